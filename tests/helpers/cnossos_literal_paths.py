"""The paths of CNOSSOS-EU through a 3D scene, found by plain geometry and handed to the literal model.

Like that model, it imports nothing from the product. A scene is a dictionary in the format of the ISO/TR 17534-4
cases, in which every z is an elevation. Reflections are of the first order.
"""

import math
from itertools import combinations, pairwise

import numpy as np
import shapely
from scipy.sparse.csgraph import shortest_path
from shapely import LineString, Point, Polygon

from tests.helpers import cnossos_literal as law

#: A lateral route keeps this far from what it goes round, so that a route along a facade stays off the roof.
CLEARANCE_M = 1e-5


def ends(scene):
    return [np.array([scene[end][axis] for axis in "xyz"], float) for end in ("source", "receiver")]


def wall_segments(wall):
    return list(pairwise(np.array(wall["top_line"], float)))


def facades(building):
    """Return the segments of a roof's outline, anticlockwise, so that the outside is on their right."""
    ring = shapely.orient_polygons(Polygon(building["ring"])).exterior
    return list(pairwise(np.array([(x, y, building["roof_z"]) for x, y in ring.coords])))


def left_of(a, b, point):
    """Return the distance in plan of a point from the line through a and b, positive on its left."""
    return ((b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])) / math.dist(a[:2], b[:2])


def crossings(p, q, segments):
    """Return the distance from p, and the segment's z, wherever a segment crosses the line from p to q in plan."""
    found = []
    for a, b in segments:
        side_a, side_b, side_p, side_q = left_of(p, q, a), left_of(p, q, b), left_of(a, b, p), left_of(a, b, q)
        if side_a * side_b <= 0 and min(side_p, side_q) < -law.ROUNDING and max(side_p, side_q) > law.ROUNDING:
            point = a + (b - a) * side_a / (side_a - side_b)
            found.append((math.dist(p[:2], point[:2]), point[-1]))
    return found


# The vertical plane of a route


def terrain_triangles(scene):
    """Return the corners of triangles that fill the faces between the break lines."""
    elevations = {(x, y): z for line in scene["terrain_break_lines"] for x, y, z in line}
    faces = shapely.polygonize([LineString(np.array(line)[:, :2]) for line in scene["terrain_break_lines"]])
    triangles = shapely.constrained_delaunay_triangles(faces).geoms
    return [np.array([(*xy, elevations[xy]) for xy in triangle.exterior.coords]) for triangle in triangles]


def terrain_elevation(triangles, point):
    for corners in triangles:
        weights = np.linalg.solve([*corners[:3, :2].T, np.ones(3)], [*point, 1])
        if weights.min() > -law.ROUNDING:
            return weights @ corners[:3, 2]
    return 0.0


def unfold(scene, route, mirrors=()):
    """Return the vertical plane along a route, which is a list of points in plan from source to receiver."""
    triangles = terrain_triangles(scene)
    walls = [segment for wall in scene["walls"] for segment in wall_segments(wall)]
    zones = [(Polygon(zone["ring"]), zone["g"]) for zone in scene["ground_polygons"]]
    roofs = [(Polygon(building["ring"]), building["roof_z"]) for building in scene["buildings"]]
    rings = triangles + [np.array(polygon.exterior.coords) for polygon, _ in zones + roofs]
    borders = walls + [segment for ring in rings for segment in pairwise(ring)]
    ground, g, screens, walked = [], [], [], 0.0
    for p, q in pairwise(route):
        length = math.dist(p, q)
        stations = {round(x, 7) for x in (0, length, *(x for x, _ in crossings(p, q, borders)))}
        for x1, x2 in pairwise(sorted(stations)):
            start, middle, end = (p + (q - p) * x / length for x in (x1, (x1 + x2) / 2, x2))
            if tops := [z for polygon, z in roofs if polygon.contains(Point(middle))]:
                z1, z2, factor = max(tops), max(tops), 0
            else:
                z1, z2 = (round(terrain_elevation(triangles, point), 12) for point in (start, end))
                factor = next((g for polygon, g in zones if polygon.covers(Point(middle))), scene["default_g"])
            ground += [(walked + x1, z1), (walked + x2, z2)]
            g += [factor, factor]
        screens += [(walked + round(x, 7), top) for x, top in crossings(p, q, walls)]
        walked += round(length, 7)
    s, r = ends(scene)
    return law.Path(ground, g[:-1], (0.0, s[2]), (walked, r[2]), screens, mirrors)


# Reflection


def reflected_paths(scene):
    """Yield the vertical plane of each path that a wall or a facade reflects, by the image of the source."""
    s, r = (end[:2] for end in ends(scene))
    faces = [(*segment, building) for building in scene["buildings"] for segment in facades(building)]
    faces += [(*face, wall) for wall in scene["walls"] for a, b in wall_segments(wall) for face in ((a, b), (b, a))]
    for a, b, owner in faces:
        if left_of(a, b, s) < 0 and left_of(a, b, r) < 0:
            normal = np.array([a[1] - b[1], b[0] - a[0]]) / math.dist(a[:2], b[:2])
            image = s - 2 * left_of(a, b, s) * normal
            for x, top in crossings(image, r, [(a, b)]):
                point = image + (r - image) * x / math.dist(image, r)
                yield unfold(scene, [s, point, r], [(x, top, owner["absorption"])])


