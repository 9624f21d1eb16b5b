"""Which method each solver's name stands for, and how `reference` chooses among them.

The report's 4.1.1 gives the principle: a PE wherever one can be used, and BEM or RAY where the shape needs them. The
order of preference and its thresholds are our own, and docs/wave-models.md has them as a table.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from engine.reference import coupling
from engine.reference.bem.solver import most_elements
from engine.reference.coupling import BEST_MARCH, BandSolver, Near, SolverRequest
from engine.reference.pe.marching import PeScheme
from engine.reference.pe.solver import PeScene
from engine.reference.simplify import SimplifiedSection, end_of_source_region, has_reflectors, simplify, source_region
from engine.section import MAX_REFLECTIONS, UnsuitableError, refuse
from engine.section.outlines import body_outlines, ground_line, nearly_rigid
from engine.sound_speed import SpeedField

Stepper = Literal["cnpe", "gfpe", "gtpe"]

#: The steepest path, in degrees, at which each march holds its accuracy. The report gives 60 for the GFPE (4.1.2.2),
#: and 30 for the classical CNPE (4.1.2.1), which ours exceeds by its higher order. The other limits are our own.
STEEPEST_DEG = {"cnpe": 60, "gfpe": 60, "gtpe": 35, "reference": 80}
#: Up to the top of the 630 Hz band the GTPE is the more accurate over smooth hills. Above, rotated frames are as good
#: and far quicker.
_GTPE_UP_TO_HZ = 710
#: `reference` takes hills as smooth if no corner turns by more than the first angle, and gives them to the GTPE if no
#: path is steeper than the second.
_SMOOTH_TURN_DEG, _GTPE_PATH_DEG = 5, 20
#: A slope or a turn of less than this, in radians, is a rounding error.
_LEVEL_RAD = 1e-6
#: Refraction can be neglected in a source region no longer than this.
_SHORT_REGION_M = 15
#: A larger march takes hours.
_LONGEST_M, _TALLEST_M = 5000, 500


@dataclass(frozen=True)
class Budget:
    """The most boundary elements that `reference` will solve at one frequency.

    Parameters
    ----------
    preferred
        The limit where a parabolic equation would also do, less exactly. With 0, that is always used.
    needed
        The limit where a shape needs boundary elements. 4,000 of them take a matrix of 256 MB.
    """

    preferred: int = 1200
    needed: int = 4000


def _facing(request: SolverRequest) -> SolverRequest:
    """Return the request in the two-dimensional approximation of an oblique path (the report's 2.2.5)."""
    section = request.section
    x = section.x[0] + (request.receivers.real - section.x[0]) / np.cos(np.radians(section.angle))
    turned = section.along_path()
    weathers = [turned.weather if weather is section.weather else weather for weather in request.weathers]
    return SolverRequest(turned, np.minimum(x, turned.x[-1]) + 1j * request.receivers.imag, weathers)


def _scene(request: SolverRequest, simple: SimplifiedSection, scheme: PeScheme) -> PeScene:
    scene = PeScene(simple.section, request.receivers, request.weathers, scheme)
    refuse(request.section.length > _LONGEST_M, f"it is longer than {_LONGEST_M} m (lengths are in metres)")
    refuse(scene.geometries[0].ceiling > _TALLEST_M, f"it is taller than {_TALLEST_M} m (lengths are in metres)")
    if any(isinstance(weather, SpeedField) for weather in request.weathers):
        refuse(len(request.weathers) > 1, "a sound speed field must be solved on its own")
        refuse(
            has_reflectors(simple.section) or bool(simple.section.mirrors),
            "it has both reflections and a sound speed field",
        )
    return scene


def _steepest_deg(scene: PeScene) -> float:
    """Return the steepest path to the farthest receiver, or to the lowest of them."""
    geometry = scene.geometries[0]
    return float(np.degrees(geometry.elevations[np.lexsort((-geometry.receivers.imag, geometry.receivers.real))[-1]]))


def _march_note(simple: SimplifiedSection, scene: PeScene) -> str:
    notes = []
    if scene.planes[1:]:
        notes.append(f"Reflections up to order {scene.planes[-1].order} are added with their phases.")
    walls = scene.geometries[0].walls
    if any(a.top > a.after and b.top > b.before for a, b in pairwise(walls)):
        notes.append("Echoes between walls that both stand between the source and the receiver are left out.")
    line = ground_line(simple.section)
    if any(wall and not nearly_rigid(material) for wall, material in zip(line.walls, line.materials, strict=True)):
        notes.append("Sound bends over the steps in the ground as if their faces were rigid.")
    return " ".join(notes)


def _echo_warnings(request: SolverRequest, scene: PeScene) -> list[str]:
    """Return a warning if all orders of reflection are wanted, and nothing makes the highest ones die away."""
    mirrors = scene.geometries[-1].section.mirrors
    wanted = request.section.reflections in (None, MAX_REFLECTIONS) and len(mirrors) > 2
    if wanted and all(nearly_rigid(mirror.material) for mirror in mirrors):
        return [f"Between rigid walls the echoes outlast order {len(mirrors)}, which can cost 3 dB in a band."]
    return []


def march(request: SolverRequest, stepper: Stepper) -> list[BandSolver]:
    """Return one parabolic equation, corrected by the BEM for the tops and materials of barriers."""
    request = _facing(request)
    simple = simplify(request.section)
    refuse(simple.reshaped, "it has a slope above 30 degrees, a tilted screen or an obstacle that is not upright")
    scene = _scene(request, simple, PeScheme(stepper, exact_edges=not request.section.kirchhoff))
    steepest, limit = _steepest_deg(scene), STEEPEST_DEG[stepper]
    refuse(steepest > limit, f"the sound travels at {steepest:.0f} degrees, and this solver holds up to {limit}")
    rotated = stepper != "gtpe" and scene.geometries[0].steepest > _LEVEL_RAD
    method = coupling.marched(scene, f"rotated {stepper}" if rotated else stepper, limit)
    if simple.altered:
        method = replace(coupling.corrected(request, simple, method, "bem"), budget=most_elements())
    warnings = _echo_warnings(request, scene)
    if scene.geometries[0].walls or scene.geometries[-1].section.mirrors:
        if request.section.kirchhoff:
            warnings.append("Walls are in the Kirchhoff approximation, which can be several dB off in their shadow.")
        elif stepper == "gtpe":
            warnings.append("The GTPE leaves out the steep waves at a wall, which can cost 2 dB; 'reference' does not.")
    return [replace(method, note=_march_note(simple, scene), warnings=warnings)]


def _refuse_weather(request: SolverRequest) -> None:
    refuse(not request.still, "it has refraction or turbulence, and this solver needs still air")
    refuse(bool(request.section.mirrors), "it is unfolded")


def _echo_note(request: SolverRequest) -> str:
    limited = has_reflectors(request.section) and request.section.reflections not in (None, MAX_REFLECTIONS)
    return "The BEM holds reflections of every order, whatever 'reflections' says." if limited else ""


def bem(request: SolverRequest) -> list[BandSolver]:
    """Return the BEM on its own."""
    _refuse_weather(request)
    return [replace(coupling.boundary_elements(request), budget=most_elements(), note=_echo_note(request))]


def ray(request: SolverRequest) -> list[BandSolver]:
    """Return RAY on its own."""
    _refuse_weather(request)
    return [coupling.rays(request)]


def _coupled(request: SolverRequest, near: Near, last_x: float) -> BandSolver:
    end = end_of_source_region(request.section, last_x)
    method = coupling.coupled(request, near, source_region(request.section, end), end)
    return replace(method, note=f"The march takes over at x = {end:.1f} m." if np.isfinite(end) else "")


def _last_body(request: SolverRequest, simple: SimplifiedSection) -> float:
    """Return the x of the last thing that stands on the ground, or is too steep to march over."""
    walls = (
        _scene(request, replace(simple, section=replace(simple.section, reflections=0)), BEST_MARCH).geometries[0].walls
    )
    bodies = (body.points.real.max() for body in body_outlines(request.section))
    return max([request.section.x[0], *simple.altered, *bodies, *(wall.x for wall in walls)])


def coupled(request: SolverRequest, near: Near) -> list[BandSolver]:
    """Return BEM or RAY over all the bodies, and a march from there on."""
    request = _facing(request)
    refuse(bool(request.section.mirrors), "it is unfolded")
    refuse(
        request.section.source == "point" and has_reflectors(request.section), "it has reflections of a point source"
    )
    last = _last_body(request, simplify(request.section))
    length = min(end_of_source_region(request.section, last), request.section.x[-1]) - request.section.x[0]
    refuse(not request.still and length == request.section.length, "no room is left for a march to carry its weather")
    neglected = (
        []
        if request.still or length < _SHORT_REGION_M
        else [f"The weather is neglected over the first {length:.0f} m."]
    )
    method = _coupled(request, near, last)
    note = f"{method.note} {_echo_note(request) if near == 'bem' else ''}".strip()
    return [replace(method, budget=most_elements(), note=note, warnings=[*method.warnings, *neglected])]


def _in_still_air(
    request: SolverRequest, simple: SimplifiedSection, scene: PeScene, budget: Budget
) -> Iterator[BandSolver]:
    """Yield the methods that are more exact than a march where there is no refraction."""
    section, geometry = request.section, scene.geometries[0]
    walls = geometry.walls
    if geometry.open and not scene.planes[1:] and not simple.altered and _steepest_deg(scene) > STEEPEST_DEG["cnpe"]:
        with suppress(UnsuitableError):
            yield replace(coupling.rays(request), note="The path is steep, over plain ground in still air.")
    echoing = len(walls) + has_reflectors(section) > 1
    # The BEM cannot count reflections, nor spread them as from a point.
    if (echoing or scene.planes[1:]) and (
        section.reflections not in (None, MAX_REFLECTIONS) or section.source == "point"
    ):
        return
    steps = any(wall.before != wall.after for wall in walls)
    if not (simple.altered or echoing or steps or geometry.steepest > _LEVEL_RAD):
        return
    most = budget.needed if simple.altered else budget.preferred
    why = "In still air it is exact for any shape, with a line source."
    yield replace(
        coupling.boundary_elements(request.on(replace(section, source="line"))), budget=budget.preferred, note=why
    )
    if simple.altered or walls:
        last = max([*simple.altered, walls[0].x if walls else section.x[0]])
        near = _coupled(request, "bem", last if simple.altered and not echoing else _last_body(request, simple))
        yield replace(near, budget=most, note=f"{why} {near.note}".strip())


def _best_march(scene: PeScene) -> BandSolver:
    """Return the CNPE with exact edges."""
    geometry, limit = scene.geometries[0], max(STEEPEST_DEG["reference"], _steepest_deg(scene))
    if geometry.steepest < _LEVEL_RAD:
        why = "The ground is level" + (", and the walls are upright." if geometry.walls else ".")
        return replace(coupling.marched(scene, "cnpe", limit), note=why)
    return replace(coupling.marched(scene, "rotated cnpe", limit), note="No slope is above 30 degrees.")


def _over_smooth_hills(request: SolverRequest, simple: SimplifiedSection, scene: PeScene) -> Iterator[BandSolver]:
    geometry = scene.geometries[0]
    turns = abs(np.diff(np.angle(geometry.intervals[0].line.steps)))
    plain = not (simple.altered or geometry.walls or scene.planes[1:] or request.section.mirrors)
    if (
        plain
        and turns.size
        and _LEVEL_RAD < turns.max() < np.radians(_SMOOTH_TURN_DEG)
        and np.degrees(geometry.elevations.max()) < _GTPE_PATH_DEG
    ):
        hills = coupling.marched(_scene(request, simple, PeScheme("gtpe")), "gtpe", STEEPEST_DEG["gtpe"])
        yield replace(hills, highest_hz=_GTPE_UP_TO_HZ, note="The hills are smooth, with no slope above 30 degrees.")


def reference(request: SolverRequest, budget: Budget) -> Iterator[BandSolver]:
    """Yield methods in order of preference. Each band takes the first that it fits."""
    section = request.section
    if (
        section.angle
        and request.still
        and len(request.receivers) == 1
        and section.bodies
        and not (section.mirrors or has_reflectors(section))
    ):
        # The transform solves some thirty problems for each tone, so it gets a fifth of the usual elements.
        why = "The path is oblique, and in still air the transform is exact."
        yield replace(coupling.boundary_elements(request), budget=budget.preferred / 5, note=why)
    request = _facing(request)
    simple = simplify(request.section)
    scene = _scene(request, simple, BEST_MARCH)
    if request.still and not request.section.mirrors:
        yield from _in_still_air(request, simple, scene, budget)
    yield from _over_smooth_hills(request, simple, scene)
    best, steepest = _best_march(scene), _steepest_deg(scene)
    warnings = _echo_warnings(request, scene)
    too_steep = steepest > STEEPEST_DEG["reference"]
    if too_steep:
        warnings.append(f"The sound travels at {steepest:.0f} degrees, too steeply for a march.")
    if simple.altered:
        why = "The march passes upright stand-ins, and is corrected for the true shapes. "
        why += _march_note(simple, scene)
        for near in ("bem", "ray"):
            with suppress(UnsuitableError):
                method = coupling.corrected(request, simple, best, near)
                yield replace(
                    method,
                    budget=budget.needed,
                    note=why.strip(),
                    warnings=[*method.warnings, *warnings],
                    too_steep=too_steep,
                )
        warnings = [*warnings, "The shapes take too many boundary elements, so upright rigid ones stand in for them."]
    yield replace(
        best, note=f"{best.note} {_march_note(simple, scene)}".strip(), warnings=warnings, too_steep=too_steep
    )
