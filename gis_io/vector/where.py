"""Selecting features by an SQL condition, which SQLite evaluates in the same way for every format."""

import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from gis_io.errors import InputError, did_you_mean

_TOKEN = re.compile(
    r"""(?P<text>'(?:[^']|'')*')
      | (?P<quoted>"(?:[^"]|"")*"|`[^`]*`|\[[^\]]*\])
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w))
      | (?P<function>\w+(?=\s*\())
      | (?P<word>\w+)
      | (?P<comment>--[^\n]*|/\*.*?\*/)
      | (?P<sign>.)""",
    re.VERBOSE | re.DOTALL,
)
_KEYWORDS = re.compile(
    "and|or|not|in|is|null|i?like|glob|escape|between|case|when|then|else|end|true|false|distinct", re.IGNORECASE
)
_TYPES = re.compile("as|from|integer|int|real|float|numeric|text|character", re.IGNORECASE)  # unless they are columns
_FUNCTIONS = (
    *("abs", "coalesce", "date", "ifnull", "instr", "length", "lower", "ltrim", "max", "min", "nullif", "replace"),
    *("round", "rtrim", "substr", "trim", "upper"),
)
_NUMERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?\d+,\d+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_TRUTH = {"true": 1.0, "false": 0.0}
_ID = "fid"


class Condition:
    """A condition on the columns of one row. It is rebuilt from known words only, so it can do nothing but select."""

    def __init__(self, text: str, present: Sequence[str], source: str, key: str, decimal: str | None = None) -> None:
        self._present, self._decimal, self._key = present, decimal, key
        self._subject = f"{source}: the condition {key}.where ({text.strip()})"
        #: The columns that the condition reads, where None stands for the feature's id.
        self._used: list[str | None] = []
        tokens = [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(text)]
        self._texts = {token[1:-1] for kind, token in tokens if kind == "text"}
        self._has_numbers = any(kind == "number" for kind, _ in tokens)
        self._depth = 0
        self._sql = "".join(self._translated(kind, token) for kind, token in tokens)
        self.holds(pd.DataFrame(columns=self.columns))

    @property
    def columns(self) -> list[str]:
        """The columns that the condition reads."""
        return [name for name in self._used if name is not None]

    def _error(self, reason: str, code: str = "invalid-condition") -> InputError:
        return InputError(f"{self._subject} {reason}", code=code)

    def _invalid(self, reason: str) -> InputError:
        return self._error(f"is not valid: {reason}. Write one SQL condition, such as KIND = 'wall' AND HEIGHT > 2.")

    def _translated(self, kind: str, token: str) -> str:
        if kind in ("word", "function") and _KEYWORDS.fullmatch(token):
            return "LIKE" if token.lower() == "ilike" else token
        if token.lower() == "select":
            raise self._invalid("it cannot hold a query")
        if kind == "function" and token.lower() not in (*_FUNCTIONS, "cast"):
            raise self._error(f"calls the unknown function {token}. It can call: {', '.join(_FUNCTIONS)}.")
        if kind == "word":
            return token if _TYPES.fullmatch(token) and not self._named(token) else self._column(token)
        if kind == "quoted":
            return self._column(token[1:-1].replace('""', '"'))
        self._depth += (token == "(") - (token == ")")
        if self._depth < 0 or (kind == "sign" and token not in "()<>=!+-*/%|&,." and not token.isspace()):
            raise self._invalid(f"it has a stray {token}")
        if kind == "comment" or token.isspace():
            return " "
        # Whether a column holds whole numbers depends on the format, so division never rounds.
        return " * 1.0 / " if token == "/" else token

    def _named(self, name: str) -> list[str]:
        return [name] if name in self._present else [c for c in self._present if c.casefold() == name.casefold()]

    def _column(self, name: str) -> str:
        matches = self._named(name)
        if len(matches) != 1 and name.casefold() != _ID:
            hint = did_you_mean(name, self._present) or f" If it is text, put it in single quotes: '{name}'."
            present = ", ".join(self._present) or "none"
            raise self._error(f"names an unknown column, {name}.{hint} The columns are: {present}.", "unknown-column")
        column = matches[0] if matches else None
        if column not in self._used:
            self._used.append(column)
        return f" c{self._used.index(column)} "

    def _cell(self, value: Any) -> str | None:
        """Return a cell as text. A blank one is NULL, and a number is written with a decimal point."""
        if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
            return None
        text = str(value).strip()
        if "," in text and self._has_numbers and text not in self._texts:
            if self._decimal is None and _GROUPED.fullmatch(text) and _WITH_COMMA.fullmatch(text):
                advice = f'Set {self._key}.decimal to "," or ".".'
                raise self._error(f"meets the number {text}, whose comma may mark decimals or thousands. {advice}")
            if self._decimal != "," and _GROUPED.fullmatch(text):
                return text.replace(",", "")
            if self._decimal != "." and _WITH_COMMA.fullmatch(text):
                return text.replace(",", ".")
        return text or None

    def _compare(self, first: str, second: str) -> int:
        """Order text that holds numbers by their value. A code in quotes, such as '07', equals only itself."""
        a, b = (float(text) if _NUMERAL.fullmatch(text) else _TRUTH.get(text.lower()) for text in (first, second))
        if a is None or b is None or (a == b and self._texts & {first, second} and first[-1] + second[-1] != "ee"):
            return (first > second) - (first < second)
        return (a > b) - (a < b)

    def _typed(self, values: pd.Series) -> tuple[str, list[Any]]:
        if pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
            if values.dtype == np.float32:  # so that a stored 0.1 equals 0.1
                values = values.astype(str).astype(float)
            return "NUMERIC", values.astype(object).where(values.notna(), None).tolist()
        if pd.api.types.is_datetime64_any_dtype(values):
            values = values.dt.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00")
        return "TEXT COLLATE cells", [self._cell(value) for value in values.tolist()]

    def holds(self, table: pd.DataFrame) -> np.ndarray:
        """Return which rows meet the condition."""
        typed = [self._typed(table.index.to_series() if name is None else table[name]) for name in self._used]
        columns = "".join(f", c{number} {kind}" for number, (kind, _) in enumerate(typed))
        selected = np.zeros(len(table), bool)
        try:
            with closing(sqlite3.connect(":memory:")) as database:
                database.create_collation("cells", self._compare)
                # SQLite's own functions change the case of ASCII letters only.
                database.create_function("upper", 1, lambda text: text if text is None else str(text).upper())
                database.create_function("lower", 1, lambda text: text if text is None else str(text).lower())
                database.execute(f"CREATE TABLE layer (position INTEGER{columns})")
                rows = zip(range(len(table)), *(values for _, values in typed), strict=True)
                database.executemany(f"INSERT INTO layer VALUES (?{', ?' * len(typed)})", rows)
                selected[[row for (row,) in database.execute(f"SELECT position FROM layer WHERE ({self._sql})")]] = True
        except (sqlite3.Error, OverflowError, ValueError) as error:
            reason = re.sub(r"\bc(\d+)\b", lambda match: self._used[int(match[1])] or _ID, str(error))
            raise self._invalid("it ends too early" if 'near ")"' in reason else reason) from None
        return selected

    def selects_nothing(self, table: pd.DataFrame, count: int) -> InputError:
        """Return the error for a condition that no feature meets, with some values from a part of the layer."""
        values = {name: table[name].dropna().astype(str).unique()[:8] for name in self.columns}
        seen = "".join(f" {name} has values such as {', '.join(v)}." for name, v in values.items() if len(v))
        return self._error(f"selects none of the {count:,} features.{seen} Change or remove it.", "empty-selection")
