"""Units, codes for no data, unlikely values and unread columns in weather tables, and the account of their rows."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gis_io.errors import InputError
from sample_data import make_weather
from tests.helpers.weather import accounted, assert_same_weather, changeable, climate, saved, sounding, steady

RECORDS = changeable(2)


def observed(records, **settings):
    return climate(observations={"path": records, **settings}, time_zone="UTC+1")


@pytest.fixture(scope="module")
def expected():
    return observed(RECORDS)[0]


def with_speed(name, factor):
    return RECORDS.assign(wind_speed=RECORDS["wind_speed"] * factor).rename(columns={"wind_speed": name})


@pytest.mark.parametrize(
    ("name", "factor", "settings"),
    [
        ("wind speed in knots", 3600 / 1852, {}),
        ("wind_speed_0.1m/s", 10, {}),
        ("Wind speed (in 0,1 m/s)", 10, {}),
        ("wind_speed (km h⁻¹) (mean)", 3.6, {}),
        ("wind_speed_32.8084ft_mph", 1 / 0.44704, {}),
        ("vent_km_h", 3.6, {"columns": {"WIND_SPEED": "vent_km_h"}}),
        ("wspd", 100, {"units": {"wspd": "cm/s"}}),
    ],
)
def test_a_declared_unit_is_honoured(name, factor, settings, expected):
    found, warnings = observed(with_speed(name, factor), **settings)
    assert_same_weather(found, expected)
    assert "unit" not in warnings


def test_units_in_a_column_of_their_own_and_in_a_loggers_rows(expected, tmp_path):
    assert_same_weather(observed(with_speed("wind_speed", 3.6).assign(wind_speed_unit="km/h"))[0], expected)
    below = pd.DataFrame([["TS", "km/h", "", "", "Deg C", "%"], ["", *["Avg"] * 5]], columns=RECORDS.columns)
    assert_same_weather(observed(saved(pd.concat([below, with_speed("wind_speed", 3.6)]), tmp_path))[0], expected)


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Température (°F)"), ("cp1250", "Teplota ovzduší ř (°F)")])
def test_windows_code_pages(encoding, name, expected, tmp_path):
    records = RECORDS.assign(temperature=RECORDS["temperature"] * 1.8 + 32).rename(columns={"temperature": name})
    path, settings = saved(records, tmp_path, encoding=encoding), {"columns": {"TEMPERATURE": name}}
    if encoding != "cp1252":
        with pytest.raises(InputError, match='encoding = "cp1250"'):
            observed(path, **settings)
        settings["encoding"] = encoding
    assert observed(path, **settings)[0].temperature_c == expected.temperature_c


def said(records, **settings):
    """Return the warnings, or the error."""
    try:
        return observed(records, **settings)[1]
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("records", "question", "unit"),
    [
        (with_speed("wind_speed", 3.6), "taken as m/s, a mean of", "km/h"),
        (with_speed("wind_speed", 10), "is too much for m/s", "0.1 m/s"),
        (with_speed("wind_speed", 1).assign(gust_kt=30), "elsewhere uses kt", "m/s"),
        (RECORDS.eval("temperature = temperature * 1.8 + 32"), "If the column is in F or 0.1 C", "F"),
        (RECORDS.eval("wind_direction = wind_direction / 57.29577951308232"), "as if it were in rad", "rad"),
        (RECORDS.eval("wind_direction = wind_direction / 10"), "as if it were in tens", "10 deg"),
        (RECORDS.rename(columns={"cloud": "cloud (achtel)"}), "the unit 'achtel' is unknown", "octas"),
    ],
)
def test_a_doubtful_unit_is_asked_for_and_the_answer_settles_it(records, question, unit, expected):
    message = said(records)
    assert question in message
    name = re.search(r"units = \{ (\w+) =", message)[1]
    found, warnings = observed(records, units={name: unit})
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-9)
    assert (found.temperature_c, "unit" in warnings) == (expected.temperature_c, False)


def test_an_unknown_or_contradicted_unit_is_never_taken_for_ours():
    assert "the unit 'bft' is unknown" in said(with_speed("Wind Bft", 1), columns={"WIND_SPEED": "Wind Bft"})
    below = pd.DataFrame([["", "Bft", "", "", "", ""]], columns=RECORDS.columns)
    assert "the unit 'bft' is unknown" in said(pd.concat([below, RECORDS]))
    assert "is in 'kn' by the file" in said(with_speed("wind_speed (kn)", 1), units={"WIND_SPEED": "m/s"})


@pytest.mark.parametrize(
    ("column", "marker"),
    [("wind_speed (km/h)", 99.9), ("wind_speed (km/h)", -9), ("wind_direction", 32767), ("cloud", 99.9)],
)
def test_markers_are_no_data(column, marker):
    records = with_speed("wind_speed (km/h)", 3.6).astype({column: float})
    records.loc[:5, column] = marker
    assert accounted(observations=records)[:2] == (48, 42)


def test_a_marker_that_could_be_a_value_is_kept_among_its_like():
    assert observed(steady(days=2, humidity=[99.9, 40] * 24))[0].humidity_pct == 40
    assert observed(steady(humidity=99.9))[0].humidity_pct == 99.9
    assert observed(steady(temperature=[-99] + [50] * 23), units={"TEMPERATURE": "F"})[0].temperature_c == 10
    assert observed(steady(temperature=[-99, -101] * 12), units={"TEMPERATURE": "0.1 C"})[0].temperature_c == -10
    assert "no record has the cloud cover" in said(steady(days=7, cloud=9))


def natural(days=12, start="2023-01-05", temperature=3.0, swing=3.0, wind=4.0, humidity=80.0):
    """Return records that wander as the weather does."""
    random, size = np.random.default_rng(5), 24 * days
    daily = np.cos(2 * np.pi * (np.arange(size) - 14) / 24)
    return steady(
        start,
        days,
        wind_speed=(wind * random.weibull(2, size)).round(1),
        wind_direction=(random.normal(0, 15, size).cumsum() % 360).round(-1),
        cloud=random.integers(0, 9, size),
        temperature=(temperature + swing * daily + random.normal(0, 0.5, size)).round(1),
        humidity=np.minimum(humidity * (1 - 0.2 * daily), 100).round(),
    )


def changed(column, rows, value):
    records = natural()
    records.loc[rows, column] = value
    return records


@pytest.mark.parametrize(
    ("records", "warning"),
    [
        (changed("wind_direction", slice(24, 150), 185), "the wind direction stays at 185"),
        (changed("wind_speed", slice(24, 223), 0), "the wind speed stays at 0 for 200 hours from 2023-01-05 23:00 UTC"),
        (changed("temperature", slice(24, 103), 11.1), "the temperature stays at 11.1 for 80 hours"),
        (changed("temperature", 30, 48), "the temperature jumps and returns in 1 of the records, first to 48"),
        (natural(temperature=38), 'TEMPERATURE = "F"'),
        (natural(2, temperature=10, swing=30), 'TEMPERATURE = "0.1 C"'),
        (natural().rename(columns={"humidity": "dew_point"}).assign(dew_point=30), "which a dew point cannot be"),
        (natural(1).rename(columns={"humidity": "Luftfeuchte"}), 'columns = { HUMIDITY = "Luftfeuchte" }'),
        (natural(1).assign(timezone="UTC", height=30), "'height' is not read. If the wind is not at 10 m"),
    ],
)
def test_unlikely_weather_is_named(records, warning):
    assert warning in observed(records)[1]


@pytest.mark.parametrize(
    ("place", "records"),
    [
        ((-116.9, 36.5, 0), natural(start="2023-07-05", temperature=41, swing=8, wind=2, humidity=4)),
        ((-6.3, 58.2, 0), natural(temperature=6, swing=0.5, wind=9.5, humidity=97)),
        ((133.4, 67.5, 0), natural(temperature=-48, swing=0.5, wind=0.6)),
        ((9.0, 50.5, 0), Path(make_weather.__file__).parent / "weather" / "station.csv"),
    ],
    ids=["desert", "coast", "arctic", "sample"],
)
def test_clean_records_raise_no_doubt(place, records):
    warnings = climate(place, observations=records, time_zone=round(place[0] / 15))[1]
    assert not re.search("unit|unlikely|stuck|jumps|not read|not used", warnings)


def advised_columns(warnings):
    return tomllib.loads(re.search(r"columns = \{.*?\}", warnings)[0])


def test_an_unread_cloud_column_is_named_with_advice_that_works(expected):
    records = RECORDS.rename(columns={"cloud": "Bedeckungsgrad"})
    assert_same_weather(observed(records, **advised_columns(observed(records, cloud=4)[1]))[0], expected)
    assert "not read" not in observed(records, cloud=4, columns={"CLOUD": ""})[1]


def wide_mast():
    records = natural(2).drop(columns="cloud").rename(columns=lambda name: name if name == "time" else f"{name}_10")
    return records.eval("temperature_2 = temperature_10 - 0.5").eval("wind_speed_40 = 1.3 * wind_speed_10")


def test_each_level_of_a_mast_takes_its_own_unit_and_name():
    expected, warnings = climate(mast=wide_mast())
    assert not re.search("unit|unlikely|not read", warnings)
    records = wide_mast().eval("wind_speed_40 = 3.6 * wind_speed_40").eval("temperature_2 = temperature_2 * 1.8 + 32")
    warnings = climate(mast=records)[1]
    assert "the usual wind is" in warnings
    assert "the temperature usually differs by" in warnings
    units = {"WIND_SPEED_40": "km/h", "temperature_2": "F"}
    np.testing.assert_allclose(climate(mast={"path": records, "units": units})[0].classes, expected.classes, atol=1e-6)
    records = wide_mast().rename(columns={"wind_speed_40": "Anemometer 40 m"})
    assert_same_weather(climate(mast={"path": records, **advised_columns(climate(mast=records)[1])})[0], expected)


def test_every_row_of_a_mast_or_of_profiles_is_accounted_for():
    times = pd.date_range("2023-01-01", periods=24, freq="h")
    rows = pd.concat([sounding(time=time) for time in times], ignore_index=True)
    rows.loc[0, ["temperature", "wind_speed", "wind_direction"]] = np.nan
    rows.loc[4:6, "temperature"] = np.nan
    empty = {"without any measurement": 1}
    assert accounted(mast=rows) == (96, 91, empty | {"lacking temperatures at two heights": 4})
    chosen = {"path": rows, "hours": "2023-01-01 00:00"}
    assert accounted(profiles=chosen) == (96, 3, empty | {"outside the chosen hours": 92})


def test_a_record_that_lacks_two_things_is_counted_once():
    records = steady(wind_speed=[None] + [5] * 23, cloud=[None, None] + [8] * 22)
    assert accounted(observations=records) == (24, 22, {"lacking the wind speed": 1, "lacking the cloud cover": 1})
