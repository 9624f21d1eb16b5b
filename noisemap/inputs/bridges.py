"""The decks of bridges that have no Z."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from gis_io.geometry import Segments, segments_of
from noisemap.inputs.elevation import ElevationModel

#: Ties a deck to the ground too weakly to bend it, so that a ring with no abutment has an elevation too.
_FAINT_PULL = 1e-12


def _rounded(places: np.ndarray) -> np.ndarray:
    return np.round(places, 2)


def _abutments(sides: Segments, ends: np.ndarray, count: int) -> np.ndarray:
    """Return the nodes at which a bridge meets the ground: the ends of lines that no other line carries on from."""
    heading = np.exp(1j * np.angle(sides.b - sides.a))
    first, last = np.diff(sides.line, prepend=-1) != 0, np.diff(sides.line, append=-1) != 0
    leaving: dict[int, list[complex]] = {}
    for node, way in zip([*ends[0, first], *ends[1, last]], [*heading[first], *-heading[last]], strict=True):
        leaving.setdefault(node, []).append(way)
    grounded = np.zeros(count, bool)
    for node, ways in leaving.items():
        grounded[node] = all((one * other.conjugate()).real > -0.1 for one in ways for other in ways)
    grounded[ends[0, ~first]] = False  # it joins another line part of the way along
    return grounded


class BridgeDecks:
    """Elevations along all the bridges of a layer: straight between abutments, however many features lie between."""

    def __init__(self, lines: np.ndarray, terrain: ElevationModel) -> None:
        sides = segments_of(lines)
        self._nodes, member = np.unique(_rounded(np.concatenate([sides.a, sides.b])), return_inverse=True)
        self._z = terrain.elevation(self._nodes)
        ends, count = member.reshape(2, -1), len(self._nodes)
        free = np.flatnonzero(~_abutments(sides, ends, count))
        if not free.size:
            return
        # Each free node is the mean of its neighbours, weighted by nearness. Along a chain that is a straight line.
        links = coo_array((1 / np.abs(sides.b - sides.a).clip(0.01), tuple(ends)), (count, count)).tocsr()
        links = links + links.T
        stiffness = (diags_array(links.sum(axis=1) + _FAINT_PULL) - links).tocsr()[free]
        held = self._z.copy()
        held[free] = 0
        load = _FAINT_PULL * self._z[free] - stiffness @ held
        self._z[free] = np.round(spsolve(stiffness[:, free].tocsc(), load), 4)

    def elevation(self, vertices: np.ndarray) -> np.ndarray:
        """Return the elevation of the deck at vertices of the bridges."""
        return self._z[np.searchsorted(self._nodes, _rounded(vertices))]
