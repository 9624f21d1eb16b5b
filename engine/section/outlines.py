"""The solid parts of a section as lines: the ground, screens and obstacles joined into one boundary.

Points are written x + iz. A line has the air on its left, so the ground runs towards larger x.

The sizes and thresholds here are our own, unless a source is named.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from engine.bands import THIRDS_HZ
from engine.impedance import Material
from engine.section import Screen, Section, UnsuitableError

#: A face that leans less than this from the vertical (dx/dz) is a wall.
WALL_LEAN = 0.1
#: Ground whose dz/dx is above this (30 degrees) is too steep for a parabolic equation: Salomons and Heimann (2004),
#: Harmonoise report HAR29TR-041118-TNO10, section 4.1.2.3.
STEEP = 0.58
#: A bump of the ground line that is no wider than this, with a wall on each side, is a thin screen.
SPIKE_WIDTH_M = 0.1
#: A thin screen is this thick where a body is needed.
SHEET_M = 1e-4
#: The thickness of the plates of a barrier top.
PLATE_M = 0.05
#: A round top is a polygon with this many sides.
_ROUND_SIDES = 32
#: A face is nearly rigid if its admittance is below this, so that it absorbs less than 8 %, in the bands to 2.5 kHz.
_RIGID_ADMITTANCE, _RIGID_BANDS_HZ = 0.02, THIRDS_HZ[:21]
#: Simplifying a line never removes a corner that turns by more than this.
_CORNER_DEG = 60


@dataclass(frozen=True, eq=False)
class Polyline:
    """Points, and the material of each segment between them."""

    points: np.ndarray
    materials: tuple[Material, ...]

    @property
    def steps(self) -> np.ndarray:
        """The vector along each segment."""
        return np.diff(self.points)

    @property
    def walls(self) -> np.ndarray:
        """Whether each segment is a wall."""
        return abs(self.steps.real) < WALL_LEAN * abs(self.steps.imag)

    def split(self, x: float) -> "Polyline":
        """Return a line whose x never decreases, with a vertex at `x`."""
        k = int(np.searchsorted(self.points.real, x))
        if self.points[k].real == x:
            return self
        point = x + 1j * np.interp(x, self.points.real, self.points.imag)
        return Polyline(np.insert(self.points, k, point), self.materials[:k] + self.materials[k - 1 :])


def nearly_rigid(material: Material) -> bool:
    """Return whether a face is so hard that its admittance does not alter the diffraction at its edge."""
    return bool(abs(material.admittance(_RIGID_BANDS_HZ)).max() < _RIGID_ADMITTANCE)


def runs(kinds: np.ndarray) -> list[tuple[int, int]]:
    """Return the first index and the end of each run of equal values."""
    return list(pairwise([0, *(np.flatnonzero(np.diff(kinds)) + 1).tolist(), len(kinds)]))


def ground_line(section: Section, left: float = np.inf, right: float = -np.inf) -> Polyline:
    """Return the ground line without repeated points, continued level as far as `left` and `right`."""
    ends = min(left, section.x[0]), max(right, section.x[-1])
    points = np.array([ends[0], *section.x, ends[1]]) + 1j * np.array([section.z[0], *section.z, section.z[-1]])
    materials = (section.ground[0], *section.ground, section.ground[-1])
    kept = np.flatnonzero(np.diff(points))
    return Polyline(np.append(points[kept], points[-1]), tuple(materials[k] for k in kept))


def with_ground(section: Section, line: Polyline) -> Section:
    """Return the section on another ground line."""
    x, z = tuple(line.points.real.tolist()), tuple(line.points.imag.tolist())
    return replace(section, x=x, z=z, ground=line.materials)


def spikes_as_screens(section: Section) -> Section:
    """Return the section with the thin screens of its ground line listed as screens."""
    line = ground_line(section)
    kept, materials, screens = np.ones(len(line.points), bool), np.array(line.materials), []
    # A sliver of flat top belongs to the walls on either side of it.
    narrow = line.walls | (abs(line.steps) <= SPIKE_WIDTH_M) & np.roll(line.walls, 1) & np.roll(line.walls, -1)
    for first, last in runs(narrow):
        points = line.points[first : last + 1]
        top = points[np.argmax(points.imag)]
        base = max(points[0].imag, points[-1].imag)
        if narrow[first] and top.imag > base and np.ptp(points.real) <= SPIKE_WIDTH_M + 1e-9:
            kept[first + 1 : last] = False
            screens.append((top, line.materials[first]))
            materials[first] = materials[max(first - 1, 0)]
    if not screens:
        return section
    bare = with_ground(section, Polyline(line.points[kept], tuple(materials[kept[:-1]])))
    found = (Screen(top.real, top.imag - float(bare.elevation(top.real)), face) for top, face in screens)
    return replace(bare, screens=(*section.screens, *found))


def _ring(points: list[complex] | np.ndarray, materials: list[Material]) -> Polyline:
    return Polyline(np.append(points, points[0]), tuple(materials))


def _top_outline(screen: Screen, peak: complex, to_source: float) -> Polyline:
    assert screen.top
    half, plate = screen.top.width / 2, 1j * PLATE_M
    upper, lower = screen.top.material or screen.material, screen.material
    if screen.top.shape == "round":
        corners = np.exp(2j * np.pi * (np.arange(_ROUND_SIDES) + 0.5) / _ROUND_SIDES) / np.cos(np.pi / _ROUND_SIDES)
        return _ring(peak + 1j * half * (corners - 1), [upper] * _ROUND_SIDES)
    if screen.top.shape == "Y":
        arms = [peak - half, peak - 1j * half, peak + half]
        return _ring(arms + [point - plate for point in arms[::-1]], [upper] * 2 + [lower] * 4)
    ends = [peak - half, peak + half]
    if screen.top.shape == "L":
        back = peak - to_source * max(screen.thickness, SHEET_M) / 2
        ends = [back, back + to_source * 2 * half]
    return _ring([*ends, ends[1] - plate, ends[0] - plate], [upper] + [lower] * 3)


def screen_outlines(screen: Screen, section: Section) -> list[Polyline]:
    """Return the closed outlines of a screen's stem and top."""
    half = max(screen.thickness, SHEET_M) / 2
    foot = screen.x + 1j * float(section.elevation(screen.x))
    root = screen.x + 1j * (section.elevation([screen.x - half, screen.x + half]).min() - SHEET_M)
    lean = np.tan(np.radians(screen.tilt)) + 1j
    stem, parts = screen.height, []
    if screen.top:
        stem -= PLATE_M / 2 if screen.top.shape in ("T", "L") else screen.top.width / 2 + PLATE_M / 2
        peak = (foot + lean * stem).real + 1j * (foot.imag + screen.height)
        parts.append(_top_outline(screen, peak, np.sign(section.x[0] - screen.x)))
    axis = np.array([root, foot, foot + lean * stem])
    return [_ring([*(axis - half), *(axis[::-1] + half)], [screen.material] * 6), *parts]


