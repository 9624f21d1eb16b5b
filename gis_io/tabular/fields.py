"""A layer's columns under our names, with every value checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from gis_io.errors import InputError, Severity, did_you_mean, nearest_name
from gis_io.problems import Problems
from gis_io.tabular.column_names import find_column, misspelt_name, plain
from gis_io.tabular.numbers import EMPTY_WORDS, evident_decimal, possible_values

YES_NO = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "-1", "x", "ja", "j", "oui", "si", "wahr", "vrai"], 1),
    **dict.fromkeys(["no", "n", "false", "f", "0", "nein", "nee", "non", "falsch", "faux"], 0),
}


def _renamed_column(
    name: str, theirs: str, known: Sequence[str], present: Collection[str], source: str, key: str
) -> str:
    if name.upper() not in known:
        message = f"{key}.columns: '{name}' is not one of our columns.{did_you_mean(name, known)}"
        raise InputError(message, code="unknown-column")
    if theirs == "":
        return ""
    if column := find_column(theirs, present, source):
        return column
    hint = did_you_mean(theirs, present) or f" Its columns are: {', '.join(present)}."
    message = f"{source}: there is no column '{theirs}', which {key}.columns gives for {name}.{hint}"
    raise InputError(message, code="missing-column")


def match_columns(
    known: Sequence[str], present: Collection[str], renamed: Mapping[str, str], source: str, key: str
) -> dict[str, str]:
    """Return the layer's name for each of ours that it has.

    `renamed` is the table `columns` under `key`, in which "" keeps a column from being read.
    """
    given, problems = {}, Problems()
    for name, theirs in renamed.items():
        with problems.collecting():
            given[name.upper()] = _renamed_column(name, theirs, known, present, source, key)
    problems.raise_errors()
    meant: dict[str, str] = {}
    for name, theirs in renamed.items():
        other = meant.setdefault(given[name.upper()], theirs)
        if other.casefold() != theirs.casefold():
            raise InputError(
                f"{source}: '{other}' and '{theirs}' are both cut to '{given[name.upper()]}'. "
                f"Give the short names in {key}.columns.",
                code="ambiguous-column",
            )
    spare = [column for column in present if column not in given.values()]
    found = {name: find_column(name, spare, source) for name in known if name not in given}
    return {name: column for name, column in (found | given).items() if column}


def as_text(value: Any) -> str:
    """Return a cell as trimmed text: empty for null, and 12 for 12.0."""
    if isinstance(value, str):
        return value.strip()
    if value is None or (np.isscalar(value) and pd.isna(value)) or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def is_blank(value: Any) -> bool:
    """Return whether a cell is empty, or says so in a word such as NULL."""
    return as_text(value).casefold() in EMPTY_WORDS


def distinct_cells(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Return a code for each cell, and the value of each code. The last value is None, for null cells."""
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists and objects, which GeoJSON and Parquet allow
        codes, values = pd.factorize(column.map(as_text))
    return codes, [*values, None]


