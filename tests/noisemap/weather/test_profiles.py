"""Chosen hours, from a profile table and from a file in WRF's layout."""

import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pyproj import Proj

from gis_io.errors import InputError
from tests.helpers.weather import DAY, EVENING, NIGHT, PLACE, climate, log_linear, mean_class, saved, sounding, towards

LEVELS_M = np.array([0, 24, 60, 110, 200, 400.0])
MIDDLES_M = (LEVELS_M[1:] + LEVELS_M[:-1]) / 2


def table_towards(found, bearing, period):
    (member,) = np.flatnonzero(found.weights[towards(bearing), period])
    return found.profiles[member]


def test_a_table_with_no_time_holds_for_every_period(tmp_path):
    found, warnings = climate(None, profiles=saved(sounding(), tmp_path), humidity=70, temperature=15)
    for period in (DAY, EVENING, NIGHT):
        np.testing.assert_allclose(mean_class(found, 90, period), [0.9, 0.05, 0.7, 0.02], atol=1e-5)
        np.testing.assert_allclose(mean_class(found, 270, period), [-0.5, 0.01, -0.7, -0.02], atol=1e-5)
        np.testing.assert_allclose(mean_class(found, 0, period), [0.2, 0.03, 0, 0], atol=1e-5)
    assert (found.covered, warnings) == ((True, True, True), "")


def test_a_raised_inversion_survives_in_the_table_and_its_poor_fit_is_named():
    heights, celsius = [2, 10, 20, 30, 100], np.array([5, 5, 5, 15, 14])
    profile = pd.DataFrame({"z": heights, "T": celsius, "u": 0.0, "v": 0.0})
    found, warnings = climate(profiles=profile)
    np.testing.assert_allclose(table_towards(found, 0, NIGHT).speed(heights), np.sqrt(401.8 * (celsius + 273.15)))
    assert "only a log-lin fit" in warnings


def three_hours():
    origins = {"2023-11-07 03:00": 270, "2023-11-07 04:00": 0, "2023-11-07 12:00": 90}
    return pd.concat([sounding(time=time, origin=origin) for time, origin in origins.items()])


def test_a_period_takes_its_own_hours_or_else_all():
    found, warnings = climate(profiles=three_hours())
    winds = [mean_class(found, 90, period)[2] for period in (DAY, EVENING, NIGHT)]
    assert winds == pytest.approx([-0.7, 0, 0.35], abs=1e-5)
    assert found.covered == (True, False, True)
    assert "None of those hours is in the evening, so Levening and Lden show only" in warnings


@pytest.mark.parametrize("hours", ["2023-11-07 03:00", ["2023-11-07T02:00Z"], [datetime(2023, 11, 7, 3)]])
def test_choosing_hours(hours):
    found, _ = climate(profiles={"path": three_hours(), "hours": hours, "sectors": 4}, time_zone="Europe/Berlin")
    assert (len(found.classes), found.facts["hours"]) == (4, "2023-11-07 03:00")
    assert mean_class(found, 50, NIGHT)[2] == pytest.approx(0.7, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"path": three_hours(), "hours": "2023-11-07 05:00"}, "3 times, from 2023-11-07 03:00 to 2023-11-07 12:00"),
        ({"path": three_hours(), "hours": "2023-11-07 03:00Z"}, r"Set weather\.profiles\.time_zone"),
        ({"path": sounding(), "hours": "2023-11-07 05:00"}, "no column TIME"),
        ({"path": three_hours().drop(columns="time")}, "a height comes more than once"),
        ({"path": sounding(heights=[2])}, "lacks temperatures at two heights"),
        ({"path": sounding(origin=None)}, "lacks a wind with its direction"),
        ({"path": sounding().drop(columns="height")}, "no column is recognised as HEIGHT"),
        ({"path": pd.concat([sounding(time=t) for t in pd.date_range("2023-01-01", periods=37)])}, "at most 36"),
    ],
)
def test_faults_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        climate(profiles=settings)


def test_heights_above_the_sea_are_suspected():
    assert "the lowest temperature is at 350 m" in climate(profiles=sounding(heights=(350, 360, 400)))[1]


