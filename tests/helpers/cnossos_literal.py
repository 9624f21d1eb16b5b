"""CNOSSOS-EU propagation along one path, one function for each equation: slow, and a judge for the kernel.

It works in decibels and double precision, and must import nothing from the product. Symbols are those of Annex II
section 2.5 of Directive 2002/49/EC as amended by 2021/1226. A point is a pair (x, z) in the unfolded vertical plane.
`gamma` is the radius of the rays, which is infinite in homogeneous conditions. Results are dictionaries of terms,
under the names that the ISO/TR 17534-4 cases use. A band in which a term does not apply holds NaN.
"""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

F = np.array([63, 125, 250, 500, 1000, 2000, 4000, 8000], float)
WAVELENGTH = 340 / F
K = 2 * np.pi * F / 340
A_WEIGHTING = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1])
CONDITIONS = ("homogeneous", "favourable")
#: Lengths below this are rounding error, in metres.
ROUNDING = 1e-9
lg = np.log10


class Path(NamedTuple):
    """The vertical plane of one path, with the source above the first point of the ground and the receiver the last."""

    ground: list  # points of the ground line, which runs over roofs
    g: list  # the ground factor of each of its segments; the first, which may have no length, is Gs
    source: tuple
    receiver: tuple
    screens: tuple = ()  # the tops of thin walls
    mirrors: tuple = ()  # (x, top, absorption) of each wall that reflects


class Plane(NamedTuple):
    """The mean plane z = a x + b between two points, and what the ground term needs to know of it."""

    a: float
    b: float
    zs: float
    zr: float
    dp: float
    Gpath: float
    Gpath_prime: float


# Divergence, air and sums


def divergence(d):
    return 20 * lg(d) + 11


def air_db_per_km(temperature_c, humidity_pct):
    """ISO 9613-1 at the exact mid-band frequencies and the standard pressure."""
    f = 1000 * 10 ** (0.3 * np.arange(-4, 4))
    kelvin = temperature_c + 273.15
    t = kelvin / 293.15
    h = humidity_pct * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261)
    f_oxygen = 24 + 40400 * h * (0.02 + h) / (0.391 + h)
    f_nitrogen = t ** (-1 / 2) * (9 + 280 * h * math.exp(-4.17 * (t ** (-1 / 3) - 1)))
    oxygen = 0.01275 * math.exp(-2239.1 / kelvin) / (f_oxygen + f**2 / f_oxygen)
    nitrogen = 0.1068 * math.exp(-3352 / kelvin) / (f_nitrogen + f**2 / f_nitrogen)
    return 8686 * f**2 * (1.84e-11 * t ** (1 / 2) + t ** (-5 / 2) * (oxygen + nitrogen))


def energy_sum(levels):
    with np.errstate(divide="ignore"):
        return 10 * lg(sum(10 ** (level / 10) for level in levels))


def long_term(homogeneous, favourable, p):
    with np.errstate(divide="ignore"):
        return 10 * lg(p * 10 ** (favourable / 10) + (1 - p) * 10 ** (homogeneous / 10))


def lden(day, evening, night):
    return 10 * lg((12 * 10 ** (day / 10) + 4 * 10 ** ((evening + 5) / 10) + 8 * 10 ** ((night + 10) / 10)) / 24)


# Mean planes


def segments(path, x1, x2):
    """Return the segments of the ground line between two of its vertices, as (start, end, G), without the steps."""
    return [(p, q, g) for (p, q), g in zip(pairwise(path.ground), path.g, strict=True) if x1 <= p[0] < q[0] <= x2]


def least_squares_line(path, x1, x2):
    """Return a and b. Simpson's rule is exact for both integrals on a straight segment."""
    width, middle = x2 - x1, (x1 + x2) / 2
    area = moment = 0
    for (xa, za), (xb, zb), _ in segments(path, x1, x2):
        for weight, x, z in ((1, xa, za), (4, (xa + xb) / 2, (za + zb) / 2), (1, xb, zb)):
            area += weight * (xb - xa) / 6 * z
            moment += weight * (xb - xa) / 6 * (x - middle) * z
    a = 12 / width**3 * moment
    return a, area / width - a * middle


