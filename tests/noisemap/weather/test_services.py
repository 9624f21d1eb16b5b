"""The files of weather services give the same climate as a plain table of the same records."""

import numpy as np
import pandas as pd
import pytest

from gis_io.errors import InputError
from noisemap.weather.file_kind import weather_key
from tests.helpers.weather import accounted, assert_same_weather, changeable, climate, saved, sounding, steady

KNOT = 1852 / 3600
CODES = {0: "CLR", 2: "FEW", 4: "SCT", 6: "BKN", 8: "OVC"}


def airport_records():
    """Return two days in UTC that every service can write without rounding: in knots, and with cloud in its codes."""
    random, size = np.random.default_rng(3), 48
    knots = random.choice([0, 7, 14, 21], size)  # each is within 0.004 of a tenth in m/s
    records = steady(
        days=2,
        wind_speed=knots * KNOT,
        wind_direction=np.where(knots, random.integers(1, 37, size) * 10, 0),
        cloud=random.choice(list(CODES), size),
        temperature=random.integers(-4, 9, size),
    )
    records["dew_point"] = records["temperature"] - random.integers(0, 6, size)
    return records.drop(columns="humidity").assign(knots=knots)


RECORDS = airport_records()


def observed(path, **settings):
    return climate(observations={"path": path, **settings}, time_zone="Europe/Berlin")


@pytest.fixture(scope="module")
def expected():
    return observed(RECORDS.drop(columns="knots"), time_zone="UTC")[0]


def report(row, station="EDXX"):
    air = "/".join(f"{'M' * (value < 0)}{abs(value):02}" for value in (row.temperature, row.dew_point))
    sky = {0: "CAVOK", 2: "9999 FEW030"}.get(row.cloud, f"9999 FEW010 {CODES[row.cloud]}030CB")
    wind = f"{row.wind_direction:03}{row.knots:02}{'G35' * (row.knots > 20)}KT"
    return f"{station} {row.time:%d%H%M}Z {wind} {sky} {air} Q1013 TEMPO 36040KT OVC002"


def lines(header, line):
    return header + "".join(line(row) + "\n" for row in RECORDS.itertuples())


def knmi(station=260):
    def line(row):
        before = row.time - pd.Timedelta(hours=1)
        wind = f"{row.wind_direction:5},   70,{round(10 * row.wind_speed):5}"
        air = f"{10 * row.temperature:5},     ,{10 * row.dew_point:5},{[0, -1, 0, 8][row.Index % 4]:5}"
        return f"  {station},{before:%Y%m%d},{before.hour + 1:5},{wind},{air},{row.cloud:5}"

    title = "# BRON: KNMI\n# FF = Windsnelheid (in 0.1 m/s), gemiddeld; \n# \n"
    return lines(f"{title}# STN,YYYYMMDD,   HH,   DD,   FH,   FF,    T,  T10,   TD,   RH,    N\n# \n", line)


def mesonet(row):
    layers = "M,M" if row.cloud == 0 else "FEW,M" if row.cloud == 2 else f"FEW,{CODES[row.cloud]}"
    air = f"{row.temperature * 1.8 + 32:.2f},{row.dew_point * 1.8 + 32:.2f}"
    return f"EDXX,{row.time:%Y-%m-%d %H:%M},{air},{row.wind_direction}.00,{row.knots}.00,T,{layers},{report(row)}"


def isd(row):
    wind = f"{row.wind_direction:03},1,N,{round(10 * row.wind_speed):04},1" if row.knots else "999,9,C,0000,1"
    air = f'"{10 * row.temperature:+05},1","{10 * row.dew_point:+05},1"'
    sky = f'"22000,1,9,N","{row.cloud:02},1,+00900,1,99,9"' if row.cloud else '"99999,9,9,Y",'
    return f'"10999099999","{row.time:%Y-%m-%dT%H:%M:%S}","FM-15","{wind}",{air},{sky},"MET070METAR {report(row)}="'


