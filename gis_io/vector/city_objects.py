"""What CityGML and CityJSON have in common: objects with parts, each drawn at several levels of detail."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import shapely

from gis_io.vector.records import LayerReading, ObjectRecord

BUILDINGS, RELIEF = "Building", "Relief"
#: The layer that a table of the project takes from a city model, unless it names another.
USUAL_LAYERS = {"buildings": BUILDINGS, "terrain": RELIEF}

_PREFERRED_LODS = (2, 1, 3, 4, 0)
_DETAIL = re.compile(r"(Building|Bridge|Tunnel)(Installation|Room|Furniture|Storey|Unit|HollowSpace)$|^(Room|Storey)$")
_TOTAL = re.compile(
    r"^pop(ulation)?(?![a-z])|inhabitant|residents|einwohner|bewohner|inwoner|habitant|dwelling|wohnungen|ap+artments",
    re.IGNORECASE,
)
_COVERED = 0.9  # of a footprint


@dataclass
class CityObject:
    """An object of a city model, with the geometry of its chosen level of detail."""

    id: str
    kind: str
    attributes: dict[str, Any]
    lod: float | None = None
    geometry: shapely.Geometry | None = None
    unreadable: bool = False
    children: list["CityObject"] = field(default_factory=list)


def layer_of(kind: str) -> str:
    """Return the layer that a class of object belongs to."""
    if kind.endswith("Relief") or kind == "ReliefFeature":
        return RELIEF
    if kind in ("Room", "Storey"):
        return BUILDINGS
    whole = re.match(r"(?:Int)?(Building|Bridge|Tunnel)", kind)
    return whole[1] if whole else kind.lstrip("+")


def is_detail(kind: str) -> bool:
    """Return whether a class of object is a fitting or an interior, such as a balcony or a room."""
    return bool(_DETAIL.search(kind))


def best_lod(lods: Iterable[float]) -> float:
    """Return the level of detail to use: the finest kind of LoD2, else of LoD1, else whatever there is."""
    return min(lods, key=lambda lod: (_PREFERRED_LODS.index(min(int(lod), 4)), -lod))


def _footprint(geometries: list[Any]) -> shapely.Geometry:
    faces = shapely.make_valid(shapely.force_2d(shapely.get_parts(geometries)))
    return shapely.union_all(faces[shapely.area(faces) > 0])


def _is_drawn_by_parts(whole: CityObject, parts: list[CityObject]) -> bool:
    if not parts or whole.unreadable:
        return False
    if whole.geometry is None:
        return True
    if (whole.lod or 0) >= max(part.lod or 0 for part in parts):
        return False
    own = _footprint([whole.geometry])  # it is either a coarser drawing of the same, or a body of its own
    return own.intersection(_footprint([part.geometry for part in parts])).area >= _COVERED * own.area


def _inherited(attributes: dict[str, Any], heirs: list[CityObject]) -> Iterator[dict[str, Any]]:
    """Yield the attributes that each piece takes from the whole. People and dwellings are shared by floor area."""
    totals = {}
    for name in filter(_TOTAL.search, attributes if len(heirs) > 1 else ()):
        if re.fullmatch(r"\d+(\.\d*)?", str(attributes[name])):
            totals[name] = float(attributes[name])
    areas = [_footprint([piece.geometry for piece in _family(heir)]).area if totals else 0 for heir in heirs]
    for area in areas:
        share = area / sum(areas) if any(areas) else 1 / len(heirs)
        yield attributes | {name: total * share for name, total in totals.items()}


def _family(whole: CityObject) -> Iterator[CityObject]:
    yield whole
    for child in whole.children:
        yield from _family(child)


def records_of(
    whole: CityObject, layer: str, reading: LayerReading, parent: str | None = None, given: dict[str, Any] | None = None
) -> Iterator[ObjectRecord]:
    """Yield a record for an object and each of its parts that is in a layer, and count the others."""
    attributes = (given or {}) | {name: value for name, value in whole.attributes.items() if value is not None}
    parts = [child for child in whole.children if layer_of(child.kind) == layer and not is_detail(child.kind)]
    reason = None
    if layer_of(whole.kind) != layer:
        reason, attributes = "in other layers of the city model", attributes if layer != BUILDINGS else {}
    elif is_detail(whole.kind):
        reason = "installations and interiors"
    elif _is_drawn_by_parts(whole, parts):
        reason = "represented by their parts"
    heirs = parts if reason else [*parts, CityObject(whole.id, whole.kind, {}, geometry=whole.geometry)]
    shares = dict(zip(map(id, heirs), _inherited(attributes, heirs), strict=True))
    if reason:
        reading.left_out[reason] += 1
    else:
        own = {"object_type": whole.kind, "parent_id": parent, "lod": whole.lod}
        yield ObjectRecord(whole.id, own | shares[id(heirs[-1])], whole.geometry, whole.unreadable)
    for child in whole.children:
        share = shares.get(id(child), {})
        if len(heirs) > 1:  # the height of the whole is that of its tallest part only
            share.pop("measuredHeight", None)
        yield from records_of(child, layer, reading, whole.id, share)
