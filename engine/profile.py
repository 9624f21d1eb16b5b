"""The vertical profile of a path. The path finder makes it, and every compiled method takes it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import record_type
from engine.geometry import cross

#: A point of the ground line. `ground` numbers the surface from here to the next vertex.
VERTEX = record_type(x="f8", z="f8", ground="i8")
#: The same as Python has it: x, z and the ground.
Vertex = tuple[float, float, int]
#: A wall that the path reflects from. `surface` numbers its absorption.
MIRROR = record_type(x="f8", top="f8", surface="i8")


class PathProfile(NamedTuple):
    """An unfolded vertical section, with the source above the first vertex and the receiver above the last.

    x never decreases. The ground line runs over roofs, with a vertical step at a facade; a thin screen is three
    vertices at one x. A reflecting wall is in `mirrors`, in order of x, and not in the ground line.
    """

    vertices: np.ndarray
    mirrors: np.ndarray
    source_height: float
    receiver_height: float

    @property
    def ends(self) -> tuple[complex, complex]:
        """The source and the receiver as x + iz. Kernels use `path_point`."""
        (x0, z0, _), (x1, z1, _) = self.vertices[[0, -1]].tolist()
        return complex(x0, z0 + self.source_height), complex(x1, z1 + self.receiver_height)


#: The name under which released scripts import it.
Profile = PathProfile


def profile_from_arrays(
    x: Sequence[float] | np.ndarray,
    z: Sequence[float] | np.ndarray,
    source_height: float,
    receiver_height: float,
    mirrors: Sequence[Sequence[Any]] = (),
) -> PathProfile:
    """Return a profile in which segment k has ground k and mirror k, given as (x, top, ...), has surface k."""
    vertices = np.zeros(len(x), VERTEX)
    vertices["x"], vertices["z"], vertices["ground"] = x, z, np.minimum(np.arange(len(x)), len(x) - 2)
    if len(x) < 2 or np.any(np.diff(vertices["x"]) < 0) or vertices["x"][-1] <= vertices["x"][0]:
        raise ValueError("x must run from the source to the receiver and never decrease")
    walls = np.array(sorted((wall[0], wall[1], k) for k, wall in enumerate(mirrors)), MIRROR)
    return PathProfile(vertices, walls, float(source_height), float(receiver_height))


@inline
def path_point(profile: PathProfile, k: int) -> complex:
    """Return vertex k as x + iz, or the source or the receiver in place of the two end vertices."""
    vertex = profile.vertices[k]
    z = vertex.z
    if k == 0:
        z += profile.source_height
    elif k == profile.vertices.size - 1:
        z += profile.receiver_height
    return complex(vertex.x, z)


@kernel
def upper_convex_hull(profile: PathProfile, curvature: float, hull: np.ndarray) -> int:
    """Write to `hull` the vertices of the shortest path over the profile, and return their number.

    This is the monotone chain algorithm. A positive curvature (1/m) bends the path like a downward-refracted ray.
    """
    first, last = profile.vertices[0].x, profile.vertices[-1].x
    size = 0
    top = below = 0j
    for k in range(profile.vertices.size):
        point = path_point(profile, k)
        point = complex(point.real, point.imag - 0.5 * curvature * (point.real - first) * (last - point.real))
        if size > 0 and point.real == top.real and point.imag <= top.imag and k < profile.vertices.size - 1:
            continue
        while size > 1 and cross(point - below, top - below) <= 1e-9 * (point.real - below.real):
            size -= 1
            top = below
            below = path_point(profile, hull[max(size - 2, 0)])
            below = complex(below.real, below.imag - 0.5 * curvature * (below.real - first) * (last - below.real))
        hull[size] = k
        size += 1
        below, top = top, point
    return size


@inline
def span_over(profile: PathProfile, hull: np.ndarray, x: float) -> int:
    """Return the index in `hull` at which the side of the hull above x begins."""
    span = 0
    while span < hull.size - 2 and profile.vertices[hull[span + 1]].x < x:
        span += 1
    return span


def split_screens(vertices: list[Vertex]) -> tuple[list[Vertex], list[tuple[float, float]]]:
    """Return a profile's ground line without its thin screens, and the x and top elevation of each screen."""
    ground, screens = vertices[:1], []
    for before, here, after in zip(vertices, vertices[1:], vertices[2:], strict=False):
        if before[0] == here[0] == after[0] and here[1] > max(before[1], after[1]):
            screens.append(here[:2])
        elif here[:2] == ground[-1][:2]:
            ground[-1] = here
        else:
            ground.append(here)
    return [*ground, vertices[-1]], screens
