"""The report's tables, read from results.gpkg."""

from collections import defaultdict
from typing import Any

from gis_io.vector.geopackage import Contents
from noisemap.exposure.bands import TOP_DB, Bands
from noisemap.exposure.counts import QUANTITIES
from noisemap.indicators import INDICATORS, LABELS
from noisemap.outputs import palette
from noisemap.outputs.compliance import CUMULATIVE_DB, REPORTED_FROM_DB
from noisemap.outputs.metadata import level_column
from noisemap.outputs.report.map_data import name_column

#: Longer tables are left to exposure.xlsx and results.gpkg.
_MOST_ROWS = 100
_EFFECTS = {
    "high_annoyance": {"effect": "Highly annoyed", "indicator": "Lden", "yearly": False},
    "high_sleep_disturbance": {"effect": "Highly sleep-disturbed", "indicator": "Lnight", "yearly": False},
    "ischaemic_heart_disease": {"effect": "Ischaemic heart disease, a year", "indicator": "Lden", "yearly": True},
}


def _from(rows: list[dict[str, Any]], quantity: str, low_db: float) -> float:
    return sum(row[quantity] or 0 for row in rows if (row["low_db"] or 0) >= low_db)


def _by_band(rows: list[dict[str, Any]], indicator: str) -> dict[str, Any]:
    """Return one indicator's bands, and its totals from given levels up."""
    own = [row for row in rows if row["indicator"] == indicator]
    steps = CUMULATIVE_DB if indicator == "lden" else (REPORTED_FROM_DB[indicator],)
    totals = {**{f"{low} and over": low for low in steps}, "Total": 0}
    return {
        "label": LABELS[indicator],
        "bands": [
            {**row, "band": palette.typeset(row["band"]), "colour": palette.colour_of_band(row["low_db"])}
            for row in own
        ],
        "totals": [
            {"band": name, **{quantity: _from(own, quantity, low) for quantity in QUANTITIES}}
            for name, low in totals.items()
        ],
    }


def _split(contents: Contents, layer: str, keys: list[str], quantity: str, title: str) -> dict[str, Any]:
    """Return, for each indicator, a row for each source or district with a quantity in the reported bands."""
    names = ", ".join(keys)
    exposed = f"total({quantity} * (indicator = 'lden' AND low_db >= {REPORTED_FROM_DB['lden']}))"
    chosen = f"SELECT {names} FROM {layer} GROUP BY {names} ORDER BY {exposed} DESC, min(fid) LIMIT {_MOST_ROWS}"
    groups = defaultdict(list)
    for row in contents.rows(layer, f"({names}) IN ({chosen})"):
        groups[row["indicator"], tuple(row[key] for key in keys)].append(row)
    tables = []
    for indicator, lowest in REPORTED_FROM_DB.items():
        bands = Bands(indicator)
        reported = [(label, low) for label, low in zip(bands.labels, bands.lows, strict=True) if low >= lowest]
        rows = [
            {
                "name": " · ".join(name),
                "counts": [row[quantity] for row in own[-len(reported) :]],
                "exposed": _from(own, quantity, lowest),
                "total": _from(own, quantity, 0),
            }
            for (which, name), own in groups.items()
            if which == indicator
        ]
        heads = [{"band": palette.typeset(label), "colour": palette.colour_of_band(low)} for label, low in reported]
        tables.append({"label": LABELS[indicator], "lowest": lowest, "bands": heads, "rows": rows})
    count = contents.count(layer) // sum(len(Bands(indicator).labels) for indicator in TOP_DB)
    return {"title": title, "tables": tables, "left_out": max(count - _MOST_ROWS, 0), "folded": len(keys) > 1}


def exposure(contents: Contents, record: dict[str, Any]) -> dict[str, Any] | None:
    """Return the exposure tables: of people if there are any, and else of area. None if there is neither."""
    rows, several = contents.rows("exposure"), len(record["sources"]) > 1
    counted = [quantity for quantity in QUANTITIES if any(row[quantity] for row in rows)]
    if record["settings"]["exposure"]["quiet_facades"] and "people" in counted:
        counted.append("people_with_quiet_facade")
    if not (main := next((quantity for quantity in ("people", "area_km2") if quantity in counted), None)):
        return None
    splits = [
        ("exposure_by_source", ["source"], "By source", several),
        ("exposure_by_district", ["district"], "By district", True),
        ("exposure_by_district_and_source", ["district", "source"], "By district and source", several),
    ]
    return {
        "main": main,
        "counted": counted,
        "indicators": [_by_band(rows, indicator) for indicator in TOP_DB],
        "splits": [
            _split(contents, layer, keys, main, title)
            for layer, keys, title, wanted in splits
            if wanted and layer in contents.layers
        ],
    }


def health(contents: Contents) -> list[dict[str, Any]]:
    """Return the harmful effects of each source."""
    return [row | _EFFECTS[row["effect"]] for row in contents.rows("health", f"fid <= {3 * _MOST_ROWS}")]


def receivers(contents: Contents, record: dict[str, Any]) -> dict[str, Any]:
    """Return the levels at the user's first points, with the Lden of each source if there are a few."""
    parts = record["sources"][1:] if len(record["sources"]) <= 7 else []
    columns = {
        **{name: LABELS[name] for name in INDICATORS},
        **{level_column("lden", source["slug"]): f"Lden, {source['name']}" for source in parts},
    }
    name = name_column(contents)
    rows = [
        {"name": row[name], "height": row["height"], "levels": [row[column] for column in columns]}
        for row in contents.rows("receivers", f"fid <= {_MOST_ROWS}")
    ]
    return {"heads": list(columns.values()), "rows": rows, "count": contents.count("receivers")}
