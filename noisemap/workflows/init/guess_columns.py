"""Recognising our columns under other names, by name and then by content."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.emission.road_coefficients import coefficients
from engine.impedance import material_named
from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.tabular.column_names import misspelt_name, plain
from gis_io.tabular.fields import YES_NO, as_text, distinct_cells, is_blank
from gis_io.tabular.numbers import DECIBELS, KM_PER_HOUR, METRES, PER_CENT, readings
from gis_io.tabular.schema import Schema
from gis_io.tabular.units import heading_of, is_same_unit, stem_of
from noisemap.inputs.buildings import USE_CODES
from noisemap.inputs.foreign_columns import LOOKALIKES
from noisemap.inputs.quantities import QUANTITIES, quantities_of
from noisemap.inputs.sources.traffic import FLOW_LAYOUTS, SPEED_COLUMNS, columns_of
from noisemap.inputs.sources.traffic_table import join_key
from noisemap.inputs.synonyms import SYNONYMS
from noisemap.workflows.init.guess_traffic import TwoWayFlow, two_way_flows

_UNITS = METRES | KM_PER_HOUR | PER_CENT | DECIBELS
_MEANINGS = {
    "AADT": "vehicles per day in both directions",
    "HEAVY_PCT": "per cent",
    "SLOPE": "per cent, uphill as drawn",
    "HEIGHT": "metres above the ground",
    "WIDTH": "metres",
    "SIGMA": "kPa s/m2",
}


class ColumnMatch(NamedTuple):
    """Our columns in a table."""

    exact: dict[str, str]  # the table's column for each that is there under our name, with or without a unit
    guessed: dict[str, str]  # the table's column for each of ours
    unclear: dict[str, list[str]]  # the same, where several columns fit
    two_way: dict[str, TwoWayFlow]  # flows that have a column for each direction

    @property
    def read(self) -> dict[str, str]:
        """The table's column for each of ours that has one."""
        return self.exact | self.guessed

    def has(self, *names: str) -> bool:
        """Return whether any of the names was found."""
        return any(name in self.read or name in self.two_way for name in names)


def declared_unit(name: str, column: str) -> str:
    """Return the unit in the heading of a column that holds one of ours, or ""."""
    if name not in QUANTITIES or column.strip().upper() == name:
        return ""
    unit = heading_of(column, QUANTITIES[name]).unit
    return unit if unit in QUANTITIES[name].units else ""


def meaning_of(name: str, column: str = "") -> str:
    """Return the unit of one of our columns, for a note. The heading of the table's `column` may declare another."""
    if (unit := declared_unit(name, column)) and not is_same_unit(unit, "", QUANTITIES[name].units):
        return unit
    if name in _MEANINGS:
        return _MEANINGS[name]
    if "SPEED" in name or "_SPD_" in name:
        return "km/h"
    if name.startswith("HZ"):
        return "unweighted dB"
    return "vehicles per hour in both directions" if name[-2:] in ("_D", "_E", "_N") and name[:4] != "TEMP" else ""


def _fits(name: str, column: pd.Series) -> bool:
    """Return whether the content of a column could be what we call `name`."""
    texts = {as_text(cell).casefold() for cell in distinct_cells(column)[1] if not is_blank(cell)}
    words = {
        "USE": USE_CODES,
        "PVMT": [code.casefold() for code in coefficients(2021).surfaces],
        "TUNNEL": YES_NO,
        "BRIDGE": YES_NO,
        "ESTIMATED": YES_NO,
        "WAY": ("1", "2", "3"),
    }
    if not texts or name in ("NAME", "GROUP"):
        return bool(texts)
    if name == "MATERIAL":
        return all(map(material_named, texts))
    if name in words:
        return texts <= set(words[name])
    numbers = [min(found.values()) for text in texts if (found := readings(text, _UNITS))]
    return len(numbers) >= 0.8 * len(texts) and not (name in ("G", "ALPHA") and np.median(numbers) > 1)


def _under_our_names(columns: list[str], known: Sequence[str]) -> dict[str, str]:
    by_upper = {column.strip().upper(): column for column in columns}
    schema = Schema("", "", columns, {}, Problems(), quantities=quantities_of(known))
    with suppress(InputError):  # `check` explains columns that cannot be told apart
        schema.match(known, {}, {})
    found = schema.names | by_upper
    return {name: found[name] for name in known if name in found}


def _is_synonym(column: str, name: str) -> bool:
    others = SYNONYMS.get(name, ())
    return plain(column) in others or (plain(stem_of(column)) in others and bool(declared_unit(name, column)))


def match(table: pd.DataFrame, known: Sequence[str], *, model_speeds: bool = True) -> ColumnMatch:
    """Return which of the `known` columns a table has, or seems to have.

    `model_speeds` also allows the names that traffic models give a speed, whose unit the caller must then guess.
    """
    exact = _under_our_names(list(table.columns), known)
    spare = [column for column in table.columns if column not in exact.values()]
    absent = [name for name in known if name not in exact]
    if set(exact) & set(
        columns_of(*FLOW_LAYOUTS)
    ):  # the traffic is there, so a second way to give it would have no effect
        unused = [lead for lead in FLOW_LAYOUTS if not set(exact) & set(columns_of(lead))]
        absent = [name for name in absent if name not in columns_of(*unused)]
    options: dict[str, list[str]] = {}
    for column in spare:
        names = [name for name in absent if _is_synonym(column, name)]
        if not names and not column.upper().startswith(("HZ", "LW")):  # one digit more is another band
            names = list(filter(None, [misspelt_name(column, absent)]))
        if fitting := [name for name in names if _fits(name, table[column])]:
            options.setdefault(fitting[0], []).append(column)
    if "PVMT" in absent and "PVMT" not in options:  # its codes tell it under any name
        options["PVMT"] = [column for column in table.columns if _fits("PVMT", table[column])]
    if model_speeds and "SPEED" in absent and not (exact.keys() | options.keys()) & set(SPEED_COLUMNS):
        options["SPEED"] = [col for col in spare if plain(col) in LOOKALIKES["SPEED"] and _fits("SPEED", table[col])]
    options = {name: options[name] for name in known if options.get(name)}
    guessed = {name: columns[0] for name, columns in options.items() if len(columns) == 1}
    flows = two_way_flows(list(table.columns), exact | guessed) if "AADT" in known else {}
    return ColumnMatch(
        exact,
        guessed,
        {name: columns for name, columns in options.items() if len(columns) > 1},
        {name: flow for name, flow in flows.items() if any(_fits(name, table[column]) for column in flow)},
    )


def id_pair(roads: pd.DataFrame, table: pd.DataFrame, taken: Sequence[str]) -> tuple[str, str] | None:
    """Return the columns by which a table joins some roads: the pair that shares a name, or else most values."""
    keys = {column: table[column].map(join_key) for column in table.columns if column.strip().upper() not in taken}
    distinct = {column: set(values) - {""} for column, values in keys.items() if values[values != ""].is_unique}
    ranks = {}
    for ours in roads.columns:
        ids = set(roads[ours].map(join_key)) - {""}
        for theirs, values in distinct.items():
            shared, is_namesake = len(ids & values), plain(ours) == plain(theirs)
            if shared and (shared >= len(roads) / 2 or is_namesake or shared == len(values)):
                # Any two columns that count 1, 2, 3 agree, and that shows nothing.
                is_distinctive = not ids & values <= set(map(str, range(shared + 1)))
                ranks[ours, theirs] = (is_namesake, is_distinctive, shared, "id" in plain(ours), "id" in plain(theirs))
    return max(ranks, key=lambda pair: ranks[pair], default=None)
