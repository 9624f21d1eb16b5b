"""Reading a shapefile, after checking that its parts agree."""

import codecs
import struct
import zipfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from gis_io.errors import InputError
from gis_io.tabular.text import LEGACY_ENCODING
from gis_io.vector.gdal import GdalLayer
from gis_io.vector.records import LayerReading, RecordStore

_SNIFFED_BYTES = 1 << 24
_NO_CODE_PAGE = (0, 0x57)  # in byte 29 of a dBASE header
_HEADER = 100  # bytes, in the .shp and the .shx
_POINTS, _MULTIPOINTS = (1, 11, 21), (8, 18, 28)  # shape types


class _Parts:
    """The files of one shapefile, in a folder or a zip archive."""

    def __init__(self, path: Path, member: str, stack: ExitStack) -> None:
        self._files: dict[str, IO[bytes]] = {}
        self.sizes: dict[str, int] = {}
        archive = stack.enter_context(zipfile.ZipFile(path)) if member else None
        for suffix in (".shp", ".shx", ".dbf", ".cpg"):
            if archive:
                for entry in archive.infolist():
                    if entry.filename[:-4] == member[:-4] and entry.filename[-4:].lower() == suffix:
                        self._files[suffix], self.sizes[suffix] = (
                            stack.enter_context(archive.open(entry)),
                            entry.file_size,
                        )
            elif part := next(filter(Path.exists, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None):
                self._files[suffix], self.sizes[suffix] = stack.enter_context(part.open("rb")), part.stat().st_size
            if suffix != ".cpg" and suffix not in self._files:
                name = PurePosixPath(member or path.name).with_suffix(suffix).name
                raise InputError(f"{path}: {name} is missing. Copy all the shapefile's parts.", code="missing-file")

    def read(self, suffix: str, start: int, size: int) -> bytes:
        if suffix not in self._files:
            return b""
        self._files[suffix].seek(start)
        return self._files[suffix].read(size)


def _encoding(parts: _Parts) -> tuple[str | None, bool]:
    """Return the encoding to impose on a shapefile, if any, and whether that is a guess."""
    declared = parts.read(".cpg", 0, 100).strip().upper().replace(b"-", b"")
    if declared and b"UTF8" not in declared and declared not in (b"65001", b"SYSTEM"):
        return None, False
    table = parts.read(".dbf", 0, _SNIFFED_BYTES)
    header = int.from_bytes(table[8:10], "little")
    names = b" ".join(table[start : start + 11].partition(b"\0")[0] for start in range(32, header - 1, 32))
    try:
        codecs.getincrementaldecoder("utf-8")().decode(names + b" " + table[header:])
    except UnicodeDecodeError:
        if not declared and table[29] not in _NO_CODE_PAGE:
            return None, False
        return LEGACY_ENCODING, True
    return "utf-8", False


def _checked_index(parts: _Parts, reading: LayerReading) -> np.ndarray:
    """Return the offset and the length of each shape, in words of two bytes."""
    for suffix in (".shp", ".shx"):
        if parts.sizes[suffix] < _HEADER or parts.read(suffix, 0, 3) != b"\0\0\x27":
            raise reading.damaged(f"its {suffix} file does not begin as a shapefile does")
    count = max(2 * int.from_bytes(parts.read(".shx", 24, 4), "big") - _HEADER, 0) // 8
    held = (parts.sizes[".shx"] - _HEADER) // 8
    if parts.sizes[".dbf"] < 32:
        raise reading.damaged("its .dbf file is cut short")
    rows, header, width = struct.unpack("<IHH", parts.read(".dbf", 4, 8))
    if held < count and held != rows:
        raise reading.damaged(f"its .shx file is cut short, and lists {held:,} of {count:,} shapes")
    count = min(count, held)
    if rows != count and (rows or width > 1):  # a table with no columns need have no rows
        raise reading.damaged(f"its .shx file lists {count:,} shapes, but its .dbf file has {rows:,} rows")
    if rows and parts.sizes[".dbf"] < header + rows * width:
        whole = max(parts.sizes[".dbf"] - header, 0) // max(width, 1)
        raise reading.damaged(f"its .dbf file is cut short, and holds {whole:,} of {rows:,} rows")
    index = np.frombuffer(parts.read(".shx", _HEADER, 8 * count), ">u4").reshape(-1, 2)
    ends = 2 * index.sum(axis=1, dtype=np.int64) + 8
    # Some programs count a record's own header in its length, which GDAL allows for.
    if count and (beyond := ends > parts.sizes[".shp"]).any():
        last = int(index[ends.argmax(), 0]) * 2
        stated = int.from_bytes(parts.read(".shp", min(last + 4, parts.sizes[".shp"]), 4), "big")
        if beyond.sum() > 1 or last + 8 + 2 * stated != parts.sizes[".shp"]:
            raise reading.damaged(f"its .shp file is cut short, and holds {(~beyond).sum():,} of {count:,} shapes")
    end = int(ends.max(initial=_HEADER))
    if parts.sizes[".shp"] >= end + 12 and int.from_bytes(parts.read(".shp", end, 4), "big") == count + 1:
        raise reading.damaged(f"its .shp file holds more than the {count:,} shapes that its other files list")
    return index


def _deleted_rows(parts: _Parts) -> int:
    rows, header, width = struct.unpack("<IHH", parts.read(".dbf", 4, 8))
    step = _SNIFFED_BYTES // max(width, 1)
    blocks = (parts.read(".dbf", header + row * width, min(step, rows - row) * width) for row in range(0, rows, step))
    return sum(block[:: max(width, 1)].count(b"*") for block in blocks)


def _have_points(parts: _Parts, index: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Return which records are not plainly empty."""

    def has_points(offset: int, length: int) -> bool:
        record = parts.read(".shp", 2 * offset, 52).ljust(52, b"\0")
        kind = int.from_bytes(record[8:12], "little")
        if kind == 0:  # a null shape, unless the record was wiped out with its header
            return length > 2 and not any(record[:8])
        if kind in _POINTS:
            return bool(
                length < 10 or ((np.abs(np.frombuffer(record[12:28], "<f8")) < 1e38).all() and any(record[12:28]))
            )
        return any(record[44:48] if kind in _MULTIPOINTS else record[48:52])

    return np.array([has_points(int(offset), int(length)) for offset, length in index[ids]], bool)


def read_shapefile(path: Path, member: str, name: str, reading: LayerReading) -> RecordStore:
    """Return the records of a shapefile, which GDAL opens as `name`. It may be a `member` of a zip archive."""
    with ExitStack() as stack:
        parts = _Parts(path, member, stack)
        index, encoding = _checked_index(parts, reading), reading.encoding
        if encoding is None:
            encoding, reading.encoding_is_guessed = _encoding(parts)
        if deleted := _deleted_rows(parts):
            reading.left_out["marked as deleted in the .dbf file"] = deleted
        return GdalLayer(name, None, reading, encoding).read(
            partial(_have_points, parts, index), deleted, is_checked=True
        )
