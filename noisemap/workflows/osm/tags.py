"""From the OpenStreetMap tags of buildings, barriers and ground to our columns."""

from typing import Any

from noisemap.inputs.synonyms import USE_WORDS
from noisemap.workflows.osm.extract import Tags
from noisemap.workflows.osm.tag_values import is_set, metres, number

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
