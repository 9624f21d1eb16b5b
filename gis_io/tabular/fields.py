"""A layer's columns under our names, with every value checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gis_io.errors import Severity
from gis_io.problems import Problems
from gis_io.tabular.cells import ERROR_VALUES, NO_RESULT, NO_RESULT_ADVICE, as_text, distinct_cells, is_blank
from gis_io.tabular.column_names import find_column
from gis_io.tabular.numbers import EMPTY_WORDS, evident_decimal, is_placeholder, readings_and_unit
from gis_io.tabular.schema import Schema
from gis_io.tabular.units import ColumnQuantity, Units, converted, heading_of, is_same_unit

__all__ = ["EMPTY_WORDS", "YES_NO", "Fields", "Schema", "as_text", "distinct_cells", "find_column", "is_blank"]

YES_NO = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "-1", "x", "ja", "j", "oui", "si", "wahr", "vrai"], 1),
    **dict.fromkeys(["no", "n", "false", "f", "0", "nein", "nee", "non", "falsch", "faux"], 0),
}


class _ParsedCells(NamedTuple):
    """The numbers in some cells."""

    values: np.ndarray  # in our unit, with NaN for an empty or faulty cell
    empty: np.ndarray
    placeholders: np.ndarray  # as written, with NaN for other cells


@dataclass
class Fields:
    """The attributes of some features, indexed by feature id."""

    schema: Schema
    table: pd.DataFrame
    places: np.ndarray  # a point on each feature, as x + iy
    positions: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # in the layer, if they come from one
    #: The unit of each cell, for columns whose cells come from two files.
    cell_units: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def ids(self) -> np.ndarray:
        """The feature ids, as a GIS shows them."""
        return self.table.index.to_numpy()

    def take(self, rows: np.ndarray) -> "Fields":
        """Return the fields of some of the features."""
        positions = self.positions[rows] if self.positions.size else self.positions
        units = {name: each[rows] for name, each in self.cell_units.items()}
        return replace(
            self, table=self.table.iloc[rows], places=self.places[rows], positions=positions, cell_units=units
        )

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
        table[column] = self.cells(name).astype(object).where(~rows)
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

    def cells(self, name: str) -> pd.Series:
        """Return a column as the file has it, or the result of its formula. `unit` gives the unit of its numbers."""
        column = self.schema.names.get(name)
        if column is None:
            return pd.Series(np.nan, self.table.index)
        return self.table[column] if column in self.table else pd.Series(self._calculated(name), self.table.index)

    def _calculated(self, name: str) -> np.ndarray:
        """Return the result of a formula. In a sum, each column is converted from the unit that its name declares."""
        schema, values = self.schema, {}
        formula, quantity = schema.formulas[name], schema.quantity(name)
        is_stated = name in schema.units
        # A term may be negative or large where the result cannot, so fewer numbers count as placeholders.
        limits = (quantity.least, quantity.most) if quantity.is_count else (-98, max(quantity.most, 9000))
        for column in formula.columns:
            own = heading_of(column, quantity).unit
            unit = schema.unit(name, column=column) if formula.is_sum else ""
            if (
                not (formula.is_sum or is_stated)
                and own in quantity.units
                and not is_same_unit(own, "", quantity.units)
            ):
                message = (
                    f"its name says {own}, and the formula for {name} may or may not convert that. State the unit of "
                    f'the result, with {schema.key}.units = {{ {name} = "{next(iter(quantity.units))}" }} or "{own}".'
                )
                schema.problems.add("error", "unclear-unit", schema.source, message, column)
            term = replace(self, schema=replace(schema, names={name: column}))
            # Where the project states a unit, the result is converted, so a cell must not have been converted before.
            is_converted = is_stated and not is_same_unit(schema.units[name], "", quantity.units)
            measure = ColumnQuantity({} if is_converted else quantity.units, *limits)
            values[column], _, placeholders = term._parsed(name, self.table[column], "" if is_stated else unit, measure)
            term._report_placeholders(name, placeholders)
        return formula.evaluate(values, empty_adds_nothing=quantity.is_count)

    def _distinct(self, name: str) -> tuple[np.ndarray, list[Any]]:
        """Return `distinct_cells`, with the default in place of blanks."""
        codes, values = distinct_cells(self.cells(name))
        if name in self.schema.defaults:
            values = [self.schema.defaults[name] if is_blank(value) else value for value in values]
        return codes, values

    def _report_failed_formulas(self, name: str, codes: np.ndarray, texts: np.ndarray) -> np.ndarray:
        """Report the cells in which a spreadsheet has no result, and return which of the distinct texts they are."""
        lacking, failed = texts == NO_RESULT, np.array([text in ERROR_VALUES for text in texts])
        if lacking.any():
            message = f"the cell holds a formula with no value. {NO_RESULT_ADVICE}"
            self.report("error", "formula-without-value", lacking[codes], message, name)
        if failed.any():
            message = "the cell holds a spreadsheet's error. Correct its formula."
            self.report("error", "error-cell", failed[codes], message, name, texts[codes])
        return lacking | failed

    def text(self, name: str) -> np.ndarray:
        """Return a column as text, with its default or "" for empty cells."""
        codes, values = self._distinct(name)
        texts = np.array([as_text(value) for value in values], object)
        self._report_failed_formulas(name, codes, texts)
        return texts[codes]

    def empty(self, name: str) -> np.ndarray:
        """Return which features have neither a value nor a default. A placeholder such as -999 is no value."""
        if name in self.schema.quantities:
            return self.quietly()._numbers(name, self.schema.quantity(name)).empty
        codes, values = self._distinct(name)
        return np.array([is_blank(value) for value in values])[codes]

    def has_units_in_cells(self, name: str) -> bool:
        """Return whether any cell of a column names its unit."""
        if pd.api.types.is_numeric_dtype(cells := self.cells(name)):
            return False
        units = self.schema.quantity(name).units
        return any(readings_and_unit(as_text(cell), units)[1] for cell in distinct_cells(cells)[1])

    def _parsed_text(
        self, name: str, cells: pd.Series, unit: str, quantity: ColumnQuantity, valid: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the numbers as written and in our unit, and which cells are blank. Faulty cells are reported."""
        (codes, distinct), units, (low, high) = distinct_cells(cells), quantity.units, valid
        is_number = [isinstance(cell, float | int | np.number | Decimal) for cell in distinct]
        written = np.array(
            [float(cell) if number else np.nan for cell, number in zip(distinct, is_number, strict=True)]
        )
        values, blank = converted(written, unit, units), np.array([is_blank(cell) for cell in distinct])
        texts = {n: as_text(distinct[n]) for n in np.flatnonzero(np.isnan(written) & ~blank)}
        decimal = self.schema.decimals.get(name, self.schema.decimal) or evident_decimal(texts.values(), units)
        counts, shown = np.ones(len(distinct), int), np.full(len(distinct), "", object)
        for n, text in texts.items():
            found, own = readings_and_unit(text, units)
            numbers = [found[decimal]] if decimal in found else sorted(set(found.values()))
            # Where the decimal sign is not known, the range of valid values may decide.
            options = [number for number in numbers if low <= converted(number, own or unit, units) <= high]
            if len(options) > 1 and self.schema.file_decimal and name not in self.schema.decimals:
                options = [found[self.schema.file_decimal]]
            options = options or numbers[:1]
            counts[n], shown[n] = len(options), text
            if len(options) == 1:
                written[n], values[n] = options[0], converted(options[0], own or unit, units)
        counts[self._report_failed_formulas(name, codes, shown)] = 1
        message = f"this is not a number from {low:g} to {high:g}." if np.isfinite(high) else "this is not a number."
        self.report("error", "not-a-number", counts[codes] == 0, message, name, shown[codes])
        advice = self.schema.or_set("traffic." * (name in self.schema.decimals) + 'decimal to "." or ","')
        message = f"the separator may mark decimals or thousands. Remove the thousands separators{advice}"
        self.report("error", "ambiguous-number", counts[codes] > 1, message, name, shown[codes])
        return written[codes], values[codes], blank[codes]

    def _parsed(
        self, name: str, cells: pd.Series, unit: str, quantity: ColumnQuantity, valid: tuple[float, float] | None = None
    ) -> _ParsedCells:
        """Return the numbers in cells that are in `unit`, unless they name their own."""
        low, high = valid or (quantity.least, quantity.most)
        if pd.api.types.is_numeric_dtype(cells):
            written = cells.to_numpy(float, na_value=np.nan)
            values, blank = converted(written, unit, quantity.units), np.isnan(written)
        else:
            written, values, blank = self._parsed_text(name, cells, unit, quantity, (low, high))
        least, most = low, high
        if np.isfinite(quantity.least):  # so that `empty`, which is given no range, agrees with `number`
            least, most = quantity.least, quantity.most
        unknown = (values < least) | (values > most)
        if unknown.any():
            unknown &= is_placeholder(written)
        return _ParsedCells(np.where(unknown, np.nan, values), blank | unknown, np.where(unknown, written, np.nan))

    def _report_placeholders(self, name: str, placeholders: np.ndarray) -> None:
        message = "this cannot be a value, so it is taken to mean unknown, and the cell counts as empty."
        self.report("repaired", "placeholder", ~np.isnan(placeholders), message, name, placeholders)

    def _numbers(self, name: str, quantity: ColumnQuantity, valid: tuple[float, float] | None = None) -> _ParsedCells:
        """Return the numbers of a column, with its default in empty cells. A default is in our unit."""
        cells = self.cells(name)
        if name in self.cell_units:
            values, empty, placeholders = np.empty(len(self)), np.empty(len(self), bool), np.empty(len(self))
            for unit in set(self.cell_units[name]):
                rows = np.flatnonzero(self.cell_units[name] == unit)
                parsed = self.take(rows)._parsed(name, cells.iloc[rows], unit, quantity, valid)
                values[rows], empty[rows], placeholders[rows] = parsed
        else:
            unit = self.schema.unit(name, quantity.units)
            values, empty, placeholders = self._parsed(name, cells, unit, quantity, valid)
        if name in self.schema.defaults and empty.any():
            rows = np.flatnonzero(empty)
            defaults = pd.Series([self.schema.defaults[name]] * rows.size)
            values[rows], empty[rows], _ = self.take(rows)._parsed(name, defaults, "", quantity, valid)
        return _ParsedCells(values, empty, placeholders)

    def number(
        self, name: str, low: float, high: float, *, units: Units | None = None, needed: bool | np.ndarray = False
    ) -> np.ndarray:
        """Return a column in our unit, with NaN for an empty or faulty cell. Cells that are `needed` must be filled."""
        if not self.schema.has(name):
            if np.any(needed):
                self.schema.require(name)
            return np.full(len(self), np.nan)
        values, empty, placeholders = self._numbers(name, self.schema.quantity(name, units), (low, high))
        self._report_placeholders(name, np.where(needed & empty, np.nan, placeholders))
        valid = f"it must be from {low:g} to {high:g}."
        if np.any(needed & empty):
            fill = "Fill it in" + (
                self.schema.or_set(f"defaults = {{ {name} = ... }}") if self.schema.is_layer else "."
            )
            blank, unknown = (empty & needed & rows for rows in (np.isnan(placeholders), ~np.isnan(placeholders)))
            self.report("error", "empty-value", blank, f"the value is empty; {valid} {fill}", name)
            self.report("error", "empty-value", unknown, f"the value means unknown; {valid} {fill}", name, placeholders)
        outside = (values < low) | (values > high)
        if outside.any():
            message = f"the value is out of range; {valid}"
            if name in self.schema.names and name in self.schema.quantities and np.mean(outside[~empty]) > 0.5:
                message += self._advice_on_units(name)
            self.report("error", "out-of-range", outside, message, name, values)
        return np.where(outside, np.nan, values)

    def _advice_on_units(self, name: str) -> str:
        if not self.schema.key or name in self.schema.decimals or self.quietly().schema.unit(name):
            return ""
        return f' If the column is in another unit, set {self.schema.key}.units = {{ {name} = "..." }}.'

    def choice(self, name: str, options: Mapping[str, int], empty: int, shown: str = "") -> np.ndarray:
        """Return the code of the option that each cell names, whatever its letter case."""
        known = dict.fromkeys(EMPTY_WORDS, empty) | {option.casefold(): code for option, code in options.items()}
        codes, cells = self._distinct(name)
        words = [as_text(cell).casefold().removesuffix(".0").removesuffix(",0") for cell in cells]
        unknown = np.array([word not in known for word in words])[codes]
        if unknown.any():
            message = f"the value is unknown; it must be one of {shown or ', '.join(options)}."
            if not (~unknown & ~self.empty(name)).any():
                message += f' If the column means something else, set {self.schema.key}.columns = {{ {name} = "" }}.'
            self.report("error", "unknown-value", unknown, message, name, self.quietly().text(name))
        return np.array([known.get(word, empty) for word in words], int)[codes]

    def flag(self, name: str, *also_yes: str) -> np.ndarray:
        """Return a yes/no column; an empty cell is no."""
        return self.choice(name, YES_NO | dict.fromkeys(also_yes, 1), 0, "yes, no, true, false, 1, 0") > 0
