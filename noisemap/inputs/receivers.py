"""Reading the layers that say where results are wanted: receivers and districts."""

import numpy as np
import pandas as pd
import shapely

from gis_io.geometry import POINTS, POLYGONS, as_complex, simple_parts
from gis_io.tabular.fields import Fields
from noisemap.config.project import Receivers
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.heights import HeightReader, any_by_feature, mean_by_feature
from noisemap.inputs.reader import OpenLayer, Reader, Registry
from noisemap.inputs.study import Districts, PointReceivers, Study

RECEIVER_COLUMNS = ["HEIGHT"]
DISTRICT_COLUMNS = ["NAME"]

_LOWEST_M = 0.01


def read_points(opened: OpenLayer[Receivers], reader: Reader, study: Study) -> None:
    """Set the study's point receivers. A skipped feature keeps its row, and a multi-point gets one for each part."""
    schema = reader.schema(opened, RECEIVER_COLUMNS)
    heights = HeightReader(opened, reader, usual_m=40, implausible_m=150)
    parts = [
        _points(fields, geometries, heights, reader.terrain)
        for fields, geometries in reader.features(opened, schema, (POINTS,), whole=True, keep_skipped=True)
    ]
    if not parts:
        study.points = PointReceivers(schema.source, pd.DataFrame(), np.empty(0, complex), np.empty(0))
        return
    tables, places, tops = zip(*parts, strict=True)
    table, height = pd.concat(tables), np.nan_to_num(np.concatenate(tops), nan=opened.settings.height)
    if (column := schema.names.get("HEIGHT", "")).casefold() == "height" and _repeats(table[column], height):
        table = table.drop(columns=column)
    study.points = PointReceivers(schema.source, table, np.concatenate(places), height)


def _repeats(column: pd.Series, heights: np.ndarray) -> bool:
    """Return whether a column holds nothing that the results' own column `height` does not."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return bool(((numbers == heights) | column.isna().to_numpy()).all())


def _points(
    fields: Fields, geometries: np.ndarray, heights: HeightReader, terrain: ElevationModel
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the attributes, place and height of each point."""
    nowhere = shapely.Point(np.nan, np.nan, np.nan)
    parts, row = simple_parts(np.where(shapely.is_missing(geometries), nowhere, geometries))
    coordinates = shapely.get_coordinates(parts, include_z=True)
    places, ground = as_complex(coordinates), np.zeros(len(parts))
    ground[~np.isnan(places)] = terrain.elevation(places[~np.isnan(places)])
    lift = heights.lift(coordinates[:, 2], ground, row, fields)
    top = heights.top(lift, heights.column(fields, mean_by_feature(ground, row, fields), _LOWEST_M), row, fields)
    message = 'Z puts the receiver on or under the ground. Correct it, or set receivers.z = "ignore".'
    fields.report("error", "below-ground", any_by_feature(top < _LOWEST_M, row, fields), message)
    return fields.table.iloc[row], places, top


def read_districts(opened: OpenLayer, reader: Reader, study: Study) -> None:
    """Set the study's districts."""
    schema = reader.schema(opened, DISTRICT_COLUMNS, quiet=True)
    if not schema.has("NAME"):
        raise schema.missing("NAME")
    names: Registry[str] = Registry()
    polygons, numbers = [np.empty(0, object)], [np.empty(0, int)]
    for fields, geometries in reader.features(opened, schema, (POLYGONS,)):
        fields.report("error", "empty-value", fields.text("NAME") == "", "the district needs a name.", "NAME")
        polygons.append(shapely.force_2d(geometries))
        numbers.append(names.numbers(fields.text("NAME")))
    shapes, number = np.concatenate(polygons), np.concatenate(numbers)
    # Of two districts with the same area the later takes what they share, which is to be the first in the alphabet.
    order = np.argsort(np.array(names.items, str)[number], kind="stable")[::-1]
    study.districts = Districts(shapes[order], number[order], names.items)
