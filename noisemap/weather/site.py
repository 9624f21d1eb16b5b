"""The site's clock and sun, which sort weather records into day, evening and night, and into sunlit and dark."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.meteo.sun import sun_elevation_deg
from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.tabular.datetimes import TimeStamps, parse_zone
from noisemap.config.project import Project
from noisemap.weather.location import Location

HOUR = np.timedelta64(60, "m")
_SET_ZONE = 'Set weather.time_zone to the site\'s own, such as "Europe/Paris".'


class RecordTimes(NamedTuple):
    """The times of some records."""

    utc: np.ndarray
    local: np.ndarray  # on the site's clock
    zone: str  # of that clock, for run.json

    def take(self, rows: np.ndarray) -> "RecordTimes":
        """Return some of the times."""
        return RecordTimes(self.utc[rows], self.local[rows], self.zone)


def minutes(hours: np.ndarray | float) -> np.ndarray:
    """Return hours as a duration."""
    return np.round(np.multiply(hours, 60)).astype("m8[m]")


def on_clock(utc: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Return what the clocks of a zone show at some instants."""
    return pd.DatetimeIndex(utc).tz_localize(UTC).tz_convert(zone).tz_localize(None).to_numpy("M8[m]")


@dataclass(frozen=True)
class WeatherSite:
    """What the readers of weather need to know of a project: its settings, its location and its clock."""

    project: Project
    location: Location | None
    problems: Problems

    def warn(self, code: str, source: str, message: str) -> None:
        """Note a warning about a file, or about the settings if `source` is empty."""
        self.problems.add("warning", code, source, message)

    def require_location(self, purpose: str) -> Location:
        """Return the location, or raise an error that says what it is needed for."""
        if self.location is None:
            raise InputError(
                f"weather: the project is in local metres, and {purpose} needs its place on Earth. Set "
                "weather.latitude and weather.longitude.",
                code="missing-location",
            )
        return self.location

    def sun_is_up(self, utc: np.ndarray) -> np.ndarray:
        """Return whether the sun's centre is above the horizon."""
        location = self.require_location("the sun's position")
        return sun_elevation_deg(utc, location.longitude, location.latitude) > 0

    def periods(self, local: np.ndarray) -> np.ndarray:
        """Return 0 for day, 1 for evening and 2 for night."""
        since = (local - minutes(self.project.weather.day_start) - local.astype("M8[D]")) % (24 * HOUR)
        return np.searchsorted(minutes(np.cumsum(self.project.periods.hours[:2])), since, side="right")

    def _nominal_zone(self) -> tzinfo:
        return parse_zone(round(self.require_location("the time zone").longitude / 15))

    def clock(self) -> tzinfo:
        """Return the site's zone, and say so if it is a guess or does not fit the longitude."""
        if (given := self.project.weather.time_zone) is None:
            zone = self._nominal_zone()
            message = f"Day, evening and night go by {zone}, judged from the longitude. {_SET_ZONE}"
            self.warn("guessed-time-zone", "", message)
            return zone
        zone = parse_zone(given)
        if self.location:
            winter = np.array(["2023-01-01"], "M8[m]")
            ahead = (on_clock(winter, zone) - winter)[0] / HOUR - self.location.longitude / 15
            if abs((ahead + 12) % 24 - 12) > (1.25 if zone == UTC else 3.5):
                self.warn(
                    "wrong-time-zone",
                    "",
                    f"weather.time_zone is {zone}, which is not the clock at longitude "
                    f"{self.location.longitude:.0f}, and day, evening and night go by it. The zone of a file's stamps "
                    "goes in that file's own time_zone.",
                )
        return zone

    def _offsets_h(self, wall: np.ndarray, zone: tzinfo, again: np.ndarray, source: str, key: str) -> np.ndarray:
        """Return how far some times on a zone's clock are ahead of UTC. `again` marks the repeat of autumn's hour."""
        times = pd.DatetimeIndex(wall)
        if (skipped := times.tz_localize(zone, ambiguous=~again, nonexistent="NaT").isna()).any():
            self.warn(
                "wrong-time-zone",
                source,
                f"clocks in {zone} skip {times[skipped][0]:%Y-%m-%d %H:%M}, so the records seem to keep no summer "
                f'time. If so, set {key}.time_zone to their fixed zone, such as "UTC" or "UTC+1".',
            )
        placed = times.tz_localize(zone, ambiguous=~again, nonexistent="shift_forward")
        return (placed.tz_localize(None) - placed.tz_convert(None)).to_numpy() / HOUR

    def record_times(
        self,
        stamps: TimeStamps,
        again: np.ndarray,
        zone: str | float | None,
        source: str,
        key: str,
        *,
        sun: bool = False,
    ) -> RecordTimes:
        """Convert time stamps, given the `zone` of those that name none. `sun` says that UTC itself matters."""
        offsets, unnamed = stamps.offset_h.copy(), np.isnan(stamps.offset_h)
        site_zone = self.project.weather.time_zone
        if zone is not None and not unnamed.any():
            self.warn("unused-setting", "", f"{key}.time_zone has no effect, since the time stamps name their own.")
        if (zone := site_zone if zone is None else zone) is not None:
            offsets[unnamed] = self._offsets_h(stamps.wall[unnamed], parse_zone(zone), again[unnamed], source, key)
        elif unnamed.all():
            guess = self._nominal_zone() if sun else UTC
            if sun:
                self.warn(
                    "guessed-time-zone",
                    source,
                    f"the time stamps name no zone, and are taken as the site's clock, {guess} by its longitude. "
                    f'{_SET_ZONE} If the stamps are in another, also set {key}.time_zone, such as "UTC".',
                )
            offsets = self._offsets_h(stamps.wall, guess, again, source, key)
            return RecordTimes(
                stamps.wall - minutes(offsets), stamps.wall, str(guess) if sun else "that of the records"
            )
        elif unnamed.any():
            message = f"{source}: only some time stamps name their zone. Set {key}.time_zone for the others."
            raise InputError(message, code="missing-time-zone")
        utc = stamps.wall - minutes(offsets)
        if site_zone is None and (offsets.any() or (unnamed.any() and zone and parse_zone(zone) != UTC)):
            return RecordTimes(utc, stamps.wall, "that of the records")
        clock = self.clock()
        return RecordTimes(utc, on_clock(utc, clock), str(clock))