def height_over(a, b, point):
    """Return the height at right angles to the plane, which is negative below it."""
    return (point[1] - a * point[0] - b) / math.sqrt(1 + a**2)


def image(plane, point):
    normal = np.array([-plane.a, 1]) / math.sqrt(1 + plane.a**2)
    return tuple(point - 2 * height_over(plane.a, plane.b, point) * normal)


def distance_ratio(dp, zs, zr):
    """Return dp / 30(zs + zr), which is above 1 where the ends are far apart for their heights."""
    return dp / (30 * max(zs + zr, 1e-3))


def mean_plane(path, p1, p2):
    a, b = least_squares_line(path, p1[0], p2[0])
    zs, zr = max(height_over(a, b, p1), 0), max(height_over(a, b, p2), 0)
    dp = max(abs((p2[0] - p1[0]) + a * (p2[1] - p1[1])) / math.sqrt(1 + a**2), 1e-3)
    pieces = segments(path, p1[0], p2[0])
    g_path = sum((end[0] - start[0]) * g for start, end, g in pieces) / (p2[0] - p1[0])
    q, g_source = distance_ratio(dp, zs, zr), path.g[0]
    # Only a stretch that begins at the source is corrected for the ground there.
    corrected = q * g_path + (1 - q) * g_source if q <= 1 and p1 == path.source else g_path
    return Plane(a, b, zs, zr, dp, g_path, corrected)


# Ground attenuation


def w_of(gw):
    return 0.0185 * F**2.5 * gw**2.6 / (F**1.5 * gw**2.6 + 1300 * F**0.75 * gw**1.3 + 1.16e6)


def cf_of(w, dp):
    return dp * (1 + 3 * w * dp * np.exp(-np.sqrt(w * dp))) / (1 + w * dp)


def interference(zs, zr, dp, cf):
    source = zs**2 - np.sqrt(2 * cf / K) * zs + cf / K
    receiver = zr**2 - np.sqrt(2 * cf / K) * zr + cf / K
    return -10 * lg(4 * K**2 / dp**2 * source * receiver)


def homogeneous_ground(plane):
    w = w_of(plane.Gpath_prime)
    cf = cf_of(w, plane.dp)
    if plane.Gpath == 0:
        return {"w": w, "Cf": cf, "Aground": np.full(8, -3.0)}
    floor = -3 * (1 - plane.Gpath_prime)
    return {"w": w, "Cf": cf, "Aground": np.maximum(interference(plane.zs, plane.zr, plane.dp, cf), floor)}


def raised_heights(zs, zr, dp):
    """Return the heights that stand for curved rays and for turbulence in favourable conditions."""
    both = max(zs + zr, 1e-3)
    return [z + 1e-4 * dp**2 * (z / both) ** 2 + 6e-3 * dp / both for z in (zs, zr)]


def favourable_floor(plane):
    q = distance_ratio(plane.dp, plane.zs, plane.zr)
    if q <= 1:
        return -3 * (1 - plane.Gpath_prime)
    return -3 * (1 - plane.Gpath_prime) * (3 - 2 / q)


def favourable_ground(plane):
    w = w_of(plane.Gpath)
    cf = cf_of(w, plane.dp)
    if plane.Gpath == 0:
        return {"w": w, "Cf": cf, "Aground": np.full(8, favourable_floor(plane))}
    zs, zr = raised_heights(plane.zs, plane.zr, plane.dp)
    return {"w": w, "Cf": cf, "Aground": np.maximum(interference(zs, zr, plane.dp, cf), favourable_floor(plane))}


def ground(plane, condition):
    return favourable_ground(plane) if condition == "favourable" else homogeneous_ground(plane)


# Rays and edges


def ray_radius(path, condition):
    return max(1000, 8 * math.dist(path.source, path.receiver)) if condition == "favourable" else math.inf


def ray_length(p, q, gamma):
    chord = math.dist(p, q)
    return chord if gamma == math.inf else 2 * gamma * math.asin(chord / (2 * gamma))


def chord_elevation(p, q, x):
    return p[1] + (q[1] - p[1]) * (x - p[0]) / (q[0] - p[0])


