"""Find the specular paths between two points by images. Points are x + iz, and the air is left of each face.

This is beam tracing: each image source keeps the part of its face that it lights, which prunes the images that no ray
can reach. The report's 4.1.2.4 does not say how its rays are found. The tiny bounds here only absorb rounding errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.section.outlines import Polyline


@dataclass(frozen=True, eq=False)
class Beam:
    """The rays from a point that have met `faces` in turn. They seem to come from the last of `images`."""

    faces: tuple[int, ...]
    images: tuple[complex, ...]
    #: The part of the last face that they light.
    window: tuple[complex, complex] | None = None


@dataclass(frozen=True, eq=False)
class SpecularPath:
    """A beam's rays to those of some targets that it reaches."""

    faces: tuple[int, ...]
    reached: np.ndarray
    length: np.ndarray
    #: Unit vectors along the ray as it leaves, and back along it as it arrives.
    leaving: np.ndarray
    arriving: np.ndarray
    #: For each face, the cosine of the angle to its normal.
    cosines: list[np.ndarray]


def _cross(a: np.ndarray | complex, b: np.ndarray | complex) -> np.ndarray:
    return np.imag(np.conj(a) * b)


def _lit_part(beam: Beam, a: complex, b: complex) -> tuple[complex, complex] | None:
    """Return the part of the face ab within the beam, whatever may stand in between."""
    image = beam.images[-1]
    if _cross(b - a, image - a) <= 1e-9 * abs(b - a):
        return None
    if beam.window:
        c, d = beam.window
        for origin, direction in [(c, d - c), (image, image - c), (image, d - image)]:
            left, right = (float(_cross(direction, point - origin)) for point in (a, b))
            if max(left, right) <= 0:
                return None
            if min(left, right) < 0:
                cut = a + (b - a) * left / (left - right)
                a, b = (cut, b) if left < 0 else (a, cut)
    return (a, b) if abs(b - a) > 1e-6 else None


def beams(line: Polyline, start: complex, raised: np.ndarray, order: int) -> Iterator[Beam]:
    """Yield the direct beam and all that meet at most `order` of the faces marked as `raised` above the ground."""
    waiting = [Beam((), (start,))]
    while waiting:
        beam = waiting.pop()
        yield beam
        spare = order > raised[list(beam.faces)].sum()
        for face in np.flatnonzero(~raised | spare).tolist():
            a, b = line.points[face : face + 2]
            if window := _lit_part(beam, a, b):
                image = a + (b - a) * np.conj((beam.images[-1] - a) / (b - a))
                waiting.append(Beam((*beam.faces, face), (*beam.images, image), window))


def _is_clear(line: Polyline, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return whether each leg crosses no face, apart from at its own ends."""
    legs, offsets = (ends - starts)[:, None], line.points[:-1] - starts[:, None]
    turn = _cross(legs, line.steps)
    on_leg, on_face = _cross(offsets, line.steps) / turn, _cross(offsets, legs) / turn
    crossing = (np.minimum(on_leg, 1 - on_leg) * abs(legs) > 1e-8) & (on_face >= 0) & (on_face <= 1)
    return ~(crossing & (abs(turn) > 1e-12 * abs(legs * line.steps))).any(axis=1)


def specular_path(line: Polyline, beam: Beam, targets: np.ndarray) -> SpecularPath | None:
    """Return the beam's unobstructed rays to the targets, if it has any."""
    reached, stops = np.arange(len(targets)), [targets]
    with np.errstate(divide="ignore", invalid="ignore"):
        for face, image in zip(beam.faces[::-1], beam.images[::-1], strict=False):
            a, step = line.points[face], line.steps[face]
            along = _cross(image - a, stops[-1] - image) / _cross(step, stops[-1] - image)
            hit = (along > 1e-9) & (along < 1 - 1e-9) & (_cross(step, stops[-1] - a) > 1e-9 * abs(step))
            if not hit.any():
                return None
            reached, stops = reached[hit], [stop[hit] for stop in [*stops, a + along * step]]
        path = np.array([np.full(len(reached), beam.images[0]), *stops[::-1]])
        legs = np.diff(path, axis=0)
        clear = (_is_clear(line, path[:-1].ravel(), path[1:].ravel()).reshape(legs.shape) & (legs != 0)).all(axis=0)
    if not clear.any():
        return None
    units = legs[:, clear] / abs(legs[:, clear])
    cosines = [
        abs(_cross(unit, line.steps[face])) / abs(line.steps[face])
        for unit, face in zip(units, beam.faces, strict=False)
    ]
    return SpecularPath(beam.faces, reached[clear], abs(legs[:, clear]).sum(axis=0), units[0], -units[-1], cosines)
