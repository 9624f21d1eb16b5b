"""Reading point and line sources that come with their own sound power."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from engine.bands import OCTAVE_OF_THIRD, OCTAVES_NOMINAL_HZ, THIRDS_NOMINAL_HZ, octaves_to_thirds
from gis_io.geometry import LINES, POINTS, Segments, as_complex, divided, segments_of, simple_parts
from gis_io.tabular.fields import Fields, Schema
from gis_io.tabular.numbers import DECIBELS, DEGREES
from noisemap.config.project import Sources
from noisemap.inputs.heights import ON_GROUND_M, HeightReader, any_by_feature, mean_by_feature
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.sources.directivity import read_pattern
from noisemap.inputs.sources.segments import LONGEST_SEGMENT_M, batches, new_segments
from noisemap.inputs.sources.traffic import PERIOD_LETTERS
from noisemap.inputs.study import Study

_THIRDS = [str(int(f)) for f in THIRDS_NOMINAL_HZ]
_OCTAVES = [str(int(f)) for f in OCTAVES_NOMINAL_HZ]
_THIRDS_FROM_50_HZ = 24
SOURCE_COLUMNS = [
    *(f"HZ{letter}{band}" for letter in (*PERIOD_LETTERS, "") for band in _THIRDS),
    "HEIGHT",
    "AZIMUTH",
    "GROUP",
]


def read_sources(opened: OpenLayer[Sources], reader: Reader, study: Study) -> None:
    """Add a layer of sources to the study."""
    settings, schema = opened.settings, reader.schema(opened, SOURCE_COLUMNS, quiet=True)
    schema.warn_of_misspellings(SOURCE_COLUMNS[-3:])
    band_columns = [_band_columns(schema, letter) for letter in PERIOD_LETTERS]
    _check_bands(schema, band_columns, study.method.bands, is_empty=not opened.layer.count)
    pattern = -1
    if isinstance(settings.directivity, str) and settings.directivity == "none":
        if schema.has("AZIMUTH"):
            reader.problems.add(
                "warning",
                "unused-column",
                schema.source,
                f"it has no effect without {opened.key}.directivity.",
                "AZIMUTH",
            )
    else:
        with reader.problems.collecting():
            study.patterns.append(read_pattern(settings.directivity, opened.key, reader.problems))
            pattern = len(study.patterns) - 1
    group = settings.group or settings.layer or (settings.path.stem if isinstance(settings.path, Path) else "sources")
    heights = HeightReader(opened, reader, usual_m=40, implausible_m=150)
    for fields, geometries in _in_batches(opened, schema, reader):
        segments = _segments(geometries)
        records = new_segments(study, segments, fields, group, settings.kind)
        source_segments, row = records["segment"], segments.line
        _set_heights(source_segments, segments, fields, heights)
        power, weights = _spectra(fields, band_columns, study.method.bands)
        source_segments["power"] = power[row]
        source_segments["third_octave_weights"] = study.third_octave_weights.numbers(map(tuple, weights))[row]
        source_segments["directivity"] = pattern
        azimuth = fields.number("AZIMUTH", -360, 360, units=DEGREES)[row]
        source_segments["axis"] = np.where(
            np.isnan(azimuth), source_segments["axis"], 1j * np.exp(-1j * np.radians(azimuth))
        )
        study.segments.add(records)


def _in_batches(opened: OpenLayer, schema: Schema, reader: Reader) -> Iterator[tuple[Fields, np.ndarray]]:
    for fields, geometries in reader.features(opened, schema, (POINTS, LINES)):
        usable = np.flatnonzero(~reader.stray_vertices(fields, geometries))
        for rows in batches(geometries[usable]) if usable.size else ():
            yield fields.take(usable[rows]), geometries[usable[rows]]


def _segments(geometries: np.ndarray) -> Segments:
    """Return short segments of lines, and points as segments of no length. `line` is the feature's row."""
    parts, owners = simple_parts(geometries)
    is_point = shapely.get_dimensions(parts) == POINTS
    lines = divided(segments_of(parts[~is_point]), LONGEST_SEGMENT_M)
    xyz = shapely.get_coordinates(parts[is_point], include_z=True)
    points = Segments(as_complex(xyz), as_complex(xyz), xyz[:, 2], xyz[:, 2], owners[is_point])
    return Segments(*map(np.concatenate, zip(lines._replace(line=owners[~is_point][lines.line]), points, strict=True)))


