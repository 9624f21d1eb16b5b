"""A CSV or XLSX table with coordinates or well-known text, read as a layer."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_io.crs import LOCAL, metres_per_z, parse_crs
from gis_io.errors import InputError, Problem
from gis_io.problems import Problems
from gis_io.tabular.fields import Fields
from gis_io.tabular.numbers import DEGREES, METRES, readings
from gis_io.tabular.read import decimal_of, read_table
from gis_io.tabular.schema import Schema
from gis_io.tabular.units import ColumnQuantity

_PAIRS = (("X", "Y"), ("EASTING", "NORTHING"), ("LON", "LAT"), ("LONGITUDE", "LATITUDE"))
_WKT = ("WKT", "GEOMETRY", "THE_GEOM")
GEOMETRY_COLUMNS = [*(name for pair in _PAIRS for name in pair), *_WKT]
#: The names that `columns` and `units` may have for a table's geometry.
COORDINATE_COLUMNS = [*GEOMETRY_COLUMNS, "Z"]

_FARTHEST = 1e9
_CURVED = re.compile("CIRCULAR|CURVE|MULTISURFACE", re.IGNORECASE)


@dataclass(frozen=True)
class CoordinateSettings:
    """What a project says of a table's coordinates. `columns` and `units` may name other columns too."""

    key: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    crs: str | int | None = None


class PointTable(NamedTuple):
    """A table as a layer with no CRS, indexed by line."""

    frame: gpd.GeoDataFrame
    left_out: Counter[str]  # the rows that are not in the frame, by reason
    warnings: list[Problem]
    decimal: str | None  # the decimal sign that its text shows


def _of_geometry(settings: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in settings.items() if name.upper() in COORDINATE_COLUMNS}


def _quantities(settings: CoordinateSettings) -> dict[str, ColumnQuantity]:
    """Return how to convert coordinates to the units of the table's CRS."""
    crs = LOCAL if settings.crs is None else parse_crs(settings.crs, f"{settings.key}.crs")
    size = crs.axis_info[0].unit_conversion_factor
    angles = {unit: factor * math.pi / 180 / size for unit, factor in DEGREES.items()}
    lengths = {unit: factor / size for unit, factor in METRES.items()}
    if math.isclose(size, METRES["ft"], rel_tol=1e-5):  # a survey foot is called a foot too
        lengths |= {unit: 1.0 for unit, factor in METRES.items() if factor == METRES["ft"]}
    across = angles if crs.is_geographic else lengths | (DEGREES if settings.crs is None else {})
    up = {unit: factor / (metres_per_z(crs) or 1.0) for unit, factor in METRES.items()}
    quantities = {name: ColumnQuantity(across) for pair in _PAIRS for name in pair}
    return quantities | {"Z": ColumnQuantity(up, -500 * up["m"], 9000 * up["m"])}


def _decimal(cells: pd.DataFrame, coordinates: list[str]) -> str | None:
    """Return the decimal sign of the coordinates, or None if the user must say whether 10,125 is over ten thousand."""
    if own := decimal_of(cells[coordinates]):
        return own
    texts = {cell for cell in cells[coordinates].to_numpy().ravel() if isinstance(cell, str)}
    unclear = "".join(text for text in texts if len(set(readings(text, METRES).values())) > 1)
    # Labels such as 1.2 say nothing about numbers.
    others = decimal_of(cells[[name for name in cells if not re.search(r"(?i)name|label|^(id|nr|no)\b", name)]])
    if "," in unclear:
        return others
    return None if others == "," else "."  # a program may have written the coordinates, and a person the rest


def _from_wkt(fields: Fields, name: str) -> np.ndarray:
    texts = fields.text(name)
    curved = np.array([bool(_CURVED.search(text)) for text in texts], bool)
    message = "curves cannot be read from a table. Save the layer as a GeoPackage."
    fields.report("error", "invalid-wkt", curved, message, name)
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(np.where(curved, "", texts), on_invalid="ignore")
    faulty = shapely.is_missing(shapes) & ~fields.empty(name) & ~curved
    fields.report("error", "invalid-wkt", faulty, "this is not well-known text.", name)
    return shapes


def open_point_table(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    coordinates: CoordinateSettings | None = None,
) -> PointTable:
    """Read a CSV or XLSX table as a layer. A column Z goes into the points."""
    settings, problems = coordinates or CoordinateSettings(), Problems()
    renamed = _of_geometry(settings.columns)
    expected = [*GEOMETRY_COLUMNS, *filter(None, renamed.values())]
    table = read_table(path, expected, encoding=encoding, sheet=sheet, row_of_units=True)
    present = list(table.cells.columns)
    schema = Schema(path.name, settings.key, present, {}, problems, quantities=_quantities(settings), is_layer=False)
    schema.match(COORDINATE_COLUMNS, renamed, _of_geometry(settings.units))
    schema.warn_of_unused_units()
    fields = Fields(schema, table.cells, np.full(len(table.cells), complex(np.nan)))
    # What the project names comes first, and then what has just our name.
    chosen, pairs = {name.upper() for name in renamed}, [pair for pair in _PAIRS if all(map(schema.has, pair))]
    pairs.sort(key=lambda pair: (pair[0] not in chosen, schema.names[pair[0]].strip().upper() != pair[0]))
    if (wkt := next(filter(schema.has, _WKT), None)) and not (pairs and pairs[0][0] in chosen):
        used, shapes = [wkt], _from_wkt(fields, wkt)
    elif pair := next(iter(pairs), None):
        used = [*pair, "Z"] if schema.has("Z") else list(pair)
        columns = [column for name in used for column in schema.columns_of(name)]
        schema.decimal = decimal or _decimal(table.cells, list(dict.fromkeys(columns)))
        values = np.column_stack([fields.number(name, -_FARTHEST, _FARTHEST) for name in used])
        shapes = np.where(np.isnan(values[:, :2]).any(axis=1), np.array(None), shapely.points(values))
    else:
        advice = schema.or_set('columns = { X = "...", Y = "..." }')
        message = f"{path}: a table needs the columns X and Y, or WKT. Its columns are: {', '.join(present)}."
        raise InputError(f"{message} Rename them{advice}", code="missing-column")
    problems.raise_errors()
    others = table.cells.drop(columns=[schema.names[name] for name in used if name not in schema.formulas])
    others = others.rename(columns={"geometry": "geometry "})  # the frame needs that name
    frame = gpd.GeoDataFrame(others, geometry=gpd.GeoSeries(shapes, index=others.index))
    return PointTable(frame, table.left_out, [*table.warnings, *problems.non_fatal], decimal or table.decimal)
