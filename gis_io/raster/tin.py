"""A triangulated surface through spot heights, contour lines and break lines."""

import numpy as np
import shapely
from scipy.spatial import ConvexHull, Delaunay

from gis_io.crs import Bounds, overlapping
from gis_io.geometry import Segments, segment_bounds

_SKIRT_M = 50_000.0
_MOST_ROUNDS = 14


def _plane(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


class Tin:
    """A Delaunay triangulation whose lines are halved until they are sides of triangles.

    Beyond the points' hull, a skirt carries the elevations of the edge outwards. Raises QhullError if all the points
    lie on one line.
    """

    def __init__(self, spots: np.ndarray, spot_z: np.ndarray, lines: Segments) -> None:
        places = np.concatenate([lines.a, lines.b, spots])
        self._origin = complex(np.round(np.median(places.real), -3), np.round(np.median(places.imag), -3))
        points, member = np.unique(np.round(places - self._origin, 3), return_inverse=True)
        z = np.bincount(member, np.concatenate([lines.z_a, lines.z_b, spot_z])) / np.bincount(member)
        sides = member[: 2 * len(lines.a)].reshape(2, -1).T
        # An edge that two faces share would be halved twice, at one point.
        sides = sides[np.sort(np.unique(np.sort(sides) @ [len(points), 1], return_index=True)[1])]
        self.hull = shapely.convex_hull(shapely.multipoints(_plane(points + self._origin)))
        self._conform(*self._with_skirt(points, z, sides[sides[:, 0] != sides[:, 1]]))
        corners = self.corners
        self._bounds = segment_bounds(
            corners.real.min(axis=1) + 1j * corners.imag.min(axis=1),
            corners.real.max(axis=1) + 1j * corners.imag.max(axis=1),
        )

    @staticmethod
    def _with_skirt(points: np.ndarray, z: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, ...]:
        hull = ConvexHull(_plane(points)).vertices
        along = np.roll(points[hull], -1) - points[hull]
        outwards = -1j * along / np.abs(along)
        far = np.concatenate([points[hull] + _SKIRT_M * outwards, points[hull] + _SKIRT_M * np.roll(outwards, 1)])
        return np.concatenate([points, far]), np.concatenate([z, z[hull], z[hull]]), sides

    def _conform(self, points: np.ndarray, z: np.ndarray, sides: np.ndarray) -> None:
        for rounds_left in range(_MOST_ROUNDS, -1, -1):
            self._mesh = Delaunay(_plane(points))
            corners = self._mesh.simplices.astype(np.int64)
            made = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)) @ [len(points), 1]
            missing = ~np.isin(np.sort(sides) @ [len(points), 1], made)
            missing &= np.abs(np.diff(points[sides], axis=1)[:, 0]) > 0.02
            if not missing.any() or not rounds_left:
                break
            halved, middles = sides[missing], len(points) + np.arange(missing.sum())
            points, z = (
                np.concatenate([points, points[halved].mean(axis=1)]),
                np.concatenate([z, z[halved].mean(axis=1)]),
            )
            sides = np.vstack(
                [sides[~missing], np.column_stack([halved[:, 0], middles]), np.column_stack([middles, halved[:, 1]])]
            )
        self.corners, self.z = points[corners] + self._origin, z[corners]

    def sample(self, places: np.ndarray) -> np.ndarray:
        """Return the elevation at points x + iy; beyond the skirt, the median."""
        found = self._mesh.find_simplex(_plane(places - self._origin))
        a, b, c = (self.corners[found] - places[:, None]).T
        weights = np.array([(b.conj() * c).imag, (c.conj() * a).imag, (a.conj() * b).imag]).T
        z = self.z[found]
        inside = z[:, 0] + (weights * (z - z[:, :1])).sum(axis=1) / weights.sum(axis=1)
        return inside if (found >= 0).all() else np.where(found >= 0, inside, np.median(self.z))

    def window(self, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """Return the corners and elevations of the triangles that may meet some bounds."""
        near = np.flatnonzero(overlapping(self._bounds, bounds))
        a, b, c = self.corners[near].T
        near = near[np.abs(((b - a).conj() * (c - a)).imag) > 1e-9]
        return self.corners[near], self.z[near]