def body_outlines(section: Section) -> list[Polyline]:
    """Return the closed outlines of all screens and obstacles."""
    rings = [ring for screen in section.screens for ring in screen_outlines(screen, section)]
    for body in section.obstacles:
        rings.append(_ring([complex(*point) for point in body.outline], [body.material] * len(body.outline)))
    return rings


def coordinates(points: np.ndarray) -> np.ndarray:
    """Return points as the (x, z) pairs that shapely takes."""
    return np.stack([points.real, points.imag], axis=-1)


def simplified(line: Polyline, tolerance_m: float) -> Polyline:
    """Return the line with the fewest points that stays within the tolerance, and keeps corners and materials."""
    changes = [a != b for a, b in pairwise(line.materials)]
    corners = abs(np.angle(line.steps[1:] * line.steps[:-1].conj())) > np.radians(_CORNER_DEG)
    points, materials = [line.points[:1]], []
    for first, last in runs(np.cumsum([False, *(corners | np.array(changes, bool))])):
        part = line.points[first : last + 1]
        if len(part) > 2:
            simple = shapely.simplify(shapely.LineString(coordinates(part)), tolerance_m, preserve_topology=False)
            part = shapely.get_coordinates(simple) @ [1, 1j]
        points.append(part[1:])
        materials += [line.materials[first]] * (len(part) - 1)
    return Polyline(np.concatenate(points), tuple(materials))


