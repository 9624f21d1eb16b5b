"""Reading CityGML 1.0 to 3.0, one object at a time."""

import re
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np
from shapely.errors import ShapelyError

from gis_io.errors import InputError
from gis_io.tabular.numbers import METRES
from gis_io.vector.city_objects import CityObject, best_lod, is_detail, layer_of, records_of
from gis_io.vector.gml_geometry import HREF, GmlGeometry, gml_id, local_name, positions_in
from gis_io.vector.records import LayerReading, ObjectRecord, StoredRecords, in_batches
from gis_io.vector.shapes import Shapes
from gis_io.vector.srs_names import has_northing_first, named_crs
from gis_io.vector.text_files import TextFile, damaged_xml, once_per_file, start_of

_NAMESPACE = re.compile(r"<(\w+:)?(CityModel|cityObjectMember)\b|opengis\.net/citygml/(building|relief)/")
_MEMBERS = ("cityObjectMember", "featureMember", "featureMembers", "member")
_GEOMETRY = re.compile(r"lod(\d)(\w+)")
_RELIEF_GEOMETRY = ("tin", "reliefPoints", "ridgeOrValleyLines", "breaklines", "grid")
_BOUNDARIES = ("boundedBy", "boundary", "buildingConstructiveElement", "trafficArea", "auxiliaryTrafficArea")
_NESTED = re.compile(r"(Building|Bridge|Tunnel)Part$|Relief$|^Noise\w+Segment$|^Bridge\w+Element$")
_NOT_GEOMETRY_LINKS = (
    "groupMember",
    "parent",
    "address",
    "appearance",
    "surfaceDataMember",
    "generalizesTo",
    "relatedTo",
)
_STANDARD_NUMBERS = ("measuredHeight", "storeysAboveGround", "storeysBelowGround", "height", "yearOfConstruction")
_FAULTS = (ValueError, LookupError, RecursionError, ShapelyError)


def is_citygml(path: Path) -> bool:
    """Return whether an XML file is a city model."""
    return bool(_NAMESPACE.search(start_of(path)))


def _root_children(text: TextFile) -> Iterator[Element]:
    """Yield each child of the root, and then forget it. This parser fetches no entity or schema."""
    parser: Any = XMLPullParser(("start", "end"))
    depth, root = 0, Element("")
    try:
        with text.open() as file:
            block = file.read(1 << 16).lstrip()
            while block:
                parser.feed(block)
                for event, element in parser.read_events():
                    depth += 1 if event == "start" else -1
                    if depth == 1 and event == "start":
                        root = element
                    elif depth == 1:
                        yield element
                        root.remove(element)
                block = file.read(1 << 16)
            parser.close()
    except ParseError as error:
        raise damaged_xml(text.path, error) from None


def _is_nested_object(element: Element) -> bool:
    return bool(_NESTED.search(name := local_name(element))) or is_detail(name)


def _by_id(member: Element) -> dict[str, Element]:
    return {name: element for element in member.iter() if element.attrib and (name := gml_id(element))}


@dataclass
class _Survey:
    """What must be known of the whole file before its objects can be read."""

    layers: dict[str, None] = field(default_factory=dict)
    srs_names: dict[str, None] = field(default_factory=dict)
    shared_ids: set[str] = field(default_factory=set)  # of geometry that other members link to
    point: np.ndarray | None = None

    def add(self, member: Element) -> None:
        links = set()
        for element in member.iter():
            if element.attrib:
                if name := element.get("srsName"):
                    self.srs_names[name] = None
                if (link := element.get(HREF)) and local_name(element) not in _NOT_GEOMETRY_LINKS:
                    links.add(link.removeprefix("#"))
            if element.tag.endswith("Segment") and _is_nested_object(element):
                self.layers[local_name(element)] = None
        self.shared_ids |= links and links - _by_id(member).keys()
        if local_name(member) in _MEMBERS:
            self.layers |= dict.fromkeys(layer_of(local_name(element)) for element in member)
            if self.point is None:
                self.point = _first_point(member)


def _first_point(element: Element) -> np.ndarray | None:
    if local_name(element) in ("posList", "pos", "coordinates"):
        with suppress(*_FAULTS):
            return positions_in(element)[0]
    children = (child for child in element if not local_name(child).startswith(("relative", "address", "appearance")))
    return next((point for child in children if (point := _first_point(child)) is not None), None)


@once_per_file
def _survey(path: Path, encoding: str | None) -> _Survey:
    survey = _Survey()
    for member in _root_children(TextFile(path, encoding)):
        survey.add(member)
    survey.layers.pop("CityObjectGroup", None)
    return survey


def citygml_layers(path: Path, encoding: str | None) -> list[str]:
    """Return the layers of a CityGML file, which are its classes of object."""
    return list(_survey(path, encoding).layers)


def _number(text: str) -> Any:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text


def _value(element: Element, is_number: bool) -> Any:
    """Return an attribute's value. A length comes in metres, and any other unit stays with its number as text."""
    text = (element.text or "").strip()
    unit = re.split("[:#/]", element.get("uom", ""))[-1]
    if not (text and (is_number or unit)):
        return text or None
    metres = {"9001": 1, "9002": METRES["ft"], "9003": 1200 / 3937, **METRES, "": 1}.get(unit.lower())
    value = _number(text)
    return f"{text} {unit}".strip() if metres is None or isinstance(value, str) else value * metres


