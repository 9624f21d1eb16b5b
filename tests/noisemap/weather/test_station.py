"""Station records: their classes and clocks, and the forms that they come in."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gis_io.errors import InputError
from sample_data import make_weather
from tests.helpers.weather import (
    DAY,
    EVENING,
    NIGHT,
    assert_same_weather,
    changeable,
    climate,
    mean_class,
    saved,
    steady,
    towards,
)

SAMPLE = Path(make_weather.__file__).parent / "weather"


def observed(records, zone="UTC+1", **settings):
    return climate(observations={"path": records, **settings}, time_zone=zone)


@pytest.fixture(scope="module")
def expected():
    return observed(changeable())[0]


def test_sample_year():
    found, warnings = observed(SAMPLE / "station.csv", "Europe/Berlin")
    np.testing.assert_allclose(found.weights.sum(axis=2), 1, atol=1e-12)
    assert found.weights.shape[:2] == (720, 3)
    assert found.weights.min() >= 0
    assert (found.favourable[towards(60)] > found.favourable[towards(240)] + 0.3).all()
    assert (found.favourable[:, NIGHT] > found.favourable[:, DAY]).all()
    table = pd.read_csv(SAMPLE / "station.csv", comment="#").dropna(subset="cloud")
    assert (found.facts["records_used"], found.facts["gap_hours"]) == (len(table), 8760 - len(table))
    assert found.temperature_c == pytest.approx(table["temperature"].mean(), abs=0.05)
    assert found.humidity_pct == pytest.approx(table["humidity"].mean(), abs=0.05)
    assert "at most 30 in a row" in warnings
    assert "whole year" not in warnings
    assert "warmest" not in warnings


def test_sample_is_what_its_script_makes(tmp_path):
    make_weather.main(tmp_path)
    for path in tmp_path.iterdir():
        assert path.read_text() == (SAMPLE / path.name).read_text()


def test_a_clear_sky_gives_the_worked_classes():
    """(0.641, -0.0185) in the sun and (0.861, 0.0788) in the dark downwind, and (-0.639, -0.0622) upwind."""
    found, _ = observed(steady("2023-06-21", cloud=0), "UTC+1")
    np.testing.assert_allclose(mean_class(found, 90, DAY)[:2], [0.4, 0])
    found, _ = observed(steady("2023-12-21", cloud=0), "UTC+1")
    np.testing.assert_allclose(mean_class(found, 90, NIGHT)[:2], [1, 0.04])
    np.testing.assert_allclose(mean_class(found, 270, NIGHT)[:2], [-0.4, -0.04])
    assert found.favourable[[towards(90), towards(270)], NIGHT].tolist() == [1, 0]


def test_stability_goes_by_the_sun_and_not_by_the_period():
    """At midwinter the sun is up from 08:25 to 16:20 there: for eight of the day's twelve records."""
    records = steady("2023-12-21", wind_speed=0.0, cloud=0)
    assert observed(records)[0].favourable[0].tolist() == pytest.approx([4 / 12, 1, 1])
    assert climate((9, 80, 0), observations=records, time_zone=1)[0].favourable[0, DAY] == 1


def west_wind_at(hours, **options):
    records = steady(**options)
    return records.assign(wind_direction=np.where(records["time"].dt.hour.isin(hours), 270, 90))


def eastward_shares(found):
    return found[0].favourable[towards(90)].tolist()


def test_periods_follow_their_lengths_and_start():
    assert eastward_shares(observed(west_wind_at(range(19, 23)))) == [0, 1, 0]
    project = {"periods": {"hours": (14, 2, 8)}}
    assert eastward_shares(climate(project=project, observations=west_wind_at([20, 21]), day_start=6)) == [0, 1, 0]


def test_stamps_at_the_end_of_the_hour():
    assert eastward_shares(observed(west_wind_at(range(20, 24)), stamps="end")) == [0, 1, 0]