def write_wrf(path, times=("2023-11-07_03:00:00", "2023-11-07_11:00:00"), without=(), form="NETCDF3_64BIT_OFFSET"):
    """Write 5 by 4 cells of 1 km on a Lambert grid, with PLACE in row 1 and column 2, 16 degrees off its meridian.

    Over that cell the air is log-lin: (0.2, 0.03) at rest, and a wind of (0.7, 0.02) from true west at the first
    time and from true east at the second. It changes linearly across the grid, so a wrong cell or side shows.
    """
    projection = Proj(proj="lcc", lat_1=30, lat_2=60, lon_0=-7, R=6_370_000)
    rows, columns = np.indices((4, 5)) - np.array([1, 2])[:, None, None]
    x, y = projection(*PLACE[:2])
    lons, lats = projection(x + 1000 * columns, y + 1000 * rows, inverse=True)
    turn = np.radians(projection.get_factors(lons, lats).meridian_convergence)  # the true bearing of the y axis
    along_x, along_y, z = np.cos(turn[1, 2]), np.sin(turn[1, 2]), MIDDLES_M[:, None, None]
    ground, pressure = 300 + 20.0 * columns, 97_000 * np.exp(-z / 8000) + 0 * rows

    def kelvin(height):
        return (338 + log_linear(0.2, 0.03, height)) ** 2 / (1.4 * 287) + columns + 2 * rows

    flat, full = ("south_north", "west_east"), ("bottom_top", "south_north", "west_east")
    staggered = ("bottom_top_stag", *flat)
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        sizes = {"Time": None, "DateStrLen": 19, "bottom_top": 5, "south_north": 4, "west_east": 5}
        for name, size in (sizes | {f"{name}_stag": sizes[name] + 1 for name in full}).items():
            file.createDimension(name, size)
        file.DX = file.DY = 1000.0
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = np.array([list(time) for time in times], "S1")
        for step, sign in zip(range(len(times)), (1, -1), strict=False):
            wind, at_10_m = sign * log_linear(0.7, 0.02, z), sign * log_linear(0.7, 0.02, 10)
            fields = {
                "XLAT": (flat, lats),
                "XLONG": (flat, lons),
                "HGT": (flat, ground),
                "COSALPHA": (flat, np.cos(turn)),
                "SINALPHA": (flat, -np.sin(turn)),
                "U": ((*full[:2], "west_east_stag"), along_x * wind + np.arange(6) - 2.5 + np.zeros((4, 1))),
                "V": (
                    (full[0], "south_north_stag", full[2]),
                    along_y * wind + np.arange(5)[:, None] - 1.5 + np.zeros(5),
                ),
                "PHB": (staggered, 9.81 * (ground + 0.9 * LEVELS_M[:, None, None])),
                "PH": (staggered, 9.81 * 0.1 * LEVELS_M[:, None, None] + 0 * ground),
                "PB": (full, 0.98 * pressure),
                "P": (full, 0.02 * pressure),
                "T": (full, kelvin(z) * (1e5 / pressure) ** (2 / 7) - 300),
                "T2": (flat, kelvin(2)),
                "Q2": (flat, 0.005 + 0 * ground),
                "U10": (flat, along_x * at_10_m + columns),
                "V10": (flat, along_y * at_10_m + rows),
            }
            for name, (dimensions, values) in fields.items():
                if name not in without:
                    if step == 0:
                        file.createVariable(name, "f4", ("Time", *dimensions))
                    file[name][step] = values
    return path


@pytest.mark.parametrize(
    "options", [{}, {"form": "NETCDF4"}, {"without": ("COSALPHA", "SINALPHA", "T2", "U10", "V10", "Q2", "HGT")}]
)
def test_wrf_gives_back_the_air_that_was_put_in(options, tmp_path):
    """The tolerances are those of single precision: latitudes to half a metre, and temperatures to 30 microkelvin."""
    found, _ = climate(profiles=write_wrf(tmp_path / "wrfout_d01", **options), time_zone="Europe/Berlin")
    assert found.facts["hours"] == "2023-11-07 04:00, 2023-11-07 12:00"
    np.testing.assert_allclose(mean_class(found, 90, NIGHT), [0.9, 0.05, 0.7, 0.02], atol=1e-3)
    np.testing.assert_allclose(mean_class(found, 0, NIGHT), [0.2, 0.03, 0, 0], atol=1e-3)
    np.testing.assert_allclose(mean_class(found, 90, DAY), [-0.5, 0.01, -0.7, -0.02], atol=1e-3)
    table = table_towards(found, 90, NIGHT)
    np.testing.assert_allclose(table.speed(MIDDLES_M), 338 + log_linear(0.9, 0.05, MIDDLES_M), atol=1e-3)
    np.testing.assert_allclose(table.wind(MIDDLES_M), log_linear(0.7, 0.02, MIDDLES_M), atol=1e-3)


def test_wrf_folder_hours_and_air(tmp_path):
    write_wrf(tmp_path / "wrfout_d01_a")
    write_wrf(tmp_path / "wrfout_d01_b", ["2023-11-08_00:00:00", "2023-11-08_19:00:00"])
    (tmp_path / "namelist.input").write_text("&time_control")
    found, _ = climate(profiles={"path": tmp_path, "hours": ["2023-11-08 19:00"]}, time_zone="Europe/Berlin")
    assert found.covered == (False, True, False)
    assert mean_class(found, 90, EVENING)[2] == pytest.approx(-0.7, abs=1e-3)
    # 5 g/kg at 969 hPa is 772 Pa of vapour, and air at 12.3 °C holds 1431 Pa.
    assert (found.temperature_c, found.humidity_pct) == pytest.approx((12.3, 54), abs=0.2)
    write_wrf(tmp_path / "wrfout_d02_a")
    with pytest.raises(InputError, match="one domain"):
        climate(profiles=tmp_path)


def test_without_netcdf4_a_wrf_file_gets_advice(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    (tmp_path / "wrfout").write_bytes(b"CDF\x01")
    with pytest.raises(InputError, match=r"wrfout: reading WRF output needs the package netCDF4.*pip install"):
        climate(profiles=tmp_path / "wrfout")


def test_wrf_faults_are_named(tmp_path):
    path = write_wrf(tmp_path / "wrfout")
    with pytest.raises(InputError, match=r"km outside the model's grid"):
        climate((9.1, 50.552, 0), profiles=path)
    with pytest.raises(InputError, match="it lacks PH, PB"):
        climate(profiles=write_wrf(tmp_path / "thinned", without=("PH", "PB")))
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="complete"):
        climate(profiles=path)
