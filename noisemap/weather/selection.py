"""Which rows of a weather table are observations of the chosen station."""

from collections import Counter

import pandas as pd

from gis_io.errors import InputError
from noisemap.config.weather import TimedRecords
from noisemap.weather.columns import STATION_NAMES
from noisemap.weather.services import Service, column_named, reasons_to_leave_out, texts_of


def select_records(
    cells: pd.DataFrame, service: Service | None, settings: TimedRecords, key: str, source: str
) -> tuple[pd.DataFrame, Counter[str], list[str]]:
    """Return the rows to read, the count of the others by reason, and the stations of those that are read."""
    stations, left_out = texts_of(cells, *STATION_NAMES), Counter[str]()
    if settings.station is not None:
        # A spreadsheet drops the zeros before a station's number.
        chosen = stations.str.casefold().str.lstrip("0") == str(settings.station).strip().casefold().lstrip("0")
        if column_named(cells, *STATION_NAMES) is None:
            message = f"{source}: it has no column STATION for {key}.station to choose from. Remove that setting."
            raise InputError(message, code="missing-column")
        if not chosen.any():
            held = ", ".join(stations[stations != ""].unique()[:30])
            message = f"{source}: it has no station '{settings.station}', which {key}.station names. It holds {held}."
            raise InputError(message, code="unknown-station")
        left_out["of another station"] = int((~chosen & (stations != "")).sum())
        left_out["naming no station"] = int((~chosen & (stations == "")).sum())
        cells, stations = cells[chosen], stations[chosen]
    if service and service.has_reports:
        reasons = reasons_to_leave_out(cells)
        left_out.update(reasons[reasons != ""].tolist())
        cells, stations = cells[reasons == ""], stations[reasons == ""]
        if cells.empty:
            raise InputError(f"{source}: none of its reports is an observation.", code="empty-table")
    return cells, left_out, list(stations[stations != ""].unique())
