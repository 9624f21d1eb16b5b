"""How much of a project its terrain data misses, and what is wrong with a DEM within reach of the receivers."""

import math
from itertools import product

import numpy as np

from gis_io.crs import Bounds, enclosing, padded
from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.raster.dem import Dem
from noisemap.checks.findings import FeatureTotals
from noisemap.checks.halo import halo_m
from noisemap.inputs.elevation import ElevationModel, lattice_over
from noisemap.inputs.study import Study
from noisemap.receivers.blocks import Block, bounds_of

_SQUARE_M, _MOST_SAMPLES_A_SIDE = 2000.0, 500
#: A hole is filled well enough where there is data at one of these distances.
_NEAR_M = (20.0, 100.0)


def _area(m2: float) -> str:
    return f"{m2:,.0f} m2" if m2 < 1e5 else f"{m2 / 1e6:,.2f} km2"


def _clipped(bounds: Bounds, limits: Bounds) -> Bounds:
    west, south, east, north = *map(max, bounds[:2], limits[:2]), *map(min, bounds[2:], limits[2:])
    return west, south, east, north


def _missed(terrain: ElevationModel, places: np.ndarray) -> np.ndarray:
    """Return which points lie beyond the data or deep in a hole. Many DEMs have a small hole under each building."""
    holes, beyond = terrain.coverage(places)
    around = places[holes, None] + np.outer(_NEAR_M, np.exp(0.25j * np.pi * np.arange(8))).ravel()
    holes[holes] = np.logical_or(*terrain.coverage(around.ravel())).reshape(around.shape).all(axis=1)
    return holes | beyond


def require_few_enough_cells(dem: Dem, bounds: Bounds, most: int) -> None:
    """Raise an error if the scene of one block would hold too much of a DEM."""
    if (cells := math.prod(map(len, dem.nodes_over(bounds)))) > most:
        raise InputError(
            f"{dem.file.source}: {cells:,} cells lie within reach of one block. Raise terrain.resolution above "
            f"{dem.dx:g} m, raise limits.max_terrain_cells, or lower propagation.max_distance.",
            code="limit-exceeded",
        )


def _report_false_cells(dem: Dem, areas: list[Bounds], problems: Problems) -> None:
    messages = {
        "terrain-spikes": "single cells far above or below all their neighbours were filled from those neighbours.",
        "undeclared-nodata": (
            "patches of a value such as 0 or -99, with a sheer step all round, are taken as nodata, and were filled "
            "from the terrain round them."
        ),
        "terrain-cliff": (
            "the ground drops sheer to cells of exactly 0, which are kept as the sea. If they are nodata, declare 0 "
            "as the raster's nodata value in your GIS."
        ),
    }
    for (code, message), places in zip(messages.items(), dem.false_places(areas), strict=True):
        if places.size:
            where = f"{places.size:,} in all, such as at {places[0].real:.0f} {places[0].imag:.0f}"
            problems.add("warning", code, dem.file.source, f"{message} Cells: {where}.")


class TerrainCoverage:
    """Collects the ground that sound crosses, square by square so that none counts twice."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._crossed: dict[tuple[int, int], Bounds] = {}
        self._receivers = self._missed = 0
        self._needed: list[Bounds] = []  # by the scene of each block

    def add(self, block: Block) -> None:
        """Add the receivers of a block, and the ground between them and their sources."""
        study, places = self._study, block.points["place"][block.to_solve]
        if study.terrain.model is None or not places.size:
            return
        if isinstance(dem := study.terrain.model, Dem):
            self._needed.append(padded(bounds_of(places), halo_m(study.project.propagation.max_distance, dem.dx)))
            require_few_enough_cells(dem, self._needed[-1], study.project.limits.max_terrain_cells)
        self._receivers += places.size
        self._missed += int(_missed(study.terrain, places).sum())
        reach = padded(bounds_of(places), study.project.propagation.max_distance)
        crossed = _clipped(enclosing(np.vstack([study.segments.window(reach)["bounds"], bounds_of(places)])), reach)
        west, south, east, north = (math.floor(value / _SQUARE_M) for value in crossed)
        for i, j in product(range(west, east + 1), range(south, north + 1)):
            part = _clipped(crossed, (i * _SQUARE_M, j * _SQUARE_M, (i + 1) * _SQUARE_M, (j + 1) * _SQUARE_M))
            self._crossed[i, j] = enclosing(np.array([part, self._crossed.get((i, j), part)]))

    def _gaps(self) -> tuple[float, float, complex]:
        """Return the area of holes, the area beyond the edge, and a place in a hole."""
        terrain, holes_m2, beyond_m2, example = self._study.terrain, 0.0, 0.0, 0j
        for bounds in self._crossed.values():
            lattice, cell_m2 = lattice_over(bounds, terrain.cell_m / 2, _MOST_SAMPLES_A_SIDE)
            holes, beyond = terrain.coverage(lattice)
            holes_m2 += holes.sum() * cell_m2
            beyond_m2 += beyond.sum() * cell_m2
            example = lattice[holes][0] if holes.any() else example
        return holes_m2, beyond_m2, example

    def report(self) -> None:
        """Warn of holes and of the extended edge, and refuse a terrain that misses most receivers."""
        study, source, problems = self._study, self._study.terrain.source, self._study.problems
        if study.terrain.model is None:
            return
        if self._missed > self._receivers / 2:
            advice = "Give a terrain that covers them, check its CRS, or set receivers.area."
            message = f"it has no elevation at {self._missed:,} of {self._receivers:,} receivers. {advice}"
            problems.add("error", "terrain-coverage", source, message)
            return
        if isinstance(study.terrain.model, Dem) and self._needed:
            with problems.collecting():
                _report_false_cells(study.terrain.model, self._needed, problems)
        holes_m2, beyond_m2, example = self._gaps()
        if holes_m2:
            where = f"{_area(holes_m2)}, such as at {example.real:.0f} {example.imag:.0f}"
            message = f"holes of nodata over {where}, were filled from the terrain round them."
            problems.add("warning", "terrain-holes", source, message)
        if beyond_m2:
            message = f"{_area(beyond_m2)} of the project lies outside the terrain, whose edge was extended over it."
            problems.add("warning", "terrain-extended", source, message)
        off = FeatureTotals()
        for records in study.segments.by_cell():
            off.add(records, ~study.terrain.covers((records["segment"]["a"] + records["segment"]["b"]) / 2))
        message = f"the source runs off the terrain in {source}, whose edge was extended under it."
        off.warn(problems, "terrain-extended", message)
