"""Long series of records: how much each one counts, and what they leave out."""

import calendar
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gis_io.errors import InputError
from noisemap.weather.climate import PERIOD_NAMES
from noisemap.weather.site import HOUR, RecordTimes, WeatherSite

#: More repeated times than this share cannot come from the end of summer time or from corrected reports.
_MOST_REPEATED = 0.05


def mean_over(values: np.ndarray, time: np.ndarray) -> float:
    """Return the weighted mean of the values that are known, or NaN."""
    known = np.isfinite(values)
    return float(np.average(values[known], weights=time[known])) if known.any() else np.nan


class WeightedRecords(NamedTuple):
    """The usable records of a series."""

    periods: np.ndarray
    time: np.ndarray  # what each counts for: the records of one hour share it
    facts: dict[str, Any]

    def mean(self, values: np.ndarray) -> float:
        """Return the mean over time."""
        return mean_over(values, self.time)


def shown(moment: np.datetime64) -> str:
    """Return a time for a message."""
    return str(moment.astype("M8[m]")).replace("T", " ")


def repeats(*columns: np.ndarray) -> np.ndarray:
    """Return which rows are the same as an earlier one."""
    return pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def check_repeats(
    repeated: np.ndarray, record_times: RecordTimes, site: WeatherSite, source: str, advice: str = ""
) -> None:
    """Name rows that are for the same time as an earlier one, and refuse a table that has many."""
    if repeated.any():
        fault = (
            f"{repeated.sum():,} rows repeat the time of another, the first at {shown(record_times.local[repeated][0])}"
        )
        if repeated.sum() > max(_MOST_REPEATED * repeated.size, 1):
            advice = advice or "Keep one station and one row for each time, and see that the times include the hour."
            raise InputError(f"{source}: {fault}. {advice}", code="repeated-time")
        site.warn("repeated-time", source, f"{fault}. They share its weight.")


def count_records(site: WeatherSite, key: str, source: str, total: int, used: int, left_out: Mapping[str, int]) -> None:
    """Say in the project's account what became of a file's records."""
    counts = site.problems.count_records(key, Path(source).name, total)
    counts.used = used
    counts.left_out.update({reason: int(count) for reason, count in left_out.items() if count})


def first_lacks(lacking: Mapping[str, np.ndarray], rows: np.ndarray | int = 1) -> dict[str, int]:
    """Count each incomplete record under the first thing that it lacks. One record may be several `rows`."""
    masks = np.array(list(lacking.values()))
    first = masks & (masks.cumsum(axis=0) == 1)
    return {f"lacking {what}": int((mask * rows).sum()) for what, mask in zip(lacking, first, strict=True)}


def centred(record_times: RecordTimes, stamps: str) -> RecordTimes:
    """Move the stamps of means from the start or the end of their interval to its middle."""
    steps = np.diff(np.unique(record_times.utc))
    half = np.median(steps if steps.size else [HOUR]) // 2 * {"instant": 0, "start": 1, "end": -1}[stamps]
    return RecordTimes(record_times.utc + half, record_times.local + half, record_times.zone)


def _gaps_h(record_times: RecordTimes, usable: np.ndarray) -> np.ndarray:
    """Return the length of each stretch with no usable record, beyond the series' own step."""
    hours = record_times.utc.astype("M8[h]").astype(int)
    step = np.median(np.diff(np.unique(hours))) if np.ptp(hours) else 1
    gaps = np.diff([hours.min() - step, *np.unique(hours[usable]), hours.max() + step]) - step
    return gaps[gaps > 0]


def _uneven_months(local: np.ndarray, time: np.ndarray) -> str:
    """Say which months have less than half, or over 1.5 times, the records of a usual one."""
    totals = np.bincount(local.astype("M8[M]").astype(int) % 12, time, 12)
    usual = np.median(totals[totals > 0.1 * totals.max()])
    kinds = {"few or no": totals < 0.5 * usual, "extra": totals > 1.5 * usual}
    names = np.array(calendar.month_abbr[1:])
    return " and ".join(
        f"{kind} records in {', '.join(names[months])}" for kind, months in kinds.items() if months.any()
    )


def weigh_records(
    record_times: RecordTimes, lacking: dict[str, np.ndarray], site: WeatherSite, source: str
) -> tuple[np.ndarray, WeightedRecords]:
    """Return which records are usable, given masks of what they lack, and weigh those. Gaps are named."""
    usable = ~np.any(list(lacking.values()), axis=0)
    reasons = ", ".join(f"{mask.sum():,} lack {what}" for what, mask in lacking.items() if mask.any())
    kept = record_times.take(usable)
    periods = site.periods(kept.local)
    if empty := [name for n, name in enumerate(PERIOD_NAMES) if n not in periods]:
        raise InputError(
            f"{source}: no usable record falls in the {' or the '.join(empty)}. It has {usable.size:,} records"
            f"{reasons and ', of which '}{reasons}. Long-term weather needs records round the clock.",
            code="period-without-weather",
        )
    _, hour, counts = np.unique(kept.utc.astype("M8[h]"), return_inverse=True, return_counts=True)
    time, gaps = 1 / counts[hour], _gaps_h(record_times, usable)
    if reasons:
        message = f"{(~usable).sum():,} of {usable.size:,} records are left out: {reasons}."
        site.warn("incomplete-records", source, message)
    if gaps.sum() > 1:
        site.warn(
            "gaps-in-records",
            source,
            f"{gaps.sum():,.0f} hours have no usable record, at most {gaps.max():,.0f} in a row. The other hours of "
            "each period stand for them.",
        )
    if uneven := _uneven_months(kept.local, time):
        site.warn("uneven-months", source, f"it has {uneven}, so the levels are not those of a whole year.")
    facts = {
        "records": usable.size,
        "records_used": int(usable.sum()),
        "first": shown(kept.local.min()),
        "last": shown(kept.local.max()),
        "time_zone": record_times.zone,
        "gap_hours": int(gaps.sum()),
        "longest_gap_hours": int(gaps.max(initial=0)),
    }
    return usable, WeightedRecords(periods, time, facts)
