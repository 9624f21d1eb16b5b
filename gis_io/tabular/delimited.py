"""Splitting delimited text into rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

from gis_io.errors import InputError
from gis_io.tabular.numbers import readings
from gis_io.tabular.rows import HEADER_WITHIN, Rows

_LONGEST_CELL = 2**30  # well-known text can be far longer than the csv module allows


def _unwrapped(cell: str) -> str:
    """Return a cell without the ="..." that keeps a spreadsheet from dropping leading zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _records(text: str, delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Yield the first line, the last line and the cells of each record."""
    reader, first = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    for row in reader:
        yield first, reader.line_num, [_unwrapped(cell) for cell in row]
        first = reader.line_num + 1


def _holds_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Return whether the lines of one record look like several rows, as they do between two stray quotes."""
    rows = (line.replace('"', "").split(delimiter) for line in lines)
    return sum(len(row) >= width > 1 and any(readings(cell, {}) for cell in row) for row in rows) > 1


def _split(path: Path, text: str, delimiter: str, width: int) -> Rows:
    lines, cells = text.removesuffix("\n").split("\n"), {}
    # Only a quote that is never closed draws the empty line that is added here into its record.
    for first, last, row in _records("\n".join(lines) + "\n\n", delimiter):
        if last > first and (last > len(lines) or _holds_rows(lines[first - 1 : last], delimiter, width)):
            raise InputError(
                f"{path}, line {first}: a quote is opened and not closed on this line, so the rows after it would be "
                "lost. Close it or remove it.",
                code="unclosed-quote",
            )
        if last <= len(lines):
            cells[last] = row
    return Rows(cells)


def delimited_rows(path: Path, text: str, expected: Collection[str]) -> Rows:
    """Return the rows of a text, split by the separator that shows most of the `expected` names."""

    def header(delimiter: str) -> tuple[int, int]:
        head = Rows({last: row for _, last, row in islice(_records(text, delimiter), HEADER_WITHIN)})
        score, line = head.header_line(expected)
        return score, len(head.cells.get(line, ()))

    def rank(delimiter: str) -> tuple[float, int]:
        score, width = header(delimiter)
        return (score, width) if delimiter != " " else (score - 0.5, 0)

    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    declared = re.match(r'"?sep=([^"\n])"?\n', text)
    try:
        delimiter = declared[1] if declared else max(";\t|, ", key=rank)
        return _split(path, text, delimiter, header(delimiter)[1])
    except csv.Error as error:
        raise InputError(f"{path}: cannot be read as CSV: {error}.", code="unreadable-file") from None
