"""map.png: Lden with a legend and a scale bar, drawn from a run's own files."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Outline
from PIL import Image

from gis_io.crs import Bounds, enclosing, padded
from gis_io.geometry import rings_of
from gis_io.vector.geopackage import Contents, reading
from noisemap.inputs.study import Study
from noisemap.outputs import palette
from noisemap.outputs.base import Output
from noisemap.outputs.metadata import engine_name
from noisemap.weather.climate import Climate

_MOST_PIXELS = 1400
_MOST_FEATURES = 60_000  # beyond this they would be smaller than a pixel


@contextmanager
def any_script() -> Iterator[None]:
    """Let Matplotlib draw a box for a letter that its font lacks, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def draw_footprints(axes: Axes, footprints: np.ndarray, **style: object) -> None:
    """Draw many polygons as one patch."""
    points, ring = shapely.get_coordinates(rings_of(footprints)[0], return_index=True)
    if len(points):
        codes = np.where(np.diff(ring, prepend=-1) > 0, Outline.MOVETO, Outline.LINETO)
        axes.add_artist(PathPatch(Outline(points, codes), **style))


def draw_sources_and_barriers(axes: Axes, study: Study, bounds: Bounds) -> None:
    """Draw those of a study that lie within some bounds."""
    segments = study.segments.window(bounds)["segment"]
    for records, colour in ((segments, "black"), (study.barriers.window(bounds), "#00bcd4")):
        ends = np.column_stack([records["a"], records["b"]])
        axes.add_collection(
            LineCollection(list(np.stack([ends.real, ends.imag], axis=-1)), colors=colour, linewidths=1.2)
        )
    points = segments["a"][segments["a"] == segments["b"]]
    axes.plot(points.real, points.imag, "k*")


def frame(axes: Axes, bounds: Bounds) -> None:
    """Set a map's extent, and give it coordinates, a scale bar and a north arrow."""
    west, south, east, north = bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=7)
    axes.locator_params(nbins=5)
    power = 10 ** math.floor(math.log10((east - west) / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= (east - west) / 4)
    start, y = west + 0.04 * (east - west), south + 0.03 * max(east - west, north - south)
    axes.plot([start, start + length], [y, y], color="white", linewidth=6, solid_capstyle="projecting", zorder=9)
    axes.plot([start, start + length], [y, y], color="black", linewidth=3, solid_capstyle="butt", zorder=10)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.85}
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    axes.annotate(
        label, (start + length / 2, y), (0, 7), textcoords="offset points", ha="center", size=9, bbox=box, zorder=10
    )
    axes.annotate(
        "N \u2191",
        (1, 1),
        (-8, -8),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        va="top",
        bbox=box,
        zorder=10,
    )


def _draw_scene(axes: Axes, contents: Contents) -> None:
    def read(layer: str) -> np.ndarray:
        if contents.count(layer) > _MOST_FEATURES:
            return np.empty(0, object)
        return contents.features(layer, [], _MOST_FEATURES)[0]

    footprints = np.concatenate([read("buildings"), read("other_buildings")])
    draw_footprints(axes, footprints, facecolor=palette.BUILDING, edgecolor="#333333", linewidth=0.25)
    for layer, colour, width in (("line_sources", "black", 0.4), ("barriers", palette.BARRIER, 1.0)):
        if (ends := shapely.get_coordinates(read(layer))).size:
            outline = Outline(ends, np.resize([Outline.MOVETO, Outline.LINETO], len(ends)))
            axes.add_artist(PathPatch(outline, fill=False, edgecolor=colour, linewidth=width, zorder=2))
    if (points := shapely.get_coordinates(read("point_sources"))).size:
        axes.plot(*points.T, "*", markersize=7, color="white", markeredgecolor="black", markeredgewidth=0.5, zorder=5)


def _draw_points(axes: Axes, contents: Contents, layers: dict[str, int], colours: dict[str, Any]) -> Bounds:
    """Draw layers of receivers in given sizes, and return a map's extent for them."""
    shown = []
    for layer, size in layers.items():
        shapes, (levels,) = contents.features(layer, ["lden"], _MOST_FEATURES, "lden DESC")
        if shapes.size:
            x, y = shapely.get_coordinates(shapes).T
            style: dict[str, Any] = {
                "edgecolors": "#222222",
                "linewidths": size / 40,
                "zorder": 4,
                "plotnonfinite": True,
            }
            axes.scatter(x, y, size, np.array(levels, float), **style, **colours)
            shown.append(shapely.bounds(shapes))
    west, south, east, north = bounds = enclosing(np.concatenate(shown or [np.zeros((1, 4))]))
    return padded(bounds, 50 + 0.1 * max(east - west, north - south))


