"""A table of traffic, joined to the roads by id."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.cells import ERROR_VALUES, as_text
from gis_io.tabular.column_names import find_column
from gis_io.tabular.fields import Fields
from gis_io.tabular.read import RawTable, decimal_of, named_lines, read_table
from gis_io.tabular.schema import Schema
from gis_io.tabular.units import is_same_unit
from noisemap.config.project import Traffic
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, FLOW_LAYOUTS, SPEED_COLUMNS, columns_of
from noisemap.inputs.unread_columns import warn_of_unread_columns

_KEY = "roads.traffic"


def join_key(value: object) -> str:
    """Return an id such that 7, 7.0, "7" and "007" agree, as they do to a spreadsheet."""
    text = as_text(value).removesuffix(".0")
    return (text.lstrip("0") or "0") if text.isdigit() else text


def _id_column(name: str, present: list[str], source: str, key: str) -> str:
    if column := find_column(name, present, source):
        return column
    hint = did_you_mean(name, present) or f" Its columns are: {', '.join(present)}."
    message = f"{source}: there is no id column '{name}'. Name it with roads.traffic.{key}.{hint}"
    raise InputError(message, code="missing-column")


def _read(settings: Traffic, expected: list[str]) -> tuple[RawTable, str]:
    if isinstance(settings.path, Path):
        table = read_table(settings.path, expected, encoding=settings.encoding, sheet=settings.sheet, row_of_units=True)
        return table, settings.path.name
    frame = settings.path.rename(columns=str)
    is_indexed_by_id = isinstance(frame.index.name, str) and frame.index.name not in frame.columns
    return RawTable(frame.reset_index(drop=not is_indexed_by_id), None), "roads.traffic (data frame)"


def _replaced_flows(table: Collection[str], layer: Collection[str]) -> set[str]:
    """Return the layer's columns that a row of the table puts out of use: those of another layout of flows."""
    in_table, in_layer = (
        {layout for layout in FLOW_LAYOUTS if set(columns_of(layout)) & set(names)} for names in (table, layer)
    )
    if not in_table:
        return set()
    names = [name for layout in in_layer - in_table for name in columns_of(layout, *FLOW_LAYOUTS[layout])]
    return {*names, "ESTIMATED"} - set(table)


def _warn_of_differing_units(table: Schema, roads: Schema) -> None:
    """Point out a unit that the project states for the layer, and that a user may expect to hold for the table too."""
    for name, unit in roads.units.items():
        if name in table.names and not table.unit(name) and not is_same_unit(unit, "", roads.quantities[name].units):
            message = (
                f"{roads.key}.units does not hold for this table. If its {name} is in {unit} too, set "
                f'{_KEY}.units = {{ {name} = "{unit}" }}. If not, give its own unit there.'
            )
            table.problems.add("warning", "doubtful-unit", table.source, message, table.names[name])


