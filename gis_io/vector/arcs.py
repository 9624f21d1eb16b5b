"""Following circular arcs with straight segments."""

import math

import numpy as np
from pyproj import CRS

#: How far a chord may lie from its curve. It is half of the 5 cm that the manual promises, to leave room for map scale.
TOLERANCE_M = 0.025
MOST_CHORDS = 100_000  # enough for a circle round the Earth

_NEGLIGIBLE = 0.04  # of the tolerance, which makes 1 mm
_USUAL_STEP, _WIDEST_STEP = math.radians(4), math.radians(30)
_EARTH_RADIUS_M = 6_378_137


def metres_per_unit(crs: CRS | None) -> float:
    """Return the length of one unit of a CRS's coordinates. That of a degree is taken at the equator."""
    if crs is None or not crs.axis_info:
        return 1.0
    return crs.axis_info[0].unit_conversion_factor * (_EARTH_RADIUS_M if crs.is_geographic else 1)


def chord_count(radius: float, sweep: float, tolerance: float) -> int:
    """Return how many chords follow an arc. Each spans 4 degrees, as in GDAL, unless the arc is large or tiny."""

    def step(sagitta: float) -> float:
        return 4 * math.asin(math.sqrt(min(sagitta / (2 * radius), 1)))

    if not (0 < radius < math.inf and math.isfinite(sweep)):
        return 1
    chosen = min(step(tolerance), max(_USUAL_STEP, step(tolerance * _NEGLIGIBLE)), _WIDEST_STEP)
    return min(max(math.ceil(abs(sweep) / chosen), 1), MOST_CHORDS)


def along_arc(start: np.ndarray, end: np.ndarray, sweep: float, tolerance: float) -> np.ndarray:
    """Return the points after `start` of an arc that turns left through `sweep` radians. Z changes evenly."""
    chord = complex(*(end - start)[:2])
    if not abs(sweep) > 1e-12 or not chord:
        return end[None]
    count = chord_count(abs(chord / (2 * math.sin(sweep / 2))), sweep, tolerance)
    shares = np.arange(1, count + 1) / count
    points = start + shares[:, None] * (end - start)
    # Working from the chord, and not from the centre, keeps a nearly straight arc exact.
    offsets = chord * np.sin(shares * sweep / 2) / math.sin(sweep / 2) * np.exp(0.5j * sweep * (shares - 1))
    points[:, 0], points[:, 1] = start[0] + offsets.real, start[1] + offsets.imag
    points[-1] = end
    return points


def circular_string(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Return a line along arcs that are each given by their start, a point on them and their end."""
    if len(points) > 1 and len(points) % 2 == 0:
        raise ValueError("a string of arcs needs an odd number of points")
    line = [points[:1]]
    for start, middle, end in zip(points[:-2:2], points[1::2], points[2::2], strict=True):
        a, b, c = (complex(*point[:2]) for point in (start, middle, end))
        if a == c:  # a whole circle, on which the middle point is opposite
            first = second = math.pi
        else:  # an arc turns through twice the angle at which it is seen from the rest of its circle
            first, second = 2 * _angle(a - c, b - c), 2 * _angle(b - a, c - a)
        if a != c and not ((b - a).conjugate() * (c - a)).imag:
            first = second = 0
        line += [along_arc(start, middle, first, tolerance), along_arc(middle, end, second, tolerance)]
    return np.concatenate(line)


def _angle(first: complex, second: complex) -> float:
    turn = second * first.conjugate()
    return math.atan2(turn.imag, turn.real)