def _draw_legend(figure: Figure, left: float, middle: float) -> None:
    """Draw the colours at a place given in inches. A matplotlib legend would take longer than all the rest."""
    inches, pitch = figure.dpi_scale_trans, 0.2
    bottom = middle - pitch * (len(palette.COLOURS) + 1) / 2
    for row, (colour, label) in enumerate(zip(palette.COLOURS, palette.LABELS, strict=True)):
        figure.add_artist(Rectangle((left, bottom + row * pitch), 0.3, pitch, facecolor=colour, transform=inches))
        figure.text(left + 0.4, bottom + (row + 0.25) * pitch, label, size=9, transform=inches)
    figure.text(left, bottom + (len(palette.COLOURS) + 0.5) * pitch, "Lden, dB(A)", size=10, transform=inches)


def _write_picture(folder: Path, subtitle: str, band_edges: str, small_print: str) -> None:
    """Draw the Lden raster or, without one, the receivers."""
    ramp = ListedColormap(palette.COLOURS).with_extremes(bad=(1, 1, 1, 0))
    colours: dict[str, Any] = {"cmap": ramp, "norm": BoundaryNorm([-1e9, *palette.edges_db(band_edges), 1e9], ramp.N)}
    gridded = (folder / "lden.tif").exists()
    figure = Figure(dpi=150 if gridded else 100)
    axes = figure.add_axes((0, 0, 1, 1))
    with reading(folder / "results.gpkg") as contents:
        _draw_scene(axes, contents)
        bounds = _draw_points(axes, contents, {"receivers": 24} | ({} if gridded else {"facades": 8}), colours)
    if gridded:
        with rasterio.open(folder / "lden.tif") as raster:
            shape = np.ceil(np.array(raster.shape) / max(1, max(raster.shape) / _MOST_PIXELS)).astype(int)
            values, bounds = raster.read(1, out_shape=tuple(shape)), tuple(raster.bounds)
    size = np.subtract(bounds[2:], bounds[:2])
    width, height = 8 * size / size.max()
    if gridded:
        pixels = np.maximum(np.round(figure.dpi * np.array([width, height])), 1).astype(int)
        smooth = _resized(values, *pixels)
        bands = np.searchsorted(palette.edges_db(band_edges), smooth, "right")
        picture = ramp(np.ma.masked_array(bands, np.isnan(smooth)), bytes=True)
        extent = (bounds[0], bounds[2], bounds[1], bounds[3])
        axes.imshow(picture, extent=extent, interpolation="nearest")
    frame(axes, bounds)

    # The page is laid out in inches, with the legend to the right of the map and the small print below it.
    room = np.array([max(width, 4), max(height, 3.2)])
    lines = textwrap.wrap(small_print, round(17 * (room[0] + 1)))
    foot = 0.4 + 0.14 * len(lines)
    page = room + np.array([2.0, 0.6 + foot])
    figure.set_size_inches(*page)
    axes.set_position((0.7 / page[0], foot / page[1], *(room / page)))
    _draw_legend(figure, room[0] + 0.9, page[1] / 2)
    figure.text(0.7 / page[0], 1 - 0.4 / page[1], subtitle, size=11, parse_math=False)
    figure.text(0.7 / page[0], 0.08 / page[1], "\n".join(lines), size=7, va="bottom", parse_math=False)
    canvas = FigureCanvasAgg(figure)
    with any_script():
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(folder / "map.png", compress_level=2, dpi=(figure.dpi,) * 2)


def _resized(values: np.ndarray, width: int, height: int) -> np.ndarray:
    """Return a raster at another size: bilinear between its known cells, and NaN in the others."""
    known = np.isfinite(values)
    sums, weights, nearest = (
        np.asarray(Image.fromarray(layer.astype(np.float32)).resize((width, height), method))
        for layer, method in (
            (np.where(known, values, 0), Image.Resampling.BILINEAR),
            (known, Image.Resampling.BILINEAR),
            (known, Image.Resampling.NEAREST),
        )
    )
    return sums / np.where(nearest > 0, weights, np.nan)


class MapPicture(Output):
    """Draws map.png."""

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Draw the map, with any note on the weather and the project's credit below it."""
        project, crs = self.context.project, self.context.study.crs
        subtitle = f"Lden at {project.receivers.height:g} m, {engine_name(project.engine)}. {crs.name}"
        small_print = f"{climate.facts.get('note', '')} {project.credit or ''}".strip()
        _write_picture(self.context.folder, subtitle, project.exposure.band_edges, small_print)
        return {}
