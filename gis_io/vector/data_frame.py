"""A GeoDataFrame as a layer."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from gis_io.errors import InputError
from gis_io.vector.records import LayerReading, RecordBatch, StoredRecords


def tidied(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return a table with no geometry, distinct text for column names, and a plain index."""
    names = table.columns.map(str)
    if names.has_duplicates:
        message = f"{source}: the column '{names[names.duplicated()][0]}' appears twice."
        raise InputError(message, code="repeated-column")
    table = pd.DataFrame(table).set_axis(names, axis=1)
    table = table.drop(columns=[name for name, kind in table.dtypes.items() if kind.name == "geometry"])
    for name in table.index.names:
        if isinstance(name, str) and name not in table.columns:
            table[name] = table.index.get_level_values(name)
    return table.rename_axis(None) if table.index.nlevels == 1 else table.reset_index(drop=True)


def read_frame(frame: Any, reading: LayerReading) -> StoredRecords:
    """Return the rows of a GeoDataFrame."""
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame:
        raise InputError(f"{reading.source}: it has no geometry. Give a GeoDataFrame.", code="missing-geometry")
    table = tidied(frame, reading.source)
    reading.set_crs(frame.crs)
    return StoredRecords([RecordBatch(table, frame.geometry.to_numpy().astype(object), np.zeros(len(table), bool))])


def exact_column(values: pa.ChunkedArray) -> Any:
    """Return an Arrow column as a pandas array, in which whole numbers and booleans stay so beside a null."""
    if values.null_count and (pa.types.is_integer(values.type) or pa.types.is_boolean(values.type)):
        name = "boolean" if pa.types.is_boolean(values.type) else str(values.type).capitalize().replace("Ui", "UI")
        return pd.array(values.to_pylist(), dtype=name)
    if pa.types.is_nested(values.type):
        return pd.Series(values.to_pylist(), dtype=object).array
    return values.to_pandas().array