def _set_heights(source_segments: np.ndarray, segments: Segments, fields: Fields, heights: HeightReader) -> None:
    """Set the segments' heights from HEIGHT and Z."""
    row, ground = np.tile(segments.line, 2), np.concatenate([source_segments["z_a"], source_segments["z_b"]])
    lift = heights.lift(np.concatenate([segments.z_a, segments.z_b]), ground, row, fields)
    without_z = any_by_feature(np.isnan(lift), row, fields)
    stated = heights.column(fields, mean_by_feature(ground, row, fields), 0, without_z)
    height = heights.top(lift, stated, row, fields, ground)
    message = "Z is below the terrain, and the source is lifted onto it."
    fields.report("warning", "below-ground", any_by_feature(height < -ON_GROUND_M, row, fields), message)
    height = np.nan_to_num(height).clip(0.01).reshape(2, -1)
    source_segments["draped"] = np.abs(height[0] - height[1]) < 1e-6
    source_segments["height"] = height.min(axis=0)
    source_segments["z_a"] += height[0] - source_segments["height"]
    source_segments["z_b"] += height[1] - source_segments["height"]


def _band_columns(schema: Schema, letter: str) -> list[str]:
    """Return the columns of one period's spectrum: its own if it has any, in thirds if it has any of those."""
    own, common = ([band for band in _THIRDS if schema.has(prefix + band)] for prefix in (f"HZ{letter}", "HZ"))
    prefix, given = ("HZ", common) if common and not own else (f"HZ{letter}", own)
    in_thirds = bool(set(given) - set(_OCTAVES) - set(_THIRDS[:3]))
    return [prefix + band for band in (_THIRDS if in_thirds else _OCTAVES)]


def _check_bands(schema: Schema, band_columns: list[list[str]], bands: str, *, is_empty: bool) -> None:
    """Point out bands that are missing, and those that are given but not used."""
    needed = dict.fromkeys(name for names in band_columns for name in names[-_THIRDS_FROM_50_HZ:])
    if not is_empty:
        schema.require(*needed)
    used = needed if bands == "octaves" else [name for names in band_columns for name in names]
    unused = [column for name, column in schema.names.items() if name.startswith("HZ") and name not in used]
    unused += [column for column in schema.spare if re.fullmatch(r"HZ[DEN]?_?\d.*", column.upper())]
    if unused:
        message = (
            f"the columns {', '.join(unused[:6])}{' and more' * (len(unused) > 6)} have no effect. Octaves run from "
            "63 Hz to 8 kHz, and thirds to 10 kHz from 25 Hz, or from 50 Hz with CNOSSOS-EU. A period's own bands win."
        )
        schema.problems.add("warning", "unused-column", schema.source, message)


def _spectra(fields: Fields, band_columns: list[list[str]], bands: str) -> tuple[np.ndarray, np.ndarray]:
    """Return power as [features, periods, octaves], and how each octave is spread over its thirds."""
    periods = []
    for names in band_columns:
        needed = [name for name in names[-_THIRDS_FROM_50_HZ:] if fields.schema.has(name)]
        levels = [fields.number(name, -200, 200, units=DECIBELS, needed=name in needed) for name in names]
        power = np.nan_to_num(10 ** (np.column_stack(levels) / 10))
        periods.append(power if len(names) == len(_THIRDS) else octaves_to_thirds(power))
    thirds = np.stack(periods, axis=1)
    if bands == "octaves":
        thirds[..., :-_THIRDS_FROM_50_HZ] = 0
    octaves = thirds @ np.eye(8)[OCTAVE_OF_THIRD]
    return octaves, np.round(thirds / np.maximum(octaves[..., OCTAVE_OF_THIRD], 1e-300), 9).reshape(len(fields), -1)
