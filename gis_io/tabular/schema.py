"""Which column of a file holds each of ours, and in what unit."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gis_io.errors import InputError, did_you_mean, nearest_name
from gis_io.problems import Problems
from gis_io.tabular.column_names import find_column, misspelt_name, plain, without_unit
from gis_io.tabular.formula import Formula, parse_formula
from gis_io.tabular.numbers import unit_key
from gis_io.tabular.units import ColumnQuantity, Units, heading_of, is_same_unit, listed

_SURELY_ARITHMETIC = re.compile(r"[+*]|\s[-/]\s")


def toml_key(name: str) -> str:
    """Return a name as a key of the project file."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)


def toml_text(text: str) -> str:
    """Return a text as a value of the project file."""
    return json.dumps(text, ensure_ascii=False)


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
    quantities: dict[str, ColumnQuantity] = field(default_factory=dict)  # what our numeric columns measure
    units: dict[str, str] = field(default_factory=dict)  # as the project states them
    formulas: dict[str, Formula] = field(default_factory=dict)  # for these, `names` has the formula's text
    ignored: set[str] = field(default_factory=set)  # columns, ours or the file's, that nothing is to be said about
    long_names: dict[str, str] = field(default_factory=dict)  # of columns whose names a shapefile cut short
    file_decimal: str | None = None  # what other columns show, for a number that its own column leaves open
    is_layer: bool = True  # a table that is no layer has no setting `defaults`

    def match(self, known: Sequence[str], renamed: Mapping[str, str], units: Mapping[str, str]) -> None:
        """Find the `known` columns, by the settings `columns` and `units` and else by their names."""
        given, faults = {}, Problems()
        for name, theirs in renamed.items():
            with faults.collecting():
                given[name.upper()] = self._renamed_column(name, theirs, known)
        faults.raise_errors()
        self._refuse_cut_alike(renamed, given)
        self.names.update({name: column for name, column in given.items() if column})
        # A column keeps its own meaning even if a formula uses it.
        spare = [column for column in self.present if column not in (*self.names.values(), *self.ignored)]
        for name in known:
            if name not in given and (column := self._named_column(name, spare, known)):
                self.names[name] = column
        for name, unit in units.items():
            with faults.collecting():
                self._state_unit(name, unit, known)
        faults.raise_errors()

    def _renamed_column(self, name: str, theirs: str, known: Sequence[str]) -> str:
        """Return the column or the formula that `columns` gives for a name, or "" to leave a column unread."""
        unread = [
            column for column in self.present if name.casefold() in (column.casefold(), without_unit(column).casefold())
        ]
        if theirs == "" and unread:
            self.ignored.update(unread)
            return ""
        if name.upper() not in known:
            message = f"{self.key}.columns: '{name}' is not one of our columns.{did_you_mean(name, known)}"
            raise InputError(message, code="unknown-column")
        if theirs == "":
            self.ignored.add(name.upper())
            return ""
        # The first ten signs of a formula may look like a name that a shapefile has cut short.
        is_arithmetic = bool(_SURELY_ARITHMETIC.search(theirs))
        candidates = [column for column in self.present if not is_arithmetic or re.search(r"[-+*/]", column)]
        if column := find_column(theirs, candidates, self.source):
            if len(column.strip()) < len(theirs.strip()):
                self.long_names[column] = theirs
            return column
        quantity = self.quantities.get(name.upper())
        if quantity and (column := self._with_unit(theirs, self.present, quantity)):
            return column
        if quantity and re.search(r"[-+*/]", theirs):
            try:
                setting = f"{self.key}.columns.{name} = {toml_text(theirs)}"
                self.formulas[name.upper()] = parse_formula(theirs, self.present, self.source, setting)
            except InputError:
                if is_arithmetic:
                    raise
            else:
                return theirs
        hint = did_you_mean(theirs, self.present) or f" Its columns are: {', '.join(self.present)}."
        message = f"{self.source}: there is no column '{theirs}', which {self.key}.columns gives for {name}.{hint}"
        raise InputError(message, code="missing-column")

    def _refuse_cut_alike(self, renamed: Mapping[str, str], given: Mapping[str, str]) -> None:
        meant: dict[str, str] = {}
        for name, theirs in renamed.items():
            column = given[name.upper()]
            other = meant.setdefault(column, theirs)
            if other.casefold() != theirs.casefold() and len(column) <= min(len(other), len(theirs)):
                raise InputError(
                    f"{self.source}: '{other}' and '{theirs}' are both cut to '{column}'. "
                    f"Give the short names in {self.key}.columns.",
                    code="ambiguous-column",
                )

    def _named_column(self, name: str, spare: Sequence[str], known: Sequence[str]) -> str | None:
        """Return the column that has our name, alone or with a unit."""
        column = find_column(name, spare, self.source)
        if column or name not in self.quantities:
            return column
        others = [column for column in spare if column.strip().upper() not in known]
        return self._with_unit(name, others, self.quantities[name])

    def _with_unit(self, name: str, columns: Sequence[str], quantity: ColumnQuantity) -> str | None:
        """Return the column whose name is `name` and a unit. Of several, it is the one in our unit."""
        start = name.strip().casefold()
        headings = {column: heading_of(column, quantity) for column in columns if column.casefold().startswith(start)}
        units = {column: unit for column, (stem, unit) in headings.items() if unit and stem.casefold() == start}
        known = [column for column, unit in units.items() if unit in quantity.units]
        ours = [column for column in known if is_same_unit(units[column], "", quantity.units)]
        matches = ours or known or list(units)
        if len(matches) > 1:
            advice = self.or_set(f"columns = {{ {name} = {toml_text(matches[0])} }}")
            message = f"{self.source}: the columns {' and '.join(map(repr, matches))} are both {name}. Remove one"
            raise InputError(message + advice, code="ambiguous-column")
        return matches[0] if matches else None

    def _state_unit(self, name: str, unit: str, known: Sequence[str]) -> None:
        """Take one entry of the setting `units`, which may go by our name of the column or by the file's."""
        ours = [own for own, column in self.names.items() if name.casefold() == column.casefold()]
        ours = [name.upper()] if name.upper() in known else ours
        if not ours:
            message = f"{self.key}.units: '{name}' is not one of our columns.{did_you_mean(name, known)}"
            raise InputError(message, code="unknown-column")
        for own in ours:
            if own not in self.quantities:
                raise InputError(f"{self.key}.units: {own} has no unit. Remove it.", code="unknown-unit")
            if unit_key(unit) not in (units := self.quantities[own].units):
                message = f"{self.key}.units: {own} cannot be in '{unit}'. Use one of {listed(units)}."
                raise InputError(message, code="unknown-unit")
            self.units[own] = unit_key(unit)

    def warn_of_unused_units(self) -> None:
        """Point out units that the project states for columns that the file does not have."""
        for name in self.units:
            if name not in self.names:
                message = f"{self.key}.units.{name} has no effect, since {self.source} has no column {name}."
                self.problems.add("warning", "unused-setting", "", message)

    def quantity(self, name: str, units: Units | None = None) -> ColumnQuantity:
        """Return what a column measures, with any further `units` that its reader knows."""
        quantity = self.quantities.get(name, ColumnQuantity({}, is_dimensionless=not units))
        return quantity._replace(units={**quantity.units, **units}) if units else quantity

    def unit(self, name: str, units: Units | None = None, column: str = "") -> str:
        """Return the unit that the project or the heading declares for a column, or "" if neither does.

        An unknown unit, or two that differ, are noted as an error. `column` is one of those in a formula.
        """
        quantity, stated = self.quantity(name, units), self.units.get(name, "")
        if not quantity.units:
            return ""
        if name in self.formulas and not column:
            return stated
        column = column or self.names.get(name, "")
        heading = self.long_names.get(column, column)
        own = "" if heading.strip().upper() == name else heading_of(heading, quantity).unit  # HEAVY_PCT is only a name
        if not (own or stated) and "in" in quantity.units and heading.casefold().endswith("_in"):
            advice = self.or_set(f'units = {{ {name} = "in" }}, or to "m" if it is not')
            message = f"it is read as metres. If it is in inches, end its name in (in){advice}"
            self.problems.add("warning", "doubtful-unit", self.source, message, column)
        if own in quantity.units and stated and not is_same_unit(own, stated, quantity.units):
            message = f"its name says {own}, but {self.key}.units says {stated}. Correct the one that is wrong."
            self.problems.add("error", "conflicting-units", self.source, message, column)
        elif own and own not in quantity.units and not stated:
            advice = self.or_set(f'units = {{ {name} = "..." }}')
            message = f"'{own}' is not a unit that {name} can be in. Those are {listed(quantity.units)}. "
            self.problems.add("error", "unknown-unit", self.source, f"{message}Put one in the name{advice}", column)
        return stated or (own if own in quantity.units else "")

    def or_set(self, setting: str) -> str:
        """Return the end of a piece of advice, if the file has a table of settings."""
        return f", or set {self.key}.{setting}." if self.key else "."

    def has(self, name: str) -> bool:
        """Return whether a column is there, or has a default."""
        return name in self.names or name in self.defaults

    def columns_of(self, name: str) -> tuple[str, ...]:
        """Return the file's column for one of ours, or the columns of its formula."""
        if name in self.formulas:
            return self.formulas[name].columns
        return (self.names[name],) if name in self.names else ()

    @property
    def spare(self) -> list[str]:
        """The columns that are not read."""
        read = {column for name in self.names for column in self.columns_of(name)}
        return [column for column in self.present if column not in read and column not in self.ignored]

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
        absent = [name for name in known if name not in self.names and name not in self.ignored]
        for column in self.spare:
            if column.strip().upper() not in known and (near := misspelt_name(column, absent)):
                self.problems.add(
                    "warning",
                    "unread-column",
                    self.source,
                    f"the column '{column}' is not read. If it means {near}, rename it or set "
                    f'{self.key}.columns = {{ {near} = "{column}" }}.',
                )
