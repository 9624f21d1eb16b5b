"""Reading CSV and XLSX tables as people save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.fields import as_text
from gis_io.tabular.numbers import evident_decimal
from gis_io.tabular.text import read_leniently, require_file

Rows = dict[int, list[Any]]  # by line number

_HEADER_WITHIN = 50  # lines
_OTHER_FORMATS = (".xls", ".ods", ".dbf", ".shp", ".gpkg", ".parquet", ".numbers")


class RawTable(NamedTuple):
    """Cells as they were stored, indexed by their line or row number."""

    cells: pd.DataFrame
    decimal: str | None  # the decimal sign of its text, if the table shows it


def _header_line(rows: Rows, expected: Collection[str]) -> tuple[int, int]:
    """Return how many of the expected names the likeliest header holds, and its line."""
    names = {name.casefold() for name in expected}
    ranks = []
    for line, row in islice(rows.items(), _HEADER_WITHIN):
        texts = [as_text(cell).casefold() for cell in row]
        ranks.append((sum(text in names for text in texts), sum(map(bool, texts)), -line))
    score, _, line = max(ranks, default=(0, 0, 0))
    return score, -line


def _split(text: str, delimiter: str, most: int | None = None) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = {}
    for row in islice(reader, most):
        rows[reader.line_num] = [_unwrapped(cell) for cell in row]
    return rows


def _unwrapped(cell: str) -> str:
    """Return a cell without the ="..." that keeps a spreadsheet from dropping leading zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _csv_rows(path: Path, text: str, expected: Collection[str]) -> Rows:
    def rank(delimiter: str) -> tuple[int, int]:
        head = _split(text, delimiter, _HEADER_WITHIN)
        score, line = _header_line(head, expected)
        return score, len(head.get(line, ())) * (delimiter != " ")

    declared = re.match(r'"?sep=(.)"?\n', text)
    try:
        return _split(text, declared[1] if declared else max(";\t|, ", key=rank))
    except csv.Error as error:
        message = f"{path}: cannot be read as CSV: {error}. Look for an unclosed quote."
        raise InputError(message, code="unreadable-file") from None


def _is_book(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _shown(cell: Any) -> Any:
    """Return a cell's value. One that is shown as 12 % is stored as 0.12."""
    if isinstance(cell.value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format or ""):
        return f"{100 * cell.value:.8f} %"
    return cell.value


def _sheets(path: Path) -> dict[str, Rows]:
    from openpyxl import load_workbook

    require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            book = load_workbook(path, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: cannot be read as an XLSX workbook: {error}", code="unreadable-file") from None
    return {
        page.title: {line: [_shown(cell) for cell in row] for line, row in enumerate(page.iter_rows(), 1)}
        for page in book.worksheets
        if page.max_row > 1
    }


def sheet_names(path: Path) -> list[str]:
    """Return the sheets of a workbook that hold anything. A CSV file has none."""
    return list(_sheets(path)) if _is_book(path) else []


def _sheet_rows(path: Path, sheet: str | None, expected: Collection[str]) -> Rows:
    """Return the sheet that is named, or else the only one with such a table."""
    sheets = _sheets(path)
    if sheet is None:
        fitting = [name for name, rows in sheets.items() if _header_line(rows, expected)[0]] or list(sheets)
    else:
        fitting = [name for name in sheets if name.casefold() == sheet.casefold()]
    if len(fitting) == 1:
        return sheets[fitting[0]]
    if not sheets:
        raise InputError(f"{path}: the workbook is empty.", code="empty-table")
    hint = did_you_mean(sheet, sheets) if sheet else ""
    message = f'{path}: choose one of its sheets with sheet = "...".{hint} They are: {", ".join(sheets)}.'
    raise InputError(message, code="unknown-sheet")


def _below_header(path: Path, rows: Rows, start: int) -> pd.DataFrame:
    header = [as_text(cell) for cell in rows[start]]
    named = {position: name for position, name in enumerate(header) if name}
    if twice := [name for name in named.values() if header.count(name) > 1]:
        message = f"{path}, line {start}: the column '{twice[0]}' appears twice. Remove one."
        raise InputError(message, code="repeated-column")
    body, is_text = {}, not _is_book(path)
    for line, row in rows.items():
        texts = [as_text(cell) for cell in row]
        is_comment = texts[:1] and texts[0].startswith("#") and sum(map(bool, texts)) < len(named)
        if line <= start or not any(texts) or texts == header or is_comment:
            continue
        if is_text and any(texts[max(named) + 1 :]):
            raise InputError(
                f"{path}, line {line}: it has more cells than the header. Are there decimal commas in a file that "
                "is separated by commas?",
                code="too-many-cells",
            )
        body[line] = [row[position] if position < len(row) else None for position in named]
    return pd.DataFrame(list(body.values()), index=list(body), columns=list(named.values()), dtype=object)


def _refuse_accents(path: Path, cells: pd.DataFrame) -> None:
    """A guessed code page does no harm, unless it decides the letters of a value that is used."""
    for line, row in zip(cells.index, cells.to_numpy(), strict=True):
        for text in map(as_text, row):
            if not text.isascii() and any(sign.isalpha() and not sign.isascii() for sign in text):
                raise InputError(
                    f"{path}, line {line}: '{text}' is not in the UTF-8 encoding. Save the file as UTF-8, or name "
                    'its code page, such as encoding = "cp1252".',
                    code="wrong-encoding",
                )


def read_table(
    path: Path, expected: Collection[str], *, encoding: str | None = None, sheet: str | None = None
) -> RawTable:
    """Read a table whose header holds some of the `expected` names. Titles above it and empty rows are left out.

    If no names are expected, the first of the fullest rows is the header.
    """
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: save the table as XLSX or CSV.", code="unsupported-format")
    is_book, guessed = _is_book(path), False
    if is_book:
        rows = _sheet_rows(path, sheet, expected)
    else:
        text, guessed = read_leniently(path, encoding)
        rows = _csv_rows(path, text, expected)
    score, start = _header_line(rows, expected)
    if expected and not score:
        seen = ", ".join(as_text(cell)[:40] for cell in rows.get(start, [])[:12]) or "nothing"
        message = f"{path}: no header row has a column such as {', '.join(list(expected)[:4])}. Found: {seen}."
        raise InputError(message, code="missing-header")
    if not any(map(as_text, rows.get(start, ()))):
        raise InputError(f"{path}: the table is empty.", code="empty-table")
    cells, wanted = _below_header(path, rows, start), {name.casefold() for name in expected}
    if is_book:
        return RawTable(cells.infer_objects(), None)
    used = cells[[name for name in cells if name.casefold() in wanted]]
    if guessed:
        _refuse_accents(path, used)
    return RawTable(cells, decimal_of(used))


def decimal_of(cells: pd.DataFrame) -> str | None:
    """Return the decimal sign that the text in some columns shows."""
    return evident_decimal({cell for cell in cells.to_numpy().ravel() if isinstance(cell, str)}, {})
