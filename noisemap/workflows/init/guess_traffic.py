"""Guessing what the columns of traffic leave unsaid: their units, and the flows in the other direction."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_io.problems import Problems
from gis_io.tabular.column_names import plain
from gis_io.tabular.fields import Fields
from gis_io.tabular.schema import Schema
from noisemap.inputs.foreign_columns import LOOKALIKES
from noisemap.inputs.quantities import quantities_of
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, SPEED_COLUMNS, TRAFFIC_COLUMNS
from noisemap.inputs.sources.traffic_checks import is_in_mph_country, likely_speed_unit
from noisemap.inputs.synonyms import SYNONYMS
from noisemap.inputs.unread_columns import reverse_column
from noisemap.workflows.init.name_words import words_of

#: A limit of 80 is common in km/h and rare in mph, so the country alone does not settle it.
_FASTEST_SIGN_MPH = 75
#: Names of a flow that do not say over what time it is counted.
_UNTIMED_FLOWS = ("vol", "volume")


class TwoWayFlow(NamedTuple):
    """The columns of one flow, for each direction."""

    forward: str
    reverse: str

    @property
    def formula(self) -> str:
        """Their sum, for the setting `columns`."""
        return " + ".join(column if re.fullmatch(r"[^\W\d]\w*", column) else f'"{column}"' for column in self)


def _flow_named(forward: str, reverse: str) -> str | None:
    """Return our name for the flow that two columns share, such as AADT for AB_AADT and BA_AADT."""
    shared = plain("".join(word for word in words_of(forward) if word in words_of(reverse)))
    for name in FLOW_COLUMNS:
        others = LOOKALIKES[name] if name == "AADT" else SYNONYMS.get(name, ())
        if name != "HEAVY_PCT" and shared not in _UNTIMED_FLOWS and (shared == plain(name) or shared in others):
            return name
    return None


def two_way_flows(columns: list[str], read: dict[str, str]) -> dict[str, TwoWayFlow]:
    """Return the flows that a table gives for each direction. `read` has the columns that were recognised singly."""
    flows, spare = {}, [column for column in columns if column not in read.values()]
    for name, column in read.items():
        if name in FLOW_COLUMNS and name != "HEAVY_PCT" and (reverse := reverse_column(column, spare)):
            flows[name] = TwoWayFlow(column, reverse)
    if flows or not read.keys() & set(FLOW_COLUMNS) - {"HEAVY_PCT"}:
        for column in sorted(spare, key=len):
            if (reverse := reverse_column(column, spare)) and (ours := _flow_named(column, reverse)):
                flows.setdefault(ours, TwoWayFlow(column, reverse))
    return flows


def has_line_each_way(lines: np.ndarray) -> bool:
    """Return whether a network draws its links once for each direction, so that their flows must not be added."""
    drawn = set(shapely.to_wkb(lines))
    return bool(np.mean([line in drawn for line in shapely.to_wkb(shapely.reverse(lines))]) > 0.25)


def likely_units(
    table: pd.DataFrame, decimal: str | None, read: dict[str, str], crs: CRS | None
) -> tuple[dict[str, str], list[str]]:
    """Return the units that the context suggests for speeds and shares that declare none, and the evidence."""
    names = {name: column for name, column in read.items() if name in (*SPEED_COLUMNS, "HEAVY_PCT")}
    schema = Schema("", "", list(table.columns), names, Problems(), quantities=quantities_of(TRAFFIC_COLUMNS))
    schema.decimal = decimal
    fields = Fields(schema, table, np.zeros(len(table), complex))
    values = {name: np.nan_to_num(fields.number(name, 0, schema.quantities[name].most)) for name in names}
    values = {name: each for name, each in values.items() if not (schema.unit(name) or fields.has_units_in_cells(name))}
    units: dict[str, str] = {}
    evidence, shares = [], values.pop("HEAVY_PCT", np.zeros(1))
    if values:
        speeds = np.concatenate(list(values.values()))
        has_signs = crs is not None and is_in_mph_country(crs) and speeds.max() <= _FASTEST_SIGN_MPH
        if unit := likely_speed_unit(speeds, table.columns, has_mph_signs=has_signs):
            units |= dict.fromkeys(values, unit)
            evidence.append(f"The speeds, of up to {speeds.max():g}, look like {unit} and are read so.")
    if shares.max() <= 1 and ((shares > 0) & (shares < 1)).any():
        units["HEAVY_PCT"] = "fraction"
        evidence.append(f"{names['HEAVY_PCT']} is at most {shares.max():g}, so it is read as a fraction, not per cent.")
    return units, evidence
