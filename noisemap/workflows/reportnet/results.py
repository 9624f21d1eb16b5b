"""A finished run, as the export sees it: its source groups, its districts, and the results of any sum of groups."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_io.errors import InputError
from gis_io.vector.geopackage import geometries_of, reading
from noisemap.exposure.counts import QUANTITIES
from noisemap.exposure.source_totals import SourceTotal
from noisemap.inputs.study import Districts
from noisemap.outputs.metadata import read_record

_POLYGONS_AT_A_TIME = 5000


class StoredRun:
    """The results in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.package, self.record = folder, folder / "results.gpkg", read_record(folder)
        self.settings: dict[str, Any] = self.record["settings"]
        self.crs = CRS.from_user_input(self.record["crs"])
        self.source_totals = [
            SourceTotal(**entry | {"groups": tuple(entry["groups"])}) for entry in self.record["sources"]
        ]
        self.groups = [total for total in self.source_totals if len(total.groups) == 1]
        with reading(self.package) as contents:
            districts, exposure = contents.rows("districts"), contents.rows("exposure")
            self.has_grid = "contours" in contents.layers
            #: A point in or near the map.
            self.corner = contents.query("SELECT avg(min_x), avg(min_y) FROM gpkg_contents").fetchone()
            self.rules = [rule for (rule,) in contents.query("SELECT DISTINCT rule FROM buildings WHERE people > 0")]
        self.mapped_share = {row["district"]: row["mapped_share"] or 0.0 for row in districts}
        shapes = geometries_of(row["geom"] for row in districts)
        self.districts = Districts(shapes, np.arange(len(shapes)), list(self.mapped_share)) if districts else None
        #: The quantities that the run knows. The others are left empty in the export, since 0 would be a claim.
        self.known = {quantity for quantity in QUANTITIES if any(row[quantity] for row in exposure)}
        if "people" in self.known and self.settings["exposure"]["quiet_facades"]:
            self.known.add("people_with_quiet_facade")
        if self.known & {"schools", "hospitals"}:
            self.known |= {"schools", "hospitals"}

    def region(self, names: list[str]) -> shapely.Geometry:
        """Return the ground of some districts."""
        assert self.districts
        return shapely.union_all(self.districts.polygons[np.isin(self.districts.names, names)])

    def source(self, groups: list[SourceTotal]) -> "ReportedSource | None":
        """Return the results of some groups together, if the run has that sum."""
        wanted = {number for group in groups for number in group.groups}
        total = next((total for total in self.source_totals if set(total.groups) == wanted), None)
        return total and ReportedSource(self.package, total.name if total.slug else None)


class ReportedSource(NamedTuple):
    """Where the results of one source are: in a file like results.gpkg, as its total or under a name."""

    package: Path
    name: str | None

    def _where(self) -> tuple[str, list[str]]:
        return ("1", []) if self.name is None else ("source = ?", [self.name])

    def counts(self) -> pd.DataFrame:
        """Return the rows by district and band. Without districts, the one district is called ''."""
        with reading(self.package) as contents:
            if "exposure_by_district" in contents.layers:
                layer = "exposure_by_district" if self.name is None else "exposure_by_district_and_source"
            else:
                layer = "exposure" if self.name is None else "exposure_by_source"
            if not (rows := contents.rows(layer, *self._where())):
                raise InputError(f"{self.package}: its table {layer} does not match run.json. Run the project again.")
        return pd.DataFrame([{"district": ""} | row for row in rows]).astype(dict.fromkeys(QUANTITIES, float))

    def contours(self, indicator: str, lowest_db: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the lower edges and the polygons of the bands from a level up."""
        layer, (where, values) = "contours" if self.name is None else "contours_by_source", self._where()
        with reading(self.package) as contents:
            if layer in contents.layers:
                query = f"SELECT low_db, geom FROM {layer} WHERE {where} AND indicator = ? AND low_db >= ?"
                cursor = contents.query(query, [*values, indicator, lowest_db])
                while rows := cursor.fetchmany(_POLYGONS_AT_A_TIME):
                    yield np.array([low for low, _ in rows]), geometries_of(blob for _, blob in rows)
