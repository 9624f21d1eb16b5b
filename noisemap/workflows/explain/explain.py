"""Tracing one receiver's paths, exactly as a run does, and summing them by source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from engine.integration.profiles import path_geometries
from gis_io.errors import InputError
from gis_io.output_folder import output_folder
from gis_io.tabular.write import write_csv
from gis_io.vector.geopackage import GeoPackage
from noisemap.checks.prepare import Prepared, prepare
from noisemap.config.loading import ProjectLike, default_output, load_project
from noisemap.config.project import Project
from noisemap.indicators import INDICATORS, lden_weights, levels_db
from noisemap.outputs.input_files import input_files
from noisemap.outputs.map_plot import any_script
from noisemap.propagation.solver import solver_for
from noisemap.workflows.explain.plot import draw
from noisemap.workflows.explain.point import choose_point
from noisemap.workflows.explain.terms import TERMS, Explanation, TracedPaths, energies_by_term, terms_db

_ROUTES = ("direct", "left", "right", "left", "right")


def trace(prepared: Prepared, point: np.ndarray) -> TracedPaths:
    """Solve a receiver, given as an array of one, and keep everything about its paths."""
    solver, window, receivers = solver_for(prepared, point)
    paths = solver.solve(receivers, keep_paths=True).paths
    geometries = path_geometries(window.scene, window.sources.segments, receivers, paths)
    return TracedPaths(window, paths, geometries, energies_by_term(solver.acoustics, window, paths, geometries))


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
    """Take the level at one receiver apart into sources, paths and terms, and return an `Explanation`.

    Parameters
    ----------
    project
        A `Project`, or the path of a project file.
    at
        The x and y of a point in the working CRS, in metres. Give either this or `receiver`.
    out
        The folder for the picture and the tables. The default is `explain` within the project's results.
    receiver
        The feature id of one of the project's own receivers.
    height
        The height above the ground, in metres. The default is the receiver's own, or else `receivers.height`.
    facade
        Whether to take the facade receiver nearest to the point.
    overrides
        Keys of the project to replace, as in `{"propagation.reflections": 0}`.
    """
    prepared = prepare(load_project(project, overrides), needs_receivers=False)
    study, point = (
        prepared.blocks.study,
        choose_point(prepared.blocks, at, receiver, height, facade, in_audit=False),
    )
    hours, place = study.project.periods.hours, point["place"][0]
    folder = Path(out) if out else default_output(project) / "explain"
    if "wave_solvers" in study.method.uses:
        from noisemap.workflows.explain.reference import trace_waves

        results = None if isinstance(project, Project) else default_output(project)
        with output_folder(folder):  # it may get solved sections, so find out first whether it can be written
            traced = trace_waves(prepared, point, folder, results)
    else:
        traced = trace(prepared, point)
    if not traced.energies[:, -1].any():
        raise InputError(
            f"No sound reaches {place.real:.1f} {place.imag:.1f}: no source that emits is within "
            "propagation.max_distance."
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
    lines = [shapely.linestrings(each.route.real, each.route.imag) for each in traced.geometries]
    table = _tabulate(gpd.GeoDataFrame(labels, geometry=lines, crs=study.crs), traced.energies, hours)
    total = _tabulate(pd.DataFrame(index=[0]), traced.energies.sum(axis=0, keepdims=True), hours).iloc[0]
    levels, terms = ({name: float(total[name]) for name in names} for names in (INDICATORS, TERMS))
    result = Explanation(
        float(place.real),
        float(place.imag),
        float(point["height"][0]),
        levels,
        terms,
        sources,
        table,
        folder,
        study.problems.warnings,
    )

    with output_folder(folder, input_files(study.project)) as output:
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
        with any_script():
            draw(result, traced, study).savefig(output.staging / "explain.png")
        output.publish("explain.png")
    return result
