"""The vertical section of a project between two points, in the format of `noisemap section`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from engine.ground_factor import HARD_SIGMA, sigma_from_g
from engine.impedance import MATERIALS, DelanyBazley, Material
from engine.integration.profiles import path_geometries
from engine.method import PropagationMethod, method_named
from engine.pathfinder.scene import PATH, SOURCE_SEGMENT
from engine.profile import PathProfile, split_screens
from gis_io.crs import LOCAL, padded, parse_crs
from gis_io.errors import InputError
from gis_io.geometry import containing_polygons
from gis_io.problems import Problems
from noisemap.config.loading import ProjectLike
from noisemap.config.project import Project, Propagation, Receivers
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.heights import TALLEST_M
from noisemap.inputs.load import load_study
from noisemap.inputs.study import GroundKind, Study
from noisemap.propagation.reference.quantise import barrier_at
from noisemap.propagation.scene import window_for
from noisemap.receivers.blocks import RECEIVER_POINT, bounds_of
from noisemap.workflows.describe import load_scene, open_layers, working_crs_of
from noisemap.workflows.sections.solve import WAVE_SOLVERS, solver_names

#: The favourable weather of a map with default settings, as the keys of a section.
DOWNWIND = {"weather": {"a": 0.4, "b": 0.04}, "favourable": 1}

_SHORTEST_M, _LONGEST_M = 0.5, 20_000.0
#: The keys of a project that shape a section.
_SCENE = ("roads", "buildings", "barriers", "ground", "terrain", "periods", "limits")


@dataclass(frozen=True)
class Cut:
    """A vertical section of a project.

    Attributes
    ----------
    section
        The section as `solve_sections` takes it. Lengths are in metres.
    warnings
        What needs attention in the layers round it.
    """

    section: dict[str, Any]
    warnings: list[str]


def cut_section(
    project: ProjectLike,
    start: tuple[float, float],
    end: tuple[float, float],
    *,
    crs: str | int | None = None,
    source_height: float = 0.05,
    receiver_height: float = 4.0,
    solvers: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Cut:
    """Return the vertical section through a project's terrain, ground, buildings and barriers, as a `Cut`.

    The section is that of a map's direct path, in still air. Bad input raises `InputError`.

    Parameters
    ----------
    project
        A `Project`, or the path of a project file. The file needs no roads or sources.
    start
        The x and y of the source, in the units of `crs`.
    end
        The x and y of the receiver.
    crs
        The coordinate system of the two points. The default is the working CRS, which is in metres.
    source_height
        The height of the source above the ground, in metres.
    receiver_height
        The height of the receiver above the ground, in metres.
    solvers
        The names of the solvers that the section is meant for. They decide how ground and barriers are described. By
        default the project's engine does.
    overrides
        Keys of the project to replace, as in `{"propagation.reflections": 0}`.
    """
    if not np.isfinite([*start, *end]).all():
        raise InputError("--from and --to must each be two numbers.")
    for option, height in (("--source-height", source_height), ("--receiver-height", receiver_height)):
        if not 0.01 <= height <= TALLEST_M:
            raise InputError(f"{option} is {height:g}, but it must be from 0.01 to {TALLEST_M:g} m.")
    settings = load_scene(project, overrides)
    ends, working = _in_working_crs(settings, gpd.GeoSeries(shapely.points([start, end])), crs)
    length = abs(ends[1] - ends[0])
    if not _SHORTEST_M <= length <= _LONGEST_M:
        raise InputError(
            f"The line is {length:,.1f} m long, but a section must be from {_SHORTEST_M:g} to {_LONGEST_M:,.0f} m. "
            "Check its ends and their CRS."
        )
    problems, method = Problems(), method_named(_engine_for(solvers, settings.engine))
    study = load_study(_scene_of(settings, working, method, length), problems, padded(bounds_of(ends), 1))
    if not problems.errors:
        _check_ends(study, ends, (source_height, receiver_height))
        _check_terrain(study.terrain, ends, problems)
    problems.raise_errors()
    profile = _profile(study, ends, source_height, receiver_height)
    name = f"{ends[0].real:.0f} {ends[0].imag:.0f} to {ends[1].real:.0f} {ends[1].imag:.0f}"
    table = _table(profile, [_surface(kind, method) for kind in study.grounds.items])
    for screen in table["screens"] if "barrier_tops" in method.uses else ():
        screen |= _device(study, ends, screen)
    return Cut({"name": name, **table}, problems.warnings)


def _engine_for(solvers: Sequence[str], engine: str) -> str:
    """Return the engine whose view of the ground and the barriers suits some solvers. `engine` is the project's."""
    names = set(solver_names(solvers)) if solvers else set()
    if names.intersection(WAVE_SOLVERS):
        return "reference"
    return names.pop() if len(names) == 1 else engine


def _in_working_crs(project: Project, points: gpd.GeoSeries, crs: str | int | None) -> tuple[np.ndarray, CRS]:
    """Return points as x + iy in the working CRS, and that CRS. Where no layer decides it, the points do."""
    given, layers = None if crs is None else parse_crs(crs, "--crs"), open_layers(project)
    if not layers and project.crs is None:
        if given is None:
            raise InputError("The project has no vector layer to take a CRS from. Give that of the points with --crs.")
        layers = open_layers(Project(sources=[{"path": gpd.GeoDataFrame(geometry=points, crs=given)}]))
    working = working_crs_of(project, layers)
    if given is not None and LOCAL not in (given, working):
        points = points.set_crs(given).to_crs(working)
    if not np.isfinite([points.x, points.y]).all():
        raise InputError("The line is nowhere on Earth. Check its ends and their CRS.")
    return points.x.to_numpy() + 1j * points.y.to_numpy(), working


