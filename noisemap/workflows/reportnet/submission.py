"""One file for Reportnet: which sources and territorial units go into which of its tables and layers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_io.crs import Reprojection
from gis_io.raster.isobands import valid_parts
from gis_io.vector.geopackage import GeoPackage
from noisemap.exposure.source_totals import SourceTotal
from noisemap.workflows.reportnet import template
from noisemap.workflows.reportnet.descriptions import method, receiver_points
from noisemap.workflows.reportnet.exposure_rows import Row, band_rows, cumulative_rows
from noisemap.workflows.reportnet.options import Agglomerations, Notes, listing
from noisemap.workflows.reportnet.recombine import added_up
from noisemap.workflows.reportnet.results import ReportedSource, StoredRun

#: By kind of source: its name in noiseSource, and in the layers of contours.
_KINDS = {"road": ("Road", "roads"), "railway": ("Railway", "railways"), "industry": ("Industry", "industry")}


@dataclass
class Submission:
    """Collects the tables' rows and the sources of the contours, and then writes them."""

    run: StoredRun
    dataset: template.Dataset
    agglomerations: Agglomerations
    level: str
    unit: str | None
    lowest_db: dict[str, int]
    link: str | None
    notes: Notes
    scratch: Path
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    _contours: dict[str, ReportedSource] = field(default_factory=dict)
    _region: shapely.Geometry | None = None  # that the contours are cut to

    def _source(self, groups: list[SourceTotal]) -> ReportedSource:
        if source := self.run.source(groups):
            return source
        if "people_with_quiet_facade" in self.run.known:
            names = listing([group.name for group in groups])
            self.notes.warnings.append(f"Quiet facades are left out for {names}, since these are not one group.")
        return added_up(self.run, groups, self.scratch / f"{groups[0].kind}.gpkg")

    def _described(self) -> Row:
        return {
            "computationAndMeasurementMethod": method(self.run),
            "receiverPointsInDwelling": receiver_points(self.run),
            "referenceLink": self.link,
        }

    def _units(self, counts: pd.DataFrame) -> Iterator[tuple[str | None, pd.DataFrame]]:
        """Yield the code and the counts of each territorial unit that was mapped."""
        if self.unit or self.level == "country":
            yield self.unit, counts
            return
        for name, own in counts.groupby("district", sort=False):
            if name in self.run.mapped_share:
                if own[["people", "area_km2"]].any(axis=None):
                    yield name, own
            elif own[own["low_db"] >= own["indicator"].map(self.lowest_db)][["people", "area_km2"]].any(axis=None):
                self.notes.warnings.append("Some exposed people or ground are in no district. Their rows have no code.")
                yield None, own

    def add_major(self, groups: list[SourceTotal], source_id: str | None) -> None:
        """Add the major roads or railways. Their bands leave out agglomerations, and their totals do not."""
        source, known, described = self._source(groups), self.run.known, self._described()
        self._contours[self.dataset.contours[0]] = source
        if "dwellings" not in known:
            self.notes.warnings.append("The run counted no dwellings. Add DWELLINGS or exposure.people_per_dwelling.")
        urban = [name for names in self.agglomerations.values() for name in names or ()]
        for code, counts in self._units(source.counts()):
            key = {"ESTATUnitCode": code, self.dataset.identifier: source_id}
            outside = ~counts["district"].isin(urban) & (None not in self.agglomerations.values())
            values = [*band_rows(counts, outside, self.lowest_db, known), *cumulative_rows(counts, known)]
            self.rows[self.dataset.units].append({"reportingLevel": self.level, **key, **described})
            self.rows[self.dataset.values] += [key | row for row in values]

    def add_agglomerations(self, major: list[SourceTotal]) -> None:
        """Add each kind of source, the share of the major ones in it, and all kinds together if there are several."""
        kinds = {kind: own for kind in _KINDS if (own := [group for group in self.run.groups if group.kind == kind])}
        for kind, groups in kinds.items():
            self._add_source(*_KINDS[kind], groups)
            if chosen := [group for group in groups if group in major]:
                self._add_source(f"Major{_KINDS[kind][0]}", None, chosen)
            elif kind != "industry":
                self.notes.assumptions.append(f"No {kind} is a major {kind} (--major).")
        if len(kinds) > 1:
            self._add_source("AllSources", "allSources", self.run.groups, descriptionAllSources=", ".join(kinds))
        if None not in self.agglomerations.values():
            self._region = self.run.region([name for names in self.agglomerations.values() for name in names or ()])
            shapely.prepare(self._region)

    def _add_source(self, name: str, layer: str | None, groups: list[SourceTotal], **further: str) -> None:
        source = self._source(groups)
        counts, coverage = source.counts(), f"Source groups: {', '.join(group.name for group in groups)}."
        if layer:
            self._contours[f"{layer}InAgglomeration"] = source
        for identifier, names in self.agglomerations.items():
            key = {self.dataset.identifier: identifier, "noiseSource": f"agglomeration{name}"}
            self.rows[self.dataset.units].append({**key, "sourceCoverageCriteria": coverage, **self._described()})
            for code, own in self._units(counts[counts["district"].isin(names)] if names else counts):
                values = band_rows(own, pd.Series(True, own.index), self.lowest_db, self.run.known)
                self.rows[self.dataset.values] += [{**key, "ESTATUnitCode": code, **further, **row} for row in values]

    def _write_contours(self, package: GeoPackage, name: str, indicator: str, conversion: Reprojection) -> None:
        layer, source = template.contour_layer(name, indicator), self._contours.get(name)
        package.append(layer, template.typed([], template.CONTOUR_COLUMNS), np.empty(0, object), "Polygon")
        for lows, polygons in source.contours(indicator, self.lowest_db[indicator]) if source else ():
            if self._region is not None:
                crossing = ~shapely.contains(self._region, polygons)
                polygons[crossing] = shapely.intersection(polygons[crossing], self._region)
            bands = {low: valid_parts(conversion.geometries(polygons[lows == low])) for low in np.unique(lows)}
            codes = [template.band_code(indicator, low) for low, parts in bands.items() for _ in parts]
            table = template.typed([{"category": code, "source": name} for code in codes], template.CONTOUR_COLUMNS)
            package.append(layer, table, np.concatenate(list(bands.values())), "Polygon")

    def write(self, path: Path) -> None:
        """Write every layer and table of the template, empty ones included."""
        crs = CRS.from_user_input(template.CRS)
        package = GeoPackage(path, crs, version="1.2", key="id", geometry="location")
        conversion = Reprojection(self.run.crs, crs, str(self.run.package))
        for name in self.dataset.contours:
            for indicator in self.lowest_db:
                self._write_contours(package, name, indicator, conversion)
        for name, columns in self.dataset.tables.items():
            package.declare_table(name, columns)
            package.append(name, template.typed(self.rows[name], columns))
