"""The Harmonoise paper word for word, in double precision: slow, and a judge for the kernel."""

import numpy as np
from scipy.special import wofz

F = 10 ** (np.arange(14, 41) / 10)
LAM = 340 / F
K = 2 * np.pi / LAM
ON_LINE = 1e-9


def admittance(sigma):
    if sigma is None:
        return np.zeros(F.size, complex)
    return 1 / (1 + 9.08 * (F / sigma) ** -0.75 + 11.9j * (F / sigma) ** -0.73)


def diffraction(s, p, r):
    """Equations 7-14, on points given as complex numbers. Returns the level and the pressure."""
    theta = np.angle((s - p) / 1j) % (2 * np.pi) + -np.angle((r - p) / 1j) % (2 * np.pi)
    ds, dr = abs(s - p), abs(r - p)
    if theta <= np.pi:
        dd = abs(s - r)
        delta = dd - ds - dr
    else:
        dd = ds + dr
        e = np.sqrt(ds * dr) / dd * (theta - np.pi)
        delta = dd * (e**2 / 2 + e**4 / 3)
    n = 2 * delta / LAM
    root = np.sqrt(abs(n))
    level = np.select(
        [n < -0.25, n < 0, n < 0.25, n < 1],
        [0, -6 + 12 * root, -6 - 12 * root, -8 - 8 * root],
        -16 - 10 * np.log10(np.maximum(n, 1)),
    )
    return level, np.exp(1j * K * dd) / dd * 10 ** (level / 20)


def free(s, r):
    return np.exp(1j * K * abs(s - r)) / abs(s - r)


def pd(s, p, r):
    return diffraction(s, p, r)[1]


def fw(x):
    x = np.clip(x, -1, 1)
    return 1 - (np.arccos(x) - x * np.sqrt(1 - x**2)) / np.pi


def crossing(phase, target, default):
    reached = np.flatnonzero(phase >= target)
    if not reached.size:
        return default
    n = reached[0]
    return F[0] if n == 0 else F[n - 1] + (F[n] - F[n - 1]) * (target - phase[n - 1]) / (phase[n] - phase[n - 1])


class Segment:
    def __init__(self, model, i, j, k):
        self.s, self.r = model.star[i], model.star[j]
        self.origin = model.p[k]
        self.length = abs(model.p[k + 1] - model.p[k])
        self.along = (model.p[k + 1] - model.p[k]) / self.length
        s, r = (self.s - self.origin) / self.along, (self.r - self.origin) / self.along
        self.hs, self.hr = (0.0 if abs(h) < ON_LINE else h for h in (s.imag, r.imag))
        self.d, self.d1 = r.real - s.real, -s.real
        self.first, self.last = k == i, k == j - 1
        self.convex = self.hs < 0 or self.hr < 0
        hs, hr = abs(self.hs), abs(self.hr)
        self.image_path = np.hypot(hs + hr, self.d)
        self.detour = self.image_path - np.hypot(hs - hr, self.d)
        cos, beta = (hs + hr) / self.image_path, model.beta[k]
        self.q = np.ones(F.size, complex)
        if beta.any():
            rp = (cos - beta) / (cos + beta)
            w = np.sqrt(0.5j * K * self.image_path) * (cos + beta)
            power = 1 - 0.7 * np.exp(-(hs + hr) / 2 / (LAM / 32))
            self.q = rp + (1 - rp) * (1 + 1j * np.sqrt(np.pi) * w * wofz(w)) ** power

    def image(self, point):
        return self.origin + np.conj((point - self.origin) / self.along) * self.along

    def weight(self, nf, fc=None):
        hs, hr, d = abs(self.hs), abs(self.hr), self.d
        big = LAM / nf + self.image_path
        df = d / 2 * (1 + (hs**2 - hr**2) / (big**2 - d**2))
        ds2, dr2 = df**2 + hs**2, (d - df) ** 2 + hr**2
        a = 0.5 * np.sqrt((big**4 + (ds2 - dr2) ** 2 - 2 * big**2 * (ds2 + dr2)) / (big**2 - d**2))
        xi = np.clip([(self.d1 - df) / a, (self.d1 + self.length - df) / a], -1, 1)
        if fc is not None:
            alpha = 1 / (1 + (F / fc) ** 2)
            dsp = d * hs / (hs + hr) if hs + hr > 0 else d / 2
            xc = (alpha * df + (1 - alpha) * dsp - df) / a
            xi = (xi - xc) / (1 - xi * xc)
        return (1.0 if self.last else fw(xi[1])) - (0.0 if self.first else fw(xi[0])) + 0 * F