def _attributes(element: Element) -> dict[str, Any]:
    found: dict[str, Any] = {"gml_id": gml_id(element)}
    for child in element:
        name = local_name(child)
        holder = child[0] if name in ("genericAttribute", "height") and len(child) else child  # as in CityGML 3.0
        parts = {local_name(part): part for part in holder}
        if "value" in parts:
            is_number = local_name(holder).lower().startswith(("int", "double", "measure", "height"))
            label = holder.get("name") or (parts["name"].text if "name" in parts else None) or name
            value = _value(parts["value"], is_number)
            if local_name(holder) != "Height":
                found[label.strip()] = value
            elif isinstance(found.setdefault("measuredHeight", value), float | int) and not isinstance(
                value, str | None
            ):
                found["measuredHeight"] = max(found["measuredHeight"], value)
        elif not parts and name != "lod" and not child.get(HREF) and not _GEOMETRY.match(name):
            found.setdefault(name, _value(child, name in _STANDARD_NUMBERS))
    return found


class _ObjectReader:
    def __init__(self, elements: Mapping[str, Element], layer: str, tolerance: float, is_swapped: bool) -> None:
        self._gml, self._layer, self._is_swapped = GmlGeometry(elements, tolerance), layer, is_swapped

    def _geometry_properties(self, element: Element) -> Iterator[tuple[int, str, Element]]:
        for child in element:
            name = local_name(child)
            if (match := _GEOMETRY.match(name)) and match[2] != "TerrainIntersection":
                yield int(match[1]), match[2], child
            elif name in _RELIEF_GEOMETRY:
                yield 1, name, child
            elif name in _BOUNDARIES:
                for surface in self._gml.children(child):
                    yield from ((lod, "boundary", part) for lod, _, part in self._geometry_properties(surface))

    def _shapes(self, element: Element) -> tuple[int | None, Shapes]:
        by_lod: dict[float, list[tuple[str, Element]]] = defaultdict(list)
        for lod, kind, child in self._geometry_properties(element):
            by_lod[lod].append((kind, child))
        while by_lod:
            properties = by_lod.pop(best := best_lod(by_lod))
            kinds = {kind for kind, _ in properties}
            # A solid, its boundary surfaces and its edges all draw the same thing.
            wanted = kinds & {"Solid"} or kinds & {"FootPrint"} or kinds - {"MultiCurve", "Point"} or kinds
            shapes = Shapes()
            for kind, child in properties:
                if kind in wanted:
                    shapes.extend(self._gml.read(child))
            if shapes:  # the Z of a footprint or a base line is that of the ground, and says nothing of the height
                return int(best), shapes.moved(lambda rows: rows[:, :2]) if wanted <= {
                    "FootPrint",
                    "BaseLine",
                } else shapes
        return None, Shapes()

    def read(self, element: Element, fallback_id: str) -> CityObject:
        found = CityObject(gml_id(element) or fallback_id, local_name(element), _attributes(element))
        if layer_of(found.kind) == self._layer and not is_detail(found.kind):
            try:
                found.lod, shapes = self._shapes(element)
                if self._is_swapped:
                    shapes = shapes.moved(lambda rows: rows[:, [1, 0, 2][: rows.shape[1]]])
                found.geometry = shapes.geometry()
            except _FAULTS:
                found.unreadable = True
        nested = (inner for child in element for inner in child if _is_nested_object(inner))
        found.children = [self.read(inner, f"{found.id}.{number}") for number, inner in enumerate(nested, 1)]
        return found


def _set_crs(survey: _Survey, reading: LayerReading) -> bool:
    """Note the file's CRS, and return whether its coordinates begin with the northing."""
    point = np.zeros(2) if survey.point is None else survey.point
    known = {name: crs for name in survey.srs_names if (crs := named_crs(name, point[0]))}
    if not known:
        if survey.srs_names and reading.stated_crs is None:
            message = f"its srsName {next(iter(survey.srs_names))} is not known. Set {reading.key}.crs."
            reading.warnings.append(("unknown-crs", message))
        return False
    name, crs = max(known.items(), key=lambda item: len(item[1].axis_info))
    if other := next((other for other in known if known[other].to_2d() != crs.to_2d()), None):
        message = f"{reading.source}: it mixes the CRSs {name} and {other}. Export it in one CRS."
        raise InputError(message, code="mixed-crs")
    reading.set_crs(crs)
    return "adv:crs:" not in name.lower() and has_northing_first(name, crs, point)


def _records(path: Path, layer: str, reading: LayerReading) -> Iterator[ObjectRecord]:
    survey, text = _survey(path, reading.encoding), TextFile(path, reading.encoding)
    is_swapped, reading.encoding_is_guessed = _set_crs(survey, reading), text.is_guessed
    shared: dict[str, Element] = {}
    for member in _root_children(text) if survey.shared_ids else ():
        elements = _by_id(member)
        wanted = list(survey.shared_ids & elements.keys())
        while wanted:  # with whatever these link to in turn
            if (name := wanted.pop()) in elements and name not in shared:
                shared[name] = elements[name]
                wanted += [link.removeprefix("#") for inner in shared[name].iter() if (link := inner.get(HREF))]
    members = (member for member in _root_children(text) if local_name(member) in _MEMBERS)
    for number, member in enumerate(members, 1):
        if not len(member) and not member.get(HREF, "#").startswith("#"):
            yield ObjectRecord(member.get(HREF), {}, None, unreadable=True)  # it is in another file
        reader = _ObjectReader(ChainMap(_by_id(member), shared), layer, reading.tolerance, is_swapped)
        for element in member:
            yield from records_of(reader.read(element, str(number)), layer, reading)


def read_citygml(path: Path, layer: str, reading: LayerReading) -> StoredRecords:
    """Return the objects of one class, and their parts."""
    records = islice(_records(path, layer, reading), reading.first)
    return StoredRecords(in_batches(records), reading.most_in_memory // 10)