def ray_elevation(p, q, x, gamma):
    """Return z at x on the ray from p to q: the chord, or a circle whose centre lies below it."""
    if gamma == math.inf:
        return chord_elevation(p, q, x)
    chord = math.dist(p, q)
    downwards = np.array([q[1] - p[1], p[0] - q[0]]) / chord
    centre = np.add(p, q) / 2 + math.sqrt(gamma**2 - (chord / 2) ** 2) * downwards
    return centre[1] + math.sqrt(gamma**2 - (x - centre[0]) ** 2)


def candidate_edges(path):
    """Return the convex vertices of the ground line and the tops of the screens, in order of x."""
    line = [point for point, _ in groupby(path.ground)]
    convex = [
        o
        for p, o, q in zip(line, line[1:], line[2:], strict=False)
        if math.atan2(o[1] - p[1], o[0] - p[0]) > math.atan2(q[1] - o[1], q[0] - o[0]) + ROUNDING
    ]
    return sorted(o for o in (*convex, *path.screens) if path.source[0] < o[0] < path.receiver[0])


def blocking_edges(path, gamma):
    """Return the inner vertices of the upper convex hull, by gift wrapping, after lowering each by the ray's rise."""
    s, r = path.source, path.receiver
    lowered = {
        (x, z): z - (ray_elevation(s, r, x, gamma) - chord_elevation(s, r, x)) for x, z in candidate_edges(path)
    } | {s: s[1], r: r[1]}
    hull = [s]
    while hull[-1] != r:
        last = hull[-1]
        slopes = {o: (z - lowered[last]) / (o[0] - last[0]) for o, z in lowered.items() if o[0] > last[0]}
        hull.append(max(o for o, slope in slopes.items() if slope >= max(slopes.values()) - ROUNDING))
    return hull[1:-1]


def edge_to_edge(edges, gamma):
    return sum(ray_length(p, q, gamma) for p, q in pairwise(edges))


def path_difference(p, edges, q, gamma):
    o = edges[0]
    if len(edges) == 1 and p[0] < o[0] < q[0] and o[1] < chord_elevation(p, q, o[0]):
        a = (o[0], chord_elevation(p, q, o[0]))
        by_line = ray_length(p, a, gamma) + ray_length(a, q, gamma)
        return 2 * by_line - ray_length(p, o, gamma) - ray_length(o, q, gamma) - ray_length(p, q, gamma)
    over = ray_length(p, edges[0], gamma) + edge_to_edge(edges, gamma) + ray_length(edges[-1], q, gamma)
    return over - ray_length(p, q, gamma)


def rayleigh_criterion(delta, delta_images):
    return (delta > -WAVELENGTH / 20) & (delta > WAVELENGTH / 4 - delta_images)


# Diffraction


def multiple_diffraction_coefficient(e):
    """Return C''."""
    if e <= 0.3:
        return 1
    return (1 + (5 * WAVELENGTH / e) ** 2) / (1 / 3 + (5 * WAVELENGTH / e) ** 2)


def pure_diffraction(delta, e=0):
    """Return Delta_dif."""
    terms = 40 / WAVELENGTH * multiple_diffraction_coefficient(e) * delta
    return np.array([10 * lg(3 + term) if term >= -2 else 0 for term in terms])


def side_ground(a_ground, dif_image, dif):
    """Return Delta_ground, which is NaN where the logarithm has no value."""
    argument = 1 + (10 ** (-a_ground / 20) - 1) * 10 ** (-(dif_image - dif) / 20)
    return -20 * lg(np.where(argument > 0, argument, np.nan))


