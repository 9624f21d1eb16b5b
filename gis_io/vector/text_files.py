"""Opening text files of any size in their own encoding, and handing them to GDAL away from the user's folder."""

import codecs
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TextIO, TypeVar

from gis_io.errors import InputError
from gis_io.tabular.text import LEGACY_ENCODING

BLOCK = 1 << 20

Setting = TypeVar("Setting")
Found = TypeVar("Found")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_XML_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")


class ScratchFolder:
    """A temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def _is_utf8(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(BLOCK):
                pass
    except UnicodeDecodeError:
        return False
    return True


class TextFile:
    """A JSON or XML file. Its encoding is that of its byte-order mark, else the one given, else the one it declares."""

    def __init__(self, path: Path, encoding: str | None = None, *, only_start: bool = False) -> None:
        with path.open("rb") as file:
            head = file.read(400)
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        if not marked and head.count(0) > len(head) // 4:
            marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        declared = match[1].decode() if (match := _XML_ENCODING.match(head)) else "utf-8"
        if declared.lower().startswith(("utf-16", "utf-32")):  # untrue, since it could be read as ASCII
            declared = "utf-8"
        try:
            "a".encode(chosen := marked or encoding or declared)
        except LookupError:
            if not only_start:
                message = f'{path}: it declares the unknown encoding {declared}. Set encoding, such as "cp1252".'
                raise InputError(message, code="unknown-encoding") from None
            chosen = LEGACY_ENCODING
        self.path, self.encoding = path, codecs.lookup(chosen).name
        self.is_guessed = not (encoding or only_start) and self.encoding in ("utf-8", "ascii") and not _is_utf8(path)
        if self.is_guessed:
            self.encoding = LEGACY_ENCODING
        elif self.encoding == "ascii":
            self.encoding = "utf-8"
        self._errors = "replace" if self.is_guessed or only_start else "strict"

    def open(self) -> TextIO:
        """Open the file for reading."""
        return self.path.open(encoding=self.encoding, errors=self._errors)

    def as_utf8(self, target: Path) -> None:
        """Put the file at another place, as the UTF-8 that GDAL needs. A link serves if it is that already."""
        with self.path.open("rb") as raw:
            head = raw.read(400)
        match = _XML_ENCODING.match(head)
        if self.encoding == "utf-8" and head == head.lstrip() and (not match or match[1].lower() == b"utf-8"):
            try:
                return target.symlink_to(self.path.absolute())
            except OSError:  # Windows lets few users make links
                pass
        with self.open() as file, target.open("w", encoding="utf-8") as copy:
            start = file.read(BLOCK).lstrip("\ufeff \t\n")
            declaration = _XML_DECLARATION.match(start)
            copy.write('<?xml version="1.0" encoding="UTF-8"?>' + start[declaration.end() :] if declaration else start)
            shutil.copyfileobj(file, copy, BLOCK)
        return None


def start_of(path: Path) -> str:
    """Return enough of the start of a text file to tell its format."""
    with TextFile(path, only_start=True).open() as file:
        return file.read(1 << 16)


def damaged_xml(path: Path, error: Exception) -> InputError:
    """Return the error for a file at which the XML parser stopped."""
    reason = str(error)
    if reason.startswith(("no element found", "unclosed token")):
        reason = "it is cut short"
    elif "entity" in reason:
        reason = f"it uses an entity that is not defined in the file itself ({reason})"
    message = f"{path}: it is damaged or incomplete XML: {reason}. Copy or export it again."
    return InputError(message, code="damaged-file")


def once_per_file(read: Callable[[Path, Setting], Found]) -> Callable[[Path, Setting], Found]:
    """Remember what was found in the last few files, since listing a file's layers and reading one both need it."""

    @lru_cache(maxsize=2)
    def remembered(path: Path, setting: Setting, _: object) -> Found:
        return read(path, setting)

    def checked(path: Path, setting: Setting) -> Found:
        status = path.stat()
        with path.open("rb") as file:  # a clock may be too coarse to show that a small file has changed
            stamp = (path.absolute(), status.st_mtime_ns, status.st_size, hash(file.read(BLOCK)))
        return remembered(path, setting, stamp)

    return checked
