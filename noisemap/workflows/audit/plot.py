"""audit.png and the layers' styles: where the map departs from the waves, by how much, and on which paths."""

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gis_io.crs import enclosing, padded
from gis_io.qgis_styles import Rule, Style, Symbol
from noisemap.inputs.study import Study
from noisemap.outputs.map_plot import draw_footprints, draw_sources_and_barriers, frame
from noisemap.outputs.metadata import engine_name

_EDGES_DB = (-3, -1, 1, 3)
_COLOURS = ("#2166ac", "#92c5de", "#d9d9d9", "#f4a582", "#b2182b")
_LABELS = ("over 3 dB too quiet", "1 to 3 dB too quiet", "within 1 dB", "1 to 3 dB too loud", "over 3 dB too loud")


def _rules(symbol: Symbol) -> list[Rule]:
    bounds = zip((-999, *_EDGES_DB), (*_EDGES_DB, 999), _COLOURS, _LABELS, strict=True)
    rules = [
        Rule(label, f"lden_difference >= {low} AND lden_difference < {high}", symbol._replace(colour=colour))
        for low, high, colour, label in bounds
    ]
    return [*rules[::-1], Rule("not solved", "lden_difference IS NULL", symbol._replace(colour="#ffffff"))]


STYLES = [
    Style("audit", "Difference", _rules(Symbol("marker", None, 4.0, "#222222"))),
    Style("audit_paths", "Difference", _rules(Symbol("line", None, 0.3))),
]


def _colours(differences: np.ndarray) -> list[str]:
    return [_COLOURS[np.searchsorted(_EDGES_DB, each, "right")] if each == each else "#ffffff" for each in differences]


def _blocks(axes: Axes, receivers: gpd.GeoDataFrame, paths: gpd.GeoDataFrame, study: Study) -> None:
    west, south, east, north = enclosing(shapely.bounds(receivers.geometry))
    x, y = (west + east) / 2, (south + north) / 2
    bounds = padded((x, y, x, y), 0.55 * max(east - west, north - south) + 60)
    footprints = study.buildings.window(bounds)["footprint"]
    draw_footprints(axes, footprints, facecolor="#eeeeee", edgecolor="#888888", linewidth=0.3)
    draw_sources_and_barriers(axes, study, bounds)
    routes = [np.asarray(line.coords) for line in paths.geometry]
    axes.add_collection(LineCollection(routes, colors=_colours(paths["lden_difference"].to_numpy()), linewidths=0.6))
    colours = _colours(receivers["lden_difference"].to_numpy())
    axes.scatter(receivers.geometry.x, receivers.geometry.y, 170, colours, edgecolors="black", zorder=8)
    for number, point, colour in zip(receivers["number"], receivers.geometry, colours, strict=True):
        ink = "white" if colour in _COLOURS[::4] else "black"
        axes.text(point.x, point.y, str(number), ha="center", va="center_baseline", size=7, color=ink, zorder=9)
    frame(axes, bounds)
    axes.set_title("The receivers, and the paths that were solved", size=10)


def _bars(axes: Axes, receivers: gpd.GeoDataFrame, enough: float) -> None:
    differences = receivers["lden_difference"].to_numpy()
    bars = axes.barh(receivers["number"], np.nan_to_num(differences), color=_colours(differences), edgecolor="#444444")
    for bar, share in zip(bars, receivers["solved_share"], strict=True):
        bar.set(linewidth=0.5, hatch="////" if share < enough else None)
    axes.bar_label(bars, [f"{each:+.1f}" if each == each else "not solved" for each in differences], padding=3, size=8)
    names = [
        f"{row.number}: {row.kind}, {row.lden:.0f} dB, {row.solved_share:.0%} solved" for row in receivers.itertuples()
    ]
    axes.set_yticks(receivers["number"], names, size=min(8, 200 / len(names)))
    reach = 1.25 * max(np.abs(np.nan_to_num(differences)).max(), 1)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlim=(-reach, reach), ylim=(len(names) + 0.6, 0.4), xlabel="dB; to the right the map is too loud")


def _by_path(axes: Axes, paths: gpd.GeoDataFrame) -> None:
    for label, marker, rows in (
        ("direct", "o", paths["reflections"] == 0),
        ("reflected", "^", paths["reflections"] > 0),
    ):
        own = paths[rows]
        axes.scatter(
            own["length"], own["lden_difference"], 4 + 300 * own["share"], marker=marker, alpha=0.5, label=label
        )
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="length of the path, m", ylabel="dB")
    axes.legend(fontsize=8)
    axes.set_title("Each path, sized by its share of the receiver's Lden", size=10)


def draw(receivers: gpd.GeoDataFrame, paths: gpd.GeoDataFrame, study: Study, enough: float) -> Figure:
    """Return the figure. Receivers with less than `enough` solved are hatched."""
    figure = Figure((12, 6.6), dpi=100, layout="constrained")
    panels = figure.subplot_mosaic(
        [["plan", "bars"], ["plan", "paths"]], width_ratios=(1.35, 1), height_ratios=(1.4, 1)
    )
    _blocks(panels["plan"], receivers, paths, study)
    _bars(panels["bars"], receivers, enough)
    panels["bars"].set_title(f"Lden by {engine_name(study.project.engine)}, less that by the waves", size=10)
    _by_path(panels["paths"], paths)
    return figure
