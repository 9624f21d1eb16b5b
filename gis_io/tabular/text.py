"""Text files as people save them."""

import codecs
from contextlib import suppress
from pathlib import Path

from gis_io.errors import InputError, nearest_name

#: The code page to assume of text that is not Unicode and names none.
LEGACY_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    """Raise an error that names a file which is not there."""
    try:
        if path.exists():
            return
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.", code="unreadable-file") from None
    near = None
    with suppress(OSError, ValueError):
        near = nearest_name(path.name, (other.name for other in path.parent.iterdir()), cutoff=0.8)
    advice = f"Did you mean '{near}'?" if near else "Check the path and its spelling."
    raise InputError(f"{path}: there is no such file. {advice}", code="missing-file")


def require_encoding(encoding: str | None, path: Path) -> None:
    """Raise an error if a setting names no known code page."""
    try:
        "a".encode(encoding or "utf-8")
    except LookupError:
        message = f"{path}: '{encoding}' is not an encoding. Use a name such as 'cp1252'."
        raise InputError(message, code="unknown-encoding") from None


def _declared_encoding(data: bytes) -> str:
    """Return the Unicode encoding that a byte-order mark or a pattern of zero bytes shows."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _read_bytes(path: Path) -> bytes:
    require_file(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.", code="unreadable-file") from None


def _with_plain_newlines(text: str) -> str:
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, path: Path, encoding: str | None) -> str:
    require_encoding(encoding, path)
    found = _declared_encoding(data)
    chosen = encoding if encoding and found == "utf-8" and not data.startswith(codecs.BOM_UTF8) else found
    try:
        return _with_plain_newlines(data.decode(chosen))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not in the {chosen.upper()} encoding (byte 0x{data[error.start]:02X}). "
            "Save the file as UTF-8.",
            code="wrong-encoding",
        ) from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a file's text with plain newlines. Unicode is recognised; a legacy code page must be named."""
    return _decoded(_read_bytes(path), path, encoding)


def read_leniently(path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """Return a file's text, and whether its code page was guessed. If so, only its ASCII is certain."""
    data = _read_bytes(path)
    try:
        return _decoded(data, path, encoding), False
    except InputError:
        if encoding or _declared_encoding(data) != "utf-8":
            raise
    return _with_plain_newlines(data.removeprefix(codecs.BOM_UTF8).decode(LEGACY_ENCODING, "replace")), True
