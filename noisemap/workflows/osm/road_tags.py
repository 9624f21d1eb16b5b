"""From the OpenStreetMap tags of a road to our columns, with traffic estimated by the class of road."""

from typing import Any, NamedTuple

from noisemap.workflows.osm.extract import Tags
from noisemap.workflows.osm.tag_values import is_set, metres, number, speed_kmh


class RoadClass(NamedTuple):
    """What is assumed of a class of road. A one-way road gets half the traffic and half the lanes."""

    aadt: int  # vehicles per day in both directions
    heavy_pct: float
    speed_kmh: float  # where no limit is mapped
    lanes: int


#: Our own round figures. They rank roads sensibly, and are no counts.
ROAD_CLASSES = {
    "motorway": RoadClass(40_000, 15, 110, 4),
    "trunk": RoadClass(20_000, 10, 90, 4),
    "primary": RoadClass(12_000, 7, 50, 2),
    "secondary": RoadClass(6_000, 5, 50, 2),
    "tertiary": RoadClass(3_000, 4, 50, 2),
    "motorway_link": RoadClass(8_000, 10, 60, 2),
    "trunk_link": RoadClass(5_000, 8, 50, 2),
    "primary_link": RoadClass(3_000, 6, 40, 2),
    "secondary_link": RoadClass(1_500, 5, 40, 2),
    "tertiary_link": RoadClass(800, 4, 30, 2),
    "unclassified": RoadClass(800, 4, 50, 2),
    "road": RoadClass(800, 4, 50, 2),
    "residential": RoadClass(500, 2, 30, 2),
    "living_street": RoadClass(150, 1, 20, 1),
    "service": RoadClass(100, 2, 20, 1),
    "busway": RoadClass(200, 100, 40, 2),
}


_LANE_M, _FASTEST_HEAVY_KMH = 3.25, 85.0


_MINOR_SERVICES = ("driveway", "parking_aisle", "drive-through", "emergency_access")


_SURFACES = {
    **dict.fromkeys(["paving_stones", "bricks", "brick"], "NL10"),
    **dict.fromkeys(["sett", "cobblestone", "unhewn_cobblestone", "cobblestone:flattened"], "NL11"),
}


_AS_DRAWN, _AGAINST, _BOTH = 1, 2, 3


def road_class(tags: Tags) -> str | None:
    """Return the class of a way that carries motor traffic, and else None."""
    name = tags.get("highway", "").split(";")[0].strip().replace(" ", "_")
    if name not in ROAD_CLASSES or is_set(tags, "area") or tags.get("service") in _MINOR_SERVICES:
        return None
    access = next((tags[key] for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags), "yes")
    if access != "no" or name == "busway":
        return name
    return "busway" if is_set(tags, "bus") or is_set(tags, "psv") else None


def _direction(tags: Tags, name: str) -> int:
    oneway = tags.get("oneway")
    if oneway in ("-1", "reverse"):
        return _AGAINST
    is_implied = name == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return _AS_DRAWN if oneway in ("yes", "true", "1") or (oneway is None and is_implied) else _BOTH


def _limit_kmh(tags: Tags) -> float | None:
    by_direction = list(filter(None, (speed_kmh(tags, f"maxspeed:{way}") for way in ("forward", "backward"))))
    mean = sum(by_direction) / len(by_direction) if by_direction else None
    return speed_kmh(tags, "maxspeed") or mean or speed_kmh(tags, "maxspeed:type", "source:maxspeed", "zone:maxspeed")


def road_columns(tags: Tags, name: str) -> dict[str, Any]:
    """Return the columns of a road of some class."""
    usual, way, is_roundabout = ROAD_CLASSES[name], _direction(tags, name), tags.get("junction") == "roundabout"
    share, limit = 1 if way == _BOTH else 0.5, _limit_kmh(tags)
    speed = limit or usual.speed_kmh
    heavy_speed = min(speed, speed_kmh(tags, "maxspeed:hgv") or _FASTEST_HEAVY_KMH)
    lanes = number(tags, "lanes", low=1, high=20) or max(1, usual.lanes * share)
    return {
        "NAME": tags.get("name") or tags.get("ref"),
        "CLASS": name,
        "AADT": usual.aadt * share,
        "HEAVY_PCT": float(usual.heavy_pct),
        "ESTIMATED": True,
        "SPEED": float(speed),
        **{f"HGV_SPD_{letter}": heavy_speed if heavy_speed < speed else None for letter in "DEN"},
        "SPEED_FROM": "limit" if limit else "class",
        "WAY": way,
        "WIDTH": metres(tags, "width", "est_width", low=2, high=60) or lanes * _LANE_M,
        "PVMT": _SURFACES.get(tags.get("surface", ""), "REF"),
        "JUNC_TYPE": 2 * is_roundabout,
        "JUNC_DIST": 0.0 if is_roundabout else None,
        "TUNNEL": (is_set(tags, "tunnel") and tags["tunnel"] != "culvert") or tags.get("location") == "underground",
        "BRIDGE": is_set(tags, "bridge"),
    }
