"""Divide into elements all of a section's boundary that the impedance plane does not already stand for.

The report's 4.1.2.5 has about ten points a wavelength, a half-space Green's function, and points inside a body at which
the field must vanish (CHIEF). The grading towards edges, and the fading of ground that does not end, are our own.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.special import erfc

from engine.impedance import RIGID, Material
from engine.section.outlines import STEEP, Polyline, coordinates, polygon, runs, simplified

#: Linear Galerkin elements have an error of (kh)^4/720, which is 0.1 % here.
PER_WAVELENGTH = 7
#: The plane lies this far below the lowest ground, so that an element on it and its image are on opposite sides.
_GAP_M = 1e-6
#: The most CHIEF points. Twenty scattered ones cure the resonances of the berm among the exact solutions.
_CHIEF_POINTS = 20
#: An element is no longer than this times its distance from a point of refinement.
_GRADING = 0.7
#: A convex corner that turns by more than the first angle is refined, and by more than the second is a sharp edge.
_CORNER_RAD, _EDGE_RAD = 0.35, 1
#: Elements are this many times shorter than usual at the source, at a sharp edge, and at a corner or a receiver.
_FINER_AT_SOURCE, _FINER_AT_EDGE, _FINER_AT_CORNER = 64, 32, 4


@dataclass(frozen=True, eq=False)
class Mesh:
    """Straight elements between nodes (points x + iz), each with the air on its left."""

    nodes: np.ndarray
    elements: np.ndarray
    materials: list[Material]
    #: For each node 1, or less where endless ground is faded out.
    window: np.ndarray


def _bisect(
    points: np.ndarray, longest: float, refined_at: np.ndarray, finest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes of a line and each element's segment. At `refined_at`, elements shrink to `finest` metres."""
    counts = np.ceil(abs(np.diff(points)) / longest).astype(int)
    position = np.concatenate([*(k + np.arange(n) / n for k, n in enumerate(counts)), [len(counts)]])
    while True:
        nodes = np.interp(position, np.arange(len(points)), points)
        middles = (nodes[1:] + nodes[:-1]) / 2
        wanted = np.maximum(_GRADING * abs(middles[:, None] - refined_at), finest).min(axis=1)
        split = np.flatnonzero(abs(np.diff(nodes)) > wanted)
        if not split.size:
            return nodes, position[:-1].astype(int)
        position = np.insert(position, split + 1, (position[split] + position[split + 1]) / 2)


