"""Sum the rays from the source to the receivers, with any reflections and at most two diffractions.

Each ray is Q D exp(ikR)/R (the report's 4.1.2.4, equation 4.1.3). As its figure 4.1.7 warns, that fails for an
absorbing face between two edges, so such a section is refused. How two edges share a path's length is our own rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise, product

import numpy as np

from engine.bands import SOUND_SPEED_M_S
from engine.reference.ray import coefficients
from engine.reference.ray.tracing import Beam, SpecularPath, beams, specular_path
from engine.section import MAX_REFLECTIONS, Section, UnsuitableError, refuse
from engine.section.outlines import STEEP, Polyline, boundary, nearly_rigid, simplified, spikes_as_screens
from engine.section.solution import free_field

#: Limits on the faces above the ground and on the beams, since the number of paths grows as a power of each.
_MOST_FACES = 12
_MOST_BEAMS = 1000
#: The ground is continued this far beyond each end, which stands for no end at all.
_ENDLESS_M = 1e4
#: Smaller lengths and smaller turns are not features of the shape. A thin screen is narrower, so it has one edge.
_LEAST_LENGTH_M, _LEAST_TURN_RAD = 1e-3, 1e-3
#: The edges of a path, and the legs that lead to them and on to the receivers.
_Path = tuple[tuple[int, ...], tuple[SpecularPath, ...]]


def _faces(section: Section) -> Polyline:
    """Return the boundary, with endless ground and with each sheet's top drawn to a point."""
    line, *floating = boundary(spikes_as_screens(section), _ENDLESS_M)
    refuse(bool(floating), "an obstacle floats above the ground")
    kept = np.flatnonzero(abs(line.steps) > _LEAST_LENGTH_M)
    points = np.append(line.points[kept], line.points[-1])
    return simplified(Polyline(points, tuple(line.materials[k] for k in kept)), _LEAST_LENGTH_M)


