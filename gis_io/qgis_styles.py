"""Styles in QGIS's own format, which it applies on opening a raster or a layer of a GeoPackage."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from gis_io.vector.geopackage import write_layer

#: What XML cannot carry, or would turn into a space.
_CONTROL = re.compile("[\x00-\x1f\ufffe\uffff]")


class Symbol(NamedTuple):
    """How to draw a feature. Colours are #rrggbb, and sizes millimetres."""

    kind: str  # marker, line or fill
    colour: str | None
    size: float = 0.0  # of a marker, or the width of a line
    outline: str | None = None
    shape: str = "circle"


class Rule(NamedTuple):
    """An entry of the legend. It holds the features that meet its condition, which may be ELSE, or empty for all."""

    label: str
    condition: str
    symbol: Symbol | None = None
    children: Sequence["Rule"] = ()
    shown: bool = True


class Style(NamedTuple):
    """One of a layer's styles."""

    layer: str
    name: str
    rules: Sequence[Rule]


def literal(text: str) -> str:
    """Return any text as a constant of a QGIS expression."""
    escaped = text.replace("\\", "\\\\").replace("'", "''")
    return "('" + _CONTROL.sub(lambda found: f"' || char({ord(found[0])}) || '", escaped) + "')"


def _label(text: str) -> str:
    """A print layout would evaluate [% ... %] in a legend."""
    return _CONTROL.sub(" ", text).replace("[%", "[ %")


def _add_symbol(symbols: Element, symbol: Symbol) -> str:
    colour, outline, size = symbol.colour or "0,0,0,0", symbol.outline or "0,0,0,0", str(symbol.size)
    edged = {"color": colour, "outline_color": outline, "outline_style": "solid" if symbol.outline else "no"}
    options = {
        "marker": {**edged, "name": symbol.shape, "size": size, "outline_width": str(symbol.size / 12)},
        "line": {"line_color": colour, "line_width": size, "capstyle": "round"},
        "fill": {**edged, "style": "solid" if symbol.colour else "no", "outline_width": size},
    }[symbol.kind]
    element = SubElement(symbols, "symbol", name=str(len(symbols)), type=symbol.kind, alpha="1")
    layer = SubElement(element, "layer", {"class": f"Simple{symbol.kind.title()}", "enabled": "1"})
    table = SubElement(layer, "Option", type="Map")
    for name, value in options.items():
        SubElement(table, "Option", type="QString", name=name, value=value)
    return element.attrib["name"]


def _add_rules(parent: Element, symbols: Element, rules: Sequence[Rule]) -> None:
    for number, rule in enumerate(rules):
        key, state = f"{parent.attrib['key']}.{number}", str(int(rule.shown))
        element = SubElement(parent, "rule", key=key, label=_label(rule.label), filter=rule.condition, checkstate=state)
        if rule.symbol:
            element.set("symbol", _add_symbol(symbols, rule.symbol))
        _add_rules(element, symbols, rule.children)


def _document() -> Element:
    return Element("qgis", version="3.22.0", styleCategories="Symbology")


def vector_qml(rules: Sequence[Rule]) -> str:
    """Return a style that draws features by rules."""
    root = _document()
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    _add_rules(SubElement(renderer, "rules", key="rule"), SubElement(renderer, "symbols"), rules)
    return tostring(root, "unicode")


def raster_qml(tops: Sequence[float], colours: Sequence[str], labels: Sequence[str]) -> str:
    """Return a style that draws classes, each up to and including its top. The last has no top."""
    root, limits = _document(), {"classificationMin": repr(tops[0]), "classificationMax": repr(tops[-1])}
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", limits, type="singlebandpseudocolor", band="1")
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE", clip="0")
    for top, colour, label in zip([*map(repr, tops), "inf"], colours, labels, strict=True):
        SubElement(shader, "item", value=top, color=colour, label=_label(label), alpha="255")
    return tostring(root, "unicode")


def save_styles(package: Path, styles: Iterable[Style]) -> None:
    """Store styles in a GeoPackage in place of all that it has. Each layer's first is its default."""
    rows, styled = [], set()
    for layer, name, rules in styles:
        # QGIS ignores a style whose schema is NULL, or whose geometry column has another name.
        where = {"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer, "f_geometry_column": "geom"}
        style = {"styleName": name, "styleQML": vector_qml(rules), "styleSLD": "", "useAsDefault": layer not in styled}
        rows.append({**where, **style, "description": name, "owner": "", "ui": "", "update_time": None})
        styled.add(layer)
    write_layer(package, "layer_styles", pd.DataFrame(rows), layer_options={"FID": "id"})
