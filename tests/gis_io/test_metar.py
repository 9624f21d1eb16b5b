"""METAR reports, and the parsers of reports and time stamps on arbitrary text."""

from contextlib import suppress
from math import nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gis_io.errors import InputError
from gis_io.meteo.metar import decode_reports, read_archive
from gis_io.tabular.datetimes import parse_stamps

KNOT = 1852 / 3600


@pytest.mark.parametrize(
    ("groups", "weather"),
    [
        ("24012G25KT 200V280 9999 FEW010 BKN030CB M02/M05 Q1013", (12 * KNOT, 240, False, 6, -2, -5)),
        ("AUTO VRB03KT 9999 NCD 12/08 Q1013 BECMG 27020KT OVC005", (3 * KNOT, nan, True, 0, 12, 8)),
        ("00000KT 0100 R24/0300N FG VV001 M00/M00 Q1030", (0, 0, False, 8, 0, 0)),
        ("09004MPS CAVOK 25/10 Q1013 NOSIG", (4, 90, False, 0, 25, 10)),
        ("18036KMH 8000 NSC 05/ Q1013", (10, 180, False, 0, 5, nan)),
        ("27008KT 1 1/2SM -RA BR SCT008 OVC015 10/09 A2992 RMK AO2 T01000089", (8 * KNOT, 270, False, 8, 10, 9)),
        ("AUTO /////KT //// // ////// 10/09 Q////", (nan, nan, False, nan, 10, 9)),
        ("0800 FG BKN002 03/03 Q1013", (nan, nan, False, 6, 3, 3)),
        ("27010 9999 SCT030 10/05 Q1013", (nan, nan, False, 4, 10, 5)),
    ],
)
def test_the_weather_in_a_report(groups, weather):
    found = decode_reports([f"METAR EHAM 311425Z {groups}="]).iloc[0].tolist()
    assert found == pytest.approx(weather, nan_ok=True, rel=1e-5)  # the library rounds the knot to six digits


def texts(pieces):
    return st.lists(st.sampled_from(pieces.split("|")) | st.text(max_size=2), max_size=12).map("".join)


STAMP_PIECES = "2023|0000|45000|31|1|01|24|60|-|/|.|,|:| |T|Z|+01:00|utc|jan|mon|st|pm|h|²|٣|2023-01-31|1.2.03"
REPORT_PIECES = (
    "202301311425 |EHAM,2023,1,31,14,5,|METAR |COR |EHAM 311425Z |NIL|TAF |VRB|270|999|P|10|G|KT |MPS |CAVOK |BKN|VV|"
    "///|M|05/|Q1013 |RMK |1/0SM |R24/| |=|\n|#"
)


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.lists(texts(STAMP_PIECES), max_size=3), st.sampled_from([None, "DMY", "MDY", "YMD"]))
def test_any_stamps_give_times_or_an_input_error(stamps, order):
    with suppress(InputError):
        assert parse_stamps(stamps, stamps, order, "weather").wall.size == len(stamps)


@settings(max_examples=100, derandomize=True, database=None, deadline=None)
@given(texts(REPORT_PIECES))
def test_any_archive_gives_reports_or_an_input_error(text):
    with suppress(InputError):
        reports = read_archive(f"202301311425 METAR EHAM 311425Z {text}", "archive")["METAR"]
        speeds = decode_reports(reports)["speed_m_s"]
        assert len(speeds) == len(reports)
        assert speeds.dropna().between(0, 75).all()
