"""The geometry of the entities in a DXF drawing."""

import math
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any

import numpy as np
import shapely
from ezdxf import path as paths
from ezdxf.render import MeshBuilder

from gis_io.vector.arcs import MOST_CHORDS, along_arc, chord_count
from gis_io.vector.shapes import Shapes, face_within


def _rows(points: Iterable[Any]) -> np.ndarray:
    return np.array([tuple(point) for point in points], float).reshape(-1, 3)


def _flattened(points: Iterable[Any]) -> np.ndarray:
    """Return the points along a curve. One with a damaged coordinate would be divided without end."""
    rows = _rows(islice(points, MOST_CHORDS + 1))
    if len(rows) > MOST_CHORDS:
        raise ValueError("the curve cannot be followed")
    return rows


def _in_world(entity: Any, rows: np.ndarray) -> np.ndarray:
    """Return points that are given in an entity's own plane, which a mirrored entity has upside down."""
    plane = entity.ocs()
    return rows @ _rows([plane.ux, plane.uy, plane.uz]) if plane.transform else rows


def _with_bulges(rows: np.ndarray, bulges: list[float], is_closed: bool, tolerance: float) -> np.ndarray:
    if is_closed and len(rows) > 1 and (rows[0] != rows[-1]).any():
        rows = np.concatenate([rows, rows[:1]])
    if not any(bulges):
        return rows
    arcs = (
        along_arc(*ends, 4 * math.atan(bulge), tolerance) for ends, bulge in zip(pairwise(rows), bulges, strict=False)
    )
    return np.concatenate([rows[:1], *arcs])


def _polyline(entity: Any, tolerance: float) -> np.ndarray:
    if entity.dxftype() == "LWPOLYLINE":
        x, y, bulges = _rows(entity.get_points("xyb")).T
        rows = np.column_stack([x, y, np.full(len(x), entity.dxf.elevation)])
    else:
        vertices = [
            vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & 16
        ]  # a spline's frame is no line
        rows, bulges = _rows(vertex.location for vertex in vertices), np.array([vertex.bulge for vertex in vertices])
        if entity.is_3d_polyline:
            return _with_bulges(rows, [], entity.is_closed, tolerance)
        if not rows[:, 2].any():
            rows[:, 2] = entity.dxf.elevation[2]
    return _in_world(entity, _with_bulges(rows, bulges.tolist(), entity.is_closed, tolerance))


def _arc(entity: Any, tolerance: float) -> np.ndarray:
    start, sweep, radius = 0.0, math.tau, abs(entity.dxf.radius)
    if entity.dxftype() == "ARC":
        start = math.radians(entity.dxf.start_angle)
        sweep = math.radians((entity.dxf.end_angle - entity.dxf.start_angle) % 360 or 360)
    angles = np.linspace(start, start + sweep, chord_count(radius, sweep, tolerance) + 1)
    rows = _rows([entity.dxf.center]) + radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    if sweep == math.tau:
        rows[-1] = rows[0]
    return _in_world(entity, rows)


def _line(entity: Any, tolerance: float) -> np.ndarray:
    kind = entity.dxftype()
    if kind == "LINE":
        return _rows([entity.dxf.start, entity.dxf.end])
    if kind in ("LWPOLYLINE", "POLYLINE"):
        return _polyline(entity, tolerance)
    if kind in ("ARC", "CIRCLE"):
        return _arc(entity, tolerance)
    if kind not in ("ELLIPSE", "SPLINE", "HELIX"):
        raise ValueError(f"a {kind} cannot be read")
    rows = _flattened(entity.flattening(tolerance / 2, segments=8))  # it measures only at the middle of each chord
    if np.abs(rows[0] - rows[-1]).max() < tolerance / 100:
        rows[-1] = rows[0]
    return rows


def _hatched(entity: Any, tolerance: float) -> Shapes:
    rings = []
    for boundary in entity.paths:
        if hasattr(boundary, "vertices"):
            x, y, bulges = _rows(boundary.vertices).T
            rings.append(_with_bulges(np.column_stack([x, y, 0 * x]), bulges.tolist(), True, tolerance))
        else:
            outline = paths.from_hatch_boundary_path(boundary)
            rings += [_flattened(part.flattening(tolerance / 2)) for part in outline.sub_paths()]
    area = shapely.Polygon()
    for ring in rings:  # a ring within another is an island
        area = area.symmetric_difference(shapely.make_valid(face_within([ring[:, :2]]), method="structure"))
    raised = shapely.force_3d(shapely.get_parts(area), entity.dxf.elevation[2])
    faces = [[shapely.get_coordinates(ring, include_z=True) for ring in shapely.get_rings(face)] for face in raised]
    return Shapes(faces).moved(lambda rows: _in_world(entity, rows))


def _extruded(line: np.ndarray, rise: np.ndarray) -> list[list[np.ndarray]]:
    return [[np.array([a, b, b + rise, a + rise])] for a, b in pairwise(line) if (a != b).any()]


def shapes_of(entity: Any, tolerance: float, *, with_sides: bool, with_top: bool) -> Shapes:
    """Return an entity's shapes in the coordinates of its block. One that cannot be read raises ValueError.

    A thickness gives it upright faces if `with_sides`, and a closed outline is then covered if `with_top`.
    """
    kind = entity.dxftype()
    if kind == "POINT":
        return Shapes(points=list(_rows([entity.dxf.location])))
    if kind in ("HATCH", "MPOLYGON"):
        return _hatched(entity, tolerance)
    if kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        return Shapes([[_rows(face)] for face in mesh.faces_as_vertices()])
    if kind == "MLINE":
        return Shapes(lines=[_line(part, tolerance) for part in entity.virtual_entities() if part.dxftype() == "LINE"])
    if kind == "3DFACE":
        corners = _rows(entity.dxf.get(f"vtx{n}") for n in range(4) if n < 3 or entity.dxf.hasattr("vtx3"))
        return Shapes([[corners[:3] if (corners[-1] == corners[2]).all() else corners]])
    is_filled = kind in ("SOLID", "TRACE")
    line = _rows(entity.wcs_vertices(close=True)) if is_filled else _line(entity, tolerance)
    thickness = entity.dxf.thickness if with_sides and entity.dxf.is_supported("thickness") else 0
    if not (thickness and len(line)):
        return Shapes([[line]]) if is_filled else Shapes(lines=[line])
    rise = thickness * np.array(tuple(entity.dxf.extrusion.normalize()))
    is_covered = is_filled or (with_top and len(line) > 3 and (line[0] == line[-1]).all())
    return Shapes([*_extruded(line, rise), *([[line], [line + rise]] if is_covered else [])])
