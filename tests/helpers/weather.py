"""Small weather files, and the climate that they give."""

import numpy as np
import pandas as pd

from gis_io.problems import Problems
from noisemap.weather.load import climate_of
from tests.helpers.scenes import project_at

#: Where the test scenes lie, on the central meridian of their UTM zone.
PLACE = (9.0, 50.552, 0.0)
DAY, EVENING, NIGHT = range(3)


def climate(place=PLACE, project=None, **weather):
    """Return the climate for some weather settings, and its warnings as one text."""
    problems = Problems()
    found = climate_of(project_at([(0, 50)], weather=weather, **project or {}), place, problems)
    assert not problems.errors
    return found, "\n".join(problems.warnings)


def towards(bearing):
    """Return the row of a climate's tables for a grid bearing."""
    return int(bearing * 2) % 720


def mean_class(found, bearing, period):
    """Return the mean (a, b, a_wind, b_wind) in one direction and period."""
    return found.weights[towards(bearing), period] @ found.classes


def assert_same_weather(found, expected):
    np.testing.assert_allclose(found.classes, expected.classes, atol=1e-9)
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-9)
    np.testing.assert_allclose(found.favourable, expected.favourable, atol=1e-9)


def steady(start="2023-03-20", days=1, **columns):
    """Return hourly records of an overcast west wind of 5 m/s."""
    times = pd.date_range(start, periods=24 * days, freq="h")
    usual = {"wind_speed": 5.0, "wind_direction": 270.0, "cloud": 8, "temperature": 15.0, "humidity": 70.0}
    return pd.DataFrame({"time": times, **usual | columns})


def changeable(days=15):
    """Return hourly records in which every column varies."""
    random, size = np.random.default_rng(7), 24 * days
    return steady(
        "2023-01-05",
        days,
        wind_speed=random.choice([0.5, 2.5, 5.0, 7.5, 12.5], size),
        wind_direction=random.integers(0, 16, size) * 22.5,
        cloud=random.integers(0, 9, size),
        temperature=random.integers(-2, 5, size) * 5.0,
        humidity=random.integers(40, 100, size),
    )


def saved(table, folder, name="weather.csv", **options):
    table.to_csv(folder / name, index=False, **options)
    return folder / name


def log_linear(a, b, heights):
    return a * np.log1p(np.asarray(heights) / 0.1) + b * np.asarray(heights)


def sounding(thermal=(0.2, 0.03), wind=(0.7, 0.02), origin=270.0, heights=(2, 10, 30, 60), **columns):
    """Return a profile table whose sound speed at rest and whose wind are exactly log-lin."""
    kelvin = (338 + log_linear(*thermal, heights)) ** 2 / (1.4 * 287)
    values = {"temperature": kelvin - 273.15, "wind_speed": log_linear(*wind, heights), "wind_direction": origin}
    return pd.DataFrame({**columns, "height": heights, **values})


def accounted(**weather):
    """Return how many records the weather's file has, how many are used, and the others by reason."""
    problems = Problems()
    climate_of(project_at([(0, 50)], weather=weather), PLACE, problems)
    (counts,) = problems.record_counts.values()
    assert counts.unaccounted == 0
    return counts.total, counts.used, counts.summary()["left_out"]