# Lateral diffraction


def lateral_plane(s, r, point):
    """Return z at a point in plan on the plane that holds source and receiver and is level across the path."""
    along = (r - s)[:2]
    return s[2] + (r[2] - s[2]) * np.dot(point[:2] - s[:2], along) / np.dot(along, along)


def above_plane(s, r, a, b):
    """Return the part of a wall's segment whose top is above the lateral plane, in plan."""
    over_a, over_b = a[2] - lateral_plane(s, r, a), b[2] - lateral_plane(s, r, b)
    if over_a <= 0 and over_b <= 0:
        return LineString()
    if over_a > 0 and over_b > 0:
        return LineString([a[:2], b[:2]])
    return LineString([(a if over_a > 0 else b)[:2], (a + (b - a) * over_a / (over_a - over_b))[:2]])


def roof_above_plane(s, r, building):
    """Return the part of a footprint whose roof is above the lateral plane."""
    # The roof is level, so that part lies beside the matching part of a long line at its elevation, along the path.
    along = np.append((r - s)[:2], 0) * 100
    roof = np.append(s[:2], building["roof_z"])
    line = above_plane(s, r, roof - along, roof + along)
    return Polygon(building["ring"]) & line.buffer(np.linalg.norm(along), cap_style="flat")


def pierced_obstacles(scene, direct, gamma):
    """Return the cuts, by the lateral plane, of the walls and buildings that the direct ray passes through."""
    s, r = ends(scene)

    def pierced(segments):
        tops = crossings(s, r, segments)
        return any(top > law.ray_elevation(direct.source, direct.receiver, x, gamma) for x, top in tops)

    cuts = [roof_above_plane(s, r, building) for building in scene["buildings"] if pierced(facades(building))]
    for segments in filter(pierced, map(wall_segments, scene["walls"])):
        cuts += [above_plane(s, r, a, b) for a, b in segments]
    return shapely.union_all(cuts)


def shortest_route(s, r, obstacles, side):
    """Return the shortest way round on one side, in plan.

    That is half of the convex hull, unless an end stands in a recess and so within the hull.
    """
    outline = obstacles.buffer(CLEARANCE_M, cap_style="square", join_style="mitre")
    corners = [corner for corner in shapely.get_coordinates(outline) if side * left_of(s, r, corner) > 0]
    points = [s[:2], *corners, r[:2]]
    lengths = np.zeros((len(points), len(points)))
    for (i, p), (j, q) in combinations(enumerate(points), 2):
        lengths[i, j] = 0 if LineString([p, q]).intersects(obstacles) else math.dist(p, q)
    _, previous = shortest_path(lengths, directed=False, indices=len(points) - 1, return_predecessors=True)
    order = [0]
    while order[-1] != len(points) - 1:
        order.append(previous[order[-1]])
    return [points[i] for i in order]


def lateral_paths(scene, direct, condition, air):
    """Yield the name and the terms of each lateral path."""
    s, r = ends(scene)
    obstacles = pierced_obstacles(scene, direct, law.ray_radius(direct, condition))
    terrain = unfold(scene | {"walls": [], "buildings": []}, [s[:2], r[:2]])
    if obstacles.is_empty or law.blocking_edges(terrain, math.inf):
        return
    for name, side in (("left", 1), ("right", -1)):
        route = shortest_route(s, r, obstacles, side)
        legs = [math.dist(p, q) for p, q in pairwise((*point, lateral_plane(s, r, point)) for point in route)]
        yield name, law.lateral_path(unfold(scene, route), condition, air, math.dist(s, r), sum(legs), sum(legs[1:-1]))


# The whole scene


def literal_paths(scene):
    """Return the terms of the paths that exist, as {(name, condition): [terms, ...]}. "L" is an unweighted level.

    The names are direct, left, right and reflection. Only the last can have more than one path.
    """
    air = law.air_db_per_km(scene["atmosphere"]["temperature_c"], scene["atmosphere"]["relative_humidity_pct"])
    direct = unfold(scene, [end[:2] for end in ends(scene)])
    reflected = list(reflected_paths(scene)) if scene["options"]["reflection_order"] else []
    found = {}
    for condition in law.CONDITIONS:
        paths = [("direct", law.vertical_path(direct, condition, air))]
        paths += [("reflection", law.vertical_path(path, condition, air)) for path in reflected]
        if scene["options"]["lateral_diffraction"]:
            paths += lateral_paths(scene, direct, condition, air)
        for name, terms in paths:
            if np.isfinite(terms["A"]).all():
                found.setdefault((name, condition), []).append(terms | {"L": scene["source"]["lw_db"] - terms["A"]})
    return found


def literal_levels(scene):
    """Return the unweighted spectrum of each kind of path, by (name, condition), and the A-weighted long-term one."""
    levels = {key: law.energy_sum(terms["L"] for terms in paths) for key, paths in literal_paths(scene).items()}
    totals = [law.energy_sum(levels[key] for key in levels if key[1] == condition) for condition in law.CONDITIONS]
    return levels, law.long_term(*totals, scene["atmosphere"]["p_favourable"]) + law.A_WEIGHTING
