"""The QGIS styles of a run's files. Their bands have the same edges as the tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gis_io.qgis_styles import Rule, Style, Symbol, literal, raster_qml, save_styles
from gis_io.vector.geopackage import reading
from gis_io.vector.problem_layer import PROBLEMS_STYLE
from noisemap.exposure.bands import TOP_DB, Bands
from noisemap.indicators import LABELS
from noisemap.outputs import palette
from noisemap.outputs.metadata import raster_name

_DARK = "#222222"
#: The layers that have levels. Their colour comes from the band.
_LEVEL_SYMBOLS = {
    "receivers": Symbol("marker", None, 3.2, _DARK),
    "facades": Symbol("marker", None, 1.6, _DARK),
    "floors": Symbol("marker", None, 1.6, _DARK),
    "buildings": Symbol("fill", None, 0.15, _DARK),
}
_PLAIN_SYMBOLS = {
    "line_sources": Symbol("line", "#000000", 0.35),
    "point_sources": Symbol("marker", "#ffffff", 4.0, "#000000", "star"),
    "barriers": Symbol("line", palette.BARRIER, 0.7),
    "other_buildings": Symbol("fill", palette.BUILDING, 0.15, _DARK),
    "districts": Symbol("fill", None, 0.5, _DARK),
}


def _level_rules(column: str, symbol: Symbol, band_edges: str) -> list[Rule]:
    above, below = (">", "<=") if band_edges == "ceiling" else (">=", "<")
    edges = palette.edges_db(band_edges)
    rules = []
    for low, high, colour, label in zip([None, *edges], [*edges, None], palette.COLOURS, palette.LABELS, strict=True):
        limits = [f'"{column}" {sign} {edge:g}' for sign, edge in ((above, low), (below, high)) if edge]
        rules.append(Rule(f"{label} dB", " AND ".join(limits), symbol._replace(colour=colour)))
    return [*rules[::-1], Rule("no source reaches", f'"{column}" IS NULL', symbol._replace(colour=palette.NO_LEVEL))]


def _contour_rules(sources: list[str], first: str) -> list[Rule]:
    """Return a group of bands for each source and indicator. They overlap, so only one is switched on."""
    groups: list[Rule] = []
    for source in sources or [""]:
        for indicator in TOP_DB:
            bands = Bands(indicator)
            rules = [
                Rule(f"{label} dB", f"band = {literal(label)}", Symbol("fill", palette.colour_of_band(low)))
                for label, low in zip(bands.labels, bands.lows, strict=True)
            ]
            condition = f"indicator = {literal(indicator)}" + (f" AND source = {literal(source)}" if source else "")
            label, shown = LABELS[indicator] + (source and f", {source}"), indicator == first and len(groups) < 2
            groups.append(Rule(label, condition, children=rules[::-1], shown=shown))
    return groups


def _vector_styles(layer: str, record: dict[str, Any]) -> Iterator[Style]:
    if layer in _PLAIN_SYMBOLS:
        yield Style(layer, layer, [Rule("", "", _PLAIN_SYMBOLS[layer])])
    elif layer == PROBLEMS_STYLE.layer:
        yield PROBLEMS_STYLE
    for indicator in TOP_DB:
        if layer in _LEVEL_SYMBOLS:
            rules = _level_rules(indicator, _LEVEL_SYMBOLS[layer], record["settings"]["exposure"]["band_edges"])
            yield Style(layer, LABELS[indicator], rules)
        elif layer in ("contours", "contours_by_source"):
            sources = [source["name"] for source in record["sources"][1:]] if layer != "contours" else []
            yield Style(layer, LABELS[indicator], _contour_rules(sources, indicator))


def write_styles(folder: Path, record: dict[str, Any]) -> None:
    """Put a .qml file beside each raster, and the styles of the layers into results.gpkg."""
    band_edges = record["settings"]["exposure"]["band_edges"]
    # QGIS includes a class's top in it. Here float32 has steps of 4e-6 dB or more.
    tops = [edge + (1e-6 if band_edges == "ceiling" else -1e-6) for edge in palette.edges_db(band_edges)]
    qml = raster_qml(tops, palette.COLOURS, [f"{label} dB" for label in palette.LABELS])
    for path in (folder / raster_name(name, source["slug"]) for source in record["sources"] for name in LABELS):
        if path.exists():
            path.with_suffix(".qml").write_text(qml, encoding="utf-8")
    with reading(folder / "results.gpkg") as contents:
        styles = [style for layer in contents.layers for style in _vector_styles(layer, record)]
    save_styles(folder / "results.gpkg", styles)
