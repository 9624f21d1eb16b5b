"""Matching the columns of a layer or a table to ours, by its settings."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gis_io.errors import did_you_mean
from gis_io.problems import Problems
from gis_io.tabular.schema import Schema
from gis_io.vector.formats import TABLE_SUFFIXES
from gis_io.vector.layers import VectorLayer
from gis_io.vector.point_table import COORDINATE_COLUMNS
from noisemap.config.base import Layer
from noisemap.inputs.quantities import QUANTITIES, quantities_of
from noisemap.inputs.synonyms import SYNONYMS


def _of_attributes(entries: Mapping[str, str], settings: Layer) -> dict[str, str]:
    """Return the entries of `columns` or `units` less those for a table's coordinates, which have been read."""
    is_table = isinstance(settings.path, Path) and settings.path.suffix.lower() in TABLE_SUFFIXES
    return {name: value for name, value in entries.items() if not (is_table and name.upper() in COORDINATE_COLUMNS)}


def _is_named_in(condition: str, column: str) -> bool:
    return bool(re.search(rf"(?<![\w']){re.escape(column)}(?![\w'])", condition, re.IGNORECASE))


def layer_schema(
    layer: VectorLayer, settings: Layer, key: str, known: Sequence[str], problems: Problems, *, quiet: bool
) -> Schema:
    """Return how to read the `known` columns of a layer. Unless `quiet`, near misses are pointed out."""
    for name in settings.defaults:
        if name.upper() not in known:
            message = f"{key}.defaults: '{name}' is not one of our columns.{did_you_mean(name, known)}"
            problems.add("error", "unknown-column", "", message)
    defaults = {name.upper(): value for name, value in settings.defaults.items()}
    schema = Schema(layer.source, key, layer.columns, {}, problems, defaults, settings.decimal, synonyms=SYNONYMS)
    schema.quantities, schema.file_decimal = quantities_of(known), layer.decimal
    if settings.height_means == "elevation" and "HEIGHT" in known:
        schema.quantities["HEIGHT"] = QUANTITIES["ELEVATION"]
    if key == "exposure.census":  # a census area holds far more people than a building
        schema.quantities = {name: quantity._replace(most=1e9) for name, quantity in schema.quantities.items()}
    schema.match(known, _of_attributes(settings.columns, settings), _of_attributes(settings.units, settings))
    schema.ignored |= {column for column in layer.columns if _is_named_in(settings.where or "", column)}
    if settings.z != "ignore":  # Z gives the heights, so no column need be suggested for them
        schema.ignored |= {"HEIGHT", "FLOORS"} - set(layer.columns)
    if key != "terrain":  # its reader may yet find the column under another name
        schema.warn_of_unused_units()
    if not quiet:
        schema.warn_of_misspellings(known)
    return schema
