"""Single cells, of whatever type a file stored them in."""

from typing import Any

import numpy as np
import pandas as pd

from gis_io.tabular.numbers import EMPTY_WORDS

#: What stands in a cell for a formula that was never calculated.
NO_RESULT = "#FORMULA WITHOUT A VALUE!"
NO_RESULT_ADVICE = "Open the workbook in a spreadsheet program, recalculate it and save it, or type the values in."
#: How spreadsheets show that a formula failed. #N/A is not among them, since it counts as empty.
ERROR_VALUES = frozenset(["#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"])


def as_text(value: Any) -> str:
    """Return a cell as trimmed text: empty for null, and 12 for 12.0."""
    if isinstance(value, str):
        return value.strip()
    if value is None or (np.isscalar(value) and pd.isna(value)) or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def is_blank(value: Any) -> bool:
    """Return whether a cell is empty, or says so in a word such as NULL."""
    return as_text(value).casefold() in EMPTY_WORDS


def distinct_cells(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Return a code for each cell, and the value of each code. The last value is None, for null cells."""
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists and objects, which GeoJSON and Parquet allow
        codes, values = pd.factorize(column.map(as_text))
    return codes, [*values, None]
