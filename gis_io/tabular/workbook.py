"""The sheets of an XLSX workbook."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from gis_io.errors import InputError
from gis_io.tabular.cells import NO_RESULT
from gis_io.tabular.numbers import KM_PER_HOUR, METRES, unit_key
from gis_io.tabular.rows import Rows
from gis_io.tabular.text import require_file

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LITERAL = re.compile(r'"(.*?)"|\\(.)')


def is_workbook(path: Path) -> bool:
    """Return whether a file is named as a workbook."""
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _shown(cell: Any) -> Any:
    """Return a cell's value, with a unit that its format shows. One that is shown as 12 % is stored as 0.12."""
    if not isinstance(cell.value, int | float) or (form := cell.number_format or "General") == "General":
        return cell.value
    if "%" in _LITERAL.sub("", form):
        return f"{100 * cell.value:.8f} %"
    unit = unit_key("".join(map("".join, _LITERAL.findall(form.split(";")[0]))))
    return f"{cell.value:.8f} {unit}" if (METRES | KM_PER_HOUR).get(unit, 1) != 1 else cell.value


def _filled_cells(page: Any) -> list[Any]:
    """Return the cells that the file has. Iterating over rows would make millions if a far cell has a format."""
    return [cell for _, cell in sorted(page._cells.items()) if cell.value is not None]


def _without_result(path: Path, book: Any) -> list[tuple[str, int, int]]:
    """Return the sheet, row and column of each formula that was never calculated."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        parts = [name for name in archive.namelist() if name.endswith(".xml")]
        if not any(_FORMULA.search(archive.read(name)) for name in parts if "worksheets/" in name):
            return []
        is_pending = any(_TO_BE_CALCULATED.search(archive.read(name)) for name in parts if "workbook" in name)
    results = [
        book[page.title].cell(cell.row, cell.column)
        for page in load_workbook(path).worksheets
        for cell in _filled_cells(page)
        if cell.data_type == "f"
    ]
    # Some libraries store 0 for every formula, and ask the spreadsheet program to calculate them.
    are_dummies = is_pending and not any(cell.value for cell in results)
    return [
        (cell.parent.title, cell.row, cell.column)
        for cell in results
        if (cell.data_type != "str" if cell.value is None else are_dummies)  # "str" marks an empty text as the result
    ]


def _rows(page: Any) -> Rows:
    filled = _filled_cells(page)
    cells: dict[int, list[Any]] = {line: [] for line in range(1, filled[-1].row + 1)} if filled else {}
    for cell in filled:
        row = cells[cell.row]
        row += [*[None] * (cell.column - 1 - len(row)), _shown(cell)]
    hidden = {line for line, size in page.row_dimensions.items() if size.hidden or size.height == 0}
    merged = [
        (range(area.min_row, area.max_row + 1), range(area.min_col - 1, area.max_col))
        for area in page.merged_cells.ranges
    ]
    return Rows(cells, hidden, merged)


def read_sheets(path: Path) -> dict[str, Rows]:
    """Return the sheets that have more than one row."""
    from openpyxl import load_workbook

    require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            book = load_workbook(path, data_only=True)
            for title, row, column in _without_result(path, book):
                book[title].cell(row, column).value = NO_RESULT
            sheets = {page.title: _rows(page) for page in book.worksheets}
    except Exception as error:  # a damaged workbook raises almost any kind, from zlib, the XML parser or openpyxl
        raise InputError(f"{path}: cannot be read as an XLSX workbook: {error}", code="unreadable-file") from None
    return {title: rows for title, rows in sheets.items() if len(rows.cells) > 1}
