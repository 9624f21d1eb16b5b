"""The layers of results.gpkg that show what the levels were computed from."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from engine.bands import OCTAVES_A_WEIGHT_DB, decibels
from gis_io.geometry import POLYGONS, as_points, parts_of_dimension
from gis_io.vector.geopackage import GeoPackage, as_ids, as_text
from gis_io.vector.problem_layer import write_problems
from noisemap.inputs.study import Districts, Study
from noisemap.outputs.base import Output
from noisemap.receivers.blocks import BlockGrid
from noisemap.weather.climate import Climate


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
    if facades and blocks.study.area is None:
        return
    for records in blocks.study.buildings.by_cell():
        if (others := records[~(blocks.in_area(records["place"]) & facades)]).size:
            table = pd.DataFrame({"building": as_ids(others["id"]), "height": others["height"]})
            package.append("other_buildings", table, others["footprint"], "MultiPolygon")


def _write_districts(districts: Districts, area: shapely.Geometry | None, package: GeoPackage) -> None:
    """Write each district as it was counted: as one feature, and without the smaller ones that overlap it."""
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


class InputLayers(Output):
    """Writes the sources, the barriers, the other buildings, the districts and the input's problems."""

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Write the layers."""
        study, package = self.context.study, self.context.package
        _write_sources(study, package)
        _write_barriers(study, package)
        _write_other_buildings(self.context.blocks, package)
        if study.districts and study.districts.names:
            _write_districts(study.districts, study.area, package)
        write_problems(study.problems, package)
        return {}
