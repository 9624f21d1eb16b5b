"""The `[weather]` table of a project file."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gis_io.tabular.datetimes import parse_zone
from noisemap.config.base import Records, Settings, Share

#: The keys that each give the whole weather, in place of `favourable`.
SOURCES = ("classes", "observations", "rose", "mast", "profiles")


def _zone(zone: str | float) -> str | float:
    parse_zone(zone)
    return zone


def _as_texts(hours: Any) -> Any:
    """Take one time as a list of one, and TOML's own dates as text, which run.json can hold."""
    hours = [hours] if isinstance(hours, str | date) else hours
    return [str(hour) if isinstance(hour, date) else hour for hour in hours] if isinstance(hours, list) else hours


Zone = Annotated[str | float, AfterValidator(_zone)]
Period = Literal["day", "evening", "night"]
Octas = Annotated[float, Field(ge=0, le=8)]


class WeatherClass(Settings):
    """One sound speed profile, 340 + a ln(1 + z/0.1) + b z. Weights are scaled to add up to 1."""

    a: float = Field(default=0.0, ge=-5, le=5, description="Logarithmic part, m/s. Positive bends sound down.")
    b: float = Field(default=0.0, ge=-2, le=2, description="Linear part, 1/s. Positive bends sound down.")
    weight: float = Field(default=1.0, ge=0, description="Share of the time.")
    period: Period | None = Field(default=None, description="By default every period.")
    direction: float | None = Field(
        default=None,
        ge=0,
        le=360,
        description="The bearing that sound travels to, in degrees from true north; the nearest given is used. By "
        "default every direction.",
    )
    a_wind: float | None = Field(
        default=None, description="The part of `a` that is due to wind; by default all. Only the wave models use it."
    )
    b_wind: float | None = Field(default=None, description="The same for `b`.")


class TimedRecords(Records):
    """A table of weather by time."""

    columns: dict[str, str] = Field(
        default={},
        description='Our column names against yours, if they are not recognised: `{ WIND_SPEED = "Vind" }`. '
        '`{ HUMIDITY = "" }` leaves a quantity unread.',
    )
    units: dict[str, str] = Field(
        default={},
        description="The units of columns, by our name or yours, where the header does not say: "
        '`{ WIND_SPEED = "kn", CLOUD = "%" }`.',
    )
    missing: list[float | str] = Field(
        default=[], description="Further values that stand for no data, beside empty cells and codes such as -999."
    )
    sheet: str | None = Field(default=None, description="The sheet, in a workbook that holds several.")
    station: str | int | None = Field(default=None, description="The station, in a file that holds several.")
    time_zone: Zone | None = Field(
        default=None,
        description='The zone of time stamps that name none, such as "UTC"; by default `weather.time_zone`.',
    )
    date_order: Literal["DMY", "MDY", "YMD"] | None = Field(
        default=None, description="The order of day, month and year, if the dates leave it open."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_bare_table(cls, value: Any) -> Any:
        return {"path": value} if hasattr(value, "iloc") else value

    @model_validator(mode="after")
    def _has_path(self) -> Self:
        if self.path is None:
            raise ValueError("its path is missing")
        return self


class Series(TimedRecords):
    """Records over a year or more, in a CSV or XLSX table."""

    stamps: Literal["instant", "start", "end"] = Field(
        default="instant", description="Whether a time is that of the reading, or the start or end of a mean."
    )


class Observations(Series):
    """A station's records of wind and cloud over a year or more: a table, EPW, METAR reports or ERA5."""

    wind_height: float | None = Field(
        default=None,
        ge=1,
        le=200,
        description="The anemometer's height in metres; by default that in the column's name, or 10.",
    )
    cloud: Octas | None = Field(
        default=None, description="Octas to assume where a record has no cloud cover. By default it is left out."
    )


class Sector(Settings):
    """The winds from one direction. Their speeds follow Weibull's law."""

    direction: float = Field(ge=0, le=360, description="Where the wind comes from, in degrees from true north.")
    weight: float = Field(default=1.0, ge=0, description="How often, in any unit: weights are scaled to the time.")
    scale: float = Field(gt=0, le=40, description="Weibull's A in m/s, about 1.13 times the mean speed.")
    shape: float = Field(default=2.0, ge=0.5, le=100, description="Weibull's K. A large one is a steady wind.")
    period: Period | None = Field(default=None, description="By default every period.")


class Rose(Settings):
    """A wind rose. The wind is taken to be independent of cloud cover and of the sun."""

    sectors: list[Sector] = Field(min_length=1, max_length=216, description="The directions that wind comes from.")
    sector_width: float | None = Field(
        default=None,
        ge=0,
        le=360,
        description="Degrees over which each sector's wind is spread. By default their spacing, but at most 45 unless "
        "four or more fill the circle.",
    )
    calm: Share = Field(default=0.0, description="The share of the time with no wind. The sectors share the rest.")
    wind_height: float = Field(default=10.0, ge=1, le=200, description="The height of the speeds, in metres.")
    cloud: Octas | Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=9, max_length=9)] | None = Field(
        default=None,
        description="Cloud cover in octas, or nine weights for 0 to 8 octas. By default all nine are equally likely.",
    )

    @model_validator(mode="after")
    def _some_cloud(self) -> Self:
        if isinstance(self.cloud, list) and not any(self.cloud):
            raise ValueError("the weights in cloud cannot all be 0")
        return self


