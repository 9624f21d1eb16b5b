"""The layers of results.gpkg that show what the levels were computed from."""

import numpy as np
import pandas as pd
import shapely

from engine.bands import OCTAVES_A_WEIGHT_DB, decibels
from gis_io.geometry import POLYGONS, as_points, parts_of_dimension
from gis_io.vector.geopackage import GeoPackage
from noisemap.inputs.study import Districts, Study
from noisemap.outputs.receiver_layers import as_ids, as_text
from noisemap.receivers.blocks import BlockGrid


def _lines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    ends = np.column_stack([a, b])
    return shapely.linestrings(ends.real, ends.imag)


def _write_sources(study: Study, package: GeoPackage) -> None:
    names = np.array([group.name for group in study.groups.items])
    for records in study.segments.by_cell():
        segment = records["segment"]
        power = decibels(segment["power"] @ 10 ** (OCTAVES_A_WEIGHT_DB / 10))
        table = pd.DataFrame(
            {
                "file": as_text([owner[0] for owner in records["owner"]]),
                "feature": as_text([str(owner[1]) for owner in records["owner"]]),
                "source": as_text(names[segment["group"]]),
                "elevation": (segment["z_a"] + segment["z_b"]) / 2 + segment["height"],
                **dict(zip(("lw_day", "lw_evening", "lw_night"), power.T, strict=True)),
            }
        )
        is_point = segment["a"] == segment["b"]
        if is_point.any():
            package.append("point_sources", table[is_point], as_points(segment["a"][is_point]), "Point")
        if not is_point.all():
            package.append(
                "line_sources", table[~is_point], _lines(segment["a"], segment["b"])[~is_point], "LineString"
            )


def _write_barriers(study: Study, package: GeoPackage) -> None:
    for records in study.barriers.by_cell():
        table = pd.DataFrame({"top_start": records["top_a"], "top_end": records["top_b"]})
        package.append("barriers", table, _lines(records["a"], records["b"]), "LineString")


def _write_other_buildings(blocks: BlockGrid, package: GeoPackage) -> None:
    """Write the buildings that screen and reflect, but have no facade receivers."""
    facades = blocks.study.project.receivers.facades
    for records in () if facades and blocks.study.area is None else blocks.study.buildings.by_cell():
        if (others := records[~(blocks.in_area(records["place"]) & facades)]).size:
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
    shapes = parts_of_dimension(np.array([shapely.union_all(own) for own in parts]), POLYGONS)
    mapped = shapely.area(shapes if area is None else shapely.intersection(shapes, area)) / shapely.area(shapes)
    table = pd.DataFrame({"district": as_text(districts.names), "mapped_share": mapped.round(4)})
    package.append("districts", table, shapes, "MultiPolygon")


def write_scene(blocks: BlockGrid, package: GeoPackage) -> None:
    """Write the sources with their power, the barriers with their tops, the other buildings and the districts."""
    study = blocks.study
    _write_sources(study, package)
    _write_barriers(study, package)
    _write_other_buildings(blocks, package)
    if study.districts and study.districts.names:
        _write_districts(study.districts, study.area, package)
