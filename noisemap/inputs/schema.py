"""Matching the columns of a layer to ours, by the layer's settings."""

from collections.abc import Sequence

from gis_io.errors import did_you_mean
from gis_io.problems import Problems
from gis_io.tabular.fields import Schema, match_columns
from gis_io.vector.layers import VectorLayer
from noisemap.config.base import Layer
from noisemap.inputs.synonyms import SYNONYMS


def layer_schema(
    layer: VectorLayer, settings: Layer, key: str, known: Sequence[str], problems: Problems, *, quiet: bool
) -> Schema:
    """Return how to read the `known` columns of a layer. Unless `quiet`, near misses are pointed out."""
    for name in settings.defaults:
        if name.upper() not in known:
            message = f"{key}.defaults: '{name}' is not one of our columns.{did_you_mean(name, known)}"
            problems.add("error", "unknown-column", "", message)
    names = match_columns(known, layer.columns, settings.columns, layer.source, key)
    defaults = {name.upper(): value for name, value in settings.defaults.items()}
    schema = Schema(layer.source, key, layer.columns, names, problems, defaults, settings.decimal, synonyms=SYNONYMS)
    if not quiet:
        schema.warn_of_misspellings(known)
    return schema
