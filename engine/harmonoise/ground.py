"""Ground attenuation between two edges: the concave model (section 2.4.1) and the transition model (2.4.3)."""

import math

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.compiler.simd import (
    Lanes,
    angle,
    any_lane,
    cis,
    decibels,
    energy,
    exp,
    load32,
    maximum,
    norm,
    pair,
    store,
    where,
)
from engine.geometry import cross, distance, dot
from engine.harmonoise.diffraction import diffracted
from engine.harmonoise.fresnel import has_weight, modified_weight, transition_frequency_hz
from engine.harmonoise.reflection import spherical_reflection

#: A point this close to a line lies on it; otherwise rounding would turn a roof into a convex segment.
ON_LINE_M = 1e-9


@inline
def detour(source: complex, edge: complex, receiver: complex) -> float:
    """Return the path length difference of equation 5."""
    return distance(source, edge) + distance(edge, receiver) - distance(source, receiver)


@inline
def _is_convex(segment: Record) -> bool:
    return segment.source_h < 0 or segment.receiver_h < 0


@inline
def _image(segment: Record, point: complex, height: float) -> complex:
    return point + complex(2 * height * segment.along.imag, -2 * height * segment.along.real)


@inline
def _place(segment: Record, source: complex, receiver: complex) -> None:
    """Express source and receiver in the segment's own coordinates (figure 3)."""
    hs, hr = cross(segment.along, source - segment.at), cross(segment.along, receiver - segment.at)
    hs, hr = (hs if abs(hs) > ON_LINE_M else 0.0), (hr if abs(hr) > ON_LINE_M else 0.0)
    span = dot(segment.along, receiver - source)
    segment.source_h, segment.receiver_h = hs, hr
    segment.start, segment.span = dot(segment.along, segment.at - source), span
    segment.image_path = max(math.sqrt((abs(hs) + abs(hr)) ** 2 + span * span), ON_LINE_M)
    segment.direct_path = max(math.sqrt((abs(hs) - abs(hr)) ** 2 + span * span), ON_LINE_M)


@inline
def _reflect(settings: Record, grounds: np.ndarray, segment: Record) -> Lanes:
    heights = abs(segment.source_h) + abs(segment.receiver_h)
    return spherical_reflection(settings, grounds[segment.ground], heights, segment.image_path)


@kernel
def _largest_phase(settings: Record, grounds: np.ndarray, points: np.ndarray, i: int, j: int) -> Lanes:
    """Place the segments from i to j, keep Q for those that are not convex, and return equation 56."""
    wavenumber = load32(settings.wavenumber)
    phase = 0.0 * wavenumber
    for k in range(i, j):
        segment = points[k]
        _place(segment, points[i].star, points[j].star)
        if not _is_convex(segment):
            q = _reflect(settings, grounds, segment)
            store(segment.q_real, q.real)
            store(segment.q_imag, q.imag)
            own = angle(q) + wavenumber * (segment.image_path - segment.direct_path)
            phase = where(has_weight(settings, segment, k == i, k == j - 1), maximum(own, phase), phase)
    return phase


@inline
def _edge_terms(settings: Record, points: np.ndarray, i: int, j: int) -> tuple[Lanes, float, float]:
    """Return the denominator of equations 26 to 28: its level, and the product and sum of its path lengths."""
    level, product, length = 0.0 * load32(settings.wavenumber), 1.0, 0.0
    if j < points.size - 1:
        term, path = diffracted(settings, points[i].star, points[j].star, points[-1].star)
        level, product, length = level + term, product * path, length + path
    if i > 0:
        term, path = diffracted(settings, points[0].star, points[i].star, points[j].star)
        level, product, length = level + term, product * path, length + path
    return level, product, length


@inline
def _geometric_factor(
    settings: Record, points: np.ndarray, i: int, j: int, segment: Record, edges: tuple[Lanes, float, float]
) -> Lanes:
    """Return D_k (equations 24 to 28), times the factor of equation 60 on a convex segment."""
    source, receiver = points[i].star, points[j].star
    hs, hr = segment.source_h, segment.receiver_h
    source_image, receiver_image = _image(segment, source, hs), _image(segment, receiver, hr)
    level, size, delay = -edges[0], edges[1], -edges[2]
    if i == 0 and j == points.size - 1:
        size, delay = segment.direct_path / segment.image_path, segment.image_path - segment.direct_path
    if j < points.size - 1:
        term, path = diffracted(settings, source_image, receiver, points[-1].star)
        level, size, delay = level + term, size / path, delay + path
    if i > 0:
        term, path = diffracted(settings, points[0].star, source, receiver_image)
        level, size, delay = level + term, size / path, delay + path
    if _is_convex(segment) and hs * hr <= 0:
        specular = source + (receiver - source) * (hs / (hs - hr))
        start, end = (source, receiver_image) if hs < 0 else (source_image, receiver)
        term, path = diffracted(settings, start, specular, end)
        level, size, delay = (
            level + term,
            2 * size * segment.direct_path / path,
            delay + path - segment.direct_path,
        )
    return cis(load32(settings.wavenumber) * delay) * (energy(0.5 * level) * size)