def polygon(line: Polyline) -> shapely.Polygon:
    """Return the solid inside a closed line, or below an open one."""
    points = line.points
    if points[0] != points[-1]:
        # The ground is closed a kilometre down, which is below any body.
        points = np.append(points, points[[-1, 0]].real + 1j * (points.imag.min() - 1e3))
    return shapely.make_valid(shapely.Polygon(coordinates(points)), method="structure", keep_collapsed=False)


def boundary(section: Section, margin_m: float = 0.0) -> list[Polyline]:
    """Return the ground line with all that stands on it, and then the closed line of each floating body.

    The ground line reaches a centimetre beyond the outermost body, and `margin_m` beyond the section.
    """
    bodies = body_outlines(section)
    x = [point.real + side for body in bodies for point in body.points for side in (-0.01, 0.01)]
    ground = ground_line(section, min([section.x[0] - margin_m, *x]), max([section.x[-1] + margin_m, *x]))
    if not bodies:
        return [ground]
    parts = [*bodies, ground]
    edges = shapely.STRtree([shapely.LineString(pair) for part in parts for pair in pairwise(coordinates(part.points))])
    materials = [material for part in parts for material in part.materials]
    solids = shapely.get_parts(shapely.union_all([polygon(part) for part in parts]))
    lines: list[Polyline] = []
    for solid in sorted(shapely.orient_polygons(solids, exterior_cw=True), key=lambda solid: solid.bounds[1]):
        points = np.array(solid.exterior.coords) @ [1, 1j]
        if not lines:
            points = np.roll(points[:-1], -np.argmin(abs(points[:-1] - ground.points[0])))
            points = points[: np.argmin(abs(points - ground.points[-1])) + 1]
        points = points[np.append(True, abs(np.diff(points)) > 1e-7)]
        nearest = edges.nearest(shapely.points(coordinates((points[1:] + points[:-1]) / 2)))
        lines.append(Polyline(points, tuple(materials[k] for k in nearest)))
    return lines


def skyline(section: Section) -> Polyline:
    """Return one line whose x never decreases, over the ground and all that stands on it.

    A thin screen is three points at one x. The line reaches a little beyond the outermost body.
    """
    if any(screen.top or screen.tilt for screen in section.screens):
        raise UnsuitableError("a screen has a top or a tilt")
    thin = [screen for screen in section.screens if not screen.thickness]
    solid = replace(section, screens=tuple(screen for screen in section.screens if screen.thickness))
    reach = max([0.0, *(max(section.x[0] - screen.x, screen.x - section.x[-1]) for screen in thin)])
    line, *floating = boundary(solid, reach + 1)
    if floating or (line.steps.real < -1e-9).any():
        raise UnsuitableError("an obstacle overhangs or floats above the ground")
    line = Polyline(np.maximum.accumulate(line.points.real) + 1j * line.points.imag, line.materials)
    for screen in thin:
        line = line.split(screen.x)
        here = np.flatnonzero(line.points.real == screen.x)
        top = float(section.elevation(screen.x)) + screen.height
        if top > line.points[here].imag.max():
            line = Polyline(
                np.concatenate([line.points[: here[0] + 1], [screen.x + 1j * top], line.points[here[-1] :]]),
                line.materials[: here[0]] + (screen.material,) * 2 + line.materials[here[-1] :],
            )
    return line
