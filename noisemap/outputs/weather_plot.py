"""weather.png: the wind rose, the time with downward refraction, and the weather classes or profiles."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from engine.meteo.classes import A_M_S, B_PER_S, CLASSES, class_of
from noisemap.weather.climate import PERIOD_NAMES, Climate, Winds
from noisemap.weather.location import BEARINGS_DEG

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
