"""Reading a large JSON file one value at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from gis_io.vector.text_files import BLOCK

_SIGN = re.compile(r"[^\s\x1a\x1e\ufeff]")  # a sequence may separate its records with the control character RS
_LONGEST_NUMBER = 64
_DECODER = json.JSONDecoder(strict=False)


class JsonSyntaxError(ValueError):
    """A fault in JSON, with its line in the whole file."""

    def __init__(self, reason: str, line: int) -> None:
        super().__init__(f"line {line}: it is not valid JSON: {reason}")


class JsonStream:
    """A place in a JSON file. Unlike the streaming libraries, it accepts the NaN that GDAL and Python write."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._text, self._at, self._lines = file, "", 0, 1

    def _read_more(self) -> bool:
        if more := self._file.read(max(BLOCK, len(self._text) - self._at)):
            self._lines += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _error(self, reason: str, at: int) -> JsonSyntaxError:
        is_cut = not self._text[at:].strip() or reason.startswith("Unterminated")
        return JsonSyntaxError("it is cut short" if is_cut else reason, self._lines + self._text.count("\n", 0, at))

    def peek(self) -> str:
        """Return the next character that is not white space, or nothing at the end of the file."""
        while not (match := _SIGN.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = match.start()
        return match[0]

    def _take(self, signs: str) -> str:
        if not (sign := self.peek()) or sign not in signs:
            raise self._error(f"Expecting {' or '.join(signs)}", self._at)
        self._at += 1
        return sign

    def value(self) -> Any:
        """Return the next value whole."""
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                may_go_on = error.pos > len(self._text) - _LONGEST_NUMBER or error.msg.startswith("Unterminated")
                if not (may_go_on and self._read_more()):
                    raise self._error(error.msg, error.pos) from None
            else:
                if end < len(self._text) - _LONGEST_NUMBER or not self._read_more():
                    self._at = end
                    return value

    def items(self, brackets: str = "[]") -> Iterator[None]:
        """Stop before each item of an array. The caller must read it."""
        self._take(brackets[0])
        if self.peek() == brackets[1]:
            self._at += 1
            return
        yield
        while self._take("," + brackets[1]) == ",":
            yield

    def members(self) -> Iterator[str]:
        """Yield each name in an object. The caller must read its value."""
        for _ in self.items("{}"):
            name = str(self.value())
            self._take(":")
            yield name
