"""Sources of any kind, cut into the short straight segments that the path finder takes."""

import numpy as np
import shapely

from gis_io.geometry import Segments, repeat_indices, segment_bounds
from gis_io.tabular.fields import Fields
from noisemap.inputs.reader import counts_of
from noisemap.inputs.study import SourceGroup, Study

LONGEST_SEGMENT_M = 25.0

_SEGMENTS_AT_A_TIME = 50_000


def batches(geometries: np.ndarray) -> list[np.ndarray]:
    """Return the rows of some features in groups whose segments take little memory."""
    counts = shapely.length(geometries) / LONGEST_SEGMENT_M + shapely.get_num_coordinates(geometries)
    return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(counts.cumsum() // _SEGMENTS_AT_A_TIME)) + 1)


def _sort_keys(segments: Segments) -> np.ndarray:
    """Return for each segment the start, the end and the length of its feature, and its own number within that."""
    by_feature, keys = np.argsort(segments.line, kind="stable"), np.zeros((len(segments.line), 6))
    sizes = np.unique(segments.line, return_counts=True)[1]
    feature, number = repeat_indices(sizes)
    start, end = segments.a[by_feature][number == 0], segments.b[by_feature][sizes.cumsum() - 1]
    length = np.bincount(feature, abs(segments.b - segments.a)[by_feature])
    keys[by_feature, :5] = np.column_stack([start.real, start.imag, end.real, end.imag, length])[feature]
    keys[by_feature, 5] = number
    return keys


def new_segments(study: Study, segments: Segments, fields: Fields, group: str, kind: str) -> np.ndarray:
    """Return records for segments whose `line` is a row of the fields.

    They lie on the ground, and have no power yet. Their features are counted as used.
    """
    counts_of(fields).used += np.unique(segments.line).size
    records = study.segments.new(len(segments.a))
    records["bounds"] = segment_bounds(segments.a, segments.b)
    records["order"] = _sort_keys(segments)
    owners = np.empty(len(fields), object)
    owners[:] = [(fields.schema.source, feature) for feature in fields.ids.tolist()]
    records["owner"] = owners[segments.line]
    source_segments, step = records["segment"], segments.b - segments.a
    source_segments["a"], source_segments["b"] = segments.a, segments.b
    source_segments["axis"] = np.where(step == 0, 1j, np.exp(1j * np.angle(step)))  # a point faces north
    ground = study.terrain.elevation(np.concatenate([segments.a, segments.b]))
    source_segments["z_a"], source_segments["z_b"] = ground.reshape(2, -1)
    source_segments["draped"], source_segments["directivity"] = True, -1
    groups = study.groups.numbers(SourceGroup(name or group, kind) for name in fields.text("GROUP"))
    source_segments["group"] = groups[segments.line]
    return records
