"""The packed cells of NOAA's Integrated Surface Database, in its "global hourly" CSV files."""

import numpy as np
import pandas as pd

from gis_io.errors import InputError
from gis_io.tabular.fields import as_text

#: The quality codes of suspect and erroneous values.
_REJECTED = ["2", "3", "6", "7"]
_WIND = r"(\d{3}),(\w),(\w),(\d{4}),(\w)"
_TEMPERATURE = r"([-+]?\d{1,4}),(\w)"


def _fields(cells: pd.DataFrame, column: str, pattern: str, source: str) -> pd.DataFrame:
    """Return the groups of a pattern in each cell, with NaN for an empty cell or an absent column."""
    texts = (cells[column].map(as_text) if column in cells else pd.Series("", cells.index)).astype(object)
    fields = texts.str.extract(f"^{pattern}$")
    if (damaged := fields[0].isna() & (texts != "")).any():
        line = damaged.idxmax()
        raise InputError(
            f"{source}, line {line}, column '{column}': {texts[line][:40]!r} is not in the layout of NOAA's ISD. "
            "Correct it, or empty the cell.",
            code="unreadable-file",
        )
    return fields


def _value(number: pd.Series, quality: pd.Series, highest: int) -> pd.Series:
    values = number.astype(float)
    return values.where((values <= highest) & ~quality.isin(_REJECTED))


def _octas(cells: pd.DataFrame, source: str) -> pd.Series:
    """Return the total cover, or else that of the fullest layer, or else none where the report says CAVOK."""
    total = _fields(cells, "GF1", r"(\d\d),\d\d,(\w),.*", source)
    layers = [_fields(cells, f"GA{number}", r"(\d\d),(\w),.*", source) for number in range(1, 7)]
    fullest = pd.concat([_value(layer[0], layer[1], 9) for layer in layers], axis=1).max(axis=1)
    cavok = _fields(cells, "CIG", r"\d+,\w,\w,(\w)", source)[0].isin(["Y"])
    octas = _value(total[0], total[1], 9).fillna(fullest)
    return octas.mask(octas.isna() & cavok, 0).clip(upper=8)


def decode_isd(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return the same fields as for METAR reports. Values that failed NOAA's checks are NaN."""
    wind = _fields(cells, "WND", _WIND, source)
    air, dew = (_fields(cells, column, _TEMPERATURE, source) for column in ("TMP", "DEW"))
    direction = _value(wind[0], wind[1], 360)
    return pd.DataFrame(
        {
            "speed_m_s": np.where(wind[2].isin(["C"]), 0, _value(wind[3], wind[4], 900) / 10),
            "from_deg": direction,
            "is_variable": wind[2].isin(["V"]) & direction.isna(),
            "cloud_octas": _octas(cells, source),
            "temperature_c": _value(air[0], air[1], 999) / 10,
            "dew_point_c": _value(dew[0], dew[1], 999) / 10,
        }
    )