@pytest.mark.parametrize(("start", "hours"), [("2023-01-10", range(18, 22)), ("2023-07-10", range(17, 21))])
def test_utc_records_go_by_the_sites_clock(start, hours):
    records = west_wind_at(hours, start=start)
    marked = records.assign(time=records["time"].dt.strftime("%Y-%m-%dT%H:%MZ"))
    assert eastward_shares(observed(records, "Europe/Berlin", time_zone="UTC")) == [0, 1, 0]
    assert eastward_shares(observed(marked, "Europe/Berlin")) == [0, 1, 0]
    assert eastward_shares(observed(records.rename(columns={"time": "Time (UTC)"}), "Europe/Berlin")) == [0, 1, 0]


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_summer_time_loses_and_doubles_no_hour(start):
    records = steady(start, 3, wind_speed=0.0, cloud=0)
    local = records["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
    expected = observed(records, "Europe/Berlin", time_zone="UTC")[0]
    naive = observed(records.assign(time=local.dt.tz_localize(None)), "Europe/Berlin")
    for found, warnings in (naive, climate(observations=records.assign(time=local))):
        assert_same_weather(found, expected)
        assert found.facts["gap_hours"] == 0
        assert "repeat" not in warnings


def test_doubts_about_the_clock_are_named():
    assert "taken as the site's clock, UTC+01:00" in climate(observations=steady())[1]
    assert "judged from the longitude" in climate(observations={"path": steady(), "time_zone": "UTC"})[1]
    assert "skip 2023-03-26 02:00" in observed(steady("2023-03-26"), "Europe/Berlin")[1]
    assert "not the clock at longitude 9" in observed(steady(), "America/Phoenix")[1]
    records = steady(days=30)
    records["temperature"] = 15 + 5 * np.cos(2 * np.pi * (records["time"].dt.hour - 22) / 24)
    assert "warmest at about 22 h" in observed(records)[1]


def test_calms_and_variable_winds_favour_no_direction():
    found, _ = observed(steady(wind_speed=0.0, wind_direction=None))
    assert (found.facts["records_used"], found.facts["calm_share"]) == (24, 1)
    assert np.ptp(found.weights, axis=0).max() == 0
    found, _ = observed(steady(wind_direction="VRB"))
    assert found.facts["variable_share"] == 1
    # 5 m/s has a component above 1 m/s within 78.5 degrees either side; the wind is spread in 36 steps.
    np.testing.assert_allclose(found.favourable[:, DAY], 2 * 78.5 / 360, atol=1 / 36)


def test_gaps_are_left_out_and_named():
    records = steady(days=2).astype({"cloud": object}).drop(index=range(30, 35))
    records.loc[3, "wind_speed"], records.loc[4, "wind_direction"], records.loc[[8, 9], "cloud"] = -999, 999, [99, -1]
    found, warnings = observed(records, missing=[-1])
    assert (
        "4 of 43 records are left out: 1 lack the wind speed, 1 lack the wind direction, 2 lack the cloud" in warnings
    )
    assert "9 hours have no usable record, at most 5 in a row" in warnings
    assert "few or no records in Jan, Feb, Apr" in warnings
    assert eastward_shares((found,)) == [1, 1, 1]
    assert observed(records, missing=[-1], cloud=4)[0].facts["records_used"] == 41


def test_extra_reports_within_an_hour_do_not_outweigh_the_others():
    records = west_wind_at([19])
    extra = records.loc[[19] * 5].assign(time=pd.date_range("2023-03-20 19:10", periods=5, freq="10min"))
    assert observed(pd.concat([records, extra]))[0].favourable[towards(90), EVENING] == pytest.approx(1 / 4)


def test_a_higher_anemometer_reads_more():
    """3.5 m/s at 50 m is 2.6 m/s at 10 m, one class lower."""
    records, lower = steady(wind_speed=3.5), observed(steady(wind_speed=3.5 * np.log(101) / np.log(501)))[0]
    assert_same_weather(observed(records, wind_height=50)[0], lower)
    assert_same_weather(observed(records.rename(columns={"wind_speed": "wind_speed_50m"}))[0], lower)
    assert mean_class(observed(records)[0], 90, DAY)[0] > mean_class(lower, 90, DAY)[0]


def in_other_units(records):
    return pd.DataFrame(
        {
            "Date/Time": records["time"],
            "Wind Speed (km/h)": records["wind_speed"] * 3.6,
            "Wind Dir [°]": records["wind_direction"],
            "cloud_cover (%)": records["cloud"] * 12.5,
            "Temp (°F)": records["temperature"] * 1.8 + 32,
            "relative_humidity_2m (%)": records["humidity"],
        }
    )


def in_words(records):
    points = np.array("N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split())  # noqa: SIM905
    return records.assign(
        wind_direction=points[(records["wind_direction"] / 22.5).astype(int)],
        wind_speed=[f"{3.6 * speed:g} km/h" for speed in records["wind_speed"]],
        cloud=[f"{octas}/8" for octas in records["cloud"]],
    )


def in_parts(records):
    times = records["time"].dt
    return records.drop(columns="time").assign(Year=times.year, Month=times.month, Day=times.day, Hour=times.hour)


def as_components(records):
    wind = -records.pop("wind_speed") * np.exp(1j * np.radians(records.pop("wind_direction")))
    return records.assign(u10=wind.to_numpy().imag, v10=wind.to_numpy().real)


def with_row_of_units(records):
    units = pd.DataFrame([["", "km/h", "deg", "octas", "C", "%"]], columns=records.columns)
    return pd.concat([units, records.assign(wind_speed=records["wind_speed"] * 3.6)])


FORMS = {
    "units in the header": in_other_units,
    "words": in_words,
    "time in parts": in_parts,
    "components": as_components,
    "row of units": with_row_of_units,
    "date and time": lambda t: t.assign(date=t["time"].dt.strftime("%d/%m/%Y"), time=t["time"].dt.strftime("%H:%M")),
    "logger time": lambda t: t.assign(date=t["time"].dt.strftime("%Y%m%d"), time=t["time"].dt.hour * 100),
    "unstated kelvin and per cent": lambda t: t.assign(temperature=t["temperature"] + 273.15, cloud=t["cloud"] * 12.5),
    "unstated tenths": lambda t: t.assign(cloud=np.round(t["cloud"] * 1.25)),
    "fog": lambda t: t.assign(cloud=t["cloud"].replace(8, 9)),
    "newest first": lambda t: t[::-1],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_same_records(form, expected, tmp_path):
    found, _ = observed(saved(FORMS[form](changeable()), tmp_path))
    assert_same_weather(found, expected)
    assert (found.temperature_c, found.humidity_pct) == (expected.temperature_c, expected.humidity_pct)


def test_spreadsheets(expected, tmp_path):
    assert_same_weather(observed(saved(changeable(), tmp_path, sep=";", decimal=",", encoding="utf-16"))[0], expected)
    records = in_other_units(changeable())
    times = records.pop("Date/Time")
    records.assign(Date=times.dt.normalize(), Time=times.dt.time).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    assert_same_weather(observed(tmp_path / "a.xlsx")[0], expected)


def test_mapped_columns_and_units(expected, tmp_path):
    records = changeable().rename(columns={"wind_speed": "FH", "time": "Zeit"}).eval("FH = FH * 10")
    settings = {"columns": {"wind_speed": "fh", "TIME": "Zeit"}, "units": {"WIND_SPEED": "0.1 m/s"}}
    found, warnings = observed(saved(records, tmp_path), **settings)
    assert_same_weather(found, expected)
    assert "no unit" not in warnings


def test_units_that_are_guessed_are_named():
    assert (
        "'wspd' states no unit, and it is taken as m/s" in observed(steady().rename(columns={"wind_speed": "wspd"}))[1]
    )
    assert "a mean of 18.0" in observed(steady(wind_speed=18.0))[1]
    assert "'cloud' states no unit, and its values show it to be '%'" in observed(steady(cloud=75))[1]
    assert "show it to be '10deg'" in observed(steady(days=2, wind_direction=np.arange(48) % 37))[1]


def test_air_comes_from_the_records_unless_it_is_set():
    records = steady(temperature=20.0, dew_point=10.0).drop(columns="humidity")
    found, _ = observed(records)
    assert (found.temperature_c, found.humidity_pct) == (20, 52.5)
    found, warnings = climate(observations=records, temperature=15, humidity=80)
    assert (found.temperature_c, found.humidity_pct, "emission" in warnings) == (15, 80, False)
    found, warnings = observed(records.drop(columns="temperature"))
    assert (found.temperature_c, "has no temperature, so 15 is taken" in warnings) == (15, True)


@pytest.mark.parametrize(
    ("records", "settings", "message"),
    [
        (steady().drop(columns="cloud"), {}, r"no column is recognised as CLOUD.*weather.observations.cloud"),
        (steady().rename(columns={"wind_direction": "wind_dirction"}), {}, 'WIND_DIRECTION = "wind_dirction"'),
        (
            steady(wind_speed=[5] * 23 + [120]),
            {},
            "line 25, column 'wind_speed': '120' is not a WIND_SPEED from 0 to 75",
        ),
        (steady(temperature="5.0-"), {}, "'5.0-' is not a TEMPERATURE"),
        (steady(cloud="some"), {}, "line 2, column 'cloud': 'some' is not a CLOUD"),
        (steady().rename(columns={"wind_speed": "wind speed (Bft)"}), {}, "the unit 'bft' is unknown"),
        (steady(WindSpeed=3), {}, "'wind_speed' and 'WindSpeed' may both be WIND_SPEED"),
        (steady(), {"units": {"WIND_SPEED": "Bft"}}, "Use one of m/s, km/h"),
        (steady(), {"columns": {"WINDSPEED": "cloud"}}, "Did you mean 'WIND_SPEED'"),
        (steady()[8:18], {}, "no usable record falls in the evening or the night"),
        (steady(wind_speed=None), {}, "24 records, of which 24 lack the wind speed"),
        (steady(cloud=None), {}, "no record has the cloud cover. Assume some octas"),
        (steady()[:0], {}, "no records below its header"),
        (pd.concat([steady(), steady(wind_speed=2)]), {}, "24 rows repeat the time of another"),
    ],
)
def test_faults_are_named(records, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        observed(saved(records, tmp_path), **settings)


def write_epw(records, path, location="Zürich, Ost,-,CHE,Invented,000000,50.552,9.0,1.0,200"):
    """Write records as EPW. Its hour 1 is the one from 00:00, and each month is from another year."""
    lines = [f"LOCATION,{location}", "DESIGN CONDITIONS,0", "COMMENTS 1,", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for row in records.itertuples():
        cells = [1990 - row.time.month, row.time.month, row.time.day, row.time.hour + 1, 60, "?9?9", *[0] * 29]
        cells[6], cells[8], cells[20], cells[21] = row.temperature, row.humidity, row.wind_direction, row.wind_speed
        cells[22] = round(row.cloud * 1.25)
        lines.append(",".join(map(str, cells)))
    path.write_text("\r\n".join(lines), encoding="latin-1")
    return path


def test_epw_needs_no_other_setting_even_in_local_metres(tmp_path):
    records = changeable(35)
    expected, _ = observed(records.assign(time=records["time"] - pd.DateOffset(years=22)), stamps="start")
    found, _ = climate(None, observations=write_epw(records, tmp_path / "station.epw"))
    assert_same_weather(found, expected)
    assert (found.temperature_c, found.humidity_pct) == (expected.temperature_c, expected.humidity_pct)
    assert found.facts["gap_hours"] == 0


def test_epw_doubts_and_faults(tmp_path):
    path = write_epw(steady(wind_speed=[999] + [5] * 23), tmp_path / "a.epw", "Far,-,-,-,0,40.552,9.0,1.0,0")
    warnings = observed(path, units={"CLOUD": "%"})[1]
    for words in ("1 lack the wind speed", "1,111 km from the site", "units has no effect"):
        assert words in warnings
    path.write_text(path.read_text(encoding="latin-1")[:-40])
    with pytest.raises(InputError, match="line 28: this is not an EPW record"):
        observed(path)
    with pytest.raises(InputError, match="starts with a line LOCATION"):
        observed(saved(steady(), tmp_path, "b.epw"))