@inline
def _height_spread(deviation: float, height: float) -> float:
    return 0.0 if deviation == 0 else (deviation / max(height, deviation)) ** 2


@inline
def _coherence(settings: Record, segment: Record, real_source: bool, real_receiver: bool) -> Lanes:
    """Return C_k (equations 29 to 36)."""
    hs, hr = abs(segment.source_h), abs(segment.receiver_h)
    spread = settings.band_spread
    if real_source:
        spread += _height_spread(settings.source_height_sd, hs)
    if real_receiver:
        spread += _height_spread(settings.receiver_height_sd, hr)
    loss = 0.5 * spread * (segment.image_path - segment.direct_path) ** 2
    if settings.turbulence > 0 and hs * hr > 0:
        separation = np.float32(hs * hr / (hs + hr)) ** np.float32(5 / 3)
        loss += 3 / 8 * 0.364 * settings.turbulence * separation * abs(segment.span)
    wavenumber = load32(settings.wavenumber)
    return exp(wavenumber * wavenumber * -loss)


@kernel
def concave_db(settings: Record, grounds: np.ndarray, points: np.ndarray, i: int, j: int) -> tuple[Lanes, Lanes]:
    """Return the ground term of equation 15, and the mean specular path difference of equation 67."""
    transition = transition_frequency_hz(settings, _largest_phase(settings, grounds, points, i, j))
    ratio = load32(settings.frequency) * (1 / transition)
    ratio = ratio * ratio
    inverse = 1.0 / ratio
    rise = where(inverse < 0.01, inverse * (1.0 - 0.5 * inverse), 1.0 - exp(-inverse))
    margin = load32(settings.wavelength) / (32.0 * rise)  # equation 59
    blend = ratio / (1.0 + ratio)
    edges = _edge_terms(settings, points, i, j)

    weights = flat = diffuse = specular = 0.0 * ratio
    coherent = pair(1.0, 0.0 * ratio)
    for k in range(i, j):
        segment = points[k]
        weight = modified_weight(segment, margin, blend, k == i, k == j - 1)
        if not any_lane(weight > 0.0):
            continue
        delay = segment.image_path - segment.direct_path
        if _is_convex(segment):
            q, delay = _reflect(settings, grounds, segment), -delay
        else:
            q = pair(load32(segment.q_real), load32(segment.q_imag))
        reflected = _geometric_factor(settings, points, i, j, segment, edges) * q
        c = _coherence(settings, segment, i == 0, j == points.size - 1)
        incoherent = (1.0 - c * c) * norm(reflected)
        flat = flat + weight * decibels(norm(1.0 + reflected * c) + incoherent)  # equations 19 and 20
        coherent, diffuse = coherent + reflected * (weight * c), diffuse + weight * incoherent
        weights, specular = weights + weight, specular + weight * delay

    weights = maximum(weights, 1e-10)
    valley = decibels(norm(coherent) + diffuse)  # equation 21
    valley_share = exp(-(1.0 + ratio) / (weights * weights))  # equations 16 and 17
    return flat + valley_share * (valley - flat), specular / weights


@inline
def _highest_peak(points: np.ndarray, i: int, j: int) -> tuple[int, float]:
    """Return the end of a convex segment that lies nearest below the line of sight, or -1, and its detour."""
    peak, least = -1, math.inf
    for k in range(i + 1, j):
        if points[k].source_h < 0 or points[k - 1].receiver_h < 0:
            delta = detour(points[i].star, points[k].at, points[j].star)
            if delta < least:
                peak, least = k, delta
    return peak, least


@inline
def _fade(tau: Lanes) -> Lanes:
    """Return chi_1 or chi_2 (equations 68 and 70)."""
    tau = maximum(tau, 1e-3)
    return 1.0 - exp(-1.0 / (tau * tau))


@kernel
def ground_db(settings: Record, grounds: np.ndarray, points: np.ndarray, i: int, j: int) -> Lanes:
    """Return the ground term between two edges with nothing above their line of sight (equations 61 to 71)."""
    whole, specular = concave_db(settings, grounds, points, i, j)
    peak, delta = _highest_peak(points, i, j)
    if peak < 0:
        return whole
    split = diffracted(settings, points[i].star, points[peak].at, points[j].star)[0]
    split = split + concave_db(settings, grounds, points, i, peak)[0]
    split = split + concave_db(settings, grounds, points, peak, j)[0]
    per_wavelength = 1.0 / load32(settings.wavelength)
    chi1, chi2 = _fade((specular - delta) * 8.0 * per_wavelength), _fade(64 * delta * per_wavelength)
    return whole + (chi2 + (1.0 - chi1) * (1.0 - chi2)) * (split - whole)
