"""From OpenStreetMap tags to our columns."""

import re
from typing import Any, NamedTuple

from gis_io.tabular.numbers import KM_PER_HOUR, METRES, readings
from noisemap.inputs.synonyms import USE_WORDS
from noisemap.workflows.osm.extract import Tags

_NO = ("no", "false", "0", "none")
_FEET_AND_INCHES = re.compile(r"(\d+)\s*(?:'|ft)\s*(\d+(?:\.\d+)?)\s*(?:\"|''|in)?")
#: Limits that are given by name, such as FR:urban. They differ by country; these are the commonest.
_NAMED_KMH = {
    "walk": 7,
    "living_street": 20,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 90,
    "trunk": 100,
    "motorway": 120,
    "nsl_single": 97,
    "nsl_dual": 113,
    "none": 130,
    "de:rural": 100,
    "at:rural": 100,
    "fr:rural": 80,
    "ch:rural": 80,
    "nl:rural": 80,
}


def is_set(tags: Tags, key: str) -> bool:
    """Return whether a key has any value but no."""
    return tags.get(key, "no") not in _NO


def _numbers(text: str, units: dict[str, float]) -> list[float]:
    """Return the numbers in a value such as "3;4", "3-4", "~12 m" or "12,5"."""
    parts = re.split(r"[;|]|(?<=\d)\s*[-\u2013]\s*(?=\d)", text)
    found = (readings(re.sub(r"^\s*(~|ca\.?|approx\.?|[<>])", "", part), units) for part in parts)
    return [min(options.values()) for options in found if options]


def number(tags: Tags, *keys: str, low: float, high: float, units: dict[str, float] | None = None) -> float | None:
    """Return the largest number in the first of some keys that has one within a range."""
    for key in keys:
        if values := [value for value in _numbers(tags.get(key, ""), units or {}) if low <= value <= high]:
            return max(values)
    return None


def metres(tags: Tags, *keys: str, low: float, high: float) -> float | None:
    """Return a length, which may be in feet and inches."""
    for key in keys:
        if imperial := _FEET_AND_INCHES.fullmatch(tags.get(key, "")):
            tags = tags | {key: f"{int(imperial[1]) + float(imperial[2]) / 12:.4f} ft"}
    length = number(tags, *keys, low=low, high=high, units=METRES)
    return length and round(length, 2)


def speed_kmh(tags: Tags, *keys: str) -> float | None:
    """Return the speed limit in the first of some keys that has one. Of several limits, the mean."""
    for text in filter(None, map(tags.get, keys)):
        if limits := [value for value in _numbers(text, KM_PER_HOUR) if 3 <= value <= 150]:
            return round(sum(limits) / len(limits), 1)
        country, _, name = text.partition(":") if ":" in text else ("", "", text)
        if zone := re.fullmatch(r"(?:zone:?)?(\d\d)", name):
            return round(int(zone[1]) * (KM_PER_HOUR["mph"] if country in ("gb", "uk", "us") else 1), 1)
        if limit := _NAMED_KMH.get(text, _NAMED_KMH.get(name)):
            return limit
    return None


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


def _way(tags: Tags, name: str) -> int:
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
    usual, way, is_roundabout = ROAD_CLASSES[name], _way(tags, name), tags.get("junction") == "roundabout"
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


BUILDING_HEIGHT_M, BARRIER_HEIGHT_M = 8.0, 3.0
#: The ground factor by tag. Where areas overlap, the smaller wins.
GROUND = {
    0.0: {
        "natural": "water bay strait bare_rock glacier",
        "waterway": "riverbank dock",
        "landuse": "reservoir basin salt_pond industrial commercial retail garages port",
        "leisure": "swimming_pool marina",
        "amenity": "parking",
        "place": "square",
    },
    0.5: {"landuse": "residential"},
    1.0: {
        "landuse": "grass meadow farmland forest orchard vineyard allotments cemetery village_green recreation_ground "
        "greenfield plant_nursery flowerbed railway",
        "natural": "wood scrub heath grassland wetland sand beach fell",
        "leisure": "park garden golf_course common",
        "landcover": "grass trees",
    },
}

