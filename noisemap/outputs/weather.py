"""What a run says of its weather: facts for run.json, a table of the weights and a picture."""

from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio

from gis_io.tabular.write import write_csv
from noisemap.config.project import Project
from noisemap.indicators import INDICATORS
from noisemap.outputs.base import Output
from noisemap.outputs.weather_plot import draw_weather
from noisemap.weather.climate import PERIOD_NAMES, Climate
from noisemap.weather.location import BEARINGS_DEG, nearest_direction

PICTURE, WEIGHTS = "weather.png", "weather_weights.csv"

_DIRECTIONS_DEG = np.arange(0, 360, 10)
#: The limit that the report FHWA-AZ-13-605-2 maps chosen hours against.
_HOURLY_LIMIT_DB = 67.0


def weights_table(climate: Climate) -> pd.DataFrame:
    """Return the weights at every 10 degrees from true north, under the names that `weather.classes` takes."""
    rows = nearest_direction(_DIRECTIONS_DEG, BEARINGS_DEG + climate.convergence_deg)
    weights = climate.weights[rows].swapaxes(0, 1)
    period, direction, member = np.nonzero(weights)
    table = pd.DataFrame({"period": np.array(PERIOD_NAMES)[period], "direction": _DIRECTIONS_DEG[direction]})
    table[["a", "b", "a_wind", "b_wind"]] = climate.classes[member].round(4) + 0.0
    table["weight"] = weights[period, direction, member].round(6)
    table["favourable"] = climate.favourable[rows[direction], period].round(4)
    return table


def area_above_km2(path: Path, limit_db: float) -> float:
    """Return the area of a raster's cells that are above a level, reading it block by block."""
    with rasterio.open(path) as raster:
        cells = sum(int((raster.read(1, window=window) > limit_db).sum()) for _, window in raster.block_windows(1))
        return cells * abs(raster.transform.determinant) / 1e6


def _areas(climate: Climate, limit_db: float, folder: Path) -> dict[str, float]:
    """Return the area above the limit for each indicator whose periods have weather of their own."""
    rasters = [folder / f"{name}.tif" for name in compress(INDICATORS, (*climate.covered, all(climate.covered)))]
    areas = {
        f"area_above_limit_{path.stem}_km2": round(area_above_km2(path, limit_db), 6)
        for path in rasters
        if path.exists()
    }
    return {"limit_db": limit_db, **areas} if areas else {}


def write_weather(climate: Climate, project: Project, folder: Path) -> dict[str, Any]:
    """Return the facts of the weather. Unless it is three plain shares, also write its picture and weights."""
    facts = {
        **climate.facts,
        "temperature_c": round(climate.temperature_c, 1),
        "humidity_pct": round(climate.humidity_pct, 1),
        "classes": len(climate.classes),
        **{
            f"favourable_{name}": round(float(share), 3)
            for name, share in zip(PERIOD_NAMES, climate.favourable.mean(axis=0), strict=True)
        },
    }
    limit = _HOURLY_LIMIT_DB if project.weather.limit is None and climate.tables else project.weather.limit
    if limit is not None:
        facts |= _areas(climate, limit, folder)
    if facts["source"] != "favourable" or np.ptp(climate.favourable, axis=0).any():
        write_csv(folder / WEIGHTS, weights_table(climate))
        draw_weather(climate, project.periods.hours, folder / PICTURE)
    return facts


class WeatherFiles(Output):
    """Writes weather.png and weather_weights.csv."""

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Write the files, and return the facts of the weather."""
        return {"weather": write_weather(climate, self.context.project, self.context.folder)}
