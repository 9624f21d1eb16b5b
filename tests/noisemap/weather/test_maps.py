"""Weather through the front end: the levels that it gives, and the files that describe it."""

import json

import numpy as np
import pandas as pd
import pytest
from pyproj import CRS

from gis_io.raster.geotiff import Cells, geotiff
from noisemap.indicators import INDICATORS
from noisemap.outputs.weather import weights_table, write_weather
from tests.helpers.scenes import project_at, roads
from tests.helpers.weather import PLACE, changeable, climate, sounding, steady, towards

STEADY_WINDS = {
    "observations": lambda origin: steady(wind_direction=origin),
    "rose": lambda origin: {"sectors": [{"direction": origin, "scale": 5, "shape": 50}]},
    "mast": lambda origin: pd.concat([sounding((0, 0), origin=origin, time=time) for time in steady()["time"]]),
    "profiles": lambda origin: sounding((0, 0), origin=origin),
}


@pytest.mark.parametrize("way", STEADY_WINDS)
def test_the_weights_turn_with_the_wind(way):
    south, west = (climate(**{way: STEADY_WINDS[way](origin)})[0] for origin in (180, 270))
    assert south.favourable[[towards(0), towards(180)]].round(6).tolist() == [[1, 1, 1], [0, 0, 0]]
    np.testing.assert_allclose(west.weights @ west.classes, np.roll(south.weights @ south.classes, 180, 0), atol=1e-9)


@pytest.mark.parametrize(("engine", "way"), [("harmonoise", "observations"), ("cnossos", "profiles")])
def test_downwind_is_louder_and_the_sides_swap_with_the_wind(lden, engine, way):
    def north_and_south(origin):
        return lden(
            [(0, 200), (0, -200)],
            engine=engine,
            roads=roads([(-100, 0), (100, 0)]),
            ground={"default_g": 1},
            propagation={"accuracy": "exact", "exact_step": 2},
            weather={way: STEADY_WINDS[way](origin), "longitude": PLACE[0], "latitude": PLACE[1]},
        )

    south_wind, north_wind = north_and_south(180), north_and_south(0)
    assert south_wind[0] > south_wind[1] + 3
    np.testing.assert_allclose(north_wind, south_wind[::-1], atol=0.05)  # regression bound


def written(folder, **weather):
    facts = write_weather(climate(**weather)[0], project_at([(0, 50)], weather=weather), folder)
    return json.loads(json.dumps(facts, allow_nan=False))


def test_default_weather_writes_nothing(tmp_path):
    assert written(tmp_path, temperature=10)["favourable_evening"] == 0.75
    assert not any(tmp_path.iterdir())


def test_records_get_a_picture_and_a_table(tmp_path):
    facts = written(tmp_path, observations=changeable(2))
    assert (facts["source"], facts["records_used"]) == ("observations", 48)
    assert (tmp_path / "weather.png").read_bytes().startswith(b"\x89PNG")
    totals = pd.read_csv(tmp_path / "weather_weights.csv").groupby(["period", "direction"])["weight"].sum()
    np.testing.assert_allclose(totals, np.ones(3 * 36), atol=1e-5)


def test_the_table_of_weights_serves_as_classes_on_any_grid():
    found, _ = climate((9, 50.552, 4.25), observations=changeable(2))
    again, _ = climate(classes=weights_table(found).drop(columns="favourable").to_dict("records"))
    for bearing in (0, 130):
        means = (
            again.weights[towards(bearing)] @ again.classes,
            found.weights[towards(bearing - 4.25 + 360)] @ found.classes,
        )
        np.testing.assert_allclose(*means, atol=1e-4)


def test_area_above_the_limit_is_only_for_periods_with_hours_of_their_own(tmp_path):
    cells = Cells(0, 0, 10, range(700), range(600))
    levels = np.full(cells.shape, np.nan, np.float32)
    levels[:, 500:520], levels[:, 520:530], levels[:, 530:] = 70, 67, 50
    for name in INDICATORS:
        with geotiff(tmp_path / f"{name}.tif", cells, CRS(25832), name, "dB(A)") as raster:
            raster.write(cells, levels)
    facts = written(tmp_path, profiles=sounding(time="2023-11-07 03:00"))
    assert {key: facts[key] for key in facts if "limit" in key} == {"limit_db": 67, "area_above_limit_lnight_km2": 1.2}
    assert "Lday, Levening and Lden show only" in facts["note"]
    assert written(tmp_path, limit=60)["area_above_limit_lden_km2"] == 1.8
