"""Whether the flows, speeds and widths of some roads are likely. Each doubt is a warning, and no value is changed.

The limits are our own judgement, set so that ordinary networks pass.
"""

import re
from collections.abc import Iterable

import numpy as np
import shapely
from pyproj import CRS

from gis_io.tabular.column_names import plain
from gis_io.tabular.fields import Fields
from gis_io.tabular.schema import Schema, toml_text
from noisemap.inputs.quantities import FASTEST_KMH
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, HEAVY, LIGHT, SPEED_COLUMNS, read_flows, read_speeds

#: Columns of SUMO and MATSim, which give speeds in m/s.
_SIMULATOR_COLUMNS = re.compile(
    "(edge|lane)?(freespeed|permlanes|spreadtyp|sampledsec|speedrelat|lanedensit|timeloss|waitingtim|overlaptra)|"
    "(sumo|matsim)"
)
_FASTEST_M_S, _FASTEST_MPH = 45, 80
_MPH_COUNTRIES = ("United Kingdom", "United States")
_LANE_M, _MOST_PER_LANE = 2.75, 2_600
_NINES = (9_999, 99_999)


def is_in_mph_country(crs: CRS) -> bool:
    """Return whether a CRS is made for a country whose speed limits are in mph."""
    area = crs.area_of_use or (
        CRS.from_epsg(code).area_of_use if crs.is_projected and (code := crs.to_epsg()) else None
    )
    return bool(area and area.name.startswith(_MPH_COUNTRIES))


def likely_speed_unit(speeds: np.ndarray, columns: Iterable[str], *, has_mph_signs: bool = False) -> str:
    """Return "m/s" or "mph" if some speeds, or the names of the columns beside them, suggest it, and else ""."""
    speeds = speeds[speeds > 0]
    if not speeds.size:
        return ""
    if speeds.max() <= _FASTEST_M_S:
        # A limit of 50 km/h is 13.89 m/s, and one of 30 mph is 13.41 m/s.
        is_limit = np.any([np.abs(speeds - step * (speeds / step).round()) < 0.025 for step in (10 / 3.6, 2.2352)], 0)
        is_whole = speeds == speeds.round()
        is_converted = not is_whole.all() and is_limit[~is_whole].mean() > 0.7 and (is_limit.mean() > 0.5)
        if is_converted or any(_SIMULATOR_COLUMNS.match(plain(column)) for column in columns):
            return "m/s"
    if speeds.max() <= _FASTEST_MPH and not (speeds % 5).any():
        ends_in_five = speeds % 10 == 5
        if np.unique(speeds[ends_in_five]).size > 2 and ends_in_five.mean() >= 0.5:
            return "mph"
        if has_mph_signs and not np.isin(speeds, (50, 80)).all():  # those two are also the commonest in km/h
            return "mph"
    return ""


def _neighbours(geometries: np.ndarray) -> np.ndarray:
    """Return the road that goes on from each end of each road, as [roads, 2], or -1 at a junction or a dead end."""
    points, owners = shapely.get_coordinates(geometries, return_index=True)
    roads = np.arange(len(geometries))
    ends = points[np.column_stack([owners.searchsorted(roads), owners.searchsorted(roads, "right") - 1])].round(1)
    _, node, degree = np.unique((ends[..., 0] + 1j * ends[..., 1]).ravel(), return_inverse=True, return_counts=True)
    road = roads.repeat(2)
    other = np.bincount(node, road)[node].astype(int) - road
    return np.where((degree[node] == 2) & (other != road), other, -1).reshape(-1, 2)


def _unlike_neighbours(values: np.ndarray, neighbours: np.ndarray, factor: float) -> np.ndarray:
    """Return which roads differ by a factor from the roads before and after them, where those two agree."""
    low, high = np.sort(values[neighbours], axis=1).T
    agree = (neighbours >= 0).all(axis=1) & (neighbours[:, 0] != neighbours[:, 1]) & (low > 0) & (high <= 1.5 * low)
    return agree & (values > 0) & ((values >= factor * high) | (values * factor <= low))


