"""Stated weather, roses and masts, the grid's convergence, and settings that clash or do nothing."""

import math

import numpy as np
import pandas as pd
import pytest
from pyproj import CRS, Proj

from gis_io.crs import LOCAL
from gis_io.errors import InputError
from gis_io.problems import Problems
from noisemap.weather.load import climate_of
from noisemap.weather.location import location_of
from tests.helpers.scenes import project_at
from tests.helpers.weather import (
    DAY,
    EVENING,
    NIGHT,
    PLACE,
    assert_same_weather,
    changeable,
    climate,
    mean_class,
    saved,
    sounding,
    steady,
    towards,
)

WEST = {"direction": 270, "scale": 5}


def mast_day(**options):
    return pd.concat([sounding(time=time, **options) for time in steady()["time"]], ignore_index=True)


WAYS = {
    "favourable": [[0.1, 0.9, 0.3, 0.5], 0.7, [0.2, 1]],
    "classes": [{"a": 1, "direction": 90, "weight": 3}, {"a": -1, "direction": 270}, {"b": 0.1, "period": "night"}],
    "observations": changeable(2),
    "rose": {"sectors": [WEST | {"weight": 30}, {"direction": 40, "scale": 2, "period": "night"}], "calm": 0.1},
    "mast": mast_day(),
    "profiles": sounding(),
}