def diffraction(path, edges, condition):
    """Return Adif and its terms, and the bands that meet Rayleigh's criterion."""
    s, r, gamma = path.source, path.receiver, ray_radius(path, condition)
    near, far = mean_plane(path, s, edges[0]), mean_plane(path, edges[-1], r)
    si, ri = image(near, s), image(far, r)
    deltas = [path_difference(p, edges, q, gamma) for p, q in ((s, r), (si, r), (s, ri), (si, ri))]
    dif_sr, dif_sir, dif_sri, dif_siri = (pure_diffraction(delta, edge_to_edge(edges, gamma)) for delta in deltas)
    a_near, a_far = ground(near, condition)["Aground"], ground(far, condition)["Aground"]
    d_near, d_far = side_ground(a_near, dif_sir, dif_sr), side_ground(a_far, dif_sri, dif_sr)

    # An end below its plane gives way to its image in the first term, and its side takes the plain Aground. The law
    # is silent on a logarithm without a value; the same rule serves there, as docs/methods.md says.
    by_si = (height_over(near.a, near.b, s) < 0) | np.isnan(d_near)
    by_ri = (height_over(far.a, far.b, r) < 0) | np.isnan(d_far)
    d_near, d_far = np.where(by_si, a_near, d_near), np.where(by_ri, a_far, d_far)
    capped = np.minimum(np.select([by_si & by_ri, by_si, by_ri], [dif_siri, dif_sir, dif_sri], dif_sr), 25)
    terms = {
        "Ddif_SR": dif_sr,
        "Ddif_SiR": dif_sir,
        "Ddif_SRi": dif_sri,
        "Ddif_capped": capped,
        "Aground_SO": a_near,
        "Aground_OR": a_far,
        "Dground_SO": d_near,
        "Dground_OR": d_far,
        "Adif": capped + d_near + d_far,
    }
    return terms, {"plane_SO": near, "plane_OR": far}, rayleigh_criterion(deltas[0], deltas[3])


def boundary(path, condition):
    """Return Aboundary and its terms: Adif in the bands where diffraction applies, and Aground in the others."""
    s, r, gamma = path.source, path.receiver, ray_radius(path, condition)
    whole = mean_plane(path, s, r)
    terms = {"plane_SR": whole, **ground(whole, condition)}
    if not (candidates := candidate_edges(path)):
        return terms | {"Aboundary": terms["Aground"]}
    blocking = blocking_edges(path, gamma)
    edges = blocking or [max(candidates, key=lambda o: path_difference(s, [o], r, gamma))]
    over, planes, rayleigh = diffraction(path, edges, condition)
    applies = rayleigh | bool(blocking)
    terms |= planes | {name: np.where(applies, term, np.nan) for name, term in over.items()}
    return terms | {"Aboundary": np.where(applies, over["Adif"], terms["Aground"])}


# Reflection


def retro_diffraction(path, top, gamma):
    """Return Delta_retrodif at the top of a reflecting wall, which is infinite if the ray passes above it."""
    hull = [path.source, *blocking_edges(path, gamma), path.receiver]
    p, q = next((p, q) for p, q in pairwise(hull) if top[0] <= q[0])
    if ray_elevation(p, q, top[0], gamma) > top[1]:
        return np.full(8, np.inf)
    return pure_diffraction(-(ray_length(p, top, gamma) + ray_length(top, q, gamma) - ray_length(p, q, gamma)))


def reflections(path, condition):
    absorbed, retro = np.zeros(8), np.zeros(8)
    for x, top, alpha in path.mirrors:
        absorbed += 10 * lg(1 - np.asarray(alpha))
        retro += retro_diffraction(path, (x, top), ray_radius(path, condition))
    return {"Dabs": absorbed, "Dretrodif": retro}


# Whole paths. "A" is the attenuation from sound power to sound pressure, and `air` is in dB/km.


def vertical_path(path, condition, air):
    """Return the terms of a direct or a reflected path."""
    d = math.dist(path.source, path.receiver)
    terms = {"Adiv": divergence(d), "Aatm": air * d / 1000} | boundary(path, condition) | reflections(path, condition)
    return terms | {"A": terms["Adiv"] + terms["Aatm"] + terms["Aboundary"] + terms["Dretrodif"] - terms["Dabs"]}


def lateral_path(path, condition, air, d, length, e):
    """Return the terms of a route round vertical edges, given the direct distance, the route's length and its e."""
    whole = mean_plane(path, path.source, path.receiver)
    terms = {"Adiv": divergence(d), "Aatm": air * length / 1000, "Ddif_SR": pure_diffraction(length - d, e)}
    terms |= {"plane_SR": whole, **ground(whole, condition)}
    return terms | {"A": terms["Adiv"] + terms["Aatm"] + terms["Aground"] + terms["Ddif_SR"]}