def _singular_points(line: Polyline, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges and the changes of material, where the pressure is not smooth, and the element size there."""
    before = np.roll(line.steps, 1)
    turn = np.angle(line.steps / before)
    changes = np.array([a != b for a, b in pairwise([line.materials[-1], *line.materials])])
    chosen = (turn < -_CORNER_RAD) | changes
    size = np.minimum(longest, np.maximum(abs(line.steps), abs(before))) / np.where(
        turn < -_EDGE_RAD, _FINER_AT_EDGE, _FINER_AT_CORNER
    )
    return line.points[:-1][chosen], size[chosen]


def _onward(step: complex) -> complex:
    """Return the direction in which the ground goes on beyond an end segment: its own, unless that is steep."""
    return step / abs(step) if abs(step.imag) < STEEP * abs(step.real) else 1 + 0j


class Mesher:
    """A section's boundary at one wavelength, and the plane under it that saves the most elements."""

    def __init__(self, lines: list[Polyline], source: complex, wavelength: float, headroom_m: float) -> None:
        """`lines` come from `boundary`. `headroom_m` is the height of the source or of the highest receiver."""
        self.source, self.wavelength, self._lines = source, wavelength, lines
        # The ground goes on beyond each end: first in full, for the last Fresnel zones, and then fading out. The
        # length is 7 wavelengths, and 5 times the size of the Fresnel zone under the highest point.
        self._reach = 7 * wavelength + 5 * np.sqrt(wavelength * headroom_m)
        points, materials = lines[0].points, lines[0].materials
        ends = points[[0, -1]] + self._reach * np.array([-_onward(lines[0].steps[0]), _onward(lines[0].steps[-1])])
        self._ground = Polyline(np.concatenate([ends[:1], points, ends[1:]]), (materials[0], *materials, materials[-1]))
        self.level = self._ground.points.imag.min() - _GAP_M
        lengths: Counter[Material] = Counter({RIGID: 0})
        for k in np.flatnonzero(self._on_plane(self._ground)):
            lengths[self._ground.materials[k]] += abs(self._ground.steps[k])
        self.material = lengths.most_common(1)[0][0]

    def _on_plane(self, line: Polyline) -> np.ndarray:
        return np.maximum(line.points[1:].imag, line.points[:-1].imag) < self.level + 2 * _GAP_M

    @cached_property
    def _parts(self) -> list[Polyline]:
        ground = self._ground
        bare = self._on_plane(ground) & [material == self.material for material in ground.materials]
        parts = [Polyline(ground.points[a : b + 1], ground.materials[a:b]) for a, b in runs(bare) if not bare[a]]
        # Detail of less than a thousandth of a wavelength is dropped, but never more than a centimetre.
        return [simplified(part, min(self.wavelength / 1000, 0.01)) for part in parts + self._lines[1:]]

    @property
    def least_elements(self) -> int:
        """The size of the mesh before it is refined at edges."""
        return sum(int(np.ceil(abs(part.steps) * PER_WAVELENGTH / self.wavelength).sum()) for part in self._parts)

    def mesh(self, receivers: np.ndarray) -> Mesh:
        """Return the mesh, finer at edges and close to the source and the given receivers."""
        longest = self.wavelength / PER_WAVELENGTH
        found = [_singular_points(line, longest) for line in [self._ground, *self._lines[1:]]]
        refined_at = np.concatenate([[self.source], receivers, *(points for points, _ in found)])
        finest = np.concatenate(
            [
                [longest / _FINER_AT_SOURCE],
                np.full(len(receivers), longest / _FINER_AT_CORNER),
                *(size for _, size in found),
            ]
        )
        nodes, elements, materials = np.zeros(0, complex), np.zeros((0, 2), int), []
        for part in self._parts:
            points, segments = _bisect(part.points, longest, refined_at, finest)
            count = len(points) - int(part.points[0] == part.points[-1])
            pairs = (np.arange(len(segments))[:, None] + [0, 1]) % count
            elements = np.concatenate([elements, len(nodes) + pairs])
            nodes = np.append(nodes, points[:count])
            materials += [part.materials[k] for k in segments]
        # The window is a half at 62 % of the way along the added ground, and 0 at its end.
        beyond = np.interp(nodes.real, self._ground.points[[0, 1, -2, -1]].real, [1, 0, 0, 1])
        return Mesh(nodes, elements, materials, np.where(beyond > 0.999, 0, erfc(8 * (beyond - 0.62)) / 2))

    def inner_points(self) -> np.ndarray:
        """Return scattered points within the bodies that are thick enough to resonate."""
        solid = shapely.union_all([polygon(line) for line in self._lines])
        left, _, right, top = solid.bounds
        # The points keep an eighth of a wavelength from the boundary.
        core = shapely.clip_by_rect(solid.buffer(-self.wavelength / 8), left, self.level, right, top + 1)
        if core.area < 1e-6:
            return np.zeros(0, complex)
        box = np.reshape(core.bounds, (2, 2))
        # Fifty times as many are drawn, since most of the box may lie outside the bodies. The seed makes runs repeat.
        points = np.random.default_rng(0).uniform(box[0], box[1], (50 * _CHIEF_POINTS, 2)) @ [1, 1j]
        return points[shapely.contains_xy(core, coordinates(points))][:_CHIEF_POINTS]
