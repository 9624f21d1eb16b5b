"""Galerkin integrals of the Green's function over straight elements with linear pressure.

Points and vectors are x + iz in units of 1/k, with z measured from the impedance plane. An element runs from
`nodes[e[0]]` to `nodes[e[1]]` and has the air on its left. The field is p_inc + int p (dG/dn + i beta G) ds.

That is the Kirchhoff-Helmholtz equation with an impedance condition (the report's equations 4.1.4 and 4.1.6). The
report applies it at points. We weight it with the shape functions instead, and the rules of quadrature are our own.
"""

import cmath
import math

import numpy as np

from engine.compiler.jit import entry, inline, kernel
from engine.reference.bem.green import free_field, ground_term, inverse, pole_angle, scaled

#: What `_accumulate` and `_add_static` fill: G0 and its gradient, and then for an image P and dP/dx.
_G, _GX, _GZ, _P, _PX = range(5)
#: An element is near if its middle is within this many element lengths. The logarithm is then integrated exactly.
_NEAR_LENGTHS = 2.5
#: From this distance to an image, which is about ten wavelengths, P/G0 is taken as constant over a pair of elements.
_FAR_IMAGE = 60


def _gauss(count: int) -> np.ndarray:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.stack([(nodes + 1) / 2, weights / 2], axis=1)


#: Gauss-Legendre rules on 0..1, as rows of node and weight. Near elements get the higher orders.
_TWO, _THREE, _FOUR = _gauss(2), _gauss(3), _gauss(4)
_U, _W = _gauss(8).T
#: Nodes crowded towards both ends, where the integrals over a neighbour are singular.
_CROWDED = np.stack([_U**2 * (3 - 2 * _U), 6 * _U * (1 - _U) * _W], axis=1)


@inline
def _norm(z: complex) -> float:
    return math.sqrt(z.real**2 + z.imag**2)


@kernel
def _accumulate(
    out: np.ndarray, x: complex, a: complex, b: complex, near: bool, beta: complex, half_pole: tuple[complex, complex]
) -> None:
    """Set out[term, end] to the integral over the element ab seen from x.

    Near the element, the logarithm in G0 is left to `_add_static`. `beta` is 0 unless the element is an image.
    """
    out[:] = 0
    length = _norm(b - a)
    for n in range(3 if near else 2):
        t, weight = (_THREE[n, 0], _THREE[n, 1]) if near else (_TWO[n, 0], _TWO[n, 1])
        offset = x - a - t * (b - a)
        r = max(_norm(offset), 1e-9)
        wave = complex(math.cos(r), math.sin(r))
        g, slope = free_field(r, wave)
        if near:
            g += math.log(r) / (2 * math.pi)
            slope += 1 / (2 * math.pi * r)
        slope *= 1 / r
        p, px = ground_term(offset.real, offset.imag, wave, beta, half_pole) if beta != 0 else (0j, 0j)
        for end in range(2):
            share = weight * length * (t if end else 1 - t)
            out[_G, end] += share * g
            out[_GX, end] += share * offset.real * slope
            out[_GZ, end] += share * offset.imag * slope
            out[_P, end] += share * p
            out[_PX, end] += share * px


@kernel
def _add_static(out: np.ndarray, x: complex, a: complex, b: complex) -> None:
    """Add the integrals of -ln(r)/2pi and its gradient over the element ab, in closed form."""
    length = _norm(b - a)
    heading = (b - a) / length
    w = (x - a) / heading
    angle, log_end = cmath.log(w / (w - length)), math.log(_norm(w - length))
    whole = length * log_end + (w * angle).real - length
    rising = (length * log_end + (w * w * angle).real / length - w.real - length / 2) / 2
    pull = w * angle / length - 1
    for end in range(2):
        gradient = (pull if end else angle - pull).conjugate() * heading
        out[_G, end] -= (rising if end else whole - rising) / (2 * math.pi)
        out[_GX, end] -= gradient.real / (2 * math.pi)
        out[_GZ, end] -= gradient.imag / (2 * math.pi)


@inline
def _add_outer(out: np.ndarray, inner: np.ndarray, t: float, weight: float) -> None:
    for term in range(5):
        for end in range(2):
            out[term, 0, end] += (weight * (1 - t)) * inner[term, end]
            out[term, 1, end] += (weight * t) * inner[term, end]


