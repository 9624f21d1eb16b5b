"""The layers of results.gpkg that show what the levels were computed from."""

import numpy as np
import pandas as pd
import shapely

from engine.bands import OCTAVES_A_WEIGHT_DB, decibels
from gis_io.geometry import POLYGONS, as_points, only
from gis_io.vector.geopackage import GeoPackage
from noisemap.inputs.study import Districts, Study
from noisemap.outputs.receiver_layers import as_ids, as_text
from noisemap.receivers.blocks import Plan


def _lines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    ends = np.column_stack([a, b])
    return shapely.linestrings(ends.real, ends.imag)


def _write_sources(study: Study, package: GeoPackage) -> None:
    names = np.array([group.name for group in study.groups.items])
    for records in study.pieces.by_cell():
        piece = records["piece"]
        power = decibels(piece["power"] @ 10 ** (OCTAVES_A_WEIGHT_DB / 10))
        table = pd.DataFrame(
            {
                "file": as_text([owner[0] for owner in records["owner"]]),
                "feature": as_text([str(owner[1]) for owner in records["owner"]]),
                "source": as_text(names[piece["group"]]),
                "elevation": (piece["z_a"] + piece["z_b"]) / 2 + piece["height"],
                **dict(zip(("lw_day", "lw_evening", "lw_night"), power.T, strict=True)),
            }
        )
        is_point = piece["a"] == piece["b"]
        if is_point.any():
            package.append("point_sources", table[is_point], as_points(piece["a"][is_point]), "Point")
        if not is_point.all():
            package.append("line_sources", table[~is_point], _lines(piece["a"], piece["b"])[~is_point], "LineString")


def _write_barriers(study: Study, package: GeoPackage) -> None:
    for records in study.barriers.by_cell():
        table = pd.DataFrame({"top_start": records["top_a"], "top_end": records["top_b"]})
        package.append("barriers", table, _lines(records["a"], records["b"]), "LineString")


def _write_other_buildings(plan: Plan, package: GeoPackage) -> None:
    """Write the buildings that screen and reflect, but have no facade receivers."""
    facades = plan.study.project.receivers.facades
    for records in () if facades and plan.study.area is None else plan.study.buildings.by_cell():
        if (others := records[~(plan.in_area(records["place"]) & facades)]).size:
            table = pd.DataFrame({"building": as_ids(others["id"]), "height": others["height"]})
            package.append("other_buildings", table, others["footprint"], "MultiPolygon")


def _write_districts(districts: Districts, area: shapely.Geometry | None, package: GeoPackage) -> None:
    """Write each district as it was counted: in one piece, and without the smaller ones that overlap it."""
    polygons = districts.polygons.copy()
    rank = np.argsort(np.argsort(-shapely.area(polygons), kind="stable"))
    for large, small in shapely.STRtree(districts.polygons).query(districts.polygons, "intersects").T:
        if rank[large] < rank[small] and not shapely.touches(*districts.polygons[[large, small]]):
            polygons[large] = shapely.difference(polygons[large], districts.polygons[small])
    order = np.argsort(districts.numbers, kind="stable")
    parts = np.split(polygons[order], np.flatnonzero(np.diff(districts.numbers[order])) + 1)
    shapes = only(np.array([shapely.union_all(own) for own in parts]), POLYGONS)
    mapped = shapely.area(shapes if area is None else shapely.intersection(shapes, area)) / shapely.area(shapes)
    table = pd.DataFrame({"district": as_text(districts.names), "mapped_share": mapped.round(4)})
    package.append("districts", table, shapes, "MultiPolygon")


def write_scene(plan: Plan, package: GeoPackage) -> None:
    """Write the sources with their power, the barriers with their tops, the other buildings and the districts."""
    study = plan.study
    _write_sources(study, package)
    _write_barriers(study, package)
    _write_other_buildings(plan, package)
    if study.districts and study.districts.names:
        _write_districts(study.districts, study.area, package)
