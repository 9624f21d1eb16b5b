"""The hourly weather of one place from ERA5 or ERA5-Land, in the NetCDF files of the Climate Data Store."""

import shutil
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import Geod

from gis_io.errors import InputError
from gis_io.meteo.netcdf import SIGNATURES, is_netcdf, open_netcdf, signature

VARIABLES = ("u10", "v10", "tcc", "t2m", "d2m")
_ENDINGS = (".nc", ".nc4", ".netcdf")
_ZIP = b"PK\x03\x04"
#: ERA5's cells are about 30 km wide, so weather from further than this is that of another place.
_FAR_M = 50_000
#: ERA5-Land has no values over the sea, so a site on the coast looks this many cells further.
_CELLS_AROUND = 2
_EARTH = Geod(ellps="WGS84")


class Era5(NamedTuple):
    """The weather over a site."""

    #: `valid_time` in UTC, and each variable under its name and its unit, such as "t2m (K)".
    records: pd.DataFrame
    repeated: int  # times that the files hold more than once, beyond the first
    distance_m: float  # from the site to the middle of the furthest cell that is read


class _CellSeries(NamedTuple):
    name: str
    unit: str
    distance_m: float
    values: pd.Series  # by time


def may_be_era5(path: Path) -> bool:
    """Return whether a path is NetCDF, a zip or a folder. The Climate Data Store names some of its zips `.nc`."""
    suffix = path.suffix.lower()
    is_zip = signature(path) == _ZIP and suffix not in (".xlsx", ".xlsm", ".ods", ".numbers")
    return is_zip or is_netcdf(path) or path.is_dir() or (suffix in (*_ENDINGS, ".zip") and path.is_file())


def _unzipped(path: Path) -> Iterator[tuple[Path, str]]:
    try:
        with zipfile.ZipFile(path) as archive, TemporaryDirectory() as folder:
            copy = Path(folder) / "member.nc"
            for name in sorted(archive.namelist()):
                with archive.open(name) as member:
                    start = member.read(4)
                    if Path(name).name.startswith(".") or not (start in SIGNATURES or name.lower().endswith(_ENDINGS)):
                        continue
                    with copy.open("wb") as file:
                        file.write(start)
                        shutil.copyfileobj(member, file)
                yield copy, f"{path}, {name}"
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be unzipped: {error}. Is it complete?", code="unreadable-file") from None


def _files(path: Path) -> Generator[tuple[Path, str], None, None]:
    """Yield each NetCDF file, with its name for messages."""
    if path.is_dir():
        for file in sorted(path.iterdir()):
            if file.is_file() and not file.name.startswith(".") and may_be_era5(file):
                yield from _files(file)
    elif signature(path) == _ZIP or path.suffix.lower() == ".zip":
        yield from _unzipped(path)
    else:
        yield path, str(path)


def _coordinate(dataset: Any, source: str, *names: str) -> Any:
    for name in names:
        if name in dataset.variables and dataset[name].ndim <= 1:
            return dataset[name]
    message = f"{source}: it has no {names[0]} along one axis. Give hourly ERA5 as the Climate Data Store wrote it."
    raise InputError(message, code="missing-variable")


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _times(time: Any) -> pd.DatetimeIndex:
    from netCDF4 import num2date

    numbers = _floats(time[...]).ravel()
    if not np.isfinite(numbers).all():
        raise ValueError("some of its times are missing")
    unit, calendar = getattr(time, "units", ""), getattr(time, "calendar", "standard")
    dates = num2date(numbers, unit, calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True)
    return pd.DatetimeIndex(np.array(dates, "M8[s]")).round("min")


def _cells_by_distance(
    lons: np.ndarray, lats: np.ndarray, longitude: float, latitude: float, source: str
) -> list[tuple[float, int, int]]:
    """Return the distance, row and column of the cells round a site, the nearest first."""
    around = 2 * _CELLS_AROUND + 1
    columns = np.argsort(np.abs((lons - longitude + 180) % 360 - 180), kind="stable")[:around]
    rows = np.argsort(np.abs(lats - latitude), kind="stable")[:around]
    cells = sorted(
        (_EARTH.inv(longitude, latitude, lons[column], lats[row])[2], int(row), int(column))
        for row in rows
        for column in columns
    )
    spacing_m = 111_000 * np.abs(np.diff(lats)).max(initial=0)
    if not (near := [cell for cell in cells if cell[0] <= max(_FAR_M, spacing_m)]):
        raise InputError(
            f"{source}: the site, at latitude {latitude:.3f} and longitude {longitude:.3f}, is "
            f"{cells[0][0] / 1000:,.0f} km from the nearest cell. The grid spans latitudes {lats.min():g} to "
            f"{lats.max():g} and longitudes {lons.min():g} to {lons.max():g}. Download an area that holds the site.",
            code="outside-weather-grid",
        )
    return near