@kernel
def _pair(
    out: np.ndarray, inner: np.ndarray, ends: tuple, near: bool, beta: complex, half_pole: tuple[complex, complex]
) -> None:
    """Set out[term, test end, source end] for the test element cd and the source element ab."""
    c, d, a, b = ends
    out[:] = 0
    length = _norm(d - c)
    for n in range(4 if near else 2):
        t, weight = (_FOUR[n, 0], _FOUR[n, 1]) if near else (_TWO[n, 0], _TWO[n, 1])
        _accumulate(inner, c + t * (d - c), a, b, near, beta, half_pole)
        _add_outer(out, inner, t, weight * length)
    if near:
        # The test points lie just inside the body, which gives the limit from that side with its jump terms.
        inside = -1e-9j * (d - c) / length
        first, second = ((a - c) / (d - c)).real, ((b - c) / (d - c)).real
        cuts = (0.0, min(max(min(first, second), 0.0), 1.0), min(max(first, second, 0.0), 1.0), 1.0)
        for part in range(3):
            span = cuts[part + 1] - cuts[part]
            for n in range(len(_CROWDED) if span > 1e-9 else 0):
                t = cuts[part] + span * _CROWDED[n, 0]
                inner[:] = 0
                _add_static(inner, c + t * (d - c) + inside, a, b)
                _add_outer(out, inner, t, span * _CROWDED[n, 1] * length)


@inline
def _shared(first: complex, second: complex) -> tuple[complex, complex]:
    """Return the parts of two Gauss points' values that go to an element's two ends."""
    mean, tilt = first + second, scaled(second - first, 1 / math.sqrt(3))
    return mean - tilt, mean + tilt


@inline
def _far_terms(offset: complex, weight: float) -> tuple[complex, complex, complex]:
    r = _norm(offset)
    g, slope = free_field(r, complex(math.cos(r), math.sin(r)))
    return scaled(g, weight), scaled(slope, weight * offset.real / r), scaled(slope, weight * offset.imag / r)


@kernel
def _far_pair(out: np.ndarray, ends: tuple, beta: complex, half_pole: tuple[complex, complex]) -> None:
    """Do as `_pair` for elements so far apart that P/G0 is the same all over them."""
    c, d, a, b = ends
    # Each element has two Gauss points of weight 1/2, and `_shared` leaves out a factor of 1/2 for each: hence 16.
    offset, weight = scaled(c + d - a - b, 0.5), _norm(d - c) * _norm(b - a) / 16
    test, source = scaled(d - c, 0.5 - _TWO[0, 0]), scaled(b - a, 0.5 - _TWO[0, 0])
    low = _far_terms(offset - test + source, weight), _far_terms(offset - test - source, weight)
    high = _far_terms(offset + test + source, weight), _far_terms(offset + test - source, weight)
    for term in range(3):
        first, second = _shared(low[0][term], low[1][term]), _shared(high[0][term], high[1][term])
        for end in range(2):
            out[term, 0, end], out[term, 1, end] = _shared(first[end], second[end])
    p = px = 0j
    if beta != 0:
        p, px = ground_term(offset.real, offset.imag, inverse(free_field(_norm(offset), 1 + 0j)[0]), beta, half_pole)
    for i in range(2):
        for j in range(2):
            out[_P, i, j], out[_PX, i, j] = p * out[_G, i, j], px * out[_G, i, j]


@inline
def _is_near(centre: complex, size: float, a: complex, b: complex) -> bool:
    return _norm(centre - scaled(a + b, 0.5)) < _NEAR_LENGTHS * max(size, _norm(b - a))


@inline
def _add_block(
    matrix: np.ndarray, terms: tuple, test: tuple, source: tuple, values: tuple[complex, complex, complex], swap: bool
) -> None:
    """Add what a source element gives to a test element's equations, which are u + coupling du/dn inside the body.

    An element is (its nodes, normal, length). With `swap`, the integrals are those of the pair taken
    the other way round. The z derivatives of P follow from dP/dz = -i beta (P + 2 G0).
    """
    direct, image = terms
    beta, ground, coupling = values
    nx, ny, sign = test[1], source[1], -1.0 if swap else 1.0
    own, lift = 1j * beta, -1j * ground
    level, upright = scaled(coupling, nx.real * ny.real), scaled(coupling, nx.imag * ny.imag)
    by_x, by_z = scaled(coupling * own, nx.real) - ny.real, scaled(coupling * own, nx.imag)
    by_xz = scaled(coupling * lift, nx.real * ny.imag - nx.imag * ny.real)
    by_zz = (level + upright) * lift
    by_pz = (by_z + ny.imag + by_zz) * lift
    on_g, on_gx, on_gz = own + level + upright, scaled(by_x, sign), scaled(by_z - ny.imag, sign)
    on_h, on_hx = own + level - upright + by_pz + by_pz, scaled(by_x + by_xz + by_xz, sign)
    on_hz, on_p, on_px = by_z + ny.imag + by_zz + by_zz, own + level + by_pz, scaled(by_x + by_xz, sign)
    # The hypersingular part of G0, integrated by parts twice (Maue's identity).
    tangential = 0j
    for i in range(2):
        for j in range(2):
            tangential += image[_G, i, j] - direct[_G, i, j]
    tangential *= scaled(coupling, 1 / (test[2] * source[2]))
    for i in range(2):
        for j in range(2):
            m, n = (j, i) if swap else (i, j)
            total = on_g * direct[_G, m, n] + on_gx * direct[_GX, m, n] + on_gz * direct[_GZ, m, n]
            total += on_h * image[_G, m, n] + on_hx * image[_GX, m, n] + on_hz * image[_GZ, m, n]
            total += on_p * image[_P, m, n] + on_px * image[_PX, m, n]
            matrix[test[0][i], source[0][j]] += total + (tangential if i == j else -tangential)


