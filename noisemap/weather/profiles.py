"""The weather of chosen hours, from WRF or from a table of profiles."""

from collections import Counter
from pathlib import Path

import numpy as np

from engine.meteo.classes import is_favourable
from engine.meteo.profile_fit import FIT_TOP_M, along, fit_log_linear, speed_tables
from engine.method import method_named
from engine.sound_speed import LogLinear, SpeedTable
from gis_io.errors import InputError
from gis_io.meteo.netcdf import is_netcdf
from gis_io.meteo.wrf import wrf_frames
from gis_io.tabular.datetimes import parse_stamps
from noisemap.config.weather import Profiles
from noisemap.indicators import INDICATORS, LABELS
from noisemap.weather.climate import PERIOD_NAMES, Climate
from noisemap.weather.location import nearest_direction, true_bearings
from noisemap.weather.series import count_records, mean_over, shown
from noisemap.weather.site import WeatherSite, minutes
from noisemap.weather.soundings import SoundingSeries, read_frames, read_soundings, what_is_lacking, winds_at_10_m

_KEY = "weather.profiles"
#: Each hour is one more class on every path.
_MOST_HOURS = 36
_NOT_CHOSEN = "outside the chosen hours"
#: A poorer fit is named. It is the difference, between 1 and 10 m, that half a step of the class a makes.
_POOR_FIT_M_S = 0.45


def _choose(settings: Profiles, wall: np.ndarray, utc: np.ndarray | None, source: str) -> np.ndarray:
    """Return which of a file's times to map. `utc` is None if the file's zone is unknown."""
    chosen = np.full(wall.size, settings.hours is None)
    held = f"It holds {wall.size:,} times, from {shown(wall[0])} to {shown(wall[-1])}."
    if settings.hours:
        wanted = parse_stamps(settings.hours, [f"{_KEY}.hours"] * len(settings.hours), settings.date_order, _KEY)
        for text, time, offset in zip(settings.hours, *wanted, strict=True):
            if np.isnan(offset):
                found = wall == time
            elif utc is None:
                raise InputError(
                    f"{_KEY}.hours: '{text}' names a zone, but {source} does not. Set {_KEY}.time_zone.",
                    code="missing-time-zone",
                )
            else:
                found = utc == time - minutes(offset)
            if not found.any():
                raise InputError(
                    f"{source}: it has no profile for '{text}', which {_KEY}.hours asks for. {held}",
                    code="missing-hour",
                )
            chosen |= found
    if chosen.sum() > _MOST_HOURS:
        raise InputError(
            f"{source}: at most {_MOST_HOURS} times can be mapped at once. {held} Choose some with {_KEY}.hours, or "
            "give a long table as weather.mast.",
            code="limit-exceeded",
        )
    return chosen


def _from_wrf(settings: Profiles, site: WeatherSite) -> SoundingSeries:
    for name in sorted(settings.model_fields_set - {"path", "hours", "sectors", "date_order"}):
        site.warn("unused-setting", "", f"{_KEY}.{name} has no effect, since WRF output has a fixed layout, in UTC.")
    frames, source = wrf_frames(settings.path), str(settings.path)
    utc = np.array([frame.utc for frame in frames], "M8[m]")
    chosen = _choose(settings, utc, utc, source)
    measured = read_frames([frames[n] for n in np.flatnonzero(chosen)], source, _KEY, site)
    return measured._replace(left_out=Counter({_NOT_CHOSEN: int((~chosen).sum())}), total=len(frames))


def _from_table(settings: Profiles, site: WeatherSite) -> SoundingSeries:
    measured = read_soundings(settings, _KEY, site)
    if measured.stamps is None or measured.record_times is None:
        if settings.hours:
            raise InputError(
                f"{measured.source}: it has no column TIME for {_KEY}.hours to choose from.", code="missing-column"
            )
        return measured
    wall, utc, zones = (
        measured.stamps.wall,
        measured.record_times.utc,
        (settings.time_zone, site.project.weather.time_zone),
    )
    placed = zones != (None, None) or np.isfinite(measured.stamps.offset_h).all()
    chosen = _choose(settings, wall, utc if placed else None, measured.source)
    return measured._replace(
        soundings=measured.soundings.take(chosen),
        humidity_pct=measured.humidity_pct[chosen],
        record_times=measured.record_times.take(chosen),
        rows=measured.rows[chosen],
        left_out=measured.left_out + Counter({_NOT_CHOSEN: int(measured.rows[~chosen].sum())}),
    )