class TrafficTable:
    """A table whose columns are added to the roads' schema, and replace theirs."""

    def __init__(self, settings: Traffic, roads: Schema, known: Sequence[str]) -> None:
        table_id = settings.table_id or settings.id
        table, self.source = _read(settings, [table_id, *filter(None, settings.columns.values()), *known])
        self._counts = table.account(roads.problems, _KEY, self.source)
        cells, present = table.cells, list(table.cells.columns)
        self.road_id = _id_column(settings.id, roads.present, roads.source, "id")
        id_column = _id_column(table_id, present, self.source, "table_id")
        own = Schema(self.source, _KEY, present, {}, roads.problems, synonyms=roads.synonyms, is_layer=False)
        own.quantities = roads.quantities
        own.match(known, settings.columns, settings.units)
        own.warn_of_unused_units()
        _warn_of_differing_units(own, roads)
        own.ignored.add(id_column)
        own.warn_of_misspellings(known)
        if not own.names or not any(name in own.names or roads.has(name) for name in FLOW_COLUMNS):
            raise InputError(
                f"{self.source}: it has no column of flows, such as LV_D, TV_D or AADT. Name yours with "
                f'roads.traffic.columns = {{ LV_D = "{own.likely_column("LV_D") or "..."}" }}. '
                f"Its columns are: {', '.join(present)}.",
                code="missing-column",
            )
        read = dict.fromkeys(column for name in own.names for column in own.columns_of(name))
        own.decimal = settings.decimal or decimal_of(cells[list(read)])
        self.fields = Fields(own, cells, np.full(len(cells), complex(np.nan)))
        keys = cells[id_column].map(join_key)
        usable = self._usable_rows(keys, own)
        self.fields, self._keys_of_rows = self.fields.take(np.flatnonzero(usable)), pd.Index(keys[usable])
        warn_of_unread_columns(self.fields, _KEY)
        self._cells = pd.DataFrame({name: self.fields.cells(name) for name in own.names}).set_axis(self._keys_of_rows)
        self._filled = pd.DataFrame({name: ~self.fields.empty(name) for name in own.names}, self._keys_of_rows)
        self._labels = {name: f"{column} of {self.source}" for name, column in own.names.items()}
        self._layer = replace(roads, names=dict(roads.names), decimals={})
        self._replaced_flows = _replaced_flows(own.names, roads.names)
        self._is_only_source = not any(roads.has(name) for name in columns_of(*FLOW_LAYOUTS))
        roads.ignored = {self.road_id, *roads.ignored, *(c for name in own.names for c in roads.columns_of(name))}
        roads.names.update(self._labels)
        roads.decimals.update(dict.fromkeys(self._labels, own.decimal))

    def _usable_rows(self, keys: pd.Series, own: Schema) -> np.ndarray:
        if (nameless := keys == "").any():
            lines = ", ".join(map(str, keys.index[nameless][:6]))
            message = f"rows without an id are left out. See lines {lines}."
            own.problems.add("warning", "missing-id", self.source, message)
        if (failed := keys.isin(ERROR_VALUES)).any():
            message = f"an id is a spreadsheet's error. Correct its formula. See {named_lines(keys.index[failed])}."
            own.problems.add("error", "error-cell", self.source, message)
        if (repeated := keys.duplicated(keep=False) & ~nameless & ~failed).any():
            lines = ", ".join(f"{line} ({key})" for line, key in keys[repeated].head(6).items())
            message = f"each road needs one row, for both directions together, but ids repeat. See lines {lines}."
            own.problems.add("error", "repeated-id", self.source, message)
        usable = ~nameless & ~keys.duplicated()
        self._counts.left_out.update({"without an id": int(nameless.sum())})
        self._counts.left_out.update({"with the id of another row": int((~usable & ~nameless).sum())})
        return usable.to_numpy(bool)

    def _keys(self, fields: Fields) -> tuple[np.ndarray, np.ndarray]:
        """Return the id of each road, and whether the table has a row for it."""
        keys = fields.table[self.road_id].map(join_key).to_numpy(object)
        return keys, self._keys_of_rows.get_indexer(keys) >= 0

    def join(self, fields: Fields) -> Fields:
        """Return the fields with the table's columns. A road with no row keeps its own values."""
        keys, found = self._keys(fields)
        joined, table = self._cells.reindex(keys).set_axis(fields.table.index), fields.table.copy()
        filled, units = self._filled.reindex(keys, fill_value=False), {}
        layer = replace(fields, schema=replace(self._layer, problems=fields.schema.problems))
        for name, label in self._labels.items():
            table[label], units[name] = joined[name], np.full(len(fields), self.fields.schema.unit(name), object)
            # An empty flow is a fault to report. Any other empty cell leaves the road as it is.
            keeps_own = ~found if name in FLOW_COLUMNS else ~filled[name].to_numpy(bool)
            if name in layer.schema.names and keeps_own.any():
                table[label] = np.where(keeps_own, layer.cells(name).to_numpy(object), joined[name].to_numpy(object))
                units[name][keeps_own] = layer.schema.unit(name)
                self._report_placeholders(name, keys[keeps_own & found])
        fields = replace(fields, table=table, cell_units=units)
        for name in self._replaced_flows:
            fields = fields.emptied(name, found)
        if "SPEED" in joined:
            for name in set(SPEED_COLUMNS) - set(self._labels):
                fields = fields.emptied(name, filled["SPEED"].to_numpy(bool))
        return fields

    def _report_placeholders(self, name: str, keys: np.ndarray) -> None:
        """Point out the placeholders among some cells that leave a road as it is, and so are not read later."""
        if name in self.fields.schema.quantities and keys.size:
            self.fields.take(self._keys_of_rows.get_indexer(keys)).number(name, -np.inf, np.inf)

    def report_missing(self, fields: Fields, needed: np.ndarray) -> np.ndarray:
        """Point out the roads that have no row, and return those of them that have no traffic of their own."""
        keys, found = self._keys(fields)
        message, missing = f"{self.source} has no row for this id", needed & ~found
        if self._is_only_source:
            fields.report(
                "error",
                "unmatched-road",
                missing,
                f"{message}. Add one, with 0 for a road without traffic.",
                self.road_id,
                keys,
            )
        else:
            fields.report(
                "warning",
                "unmatched-road",
                missing,
                f"{message}, so the road keeps its own values.",
                self.road_id,
                keys,
            )
        return missing & self._is_only_source

    def report_unused(self, ids: pd.Series, schema: Schema) -> None:
        """Point out rows that match none of the layer's ids."""
        unused = sorted(set(self._keys_of_rows) - set(ids.map(join_key)))
        self._counts.used, self._counts.left_out["matching no road"] = len(self._cells) - len(unused), len(unused)
        if unused:
            count = f"{len(unused):,} rows match" if len(unused) > 1 else "1 row matches"
            message = f"{count} no road, such as {', '.join(unused[:5])}."
            schema.problems.add("warning", "unmatched-row", self.source, message)
