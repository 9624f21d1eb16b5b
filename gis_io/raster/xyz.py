"""Text files with a point on each line: recognising their layout, and reading them a block at a time."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from gis_io.errors import InputError
from gis_io.tabular.text import LEGACY_ENCODING

HEAD_BYTES = 1 << 15
_BLOCK_CHARACTERS = 1 << 23
_SEPARATORS = (";", "|", None, ",")  # None is any run of spaces and tabs
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_EMPTY = ("", "nan", "na", "n/a", "null", "none", "nodata", "-", "*")
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[](.*)[)\]]|_(m|ft|cm|mm|dm|feet|ftus))", re.IGNORECASE)
_AXIS_NAMES = (
    ("x", "e", "east", "easting", "lon", "long", "longitude", "rechtswert", "rechts", "ost", "point_x", "xcoord"),
    ("y", "n", "north", "northing", "lat", "latitude", "hochwert", "hoch", "nord", "point_y", "ycoord"),
    ("z", "elevation", "elev", "altitude", "alt", "height", "h", "hoehe", "höhe", "hoogte", "cota", "point_z"),
)


class XyzLayout(NamedTuple):
    """How the points of a text file are written."""

    encoding: str
    lines_before: int
    separator: str | None
    width: int  # fields on a line
    names: list[str]  # of the columns; empty without a header
    rows: list[list[str]]  # the first ones

    def columns(self, source: str, elevation: str | None = None) -> tuple[list[int], str]:
        """Return the positions of x, y and z, and the unit that the header gives for z."""
        parts = [_UNIT_IN_NAME.fullmatch(name) for name in self.names]
        bare = [(part[1] if part else name).casefold() for part, name in zip(parts, self.names, strict=True)]
        found = [next((bare.index(name) for name in names if name in bare), -1) for names in _AXIS_NAMES]
        if elevation:
            folded = [name.casefold() for name in self.names]
            if elevation.casefold() not in folded:
                message = f"{source}: there is no column '{elevation}', which terrain.columns gives for ELEVATION."
                raise InputError(message, code="missing-column")
            found[2] = folded.index(elevation.casefold())
        if found.count(-1) == 1 and self.width == 3:
            found[found.index(-1)] = min({0, 1, 2} - set(found))
        if found.count(-1) == 3 and (self.width == 3 or not self.names):
            first = int(self.width > 3 and self._starts_with_names())
            found = [first, first + 1, first + 2]
        if -1 in found:
            message = f"{source}: name three of its columns X, Y and Z. Its columns are: {', '.join(self.names)}."
            raise InputError(message, code="missing-column")
        part = parts[found[2]] if parts else None
        return found, (part[2] or part[3] or "") if part else ""

    def _starts_with_names(self) -> bool:
        """Return whether the first column names or numbers the points, as in a surveyor's file."""
        first = [row[0] for row in self.rows]
        if not all(map(_NUMBER.fullmatch, first)):
            return True
        if not all(map(str.isdigit, first)):
            return False
        sizes = [_typical_size([row[column] for row in self.rows if len(row) > 3]) for column in range(4)]
        if sizes[2] > 9000 > sizes[3]:  # the third column cannot be the elevation
            return True
        return len(set(first)) == len(first) and not all(row[1].lstrip("-").isdigit() for row in self.rows if row[1:])


def _typical_size(fields: list[str]) -> float:
    return float(np.median([abs(float(each.replace(",", "."))) for each in fields if _NUMBER.fullmatch(each)] or [0]))


def _fields(line: str, separator: str | None) -> list[str]:
    return [each.strip().strip('"') for each in line.split(separator)]


def _holds_point(line: str, separator: str | None) -> bool:
    fields = _fields(line, separator)
    if separator is None and any(each.endswith(",") for each in fields):
        return False
    is_number = [bool(_NUMBER.fullmatch(each)) for each in fields]
    has_no_z = len(fields) == 3 and all(is_number[:2]) and fields[2].casefold() in _EMPTY
    return (sum(is_number) >= 3 or has_no_z) and not line.lstrip().startswith(("# ", "//"))


