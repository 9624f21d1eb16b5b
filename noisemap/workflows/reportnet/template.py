"""The tables, columns and codes of the DF4_8 templates of March 2023."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from noisemap.exposure.bands import TOP_DB
from noisemap.indicators import LABELS

CRS = "EPSG:3035"
LEVELS = ("LAU", "NUTS3", "NUTS2", "NUTS1", "country")
#: The code of the rows that count everything from a level up. Samples of 2021 have "Lden{}" instead.
CUMULATIVE_CODE = "LdenEqualHigher{}"

_TEXT, _INTEGER, _REAL, _TIME = "TEXT", "INTEGER", "DOUBLE", "DATETIME"
_DTYPES = {_TEXT: "string", _INTEGER: "Int64", _REAL: "Float64", _TIME: "datetime64[ms, UTC]"}
_EIONET, _INSPIRE = "http://dd.eionet.europa.eu/vocabulary/noise/", "http://inspire.ec.europa.eu/codelist/"

#: The SQL type of each column, by its name.
Columns = dict[str, str]


def _columns(kind: str, names: str) -> Columns:
    return dict.fromkeys(names.split(), kind)


CONTOUR_COLUMNS = _columns(_TIME, "measureTime_beginPosition measureTime_endPosition") | _columns(
    _TEXT, "category source"
)
_COMMON = {
    "ESTATUnitReference": _columns(
        _TEXT, "ESTATNUTSReferenceTitle ESTATNUTSReferenceLink ESTATLAUReferenceTitle ESTATLAUReferenceLink"
    ),
    "Voidables": _columns(_TIME, "beginLifespanVersion validFrom validTo")
    | {"PrimaryTable_id": _INTEGER, "tableName": _TEXT},
    "CodelistProperties": _columns(_TEXT, "tableName propertyName codelist"),
    "DatasetDefaultProperties": _columns(_TEXT, "tableName propertyName attribute defaultValue"),
}


class Dataset(NamedTuple):
    """One of the files."""

    file_name: str
    kind: str | None  # of a major source
    identifier: str  # the column that names the road, the railway or the agglomeration
    units: str  # the table with a row for each unit
    values: str  # the table of counts
    tables: dict[str, Columns]
    contours: tuple[str, ...]  # the sources that have layers
    code_lists: tuple[tuple[str, str, str], ...]  # table, column and list


def _major(kind: str, identifier: str) -> Dataset:
    name, units = f"{kind.title()}s", f"ExposureMajor{kind.title()}"
    described = f"reportingLevel ESTATUnitCode {identifier} computationAndMeasurementMethod receiverPointsInDwelling"
    values = _columns(_TEXT, f"ESTATUnitCode {identifier} exposureType noiseLevel")
    values |= {"exposedPeople": _INTEGER, "exposedArea": _REAL}
    values |= _columns(_INTEGER, "exposedDwellings exposedHospitals exposedSchools")
    return Dataset(
        f"Major{name}-StrategicNoiseMaps.gpkg",
        kind,
        identifier,
        units,
        "ExposureValue",
        {units: _columns(_TEXT, f"{described} referenceLink"), "ExposureValue": values, **_COMMON},
        (f"major{name}IncludingAgglomeration",),
        (
            (units, "reportingLevel", "ReportingLevelValue"),
            ("ExposureValue", "exposureType", "ExposureTypeValue"),
            ("ExposureValue", "noiseLevel", "NoiseIndicatorRangeValue"),
            ("ExposureValue", "noiseLevel", "NoiseIndicatorValue"),
        ),
    )


def _agglomerations() -> Dataset:
    identifier, units, values = "agglomerationIdIdentifier", "ExposureAgglomeration", "ExposureValueInAgglomeration"
    described = "computationAndMeasurementMethod sourceCoverageCriteria receiverPointsInDwelling referenceLink"
    counts = _columns(_TEXT, f"{identifier} noiseSource exposureType noiseLevel")
    counts |= _columns(_INTEGER, "exposedPeople exposedHospitals exposedSchools")
    counts |= _columns(_TEXT, "ESTATUnitCode ICAOCode descriptionAllSources")
    return Dataset(
        "Agglomerations-StrategicNoiseMaps.gpkg",
        None,
        identifier,
        units,
        values,
        {units: _columns(_TEXT, f"{identifier} noiseSource {described}"), values: counts, **_COMMON},
        tuple(f"{name}InAgglomeration" for name in ("roads", "railways", "airports", "industry", "allSources")),
        (
            (units, "noiseSource", "NoiseSourceValue"),
            (values, "exposureType", "ExposureTypeInAgglomerationValue"),
            (values, "noiseLevel", "NoiseIndicatorRangeValue"),
            (values, "noiseSource", "NoiseSourceValue"),
        ),
    )


DATASETS = {
    "major-roads": _major("road", "roadIdIdentifier"),
    "major-railways": _major("railway", "railIdIdentifier"),
    "agglomerations": _agglomerations(),
}


def typed(rows: Iterable[dict[str, Any]], columns: Columns) -> pd.DataFrame:
    """Return rows as a table with given columns, which are empty where a row says nothing."""
    dtypes = {name: _DTYPES[sql_type] for name, sql_type in columns.items()}
    return pd.DataFrame(list(rows), columns=list(columns), dtype=object).astype(dtypes)


def band_code(indicator: str, low_db: float) -> str:
    """Return the code of the band that starts at a level."""
    top = low_db == TOP_DB[indicator]
    return LABELS[indicator] + (f"GreaterThan{low_db:.0f}" if top else f"{low_db:.0f}{low_db + 4:.0f}")


def contour_layer(source: str, indicator: str) -> str:
    """Return the name of a layer of contours."""
    return f"NoiseContours_{source}_{LABELS[indicator]}"


def prefilled(dataset: Dataset, reporting_round: int, year: int) -> dict[str, list[dict[str, Any]]]:
    """Return the rows that a template comes with, dated for a round and for the year that the map describes."""
    layers = [contour_layer(source, indicator) for source in dataset.contours for indicator in TOP_DB]
    defaults = (
        ("type", "href", f"{_INSPIRE}EnvHealthDeterminantTypeValue/noise"),
        ("measureTime_beginPosition", None, f"{year}-01-01T01:00:00Z"),
        ("measureTime_endPosition", None, f"{year}-12-31T23:00:00Z"),
        ("validFrom", None, f"{reporting_round}-12-31T01:00:00Z"),
        ("validTo", None, f"{reporting_round + 5}-12-30T23:00:00Z"),
        ("beginLifespanVersion", "nilReason", f"{_INSPIRE}VoidReasonValue/Unpopulated"),
    )
    of_contours = (
        ("source", "NoiseSourceTypeValue"),
        ("category", "NoiseIndicatorRangeValue"),
        ("category", "NoiseIndicatorValue"),
    )
    code_lists = [*((layer, *entry) for layer in layers for entry in of_contours), *dataset.code_lists]
    rows: dict[str, list[tuple]] = {
        "DatasetDefaultProperties": [(layer, *default) for layer in layers for default in defaults],
        "CodelistProperties": [(table, column, _EIONET + name) for table, column, name in code_lists],
    }
    return {name: [dict(zip(_COMMON[name], row, strict=True)) for row in own] for name, own in rows.items()}
