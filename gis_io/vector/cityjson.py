"""Reading CityJSON, and its sequences one feature at a time."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from shapely.errors import ShapelyError

from gis_io.errors import InputError
from gis_io.vector.city_objects import BUILDINGS, CityObject, best_lod, is_detail, layer_of, records_of
from gis_io.vector.json_stream import JsonStream, JsonSyntaxError
from gis_io.vector.records import LayerReading, ObjectRecord, StoredRecords, in_batches
from gis_io.vector.shapes import Shapes
from gis_io.vector.srs_names import has_northing_first, named_crs
from gis_io.vector.text_files import TextFile, once_per_file, start_of

_SIGNATURE = re.compile(r'"type"\s*:\s*"CityJSON(Feature)?"|"CityObjects"\s*:|^\s*\{\s*"vertices"\s*:')
#: The surfaces in the boundaries of each type of geometry. All but the first shell of a solid are cavities.
_SURFACES = {
    "MultiSurface": lambda surfaces: surfaces,
    "CompositeSurface": lambda surfaces: surfaces,
    "Solid": lambda shells: shells[0] if shells else [],
    "MultiSolid": lambda solids: [surface for shells in solids for surface in shells[0]],
    "CompositeSolid": lambda solids: [surface for shells in solids for surface in shells[0]],
}
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, ShapelyError)


def is_cityjson(path: Path) -> bool:
    """Return whether a JSON file is a city model."""
    return bool(_SIGNATURE.search(start_of(path)))


def _inconsistent(path: Path, fault: str) -> InputError:
    return InputError(f"{path}: it is not valid CityJSON: {fault}. Export it again.", code="damaged-file")


def _documents(text: TextFile) -> Iterator[dict[str, Any]]:
    """Yield the one document of a file, or each line of a sequence."""
    with text.open() as file:
        stream = JsonStream(file)
        try:
            while stream.peek():
                document: dict[str, Any] = {"CityObjects": {}}
                for member in stream.members():
                    if member != "CityObjects":
                        document[member] = stream.value()
                        continue
                    for name in stream.members():
                        found = stream.value()
                        if name in document[member] or not (
                            isinstance(found, dict) and isinstance(found.get("type"), str)
                        ):
                            raise _inconsistent(text.path, f"the object {name} appears twice or has no type")
                        document[member][name] = found
                yield document
        except JsonSyntaxError as error:
            raise InputError(f"{text.path}, {error}.", code="unreadable-file") from None


@once_per_file
def cityjson_layers(path: Path, encoding: str | None) -> list[str]:
    """Return the layers of a CityJSON file, which are its classes of object."""
    objects = (found for document in _documents(TextFile(path, encoding)) for found in document["CityObjects"].values())
    return list(dict.fromkeys(layer_of(found["type"]) for found in objects if found["type"] != "CityObjectGroup"))


def _shapes(geometry: dict[str, Any], vertices: np.ndarray) -> Shapes:
    def at(indices: list[int]) -> np.ndarray:
        if indices and min(indices) < 0:
            raise IndexError(min(indices))
        return vertices[indices]

    kind, boundaries = geometry["type"], geometry["boundaries"]
    if kind == "MultiPoint":
        return Shapes(points=list(at(boundaries)))
    if kind == "MultiLineString":
        return Shapes(lines=list(map(at, boundaries)))
    return Shapes(faces=[list(map(at, surface)) for surface in _SURFACES[kind](boundaries)])


class _Model:
    """The objects of one document, read with the transform and templates of the file's first."""

    def __init__(self, document: dict[str, Any], header: dict[str, Any], layer: str, path: Path) -> None:
        self._objects, self._layer, self._path = document["CityObjects"], layer, path
        self._unread = dict.fromkeys(self._objects)
        transform, templates = header.get("transform") or {}, header.get("geometry-templates") or {}
        self.vertices = np.array(document.pop("vertices", []), float).reshape(-1, 3)
        self.vertices = self.vertices * transform.get("scale", 1) + transform.get("translate", 0)
        self._templates = templates.get("templates", [])
        self._template_vertices = np.array(templates.get("vertices-templates", []), float).reshape(-1, 3)
        self._children: dict[str, dict[str, None]] = {name: {} for name in self._objects}
        for name, found in self._objects.items():
            pairs = [(name, child) for child in found.get("children") or []]
            for parent, child in [*pairs, *((parent, name) for parent in found.get("parents") or [])]:
                if parent in self._objects and self._objects[parent]["type"] != "CityObjectGroup":
                    if child not in self._objects:
                        raise _inconsistent(path, f"the part {child} of {parent} is missing")
                    self._children[parent][child] = None
        self.is_swapped = False

    def _geometry(self, geometries: list[dict[str, Any]], is_building: bool) -> tuple[float, Any]:
        drawn = [self._templates[g["template"]] if g["type"] == "GeometryInstance" else g for g in geometries]
        lods = [float(geometry.get("lod", 1)) for geometry in drawn]
        best, shapes = best_lod(lods), Shapes()
        for geometry, template, lod in zip(geometries, drawn, lods, strict=True):
            if lod == best:
                shapes.extend(_shapes(geometry, self.vertices) if template is geometry else self._placed(geometry))
        if self.is_swapped:
            shapes = shapes.moved(lambda rows: rows[:, [1, 0, 2]])
        if is_building and best < 1:  # the Z of a footprint is that of the ground, and says nothing of the height
            shapes = shapes.moved(lambda rows: rows[:, :2])
        return best, shapes.geometry()

    def _placed(self, instance: dict[str, Any]) -> Shapes:
        matrix = np.array(instance["transformationMatrix"], float).reshape(4, 4)
        shift = matrix[:3, 3] + self.vertices[instance["boundaries"][0]]
        template = _shapes(self._templates[instance["template"]], self._template_vertices)
        return template.moved(lambda rows: rows @ matrix[:3, :3].T + shift)

    def _read(self, name: str) -> CityObject:
        del self._unread[name]
        given = self._objects[name]
        attributes = {
            column: json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
            for column, value in (given.get("attributes") or {}).items()
        }
        found = CityObject(name, given["type"], attributes)
        if layer_of(found.kind) == self._layer and not is_detail(found.kind) and given.get("geometry"):
            try:
                found.lod, found.geometry = self._geometry(given["geometry"], self._layer == BUILDINGS)
            except _FAULTS:
                found.unreadable = True
        found.children = [self._read(child) for child in self._children[name] if child in self._unread]
        return found

    def objects(self) -> Iterator[CityObject]:
        """Yield each object that is not part of another, with its parts."""
        parts = {child for children in self._children.values() for child in children}
        for name in sorted(self._objects, key=parts.__contains__):
            if name in self._unread:
                yield self._read(name)


