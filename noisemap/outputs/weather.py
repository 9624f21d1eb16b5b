"""What a run says of its weather: facts for run.json, a table of the weights and a picture."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from engine.meteo.classes import A_M_S, B_PER_S, CLASSES, class_of
from gis_io.tabular.write import write_csv
from noisemap.config.project import Project
from noisemap.indicators import INDICATORS
from noisemap.weather.climate import PERIOD_NAMES, Climate, Winds
from noisemap.weather.location import BEARINGS_DEG, nearest_direction

_COLOURS = ("#E69F00", "#CC79A7", "#0B3C6F")
_SPEED_EDGES, _SPEED_LABELS = (1, 3, 6, 10), ("1-3", "3-6", "6-10", "over 10")
_PETALS = 12
_TOP_M = 100


def _compass(axes: Any, title: str) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 45), ["N", "", "E", "", "S", "", "W", ""])
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.tick_params(axis="y", labelsize=7)
    axes.set_axisbelow(False)
    axes.grid(alpha=0.4)
    axes.set_title(title, size=10)
    axes.legend(loc="center left", bbox_to_anchor=(1.1, 0.5), fontsize=8, frameon=False)


def _draw_rose(axes: Axes, winds: Winds) -> None:
    band = np.searchsorted(_SPEED_EDGES, winds.speed_m_s)
    # A direction on the line between two petals counts half for each.
    shares = np.zeros((len(_SPEED_EDGES) + 1, _PETALS))
    for nudge in (-1e-6, 1e-6):
        petal = np.round(winds.from_deg * _PETALS / 360 + nudge).astype(int) % _PETALS
        np.add.at(shares, (band, petal), winds.time / winds.time.sum() / 2)
    angles, bottom = np.arange(_PETALS) * 2 * np.pi / _PETALS, np.zeros(_PETALS)
    for row, label, shade in zip(shares[1:], _SPEED_LABELS, (0.3, 0.5, 0.7, 0.95), strict=True):
        axes.bar(angles, row, 1.8 * np.pi / _PETALS, bottom, color=colormaps["YlGnBu"](shade), label=f"{label} m/s")
        bottom = bottom + row
    axes.set_ylim(0, max(1.05 * bottom.max(), 0.04))
    _compass(axes, f"Where the wind at 10 m comes from\n(up to 1 m/s: {shares[0].sum():.0%} of the time)")


def _draw_favourable(axes: Axes, climate: Climate) -> None:
    angles = np.radians(np.append(BEARINGS_DEG, BEARINGS_DEG[0] + 360) + climate.convergence_deg)
    for shares, name, colour, width in zip(climate.favourable.T, PERIOD_NAMES, _COLOURS, (3, 2, 1), strict=True):
        axes.plot(angles, np.append(shares, shares[0]), color=colour, label=name, linewidth=width)
    axes.set_ylim(0, 1.04)
    _compass(axes, "Time with downward refraction,\nby the direction that sound travels to")


def _draw_classes(axes: Axes, climate: Climate, period: int) -> None:
    member = class_of(climate.classes[:, 0], climate.classes[:, 1])
    shares = np.bincount(member, climate.weights[:, period].mean(axis=0), len(CLASSES)).reshape(A_M_S.size, -1)
    axes.imshow(shares.T, cmap="Blues", origin="lower", vmin=0, vmax=max(0.5, shares.max()))
    for (column, row), share in np.ndenumerate(shares):
        if share > 0:
            text = f"{100 * share:.0f}" if share >= 0.005 else "<1"
            dark = share > 0.6 * max(0.5, shares.max())
            axes.text(column, row, text, ha="center", va="center", size=9, color="white" if dark else "black")
    axes.set_xticks(range(A_M_S.size), [f"{a:g}" for a in A_M_S])
    axes.set_yticks(range(B_PER_S.size), [f"{b:g}" for b in B_PER_S])
    axes.set(xlabel="a (m/s)", ylabel="b (1/s)")


def _draw_profiles(axes: Axes, climate: Climate, period: int) -> None:
    heights, profiles = _TOP_M * np.linspace(0, 1, 150) ** 2, climate.profiles
    for member in np.flatnonzero(climate.weights[:, period].any(axis=0)):
        speeds = profiles[member].speed(heights)
        axes.plot(speeds - speeds[0], heights, color=_COLOURS[period], linewidth=0.8, alpha=0.7)
    axes.set(xlabel="Speed less that at the ground (m/s)", ylabel="Height (m)", ylim=(0, _TOP_M))


def draw_weather(climate: Climate, hours: Sequence[float], path: Path) -> None:
    """Write the picture. Directions in it are from true north."""
    figure = Figure(figsize=(10, 7.4), layout="constrained")
    halves = figure.add_gridspec(2, 1)
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    roses = top.subplots(1, 2 if climate.winds else 1, subplot_kw={"projection": "polar"}, squeeze=False)[0]
    if climate.winds:
        _draw_rose(roses[0], climate.winds)
    _draw_favourable(roses[-1], climate)
    standard = not climate.tables and all(row in CLASSES.tolist() for row in climate.classes[:, :2].tolist())
    bottom.suptitle(
        "Per cent of the time in each class, mean of all directions"
        if standard
        else "Effective sound speed profiles, in all directions",
        size=10,
    )
    for period, axes in enumerate(bottom.subplots(1, 3)):
        (_draw_classes if standard else _draw_profiles)(axes, climate, period)
        borrowed = "" if climate.covered[period] else ": weather of other hours"
        axes.set_title(f"{PERIOD_NAMES[period].capitalize()}, {hours[period]:g} h{borrowed}", size=10)
    figure.savefig(path, dpi=100)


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
