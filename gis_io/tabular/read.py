"""Reading CSV and XLSX tables as people save them, with an account of every row."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice, product
from pathlib import Path
from typing import Any

import pandas as pd

from gis_io.errors import InputError, Problem, did_you_mean, first_few
from gis_io.problems import Problems
from gis_io.record_counts import RecordCounts
from gis_io.tabular.cells import ERROR_VALUES, NO_RESULT, NO_RESULT_ADVICE, as_text, is_blank
from gis_io.tabular.delimited import delimited_rows
from gis_io.tabular.numbers import evident_decimal, readings
from gis_io.tabular.rows import Rows
from gis_io.tabular.text import read_leniently
from gis_io.tabular.units import is_unit, stem_of
from gis_io.tabular.workbook import is_workbook, read_sheets

_OTHER_FORMATS = (".xls", ".ods", ".dbf", ".shp", ".gpkg", ".parquet", ".numbers")
_NOTE = re.compile(
    r"(sources?|notes?|quelle|stand|hinweis|bron|fuente|remarks?)\s*:|©|\*+\s|\(?\d+ rows", re.IGNORECASE
)
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|insgesamt|totaal|totale|somme|suma):?", re.IGNORECASE)
_WELL_KNOWN_TEXT = re.compile(r"(SRID=\d+;)?\w*(POINT|STRING|POLYGON|CURVE|COLLECTION)[ ZM]*\(", re.IGNORECASE)
_NUMERAL = re.compile(r"[-+.,]?\d")
_ROWS_TO_JUDGE_BY = 1000
_MOST_LINES_NAMED = 6


@dataclass
class RawTable:
    """Cells as they were stored, indexed by their line or row number."""

    cells: pd.DataFrame
    decimal: str | None  # the decimal sign of its text, if the table shows it
    left_out: Counter[str] = field(default_factory=Counter)  # the rows besides the header and `cells`, by reason
    warnings: list[Problem] = field(default_factory=list)

    def account(self, problems: Problems, key: str, source: str) -> RecordCounts:
        """Pass on the warnings and begin the counts. The caller must account for each row of `cells`."""
        for warning in self.warnings:
            problems.add(warning.severity, warning.code, source, warning.message, warning.column)
        counts = problems.count_records(key, source, len(self.cells) + self.left_out.total())
        counts.left_out.update(self.left_out)
        return counts


def named_lines(lines: Iterable[Any]) -> str:
    """Return the first few of some line numbers, for a message."""
    numbers = list(lines)
    return f"{'line' if len(numbers) == 1 else 'lines'} {first_few(numbers, most=_MOST_LINES_NAMED)}"


def sheet_names(path: Path) -> list[str]:
    """Return the sheets of a workbook that hold anything. A CSV file has none."""
    return list(read_sheets(path)) if is_workbook(path) else []


def _sheet_rows(path: Path, sheet: str | None, expected: Collection[str]) -> Rows:
    """Return the sheet that is named, or else the only one with such a table."""
    sheets = read_sheets(path)
    if sheet is None:
        fitting = [name for name, rows in sheets.items() if rows.header_line(expected)[0]] or list(sheets)
    else:
        fitting = [name for name in sheets if name.casefold() == sheet.casefold()]
    if len(fitting) == 1:
        return sheets[fitting[0]]
    if not sheets:
        raise InputError(f"{path}: the workbook is empty.", code="empty-table")
    hint = did_you_mean(sheet, sheets) if sheet else ""
    message = f'{path}: choose one of its sheets with sheet = "...".{hint} They are: {", ".join(sheets)}.'
    raise InputError(message, code="unknown-sheet")


def _count_numbers(texts: Iterable[str]) -> int:
    return sum(bool(readings(text, {})) for text in texts)


def _is_comment(texts: list[str], is_short: bool) -> bool:
    """Return whether a row is a comment. One such as `#1 fan,10,20` is data."""
    first, others = texts[0], list(filter(None, texts[1:]))
    if not first.startswith(("#", "```")) or first.upper() in (*ERROR_VALUES, NO_RESULT, "#N/A"):
        return False
    if not others:
        return True
    if re.match(r"# ?[A-Za-z]?\d", first) or any(map(_WELL_KNOWN_TEXT.match, others)):
        return False
    numbers = _count_numbers(others)
    if not first.strip("#"):  # in a table that is separated by spaces
        return 2 * numbers < len(others)
    is_prose = first.lstrip("#").startswith(" ")
    return (not numbers and (is_prose or is_short)) or (numbers == 1 and is_prose and is_short)


def _number_in(row: list[Any], position: int) -> set[float]:
    """Return what a cell can mean as a number."""
    return set(readings(as_text(row[position]), {}).values()) if position < len(row) else set()


class _TableBody:
    """Sorts the rows round a header into data and everything else."""

    def __init__(self, path: Path, rows: Rows, start: int, expected: Collection[str]) -> None:
        self._path, self._rows, self._start = path, rows, start
        self._wanted = {name.casefold() for name in expected}
        self._header = [as_text(cell) for cell in rows.cells[start]]
        self.names = {position: self._name(text) for position, text in enumerate(self._header) if text}
        if NO_RESULT in self._header:
            message = f"{path}, line {start}: a column's name is a formula with no value. {NO_RESULT_ADVICE}"
            raise InputError(message, code="formula-without-value")
        self._width = max(self.names) + 1
        self.left_out: Counter[str] = Counter()
        self.warnings: list[Problem] = []
        self.data: dict[int, list[Any]] = {}
        self._sort()

    def _name(self, text: str) -> str:
        bare = text.lstrip("# ")
        return bare if text.casefold() not in self._wanted and self.is_wanted(bare) else text

    def is_wanted(self, name: str) -> bool:
        """Return whether a column is one of those that are expected."""
        return name.casefold() in self._wanted or stem_of(name).casefold() in self._wanted

    def _warn(self, code: str, message: str, lines: Collection[int], column: str = "") -> None:
        if lines:
            message = f"{message} See {named_lines(lines)}."
            self.warnings.append(Problem("warning", code, self._path.name, message, column))

    def _sort(self) -> None:
        early = []
        for line, row in self._rows.cells.items():
            texts = [as_text(cell) for cell in row]
            if line == self._start:
                continue
            if not "".join(texts).strip("-"):
                self.left_out["empty rows"] += 1
            elif line < self._start:
                self.left_out["above the header"] += 1
                early += [line] * (sum(map(bool, texts)) == len(self.names) < 2 * _count_numbers(texts))
            elif texts[: self._width] == self._header[: self._width]:
                self.left_out["repeats of the header"] += 1
            elif _is_comment(texts, len(texts) < self._width and not is_workbook(self._path)):
                self.left_out["comments"] += 1
            else:
                self.data[line] = row
        message = f"rows that look like data stand above the header in line {self._start}, and are left out."
        self._warn("rows-above-header", message, early)
        self._drop_notes()
        self._drop_totals()

    def _drop_notes(self) -> None:
        """Leave out the last rows if each is one piece of text, and a gap or their wording sets them apart."""
        lone = {}
        for line in reversed(self.data):
            filled = [text for text in map(as_text, self.data[line]) if text]
            if len(filled) > 1 or len(self.names) < 2 or not re.search(r"[^\W\d_]{3}", filled[0]):
                break
            if _WELL_KNOWN_TEXT.match(filled[0]) or filled[0] == NO_RESULT:
                break
            lone[line] = filled[0]
        is_apart = False
        for line, text in reversed(lone.items()):
            has_gap = not any(map(as_text, self._rows.cells.get(line - 1, ["?"]))) and " " in text
            if is_apart := is_apart or has_gap or bool(_NOTE.match(text)):
                self.left_out["notes below the table"] += 1
                del self.data[line]

    def _drop_totals(self) -> None:
        """Leave out a last row that is labelled as a total, and holds the sum of some column."""
        if len(self.data) < 3:
            return
        *above, last = self.data.values()
        if not any(_TOTAL.fullmatch(as_text(cell)) for cell in last):
            return
        for position, pick in product(self.names, (min, max)):  # 1,200 has two readings
            total = sum(pick(_number_in(row, position), default=0) for row in above)
            if total and any(math.isclose(total, number, rel_tol=1e-3) for number in _number_in(last, position)):
                self.left_out["a row of totals"] += 1
                self.data.popitem()
                return

    def take_row_of_units(self) -> None:
        """If the first row holds units, add them to the names in square brackets."""
        if not self.data:
            return
        line, *below = islice(self.data, _ROWS_TO_JUDGE_BY)
        texts = {n: as_text(cell) for n, cell in enumerate(self.data[line]) if n in self.names and not is_blank(cell)}
        if any(not is_unit(text) and (_NUMERAL.match(text) or _WELL_KNOWN_TEXT.match(text)) for text in texts.values()):
            return
        first = min(self.names)
        is_labelled = bool(re.fullmatch(r"(?i)\W*(units?|einheit|unité)\W*", texts.get(first, "unit")))
        units = {
            n: text[1:-1].strip() if text[0] + text[-1] in ("[]", "()") else text
            for n, text in texts.items()
            if not (n == first and is_labelled)
            and any(_NUMERAL.match(as_text(cell)) for other in below for cell in self.data[other][n : n + 1])
        }
        is_marked = [is_unit(unit) or "/" in unit or unit != texts[n] for n, unit in units.items() if n != first]
        if any(is_marked) or (is_labelled and units):
            del self.data[line]
            self.left_out["a row of units"] += 1
            for position, unit in units.items():
                self.names[position] += f" [{unit}]" * (not is_blank(unit))

    def check_widths(self, ends_in_newline: bool) -> None:
        """Check that each row of a text file has as many cells as the header."""
        for line, row in self.data.items():
            if any(map(as_text, row[self._width :])):
                raise InputError(
                    f"{self._path}, line {line}: it has more cells than the header. Are there decimal commas in a "
                    "file that is separated by commas?",
                    code="too-many-cells",
                )
        short = [line for line, row in self.data.items() if len(row) < self._width]
        if short == [max(self._rows.cells)] and len(self.data) > 1 and not ends_in_newline:
            *whole, last = self.data.values()
            lost = [position for position in self.names if position >= len(last)]
            if any(all(readings(row[position], {}) for row in whole) for position in lost):
                raise InputError(
                    f"{self._path}, line {short[0]}: the file ends in the middle of this row, so it may be cut short. "
                    "Get the whole file, or add the missing cells.",
                    code="cut-short",
                )
        message = (
            "some rows have fewer cells than the header, and their last columns count as empty. If a cell is missing "
            "before the end, the values after it are in the wrong columns. Give every row all its separators."
        )
        self._warn("too-few-cells", message, short)

    def fill_merged_cells(self) -> None:
        """Give each of some merged cells the value that is shown across them."""
        filled = set()
        for lines, positions in self._rows.merged:
            first = self.data.get(lines[0], [])
            if positions[0] >= len(first) or (value := first[positions[0]]) is None:
                continue
            for line in filter(self.data.__contains__, lines):
                row = self.data[line]
                row += [None] * (self._width - len(row))
                row[positions[0] : positions[-1] + 1] = [value] * len(positions)
                if not isinstance(value, str) or any(self.is_wanted(self.names.get(n, "")) for n in positions):
                    filled.add(line)
        message = "some cells are merged, and each of them is given the whole value. Unmerge them to be sure."
        self._warn("merged-cells", message, sorted(filled))

    def check_cells(self) -> None:
        """Point out what a user may not see in a table: hidden rows, failed formulas and values without a name."""
        message = (
            "some rows are hidden, and are read like the others. Delete them if they should not count, or show them."
        )
        self._warn("hidden-rows", message, sorted(self._rows.hidden & set(self.data)))
        nameless = [
            line
            for line, row in self.data.items()
            if _count_numbers(as_text(row[n]) for n in range(min(self.names), len(row)) if n not in self.names)
        ]
        self._warn("unnamed-column", "some numbers are in a column without a name, and are not read.", nameless)
        for position, name in self.names.items() if is_workbook(self._path) else ():
            cells = {line: row[position] for line, row in self.data.items() if position < len(row)}
            lacking = [line for line, cell in cells.items() if cell == NO_RESULT]
            if lacking and self.is_wanted(name):
                raise InputError(
                    f"{self._path}, {named_lines(lacking)}: the column '{name}' holds a formula with no value. "
                    f"{NO_RESULT_ADVICE}",
                    code="formula-without-value",
                )
            self._warn("formula-without-value", f"a formula has no value. {NO_RESULT_ADVICE}", lacking, name)
            failed = [line for line, cell in cells.items() if cell == "#N/A"]
            self._warn("error-cell", "a formula gave #N/A, and the cell counts as empty.", failed, name)

    def frame(self) -> pd.DataFrame:
        """Return the data under the names of the header."""
        names = list(self.names.values())
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            message = f"{self._path}, line {self._start}: the column '{twice[0]}' appears twice. Remove one."
            raise InputError(message, code="repeated-column")
        rows = [
            [row[position] if position < len(row) else None for position in self.names] for row in self.data.values()
        ]
        return pd.DataFrame(rows, index=list(self.data), columns=names, dtype=object)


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
    path: Path,
    expected: Collection[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    row_of_units: bool = False,
) -> RawTable:
    """Read a table whose header holds some of the `expected` names. Rows that are no data are counted and left out.

    If no names are expected, the first of the fullest rows is the header. With `row_of_units`, units in the row below
    the header go into the names, as in `SPEED [mph]`.
    """
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path}: save the table as XLSX or CSV.", code="unsupported-format")
    is_book, text, guessed = is_workbook(path), "", False
    if is_book:
        rows = _sheet_rows(path, sheet, expected)
    else:
        text, guessed = read_leniently(path, encoding)
        rows = delimited_rows(path, text, expected)
    score, start = rows.header_line(expected)
    if expected and not score:
        seen = ", ".join(as_text(cell)[:40] for cell in rows.cells.get(start, [])[:12]) or "nothing"
        message = f"{path}: no header row has a column such as {', '.join(list(expected)[:4])}. Found: {seen}."
        raise InputError(message, code="missing-header")
    if not any(map(as_text, rows.cells.get(start, ()))):
        raise InputError(f"{path}: the table is empty.", code="empty-table")
    body = _TableBody(path, rows, start, expected)
    if row_of_units:
        body.take_row_of_units()
    if is_book:
        body.fill_merged_cells()
    else:
        body.check_widths(text.endswith("\n"))
    body.check_cells()
    cells = body.frame()
    if is_book:
        return RawTable(cells.infer_objects(), None, body.left_out, body.warnings)
    used = cells[list(filter(body.is_wanted, cells.columns))]
    if guessed:
        _refuse_accents(path, used)
    return RawTable(cells, decimal_of(used), body.left_out, body.warnings)


def decimal_of(cells: pd.DataFrame) -> str | None:
    """Return the decimal sign that the text in some columns shows."""
    return evident_decimal({cell for cell in cells.to_numpy().ravel() if isinstance(cell, str)}, {})