def _records(path: Path, layer: str, reading: LayerReading) -> Iterator[ObjectRecord]:
    text, is_swapped, name = TextFile(path, reading.encoding), None, ""
    reading.encoding_is_guessed = text.is_guessed
    header: dict[str, Any] = {}
    for document in _documents(text):
        try:
            if document.get("type") != "CityJSONFeature":
                earlier, name = name, str((document.get("metadata") or {}).get("referenceSystem") or "")
                if header and name != earlier:
                    raise _inconsistent(path, f"it mixes the CRSs {earlier} and {name}")
                header = document
                reading.set_crs(named_crs(name) if name else None)
            elif not header:
                raise _inconsistent(path, "it lacks the first line, which says where its features are")
            model = _Model(document, header, layer, path)
            if is_swapped is None and len(model.vertices):
                is_swapped = reading.crs is not None and has_northing_first("", reading.crs, model.vertices[0])
            model.is_swapped = bool(is_swapped)
            for found in model.objects():
                yield from records_of(found, layer, reading)
        except (TypeError, AttributeError):
            raise _inconsistent(
                path, "its metadata, vertices or attributes are not laid out as they should be"
            ) from None


def read_cityjson(path: Path, layer: str, reading: LayerReading) -> StoredRecords:
    """Return the objects of one class, and their parts."""
    records = islice(_records(path, layer, reading), reading.first)
    return StoredRecords(in_batches(records), reading.most_in_memory // 10)
