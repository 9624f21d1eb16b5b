"""Reading barriers."""

import numpy as np
import shapely

from gis_io.geometry import LINES, Segments, divided, segment_bounds, segments_of, simple_parts
from gis_io.tabular.fields import Fields
from noisemap.inputs.heights import ON_GROUND_M, HeightReader, any_by_feature, mean_by_feature
from noisemap.inputs.reader import EstimatedFeatures, OpenLayer, Reader, counts_of
from noisemap.inputs.study import Study
from noisemap.inputs.wall_materials import ALPHA_COLUMNS, DEVICE_COLUMNS, barrier_surfaces

BARRIER_COLUMNS = ["HEIGHT", *ALPHA_COLUMNS, *DEVICE_COLUMNS, "ESTIMATED"]

_STEP_M, _TOP_TOLERANCE_M = 4.0, 0.05


def read_barriers(opened: OpenLayer, reader: Reader, study: Study) -> None:
    """Add a layer of barriers to the study."""
    schema, heights = reader.schema(opened, BARRIER_COLUMNS), HeightReader(opened, reader, usual_m=15, implausible_m=15)
    estimates = EstimatedFeatures(schema, "height", "Behind a barrier, each metre of it counts.")
    for fields, geometries in reader.features(opened, schema, (LINES,), outline_polygons=True):
        rows = np.flatnonzero(~reader.stray_vertices(fields, geometries))
        if rows.size:
            estimates.count(fields)
            _add_barriers(fields.take(rows), geometries[rows], heights, study)
    estimates.report()


def _add_barriers(fields: Fields, geometries: np.ndarray, heights: HeightReader, study: Study) -> None:
    lines, owners = simple_parts(geometries)
    drawn = segments_of(lines)
    feature = owners[drawn.line]
    steps = divided(drawn._replace(line=np.arange(len(drawn.a))), _STEP_M)
    top = _tops(steps, feature[steps.line], fields, heights, study)
    surfaces = barrier_surfaces(fields, study)
    duplicate = _duplicates(
        drawn,
        np.bincount(steps.line, top.sum(axis=0)),
        study.wall_ranks[surfaces[feature]],
        top[0, np.searchsorted(steps.line, np.arange(len(feature)))],
    )
    message = "it doubles another barrier, and only the taller is kept."
    fields.report("repaired", "duplicate-barrier", np.unique(feature[duplicate]), message)
    walls = _straightened(drawn, steps._replace(z_a=top[0], z_b=top[1]))
    walls = walls.take(~duplicate[walls.line])
    records = study.barriers.new(len(walls.a))
    records["a"], records["b"], records["top_a"], records["top_b"] = walls.a, walls.b, walls.z_a, walls.z_b
    records["bounds"] = segment_bounds(walls.a, walls.b)
    records["surface"] = surfaces[feature[walls.line]]
    study.barriers.add(records)
    counts, used = counts_of(fields), np.unique(feature[walls.line])
    counts.used += used.size
    counts.left_out["the same as another barrier"] += np.setdiff1d(feature[duplicate], used).size


def _tops(steps: Segments, feature: np.ndarray, fields: Fields, heights: HeightReader, study: Study) -> np.ndarray:
    """Return the elevation of the top at both ends of each step."""
    row, ground = np.tile(feature, 2), study.terrain.elevation(np.concatenate([steps.a, steps.b]))
    lift = heights.lift(np.concatenate([steps.z_a, steps.z_b]), ground, row, fields)
    grounded = ~any_by_feature(lift > ON_GROUND_M, row, fields)
    grounded |= any_by_feature(np.isnan(lift), row, fields)
    height = heights.column(fields, mean_by_feature(ground, row, fields), 0.05, grounded)
    message = "a barrier over 30 m high is unusual. Is this an elevation?"
    fields.report("warning", "unusual-height", height > 30, message, "HEIGHT", height)
    top = heights.top(lift, height, row, fields, ground)
    buried = ~any_by_feature(~(top <= 0), row, fields)
    message = 'Z puts the whole barrier under the ground. Correct it, or set barriers.z = "ignore".'
    fields.report("error", "below-ground", buried, message)
    return (ground + np.nan_to_num(top)).reshape(2, -1)


def _duplicates(drawn: Segments, tallness: np.ndarray, rank: np.ndarray, first_top: np.ndarray) -> np.ndarray:
    """Return which segments repeat one that is at least as tall. The same wall drawn twice would reflect twice.

    Between equally tall ones, the `rank` of the surface decides, and then the shape, but never the order in the file.
    """
    ends = np.sort(np.round([drawn.a, drawn.b], 2), axis=0).T
    order = np.lexsort((first_top, drawn.a.imag, drawn.a.real, rank, -tallness.round(6)))
    duplicate = np.ones(len(ends), bool)
    duplicate[order[np.unique(ends[order], axis=0, return_index=True)[1]]] = False
    return duplicate


def _straightened(drawn: Segments, steps: Segments) -> Segments:
    """Join the steps of each drawn segment again, wherever the top runs straight."""
    last = np.flatnonzero(np.diff(steps.line, append=-1))
    line, points = np.insert(steps.line, last + 1, steps.line[last]), np.insert(steps.a, last + 1, steps.b[last])
    tops = shapely.linestrings(
        np.abs(points - drawn.a[line]), np.insert(steps.z_a, last + 1, steps.z_b[last]), indices=line
    )
    kept = segments_of(shapely.simplify(tops, _TOP_TOLERANCE_M, preserve_topology=False))
    start, end = drawn.a[kept.line], drawn.b[kept.line]
    a, b = (
        np.where(at.real == np.abs(end - start), end, start + (end - start) * at.real / np.abs(end - start))
        for at in (kept.a, kept.b)
    )
    return Segments(a, b, kept.a.imag, kept.b.imag, kept.line)