def _require_complete(measured: SoundingSeries) -> None:
    for what, lacking in what_is_lacking(measured.soundings).items():
        if lacking.any():
            when = f" of {shown(measured.record_times.local[lacking][0])}" if measured.record_times else ""
            raise InputError(
                f"{measured.source}: the profile{when} lacks {what}. Complete it, or leave it out.",
                code="incomplete-profile",
            )


def _meaning(covered: np.ndarray) -> str:
    """Say what the four levels stand for."""
    meaning = "The levels are for the weather of the chosen hours, and are not long-term levels."
    if covered.all():
        return meaning
    others = np.flatnonzero(~covered)
    return (
        f"{meaning} None of those hours is in the {' or '.join(PERIOD_NAMES[n] for n in others)}, so "
        f"{', '.join(LABELS[INDICATORS[n]] for n in others)} and Lden show only what that weather would give if it "
        "held then, with the traffic of then."
    )


def _misfit_m_s(table: SpeedTable, a: float, b: float) -> float:
    """Return the rms difference between a table and its fit, from 1 m up."""
    heights = np.geomspace(1, np.clip(table.heights_m[-1], 2, FIT_TOP_M), 30)
    return float(np.std(table.speed(heights) - LogLinear(a, b).speed(heights)))


def from_profiles(settings: Profiles, site: WeatherSite) -> Climate:
    """Make one class of each hour in each sector. A period takes the hours that fall in it, or else all of them."""
    is_wrf = isinstance(settings.path, Path) and (settings.path.is_dir() or is_netcdf(settings.path))
    measured = (_from_wrf if is_wrf else _from_table)(settings, site)
    _require_complete(measured)
    count_records(site, _KEY, measured.source, measured.total, int(measured.rows.sum()), measured.left_out)
    soundings, record_times, count = measured.soundings, measured.record_times, len(measured.humidity_pct)
    within = (
        np.arange(len(PERIOD_NAMES))[:, None] == site.periods(record_times.local)
        if record_times
        else np.ones((3, 1), bool)
    )
    covered = np.array([hours.any() for hours in within])
    within[~covered] = True

    sectors = np.arange(settings.sectors) * 360 / settings.sectors
    thermal, wind = fit_log_linear(soundings)
    wind = along(wind[..., None], sectors)
    classes = np.concatenate([thermal[..., None] + wind, wind]).reshape(4, -1).T
    tables = tuple(table for row in range(count) for table in speed_tables(soundings, row, sectors))
    in_sector = np.eye(sectors.size)[nearest_direction(true_bearings(site.location), sectors)]
    weights = np.einsum("ph,bs->bphs", within / within.sum(axis=1, keepdims=True), in_sector)
    weights = weights.reshape(*weights.shape[:2], -1)

    misfit = max(_misfit_m_s(table, a, b) for table, (a, b) in zip(tables, classes[:, :2], strict=True))
    if misfit > _POOR_FIT_M_S and "sound_speed_profiles" not in method_named(site.project.engine).uses:
        site.warn(
            "poor-profile-fit",
            measured.source,
            f"this engine sees only a log-lin fit of each profile, which is off by up to {misfit:.1f} m/s rms. It "
            "misses what a raised inversion or a jet does to the levels.",
        )
    if not covered.all():
        site.warn("period-without-weather", "", _meaning(covered))
    facts = {**measured.facts, "records_used": count, "fit_error_m_s": round(misfit, 2), "note": _meaning(covered)}
    if record_times:
        facts |= {"hours": ", ".join(map(shown, record_times.local)), "time_zone": record_times.zone}
    facts["periods_covered"] = ", ".join(np.array(PERIOD_NAMES)[covered])
    time = np.ones(count)
    return Climate(
        classes,
        weights,
        np.minimum(weights @ is_favourable(classes[:, 0], classes[:, 1]), 1),
        mean_over(soundings.lowest(soundings.temperature_c), time),
        mean_over(measured.humidity_pct, time),
        tables,
        tuple(covered.tolist()),
        winds=winds_at_10_m(soundings, time),
        facts=facts,
    )
