"""Reading the ways and multipolygons of an extract, in whatever order it has them and however it was clipped."""

import mmap
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from gis_io.crs import Bounds
from gis_io.errors import InputError
from gis_io.tabular.text import require_file

Tags = dict[str, str]

_PER_DEGREE = 1e7
_NOWHERE = 2**31 - 1  # what osmium stores for a location that is not known
_TAG_NAMES = {osmium.osm.NODE: b"node", osmium.osm.WAY: b"way", osmium.osm.RELATION: b"relation"}
_MAGIC = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2", b"\0\0": "pbf"}


class Way(NamedTuple):
    """A way. Nodes that the extract lacks have NaN for their longitude and latitude."""

    tags: Tags
    nodes: np.ndarray
    points: np.ndarray


class Relation(NamedTuple):
    """A multipolygon."""

    tags: Tags
    members: list[tuple[int, str]]  # ways, with their roles


@dataclass
class Extract:
    """The objects that matter, by id."""

    ways: dict[int, Way]
    relations: dict[int, Relation]
    box: Bounds | None  # what the extract says it covers


def tidy_tags(tags: Any) -> Tags:
    """Return tags with trimmed keys and values, all but names in lower case."""
    pairs = ((key.strip().lower(), value.strip()) for key, value in tags)
    return {key: value if key in ("name", "ref") else value.lower() for key, value in pairs if value}


def _file(path: Path) -> osmium.io.File:
    """Tell the format by the first bytes, since downloads come under any name."""
    with path.open("rb") as file:
        start = file.read(2)
    return osmium.io.File(str(path.absolute()), "o5m" if path.suffix == ".o5m" else _MAGIC.get(start, "osm"))


def _deleted_in_editor(path: Path, tag: bytes) -> set[int]:
    """Return the ids of objects that JOSM has kept in a file, marked as deleted. osmium does not know the mark."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        pattern = rb"<%s id=['\"](-?\d+)['\"][^>]*? action=['\"]delete" % tag
        return {int(number) for number in re.findall(pattern, text)}


def _objects(path: Path, kind: Any) -> Iterator[Any]:
    items: Iterable[Any] = osmium.FileProcessor(_file(path), kind)
    deleted = _deleted_in_editor(path, _TAG_NAMES[kind])
    return (item for item in items if not item.deleted and item.id not in deleted)


def _box(path: Path) -> Bounds | None:
    with osmium.io.Reader(_file(path), osmium.osm.NOTHING) as reader:
        box = reader.header().box()
    if not box.valid() or box.size() <= 0:
        return None
    return box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat


def _relations(path: Path, is_wanted: Callable[[Tags], bool]) -> dict[int, Relation]:
    relations = {}
    for relation in _objects(path, osmium.osm.RELATION):
        tags = tidy_tags(relation.tags)
        if tags.get("type") == "multipolygon" and (is_wanted(tags) or len(tags) == 1):
            members = [(member.ref, member.role) for member in relation.members if member.type == "w"]
            relations[relation.id] = Relation(tags, members)
    return relations


def _locate(path: Path, nodes: np.ndarray, points: np.ndarray) -> None:
    """Fill in the points of the nodes that the extract has."""
    table = array("q")
    for node in _objects(path, osmium.osm.NODE):
        location = node.location
        table.extend((node.id, location.x, location.y))
    known = np.frombuffer(table, np.int64).reshape(-1, 3)
    if len(known):
        known = known[np.argsort(known[:, 0])]
        rows = np.searchsorted(known[:, 0], nodes).clip(max=len(known) - 1)
        found = known[rows, 0] == nodes
        points[found] = known[rows[found], 1:]


def _ways(path: Path, is_wanted: Callable[[Tags], bool], members: set[int]) -> dict[int, Way]:
    spans: dict[int, tuple[Tags, slice]] = {}
    table = array("q")
    for way in _objects(path, osmium.osm.WAY):
        tags = tidy_tags(way.tags)
        if is_wanted(tags) or (way.id in members and way.id not in spans):
            start = len(table) // 3
            for node in way.nodes:  # some extracts carry the locations here
                table.extend((node.ref, node.x, node.y))
            spans[way.id] = tags, slice(start, len(table) // 3)
    rows = np.frombuffer(table, np.int64).reshape(-1, 3)
    nodes, points = rows[:, 0], rows[:, 1:].astype(float)
    _locate(path, nodes, points)
    points = np.where(points == _NOWHERE, np.nan, points / _PER_DEGREE)
    return {number: Way(tags, nodes[span], points[span]) for number, (tags, span) in sorted(spans.items())}


def read_extract(path: Path, is_wanted: Callable[[Tags], bool]) -> Extract:
    """Return the ways and multipolygons whose tags are wanted, and the ways that those are made of."""
    require_file(path)
    try:
        relations = _relations(path, is_wanted)
        members = {number for relation in relations.values() for number, _ in relation.members}
        return Extract(_ways(path, is_wanted, members), relations, _box(path))
    except (RuntimeError, OSError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: cannot be read as OpenStreetMap data (.osm.pbf or .osm): {error}") from None
