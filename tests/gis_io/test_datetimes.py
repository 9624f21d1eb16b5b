import numpy as np
import pandas as pd
import pytest

from gis_io.errors import InputError
from gis_io.tabular.datetimes import parse_stamps


def parse(*texts, order=None):
    return parse_stamps(texts, [f"line {n}" for n in range(len(texts))], order, "weather.observations")


@pytest.mark.parametrize(
    "text",
    [
        "2023-01-31 14:30",
        "2023-01-31T14:30:00.000",
        "2023-01-31_14:30:00",
        "2023/1/31 14:30",
        "202301311430",
        "20230131 1430",
        "20230131:1430",
        "31.01.2023 14.30",
        "31/01/2023 14h30",
        "1/31/2023 2:30 PM",
        "1/31/23 2:30:00 p.m.",
        "31-Jan-2023 14:30",
        "Tue, 31 January 2023 14:30",
        "January 31st, 2023, 14:30",
        "2023-01-31 14:29:59.999997",
        "44957.6041667",
    ],
)
def test_spellings(text):
    stamps = parse(text)
    assert stamps.wall[0] == np.datetime64("2023-01-31T14:30")
    assert np.isnan(stamps.offset_h[0])


@pytest.mark.parametrize(("zone", "hours"), [("Z", 0), (" UTC", 0), ("+01:00", 1), (" -0700", -7), (" GMT+5:30", 5.5)])
def test_offsets(zone, hours):
    assert parse(f"2023-01-31 14:30{zone}").offset_h[0] == hours


def test_midnight_and_noon():
    found = parse("2023-12-31 24:00", "2023123124", "2024-01-01 12:00 AM", "2024-01-01", "2024-01-01 12:00 PM").wall
    assert found.astype(str).tolist() == ["2024-01-01T00:00"] * 4 + ["2024-01-01T12:00"]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y"])
def test_a_year_of_dates_shows_its_order(form):
    days = pd.date_range("2023-01-01", "2023-12-31")
    assert (parse(*days.strftime(form)).wall == days).all()


def test_an_open_order_is_asked_for():
    with pytest.raises(InputError, match=r"line 1: '01/02/2023 06:00' may be 2023-02-01 or 2023-01-02.*date_order"):
        parse("01/01/2023 06:00", "01/02/2023 06:00")
    assert parse("01/02/2023", order="MDY").wall[0] == np.datetime64("2023-01-02")


@pytest.mark.parametrize(
    "text", ["", "noon", "2023-02-30 10:00", "2023-01-31 25:00", "2023-01-31 10:00 CEST", "1672531200"]
)
def test_what_is_no_time_is_named(text):
    with pytest.raises(InputError, match=f"line 1: '{text}' is not a date"):
        parse("2023-01-01 00:00", text)
