"""ERA5 in the layouts of the Climate Data Store gives the same climate as a table of the nearest cell."""

import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from gis_io.errors import InputError
from noisemap.weather.file_kind import weather_key
from tests.helpers.weather import accounted, assert_same_weather, changeable, climate

# The small shifts keep the winds off the edges of their classes, and the mean temperature off a tie in rounding.
RECORDS = changeable(2).drop(columns="humidity")
RECORDS[["wind_direction", "temperature"]] += [0.1, 0.02]
RECORDS["dew_point"] = RECORDS["temperature"] - 4
WEST = (-9.02, 50.55, 0.0)
UNITS = {"u10": "m s**-1", "v10": "m s**-1", "tcc": "(0 - 1)", "t2m": "K", "d2m": "K"}


def write_era5(
    path, records=RECORDS, names=tuple(UNITS), *, old=False, lons=(-9.25, -9, -8.75), sea=False, units=UNITS
):
    """Write 3 by 3 cells. The middle one has the records, or at `sea` the one north of it, and all others differ."""
    wind = (-records["wind_speed"] * np.exp(1j * np.radians(records["wind_direction"]))).to_numpy()
    fields = {"u10": wind.imag, "v10": wind.real, "tcc": records["cloud"] / 8}
    fields |= {"t2m": records["temperature"] + 273.15, "d2m": records["dew_point"] + 273.15}
    time, since = ("time", "hours since 1900-01-01 00:00:00.0") if old else ("valid_time", "seconds since 1970-01-01")
    steps = (records["time"] - pd.Timestamp(since.split()[2])) // pd.Timedelta(1, "h" if old else "s")
    axes = {time: steps, **({"expver": [1, 5]} if old else {}), "latitude": [50.65, 50.5, 50.35], "longitude": lons}
    with pytest.importorskip("netCDF4").Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if old else "NETCDF4") as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = np.asarray(values)
        file[time].units = since
        for name in names:
            values = np.asarray(fields[name], float)
            grid = np.ma.masked_array(np.tile(values[::-1, None, None], (1, 3, 3)), False)
            grid[:, 0 if sea else 1, 1] = values
            grid[:, 1:] = np.ma.masked if sea else grid[:, 1:]
            variable = file.createVariable(name, "i2" if old else "f4", tuple(axes), fill_value=-32767)
            variable.units = units[name]
            if old:
                variable.scale_factor, variable.add_offset = np.ptp(values) / 65531, (values.max() + values.min()) / 2
                grid = np.ma.stack([grid, grid], axis=1)
                grid[30:, 0] = grid[:30, 1] = np.ma.masked
            variable[:] = grid
    return path


def observed(path, place=WEST, **settings):
    return climate(place, observations={"path": path, **settings}, time_zone="Europe/Dublin")


@pytest.fixture(scope="module")
def expected():
    return observed(RECORDS, time_zone="UTC")[0]


def zipped(folder):
    with zipfile.ZipFile(folder / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(write_era5(folder / "a", names=["u10", "v10"]), "data_0.nc")
        archive.write(write_era5(folder / "b", names=["tcc", "t2m", "d2m"]), "data_1.nc")
    return folder / "download.nc"


def by_day(folder):
    write_era5(folder / "second.nc", RECORDS[20:])
    return write_era5(folder / "first.nc", RECORDS[:24]).parent


LAYOUTS = {
    "new": lambda folder: write_era5(folder / "era5.nc"),
    "old, packed and from 0 to 360": lambda folder: write_era5(folder / "a.nc", old=True, lons=(350.75, 351, 351.25)),
    "on the coast": lambda folder: write_era5(folder / "land.nc", sea=True),
    "zip": zipped,
    "folder": by_day,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, expected, tmp_path):
    path = LAYOUTS[layout](tmp_path)
    before = sorted(tmp_path.iterdir())
    found, warnings = observed(path)
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-9)
    assert (found.temperature_c, found.humidity_pct) == (expected.temperature_c, expected.humidity_pct)
    assert "unit" not in warnings
    assert sorted(tmp_path.iterdir()) == before
    assert path.is_dir() or weather_key(path) == "observations"


def test_overlapping_files_count_each_hour_once(tmp_path):
    write_era5(tmp_path / "a.nc", RECORDS[:30], lons=(8.75, 9, 9.25))
    write_era5(tmp_path / "b.nc", RECORDS[24:], lons=(8.75, 9, 9.25))
    assert accounted(observations=tmp_path) == (54, 48, {"the same time as another record": 6})


def test_era5_land_takes_its_cloud_as_advised(expected, tmp_path):
    land = write_era5(tmp_path / "land.nc", names=["u10", "v10", "t2m", "d2m"])
    with pytest.raises(InputError, match=r"same folder, or assume some octas with weather\.observations\.cloud"):
        observed(land)
    assert observed(land, cloud=4)[0].facts["assumed_cloud_share"] == 1
    write_era5(tmp_path / "cloud.nc", names=["tcc"])
    assert_same_weather(observed(tmp_path)[0], expected)


def test_the_unit_of_a_variable_is_honoured(expected, tmp_path):
    records = RECORDS.assign(wind_speed=RECORDS["wind_speed"] * 3.6)
    path = write_era5(tmp_path / "a.nc", records, units=UNITS | {"u10": "km h-1", "v10": "km h-1"})
    assert_same_weather(observed(path)[0], expected)
    with pytest.raises(InputError, match="the unit 'rankine' is unknown"):
        observed(write_era5(tmp_path / "b.nc", units=UNITS | {"t2m": "Rankine"}))


def test_faults_are_named(tmp_path, monkeypatch):
    path = write_era5(tmp_path / "a.nc", old=True)
    with pytest.raises(InputError, match=r"km from the nearest cell.*longitudes -9.25 to -8.75"):
        observed(path, (9, 50.5, 0))
    with pytest.raises(InputError, match=r"give it as weather\.observations"):
        climate(WEST, profiles=path)
    with pytest.raises(InputError, match="no NetCDF variable v10"):
        observed(write_era5(tmp_path / "b.nc", names=["u10"]))
    for whole in (path, write_era5(tmp_path / "c.nc"), zipped(tmp_path)):
        whole.write_bytes(whole.read_bytes()[:-8])
        with pytest.raises(InputError, match=r"complete\?"):
            observed(whole)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match="reading ERA5 needs the package netCDF4"):
        observed(path)
