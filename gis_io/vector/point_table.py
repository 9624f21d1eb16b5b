"""A CSV or XLSX table with coordinates or well-known text, read as a layer."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.tabular.column_names import find_column
from gis_io.tabular.fields import Fields, Schema
from gis_io.tabular.read import read_table

_PAIRS = (("X", "Y"), ("EASTING", "NORTHING"), ("LON", "LAT"), ("LONGITUDE", "LATITUDE"))


_WKT = ("WKT", "GEOMETRY", "THE_GEOM")


GEOMETRY_COLUMNS = [*(name for pair in _PAIRS for name in pair), *_WKT]


def read_point_table(path: Path, sheet: str | None, encoding: str | None, decimal: str | None) -> gpd.GeoDataFrame:
    """Return a CSV or XLSX table as a layer with no CRS, indexed by line. A column Z goes into the points."""
    table = read_table(path, GEOMETRY_COLUMNS, encoding=encoding, sheet=sheet)
    present = list(table.cells.columns)
    names = {name: column for name in (*GEOMETRY_COLUMNS, "Z") if (column := find_column(name, present, path.name))}
    problems = Problems()
    schema = Schema(path.name, "", present, names, problems, decimal=decimal or table.decimal or ".")
    fields = Fields(schema, table.cells, np.full(len(table.cells), complex(np.nan)))
    if wkt := next(filter(schema.has, _WKT), None):
        used, shapes = [wkt], shapely.from_wkt(fields.text(wkt), on_invalid="ignore")
        fields.report(
            "error", "invalid-wkt", shapely.is_missing(shapes) & ~fields.empty(wkt), "this is not well-known text.", wkt
        )
    elif pair := next((pair for pair in _PAIRS if all(map(schema.has, pair))), None):
        used = [*pair, "Z"] if schema.has("Z") else list(pair)
        coordinates = np.column_stack([fields.number(name, -1e9, 1e9) for name in used])
        shapes = np.where(np.isnan(coordinates[:, :2]).any(axis=1), np.array(None), shapely.points(coordinates))
    else:
        message = f"{path}: a table needs the columns X and Y, or WKT. Its columns are: {', '.join(present)}."
        raise InputError(message, code="missing-column")
    problems.raise_errors()
    others = table.cells.drop(columns=[names[name] for name in used])
    return gpd.GeoDataFrame(others, geometry=gpd.GeoSeries(shapes, index=others.index))
