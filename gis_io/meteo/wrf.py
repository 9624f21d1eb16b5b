"""One column of air from the NetCDF output of the Advanced Research WRF model."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import Geod

from gis_io.errors import InputError
from gis_io.meteo.netcdf import is_netcdf, open_netcdf
from gis_io.tabular.text import require_file

_NEEDED = ("Times", "XLAT", "XLONG", "U", "V", "PH", "PHB", "T", "P", "PB")
#: WRF's own constants: gravity, the base of potential temperature, its reference pressure, and R/cp.
_GRAVITY_M_S2, _BASE_K, _REFERENCE_PA, _KAPPA = 9.81, 300.0, 1e5, 2 / 7
_EARTH = Geod(ellps="WGS84")


class WrfFrame(NamedTuple):
    """One output time, and where it is kept."""

    utc: np.datetime64
    path: Path
    step: int


class AirColumn(NamedTuple):
    """The air by ascending height above the model's ground, with NaN where a level lacks a quantity."""

    heights_m: np.ndarray
    temperature_k: np.ndarray
    east_m_s: np.ndarray
    north_m_s: np.ndarray
    vapour_kg_per_kg: float  # near the ground, or NaN
    pressure_pa: float
    distance_m: float  # from the site to the middle of the cell


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with open_netcdf(path, str(path), "WRF output") as dataset:
        if absent := [name for name in _NEEDED if name not in dataset.variables]:
            advice = "Give a wrfout file as WRF wrote it."
            if "u10" in dataset.variables:
                advice = "If it is ERA5, give it as weather.observations."
            raise InputError(f"{path}: it lacks {', '.join(absent)}. {advice}", code="missing-variable")
        yield dataset


def _is_output(path: Path) -> bool:
    """An empty file under WRF's name counts, so that the hours of a failed copy are not lost unnoticed."""
    return is_netcdf(path) or (path.name.startswith("wrfout") and path.is_file() and not path.stat().st_size)


def wrf_frames(path: Path) -> list[WrfFrame]:
    """Return the times in a file, or in the NetCDF files of a folder, in order."""
    require_file(path)
    frames: dict[np.datetime64, WrfFrame] = {}
    for file in filter(_is_output, sorted(path.iterdir())) if path.is_dir() else [path]:
        with _opened(file) as dataset:
            dataset["Times"].set_auto_chartostring(False)
            for step, letters in enumerate(dataset["Times"][:]):
                text = letters if isinstance(letters, str) else np.ma.filled(letters, b"").tobytes().decode()
                utc = np.datetime64(f"{text[:10]}T{text[11:19].replace('_', ':')}", "s")
                if utc in frames:
                    raise InputError(
                        f"{file}: {utc} is also in {frames[utc].path.name}. Give the files of one domain and one run.",
                        code="repeated-time",
                    )
                frames[utc] = WrfFrame(utc, file, step)
    if not frames:
        raise InputError(f"{path}: there is no WRF output in it.", code="missing-file")
    return sorted(frames.values())


def _read(dataset: Any, name: str, step: int, *where: int | slice) -> np.ndarray:
    """Return part of a variable at one time, with NaN for fill values or if the file lacks it."""
    if name not in dataset.variables:
        return np.array(np.nan)
    variable = dataset[name]
    index = (step, *where) if variable.dimensions[0].lower() == "time" else where or ...
    return np.ma.filled(np.ma.asarray(variable[index], float), np.nan)


def _nearest_cell(dataset: Any, frame: WrfFrame, longitude: float, latitude: float) -> tuple[int, int, float, float]:
    """Return the row and column of the site's cell, the distance to it, and the true bearing of its y axis."""
    lons, lats = (_read(dataset, name, frame.step) for name in ("XLONG", "XLAT"))
    east = ((lons - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    row, column = map(int, np.unravel_index(np.nanargmin(np.hypot(east, lats - latitude)), lats.shape))
    distance = _EARTH.inv(longitude, latitude, lons[row, column], lats[row, column])[2]
    south, north = max(row - 1, 0), min(row + 1, len(lats) - 1)
    out, back, length = _EARTH.inv(lons[south, column], lats[south, column], lons[north, column], lats[north, column])
    if distance > (length / (north - south) if north > south else getattr(dataset, "DX", 0)):
        raise InputError(
            f"{frame.path}: the site, at latitude {latitude:.3f} and longitude {longitude:.3f}, is "
            f"{distance / 1000:.1f} km outside the model's grid, which spans latitudes {np.nanmin(lats):.3f} to "
            f"{np.nanmax(lats):.3f} and longitudes {np.nanmin(lons):.3f} to {np.nanmax(lons):.3f}.",
            code="outside-weather-grid",
        )
    cosine, sine = (_read(dataset, name, frame.step, row, column) for name in ("COSALPHA", "SINALPHA"))
    if np.hypot(cosine, sine) > 0.9:
        return row, column, distance, -float(np.arctan2(sine, cosine))
    heading = np.exp(1j * np.radians(out)) - np.exp(1j * np.radians(back))
    return row, column, distance, float(np.angle(heading)) if north > south else 0.0


def read_column(frame: WrfFrame, longitude: float, latitude: float) -> AirColumn:
    """Return the air over the cell nearest to a site, with winds turned from the model's axes to true north.

    The 2 m temperature and the 10 m wind are added where they lie below the lowest model level.
    """
    with _opened(frame.path) as dataset:
        row, column, distance, bearing = _nearest_cell(dataset, frame, longitude, latitude)

        def levels(name: str, rows: int = 0, columns: int = 0) -> np.ndarray:
            return _read(dataset, name, frame.step, slice(None), row + rows, column + columns)

        faces = (levels("PH") + levels("PHB")) / _GRAVITY_M_S2
        pressure = levels("P") + levels("PB")
        # U and V lie on the cell's sides, and the geopotential on its floor and ceiling.
        heights = (faces[1:] + faces[:-1]) / 2 - faces[0]
        wind = (levels("V") + levels("V", rows=1) + 1j * (levels("U") + levels("U", columns=1))) / 2
        kelvin = (levels("T") + _BASE_K) * (np.maximum(pressure, 0) / _REFERENCE_PA) ** _KAPPA
        t2, u10, v10, q2 = (_read(dataset, name, frame.step, row, column) for name in ("T2", "U10", "V10", "Q2"))
        vapour = q2 if q2 > 0 else levels("QVAPOR").ravel()[0]
        sound = np.isfinite(wind + heights + kelvin).all() and (np.diff(faces) > 0).all() and 180 < kelvin[0] < 340
    if not sound:
        message = f"{frame.path}: the air over the site at {frame.utc} is missing or damaged. Is it complete?"
        raise InputError(message, code="incomplete-profile")
    # The model writes zeros for these before its first step.
    near = np.array([t2 > 0, abs(u10) + abs(v10) > 0]) & (np.array([2, 10]) < heights[0])
    wind = np.append(np.array([np.nan, v10 + 1j * u10])[near], wind) * np.exp(1j * bearing)
    heights, kelvin = np.append(np.array([2, 10])[near], heights), np.append(np.array([t2, np.nan])[near], kelvin)
    return AirColumn(heights, kelvin, wind.imag, wind.real, float(vapour), float(pressure[0]), distance)
