"""The sound power of segments of road, from their columns and their gradient."""

import numpy as np

from engine.emission.road import line_power
from engine.emission.road_coefficients import coefficients
from gis_io.geometry import Segments
from gis_io.tabular.fields import Fields
from noisemap.config.project import Project, Roads
from noisemap.inputs.sources.traffic import PERIOD_LETTERS, read_flows, read_speeds

TEMPERATURE_COLUMNS = [f"TEMP_{letter}" for letter in PERIOD_LETTERS]
EMISSION_COLUMNS = ["PVMT", "SLOPE", "WAY", "JUNC_DIST", "JUNC_TYPE", *TEMPERATURE_COLUMNS, "PM_STUD", "TS_STUD"]

#: A gradient is taken over this length of road, so that noise in a DEM does not become traffic noise.
_GRADIENT_BASE_M = 40.0
_SEGMENTS_AT_A_TIME = 5_000


def _rise_ahead(length: np.ndarray, slope: np.ndarray, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rise and the run over half the base from the middle of each segment, or to the end of its line."""
    run = np.minimum(length / 2, _GRADIENT_BASE_M / 2)
    rise, rows, step = run * slope, np.arange(len(length)), 1
    while rows.size:
        rows = rows[(rows + step < len(line)) & (run[rows] < _GRADIENT_BASE_M / 2 - 1e-9)]
        rows = rows[line[rows + step] == line[rows]]
        further = np.minimum(length[rows + step], _GRADIENT_BASE_M / 2 - run[rows])
        rise[rows] += further * slope[rows + step]
        run[rows] += further
        step += 1
    return rise, run


def gradient_pct(segments: Segments) -> np.ndarray:
    """Return the gradient of each segment, positive uphill as drawn."""
    length = np.abs(segments.b - segments.a)
    slope = (segments.z_b - segments.z_a) / length
    if not slope.any():
        return slope
    rise, run = _rise_ahead(length, slope, segments.line)
    rise_behind, run_behind = _rise_ahead(length[::-1], slope[::-1], segments.line[::-1])
    return 100 * (rise + rise_behind[::-1]) / (run + run_behind[::-1])


def _junctions(fields: Fields) -> tuple[np.ndarray, np.ndarray]:
    """Return each road's type of junction, or 0, and its distance."""
    kind = fields.choice("JUNC_TYPE", {"0": 0, "1": 1, "2": 2}, 0, "0 (none), 1 (traffic lights), 2 (roundabout)")
    distance = fields.quietly().number("JUNC_DIST", 0, 1e9)
    if kind.any():
        fields.take(np.flatnonzero(kind)).number("JUNC_DIST", 0, 1e9, needed=True)
    untyped = fields.empty("JUNC_TYPE") & (distance > 0) & (distance < 100)
    fields.report("warning", "unused-column", untyped, "it has no effect without JUNC_TYPE.", "JUNC_DIST", distance)
    return kind, np.nan_to_num(distance, nan=100)


def _surfaces(fields: Fields, year: int, flows: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    table = coefficients(year)
    options = {name: number for number, name in enumerate(table.surfaces)}
    surface = fields.choice("PVMT", options | {"DEF": 0, "0": 0}, 0, ", ".join(options))
    slowest, fastest = table.surface_speeds_kmh[surface].T[:, :, None, None]
    untested = ((flows > 0) & ((speeds < slowest) | (speeds > fastest)))[:, :, :3].any(axis=(1, 2))
    message = (
        "the speed is outside the range that the surface was measured for; its correction is applied all the same."
    )
    fields.report("warning", "untested-surface-speed", untested, message, "PVMT", fields.text("PVMT"))
    return surface


def _or_setting(fields: Fields, name: str, low: float, high: float, setting: float) -> np.ndarray:
    return np.nan_to_num(fields.number(name, low, high), nan=setting)


class RoadPower:
    """What the columns of some roads say about their emission."""

    def __init__(self, fields: Fields, settings: Roads, project: Project) -> None:
        emission = self._emission = project.emission
        self._flows = read_flows(fields, np.array(settings.aadt_split) / project.periods.hours)
        self._speeds = read_speeds(fields, self._flows)
        self._surface = _surfaces(fields, emission.coefficients, self._flows, self._speeds)
        self._junction_type, self._junction_distance = _junctions(fields)
        self._slope_pct = fields.number("SLOPE", -50, 50)
        usual = project.weather.temperature if emission.temperature is None else emission.temperature
        self._temperature = np.column_stack([_or_setting(fields, name, -40, 50, usual) for name in TEMPERATURE_COLUMNS])
        share = _or_setting(fields, "PM_STUD", 0, 1, emission.studded_share)
        self._studded = share * _or_setting(fields, "TS_STUD", 0, 12, emission.studded_months) / 12
        #: 1 for traffic as drawn, -1 against, and 0 both ways.
        self.heading = fields.choice("WAY", {"1": 1, "2": -1, "3": 0}, 0, "1 (as drawn), 2 (against), 3 (both)")

    def of_segments(self, road: np.ndarray, terrain_pct: np.ndarray) -> np.ndarray:
        """Return power as [segments, periods, octaves], given each segment's road and the gradient of its surface."""
        given = self._slope_pct[road]
        slope = np.where(np.isnan(given), terrain_pct, given) * self._emission.gradient
        differs = (np.diff(road, prepend=-1) != 0) | (np.diff(slope, prepend=np.inf) != 0)
        road, slope = road[differs], slope[differs]
        power = np.zeros((road.size, 3, 8))
        for sign in (1, -1):
            share = (1 + sign * self.heading[road]) / 2
            used = np.flatnonzero(share)
            for start in range(0, used.size, _SEGMENTS_AT_A_TIME):
                part = used[start : start + _SEGMENTS_AT_A_TIME]
                for period in range(3):
                    power[part, period] += share[part, None] * self._one_way(road[part], period, sign * slope[part])
        return power[differs.cumsum() - 1]

    def _one_way(self, rows: np.ndarray, period: int, slope_pct: np.ndarray) -> np.ndarray:
        return line_power(
            self._flows[rows, period],
            self._speeds[rows, period],
            year=self._emission.coefficients,
            surface=self._surface[rows],
            temperature_c=self._temperature[rows, period],
            slope_pct=slope_pct,
            junction_type=self._junction_type[rows],
            junction_distance_m=self._junction_distance[rows],
            studded_share=self._studded[rows],
        )