MESONET = lines("#DEBUG: Format Typ -> comma\nstation,valid,tmpf,dwpf,drct,sknt,p01i,skyc1,skyc2,metar\n", mesonet)
ISD = lines('"STATION","DATE","REPORT_TYPE","WND","TMP","DEW","CIG","GA1","REM"\n', isd)
OGIMET = lines(
    "####\n# Query made at 01/01/2024 10:00:00 UTC\n\n",
    lambda row: f"{row.time:%Y%m%d%H%M} METAR {report(row)}=".replace(" Q1013", "\n           Q1013"),
)
FILES = {
    "KNMI": knmi(),
    "DWD": lines(
        "STATIONS_ID;MESS_DATUM;QN_3;   F;   D; V_N;TT_TU;  TD;eor\n",
        lambda row: (
            f"  44;{row.time:%Y%m%d%H};3;{row.wind_speed:.1f};{row.wind_direction};{row.cloud};{row.temperature};"
            f"{row.dew_point};eor"
        ),
    ),
    "Météo-France": lines(
        "NUM_POSTE;NOM_USUEL;AAAAMMJJHH;FF;QFF;DD;FF2;T;TD;T10;N;N1\n",
        lambda row: (
            f"01089001;AMBÉRIEU;{row.time:%Y%m%d%H};{row.wind_speed:.1f};1;{row.wind_direction};0.1;"
            f"{row.temperature};{row.dew_point};12.5;{row.cloud};1"
        ),
    ),
    "SYNOP": lines(
        "numer_sta;date;dd;ff;t;td;u;n;\n",
        lambda row: (
            f"07005;{row.time:%Y%m%d%H%M%S};{row.wind_direction};{row.wind_speed:.6f};{row.temperature + 273.15};"
            f"{row.dew_point + 273.15};mq;{row.cloud * 12.5 + (row.cloud == 8)};"
        ),
    ),
    "Mesonet": MESONET,
    "ISD": ISD,
    "Ogimet": OGIMET,
    "Ogimet's CSV": lines(
        "ICAOIND,ANO,MES,DIA,HORA,MINUTO,PARTE\n", lambda row: f"EDXX,{row.time:%Y,%m,%d,%H,%M},METAR {report(row)}="
    ),
    "stamps on their own lines": lines("", lambda row: f"{row.time:%Y/%m/%d %H:%M}\n{report(row)}\n"),
    "a table of reports": lines("station,valid,metar\n", lambda row: f"EDXX,{row.time},{report(row)}"),
}


def written(text, folder, encoding="cp1252"):
    (folder / "records.txt").write_text(text, encoding=encoding)
    return folder / "records.txt"


@pytest.mark.parametrize("service", FILES)
def test_a_services_file_needs_no_settings(service, expected, tmp_path):
    path = written(FILES[service], tmp_path)
    found, warnings = observed(path)
    assert_same_weather(found, expected)
    assert (found.temperature_c, found.humidity_pct) == (expected.temperature_c, expected.humidity_pct)
    assert found.facts["mean_wind_m_s"] == pytest.approx(expected.facts["mean_wind_m_s"], abs=0.011)
    assert [line for line in warnings.split("\n") if "whole year" not in line and "Road emission" not in line] == []
    assert weather_key(path) == "observations"


def test_knmis_rain_is_not_the_humidity(tmp_path):
    text = knmi().replace("   TD,", "    U,")
    table = pd.read_csv(written(text, tmp_path), skiprows=[0, 1, 2, 4], skipinitialspace=True).assign(U=81)
    assert observed(saved(table, tmp_path))[0].humidity_pct == 81
    renamed = steady(RH=[0.0, 0.0, 0.8] * 8).drop(columns="humidity")
    found, warnings = observed(renamed.assign(U=81))
    assert (found.humidity_pct, "'RH' is not read as the humidity" in warnings) == (81, True)
    assert observed(renamed)[0].humidity_pct == 70


def test_knmis_names_over_converted_values(expected, tmp_path):
    table = pd.read_csv(written(knmi(), tmp_path), skiprows=[0, 1, 2, 4], skipinitialspace=True)
    table[["FF", "FH", "T", "TD"]] /= 10
    assert_same_weather(observed(table)[0], expected)