class RayScene:
    """The faces and edges of a section in still air."""

    def __init__(self, section: Section) -> None:
        self._line = line = _faces(section)
        # The nudge keeps round numbers off the shadow boundaries, and a source on the ground above it.
        self._source = complex(*section.source_point) + 1.234e-6j
        level = line.points[0].imag
        self._raised = (
            np.maximum(abs(line.points[1:].imag - level), abs(line.points[:-1].imag - level)) > _LEAST_LENGTH_M
        )
        self._turns = np.angle(line.steps[1:] / line.steps[:-1])
        self.edges = [int(edge) for edge in np.flatnonzero(self._turns < -_LEAST_TURN_RAD) + 1]
        sloping = (abs(line.steps.imag) > _LEAST_LENGTH_M) & (abs(line.steps.imag) < STEEP * abs(line.steps.real))
        refuse(
            self._raised[-1] or line.points.imag.min() < level - _LEAST_LENGTH_M or sloping.any(),
            "the ground is not level",
        )
        refuse((abs(self._turns) < _LEAST_TURN_RAD).any(), "the material changes along the ground or a face")
        refuse(self._raised.sum() > _MOST_FACES, f"it has more than {_MOST_FACES} faces")
        for first, second in pairwise(self.edges):
            refuse(
                second == first + 1 and not nearly_rigid(line.materials[first]),
                "a face between two edges is absorbing",
            )
        self._order, self._beams = self._affordable(section.reflections)
        paths = self._paths(np.array([complex(*section.receiver_point)]), 0)
        refuse(next(paths, None) is None, "the sound must bend over more than two edges")

    @property
    def echoes(self) -> bool:
        """Whether rays go to and fro between faces. They then graze edge after edge, which two diffractions miss."""
        return any(self._order_of(beam.faces) > 1 for found in self._beams.values() for beam in found)

    def _trace(self, order: int) -> dict[int | None, list[Beam]] | None:
        """Return the beams from the source and from each edge, unless there are too many."""
        found: dict[int | None, list[Beam]] = {}
        for node, start in [(None, self._source), *((edge, self._line.points[edge]) for edge in self.edges)]:
            found[node] = list(islice(beams(self._line, start, self._raised, order), _MOST_BEAMS))
            if sum(map(len, found.values())) >= _MOST_BEAMS:
                return None
        return found

    def _affordable(self, reflections: int | None) -> tuple[int, dict[int | None, list[Beam]]]:
        """Return the order asked for, or by default the highest that can be traced, and its beams."""
        # The order is about halved each time, so that few attempts are wasted.
        for order in (MAX_REFLECTIONS, 10, 5, 3, 2, 1, 0) if reflections is None else (reflections,):
            if found := self._trace(order):
                return order, found
        raise UnsuitableError("its faces make too many rays; lower 'reflections'")

    def _order_of(self, faces: tuple[int, ...]) -> int:
        return int(self._raised[list(faces)].sum())

    def _angle(self, edge: int, direction: np.ndarray) -> np.ndarray:
        """Return the angle through the air from the face after an edge."""
        return (np.angle(direction / self._line.steps[edge]) + 1e-9) % (2 * np.pi) - 1e-9

    def _opening(self, edge: int) -> float:
        return 1 - self._turns[edge - 1] / np.pi

    def _legs(self, start: int | None, targets: np.ndarray, order: int, end: int | None = None) -> list[SpecularPath]:
        """Return the legs from the source or an edge to an edge or the receivers."""
        found = []
        for beam in self._beams[start]:
            # The wave that runs down a face and comes back to its own edge is left out.
            returns = end is not None and start == end and not self._order_of(beam.faces)
            if (
                self._order_of(beam.faces) <= order
                and not returns
                and (rays := specular_path(self._line, beam, targets))
            ):
                ends = [(edge, way) for edge, way in [(start, rays.leaving), (end, rays.arriving)] if edge is not None]
                in_air = np.ones(len(rays.reached), bool)
                for edge, way in ends:
                    in_air &= self._angle(edge, way) < np.pi * self._opening(edge) + 1e-9
                if in_air.any():
                    parts = {name: getattr(rays, name)[in_air] for name in ("reached", "length", "leaving", "arriving")}
                    found.append(replace(rays, cosines=[cosine[in_air] for cosine in rays.cosines], **parts))
        return found

    def _paths(self, receivers: np.ndarray, order: int) -> Iterator[_Path]:
        nodes = [None, *self.edges]
        last = {start: self._legs(start, receivers, order) for start in nodes}
        between = {
            (start, end): self._legs(start, self._line.points[[end]], order, end)
            for start, end in product(nodes, self.edges)
        }
        for count in range(3):
            for edges in product(self.edges, repeat=count):
                stops = (None, *edges)
                for legs in product(*(between[step] for step in zip(stops, edges, strict=False)), last[stops[-1]]):
                    if sum(self._order_of(part.faces) for part in legs) <= order:
                        yield edges, legs

    def _strength(self, path: _Path, k: np.ndarray, betas: np.ndarray, slant: np.ndarray) -> np.ndarray:
        """Return the product of a path's coefficients. `slant` is its length in the section over its true length."""
        edges, legs = path
        lengths = [part.length / slant for part in legs]
        total, strength = sum(lengths, np.zeros(1)), np.ones(1, complex)
        for part, length in zip(legs, lengths, strict=True):
            for face, cosine in zip(part.faces, part.cosines, strict=True):
                strength = strength * coefficients.reflection(k, length, cosine * slant, betas[face])
        rays = [
            np.broadcast_arrays(self._angle(edge, before.arriving), self._angle(edge, after.leaving))
            for edge, before, after in zip(edges, legs, legs[1:], strict=False)
        ]
        angles = [
            coefficients.boundary_angles(self._opening(edge), *pair) for edge, pair in zip(edges, rays, strict=True)
        ]
        reaches = [lengths[0] * (total - lengths[0]) / total]
        if len(edges) == 2:
            # The edge nearer to a shadow boundary sees only its own two legs, and the other the whole path.
            first = abs(angles[0]).min(axis=0) > abs(angles[1]).min(axis=0)
            before, middle, after = lengths
            reaches = [
                np.where(first, reaches[0], before * middle / (before + middle)),
                np.where(first, middle * after / (middle + after), after * (total - after) / total),
            ]
            if abs(edges[0] - edges[1]) == 1 and not legs[1].faces:
                # Along a face, the first edge's wave already holds its own reflection.
                strength = strength / 2
        for edge, pair, angle, reach in zip(edges, rays, angles, reaches, strict=False):
            n = self._opening(edge)
            grazing = {edge: np.minimum(*pair), edge - 1: n * np.pi - np.maximum(*pair)}
            faces = [
                coefficients.reflection(k, total, abs(np.sin(a)) * slant, betas[face]) for face, a in grazing.items()
            ]
            strength = strength * coefficients.diffraction(k, n, angle, reach * slant**2, faces)
        return strength

    def to(self, receivers: np.ndarray, offsets: np.ndarray | None) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function from frequencies to the pressure [frequency, receiver] at points x + iz.

        The source is the point exp(ikR)/R, with the receivers at `offsets` along the edges. With no offsets it is
        the line (i/4) H0.
        """
        paths = cache(lambda: list(self._paths(receivers, self._order)))

        def pressure(frequencies: np.ndarray) -> np.ndarray:
            k = 2 * np.pi * frequencies[:, None] / SOUND_SPEED_M_S
            betas = np.array([material.admittance(frequencies)[:, None] for material in self._line.materials])
            field = np.zeros((len(frequencies), len(receivers)), complex)
            for path in paths():
                reached, across = path[1][-1].reached, sum((part.length for part in path[1]), np.zeros(1))
                length = np.hypot(across, 0 if offsets is None else offsets[reached])
                strength = self._strength(path, k, betas, across / length)
                field[:, reached] += strength * free_field(k, length, line=offsets is None)
            return field

        return pressure

    def field(self, frequency: float) -> Callable[[np.ndarray], np.ndarray]:
        """Return the field of the line source (i/4) H0, as a function of points x + iz."""
        return lambda points: self.to(points, None)(np.array([frequency]))[0]
