"""Fresnel weights of ground segments (section 2.4.2)."""

import math

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.compiler.simd import Lanes, clip, first_lane, lane, load32, minimum, polynomial, sqrt, where

# (1 - F_w(x)) / (1 - x)^1.5 over 0 <= x <= 1, within 1e-6; highest power first.
_CAP = (-0.000980899524, 0.00487572245, -0.0170171332, 0.113331608, 0.5)


@inline
def ellipse_share(x: Lanes) -> Lanes:
    """Return F_w, the share of an ellipse that lies to the left of x semi-axes from its centre (equation 45)."""
    size = minimum(abs(x), 1.0)
    rest = 1.0 - size
    cap = rest * sqrt(rest) * polynomial(size, _CAP)
    return where(x < 0.0, cap, 1.0 - cap)


@inline
def _ellipse(segment: Record, margin: Lanes) -> tuple[Lanes, Lanes]:
    """Return d_F and a (equations 39 to 43) for a margin of lambda / n_F, in a form that does not cancel."""
    hs, hr = abs(segment.source_h), abs(segment.receiver_h)
    widening = margin * (margin + 2 * segment.image_path)  # D^2 less the image path squared
    inverse = 1.0 / (widening + (hs + hr) ** 2)
    centre = 0.5 * segment.span + (0.5 * segment.span * (hs * hs - hr * hr)) * inverse
    return centre, 0.5 * (margin + segment.image_path) * sqrt(widening * (widening + 4 * hs * hr)) * inverse


@inline
def has_weight(settings: Record, segment: Record, first: bool, last: bool) -> Lanes:
    """Return the bands in which the unmodified weight (equation 44) is not zero."""
    centre, half_axis = _ellipse(segment, load32(settings.wavelength) * 0.125)
    start = -1e30 if first else segment.start
    end = 1e30 if last else segment.start + segment.length
    return (centre + half_axis > start) & (centre - half_axis < end)


@inline
def _recentred_share(position: Lanes, centre: Lanes) -> Lanes:
    """Return F_w of equation 48, whose pole the clipping avoids."""
    position = clip(position, -1.0, 1.0)
    return ellipse_share((position - centre) / (1.0 - position * centre))


@inline
def modified_weight(segment: Record, margin: Lanes, blend: Lanes, first: bool, last: bool) -> Lanes:
    """Return w_k (equations 47 to 51). `blend` is 1 - alpha(f) of equation 52."""
    centre, half_axis = _ellipse(segment, margin)
    hs, hr = abs(segment.source_h), abs(segment.receiver_h)
    specular = segment.span * (hs / (hs + hr) if hs + hr > 0 else 0.5)
    inverse = 1.0 / half_axis
    shift = clip(blend * (specular - centre) * inverse, -0.9999999, 0.9999999)
    weight = 1.0 + 0.0 * margin
    if not last:
        weight = _recentred_share((segment.start + segment.length - centre) * inverse, shift)
    if not first:
        weight = weight - _recentred_share((segment.start - centre) * inverse, shift)
    return weight


@inline
def _crossing_hz(settings: Record, phase: Lanes, target: float, otherwise: float) -> float:
    """Return the frequency at which the phase first reaches a target (equation 58)."""
    n = first_lane(phase >= target)
    if n == settings.frequency.size:
        return otherwise
    if n == 0:
        return float(settings.frequency[0])
    share = (target - lane(phase, n - 1)) / (lane(phase, n) - lane(phase, n - 1))
    return settings.frequency[n - 1] + share * (settings.frequency[n] - settings.frequency[n - 1])


@kernel
def transition_frequency_hz(settings: Record, phase: Lanes) -> float:
    """Return f_c from the largest phase difference in each band (equations 53 to 55)."""
    highest = float(settings.frequency[-1])
    low = _crossing_hz(settings, phase, math.pi / 2, highest)
    return math.sqrt(low * _crossing_hz(settings, phase, math.pi, 2 * highest))
