"""Writing tables for spreadsheets, in which text stays text and never runs as a formula."""

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

#: Where a spreadsheet could start a formula. In much of Europe it cuts lines at semicolons, and ignores our quotes.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
#: The characters that XML, and so a workbook, cannot hold.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_ROWS = 1_048_575  # of a sheet, below its heading


def _rows(table: pd.DataFrame) -> Iterator[tuple]:
    return zip(*(values.to_numpy(object, na_value=None) for _, values in table.items()), strict=True)


def _defused(value: object) -> object:
    """CSV has no types, so text that a spreadsheet would run gets an apostrophe in front."""
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write UTF-8 with a byte-order mark, which is how Excel recognises it."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_defused, table.columns))
        writer.writerows(map(_defused, row) for row in _rows(table))


def _cell(sheet: Any, value: object) -> object:
    if not isinstance(value, str):
        return value
    text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
    text.data_type = "s"
    return text


def write_xlsx(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write one sheet for each table, and further ones for a table that is too long for a sheet."""
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        rows = _rows(table)
        for part in range(max(1, -(-len(table) // _MOST_ROWS))):
            sheet = book.create_sheet(f"{name[:27]} {part + 1}" if part else name[:31])
            sheet.freeze_panes = "A2"
            for position, column in enumerate(table.columns[:26]):
                sheet.column_dimensions[chr(ord("A") + position)].width = max(12, len(column) + 2)
            sheet.append([_cell(sheet, column) for column in table.columns])
            for row in islice(rows, _MOST_ROWS):
                sheet.append([_cell(sheet, value) for value in row])
    book.save(path)
