"""Guessing which layer is which, by its name, its geometry and its columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gis_io.geometry import LINES, POINTS, POLYGONS
from gis_io.tabular.column_names import folded
from noisemap.inputs.barriers import BARRIER_COLUMNS
from noisemap.inputs.buildings import BUILDING_COLUMNS
from noisemap.inputs.ground import GROUND_COLUMNS
from noisemap.inputs.population import CENSUS_COLUMNS
from noisemap.inputs.receivers import DISTRICT_COLUMNS, RECEIVER_COLUMNS
from noisemap.inputs.sources.given_power import SOURCE_COLUMNS
from noisemap.inputs.sources.roads import ROAD_COLUMNS
from noisemap.inputs.sources.traffic import TRAFFIC_COLUMNS
from noisemap.inputs.terrain_layer import TERRAIN_COLUMNS
from noisemap.workflows.init.guess_columns import ColumnMatch, match
from noisemap.workflows.init.inventory import FoundLayer
from noisemap.workflows.init.name_words import RECEIVER_WORDS, TERRAIN_WORDS, has_word, words_of


class Role(NamedTuple):
    """How to tell a kind of layer."""

    dimensions: tuple[int, ...]  # the first is the usual one
    words: str  # that its name may hold
    known: Sequence[str]
    typical_columns: Sequence[str] = ()  # columns that hint at it
    weight: int = 2  # of such a column; a name weighs 3


_BANDS = [name for name in SOURCE_COLUMNS if name.startswith("HZ")]
ROLES = {
    "roads": Role(
        (LINES,),
        "road street highway motorway traffic route voirie troncon strasse weg wegen calle carretera strad",
        ROAD_COLUMNS,
        TRAFFIC_COLUMNS,
        4,
    ),
    "sources": Role((POINTS, LINES), "", SOURCE_COLUMNS, _BANDS, 5),
    "buildings": Role(
        (POLYGONS,),
        "building bldg house footprint bati gebaude gebaeude gebouw pand edifici bygning byggnad",
        BUILDING_COLUMNS,
        ["HEIGHT", "FLOORS"],
    ),
    "barriers": Role(
        (LINES, POLYGONS),
        "barrier wall screen fence ecran mur wand waende larmschutz laermschutz scherm pantalla barrera",
        BARRIER_COLUMNS,
        ["HEIGHT", "ALPHA"],
    ),
    "ground": Role(
        (POLYGONS,),
        "ground landuse landcover land soil sol boden bodem suelo corine",
        GROUND_COLUMNS,
        GROUND_COLUMNS,
        3,
    ),
    "terrain": Role((LINES, POINTS), f"{TERRAIN_WORDS} topo tin", TERRAIN_COLUMNS),
    "receivers": Role((POINTS,), RECEIVER_WORDS, RECEIVER_COLUMNS),
    "receivers.area": Role((POLYGONS,), "area aoi extent study boundary perimet emprise gebiet", []),
    "exposure.census": Role((POLYGONS,), "census population iris zensus", CENSUS_COLUMNS, ["POP"], 1),
    "exposure.districts": Role(
        (POLYGONS,), "district ward neighbo quartier commune municipalit bezirk stadtteil wijk", DISTRICT_COLUMNS
    ),
}
#: What the faces of a layer look like, by the role that they suggest.
_FACES = {"buildings": "its solids", "barriers": "its upright faces", "terrain": "its faces, which form a surface"}
#: Objects in 3D that are neither buildings, barriers nor terrain, however much they look like them.
_OTHER_OBJECTS = "bridge tunnel vegetation plant tree water road railway transportation furniture roof land"


class Candidate(NamedTuple):
    """A layer that may have a role, with the evidence for that."""

    role: str
    found: FoundLayer
    columns: ColumnMatch
    score: float
    reasons: list[str]

    @property
    def is_sure(self) -> bool:
        """Whether its name, or columns that only such a layer has, speak for it."""
        return self.score >= 3


def _is_other_object(found: FoundLayer) -> bool:
    """Return whether a layer's name rules its faces out. CityGML's NoiseCityFurnitureSegment is a barrier."""
    name = found.name or found.path.stem
    return has_word(name, _OTHER_OBJECTS) and not has_word(name, "noise")


def _by_shape(role: str, found: FoundLayer, columns: ColumnMatch) -> tuple[float, str]:
    """Return what a layer's geometry alone says for a role."""
    if found.role_of_faces:
        is_likely = role == found.role_of_faces and not _is_other_object(found)
        return (2.5, _FACES[role]) if is_likely else (0, "")
    if role == "terrain":
        is_level = found.dimension == POINTS or all(
            np.ptp(shapely.get_coordinates(line, include_z=True)[:, 2]) == 0 for line in found.geometries[:50]
        )
        if is_level and np.unique(found.z).size > 4 and found.layer.count > 4:
            return 1.0, "its Z"
        if columns.has("ELEVATION") and columns.guessed.get("ELEVATION", "").upper() not in ("HEIGHT", "Z"):
            return 2.5, "its column of elevations"
    if found.cad:  # a drawing has lines and points of many other things
        return 0, ""
    if role in ("roads", "receivers"):
        return 0.5, "its geometry"
    if role == "buildings" and found.layer.count > 4 and not (found.layer.crs and found.layer.crs.is_geographic):
        return (0.5, "the size of its polygons") if 20 < np.median(shapely.area(found.geometries)) < 1000 else (0, "")
    return 0, ""


