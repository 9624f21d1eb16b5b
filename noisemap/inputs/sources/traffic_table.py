"""A table of traffic, joined to the roads by id."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.column_names import find_column
from gis_io.tabular.fields import Fields, Schema, as_text, is_blank, match_columns
from gis_io.tabular.read import decimal_of, read_table
from noisemap.config.project import Traffic
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, FLOW_LAYOUTS, SPEED_COLUMNS, columns_of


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


def _read_cells(settings: Traffic, expected: list[str]) -> tuple[pd.DataFrame, str]:
    if isinstance(settings.path, Path):
        table = read_table(settings.path, expected, encoding=settings.encoding, sheet=settings.sheet)
        return table.cells, settings.path.name
    frame = settings.path.rename(columns=str)
    is_indexed_by_id = isinstance(frame.index.name, str) and frame.index.name not in frame.columns
    return frame.reset_index(drop=not is_indexed_by_id), "roads.traffic (data frame)"


def _replaced_flows(table: Collection[str], layer: Collection[str]) -> set[str]:
    """Return the layer's columns that a row of the table puts out of use: those of another layout of flows."""
    in_table, in_layer = (
        {layout for layout in FLOW_LAYOUTS if set(columns_of(layout)) & set(names)} for names in (table, layer)
    )
    if not in_table:
        return set()
    names = [name for layout in in_layer - in_table for name in columns_of(layout, *FLOW_LAYOUTS[layout])]
    return {*names, "ESTIMATED"} - set(table)


class TrafficTable:
    """A table whose columns are added to the roads' schema, and replace theirs."""

    def __init__(self, settings: Traffic, roads: Schema, known: Sequence[str]) -> None:
        table_id = settings.table_id or settings.id
        cells, self.source = _read_cells(settings, [table_id, *filter(None, settings.columns.values()), *known])
        present = list(cells.columns)
        self.road_id = _id_column(settings.id, roads.present, roads.source, "id")
        keys = cells[_id_column(table_id, present, self.source, "table_id")].map(join_key)
        names = match_columns(known, present, settings.columns, self.source, "roads.traffic")
        own = Schema(self.source, "roads.traffic", present, names, roads.problems, synonyms=roads.synonyms)
        own.warn_of_misspellings(known)
        if not names or not any(name in names or roads.has(name) for name in FLOW_COLUMNS):
            raise InputError(
                f"{self.source}: it has no column of flows, such as LV_D, TV_D or AADT. Name yours with "
                f'roads.traffic.columns = {{ LV_D = "{own.likely_column("LV_D") or "..."}" }}. '
                f"Its columns are: {', '.join(present)}.",
                code="missing-column",
            )
        self._cells = self._by_key(pd.DataFrame({name: cells[column] for name, column in names.items()}), keys, own)
        self._labels = {name: f"{column} of {self.source}" for name, column in names.items()}
        self._layer_names = dict(roads.names)
        self._replaced_flows = _replaced_flows(names, roads.names)
        self._is_only_source = not any(roads.has(name) for name in columns_of(*FLOW_LAYOUTS))
        roads.names.update(self._labels)
        roads.decimals.update(dict.fromkeys(self._labels, settings.decimal or decimal_of(self._cells)))

    def _by_key(self, cells: pd.DataFrame, keys: pd.Series, own: Schema) -> pd.DataFrame:
        if (nameless := keys == "").any():
            lines = ", ".join(map(str, keys.index[nameless][:6]))
            message = f"rows without an id are left out. See lines {lines}."
            own.problems.add("warning", "missing-id", self.source, message)
        if (repeated := keys.duplicated(keep=False) & ~nameless).any():
            lines = ", ".join(f"{line} ({key})" for line, key in keys[repeated].head(6).items())
            message = f"each road needs one row, for both directions together, but ids repeat. See lines {lines}."
            own.problems.add("error", "repeated-id", self.source, message)
        usable = ~nameless & ~keys.duplicated()
        return cells[usable].set_axis(keys[usable])

    def _keys(self, fields: Fields) -> tuple[np.ndarray, np.ndarray]:
        """Return the id of each road, and whether the table has a row for it."""
        keys = fields.table[self.road_id].map(join_key).to_numpy(object)
        return keys, self._cells.index.get_indexer(keys) >= 0

    def join(self, fields: Fields) -> Fields:
        """Return the fields with the table's columns. A road with no row keeps its own values."""
        keys, found = self._keys(fields)
        joined, table = self._cells.reindex(keys).set_axis(fields.table.index), fields.table.copy()
        for name, label in self._labels.items():
            table[label] = joined[name]
            if name in self._layer_names:
                # An empty flow is a fault to report. Any other empty cell leaves the road as it is.
                keeps_own = ~found | (joined[name].map(is_blank).to_numpy(bool) & (name not in FLOW_COLUMNS))
                own = fields.table[self._layer_names[name]].to_numpy(object)
                table[label] = np.where(keeps_own, own, joined[name].to_numpy(object))
        fields = replace(fields, table=table)
        for name in self._replaced_flows:
            fields = fields.emptied(name, found)
        if "SPEED" in joined:
            has_speed = ~joined["SPEED"].map(is_blank).to_numpy(bool)
            for name in set(SPEED_COLUMNS) - set(self._labels):
                fields = fields.emptied(name, has_speed)
        return fields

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
        if unused := sorted(set(self._cells.index) - set(ids.map(join_key))):
            count = f"{len(unused):,} rows match" if len(unused) > 1 else "1 row matches"
            message = f"{count} no road, such as {', '.join(unused[:5])}."
            schema.problems.add("warning", "unmatched-row", self.source, message)
