"""Arithmetic on columns, such as `VOL + R_VOL` or `v * 3.6`. It has numbers, names, + - * / and brackets."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.column_names import find_column, without_unit

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.])")
_NAME = re.compile(r"""\"([^"]+)"|'([^']+)'|([^\s+\-*/()"']+)""")
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_LONGEST = 2000  # signs
_DEEPEST = 20  # brackets


@dataclass(frozen=True)
class Formula:
    """Arithmetic on some columns. Each step is a number, a column's position in `columns`, or an operator."""

    columns: tuple[str, ...]
    steps: tuple[float | int | str, ...]  # in postfix order

    @property
    def is_sum(self) -> bool:
        """Whether it only adds and subtracts columns, so that the result has their unit."""
        return all(isinstance(step, int) or step in ("+", "-") for step in self.steps)

    def evaluate(self, values: Mapping[str, np.ndarray], *, empty_adds_nothing: bool = False) -> np.ndarray:
        """Return the result for each row. It is NaN where a value that it needs is NaN."""
        stack: list[np.ndarray] = []
        for step in self.steps:
            if isinstance(step, str):
                right, left = stack.pop(), stack.pop()
                with np.errstate(all="ignore"):
                    result = _OPERATIONS[step](left, right)
                if step == "+" and empty_adds_nothing and left.ndim and right.ndim:
                    result = np.where(np.isnan(left), right, np.where(np.isnan(right), left, result))
                stack.append(np.asarray(result))
            else:
                stack.append(values[self.columns[step]] if isinstance(step, int) else np.array(step))
        return stack[0]


class _FormulaParser:
    """A recursive descent parser."""

    def __init__(self, text: str, present: Collection[str], source: str, setting: str) -> None:
        self._rest, self._present, self._source, self._setting = text.strip(), present, source, setting
        self._columns: list[str] = []
        self._steps: list[float | int | str] = []

    def parse(self) -> Formula:
        if len(self._rest) > _LONGEST:
            raise self._error(f"it has over {_LONGEST:,} signs")
        self._sum(0)
        if self._rest:
            raise self._error(f"'{self._rest[:20]}' is not understood")
        if not self._columns:
            raise self._error("it names no column. A fixed value belongs in defaults")
        return Formula(tuple(self._columns), tuple(self._steps))

    def _error(self, reason: str) -> InputError:
        return InputError(
            f"{self._source}: {self._setting} is neither a column nor a formula, since {reason}. A formula has column "
            "names, numbers with a decimal point, + - * / and round brackets.",
            code="invalid-formula",
        )

    def _take(self, signs: str) -> str:
        """Remove and return the next sign, if it is one of these."""
        sign = self._rest[:1]
        if not sign or sign not in signs:
            return ""
        self._rest = self._rest[1:].lstrip()
        return sign

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take("+-"):
            self._product(depth)
            self._steps.append(sign)

    def _product(self, depth: int) -> None:
        self._factor(depth)
        while sign := self._take("*/"):
            self._factor(depth)
            self._steps.append(sign)

    def _factor(self, depth: int) -> None:
        if depth > _DEEPEST:
            raise self._error("its brackets are nested too deeply")
        if self._take("-"):
            self._factor(depth + 1)
            self._steps += [-1.0, "*"]
        elif self._take("("):
            self._sum(depth + 1)
            if not self._take(")"):
                raise self._error("a bracket is not closed")
        else:
            self._rest = self._rest[self._operand() :].lstrip()

    def _operand(self) -> int:
        """Read a number or a name, and return its length. The longest name that fits wins, whatever signs it has."""
        fitting = [
            name
            for column in self._present
            for name in (column.strip(), without_unit(column))
            if name and re.match(rf"{re.escape(name)}\s*($|[-+*/)])", self._rest, re.IGNORECASE)
        ]
        name = max(fitting, key=len, default="")
        length = len(name)
        if (number := _NUMBER.match(self._rest)) and number.end() >= length:
            self._steps.append(float(number[0]))
            return number.end()
        if not name:
            if not (word := _NAME.match(self._rest)):
                raise self._error("a name or a number is missing")
            name, length = word[1] or word[2] or word[3], word.end()
        if not (column := find_column(name, self._present, self._source)):
            hint = did_you_mean(name, self._present) or f" Its columns are: {', '.join(self._present)}."
            message = f"{self._source}: there is no column '{name}', which {self._setting} uses.{hint}"
            raise InputError(message, code="missing-column")
        if column not in self._columns:
            self._columns.append(column)
        self._steps.append(self._columns.index(column))
        return length


def parse_formula(text: str, present: Collection[str], source: str, setting: str) -> Formula:
    """Return the formula in a text, which may use the `present` columns. `setting` names it in messages."""
    return _FormulaParser(text, present, source, setting).parse()
