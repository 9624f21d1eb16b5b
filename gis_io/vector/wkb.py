"""Decoding well-known binary, with the curves and 3D surfaces that Shapely lacks."""

import struct

import numpy as np
import shapely
from shapely.errors import ShapelyError

from gis_io.vector.arcs import circular_string
from gis_io.vector.shapes import face_within, gathered, line_through

_POINT, _LINE, _POLYGON, _CIRCULAR_STRING, _COMPOUND_CURVE, _CURVE_POLYGON, _TRIANGLE = 1, 2, 3, 8, 9, 10, 17
_COLLECTION = 7
#: Multi-geometries, the collection, MultiCurve, MultiSurface, PolyhedralSurface and TIN.
_COLLECTIONS = (4, 5, 6, _COLLECTION, 11, 12, 15, 16)
_HAS_Z, _HAS_M, _HAS_SRID = 0x80000000, 0x40000000, 0x20000000  # in extended WKB; ISO adds thousands instead
#: How the geometries begin that Shapely reads as they are.
_PLAIN = {struct.pack("<BI", 1, kind + z) for kind in range(1, 7) for z in (0, 1000, _HAS_Z)}


class _Decoder:
    def __init__(self, data: bytes, tolerance: float) -> None:
        self._data, self._tolerance, self._at = data, tolerance, 0
        self._order, self._kept, self._width = "<", 2, 2

    def _integer(self) -> int:
        self._at += 4
        return struct.unpack_from(self._order + "I", self._data, self._at - 4)[0]

    def _kind(self) -> int:
        self._order = "><"[self._data[self._at]]
        self._at += 1
        code = self._integer()
        if code & _HAS_SRID:
            self._integer()
        thousands, kind = divmod(code & ~(_HAS_Z | _HAS_M | _HAS_SRID), 1000)
        if thousands > 3:
            raise ValueError(f"unknown geometry type {code}")
        self._kept = 2 + bool(code & _HAS_Z or thousands & 1)
        self._width = self._kept + bool(code & _HAS_M or thousands & 2)
        return kind

    def _points(self, count: int) -> np.ndarray:
        values = np.frombuffer(self._data, self._order + "f8", count * self._width, self._at)
        self._at += values.nbytes
        return values.reshape(count, self._width)[:, : self._kept].astype(float)

    def _curve(self, kind: int) -> np.ndarray:
        if kind == _LINE:
            return self._points(self._integer())
        if kind == _CIRCULAR_STRING:
            return circular_string(self._points(self._integer()), self._tolerance)
        if kind != _COMPOUND_CURVE:
            raise ValueError(f"unknown geometry type {kind}")
        line = self._points(0)
        for _ in range(self._integer()):
            piece = self._curve(self._kind())
            line = np.concatenate([line, piece[int(np.array_equal(line[-1:], piece[:1])) :]])
        return line

    def geometry(self) -> shapely.Geometry:
        kind = self._kind()
        if kind == _POINT:
            point = self._points(1)[0]
            return shapely.Point() if np.isnan(point).all() else shapely.points(point)
        if kind in (_POLYGON, _TRIANGLE):
            face = face_within([self._points(self._integer()) for _ in range(self._integer())])
            return gathered([face]) if kind == _TRIANGLE else face
        if kind == _CURVE_POLYGON:
            return face_within([self._curve(self._kind()) for _ in range(self._integer())])
        if kind in _COLLECTIONS:
            is_plain_collection = kind == _COLLECTION and self._kept == 2  # in 3D it may be a multipatch
            members = [self.geometry() for _ in range(self._integer())]
            return shapely.GeometryCollection(members) if is_plain_collection else gathered(members)
        return line_through(self._curve(kind))


def decode(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the geometry of each value, and which values are there but cannot be decoded.

    Curves are followed to within `tolerance`, whatever is made of faces becomes a MultiPolygon, and M is dropped.
    """
    present = np.array([bool(value) for value in values], bool)
    plain = np.array([bool(value) and value[:5] in _PLAIN for value in values], bool)
    geometries, unreadable = np.full(len(values), None, object), np.zeros(len(values), bool)
    with np.errstate(all="ignore"):  # coordinates that are not finite are reported later, with their feature
        geometries[plain] = shapely.from_wkb(values[plain], on_invalid="ignore")
        for row in np.flatnonzero(present & shapely.is_missing(geometries)):
            try:
                geometries[row] = _Decoder(values[row], tolerance).geometry()
            except (ValueError, IndexError, ArithmeticError, RecursionError, struct.error, ShapelyError):
                unreadable[row] = True
    return geometries, unreadable
