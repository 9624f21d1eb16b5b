"""Weather that the project file states outright: favourable shares, or classes."""

import math

import numpy as np

from engine.meteo.classes import is_favourable
from gis_io.errors import InputError
from noisemap.config.weather import Weather, WeatherClass
from noisemap.weather.climate import PERIOD_NAMES, Climate
from noisemap.weather.location import nearest_direction

_STILL, _FAVOURABLE = (0.0, 0.0, 0.0, 0.0), (0.4, 0.04, 0.4, 0.04)


def from_shares(weather: Weather, bearings_deg: np.ndarray) -> Climate:
    """Spend the favourable share in one downward class, and the rest in still air."""
    roses = [np.atleast_1d(shares) for shares in weather.favourable]
    favourable = np.column_stack(
        [rose[nearest_direction(bearings_deg, np.arange(rose.size) * 360 / rose.size)] for rose in roses]
    )
    return Climate(np.array([_STILL, _FAVOURABLE]), np.stack([1 - favourable, favourable], axis=-1), favourable)


def _class_weights(classes: list[WeatherClass], period: str, bearings_deg: np.ndarray) -> np.ndarray:
    """Return [bearings, classes] for one period."""
    applies = np.array([entry.period in (None, period) for entry in classes])
    weights = applies * [entry.weight for entry in classes]
    directions = np.array([math.nan if entry.direction is None else entry.direction % 360 for entry in classes])
    named = np.unique(directions[~np.isnan(directions) & applies])
    nearest = named[nearest_direction(bearings_deg, named)] if named.size else np.zeros(bearings_deg.size)
    table = weights * (np.isnan(directions) | (directions == nearest[:, None]))
    if not table.any(axis=1).all():
        message = f"weather.classes: no class has any weight in the {period}, in some direction. Add one."
        raise InputError(message, code="period-without-weather")
    return table / table.sum(axis=1, keepdims=True)


def from_classes(entries: list[WeatherClass], bearings_deg: np.ndarray) -> Climate:
    """Merge the entries that have the same profile, and scale their weights."""
    profiles = [
        (
            entry.a,
            entry.b,
            entry.a if entry.a_wind is None else entry.a_wind,
            entry.b if entry.b_wind is None else entry.b_wind,
        )
        for entry in entries
    ]
    classes, member = np.unique(profiles, axis=0, return_inverse=True)
    by_entry = np.stack([_class_weights(entries, period, bearings_deg) for period in PERIOD_NAMES], axis=1)
    weights = by_entry @ np.eye(len(classes))[member]
    return Climate(classes, weights, np.minimum(weights @ is_favourable(classes[:, 0], classes[:, 1]), 1))