class TrafficChecks:
    """Checks the roads of one layer, a chunk at a time."""

    def __init__(self, hourly_share: np.ndarray, crs: CRS, table: Schema | None) -> None:
        self._hourly_share, self._table = hourly_share, table
        self._has_mph_signs = is_in_mph_country(crs)

    def check(self, fields: Fields, geometries: np.ndarray) -> None:
        """Warn of what is unlikely. Faulty cells are reported where the roads are read."""
        quiet = fields.quietly()
        flows = read_flows(quiet, self._hourly_share)
        speeds, width = read_speeds(quiet, flows), quiet.number("WIDTH", 0, 200)
        if quiet.schema.problems.fatal:
            return
        counted = ~quiet.flag("ESTIMATED")
        flows = flows * counted[:, None, None]
        total = flows.sum(axis=2)
        self._check_speed_units(fields, counted, total[:, 0])
        self._check_share_unit(fields)
        self._check_hourly_unit(fields, total[:, 0], speeds[:, 0, LIGHT])
        _check_flows(fields, flows, width)
        _check_speeds(fields, flows, speeds)
        _check_nines(fields)
        message = "a carriageway under 2 m or over 60 m wide is unusual, and is used as it is."
        unusual = counted & (((width > 0) & (width < 2)) | (width > 60))
        fields.report("warning", "unusual-width", unusual, message, "WIDTH", width)
        neighbours = _neighbours(geometries)
        for subject, values, factor in (
            ("hourly flow by day", total[:, 0], 8),
            ("speed by day", np.where(flows[:, 0, LIGHT] > 0, speeds[:, 0, LIGHT], 0), 4),
            ("width", np.nan_to_num(width) * counted, 5),
        ):
            message = (
                f"the {subject} differs by a factor of {factor} or more from that of the roads before and after it, "
                "with no junction between them. Is a digit missing or extra?"
            )
            unlike = _unlike_neighbours(values, neighbours, factor)
            fields.report("warning", "unlike-neighbours", unlike, message, values=values)

    def _origin(self, name: str, fields: Fields) -> Schema:
        """Return the schema of the file that a column comes from."""
        return self._table if self._table and name in self._table.names else fields.schema

    def _undeclared(self, fields: Fields, names: Iterable[str]) -> list[str]:
        """Return those of some columns that are in a file, with no unit in the project, the heading or the cells."""
        return [
            name
            for name in names
            if name in fields.schema.names
            and not self._origin(name, fields).unit(name)
            and not fields.quietly().has_units_in_cells(name)
        ]

    def _ask(self, fields: Fields, names: list[str], doubt: str, other: str, ours: str) -> None:
        """Ask whether some columns are in another unit."""
        schema = self._origin(names[0], fields)
        entries = ", ".join(f'{name} = "{other}"' for name in names if self._origin(name, fields) is schema)
        message = f'{doubt} If so, set {schema.key}.units = {{ {entries} }}. If not, give "{ours}" there.'
        fields.schema.problems.add("warning", "doubtful-unit", schema.source, message, schema.names[names[0]])

    def _check_speed_units(self, fields: Fields, counted: np.ndarray, by_day: np.ndarray) -> None:
        if not (names := self._undeclared(fields, SPEED_COLUMNS)):
            return
        own = fields.without_defaults().quietly()
        speeds = np.nan_to_num([own.number(name, 0, FASTEST_KMH) for name in names]) * counted
        columns = self._origin(names[0], fields).present
        unit = likely_speed_unit(speeds.ravel(), columns, has_mph_signs=self._has_mph_signs)
        if not unit and 0 < speeds.max() < 40 and np.median(by_day) > 2_500:  # a motorway's flow at a cyclist's speed
            unit = "m/s"
        if unit:
            doubt = f"the speeds, of up to {speeds.max():g}, are read as km/h. Are they in {unit}?"
            self._ask(fields, names, doubt, unit, "km/h")

    def _check_share_unit(self, fields: Fields) -> None:
        schema = self._origin("HEAVY_PCT", fields)
        shares = np.nan_to_num(fields.without_defaults().quietly().number("HEAVY_PCT", 0, 100))
        is_fraction = shares.max() <= 1 and ((shares > 0) & (shares < 1)).any()
        if not is_fraction or "HEAVY_PCT" in schema.units or fields.quietly().has_units_in_cells("HEAVY_PCT"):
            return
        column, unit = schema.names["HEAVY_PCT"], schema.unit("HEAVY_PCT")
        if unit and schema.quantities["HEAVY_PCT"].units[unit] != 1:
            return
        scaled = f"columns = {{ HEAVY_PCT = {toml_text(f'100 * {column}')} }}"
        setting = scaled if unit else 'units = { HEAVY_PCT = "fraction" }'
        message = (
            f"no value is over 1, and each is read as per cent. If 0.12 means 12 %, set {schema.key}.{setting}. "
            f'If not, set {schema.key}.units = {{ HEAVY_PCT = "%" }}.'
        )
        fields.schema.problems.add("warning", "share-as-fraction", schema.source, message, column)

    def _check_hourly_unit(self, fields: Fields, by_day: np.ndarray, speeds: np.ndarray) -> None:
        names = self._undeclared(fields, [name for name in FLOW_COLUMNS if name not in ("AADT", "HEAVY_PCT")])
        streets = (by_day > 0) & (speeds <= 60)
        # Flows beyond any motorway's have their own warning.
        if names and streets.any() and 4_000 < np.median(by_day[streets]) <= 15_000:
            doubt = (
                f"streets of up to 60 km/h typically have {np.median(by_day[streets]):,.0f} vehicles an hour, which is "
                "more like a daily flow. Are the flows totals for the whole day, evening and night?"
            )
            self._ask(fields, names, doubt, "veh/period", "veh/h")


