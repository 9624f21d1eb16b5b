"""A run's exposure counts as rows of the template."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from noisemap.exposure.counts import QUANTITIES
from noisemap.outputs.compliance import CUMULATIVE_DB, rounded
from noisemap.workflows.reportnet.template import CUMULATIVE_CODE, band_code

Row = dict[str, Any]
_COLUMNS = {
    "people": "exposedPeople",
    "dwellings": "exposedDwellings",
    "hospitals": "exposedHospitals",
    "schools": "exposedSchools",
}


def _whole(totals: Row, quantities: set[str]) -> Row:
    return {column: rounded(totals[quantity]) for quantity, column in _COLUMNS.items() if quantity in quantities}


def band_rows(counts: pd.DataFrame, counted: pd.Series, lowest_db: dict[str, int], known: set[str]) -> Iterator[Row]:
    """Yield the people in each band, of the rows of `counts` that are `counted`."""
    quiet = "people_with_quiet_facade" in known and counts["people_with_quiet_facade"].notna().all()
    amounts = counts[list(QUANTITIES)].mul(counted, axis=0)
    bands = amounts.groupby([counts["indicator"], counts["low_db"]]).sum().to_dict("index")
    for (indicator, low), totals in bands.items():
        if low >= lowest_db[indicator]:
            row = {"noiseLevel": band_code(indicator, low)}
            yield row | {"exposureType": "mostExposedFacade", **_whole(totals, known - {"dwellings"})}
            if quiet:
                yield row | {
                    "exposureType": "withQuietFacade",
                    "exposedPeople": rounded(totals["people_with_quiet_facade"]),
                }


def cumulative_rows(counts: pd.DataFrame, known: set[str]) -> Iterator[Row]:
    """Yield the people, dwellings and area from each of Annex VI's levels up."""
    for low in CUMULATIVE_DB:
        totals = counts[(counts["indicator"] == "lden") & (counts["low_db"] >= low)][list(QUANTITIES)].sum().to_dict()
        yield {
            "exposureType": "mostExposedFacadeIncludingAgglomeration",
            "noiseLevel": CUMULATIVE_CODE.format(low),
            "exposedArea": round(totals["area_km2"], 6) if "area_km2" in known else None,
            **_whole(totals, known),
        }