@inline
def _element(nodes: np.ndarray, elements: np.ndarray, e: int) -> tuple[tuple[int, int], complex, float]:
    along = nodes[elements[e, 1]] - nodes[elements[e, 0]]
    return (elements[e, 0], elements[e, 1]), scaled(1j * along, 1 / _norm(along)), _norm(along)


@kernel
def _fill(matrix: np.ndarray, mesh: tuple, ground: complex, coupling: complex, work: tuple) -> None:
    nodes, elements, betas = mesh
    direct, image, inner = work
    half_pole = pole_angle(ground)
    for e in range(len(elements)):
        first = _element(nodes, elements, e)
        c, d = nodes[elements[e, 0]], nodes[elements[e, 1]]
        for f in range(len(elements)):
            a, b = nodes[elements[f, 0]], nodes[elements[f, 1]]
            # An image is never nearer than its element. Other pairs are integrated once, for both orders.
            near = _is_near(scaled(c + d, 0.5), first[2], a, b)
            if not near and f >= e:
                continue
            second, mirrored = _element(nodes, elements, f), (c, d, a.conjugate(), b.conjugate())
            if near:
                _pair(direct, inner, (c, d, a, b), near, 0j, half_pole)
            else:
                _far_pair(direct, (c, d, a, b), 0j, half_pole)
            if near or (ground != 0 and _norm(c - a.conjugate()) < _FAR_IMAGE):
                _pair(image, inner, mirrored, near, ground, half_pole)
            else:
                _far_pair(image, mirrored, ground, half_pole)
            for swap in range(1 if near else 2):
                test, source = (second, first) if swap else (first, second)
                _add_block(
                    matrix, (direct, image), test, source, (betas[e if swap else f], ground, coupling), swap == 1
                )


@entry
def assemble(
    nodes: np.ndarray, elements: np.ndarray, betas: np.ndarray, ground: complex, coupling: complex
) -> np.ndarray:
    """Return the Galerkin matrix of the scattered field plus `coupling` times its normal derivative."""
    matrix = np.zeros((len(nodes), len(nodes)), np.complex128)
    work = np.empty((5, 2, 2), np.complex128), np.empty((5, 2, 2), np.complex128), np.empty((5, 2), np.complex128)
    _fill(matrix, (nodes, elements, betas), ground, coupling, work)
    return matrix


@entry
def layers(
    points: np.ndarray, nodes: np.ndarray, elements: np.ndarray, ground: complex, single: np.ndarray, double: complex
) -> np.ndarray:
    """Return for each point and node the integral of its shape function times (single G + double dG/dn)."""
    rows = np.zeros((len(points), len(nodes)), np.complex128)
    direct, image = np.empty((5, 2), np.complex128), np.empty((5, 2), np.complex128)
    half_pole = pole_angle(ground)
    for row in range(len(points)):
        x = points[row]
        for e in range(len(elements)):
            a, b = nodes[elements[e, 0]], nodes[elements[e, 1]]
            near, normal = _is_near(x, 0.0, a, b), (b - a) * (1j / _norm(b - a))
            _accumulate(direct, x, a, b, near, 0j, half_pole)
            _accumulate(image, x, a.conjugate(), b.conjugate(), near, ground, half_pole)
            if near:
                _add_static(direct, x, a, b)
                _add_static(image, x, a.conjugate(), b.conjugate())
            for end in range(2):
                pz = -1j * ground * (image[_P, end] + 2 * image[_G, end])
                value = direct[_G, end] + image[_G, end] + image[_P, end]
                slope = normal.imag * (image[_GZ, end] + pz - direct[_GZ, end])
                slope -= normal.real * (direct[_GX, end] + image[_GX, end] + image[_PX, end])
                rows[row, elements[e, end]] += single[e] * value + double * slope
    return rows


@entry
def incident(points: np.ndarray, source: complex, ground: complex) -> np.ndarray:
    """Return the field of a line source above the bare plane."""
    field, half_pole = np.empty(len(points), np.complex128), pole_angle(ground)
    for n in range(len(points)):
        offset = points[n] - source.conjugate()
        direct, mirrored = max(_norm(points[n] - source), 1e-9), _norm(offset)
        wave = complex(math.cos(mirrored), math.sin(mirrored))
        field[n] = free_field(direct, complex(math.cos(direct), math.sin(direct)))[0] + free_field(mirrored, wave)[0]
        if ground != 0:
            field[n] += ground_term(offset.real, offset.imag, wave, ground, half_pole)[0]
    return field