@dataclass
class Schema:
    """How to read the columns of one layer."""

    source: str  # the file, for messages
    key: str  # its table in the project file, if it has one
    present: list[str]
    names: dict[str, str]  # the file's name for each of our columns
    problems: Problems
    defaults: dict[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    decimals: dict[str, str | None] = field(default_factory=dict)  # of columns that come from another file
    synonyms: Mapping[str, Collection[str]] = field(default_factory=dict)  # `plain` names to suggest for ours

    def or_set(self, setting: str) -> str:
        """Return the end of a piece of advice, if the file has a table of settings."""
        return f", or set {self.key}.{setting}." if self.key else "."

    def has(self, name: str) -> bool:
        """Return whether a column is there, or has a default."""
        return name in self.names or name in self.defaults

    @property
    def spare(self) -> list[str]:
        """The columns that are not read."""
        return [column for column in self.present if column not in self.names.values()]

    def likely_column(self, name: str) -> str | None:
        """Return the column that most likely holds what we call `name`, of those that are not read."""
        alike = (column for column in self.spare if plain(column) in self.synonyms.get(name, ()))
        return misspelt_name(name, self.spare) or next(alike, None) or nearest_name(name, self.spare, cutoff=0.7)

    def missing(self, name: str, otherwise: str = "") -> InputError:
        """Return the error for an absent column."""
        near = self.likely_column(name)
        hint = f"Is '{near}' the one?" if near else f"Its columns are: {', '.join(self.present[:30]) or 'none'}."
        return InputError(
            f"{self.source}: there is no column {name}{otherwise}. {hint} Add it, name yours with "
            f'{self.key}.columns = {{ {name} = "{near or "..."}" }}, or give one value with {self.key}.defaults.',
            code="missing-column",
            default_for=name,
        )

    def require(self, *names: str, otherwise: str = "") -> None:
        """Note one error for those of the columns that are absent. Checking can go on without them."""
        if absent := [name for name in names if not self.has(name)]:
            others = ", ".join(absent[1:]) if len(absent) < 9 else f"{absent[1]} to {absent[-1]}"
            self.problems.add_error(self.missing(absent[0], f" (nor {others})" * bool(others) + otherwise))

    def warn_of_misspellings(self, known: Sequence[str]) -> None:
        """Point out columns that are not read but look like one of ours that is absent."""
        absent = [name for name in known if name not in self.names]
        for column in self.spare:
            if column.strip().upper() not in known and (near := misspelt_name(column, absent)):
                self.problems.add(
                    "warning",
                    "unread-column",
                    self.source,
                    f"the column '{column}' is not read. If it means {near}, rename it or set "
                    f'{self.key}.columns = {{ {near} = "{column}" }}.',
                )


@dataclass
class Fields:
    """The attributes of some features, indexed by feature id."""

    schema: Schema
    table: pd.DataFrame
    places: np.ndarray  # a point on each feature, as x + iy
    positions: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # in the layer, if they come from one

    def __len__(self) -> int:
        return len(self.table)

    @property
    def ids(self) -> np.ndarray:
        """The feature ids, as a GIS shows them."""
        return self.table.index.to_numpy()

    def take(self, rows: np.ndarray) -> "Fields":
        """Return the fields of some of the features."""
        positions = self.positions[rows] if self.positions.size else self.positions
        return Fields(self.schema, self.table.iloc[rows], self.places[rows], positions)

    def without_defaults(self) -> "Fields":
        """Return the fields as the file has them."""
        return replace(self, schema=replace(self.schema, defaults={}))

    def only_defaults(self) -> "Fields":
        """Return the fields as if the file had no columns."""
        return replace(self, schema=replace(self.schema, names={}))

    def quietly(self) -> "Fields":
        """Return fields whose problems are discarded, to look at values that are checked elsewhere."""
        return replace(self, schema=replace(self.schema, problems=Problems()))

    def emptied(self, name: str, rows: np.ndarray) -> "Fields":
        """Return the fields with some cells of a column made empty."""
        if name not in self.schema.names or not rows.any():
            return self
        table, column = self.table.copy(), self.schema.names[name]
        table[column] = table[column].astype(object).where(~rows)
        return replace(self, table=table)

    def report(
        self,
        severity: Severity,
        code: str,
        rows: np.ndarray,
        message: str,
        name: str = "",
        values: Any = None,
        *,
        default_for: str = "",
    ) -> None:
        """Note a problem of the features in a mask or a list of rows."""
        self.schema.problems.add_features(
            severity,
            code,
            self.schema.source,
            message,
            self.ids[rows],
            self.places[rows],
            column=self.schema.names.get(name, name),
            values=None if values is None else np.asarray(values)[rows],
            default_for=default_for,
        )

    def _cells(self, name: str) -> tuple[np.ndarray, list[Any]]:
        """Return `distinct_cells`, with the default in place of blanks."""
        column = self.schema.names.get(name)
        codes, values = distinct_cells(self.table[column]) if column else (np.full(len(self), -1), [None])
        if name in self.schema.defaults:
            values = [self.schema.defaults[name] if is_blank(value) else value for value in values]
        return codes, values

    def _is_numeric(self, name: str) -> bool:
        return name in self.schema.names and pd.api.types.is_numeric_dtype(self.table[self.schema.names[name]])

    def text(self, name: str) -> np.ndarray:
        """Return a column as text, with its default or "" for empty cells."""
        codes, values = self._cells(name)
        return np.array([as_text(value) for value in values], object)[codes]

    def empty(self, name: str) -> np.ndarray:
        """Return which features have neither a value nor a default."""
        if self._is_numeric(name) and name not in self.schema.defaults:
            return self.table[self.schema.names[name]].isna().to_numpy()
        codes, values = self._cells(name)
        return np.array([is_blank(value) for value in values])[codes]

    def _parse(self, name: str, low: float, high: float, units: Mapping[str, float]) -> np.ndarray:
        """Return the numbers in a column that may hold text, and report the cells that are none."""
        codes, cells = self._cells(name)
        numbers = np.array(
            [float(cell) if isinstance(cell, float | int | np.number | Decimal) else np.nan for cell in cells]
        )
        texts = {n: as_text(cells[n]) for n in np.flatnonzero(np.isnan(numbers)) if not is_blank(cells[n])}
        decimal = self.schema.decimals.get(name, self.schema.decimal) or evident_decimal(texts.values(), units)
        counts, shown = np.ones(len(cells), int), np.full(len(cells), "", object)
        for n, text in texts.items():
            options = possible_values(text, units, decimal, low, high)
            counts[n], shown[n] = len(options), text
            numbers[n] = options[0] if len(options) == 1 else np.nan
        message = f"this is not a number from {low:g} to {high:g}."
        self.report("error", "not-a-number", counts[codes] == 0, message, name, shown[codes])
        advice = self.schema.or_set("traffic." * (name in self.schema.decimals) + 'decimal to "." or ","')
        message = f"the separator may mark decimals or thousands. Remove the thousands separators{advice}"
        self.report("error", "ambiguous-number", counts[codes] > 1, message, name, shown[codes])
        return numbers[codes]

    def number(
        self,
        name: str,
        low: float,
        high: float,
        *,
        units: Mapping[str, float] | None = None,
        needed: bool | np.ndarray = False,
    ) -> np.ndarray:
        """Return a column as numbers, with NaN for an empty or faulty cell. Cells that are `needed` must be filled."""
        if not self.schema.has(name):
            if np.any(needed):
                self.schema.require(name)
            return np.full(len(self), np.nan)
        if self._is_numeric(name) and name not in self.schema.defaults:
            values = self.table[self.schema.names[name]].to_numpy(float, na_value=np.nan)
        else:
            values = self._parse(name, low, high, units or {})
        valid = f"it must be from {low:g} to {high:g}."
        if np.any(needed & np.isnan(values)):
            fill = "Fill it in" + self.schema.or_set(f"defaults = {{ {name} = ... }}")
            self.report("error", "empty-value", self.empty(name) & needed, f"the value is empty; {valid} {fill}", name)
        outside = (values < low) | (values > high)
        self.report("error", "out-of-range", outside, f"the value is out of range; {valid}", name, values)
        return np.where(outside, np.nan, values)

    def choice(self, name: str, options: Mapping[str, int], empty: int, shown: str = "") -> np.ndarray:
        """Return the code of the option that each cell names, whatever its letter case."""
        known = dict.fromkeys(EMPTY_WORDS, empty) | {option.casefold(): code for option, code in options.items()}
        codes, cells = self._cells(name)
        words = [as_text(cell).casefold().removesuffix(".0").removesuffix(",0") for cell in cells]
        unknown = np.array([word not in known for word in words])[codes]
        if unknown.any():
            message = f"the value is unknown; it must be one of {shown or ', '.join(options)}."
            if not (~unknown & ~self.empty(name)).any():
                message += f' If the column means something else, set {self.schema.key}.columns = {{ {name} = "" }}.'
            self.report("error", "unknown-value", unknown, message, name, self.text(name))
        return np.array([known.get(word, empty) for word in words], int)[codes]

    def flag(self, name: str, *also_yes: str) -> np.ndarray:
        """Return a yes/no column; an empty cell is no."""
        return self.choice(name, YES_NO | dict.fromkeys(also_yes, 1), 0, "yes, no, true, false, 1, 0") > 0
