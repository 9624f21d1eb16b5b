"""The solvers and their couplings, behind one interface: tones in, and their mean energy over the free field out.

BEM or RAY in the source region gives the starting field of a PE (the report's 4.1.1.2, and the ATMOS paper's
section 4). The correction for a barrier's shape is our own, since the report's 4.5 does not print its formula.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.bands import SOUND_SPEED_M_S
from engine.impedance import RIGID
from engine.reference.bem.solver import LIFT_M, BemScene
from engine.reference.pe.marching import PeScheme, StartingField
from engine.reference.pe.solver import PeScene
from engine.reference.ray.solver import RayScene
from engine.reference.simplify import (
    SimplifiedSection,
    end_of_source_region,
    is_outer,
    simplify,
    source_region,
    without_reflectors,
)
from engine.section import Section
from engine.section.outlines import Polyline, with_ground
from engine.section.solution import free_field
from engine.sound_speed import SoundSpeedProfile

#: The solvers of the source region.
Near = Literal["bem", "ray"]
#: The march that takes over from another solver, and that `reference` uses.
BEST_MARCH = PeScheme("cnpe", exact_edges=True)
#: Less relief than this in a source region does not alter what a barrier's top or material gains.
_NEARLY_LEVEL_M = 0.5


@dataclass(frozen=True, eq=False)
class SolverRequest:
    """A section, its receivers as points x + iz, and the weathers to solve it in."""

    section: Section
    receivers: np.ndarray
    weathers: Sequence[SoundSpeedProfile]

    @property
    def still(self) -> bool:
        """Whether there is neither refraction nor turbulence."""
        return all(weather.still for weather in self.weathers) and not self.section.turbulence

    def on(self, section: Section) -> "SolverRequest":
        """Return the same request for another section."""
        return replace(self, section=section)


@dataclass(frozen=True)
class BandSolver:
    """A way to solve a request, for the bands up to `highest_hz` whose boundary elements stay within `budget`."""

    name: str
    #: From the tones of one band to [weather or 1, receiver].
    energy: Callable[[np.ndarray], np.ndarray]
    #: From a frequency in Hz to the number of boundary elements that it takes.
    elements: Callable[[float], int] = lambda frequency: 0
    budget: float = np.inf
    highest_hz: float = np.inf
    #: Why it is used, and what it approximates.
    note: str = ""
    warnings: Sequence[str] = ()
    #: Whether one of the warnings is that the path is too steep for a parabolic equation.
    too_steep: bool = False


def _mean(energy: Callable[[float], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda tones: np.mean([energy(tone) for tone in tones], axis=0)


def marched(scene: PeScene, name: str, steepest_deg: float) -> BandSolver:
    """Return a parabolic equation on its own. Receivers whose paths are steeper than it can follow get NaN."""
    reachable = np.where(np.degrees(scene.geometries[0].elevations) > steepest_deg, np.nan, 1.0)
    return BandSolver(name, _mean(lambda tone: scene.energy(tone) * reachable))


def boundary_elements(request: SolverRequest) -> BandSolver:
    """Return the BEM for a line source, or for a point source by the 2.5D transform."""
    section, scene = request.section, BemScene(request.section, request.receivers)
    if section.source != "point" and not section.angle:
        return BandSolver("bem", _mean(lambda tone: abs(scene.line_source(tone)[None]) ** 2), scene.elements)
    warnings: list[str] = []

    def energy(tone: float) -> np.ndarray:
        pressure, converged = scene.point_source(tone, section.angle)
        if not converged:
            warnings.append(f"The 2.5D transform did not converge at {tone:.0f} Hz.")
        return abs(pressure[None]) ** 2

    return BandSolver("bem 2.5D", _mean(energy), scene.elements, warnings=warnings)


def _ray_warnings(scene: RayScene) -> list[str]:
    return ["Between faces that look at each other, RAY can be several dB off; 'bem' is not."] if scene.echoes else []


def rays(request: SolverRequest) -> BandSolver:
    """Return RAY on its own."""
    section = request.section
    paths, line = request.receivers - complex(*section.source_point), section.source == "line"
    offsets = paths.real * np.tan(np.radians(section.angle))
    scene = RayScene(section)
    pressure = scene.to(request.receivers, None if line else offsets)

    def energy(tones: np.ndarray) -> np.ndarray:
        free = free_field(2 * np.pi * tones[:, None] / SOUND_SPEED_M_S, np.hypot(abs(paths), offsets), line)
        return np.mean(abs(pressure(tones) / free) ** 2, axis=0)[None]

    return BandSolver("ray", energy, warnings=_ray_warnings(scene))


def coupled(request: SolverRequest, near: Near, region: Section, end: float) -> BandSolver:
    """Return BEM or RAY in the still air of a source region, as the starting field of a march from x = `end`."""
    section, inside = request.section, request.receivers.real <= end
    scene = BemScene(region, request.receivers[inside]) if near == "bem" else RayScene(region)
    distances = abs(request.receivers[inside] - complex(*section.source_point))
    beyond = None
    if not inside.all():
        rest = replace(simplify(without_reflectors(section)).section, source="line", reflections=0, mirrors=())
        beyond = PeScene(rest, request.receivers[~inside], request.weathers, BEST_MARCH)

    def energy(tone: float) -> np.ndarray:
        field, result = scene.field(tone), np.empty((len(request.weathers), len(inside)))
        if inside.any():
            free = free_field(2 * np.pi * tone / SOUND_SPEED_M_S, distances, line=True)
            result[:, inside] = abs(field(request.receivers[inside] + LIFT_M) / free) ** 2
        if beyond:
            result[:, ~inside] = beyond.energy(tone, StartingField(end, field))
        return result

    method = BandSolver(f"{near}+cnpe" if beyond else near, _mean(energy))
    if isinstance(scene, RayScene):
        return replace(method, warnings=_ray_warnings(scene))
    return replace(method, elements=scene.elements)


def _on_level_ground(region: Section) -> Section:
    """Return the screens of a region on an endless plane of the ground at the source, which needs no elements."""
    level = min(region.z)
    screens = [replace(s, height=s.height + float(region.elevation(s.x)) - level) for s in region.screens]
    flat = with_ground(region, Polyline(np.array([region.x[0], region.x[-1]]) + 1j * level, region.ground[:1]))
    return replace(flat, screens=tuple(screens))


def _as_marched(section: Section) -> Section:
    """Return the section with rigid barriers between its ends, since a march ignores their material."""
    return replace(
        section,
        screens=tuple(s if is_outer(section, s) else replace(s, material=RIGID) for s in section.screens),
        obstacles=tuple(b if is_outer(section, b) else replace(b, material=RIGID) for b in section.obstacles),
    )


def corrected(request: SolverRequest, simple: SimplifiedSection, march: BandSolver, near: Near) -> BandSolver:
    """Return a march over the simplified section, times the effect of the true shapes (the report's 4.5).

    That effect is the ratio of two coupled solutions, with the true shapes and with their stand-ins. Both have the
    true weather outside the source region, so that the sound leaves the barrier at the right angles.
    """
    pair = [replace(request.section, turbulence=0.0), _as_marched(simple.section)]
    if all(request.section.x[0] < x < request.section.x[-1] for x in simple.altered):
        pair = [without_reflectors(section) for section in pair]
    end = end_of_source_region(pair[0], max(simple.altered))
    regions = [source_region(section, end) for section in pair]
    if not pair[0].obstacles and pair[0].x == pair[1].x and np.ptp(regions[0].z) < _NEARLY_LEVEL_M:
        regions = [_on_level_ground(region) for region in regions]
    true, plain = (coupled(request.on(pair[0]), near, region, end) for region in regions)
    return BandSolver(
        f"{march.name} with a {near} correction",
        lambda tones: march.energy(tones) * true.energy(tones) / plain.energy(tones),
        true.elements,
        warnings=true.warnings,
    )
