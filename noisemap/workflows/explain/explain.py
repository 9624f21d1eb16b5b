"""Tracing one receiver's paths, exactly as a run does, and summing them by source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from engine.integration.driver import Solver
from engine.integration.profiles import section_of
from gis_io.crs import padded
from gis_io.errors import InputError
from gis_io.geometry import containing_polygons
from gis_io.output_folder import output_folder
from gis_io.tabular.write import write_csv
from gis_io.vector.geopackage import GeoPackage
from noisemap.checks.prepare import Prepared, prepare
from noisemap.config.loading import ProjectLike, default_output, load_project
from noisemap.config.project import Project
from noisemap.indicators import INDICATORS, lden_weights, levels_db
from noisemap.propagation.accuracy import acoustics_of, effort_for
from noisemap.propagation.tiles import window_for
from noisemap.receivers.blocks import RECEIVER_POINT, BlockGrid, bounds_of
from noisemap.receivers.facades import STAND_OFF_M, facade_points
from noisemap.workflows.explain.plot import draw
from noisemap.workflows.explain.terms import TERMS, Explanation, Traced, stages, terms_db

_FACADE_SEARCH_M = 50.0
_BEYOND_AREA_M = 300.0  # the layers are read to somewhat more than this beyond the reach of the area


def _own_receiver(blocks: BlockGrid, feature: int | str) -> tuple[complex, float]:
    points = blocks.study.points
    if points is None:
        raise InputError("--receiver needs a layer of receivers under receivers.path. Use --at X Y for any point.")
    ids = [str(value) for value in points.table.index]
    if str(feature) not in ids or np.isnan(points.places[ids.index(str(feature))]):
        raise InputError(
            f"{points.source}: no receiver has the feature id {feature}. The ids begin {', '.join(ids[:5])}."
        )
    return points.places[ids.index(str(feature))], points.heights[ids.index(str(feature))]


def _move_to_facade(blocks: BlockGrid, point: np.ndarray) -> None:
    around, buildings = bounds_of(point["place"]), blocks.study.buildings
    near, context = (
        buildings.window(padded(around, _FACADE_SEARCH_M)),
        buildings.window(padded(around, 10 * _FACADE_SEARCH_M)),
    )
    points = facade_points(near["footprint"], context["footprint"], blocks.study.project.receivers.facade_spacing)
    if not len(points.foot):
        raise InputError(f"--facade: there is no building within {_FACADE_SEARCH_M:g} m of the point.")
    nearest = np.argmin(np.abs(points.foot + STAND_OFF_M * points.outwards - point["place"]))
    point["facade"] = STAND_OFF_M * points.outwards[nearest]
    point["place"] = points.foot[nearest] + point["facade"]


def choose_point(
    blocks: BlockGrid, at: tuple[float, float] | None, receiver: int | str | None, height: float | None, facade: bool
) -> np.ndarray:
    """Return the receiver as an array of one."""
    study, point = blocks.study, np.zeros(1, RECEIVER_POINT)
    if at is not None and receiver is None and np.isfinite(at).all():
        point["place"], point["height"] = complex(*at), study.project.receivers.height
    elif at is None and receiver is not None:
        point["place"], point["height"] = _own_receiver(blocks, receiver)
    else:
        raise InputError("Say which receiver to explain, with either --at X Y or --receiver ID.")
    if height is not None:
        if not 0 < height <= 850:
            raise InputError(f"--height is {height:g}, but it must be above 0 and at most 850 m.")
        point["height"] = height
    place = point["place"][0]
    where = f"{place.real:.1f} {place.imag:.1f}"
    if not len(study.segments.window(padded(bounds_of(point["place"]), study.project.propagation.max_distance))):
        raise InputError(
            f"No source is within propagation.max_distance of {where}. Give the point in {study.crs.name}."
        )
    if facade:
        _move_to_facade(blocks, point)
    elif at is not None and study.area is not None and shapely.distance(study.area, shapely.Point(at)) > _BEYOND_AREA_M:
        raise InputError(
            f"{where} is far outside receivers.area, round which the layers are read. Widen the area with --set."
        )
    point["z"] = point["height"] + study.terrain.elevation(point["place"])
    near = study.buildings.window(bounds_of(point["place"]))
    over = near[containing_polygons(near["footprint"], point["place"])[1]]
    if (over["roof"] >= point["z"]).any():
        raise InputError(
            f"{where} is inside building {over['id'][0]} of {study.buildings_source}. Move it, or add --facade."
        )
    return point


_ROUTES = ("direct", "left", "right", "left", "right")


def trace(prepared: Prepared, point: np.ndarray) -> Traced:
    """Solve a receiver, given as an array of one, and keep everything about its paths."""
    study = prepared.blocks.study
    window, placed = window_for(study, point)
    effort = effort_for(study.project, study.project.propagation.accuracy)
    solver = Solver(acoustics_of(study, prepared.climate), window.scene, window.sources, effort)
    paths = solver.solve(placed, keep_paths=True).paths
    sections = [section_of(solver, placed, paths, row) for row in range(len(paths))]
    segments = window.sources.segments[paths["segment"]]
    energies = [stages(solver.engine, *each) for each in zip(sections, paths, segments, strict=True)]
    return Traced(window, paths, sections, np.reshape(energies, (len(paths), len(TERMS), 3)))


def _tabulate(labels: pd.DataFrame, energies: np.ndarray, hours: tuple[float, ...]) -> pd.DataFrame:
    """Add shares, levels and terms to a table that has one row for each of some energies, loudest first."""
    weighted = energies @ lden_weights(hours)
    columns = {"share": weighted[:, -1] / weighted[:, -1].sum()}
    columns |= dict(zip(INDICATORS, levels_db(energies[:, -1], hours).T, strict=True))
    columns |= dict(zip(TERMS, terms_db(weighted).T, strict=True))
    return labels.assign(**columns)[columns["share"] > 0].sort_values("share", ascending=False, kind="stable")


def explain(
    project: ProjectLike,
    at: tuple[float, float] | None = None,
    out: str | Path | None = None,
    *,
    receiver: int | str | None = None,
    height: float | None = None,
    facade: bool = False,
    overrides: Mapping[str, Any] | None = None,
) -> Explanation:
    """Explain the level `at` a point in the working CRS, or at the feature with the id `receiver`.

    With `facade`, the facade receiver nearest to the point is taken. The picture and tables go to `out`, by default
    the folder `explain` within the project's results.
    """
    prepared = prepare(load_project(project, overrides))
    study, point = prepared.blocks.study, choose_point(prepared.blocks, at, receiver, height, facade)
    hours, place = study.project.periods.hours, point["place"][0]
    folder = Path(out) if out else default_output(project) / "explain"
    if study.project.engine == "reference":
        from noisemap.workflows.explain.reference import trace_waves

        traced = trace_waves(prepared, point, folder, None if isinstance(project, Project) else default_output(project))
    else:
        traced = trace(prepared, point)
    if not traced.energies[:, -1].any():
        raise InputError(
            f"No sound reaches {place.real:.1f} {place.imag:.1f}: no source is within propagation.max_distance."
        )

    paths, groups = traced.paths, study.groups.items
    owners, segments = traced.window.owners[paths["segment"]], traced.window.sources.segments[paths["segment"]]
    labels = pd.DataFrame([(source, str(feature)) for source, feature in owners], columns=["file", "feature"])
    labels["source"] = [groups[number].name for number in segments["group"]]
    member = labels.groupby(list(labels.columns), sort=False).ngroup().to_numpy()
    summed = np.zeros((member.max() + 1, *traced.energies.shape[1:]))
    np.add.at(summed, member, traced.energies)
    sources = _tabulate(labels.drop_duplicates(), summed, hours).reset_index(drop=True)

    labels["route"] = np.where(paths["order"] > 0, "reflected", np.array(_ROUTES)[paths["route"]])
    labels["reflections"], labels["source_length"] = (
        paths["order"],
        np.where(segments["a"] == segments["b"], np.nan, paths["length"]),
    )
    if traced.filled is not None:
        filled, whole = (each @ lden_weights(hours) for each in (traced.filled, traced.energies[:, -1]))
        labels["filled_share"] = filled / np.maximum(whole, 1e-300)
    lines = [shapely.linestrings(section.route.real, section.route.imag) for section in traced.sections]
    table = _tabulate(gpd.GeoDataFrame(labels, geometry=lines, crs=study.crs), traced.energies, hours)
    total = _tabulate(pd.DataFrame(index=[0]), traced.energies.sum(axis=0, keepdims=True), hours).iloc[0]
    levels, terms = ({name: float(total[name]) for name in names} for names in (INDICATORS, TERMS))
    result = Explanation(
        float(place.real), float(place.imag), float(point["height"][0]), levels, terms, sources, table, folder
    )

    with output_folder(folder) as output:
        package = GeoPackage(output.staging / "explain.gpkg", study.crs)
        package.append("paths", pd.DataFrame(table.drop(columns="geometry")), table.geometry.to_numpy(), "LineString")
        package.append(
            "receiver",
            pd.DataFrame([{"height": result.height, **levels}]),
            np.array([shapely.Point(result.x, result.y)]),
            "Point",
        )
        package.append("sources", sources)
        write_csv(output.staging / "explain.csv", sources)
        draw(result, traced, study).savefig(output.staging / "explain.png")
        output.publish("explain.png")
    return result