def xyz_layout(head: bytes) -> XyzLayout | None:
    """Return the layout that the start of a file shows, or None if it is not a list of points."""
    encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = head.decode(encoding, "replace")
    if encoding != "utf-16" and "\ufffd" in text[:-3]:
        encoding, text = LEGACY_ENCODING, head.decode(LEGACY_ENCODING, "replace")
    lines = re.split(r"\r\n|\r|\n", text)[: -1 if len(head) == HEAD_BYTES else None]
    filled = [(number, line) for number, line in enumerate(lines) if line.strip()]
    for position, (number, line) in enumerate(filled[:100]):
        for separator in _SEPARATORS:
            if not _holds_point(line, separator):
                continue
            following = [each for _, each in filled[position : position + 200]]
            rows = [_fields(each, separator) for each in following if _holds_point(each, separator)]
            widths = [len(row) for row in rows]
            is_sentence = sum(not _NUMBER.fullmatch(each) for each in rows[0]) > 1 and widths[1:2] != widths[:1]
            if len(rows) < max(0.8 * len(following), position / 4) or is_sentence:
                continue
            header = re.sub(r"\s+(?=[(\[])", "", filled[position - 1][1].lstrip("#/ ")) if position else ""
            names = (_fields(header, each) for each in (separator, *_SEPARATORS))
            named = next((each for each in names if len(each) == widths[0]), [])
            return XyzLayout(encoding, number, separator, widths[0], named, rows)
    return None


def _point_on(line: str, layout: XyzLayout, columns: list[int]) -> list[float] | None:
    """Return the point on a line, with NaN for an empty elevation, or None if it holds none."""
    fields = _fields(line, layout.separator)
    if layout.separator is None and len(fields) == 2 and line.count("\t") == 2:
        fields.append("")
    if len(fields) <= max(columns) or (layout.width == 3 and any(map(_NUMBER.fullmatch, fields[3:]))):
        return None
    x, y, z = (fields[column] for column in columns)
    if not (_NUMBER.fullmatch(x) and _NUMBER.fullmatch(y) and (_NUMBER.fullmatch(z) or z.casefold() in _EMPTY)):
        return None
    return [float(x), float(y), float(z) if _NUMBER.fullmatch(z) else np.nan]


def _parsed(lines: list[str], first: int, layout: XyzLayout, columns: list[int], source: str) -> np.ndarray:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a block of empty lines
            used = None if layout.width == 3 else columns
            points = np.loadtxt(lines, delimiter=layout.separator, comments=None, quotechar='"', usecols=used, ndmin=2)
        if points.shape[1] == 3 and np.isfinite(points).all():
            return points if used else points[:, columns]
    except ValueError:
        pass
    found = []
    for number, line in enumerate(lines, first):
        if point := _point_on(line, layout, columns):
            found.append(point)
        elif line.strip(" \t\x1a;,") and not line.lstrip().startswith(("#", "//")):
            if layout.names and _fields(line, layout.separator) == layout.names:  # tiles were joined end to end
                continue
            raise InputError(
                f"{source}, line {number}: {line.strip()[:60]!r} is not a point like those before it. The file may be "
                "damaged or cut short. Correct the line, or get a new copy.",
                code="unreadable-file",
            )
    return np.array(found).reshape(-1, 3)


def _ends_within_a_number(last: str, layout: XyzLayout) -> bool:
    """Return whether an unfinished last line has fewer decimals than the fixed number that other lines end with."""
    decimals = {len(row[-1].replace(",", ".").partition(".")[2]) for row in layout.rows[:-1]}
    ending = (_fields(last, layout.separator) or [""])[-1]
    is_fixed = len(decimals) == 1 and any(
        row[-1].endswith("0") and not row[-1].endswith(".0") for row in layout.rows[:-1]
    )
    return is_fixed and bool(_NUMBER.fullmatch(ending)) and len(ending.partition(".")[2]) < min(decimals)


def read_xyz(stream: IO[bytes], layout: XyzLayout, columns: list[int], source: str) -> Iterator[np.ndarray]:
    """Yield rows of x, y and z. A line that is neither a point nor a comment is an error."""
    with io.TextIOWrapper(stream, layout.encoding, "replace") as text:
        for _ in range(layout.lines_before):
            text.readline()
        number = layout.lines_before + 1
        while block := text.read(_BLOCK_CHARACTERS) + text.readline():
            lines = (block if layout.separator == "," else block.replace(",", ".")).split("\n")
            points = _parsed(lines, number, layout, columns, source)
            number += len(lines) - 1
            if _ends_within_a_number(lines[-1], layout):
                message = f"{source}, line {number}: the file is cut short within a number. Get a new copy."
                raise InputError(message, code="unreadable-file")
            yield points