class Literal:
    def __init__(self, case):
        self.case = case
        x, z = np.array(case["x"], float), np.array(case["z"], float)
        self.beta = [admittance(sigma) for sigma in case["ground"]]
        hs, hr = case["source_height"], case["receiver_height"]
        self.range = x[-1] - x[0]
        self.p = x + 1j * z
        b = case.get("weather", {}).get("b", 0)
        if b:
            self.refract(340 / b, hs, hr)
        self.star = self.p.copy()
        self.star[0] += 1j * hs
        self.star[-1] += 1j * hr
        self.n = self.p.size - 1

    def refract(self, radius, hs, hr):
        longest = min(self.range / 3, max(50, self.range / 20))
        points, beta = [self.p[0]], []
        for start, end, ground in zip(self.p[:-1], self.p[1:], self.beta, strict=True):
            parts = max(1, int(np.ceil((end - start).real / longest - 1e-9)))
            points += list(start + (end - start) * np.arange(1, parts + 1) / parts)
            beta += [ground] * parts
        w = np.array(points) - (self.p[0] + self.p[-1] + 1j * (hs + hr)) / 2
        c = 2j * ((hs + hr) / 2 + radius)
        self.p, self.beta = c * w / (c + w), beta

    def geometric(self, i, j, g):
        s, r, real_s, real_r = g.s, g.r, self.star[0], self.star[-1]
        factor = 1
        if g.convex:
            x = s + (r - s) * g.hs / (g.hs - g.hr)
            if g.hs < 0:
                factor = 2 * pd(s, x, g.image(r)) / free(s, g.image(r))
            else:
                factor = 2 * pd(g.image(s), x, r) / free(g.image(s), r)
        if i == 0 and j == self.n:
            return factor * (free(g.image(s), r) / free(s, r)) ** (-1 if g.convex else 1)
        if j < self.n:
            factor = factor * pd(g.image(s), r, real_r) / pd(s, r, real_r)
        if i > 0:
            factor = factor * pd(real_s, s, g.image(r)) / pd(real_s, s, r)
        return factor

    def coherence(self, i, j, g):
        hs, hr = abs(g.hs), abs(g.hr)
        spread = ((2 ** (1 / 6) - 2 ** (-1 / 6)) / 3) ** 2
        for real, key, h in ((i == 0, "source_height_sd", hs), (j == self.n, "receiver_height_sd", hr)):
            sd = self.case.get(key, 0)
            if real and sd:
                spread += 1 if sd >= h else (sd / h) ** 2
        rho = hs * hr / (hs + hr) if hs + hr > 0 else 0
        turbulent = 3 / 8 * 0.364 * self.case.get("turbulence", 0) * K**2 * rho ** (5 / 3) * abs(g.d)
        return np.exp(-0.5 * spread * (K * g.detour) ** 2 - turbulent)

    def concave(self, i, j):
        segments = [Segment(self, i, j, k) for k in range(i, j)]
        phase = np.zeros(F.size)
        for g in segments:
            if not g.convex:
                phase = np.where(g.weight(8) > 0, np.maximum(phase, np.angle(g.q) + K * g.detour), phase)
        fc = np.sqrt(crossing(phase, np.pi / 2, F[-1]) * crossing(phase, np.pi, 2 * F[-1]))
        w = np.array([g.weight(32 * (1 - np.exp(-(fc**2) / F**2)), fc) for g in segments])
        c = np.array([self.coherence(i, j, g) for g in segments])
        dq = np.array([self.geometric(i, j, g) * g.q for g in segments])
        diffuse = (1 - c**2) * abs(dq) ** 2
        flat = (w * 10 * np.log10(abs(1 + c * dq) ** 2 + diffuse)).sum(0)
        valley = 10 * np.log10(abs(1 + (w * c * dq).sum(0)) ** 2 + (w * diffuse).sum(0))
        share = 1 - np.exp(-(1 + (F / fc) ** 2) / np.maximum(w.sum(0), 1e-10) ** 2)
        return share * flat + (1 - share) * valley, segments, w

    def detour(self, i, k, j):
        s, p, r = self.star[i], self.p[k], self.star[j]
        return abs(p - s) + abs(r - p) - abs(r - s)

    def ground(self, i, j):
        whole, segments, w = self.concave(i, j)
        edges = [k for k, g in enumerate(segments, i) if g.hs < 0]
        edges += [k + 1 for k, g in enumerate(segments, i) if g.hr < 0]
        edges = [k for k in edges if i < k < j]
        if not edges:
            return whole
        k = min(edges, key=lambda k: self.detour(i, k, j))
        split = diffraction(self.star[i], self.p[k], self.star[j])[0] + self.concave(i, k)[0] + self.concave(k, j)[0]
        specular = np.array([[-g.detour if g.convex else g.detour] for g in segments])
        mean = (w * specular).sum(0) / np.maximum(w.sum(0), 1e-10)
        tau = np.maximum([(mean - self.detour(i, k, j)) / (LAM / 8), self.detour(i, k, j) / (LAM / 64)], 1e-9)
        chi1, chi2 = 1 - np.exp(-1 / tau**2)
        chi = chi2 + (1 - chi1) * (1 - chi2)
        return chi * split + (1 - chi) * whole

    def level(self, i, j):
        s, r = self.star[i], self.star[j]
        above = [k for k in range(i + 1, j) if ((self.p[k] - s) / (r - s)).imag * abs(r - s) > ON_LINE]
        if not above:
            return self.ground(i, j)
        k = max(above, key=lambda k: self.detour(i, k, j))
        return diffraction(s, self.p[k], r)[0] + self.level(i, k) + self.level(k, j)


def excess_db(case):
    model = Literal(case)
    scattered = 10**2.5 * case.get("turbulence", 0) * (F / 1000) ** 0.3 * model.range / 100
    return 10 * np.log10(10 ** (model.level(0, model.n) / 10) + scattered)