def _at_cell(variable: Any, time: Any, cell: dict[str, int], source: str) -> np.ndarray:
    """Return a variable over time. Final and preliminary values lie side by side along `expver`."""
    free = [name for name in variable.dimensions if name not in cell]
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if size > 1 and name in free and name not in ("expver", *time.dimensions):
            message = f"{source}: {variable.name} also varies by '{name}'. Download the reanalysis on single levels."
            raise InputError(message, code="unsupported-format")
    values = _floats(variable[tuple(cell.get(name, slice(None)) for name in variable.dimensions) or ...])
    if time.dimensions:
        values = np.moveaxis(values, free.index(time.dimensions[0]), 0)
    versions = values.reshape(time.size, -1)
    return versions[np.arange(time.size), np.isfinite(versions).argmax(axis=1)]


def _read_file(path: Path, source: str, longitude: float, latitude: float) -> list[_CellSeries]:
    with open_netcdf(path, source, "ERA5") as dataset:
        if "Times" in dataset.variables:
            message = f"{source}: this is WRF output. Give it as weather.profiles."
            raise InputError(message, code="unsupported-format")
        if not (names := [name for name in dataset.variables if name.lower() in VARIABLES]):
            return []
        time = _coordinate(dataset, source, "valid_time", "time")
        lon, lat = _coordinate(dataset, source, "longitude", "lon"), _coordinate(dataset, source, "latitude", "lat")
        cells = _cells_by_distance(_floats(lon[...]).ravel(), _floats(lat[...]).ravel(), longitude, latitude, source)
        times, found = _times(time), []
        for name in names:
            for distance, row, column in cells:
                cell = dict.fromkeys(lat.dimensions, row) | dict.fromkeys(lon.dimensions, column)
                values = _at_cell(dataset[name], time, cell, source)
                if np.isfinite(values).any():
                    unit = str(getattr(dataset[name], "units", "")).strip("()[] ")
                    found.append(_CellSeries(name.lower(), unit, distance, pd.Series(values, times)))
                    break
            else:
                raise InputError(
                    f"{source}: {name} has no values near the site. ERA5-Land has none at sea, so use ERA5 there.",
                    code="outside-weather-grid",
                )
    return found


def _joined(parts: list[_CellSeries], path: Path) -> pd.Series:
    """Join the files of one variable. Where they overlap, the nearest cell counts."""
    name, unit = parts[0].name, parts[0].unit
    if other := next((part.unit for part in parts if part.unit != unit), None):
        message = f"{path}: {name} is in '{unit}' in one file and in '{other}' in another. Give files of one kind."
        raise InputError(message, code="unknown-unit")
    values = pd.concat([part.values for part in sorted(parts, key=lambda part: part.distance_m)])
    values = values.groupby(level=0).first()
    if name == "tcc" and values.between(-0.001, 1.001).eq(values.notna()).all():
        values = values.clip(0, 1)  # packing into short integers overshoots a little
    return values.rename(f"{name} ({unit})" if unit else name)


def read_era5(path: Path, longitude: float, latitude: float) -> Era5:
    """Read the cell nearest to a site. The files of a zip or folder may each hold some variables or some months."""
    with closing(_files(path)) as files:
        found = [series for file, source in files for series in _read_file(file, source, longitude, latitude)]
    by_name = {name: parts for name in VARIABLES if (parts := [each for each in found if each.name == name])}
    if absent := [name for name in ("u10", "v10") if name not in by_name]:
        raise InputError(
            f"{path}: it holds no NetCDF variable {' or '.join(absent)}. From ERA5, download the 10 m u and v "
            "components of wind, the total cloud cover, and the 2 m temperature and dewpoint temperature. If your "
            "records are a table in a zip or a folder, give that table's own file.",
            code="missing-variable",
        )
    records = pd.concat([_joined(parts, path) for parts in by_name.values()], axis=1, sort=True)
    repeated = pd.concat([part.values for part in by_name["u10"]]).index.duplicated().sum()
    records = records.rename_axis("valid_time").reset_index()
    return Era5(records.set_axis(records.index + 1), int(repeated), max(each.distance_m for each in found))