def _check_flows(fields: Fields, flows: np.ndarray, width: np.ndarray) -> None:
    total = flows.sum(axis=2)
    day, evening, night = total.T
    message = "the hourly flow by night is no less than by day. Are the periods swapped, or is it a daily flow?"
    is_nocturnal = ((night > 1.2 * day) & (night > day + 20)) | ((night >= day) & (night > 3_000))
    fields.report("warning", "night-above-day", is_nocturnal, message, values=night)
    message = "the hourly flow in the evening is over three times that by day. Is it the total for the evening?"
    is_odd = (evening > 3 * day) & (evening > day + 100) & (night <= 1.2 * day)
    fields.report("warning", "evening-above-day", is_odd, message, values=evening)
    heavy, light = flows[:, 0, HEAVY], flows[:, 0, LIGHT]
    message = "over 60 % of the vehicles by day are heavy, on a busy road. Are light and heavy vehicles swapped?"
    share = 100 * heavy / np.maximum(day, 1)
    is_given = (light > 0) | ~fields.empty("HEAVY_PCT")  # a layer of heavy vehicles alone is one source group
    fields.report("warning", "unusual-heavy-share", (share > 60) & (day > 200) & is_given, message, values=share)
    message = f"the flow is over {_MOST_PER_LANE:,} an hour for each lane that fits its WIDTH. Is it a daily flow?"
    crowded = (width > 0) & (total.max(axis=1) > _MOST_PER_LANE * np.maximum(width / _LANE_M, 2))
    fields.report("warning", "flow-above-capacity", crowded, message, values=total.max(axis=1))


def _check_speeds(fields: Fields, flows: np.ndarray, speeds: np.ndarray) -> None:
    light, heavy = speeds[:, :, LIGHT], speeds[:, :, HEAVY]
    both = (flows[:, :, LIGHT] > 0) & (flows[:, :, HEAVY] > 0)
    message = "heavy vehicles are over 15 km/h faster than light ones. Are their speeds swapped, or in different units?"
    faster = np.where(both, heavy - light, 0).max(axis=1) > 15
    fields.report("warning", "heavy-faster-than-light", faster, message, values=heavy.max(axis=1))
    message = "a mean speed of under 8 km/h is unusual for over 200 vehicles an hour, and is used as it is."
    crawling = np.where(flows[:, :, LIGHT] > 200, light, np.inf).min(axis=1) < 8
    fields.report("warning", "unusual-speed", crawling, message, values=light.min(axis=1))


def _check_nines(fields: Fields) -> None:
    """Point out a flow of 9999 that could be a count, unless other roads have about as much."""
    for name in filter(fields.schema.names.__contains__, FLOW_COLUMNS):
        values = fields.without_defaults().quietly().number(name, 0, np.inf)
        for nines in _NINES:
            if not ((values != nines) & (np.abs(values - nines) < 0.1 * nines)).sum() >= (values == nines).sum():
                message = f"{nines} often means unknown, but is used as a flow. If it is unknown, give an estimate."
                fields.report("warning", "possible-placeholder", values == nines, message, name)
