"""Recognising our columns under other names, by name and then by content."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.emission.road_coefficients import coefficients
from engine.impedance import material_named
from gis_io.tabular.column_names import misspelt_name, plain
from gis_io.tabular.fields import YES_NO, as_text, distinct_cells, is_blank
from gis_io.tabular.numbers import DECIBELS, KM_PER_HOUR, METRES, PER_CENT, readings
from noisemap.inputs.buildings import USE_CODES
from noisemap.inputs.sources.traffic import FLOW_LAYOUTS, columns_of
from noisemap.inputs.sources.traffic_table import join_key
from noisemap.inputs.synonyms import SYNONYMS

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

    exact: list[str]  # there under our name
    guessed: dict[str, str]  # the table's column for each of ours
    unclear: dict[str, list[str]]  # the same, where several columns fit

    def has(self, *names: str) -> bool:
        """Return whether any of the names was found."""
        return any(name in self.exact or name in self.guessed for name in names)


def meaning_of(name: str) -> str:
    """Return the unit of one of our columns, for a note."""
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


def match(table: pd.DataFrame, known: Sequence[str]) -> ColumnMatch:
    """Return which of the `known` columns a table has, or seems to have."""
    by_upper = {column.strip().upper(): column for column in table.columns}
    exact = [name for name in known if name in by_upper]
    absent = [name for name in known if name not in exact]
    if set(exact) & set(
        columns_of(*FLOW_LAYOUTS)
    ):  # the traffic is there, so a second way to give it would have no effect
        unused = [lead for lead in FLOW_LAYOUTS if not set(exact) & set(columns_of(lead))]
        absent = [name for name in absent if name not in columns_of(*unused)]
    options: dict[str, list[str]] = {}
    for column in (column for upper, column in by_upper.items() if upper not in known):
        names = [name for name in absent if plain(column) in SYNONYMS.get(name, ())]
        if not names and not column.upper().startswith(("HZ", "LW")):  # one digit more is another band
            names = list(filter(None, [misspelt_name(column, absent)]))
        if fitting := [name for name in names if _fits(name, table[column])]:
            options.setdefault(fitting[0], []).append(column)
    if "PVMT" in absent and "PVMT" not in options:  # its codes tell it under any name
        options["PVMT"] = [column for column in table.columns if _fits("PVMT", table[column])]
    options = {name: options[name] for name in known if options.get(name)}
    return ColumnMatch(
        exact,
        {name: columns[0] for name, columns in options.items() if len(columns) == 1},
        {name: columns for name, columns in options.items() if len(columns) > 1},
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