def _scene_of(project: Project, crs: CRS, method: PropagationMethod, length_m: float) -> Project:
    """Return the part of a project that shapes a section. It is not validated again, since it needs no source."""
    return Project.model_construct(
        **{key: getattr(project, key) for key in _SCENE},
        engine=method.name,
        crs="local" if crs is LOCAL else crs.to_wkt(),
        receivers=Receivers(facades=False),
        propagation=Propagation(max_distance=min(length_m + 1, _LONGEST_M)),
    )


def _check_ends(study: Study, ends: np.ndarray, heights: tuple[float, float]) -> None:
    """Refuse an end that is inside a building, and point out a line that no layer comes near."""
    near, z = study.buildings.window(bounds_of(ends)), study.terrain.elevation(ends) + heights
    for end, building in zip(*containing_polygons(near["footprint"], ends), strict=True):
        if near["roof"][building] >= z[end]:
            where = f"building {near['id'][building]} of {study.buildings_source}"
            study.problems.add(
                "error", "inside-building", "", f"The line {('starts', 'ends')[end]} inside {where}. Move that end out."
            )
    if study.terrain.model is None and not (len(study.buildings) or len(study.barriers) or len(study.zones)):
        message = "No building, barrier or ground zone is near the line, so the section is flat and uniform."
        study.problems.add("warning", "empty-section", "", message)


def _check_terrain(surface: ElevationModel, ends: np.ndarray, problems: Problems) -> None:
    holes, beyond = surface.coverage(np.linspace(ends[0], ends[1], 1000))
    if (missed := float((holes | beyond).mean())) > 0.5:
        problems.add(
            "error",
            "terrain-coverage",
            surface.source,
            f"it has no elevation along {missed:.0%} of the line. Check both CRSs.",
        )
    elif missed:
        message = f"it has no elevation along {missed:.1%} of the line, which was filled from the terrain nearby."
        problems.add("warning", "terrain-holes", surface.source, message)


def _profile(study: Study, ends: np.ndarray, source_height: float, receiver_height: float) -> PathProfile:
    """Return the profile of the direct path between two points."""
    source, point = np.zeros(1, SOURCE_SEGMENT), np.zeros(1, RECEIVER_POINT)
    source["a"], source["b"], source["height"], source["draped"] = ends[0], ends[0], source_height, True
    point["place"], point["z"] = ends[1], receiver_height + study.terrain.elevation(ends[1:])
    window, receivers = window_for(study, point)
    profile = path_geometries(window.scene, source, receivers, np.zeros(1, PATH))[0].profile
    if not len(profile.vertices):
        raise InputError("An end of the line is in a wall, or in a narrow gap between buildings. Move it out.")
    return profile


def _surface(kind: GroundKind, method: PropagationMethod) -> Any:
    """Return a ground as a section gives it. A zone may have both G and a material, and the engine chooses."""
    material = kind.material
    if "ground_factor" in method.uses:
        return sigma_from_g(kind.g)
    if isinstance(material, DelanyBazley) and math.isinf(material.thickness_m):
        sigma = material.sigma_kpa_s_m2
        return sigma if sigma > 1 else {"model": "delany_bazley", "sigma_kpa": sigma}
    return _name_of(material)


def _name_of(material: Material) -> str:
    return next(name for name, named in MATERIALS.items() if named == material)


def _device(study: Study, ends: np.ndarray, screen: dict[str, Any]) -> dict[str, Any]:
    """Return the material and the top of the barrier behind a screen, as the reference engine takes them."""
    heading, near = (ends[1] - ends[0]) / abs(ends[1] - ends[0]), study.barriers.window(bounds_of(ends))
    surface, stretch = barrier_at(near, ends[0] + screen["x"] * heading, heading)
    if surface < 0:
        return {}
    wall = study.walls.items[surface]
    device: dict[str, Any] = {"material": _name_of(wall.material) if wall.material else "rigid"}
    if top := wall.top:
        top = top.stretched(stretch, screen["x"]) if top.is_flat else top
        device["top"] = {"shape": top.shape, "width": round(top.width, 3)}
        device["top"] |= {"material": _name_of(top.material)} if top.material else {}
    return device


def _table(profile: PathProfile, surfaces: list[Any]) -> dict[str, Any]:
    """Return a profile to the millimetre. Its thin spikes become screens, which can be given a top or a material."""
    ground, tops = split_screens([(round(x, 3), round(z, 3), number) for x, z, number in profile.vertices.tolist()])
    xs, zs, numbers = map(list, zip(*ground, strict=True))
    screens = [
        {"x": x, "height": round(top - max(z for at, z, _ in ground if at == x), 3), "material": HARD_SIGMA}
        for x, top in tops
    ]
    return {
        "x": xs,
        "z": zs,
        "ground": [surfaces[number] for number in numbers[:-1]],
        "screens": screens,
        "source_height": round(profile.source_height, 3),
        "receiver_height": round(profile.receiver_height, 3),
    }