def _is_named_only_inside(found: FoundLayer) -> bool:
    """Return whether a file's name says nothing of its role, so that the name of its only layer may."""
    return bool(found.own_name) and not any(has_word(found.path.stem, role.words) for role in ROLES.values())


def _candidate(name: str, found: FoundLayer) -> Candidate:
    role, evidence = ROLES[name], []
    columns = match(found.table, role.known)
    title = found.name or (found.own_name if _is_named_only_inside(found) else found.path.stem)
    if has_word(title, role.words):
        weight = 2.5 if name == "receivers.area" else 3.0  # "area" is in many other names
        is_plain = words_of(title) == [folded(title)]  # "barriers" rather than "barriers_planned"
        evidence.append((weight + 0.25 * is_plain, "its name"))
    elif found.name is None and found.path.parent.name in found.label and has_word(found.path.parent.name, role.words):
        evidence.append((1.5, "its folder's name"))
    exact, guessed = (
        [name for name in names if name in role.typical_columns] for names in (columns.exact, columns.guessed)
    )
    if (exact or guessed) and (evidence or found.dimension == role.dimensions[0] or name == "sources"):
        column = exact[0] if exact else columns.guessed[guessed[0]]
        evidence.append((role.weight - 0.5 * (not exact), f"its column {column}"))
    weight, reason = _by_shape(name, found, columns)
    if weight > 1 or (weight and not evidence):
        evidence.append((weight, reason))
    return Candidate(name, found, columns, sum(weight for weight, _ in evidence), [reason for _, reason in evidence])


def _possible_roles(found: FoundLayer) -> list[str]:
    """Return the roles that a layer's geometry allows."""
    if found.role_of_faces:
        if found.is_city_model and _is_other_object(found):
            return []
        is_ground = match(found.table, GROUND_COLUMNS).has("G", "SIGMA")
        return ["terrain"] * (found.role_of_faces == "terrain") + ["buildings", "barriers"] + ["ground"] * is_ground
    if found.cad and found.table["Entity"].isin(["TEXT", "MTEXT"]).all():
        return ["receivers"]
    roles = [name for name, role in ROLES.items() if found.dimension in role.dimensions]
    if found.is_city_model:  # its other classes have geometry, but nothing that a project can use
        return [name for name in roles if has_word(found.name or "", ROLES[name].words) and name != "ground"]
    if found.cad and found.dimension == LINES and shapely.is_closed(found.geometries).mean() > 0.5:
        roles += [name for name, role in ROLES.items() if role.dimensions == (POLYGONS,)]  # outlines stand for areas
    return roles


def candidates_by_role(layers: list[FoundLayer]) -> dict[str, list[Candidate]]:
    """Return, for each role, the layers that fit it better than any other, the likeliest first."""
    candidates: dict[str, list[Candidate]] = {role: [] for role in ROLES}
    for found in layers:
        options = [_candidate(name, found) for name in _possible_roles(found)]
        if options and (best := max(options, key=lambda candidate: candidate.score)).score:
            candidates[best.role].append(best)
    return {role: sorted(rivals, key=lambda candidate: -candidate.score) for role, rivals in candidates.items()}
