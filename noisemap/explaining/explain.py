"""Tracing one receiver's paths, exactly as a run does, and summing them by source."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from engine.integration.driver import Solver
from engine.integration.profiles import section_of
from gis_io.errors import InputError
from gis_io.output_folder import output_folder
from gis_io.tabular.write import write_csv
from gis_io.vector.geopackage import GeoPackage
from noisemap.checking import Prepared, prepare
from noisemap.explaining.picture import draw
from noisemap.explaining.terms import TERMS, Traced, stages, terms_db
from noisemap.explaining.where import choose_spot
from noisemap.indicators import INDICATORS, lden_weights, levels_db
from noisemap.levels.acoustics import acoustics_of, effort_for
from noisemap.levels.tiles import window_for
from noisemap.project import Project
from noisemap.project_file import ProjectLike, default_output, load_project

_ROUTES = ("direct", "left", "right", "left", "right")


@dataclass(frozen=True)
class Explanation:
    """One receiver's level, path by path and source by source. In both tables `share` adds up to 1."""

    x: float
    y: float
    height: float
    levels: dict[str, float]
    terms: dict[str, float]  # of Lden; they add up to it
    sources: pd.DataFrame
    paths: gpd.GeoDataFrame
    folder: Path


def trace(prepared: Prepared, spot: np.ndarray) -> Traced:
    """Solve a receiver, given as an array of one, and keep everything about its paths."""
    study = prepared.plan.study
    window, placed = window_for(study, spot)
    effort = effort_for(study.project, study.project.propagation.accuracy)
    solver = Solver(acoustics_of(study, prepared.climate), window.scene, window.sources, effort)
    paths = solver.solve(placed, keep_paths=True).paths
    sections = [section_of(solver, placed, paths, row) for row in range(len(paths))]
    pieces = window.sources.pieces[paths["piece"]]
    energies = [stages(solver.engine, *each) for each in zip(sections, paths, pieces, strict=True)]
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
    study, spot = prepared.plan.study, choose_spot(prepared.plan, at, receiver, height, facade)
    hours, place = study.project.periods.hours, spot["place"][0]
    folder = Path(out) if out else default_output(project) / "explain"
    if study.project.engine == "reference":
        from noisemap.explaining.waves import trace_waves

        traced = trace_waves(prepared, spot, folder, None if isinstance(project, Project) else default_output(project))
    else:
        traced = trace(prepared, spot)
    if not traced.energies[:, -1].any():
        raise InputError(
            f"No sound reaches {place.real:.1f} {place.imag:.1f}: no source is within propagation.max_distance."
        )

    paths, groups = traced.paths, study.groups.items
    owners, pieces = traced.window.owners[paths["piece"]], traced.window.sources.pieces[paths["piece"]]
    labels = pd.DataFrame([(source, str(feature)) for source, feature in owners], columns=["file", "feature"])
    labels["source"] = [groups[number].name for number in pieces["group"]]
    member = labels.groupby(list(labels.columns), sort=False).ngroup().to_numpy()
    summed = np.zeros((member.max() + 1, *traced.energies.shape[1:]))
    np.add.at(summed, member, traced.energies)
    sources = _tabulate(labels.drop_duplicates(), summed, hours).reset_index(drop=True)

    labels["route"] = np.where(paths["order"] > 0, "reflected", np.array(_ROUTES)[paths["route"]])
    labels["reflections"], labels["source_length"] = (
        paths["order"],
        np.where(pieces["a"] == pieces["b"], np.nan, paths["length"]),
    )
    if traced.filled is not None:
        filled, whole = (each @ lden_weights(hours) for each in (traced.filled, traced.energies[:, -1]))
        labels["filled_share"] = filled / np.maximum(whole, 1e-300)
    lines = [shapely.linestrings(section.route.real, section.route.imag) for section in traced.sections]
    table = _tabulate(gpd.GeoDataFrame(labels, geometry=lines, crs=study.crs), traced.energies, hours)
    total = _tabulate(pd.DataFrame(index=[0]), traced.energies.sum(axis=0, keepdims=True), hours).iloc[0]
    levels, terms = ({name: float(total[name]) for name in names} for names in (INDICATORS, TERMS))
    result = Explanation(
        float(place.real), float(place.imag), float(spot["height"][0]), levels, terms, sources, table, folder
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
