"""Counting people, dwellings and area by band, source and district."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from gis_io.geometry import smallest_containing_polygon
from gis_io.raster.geotiff import Cells
from noisemap.config import project
from noisemap.exposure import health
from noisemap.exposure.assignment import extreme, rules_of, shares
from noisemap.exposure.bands import TOP_DB, Bands
from noisemap.exposure.source_totals import SourceTotal, unused_name
from noisemap.indicators import INDICATORS, LDEN
from noisemap.inputs.study import USES, Districts

QUANTITIES = ("people", "dwellings", "area_km2", "schools", "hospitals", "people_with_quiet_facade")
NO_DISTRICT = "(no district)"


def table_names(*, by_district: bool) -> list[str]:
    """Return the names of the tables that a run makes."""
    further = ["exposure_by_district", "exposure_by_district_and_source", "health_by_district"]
    return ["exposure", "exposure_by_source", "health", *(further if by_district else [])]


class ExposureCounts:
    """The running counts of a map. An argument `source` is a position in `source_totals`."""

    def __init__(
        self, settings: project.Exposure, districts: Districts | None, source_totals: list[SourceTotal]
    ) -> None:
        self._settings, self._districts, self._source_totals = settings, districts, source_totals
        self.bands = {name: Bands(name, settings.band_edges) for name in TOP_DB}
        names = districts.names if districts else []
        self.districts = [*names, unused_name(NO_DISTRICT, names)]
        #: By [district, source total, band, quantity].
        self._counts = {
            name: np.zeros((len(self.districts), len(source_totals), len(bands.labels), len(QUANTITIES)))
            for name, bands in self.bands.items()
        }

    def district_of(self, places: np.ndarray) -> np.ndarray:
        """Return the position in `districts` of the one that holds each point."""
        districts, outside = self._districts, len(self.districts) - 1
        if districts is None:
            return np.full(len(places), outside)
        return np.append(districts.numbers, outside)[smallest_containing_polygon(districts.polygons, places)]

    def _add(
        self,
        quantity: str,
        indicator: str,
        source: int,
        district: np.ndarray,
        levels_db: np.ndarray,
        amounts: np.ndarray | float,
    ) -> None:
        """Count amounts into the bands of their levels."""
        counts = self._counts[indicator][:, source, :, QUANTITIES.index(quantity)]
        cells = district * counts.shape[1] + self.bands[indicator].of(levels_db)
        counts += np.bincount(cells, np.broadcast_to(amounts, cells.shape), counts.size).reshape(counts.shape)

    def add_unplaced(self, people: float, dwellings: float) -> None:
        """Count residents whom no building houses. They go into the lowest band, outside every district."""
        for counts in self._counts.values():
            counts[-1, :, 0, QUANTITIES.index("people")] += people
            counts[-1, :, 0, QUANTITIES.index("dwellings")] += dwellings

    def add_cells(self, source: int, cells: Cells, levels_db: np.ndarray) -> None:
        """Count the area of the cells that have an Lden, given levels by [indicator, row, column]."""
        known = np.isfinite(levels_db[LDEN])
        district = self.district_of(cells.centres[known])
        for name in self.bands:
            self._add("area_km2", name, source, district, levels_db[INDICATORS.index(name)][known], cells.step**2 / 1e6)

    def add_buildings(
        self, buildings: np.ndarray, district: np.ndarray, facades: np.ndarray, levels_db: np.ndarray, quiet: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Count buildings, and return the people at each facade receiver under Lden and Lnight of all sources.

        The levels are by [facade, source total, indicator]. `quiet` says by [building, source total] which buildings
        have a quiet facade.
        """
        owner, rules = facades["owner"], rules_of(buildings)
        people: dict[str, np.ndarray] = {}
        bare = np.setdiff1d(np.arange(len(buildings)), owner)  # the buildings without a facade receiver
        for name, source in product(self.bands, range(len(self._source_totals))):
            level, add = levels_db[:, source, INDICATORS.index(name)], partial(self._add, indicator=name, source=source)
            share = shares(level, facades["length"], owner, rules)
            amounts = {quantity: buildings[quantity] for quantity in ("people", "dwellings")}
            amounts["people_with_quiet_facade"] = amounts["people"] * quiet[:, source]
            for quantity, amount in amounts.items():
                add(quantity, district=district[owner], levels_db=level, amounts=share * amount[owner])
                add(quantity, district=district[bare], levels_db=np.full(bare.size, np.nan), amounts=amount[bare])
            loudest = extreme(np.fmax, level, owner, len(buildings))
            for use in ("school", "hospital"):
                has_use = buildings["use"] == USES.index(use)
                add(f"{use}s", district=district, levels_db=loudest, amounts=has_use.astype(float))
            if source == 0:
                people[f"people_{name}"] = share * buildings["people"][owner]
        return people

    def _by_band(
        self, counts: np.ndarray, districts: Sequence[str], source_totals: Sequence[SourceTotal]
    ) -> pd.DataFrame:
        """Return a row for each [district, source total, band of either indicator] of some counts."""
        district, source, band = np.indices(counts.shape[:3]).reshape(3, -1)
        every = self.bands.values()
        columns = dict(zip(QUANTITIES, counts.reshape(-1, len(QUANTITIES)).T.round(9), strict=True))
        columns |= {name: columns[name].astype(int) for name in ("schools", "hospitals")}
        if not self._settings.quiet_facades:
            columns["people_with_quiet_facade"] = np.full(band.size, np.nan)
        labels = {
            "district": (districts, district),
            "source": ([total.name for total in source_totals], source),
            "kind": ([total.kind for total in source_totals], source),
            "indicator": ([bands.indicator for bands in every for _ in bands.labels], band),
            "band": ([label for bands in every for label in bands.labels], band),
        }
        texts = {column: np.array(names, object)[rows] for column, (names, rows) in labels.items() if names}
        return pd.DataFrame({**texts, **columns, "low_db": np.concatenate([bands.lows for bands in every])[band]})

    def _health(self, counts: np.ndarray, **labels: str) -> list[dict[str, object]]:
        settings, rows = self._settings, []
        for total, people in zip(self._source_totals, counts[..., 0], strict=True):
            lden, lnight = np.split(people, [len(self.bands["lden"].labels)])
            effects = health.effects(total.kind, lden, lnight, settings.health_from, settings.ihd_incidence)
            rows += [{**labels, "source": total.name, "kind": total.kind, **effect} for effect in effects]
        return rows

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the finished tables by name."""
        counts = np.concatenate(list(self._counts.values()), axis=2)
        overall = counts.sum(axis=0, keepdims=True)
        # The tables by source leave out the total of all sources, unless it is the only one.
        sources = slice(1 if len(self._source_totals) > 1 else 0, None)
        columns = ["source", "kind", "effect", "cases", "share", "from_db"]
        numbers = dict.fromkeys(columns[3:], float)
        tables = {
            "exposure": self._by_band(overall[:, :1], [], []),
            "exposure_by_source": self._by_band(overall[:, sources], [], self._source_totals[sources]),
            "health": pd.DataFrame(self._health(overall[0]), columns=columns).astype(numbers),
        }
        if self._districts:
            # The entry for what lies in no district is left out if it is empty and there are others.
            names = self.districts if counts[-1].any() else self.districts[:-1] or self.districts
            counts = counts[: len(names)]
            rows = [row for name, own in zip(names, counts, strict=True) for row in self._health(own, district=name)]
            tables |= {
                "exposure_by_district": self._by_band(counts[:, :1], names, []),
                "exposure_by_district_and_source": self._by_band(
                    counts[:, sources], names, self._source_totals[sources]
                ),
                "health_by_district": pd.DataFrame(rows, columns=["district", *columns]).astype(numbers),
            }
        return tables