class Profiles(TimedRecords):
    """Temperature and wind by height at chosen hours: a WRF output file, a folder of them, or a CSV or XLSX table."""

    hours: Annotated[Annotated[list[str], Field(min_length=1)] | None, BeforeValidator(_as_texts)] = Field(
        default=None,
        description='Up to 36 times to map, such as `["2023-11-07 12:00"]`, on the clock of the file (UTC for WRF) '
        "unless they carry an offset. By default all in the file.",
    )
    sectors: int = Field(
        default=16, ge=4, le=36, multiple_of=2, description="The number of directions that each profile is made for."
    )


class Weather(Settings):
    """The weather. Give at most one of `favourable`, `classes`, `observations`, `rose`, `mast` and `profiles`."""

    temperature: float = Field(
        default=15.0, ge=-40, le=50, description="Mean temperature in °C. Unless it is set, records give their own."
    )
    humidity: float = Field(
        default=70.0,
        gt=1,
        le=100,
        description="Mean relative humidity in per cent. Unless it is set, records give their own.",
    )
    pressure: float = Field(default=101.325, ge=50, le=110, description="Air pressure at the site in kPa.")
    favourable: tuple[Share | list[Share], Share | list[Share], Share | list[Share]] = Field(
        default=(0.5, 0.75, 1.0),
        description="Share of the day, evening and night with downward refraction. Each may be a list, for equal steps "
        "of the bearing that sound travels to, clockwise from true north.",
    )
    turbulence: float = Field(
        default=5e-6, ge=0, le=1e-3, description="Harmonoise's gamma_T, which scatters sound into shadows."
    )
    classes: list[WeatherClass] | None = Field(
        default=None, min_length=1, description="Sound speed profiles with their weights."
    )
    observations: Observations | None = Field(
        default=None,
        description="A year of hourly records: CSV, XLSX, EPW, METAR reports, or ERA5 as NetCDF. A bare path will do.",
    )
    rose: Rose | None = Field(default=None, description="A wind rose with Weibull speeds.")
    mast: Series | None = Field(
        default=None, description="A year of temperature and wind measured at several heights. A bare path will do."
    )
    profiles: Profiles | None = Field(
        default=None, description="WRF output or a profile table, to map chosen hours. A bare path will do."
    )
    time_zone: Zone | None = Field(
        default=None,
        description='The clock that day, evening and night go by at the site: "Europe/Paris" with its summer time, or '
        '"UTC+1" without. By default that of the records, or else the nearest by longitude.',
    )
    day_start: float = Field(
        default=7.0, ge=0, lt=24, description="The hour at which the day begins; `periods.hours` gives the lengths."
    )
    latitude: float | None = Field(
        default=None, ge=-90, le=90, description='Degrees north of the site, if `crs` is "local".'
    )
    longitude: float | None = Field(
        default=None, ge=-180, le=180, description='Degrees east of the site, if `crs` is "local".'
    )
    limit: float | None = Field(
        default=None,
        ge=0,
        le=140,
        description="Report the area above this level in dB(A). By default 67 with `profiles`, and else none.",
    )

    @model_validator(mode="after")
    def _no_empty_rose(self) -> Self:
        if [] in self.favourable:
            raise ValueError("a list in favourable needs at least one share")
        return self