def test_a_station_is_chosen_as_advised(expected, tmp_path):
    path = written(knmi(240).replace(",    8\n", ",    0\n") + knmi().split("# \n")[-1], tmp_path)
    with pytest.raises(InputError, match=r'It holds 240, 260\. Choose one with weather.observations.station = "240"'):
        observed(path)
    assert_same_weather(observed(path, station="260")[0], expected)
    left_out = {"of another station": 48, "above the header": 3, "comments": 1}
    assert accounted(observations={"path": path, "station": 260}) == (100, 48, left_out)
    with pytest.raises(InputError, match=r"no station '370'.*It holds 240, 260"):
        observed(path, station=370)
    assert "all its stations are used as one series" in observed(steady(station=["A", "B"] * 12))[1]


def test_every_report_is_accounted_for_and_an_hour_counts_once(expected, tmp_path):
    row = next(RECORDS[12:].itertuples())
    more = [
        f"2023032012{minute} SPECI {report(row)}=" for minute in (10, 20, 50)
    ] + [
        "202303201300 METAR EDXX 201300Z NIL=",
        "202303201430 METAR EDXX 201430Z 27010KT 9999 OVC010 05/02 Q1013=",
        "202303201430 METAR COR EDXX 201430Z /////KT 9999 OVC010 05/02 Q1013=",
        "202303201530 METAR EDXX 201530Z AUTO 27010KT //// ////// 05/02 Q1013=",
        "202303200500 TAF EDXX 200500Z 2006/2106 36030KT\n      OVC002=",
    ]  # fmt: skip
    path = written(OGIMET + "\n".join(more), tmp_path)
    assert_same_weather(observed(path)[0], expected)
    reasons = "an empty report (NIL)", "replaced by a corrected report", "a forecast (TAF)"
    lacks = "lacking the wind speed", "lacking the cloud cover"
    assert accounted(observations=path) == (56, 51, dict.fromkeys(reasons + lacks, 1))


def test_the_mesonets_light_wind_without_a_direction_is_variable():
    table = pd.DataFrame({"valid": steady()["time"], "drct": "M", "sknt": [4, 4, 12] * 8, "skyc1": "VV "})
    found, warnings = observed(table)
    assert (found.facts["variable_share"], "8 lack the wind direction" in warnings) == (1, True)


def test_reports_on_the_local_clock_are_not_taken_for_utc(expected, tmp_path):
    table = pd.read_csv(written(MESONET, tmp_path), comment="#", parse_dates=["valid"])
    found, warnings = observed(table.assign(valid=table["valid"] + pd.Timedelta(hours=1)))
    assert_same_weather(found, expected)
    assert "taken as the site's clock" in warnings


def test_isd_values_that_failed_their_checks_and_summaries_are_left_out(tmp_path):
    more = [
        '"10999099999","2023-03-20T05:20:00","FM-15","270,1,N,0410,3","+9999,9","+9999,9","22000,1,9,Y",,',
        '"10999099999","2023-03-20T23:59:00","SOD  ","999,9,9,9999,9","+9999,9","+9999,9","99999,9,9,9",,',
    ]
    left_out = {"lacking the wind speed": 1, "a summary of a day or a month": 1}
    assert accounted(observations=written(ISD + "\n".join(more), tmp_path)) == (50, 48, left_out)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OGIMET[:-30], "the last report is cut short"),
        (OGIMET + "lost words\n", "'lost words' is not a METAR report"),
        (lines("", report), "line 1: the report has no year and month"),
        (FILES["DWD"][:-12], "line 49"),
        (ISD.replace(",1,N,", ",1,", 1), "column 'WND'.*not in the layout"),
        ("GRIB....", "Download the data as NetCDF"),
    ],
    ids=range(6),
)
def test_damaged_files_are_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        observed(written(text, tmp_path))


def test_the_key_of_a_file_is_told_from_its_start(tmp_path):
    mast = pd.concat([sounding(time=time) for time in pd.date_range("2023-01-01", periods=40, freq="h")])
    counts = pd.DataFrame({"time": ["2023-01-01 00:00"], "speed": 50, "direction": 1})
    keys = [weather_key(saved(table, tmp_path)) for table in (changeable(1), mast, sounding(), counts)]
    assert keys == ["observations", "mast", "profiles", None]
    assert weather_key(tmp_path / "absent.csv") is None
