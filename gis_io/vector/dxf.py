"""Reading a DXF drawing, or one CAD layer of it."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.filemanagement import dxf_file_info
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import ascii_tags_loader
from ezdxf.lldxf.types import DXFTag
from ezdxf.lldxf.validator import is_binary_dxf_file
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely.errors import ShapelyError

from gis_io.crs import metres_per_z
from gis_io.errors import InputError
from gis_io.tabular.numbers import METRES
from gis_io.vector.arcs import TOLERANCE_M, metres_per_unit
from gis_io.vector.dxf_entities import shapes_of
from gis_io.vector.dxf_units import UNIT_CODES, drawing_unit_m, is_same_unit
from gis_io.vector.records import LayerReading, ObjectRecord, StoredRecords, in_batches
from gis_io.vector.shapes import Shapes
from gis_io.vector.text_files import TextFile, once_per_file

_LABELS = ("TEXT", "MTEXT", "ATTRIB", "ATTDEF")
_ANNOTATIONS = (
    *("DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MLEADER", "MULTILEADER", "TOLERANCE", "SHAPE"),
    *("ACAD_TABLE", "IMAGE", "WIPEOUT", "OLEFRAME", "OLE2FRAME", "PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY"),
    *(
        "PDFREFERENCE",
        "VIEWPORT",
        "XLINE",
        "RAY",
        "LIGHT",
        "GEOPOSITIONMARKER",
        "SECTIONOBJECT",
        "RTEXT",
        "ARCALIGNEDTEXT",
    ),
)
#: Simple exporters leave out these markers, without which ezdxf cannot read the entity.
_SUBCLASSES = {
    **{"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline", "ELLIPSE": "AcDbEllipse"},
    **{"MTEXT": "AcDbMText", "HATCH": "AcDbHatch"},
}
_GENERAL_CODES = (5, 6, 8, 48, 62, 67, 370)
_FAULTS = (ezdxf.DXFError, ValueError, LookupError, ArithmeticError, TypeError, AttributeError, ShapelyError)
_DEEPEST = 16  # blocks within blocks

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def _with_subclasses(entity: list[DXFTag]) -> list[DXFTag]:
    marker = _SUBCLASSES.get(entity[0].value.strip()) if entity else None
    if marker is None or sum(tag.code == 100 for tag in entity) > 1:
        return entity
    handle = [tag for tag in entity if tag.code == 5]
    general = [tag for tag in entity if tag.code in _GENERAL_CODES[1:]]
    own = [tag for tag in entity[1:] if tag.code not in (*_GENERAL_CODES, 100)]
    return [entity[0], *handle, DXFTag(100, "AcDbEntity"), *general, DXFTag(100, marker), *own]


def _completed(tags: Iterable[DXFTag]) -> Iterator[DXFTag]:
    entity: list[DXFTag] = []
    for tag in tags:
        if tag.code == 0:
            yield from _with_subclasses(entity)
            entity, tag = [], DXFTag(0, tag.value.strip())
        entity.append(tag)
    yield from entity
    if entity and entity[0].value == "ENDSEC":
        yield DXFTag(0, "EOF")


def _as_version_2000(tags: list[DXFTag]) -> list[DXFTag]:
    """Raise the version of a drawing that has newer entities than it admits, or ezdxf would lose their properties."""
    name, version = DXFTag(9, "$ACADVER"), DXFTag(1, "AC1015")
    if DXFTag(100, "AcDbEntity") not in tags:
        return tags
    if name in tags:
        at = tags.index(name) + 1
        tags[at] = max(tags[at], version, key=lambda tag: tag.value)
    elif DXFTag(2, "HEADER") in tags:
        at = tags.index(DXFTag(2, "HEADER")) + 1
        tags[at:at] = [name, version]
    else:
        tags[:0] = [DXFTag(0, "SECTION"), DXFTag(2, "HEADER"), name, version, DXFTag(0, "ENDSEC")]
    return tags


def _load(path: Path, encoding: str | None) -> Drawing:
    try:
        if is_binary_dxf_file(str(path)):
            return ezdxf.readfile(path)
        text = TextFile(path, encoding)
        chosen = dxf_file_info(path).encoding if text.is_guessed else text.encoding
        with path.open(encoding=chosen, errors="replace") as file:
            return Drawing.load(iter(_as_version_2000(list(_completed(ascii_tags_loader(file))))))
    except (*_FAULTS, StopIteration) as error:
        reason = str(error).strip().rstrip(".") or "it is cut short"
        message = f"{path}: it is damaged or incomplete, or not DXF: {reason}. Copy or export it again."
        raise InputError(message, code="damaged-file") from None


def _layer(entity: Any) -> str:
    if entity.dxf.is_supported("layer"):
        return decode_dxf_unicode(entity.dxf.layer)
    return next((tag.value for tag in entity.xtags if tag.code == 8), "0")  # of a type that ezdxf does not know


def _placed_block(reference: Any) -> tuple[Any, list[np.ndarray]]:
    """Return the block of a reference and the matrix of each copy. The block is None if it is external or damaged."""
    try:
        block = reference.block()
        copies = reference.multi_insert() if reference.mcount > 1 else [reference]
        placements = [np.array(list(copy.matrix44().rows())) for copy in copies]
    except _FAULTS:
        return None, []
    return None if block is None or block.block_record.is_xref else block, placements


def _leaves(
    entity: Any, layers: tuple[str, ...] = (), depth: int = 0
) -> Iterator[tuple[Any, tuple[str, ...], np.ndarray]]:
    """Yield an entity or what its block holds, each with its CAD layers and the matrix that puts it in place.

    An entity in a block belongs to its own layer and to that of the reference. Layer 0 stands for the latter.
    """
    own = _layer(entity)
    layers = (*(layer for layer in layers if layer != "0" or own == "0"), *([own] if own != "0" or not layers else []))
    block, placements = _placed_block(entity) if entity.dxftype() == "INSERT" and depth < _DEEPEST else (None, [])
    if block is None:
        yield entity, layers, np.eye(4)
        return
    for placement in placements:
        for inner in block:
            yield from ((leaf, on, matrix @ placement) for leaf, on, matrix in _leaves(inner, layers, depth + 1))


@once_per_file
def dxf_layers(path: Path, encoding: str | None) -> list[str]:
    """Return the CAD layers that hold anything, and first those that hold more than text."""
    found: dict[str, bool] = {}
    for entity in _load(path, encoding).modelspace():
        for leaf, layers, _ in _leaves(entity):
            if leaf.dxftype() not in _ANNOTATIONS:
                for layer in layers:
                    found[layer] = found.get(layer, True) and leaf.dxftype() in _LABELS
    return sorted(found, key=found.__getitem__)


@dataclass
class _Entity:
    """An entity of the drawing, with as much of it as is on the chosen CAD layer."""

    number: int
    attributes: dict[str, Any]
    shapes: Shapes = field(default_factory=Shapes)
    unreadable: bool = False


class _Selection:
    """The entities on one CAD layer, or on all."""

    def __init__(self, drawing: Drawing, layer: str | None, key: str, tolerance: float) -> None:
        self._layer, self._key, self._tolerance = layer, key, tolerance
        self.entities: list[_Entity] = []
        self.layers: dict[str, None] = {}
        self.left_out: Counter[str] = Counter()
        labels = []
        for number, entity in enumerate(drawing.modelspace()):
            found, leaves = (
                _Entity(number, _attributes(entity)),
                list(_leaves(entity)) or [(None, (_layer(entity),), np.eye(4))],
            )
            chosen = [leaf for leaf in leaves if layer is None or layer.casefold() in map(str.casefold, leaf[1])]
            drawn = [
                leaf for leaf in chosen if leaf[0] is not None and leaf[0].dxftype() not in (*_LABELS, *_ANNOTATIONS)
            ]
            if not chosen:
                self.left_out["on other CAD layers"] += 1
            elif drawn:
                self.layers |= dict.fromkeys(layers[-1] for _, layers, _ in drawn)
                self._add(found, drawn)
            elif entity.dxftype() in (*_LABELS, "INSERT") and entity.dxf.hasattr("insert"):
                place = entity.dxf.insert if entity.dxftype() == "MTEXT" else entity.ocs().to_wcs(entity.dxf.insert)
                found.shapes.points.append(np.array(tuple(place)))
                labels.append(found)
            else:
                self.left_out["dimensions and other annotations"] += 1
        if not self.entities and (key not in ("buildings", "barriers", "roads", "ground")):
            self.entities = labels  # text alone marks places, such as named receivers
        elif labels:
            self.left_out["text labels"] = len(labels)
        if on_paper := sum(len(layout) for layout in drawing.layouts if not layout.is_modelspace):
            self.left_out["in paper space"] = on_paper

    def _add(self, found: _Entity, leaves: list[Any]) -> None:
        is_obstacle = self._key in ("buildings", "barriers", "")
        try:
            for leaf, _, matrix in leaves:
                tolerance = self._tolerance / np.linalg.norm(matrix[:3, :3], axis=1).max()
                shapes = shapes_of(leaf, tolerance, with_sides=is_obstacle, with_top=self._key == "buildings")
                found.shapes.extend(shapes.moved(lambda rows, m=matrix: rows @ m[:3, :3] + m[3, :3]))  # type: ignore[misc]
        except (*_FAULTS, RecursionError):
            found.shapes, found.unreadable = Shapes(), True
        self.entities.append(found)

    def bounds(self) -> np.ndarray:
        shapes = [entity.shapes for entity in self.entities]
        runs = [run for s in shapes for run in (*s.lines, *(face[0] for face in s.faces if face), *s.points)]
        points = np.vstack([np.full((1, 3), np.nan), *runs])[:, :2]
        return np.concatenate([np.fmin.reduce(points), np.fmax.reduce(points)])

    def join_faces(self, unit_m: float) -> None:
        """Make one object of the 3DFACEs on a CAD layer that share corners."""
        faces = [entity for entity in self.entities if entity.attributes["Entity"] == "3DFACE" and entity.shapes]
        corners: dict[tuple[Any, ...], int] = {}
        pairs = [
            (number, corners.setdefault((face.attributes["Layer"], *corner), number))
            for number, face in enumerate(faces)
            for corner in np.round(face.shapes.faces[0][0] * unit_m, 3).tolist()
        ]
        if not pairs:
            return
        links = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), shape=(len(faces),) * 2)
        firsts: dict[int, _Entity] = {}
        joined = set()
        for group, face in zip(connected_components(links, directed=False)[1], faces, strict=True):
            if firsts.setdefault(group, face) is not face:
                firsts[group].shapes.extend(face.shapes)
                joined.add(face.number)
        self.entities = [entity for entity in self.entities if entity.number not in joined]
        if joined:
            self.left_out["joined to another face of the same object"] = len(joined)


def _attributes(entity: Any) -> dict[str, Any]:
    kind = entity.dxftype()
    found = {"Layer": _layer(entity), "Entity": kind, "EntityHandle": entity.dxf.handle}
    found["Linetype"] = entity.dxf.get("linetype") if entity.dxf.is_supported("linetype") else None
    found["Text"] = decode_dxf_unicode(entity.plain_text()) if kind in _LABELS else None
    if kind == "INSERT":
        given = {attribute.dxf.tag: decode_dxf_unicode(attribute.dxf.text) for attribute in entity.attribs}
        taken = {name.casefold() for name in found}
        found |= {"Block": entity.dxf.name} | {tag: text for tag, text in given.items() if tag.casefold() not in taken}
    return found


def _record(entity: _Entity, scale: np.ndarray) -> ObjectRecord:
    geometry = entity.shapes.moved(lambda rows: rows * scale).geometry()
    is_flat = entity.attributes["Entity"] in ("LWPOLYLINE", "HATCH", "SOLID", "TRACE")
    if is_flat and not shapely.get_coordinates(geometry, include_z=True)[:, 2].any():  # it was given no elevation
        geometry = shapely.force_2d(geometry)
    return ObjectRecord(entity.number, entity.attributes, geometry, entity.unreadable)


def read_dxf(path: Path, layer: str | None, reading: LayerReading) -> StoredRecords:
    """Return the entities on one CAD layer, or on all, in the unit of the CRS."""
    drawing, crs = _load(path, reading.encoding), reading.stated_crs
    code = _unit_code(path, drawing)
    reading.declared_unit = UNIT_CODES.get(code)
    crs_unit_m = metres_per_unit(crs)
    likely_m = METRES.get(reading.drawing_unit or UNIT_CODES.get(code, ""), crs_unit_m)
    selection = _Selection(drawing, layer, reading.key, TOLERANCE_M / likely_m)
    known_m = drawing_unit_m(code, selection.bounds(), reading)
    unit_m = known_m or crs_unit_m
    if not is_same_unit(unit_m, likely_m):
        selection = _Selection(drawing, layer, reading.key, TOLERANCE_M / unit_m)
    selection.join_faces(unit_m)
    reading.left_out += selection.left_out
    if layer is None and len(selection.layers) > 1:
        advice = f'To read only one, set {reading.key}.layer = "...".'
        reading.warnings.append(
            ("several-cad-layers", f"all its CAD layers are read: {', '.join(selection.layers)}. {advice}")
        )
    across = 1 if is_same_unit(unit_m, crs_unit_m) else unit_m / crs_unit_m
    # Terrain that is drawn in the unit of its CRS has a setting of its own for the unit of Z.
    keeps_z = known_m is None or (across == 1 and reading.key == "terrain")
    up = 1 if keeps_z else unit_m / ((crs and metres_per_z(crs)) or 1)
    return StoredRecords(in_batches(_record(entity, np.array([across, across, up])) for entity in selection.entities))


def _unit_code(path: Path, drawing: Drawing) -> int:
    with path.open("rb") as file:  # ezdxf gives a drawing that has no header a default one
        return drawing.header.get("$INSUNITS", 0) if b"$INSUNITS" in file.read(1 << 20) else 0
