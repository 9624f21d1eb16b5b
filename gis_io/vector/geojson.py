"""Reading GeoJSON and its sequences through GDAL, and finding what that drops silently."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyogrio.errors import DataSourceError

from gis_io.errors import InputError
from gis_io.vector.gdal import GdalLayer
from gis_io.vector.json_stream import JsonStream, JsonSyntaxError
from gis_io.vector.records import LayerReading, RecordStore
from gis_io.vector.text_files import BLOCK, ScratchFolder, TextFile

_CRS = re.compile(r'"(?:crs|spatialReference|coordRefSys)"\s*:\s*[{"]')
_GEOMETRY = re.compile(r'"geometry"\s*:')


def _occurrences(text: TextFile, pattern: re.Pattern[str]) -> Iterator[str]:
    with text.open() as file:
        rest = ""
        while block := file.read(BLOCK):
            block = rest + block
            yield from (match[0] for match in pattern.finditer(block) if match.end() > len(rest))
            rest = block[-200:]


def _features(stream: JsonStream) -> Iterator[Any]:
    """Yield the features of a collection, or of a sequence."""
    while stream.peek() == "{":
        record, is_collection = {}, False
        for name in stream.members():
            if name == "features" and stream.peek() == "[":
                is_collection = True
                yield from (stream.value() for _ in stream.items())
            else:
                record[name] = stream.value()
        if not is_collection:
            yield record if "geometry" in record or record.get("type") == "Feature" else {"geometry": record}
    if stream.peek():
        yield stream.value()


def _vertex_count(value: Any) -> int:
    """Return how many vertices a geometry or its coordinates should give. Anything unknown counts as one."""
    if isinstance(value, dict):
        if "x" in value:  # Esri's point
            return int(value["x"] not in (None, "NaN"))
        holders = [name for name in ("coordinates", "geometries", "rings", "paths", "points") if name in value]
        return sum(_vertex_count(value[name]) for name in holders) if holders else int(bool(value.keys() - {"type"}))
    if not isinstance(value, list) or not value:
        return int(bool(value))
    if not isinstance(value[0], list | dict):
        return int(any(number is not None for number in value))
    is_line = isinstance(value[0], list) and value[0] and isinstance(value[0][0], int | float)
    return len(value) if is_line else sum(map(_vertex_count, value))


def _vertex_counts(text: TextFile) -> np.ndarray:
    with text.open() as file:
        features = _features(JsonStream(file))
        return np.array(array("i", (_vertex_count(f.get("geometry")) if isinstance(f, dict) else 0 for f in features)))


def read_geojson(path: Path, reading: LayerReading) -> RecordStore:
    """Return the features of a file of GeoJSON, or of another JSON format that GDAL knows."""
    text, scratch = TextFile(path, reading.encoding), ScratchFolder()
    reading.encoding_is_guessed, reading.crs_is_assumed = text.is_guessed, not any(_occurrences(text, _CRS))
    fault, expected = None, np.empty(0, int)
    try:
        expected = _vertex_counts(text)
    except JsonSyntaxError as error:
        fault = InputError(f"{path}, {error}.", code="unreadable-file")
    if not any(_occurrences(text, re.compile(r"\S"))):
        raise InputError(f"{path}: the file is empty.", code="unreadable-file")
    text.as_utf8(copy := scratch.path / f"layer{path.suffix}")
    try:
        layer = GdalLayer(str(copy), None, reading)
    except DataSourceError:
        raise fault or InputError(f"{path}: it is JSON, but not GeoJSON.", code="unsupported-format") from None
    if fault and (layer.driver == "GeoJSONSeq" or layer.count < sum(1 for _ in _occurrences(text, _GEOMETRY))):
        raise fault
    if layer.driver == "TopoJSON":
        return layer.read()
    if len(expected) > layer.count:
        lost = f"{len(expected) - layer.count:,} of its {len(expected):,} features"
        advice = 'Each needs "type": "Feature", and all must be in one collection or each on its own line.'
        raise InputError(f"{path}: {lost} cannot be read. {advice}", code="unreadable-features")
    store, counts = layer.read(is_checked=True), layer.vertex_counts
    if fault:  # GDAL forgives some faults, such as a comma at the end of a list
        if not counts.all():
            raise fault
    elif len(expected) == len(counts):
        store.unreadable |= counts < expected
    return store
