"""Choosing the reader for a project's weather settings, and completing the climate that it returns."""

import math

from engine.method import method_named
from gis_io.errors import InputError
from gis_io.problems import Problems
from noisemap.config.project import Project
from noisemap.config.weather import SOURCES, Weather
from noisemap.weather.climate import Climate
from noisemap.weather.location import Location, true_bearings
from noisemap.weather.mast import from_mast
from noisemap.weather.prescribed import from_classes, from_shares
from noisemap.weather.profiles import from_profiles
from noisemap.weather.site import WeatherSite
from noisemap.weather.station import from_observations
from noisemap.weather.wind_rose import from_rose

#: Rolling noise changes by 0.08 dB per degree, so a smaller difference is not worth a warning.
_SAME_TEMPERATURE_K = 0.5


def _given_location(weather: Weather) -> Location | None:
    if weather.longitude is None and weather.latitude is None:
        return None
    if weather.longitude is None or weather.latitude is None:
        raise InputError("weather: give both latitude and longitude, or neither.", code="missing-location")
    return Location(weather.longitude, weather.latitude)


def _warn_of_unused(site: WeatherSite, source: str, *, georeferenced: bool) -> None:
    """Point out settings that have no effect."""
    project, weather = site.project, site.project.weather
    timeless = source in ("favourable", "classes") and "it serves observations, a rose, a mast or profiles"
    placed = timeless or (georeferenced and "the CRS gives the place")
    method = method_named(project.engine)
    instead = f"{method.title} has no term for it"
    if "wave_solvers" in method.uses:
        instead = "reference.attenuation_limit stands for it in this engine"
    unused = {
        "favourable": source != "favourable" and f"weather.{source} is given",
        "turbulence": "turbulence" not in method.uses and instead,
        "time_zone": timeless,
        "day_start": timeless,
        "latitude": placed,
        "longitude": placed,
        "limit": not project.receivers.grid_step and "there is no grid",
    }
    for name, reason in unused.items():
        if reason and name in weather.model_fields_set and getattr(weather, name) is not None:
            site.warn("unused-setting", "", f"weather.{name} has no effect, since {reason}.")
    if "sound_speed_profiles" not in method.uses and any(
        entry.a_wind is not None or entry.b_wind is not None for entry in weather.classes or []
    ):
        site.warn(
            "unused-setting",
            "",
            "a_wind and b_wind of weather.classes have no effect, since only the wave models use them.",
        )


def _from_source(site: WeatherSite) -> Climate:
    weather = site.project.weather
    if weather.classes:
        return from_classes(weather.classes, true_bearings(site.location))
    if weather.observations:
        return from_observations(weather.observations, site)
    if weather.rose:
        return from_rose(weather.rose, site)
    if weather.mast:
        return from_mast(weather.mast, site)
    if weather.profiles:
        return from_profiles(weather.profiles, site)
    return from_shares(weather, true_bearings(site.location))


def _air(site: WeatherSite, source: str, name: str, measured: float) -> float:
    """Return the user's temperature or humidity, or else that of the records, or else the default."""
    weather = site.project.weather
    if name not in weather.model_fields_set and source in ("observations", "mast", "profiles"):
        if not math.isnan(measured):
            return round(measured, 1)
        site.warn(
            "default-air",
            "",
            f"weather.{source} has no {name}, so {getattr(weather, name):g} is taken. Set weather.{name}.",
        )
    return getattr(weather, name)


def _warn_of_emission(site: WeatherSite, temperature_c: float) -> None:
    project = site.project
    apart = abs(temperature_c - project.weather.temperature) > _SAME_TEMPERATURE_K
    if apart and project.roads and project.emission.temperature is None:
        site.warn(
            "emission-temperature",
            "",
            f"Road emission is for {project.weather.temperature:g} °C, but the air is at the records' mean of "
            f"{temperature_c:g} °C. To use that for both, set weather.temperature = {temperature_c:g}.",
        )


def climate_of(
    project: Project, location: tuple[float, float, float] | None = None, problems: Problems | None = None
) -> Climate:
    """Return the climate that the settings describe. `location` comes from `location_of`, and is None in a local CRS.

    Warnings and conflicting settings go to `problems`; without it a conflict is raised.
    Raises `InputError` for weather that cannot be read.
    """
    weather = project.weather
    site = WeatherSite(
        project,
        Location(*location) if location else _given_location(weather),
        Problems() if problems is None else problems,
    )
    source, *others = [name for name in SOURCES if getattr(weather, name) is not None] or ["favourable"]
    if others:
        conflict = f"weather.{source} and weather.{' and weather.'.join(others)} each give the whole weather. Keep one."
        if problems is None:
            raise InputError(conflict, code="conflicting-weather")
        problems.add("error", "conflicting-weather", "", conflict)
    _warn_of_unused(site, source, georeferenced=location is not None)
    climate = _from_source(site)
    temperature = _air(site, source, "temperature", climate.temperature_c)
    _warn_of_emission(site, temperature)
    return climate._replace(
        temperature_c=temperature,
        humidity_pct=min(_air(site, source, "humidity", climate.humidity_pct), 100.0),
        convergence_deg=site.location.convergence if site.location else 0.0,
        facts={"source": source, **climate.facts},
    )
