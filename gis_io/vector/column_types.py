"""A user's columns in the types of a GeoPackage. A value that none of those types holds exactly becomes text."""

import datetime
import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_EXACT_TYPES = (
    *(pa.types.is_boolean, pa.types.is_signed_integer, pa.types.is_float32, pa.types.is_float64),
    *(pa.types.is_string, pa.types.is_binary, pa.types.is_date32),
)
_COLLECTIONS = (list, tuple, dict, np.ndarray)


def _plain(value: Any) -> Any:
    """Return what JSON can hold of a value inside a list or a dictionary."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else _text(value)


def _text(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, _COLLECTIONS):
        return json.dumps(value, ensure_ascii=False, default=_plain)
    if isinstance(value, datetime.date | datetime.time | pd.Timedelta):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else str(value)


def _is_to_the_millisecond(time: datetime.datetime) -> bool:
    return time.microsecond % 1000 == 0 and getattr(time, "nanosecond", 0) == 0


def _from_objects(values: list[Any]) -> tuple[pa.Array, dict[str, str]]:
    """Return an array of some values, with None for null, and what GDAL must be told of its type."""
    present = [value for value in values if value is not None]
    if present and all(isinstance(value, datetime.datetime) for value in present):
        if all(map(_is_to_the_millisecond, present)):
            if all(value.tzinfo is None for value in present):
                return pa.array(values, pa.timestamp("ms")), {}
            # An array of timestamps has one zone, so each value's own offset goes to GDAL as text.
            return pa.array(map(_text, values), pa.string()), {"GDAL:OGR:type": "DateTime"}
    elif present and all(isinstance(value, _COLLECTIONS) for value in present):
        return pa.array(map(_text, values), pa.string()), {"ARROW:extension:name": "arrow.json"}
    elif pd.api.types.infer_dtype(present) != "mixed" and not any(isinstance(v, datetime.datetime) for v in present):
        try:
            array = pa.array(values)
        except (pa.ArrowException, OverflowError):
            array = pa.nulls(0)
        if any(is_type(array.type) for is_type in _EXACT_TYPES):
            return array, {}
    return pa.array(map(_text, values), pa.string()), {}


def storable(name: str, column: pd.Series) -> tuple[pa.Field, pa.Array]:
    """Return a column as it is to be written. Raises ValueError for text that is not valid Unicode."""
    if column.dtype.kind in "bi" or (column.dtype.kind == "f" and column.dtype.itemsize in (4, 8)):
        array, hints = pa.array(column, from_pandas=True), dict[str, str]()
    else:
        values = column.astype(object).where(column.notna(), None).tolist()
        array, hints = _from_objects([value.item() if isinstance(value, np.number) else value for value in values])
    return pa.field(name, array.type, metadata=hints or None), array
