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


class Exposure:
    """Running totals."""

    def __init__(self, settings: project.Exposure, districts: Districts | None, views: list[SourceTotal]) -> None:
        self._settings, self._districts, self._views = settings, districts, views
        self.bands = {name: Bands(name, settings.band_edges) for name in TOP_DB}
        names = districts.names if districts else []
        self.districts = [*names, unused_name(NO_DISTRICT, names)]
        #: By [district, view, band, quantity].
        self._totals = {
            name: np.zeros((len(self.districts), len(views), len(bands.labels), len(QUANTITIES)))
            for name, bands in self.bands.items()
        }

    def district_of(self, places: np.ndarray) -> np.ndarray:
        """Return the position in `districts` of the one that holds each point."""
        districts, outside = self._districts, len(self.districts) - 1
        if districts is None:
            return np.full(len(places), outside)
        return np.append(districts.numbers, outside)[smallest_containing_polygon(districts.polygons, places)]

    def add(
        self,
        quantity: str,
        indicator: str,
        view: int,
        district: np.ndarray,
        levels_db: np.ndarray,
        amounts: np.ndarray | float,
    ) -> None:
        """Count amounts into the bands of their levels."""
        totals = self._totals[indicator][:, view, :, QUANTITIES.index(quantity)]
        cells = district * totals.shape[1] + self.bands[indicator].of(levels_db)
        totals += np.bincount(cells, np.broadcast_to(amounts, cells.shape), totals.size).reshape(totals.shape)

    def add_cells(self, view: int, cells: Cells, levels_db: np.ndarray) -> None:
        """Count the area of the cells that have an Lden, given levels by [indicator, row, column]."""
        known = np.isfinite(levels_db[LDEN])
        district = self.district_of(cells.centres[known])
        for name in self.bands:
            self.add("area_km2", name, view, district, levels_db[INDICATORS.index(name)][known], cells.step**2 / 1e6)

    def add_buildings(
        self, buildings: np.ndarray, district: np.ndarray, facades: np.ndarray, levels_db: np.ndarray, quiet: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Count buildings, and return the people at each facade receiver for the first view's indicators.

        The levels are by [facade, view, indicator]. `quiet` says by [building, view] which have a quiet facade.
        """
        owner, rules = facades["owner"], rules_of(buildings)
        people: dict[str, np.ndarray] = {}
        bare = np.setdiff1d(np.arange(len(buildings)), owner)
        for name, view in product(self.bands, range(len(self._views))):
            level, add = levels_db[:, view, INDICATORS.index(name)], partial(self.add, indicator=name, view=view)
            share = shares(level, facades["length"], owner, rules)
            amounts = {quantity: buildings[quantity] for quantity in ("people", "dwellings")}
            for quantity, amount in (
                amounts | {"people_with_quiet_facade": amounts["people"] * quiet[:, view]}
            ).items():
                add(quantity, district=district[owner], levels_db=level, amounts=share * amount[owner])
                add(quantity, district=district[bare], levels_db=np.full(bare.size, np.nan), amounts=amount[bare])
            loudest = extreme(np.fmax, level, owner, len(buildings))
            for use in ("school", "hospital"):
                add(
                    f"{use}s", district=district, levels_db=loudest, amounts=1.0 * (buildings["use"] == USES.index(use))
                )
            people.setdefault(f"people_{name}", share * buildings["people"][owner])
        return people

    def _by_band(self, totals: np.ndarray, districts: Sequence[str], views: Sequence[SourceTotal]) -> pd.DataFrame:
        """Return a row for each [district, view, band of either indicator] of some totals."""
        district, view, band = np.indices(totals.shape[:3]).reshape(3, -1)
        every = self.bands.values()
        counts = dict(zip(QUANTITIES, totals.reshape(-1, len(QUANTITIES)).T.round(9), strict=True))
        counts |= {name: counts[name].astype(int) for name in ("schools", "hospitals")}
        if not self._settings.quiet_facades:
            counts["people_with_quiet_facade"] = np.full(band.size, np.nan)
        labels = {
            "district": (districts, district),
            "source": ([view.name for view in views], view),
            "kind": ([view.kind for view in views], view),
            "indicator": ([bands.indicator for bands in every for _ in bands.labels], band),
            "band": ([label for bands in every for label in bands.labels], band),
        }
        texts = {column: np.array(names, object)[rows] for column, (names, rows) in labels.items() if names}
        return pd.DataFrame({**texts, **counts, "low_db": np.concatenate([bands.lows for bands in every])[band]})

    def _health(self, totals: np.ndarray, **labels: str) -> list[dict[str, object]]:
        settings, rows = self._settings, []
        for view, people in zip(self._views, totals[..., 0], strict=True):
            lden, lnight = np.split(people, [len(self.bands["lden"].labels)])
            effects = health.effects(view.kind, lden, lnight, settings.health_from, settings.ihd_incidence)
            rows += [{**labels, "source": view.name, "kind": view.kind, **effect} for effect in effects]
        return rows

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the finished tables by name."""
        totals = np.concatenate(list(self._totals.values()), axis=2)
        overall, sources = totals.sum(axis=0, keepdims=True), slice(len(self._views) > 1, None)
        columns = ["source", "kind", "effect", "cases", "share", "from_db"]
        numbers = dict.fromkeys(columns[3:], float)
        tables = {
            "exposure": self._by_band(overall[:, :1], [], []),
            "exposure_by_source": self._by_band(overall[:, sources], [], self._views[sources]),
            "health": pd.DataFrame(self._health(overall[0]), columns=columns).astype(numbers),
        }
        if self._districts:
            names = self.districts if totals[-1].any() else self.districts[:-1] or self.districts
            totals = totals[: len(names)]
            rows = [row for name, own in zip(names, totals, strict=True) for row in self._health(own, district=name)]
            tables |= {
                "exposure_by_district": self._by_band(totals[:, :1], names, []),
                "exposure_by_district_and_source": self._by_band(totals[:, sources], names, self._views[sources]),
                "health_by_district": pd.DataFrame(rows, columns=["district", *columns]).astype(numbers),
            }
        return tables