@pytest.mark.parametrize("way", WAYS)
def test_weights_add_up_to_one_and_turn_with_the_grid(way):
    """Where grid north is 5 degrees east of true north, true bearing 95 is grid bearing 90."""
    straight, turned = (climate((9, 50.552, convergence), **{way: WAYS[way]})[0] for convergence in (0, 5))
    assert straight.weights.shape == (720, 3, len(straight.classes))
    np.testing.assert_allclose(straight.weights.sum(axis=2), 1, atol=1e-12)
    assert 0 <= straight.favourable.min() < straight.favourable.max() <= 1
    np.testing.assert_allclose(turned.weights, np.roll(straight.weights, -10, axis=0), atol=1e-12)
    np.testing.assert_allclose(turned.favourable, np.roll(straight.favourable, -10, axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("code", "x", "y"), [(2154, 224_000, 6_757_000), (25832, 700_000, 5.6e6), (32756, 334_000, 6.25e6)]
)
def test_place_agrees_with_the_projections_own_convergence(code, x, y):
    projection = Proj(CRS(code))
    degrees = projection(x, y, inverse=True)
    place = location_of(CRS(code), x, y)
    assert place[:2] == pytest.approx(degrees, abs=1e-3)
    assert place[2] == pytest.approx(projection.get_factors(*degrees).meridian_convergence, abs=0.051)


def test_local_metres_need_a_place_for_the_sun():
    assert location_of(LOCAL, 0, 0) is None
    with pytest.raises(InputError, match=r"Set weather\.latitude and weather\.longitude"):
        climate(None, observations=changeable(2))
    given, _ = climate(None, observations=changeable(2), longitude=PLACE[0], latitude=PLACE[1])
    assert_same_weather(given, climate(observations=changeable(2))[0])


def test_default_weather():
    found, warnings = climate()
    assert (found.temperature_c, found.humidity_pct, warnings) == (15, 70, "")
    assert [(profile.a, profile.b) for profile in found.profiles] == [(0, 0), (0.4, 0.04)]
    assert (found.weights[..., 1] == [0.5, 0.75, 1]).all()


def test_a_class_holds_in_its_period_and_nearest_direction():
    found, _ = climate(classes=WAYS["classes"])
    np.testing.assert_allclose(mean_class(found, 10, DAY)[:2], [1, 0])
    np.testing.assert_allclose(mean_class(found, 10, NIGHT)[:2], [0.75, 0.025])
    assert found.favourable[towards(350)].tolist() == [0, 0, 0.5]


def test_a_steady_rose_is_a_steady_station():
    """With an overcast sky and over 10 m/s, the sun makes no difference to the class."""
    found, _ = climate(rose={"sectors": [WEST | {"scale": 14, "shape": 100}], "sector_width": 0, "cloud": 8})
    station, _ = climate(observations=steady(wind_speed=14.0))
    for bearing in (0, 30, 90, 170, 200, 270):
        np.testing.assert_allclose(
            mean_class(found, bearing, NIGHT)[:2], mean_class(station, bearing, NIGHT)[:2], atol=1e-3
        )


def test_a_rose_is_favourable_downwind_while_the_wind_is_over_1_m_s():
    """Under the midnight sun behind cloud the air is neutral, which leaves Weibull's law alone to decide."""
    rose = {"sectors": [WEST | {"scale": 2, "shape": 1.8}], "sector_width": 0, "cloud": 8, "calm": 0.2}
    found, _ = climate((9, 0, 0), {"periods": {"hours": (8, 8, 8)}}, rose=rose, day_start=8)
    assert found.favourable[towards(90), DAY] == pytest.approx(0.8 * math.exp(-(0.5**1.8)), abs=1e-4)
    assert found.favourable[towards(270), DAY] == 0
    assert found.facts["mean_wind_m_s"] == pytest.approx(0.8 * 2 * 0.8893, abs=0.005)


def test_an_even_rose_favours_no_direction():
    found, _ = climate(rose={"sectors": [{"direction": 90 * n, "scale": 4} for n in range(4)]})
    assert np.ptp(found.favourable, axis=0).max() < 1e-3
    assert found.favourable[0, [EVENING, NIGHT]].min() > found.favourable[0, DAY] + 0.1


def test_sunshine_and_a_higher_anemometer_weaken_the_bending_downwind():
    def mean_a(**settings):
        return mean_class(climate(rose={"sectors": [WEST], **settings})[0], 90, DAY)[0]

    assert mean_a(cloud=[1, 0, 0, 0, 0, 0, 0, 0, 0]) == pytest.approx(mean_a(cloud=0))
    assert mean_a(cloud=0) + 0.05 < mean_a() < mean_a(cloud=8) - 0.05
    assert mean_a(wind_height=100) < mean_a() - 0.05


def test_a_mast_is_fitted_and_classed():
    """Temperature gives (0.2, 0.03) and the west wind (0.7, 0.02)."""
    found, _ = climate(None, mast=mast_day())
    for bearing, expected in {90: (1, 0.04), 270: (-0.4, 0), 10: (0.4, 0.04)}.items():
        np.testing.assert_allclose(mean_class(found, bearing, NIGHT)[:2], expected, atol=1e-12)
    assert mean_class(found, 90, DAY)[2] == pytest.approx(0.7 * np.sinc(np.arccos(5 / 7) / np.pi), abs=0.005)
    assert found.temperature_c == round(sounding()["temperature"][0], 1)


def test_a_mast_with_a_column_for_each_height_and_one_vane(tmp_path):
    long = mast_day()
    wide = long.pivot(index="time", columns="height", values=["temperature", "wind_speed"])
    wide.columns = [f"{name}_{height}m" for name, height in wide.columns]
    wide = wide.reset_index().rename(columns={"temperature_2m": "Hut"}).assign(WD30=270)
    found, _ = climate(mast={"path": saved(wide, tmp_path), "columns": {"TEMPERATURE_2": "Hut"}})
    np.testing.assert_allclose(found.weights, climate(mast=long)[0].weights)
    wide.loc[3, ["temperature_10m", "temperature_30m", "temperature_60m"]] = np.nan
    assert "1 lack temperatures at two heights" in climate(mast=wide.rename(columns={"Hut": "T2"}))[1]


def test_a_mapped_anemometer_does_not_stand_in_for_the_others():
    levels = sounding().set_index("height")
    wide = pd.DataFrame([{f"{name}_{z}": value for name in levels for z, value in levels[name].items()}])
    wide = wide.rename(columns={"wind_speed_10": "cup"})
    found, _ = climate(profiles={"path": wide, "columns": {"WIND_SPEED_10": "cup"}})
    np.testing.assert_allclose(mean_class(found, 90, DAY), [0.9, 0.05, 0.7, 0.02], atol=1e-5)


def test_two_ways_of_giving_weather_conflict():
    project, problems = project_at([(0, 50)], weather={"classes": [{}], "rose": WAYS["rose"]}), Problems()
    climate_of(project, PLACE, problems)
    assert problems.errors == ["weather.classes and weather.rose each give the whole weather. Keep one."]
    with pytest.raises(InputError, match="Keep one"):
        climate_of(project, PLACE)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"favourable": [1, 1, 1], "profiles": sounding()}, "weather.favourable has"),
        ({"time_zone": "UTC+1"}, "weather.time_zone has"),
        ({"day_start": 6, "classes": [{}]}, "weather.day_start has"),
        ({"latitude": 5, "longitude": 5, "observations": steady()}, "weather.latitude has"),
        ({"limit": 60}, "weather.limit has"),
        ({"classes": [{"a": 1, "a_wind": 0.5}]}, "b_wind of weather.classes have"),
        ({"observations": {"path": steady(), "cloud": 4}}, "weather.observations.cloud has"),
        ({"observations": {"path": steady(), "units": {"HEIGHT": "ft"}}}, "weather.observations.units.HEIGHT has"),
    ],
)
def test_settings_with_no_effect_are_named(settings, key):
    assert f"{key} no effect" in climate(**settings)[1]


def test_emission_at_another_temperature_is_named():
    assert "set weather.temperature = 6" in climate(observations=steady(temperature=6.0))[1]
    assert "emission" not in climate(project={"emission": {"temperature": 20}}, observations=steady(temperature=6.0))[1]


def test_a_misspelt_zone_is_refused():
    with pytest.raises(InputError, match=r"weather\.time_zone is 'Europe/Pariss', but it must be a zone"):
        climate(time_zone="Europe/Pariss")