_HUT_HEIGHT_M, _HUT_M2 = 3.0, 25.0
_HUTS = ("garage", "garages", "shed", "hut", "kiosk", "greenhouse", "service", "cabin", "toilets")
_OPEN = ("roof", "carport", "canopy", "bridge", "demolished", "razed", "proposed")
_NOISE_BARRIERS = ("noise_barrier", "sound_barrier", "noise_wall", "sound_wall", "acoustic_barrier", "noise")
_USES = {word: use for use, words in USE_WORDS.items() for word in words.split()}
_NOT_HOMES = ("amenity", "tourism", "man_made", "power", "leisure")
#: Shops and cafes, which as a rule have flats above them.
_GROUND_FLOOR = ("restaurant", "cafe", "bar", "pub", "fast_food", "pharmacy", "bank", "doctors", "dentist")


def is_building(tags: Tags) -> bool:
    """Return whether an area is a building with walls that stand on the ground."""
    is_buried = tags.get("location") == "underground" or (
        tags.get("layer", "").startswith("-") and not {"height", "building:levels"} & set(tags)
    )
    return is_set(tags, "building") and tags["building"] not in _OPEN and not is_buried


def site_use(tags: Tags) -> str | None:
    """Return the use that an area gives the buildings in it which have none of their own."""
    if (use := _USES.get(tags.get("amenity", ""))) in ("school", "hospital"):
        return use
    return "other" if tags.get("landuse") in ("industrial", "commercial", "retail", "garages", "port") else None


def building_columns(tags: Tags, area_m2: float, site: str | None) -> dict[str, Any]:
    """Return the columns of a building. `site` is the `site_use` of the place where it stands."""
    kind = tags["building"].split(";")[0].strip()
    is_plain = kind in ("yes", "true", "1", "building")
    is_hut = kind in _HUTS or (is_plain and (area_m2 < _HUT_M2 or tags.get("wall") == "no"))
    if own := site_use({"amenity": tags.get("amenity", "")}):
        use = own
    elif not is_plain:
        use = _USES.get(kind, "other")
    elif is_hut or any(key in tags and tags[key] not in _GROUND_FLOOR for key in _NOT_HOMES):
        use = "other"
    else:
        use = site or "residential"
    height = metres(tags, "height", "building:height", "est_height", low=1, high=830)
    floors = number(tags, "building:levels", "levels", "building:floors", low=0.5, high=170)
    return {
        "NAME": tags.get("name"),
        "HEIGHT": height or (_HUT_HEIGHT_M if is_hut and not floors else None),
        "FLOORS": floors,
        "ESTIMATED": not (height or floors),
        "USE": use,
    }


def is_noise_barrier(tags: Tags) -> bool:
    """Return whether a way is a wall or fence that was built against noise."""
    kinds = (tags.get(key, "") for key in ("barrier", "wall", "fence_type", "wall:type", "barrier:type"))
    is_named = any(
        part.strip().replace(" ", "_").replace("-", "_") in _NOISE_BARRIERS
        for kind in kinds
        for part in kind.split(";")
    )
    return is_named or ("barrier" in tags and is_set(tags, "noise_barrier"))


def barrier_columns(tags: Tags) -> dict[str, Any]:
    """Return the columns of a noise barrier."""
    height = metres(tags, "height", "est_height", low=0.3, high=30)
    return {"HEIGHT": height, "ESTIMATED": height is None}


def ground_columns(tags: Tags) -> dict[str, Any] | None:
    """Return the columns of an area whose tags say what its ground is like."""
    if tags.get("location") == "underground" or tags.get("parking") == "underground" or is_set(tags, "tunnel"):
        return None
    for g, kinds in GROUND.items():
        for key, values in kinds.items():
            if tags.get(key) in values.split():
                return {"KIND": f"{key}={tags[key]}", "G": g}
    if tags.get("highway") == "pedestrian" and (is_set(tags, "area") or tags.get("type") == "multipolygon"):
        return {"KIND": "highway=pedestrian", "G": 0.0}
    return None
