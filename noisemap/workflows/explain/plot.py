"""explain.png: the paths in plan, the sources' shares, the terms, and the strongest sections."""

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from engine.integration.profiles import PathGeometry
from gis_io.crs import enclosing, padded
from noisemap.inputs.study import Study
from noisemap.outputs.map_plot import draw_footprints, draw_sources_and_barriers, frame
from noisemap.workflows.explain.terms import TERMS, Explanation, TracedPaths

_LISTED, _SECTIONS = 7, 4
_COLOURS = [colormaps["tab10"](n) for n in (3, 0, 1, 2, 4, 5, 9)]
_REST = (0.6, 0.6, 0.6, 1.0)


def _name(row: pd.Series) -> str:
    """Return a source's name, as text that Matplotlib will not read as a formula."""
    return f"{row['source'][:24]} {row['feature'][:12]}".replace("$", r"\$")


def _blocks(axes: Axes, result: Explanation, study: Study, colours: list[tuple]) -> None:
    paths = result.paths
    west, south, east, north = enclosing(shapely.bounds(paths.geometry[paths["share"].cumsum() - paths["share"] < 0.9]))
    x, y = (west + east) / 2, (south + north) / 2
    bounds = padded((x, y, x, y), 0.55 * max(east - west, north - south) + 20)
    draw_footprints(
        axes, study.buildings.window(bounds)["footprint"], facecolor="#dddddd", edgecolor="#555555", linewidth=0.3
    )
    draw_sources_and_barriers(axes, study, bounds)
    routes, widths = (
        [np.asarray(line.coords) for line in paths.geometry],
        (0.2 + 5 * np.sqrt(paths["share"])).clip(upper=3),
    )
    styles = ["-" if route == "direct" else "--" for route in paths["route"]]
    axes.add_collection(
        LineCollection(
            routes, colors=colours, linewidths=widths, linestyles=styles, alpha=min(0.65, 40 / len(routes) ** 0.7)
        )
    )
    axes.plot(result.x, result.y, "o", color="white", markeredgecolor="black", markersize=9, zorder=8)
    frame(axes, bounds)
    axes.set_title(f"{len(paths)} paths; dashed ones are reflected or lateral", size=10)


def _shares(axes: Axes, sources: pd.DataFrame) -> None:
    listed, rest = sources[:_LISTED], sources[_LISTED:]
    names, shares = [_name(row) for _, row in listed.iterrows()], list(100 * listed["share"])
    labels = [f"{share:.1f} %, {level:.1f} dB" for share, level in zip(shares, listed["lden"], strict=True)]
    if len(rest):
        names, shares = [*names, f"{len(rest)} others"], [*shares, 100 * rest["share"].sum()]
        labels.append(f"{shares[-1]:.1f} %")
    axes.bar_label(axes.barh(range(len(names)), shares, color=[*_COLOURS, _REST]), labels, padding=3, size=8)
    axes.set_yticks(range(len(names)), names, size=8)
    axes.set(ylim=(_LISTED + 0.6, -0.6), xlim=(0, 1.35 * max(shares)), xticks=[])
    axes.set_title("Share of Lden, by source and feature id", size=10)


def _terms(axes: Axes, result: Explanation) -> None:
    terms = {name: value for name, value in result.terms.items() if abs(value) >= 0.05 or name in TERMS[:5]}
    values = np.array([*terms.values(), result.levels["lden"]])
    starts = np.append(np.cumsum(values[:-1]) - values[:-1], 0)
    colours = ["#555555", *("#c0392b" if value > 0 else "#2874a6" for value in values[1:-1]), "#555555"]
    axes.bar([*terms, "Lden"], values, bottom=starts, color=colours)
    for position, (start, value) in enumerate(zip(starts, values, strict=True)):
        text = f"{value:+.1f}" if 0 < position < len(terms) else f"{value:.1f}"
        axes.text(position, max(start, start + value) + 1, text, ha="center", size=8)
    axes.set(ylim=(max(0, (starts + values).min() - 15), values[0] + 8), ylabel="dB(A)")
    axes.tick_params(labelsize=8)
    axes.set_title("From the sound power of all the paths to the level", size=10)


def _section(axes: Axes, section: PathGeometry, row: pd.Series, share: float, colour: tuple) -> None:
    profile = section.profile
    x, z, (source, receiver) = profile.vertices["x"], profile.vertices["z"], profile.ends
    floor = z.min() - 2
    axes.fill_between(x, floor, z, facecolor="#d8d2c4", edgecolor="#444444", linewidth=0.8)
    corners = np.concatenate(
        [[[source.real, source.imag]], np.column_stack([x, z])[1:-1], [[receiver.real, receiver.imag]]]
    )
    hull = shapely.get_coordinates(shapely.MultiPoint([*corners, (x[0], floor), (x[-1], floor)]).convex_hull)
    shortest = np.unique(hull[hull[:, 1] > floor], axis=0)
    axes.plot(shortest[:, 0], shortest[:, 1], color=colour, linewidth=1.3)
    axes.vlines(
        profile.mirrors["x"],
        np.interp(profile.mirrors["x"], x, z),
        profile.mirrors["top"],
        colors="black",
        linestyles=":",
    )
    axes.plot(
        source.real,
        source.imag,
        "*",
        receiver.real,
        receiver.imag,
        "o",
        color="black",
        markerfacecolor="white",
        markersize=8,
    )
    axes.set_ylim(floor, max(np.r_[corners[:, 1], profile.mirrors["top"]].max() + 2, floor + 10))
    terms = ", ".join(f"{name} {row[name]:+.1f}" for name in TERMS[1:] if abs(row[name]) >= 0.05)
    axes.set_title(
        f"{_name(row)}, {row['route']}: {share:.0%} of Lden. Its middle path:\n{terms} dB", size=8, loc="left"
    )
    axes.tick_params(labelsize=7)
    axes.set_ylabel("elevation, m", size=7)


def draw(result: Explanation, traced: TracedPaths, study: Study) -> Figure:
    """Return the figure."""
    figure = Figure((13, 11), dpi=110, layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(6.5, 4.2))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    panels = top.subplot_mosaic([["plan", "shares"], ["plan", "terms"]], width_ratios=(1.2, 1))
    keys = ["file", "feature", "source"]
    colour_of = dict(zip(result.sources[keys].itertuples(index=False, name=None), _COLOURS, strict=False))
    colours = [colour_of.get(key, _REST) for key in result.paths[keys].itertuples(index=False, name=None)]
    _blocks(panels["plan"], result, study, colours)
    _shares(panels["shares"], result.sources)
    _terms(panels["terms"], result)

    bundles = sorted(result.paths.groupby([*keys, "route"]), key=lambda bundle: -bundle[1]["share"].sum())[:_SECTIONS]
    for axes, (key, paths) in zip(bottom.subplots(2, 2).ravel(), [*bundles, *[((), None)] * _SECTIONS], strict=False):
        if paths is None:
            axes.set_visible(False)
            continue
        paths = paths.sort_values("distance")
        row = paths.iloc[int(np.searchsorted(paths["share"].cumsum(), paths["share"].sum() / 2))]
        _section(axes, traced.geometries[row.name], row, paths["share"].sum(), colour_of.get(key[:3], _REST))
    bottom.supxlabel("metres along the unfolded path; dotted lines are reflecting walls", size=8)
    levels = f"Lden {result.levels['lden']:.1f} dB(A), Lnight {result.levels['lnight']:.1f} dB(A)"
    figure.suptitle(f"{levels} at {result.x:.1f} {result.y:.1f}, {result.height:g} m above the ground", size=13)
    return figure
