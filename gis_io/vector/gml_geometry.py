"""The geometry of a CityGML object, from its XML elements."""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

import numpy as np

from gis_io.vector.arcs import circular_string
from gis_io.vector.shapes import Shapes

HREF = "{http://www.w3.org/1999/xlink}href"

_FACES = ("Polygon", "Triangle", "Rectangle", "PolygonPatch")
_POSITIONS = ("posList", "pos", "coordinates")
_ARCS = ("Arc", "ArcString")
_OTHER_CURVES = ("Circle", "ArcByCenterPoint", "CircleByCenterPoint", "CubicSpline", "BSpline", "Bezier", "Clothoid")
_DEEPEST = 60


def local_name(element: Element) -> str:
    """Return an element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def gml_id(element: Element) -> str | None:
    """Return an element's id in GML 3.1 or 3.2."""
    return element.get("{http://www.opengis.net/gml}id") or element.get("{http://www.opengis.net/gml/3.2}id")


def positions_in(element: Element, dimension: int = 3) -> np.ndarray:
    """Return the rows of coordinates in a posList, a pos or a coordinates."""
    text = element.text or ""
    if local_name(element) == "coordinates":
        rows = [row.split(element.get("cs", ",")) for row in text.split(element.get("ts", "").strip() or None)]
        return np.array([[cell.replace(element.get("decimal", "."), ".") for cell in row] for row in rows], float)
    values = np.array(text.split(), float)
    width = len(values) if local_name(element) == "pos" else int(element.get("srsDimension", dimension))
    if width not in (2, 3):
        raise ValueError("a position needs two or three coordinates")
    return values.reshape(-1, width)


class GmlGeometry:
    """Reads geometry, following links to the `elements` with an id. A fault raises ValueError or LookupError."""

    def __init__(self, elements: Mapping[str, Element], tolerance: float) -> None:
        self._elements, self._tolerance = elements, tolerance

    def children(self, element: Element) -> list[Element]:
        """Return what a property holds or links to."""
        link = element.get(HREF)
        return list(element) if link is None or len(element) else [self._elements[link.removeprefix("#")]]

    def _runs(self, element: Element, dimension: int, depth: int) -> Iterator[np.ndarray]:
        name, dimension = local_name(element), int(element.get("srsDimension", dimension))
        if name in _OTHER_CURVES or depth > _DEEPEST:
            raise ValueError(f"{name} cannot be read")
        if name in _POSITIONS:
            yield positions_in(element, dimension)
            return
        runs = [run for child in self.children(element) for run in self._runs(child, dimension, depth + 1)]
        if name in _ARCS:
            runs = [circular_string(np.concatenate(runs), self._tolerance)]
        yield from (run[::-1] for run in runs[::-1]) if element.get("orientation") == "-" else runs

    def _points(self, element: Element, dimension: int) -> np.ndarray:
        return np.concatenate(list(self._runs(element, dimension, 0)))

    def read(self, element: Element, dimension: int = 3, depth: int = 0) -> Shapes:
        """Return all the faces, lines and points within an element."""
        name, dimension = local_name(element), int(element.get("srsDimension", dimension))
        shapes = Shapes()
        if depth > _DEEPEST or name in ("grid", "libraryObject"):
            raise ValueError(f"{name} cannot be read")
        if name in _FACES:
            rings = [
                child for child in element if local_name(child).startswith(("exterior", "interior", "outer", "inner"))
            ]
            shapes.faces.append([self._points(ring, dimension) for ring in rings])
        elif name in ("LineString", "Curve"):
            shapes.lines.append(self._points(element, dimension))
        elif name in ("Point", "controlPoint"):
            shapes.points.extend(self._points(element, dimension))
        elif name == "ImplicitGeometry":
            shapes = self._placed(element, depth)
        elif name in _POSITIONS:
            raise ValueError("these coordinates are in an unknown kind of geometry")
        elif name != "interior":  # a cavity in a solid
            for child in self.children(element):
                shapes.extend(self.read(child, dimension, depth + 1))
        return shapes

    def _placed(self, implicit: Element, depth: int) -> Shapes:
        """Return a template at its place."""
        parts = {local_name(child).replace("GML", ""): child for child in implicit}
        matrix = np.eye(4)
        if "transformationMatrix" in parts:
            matrix = np.array((parts["transformationMatrix"].text or "").split(), float).reshape(4, 4)
        shift = matrix[:3, 3] + self._points(parts["referencePoint"], 3)[0]
        return self.read(parts["relativeGeometry"], 3, depth + 1).moved(lambda rows: rows @ matrix[:3, :3].T + shift)
