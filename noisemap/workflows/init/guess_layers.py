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
from noisemap.workflows.init.inventory import FoundLayer, FoundRaster, words_of


class Role(NamedTuple):
    """How to tell a kind of layer."""

    dimensions: tuple[int, ...]  # the first is the usual one
    words: str  # that its name may hold
    known: Sequence[str]
    typical_columns: Sequence[str] = ()  # columns that hint at it
    weight: int = 2  # of such a column; a name weighs 3


_TERRAIN_WORDS = "dem dtm dgm mnt mdt ahn terrain elevation contour spot relief altitude hoehenlinien gelande courbe"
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
    "terrain": Role((LINES, POINTS), _TERRAIN_WORDS, TERRAIN_COLUMNS),
    "receivers": Role(
        (POINTS,), "receiver receptor recepteur immission microphone measurement monitor ontvanger", RECEIVER_COLUMNS
    ),
    "receivers.area": Role((POLYGONS,), "area aoi extent study boundary perimet emprise gebiet", []),
    "exposure.census": Role((POLYGONS,), "census population iris zensus", CENSUS_COLUMNS, ["POP"], 1),
    "exposure.districts": Role(
        (POLYGONS,), "district ward neighbo quartier commune municipalit bezirk stadtteil wijk", DISTRICT_COLUMNS
    ),
}
#: Rasters that are no bare ground.
_NOT_TERRAIN = "dsm dom mns hillshade shade slope aspect ortho lden lnight lday levening landcover landuse population"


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


def _has_word(name: str, words: str) -> bool:
    """Return whether a name holds one of some words. A word of four letters or more may begin a longer one."""
    return any(
        part in (word, f"{word}s") or (len(word) > 3 and part.startswith(word))
        for part in words_of(name)
        for word in words.split()
    )


def _by_shape(role: str, found: FoundLayer, columns: ColumnMatch) -> tuple[float, str]:
    """Return what a layer's geometry alone says for a role."""
    if role == "terrain":
        is_level = found.dimension == POINTS or all(
            np.ptp(shapely.get_coordinates(line, include_z=True)[:, 2]) == 0 for line in found.geometries[:50]
        )
        if is_level and np.unique(found.z).size > 4 and found.layer.count > 4:
            return 1.0, "its Z"
        if columns.has("ELEVATION") and columns.guessed.get("ELEVATION", "").upper() not in ("HEIGHT", "Z"):
            return 2.5, "its column of elevations"
    if role in ("roads", "receivers"):
        return 0.5, "its geometry"
    if role == "buildings" and found.layer.count > 4 and not (found.layer.crs and found.layer.crs.is_geographic):
        return (0.5, "the size of its polygons") if 20 < np.median(shapely.area(found.geometries)) < 1000 else (0, "")
    return 0, ""


def _candidate(name: str, found: FoundLayer) -> Candidate:
    role, evidence = ROLES[name], []
    columns = match(found.table, role.known)
    title = found.name or found.path.stem
    if _has_word(title, role.words):
        weight = 2.5 if name == "receivers.area" else 3.0  # "area" is in many other names
        is_plain = words_of(title) == [folded(title)]  # "barriers" rather than "barriers_planned"
        evidence.append((weight + 0.25 * is_plain, "its name"))
    elif found.name is None and found.path.parent.name in found.label and _has_word(found.path.parent.name, role.words):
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


def candidates_by_role(layers: list[FoundLayer]) -> dict[str, list[Candidate]]:
    """Return, for each role, the layers that fit it better than any other, the likeliest first."""
    candidates: dict[str, list[Candidate]] = {role: [] for role in ROLES}
    for found in layers:
        options = [_candidate(name, found) for name, role in ROLES.items() if found.dimension in role.dimensions]
        if (best := max(options, key=lambda candidate: candidate.score)).score:
            candidates[best.role].append(best)
    return {role: sorted(rivals, key=lambda candidate: -candidate.score) for role, rivals in candidates.items()}


def terrain_rasters(rasters: list[FoundRaster]) -> tuple[list[FoundRaster], bool]:
    """Return the rasters that are likeliest to be the terrain, and whether their names say so."""
    possible = [raster for raster in rasters if not _has_word(raster.label, _NOT_TERRAIN)]
    named = [raster for raster in possible if _has_word(raster.label, _TERRAIN_WORDS)]
    return named or possible, bool(named)
