"""Which run to audit, and at which receivers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import shapely

from engine.method import method_named
from gis_io.errors import InputError
from gis_io.vector.geopackage import Contents, geometries_of, reading
from noisemap.config.loading import resolved_settings
from noisemap.config.project import Project
from noisemap.outputs.input_files import changed_inputs, input_keys
from noisemap.outputs.metadata import holds_results, read_record
from noisemap.receivers.blocks import BlockGrid
from noisemap.workflows.explain.point import choose_point

#: The settings that cannot change an engineering level.
_HARMLESS = ("reference", "tiles", "limits", "credit", "exposure", "propagation.check_error")
#: Facades that are closer together than this would tell the same story.
_APART_M = 25.0
_MOST_CELLS_A_SIDE = 1000


class AuditPoint(NamedTuple):
    """A receiver to audit."""

    kind: str  # receiver, facade, grid or point
    feature: str  # the id of the receiver or the building
    point: np.ndarray  # an array of one


def _differences(then: Any, now: Any, key: str, files: set[str]) -> Iterator[str]:
    """Yield the keys whose settings differ. Files go by their contents, so that a project may move."""
    if key in _HARMLESS or key in files - {"roads", "buildings", "barriers", "ground", "terrain", "receivers"}:
        return
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        then, now = dict(enumerate(then)), dict(enumerate(now))
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then.keys() & now.keys() - {"path"} if "columns" not in key else then.keys() | now.keys():
            yield from _differences(then.get(name), now.get(name), f"{key}.{name}".lstrip("."), files)
    elif then != now:
        yield key


def record_of(project: Project, folder: Path) -> dict[str, Any]:
    """Return the run.json in a folder, which must be that of an engineering run of this very project."""
    if "wave_solvers" in method_named(project.engine).uses:
        raise InputError(
            'An audit holds an engineering map against the reference engine, but engine = "reference". Run and audit '
            "with --set engine=harmonoise or --set engine=cnossos."
        )
    if not holds_results(folder):
        raise InputError(f"{folder}: it holds no results. Run the project first, or give its results with --out.")
    record = read_record(folder)
    changed = changed_inputs(project, record)
    changed |= set(_differences(record["settings"], resolved_settings(project), "", input_keys(project)))
    if changed := {key for key in changed if not key.startswith(_HARMLESS)}:
        raise InputError(
            f"{folder}: these results are not those of the project as it is now; it differs in "
            f"{', '.join(sorted(changed)[:6])}. Run it again, or give the audit the same --set as the run."
        )
    return record


def _own_receivers(blocks: BlockGrid, contents: Contents) -> Iterator[AuditPoint]:
    if (points := blocks.study.points) is not None:
        for (fid,) in contents.query("SELECT fid FROM receivers WHERE lden IS NOT NULL ORDER BY lden DESC, fid"):
            feature = str(points.table.index[fid - 1])
            yield AuditPoint("receiver", feature, choose_point(blocks, None, feature, None, facade=False))


def _facades(blocks: BlockGrid, contents: Contents) -> Iterator[AuditPoint]:
    """Yield the loudest facade of one building after another, homes first."""
    taken: list[shapely.Point] = []
    buildings = "SELECT building FROM buildings WHERE lden IS NOT NULL ORDER BY people > 0 DESC, lden DESC, fid"
    for (building,) in contents.query(buildings):
        loudest = contents.query("SELECT geom FROM facades WHERE building = ? ORDER BY lden DESC LIMIT 1", [building])
        (point,) = geometries_of(loudest.fetchone())
        if not (shapely.distance(point, np.array(taken, object)) < _APART_M).any():
            taken.append(point)
            yield AuditPoint("facade", str(building), choose_point(blocks, (point.x, point.y), None, None, facade=True))


def _cells(blocks: BlockGrid, path: Path, count: int) -> Iterator[AuditPoint]:
    """Yield cells from loud to quiet. The very loudest lie on the roads, and tell little."""
    with rasterio.open(path) as raster:
        step = -(-max(raster.shape) // _MOST_CELLS_A_SIDE)
        levels = np.array([raster.read(1, window=((row, row + 1), (0, raster.width)))[0, ::step]
                           for row in range(0, raster.height, step)])  # fmt: skip
        order = np.argsort(-levels, axis=None, kind="stable")[: np.isfinite(levels).sum()]
        for part in np.array_split(order[order.size // 20 :], count):
            for row, column in zip(*np.unravel_index(part[:50], levels.shape), strict=True):
                with suppress(InputError):  # it is indoors
                    at = raster.xy(row * step, column * step)
                    yield AuditPoint("grid", "", choose_point(blocks, at, None, None, facade=False))
                    break


def most_exposed(blocks: BlockGrid, folder: Path, count: int) -> list[AuditPoint]:
    """Return the loudest of the user's own receivers and of the facades, half of each, or else grid points."""
    with reading(folder / "results.gpkg") as contents:
        own, facades = (
            list(islice(_own_receivers(blocks, contents), count)),
            list(islice(_facades(blocks, contents), count)),
        )
    own = own[: max(count // 2, count - len(facades))]
    chosen = [*facades[: count - len(own)], *own]
    if len(chosen) < count and (folder / "lden.tif").is_file():
        chosen += _cells(blocks, folder / "lden.tif", count - len(chosen))
    return chosen


def named(blocks: BlockGrid, at: Sequence[tuple[float, float]], receivers: Sequence[int | str]) -> list[AuditPoint]:
    """Return the receivers that the user names."""
    own = (
        AuditPoint("receiver", str(each), choose_point(blocks, None, each, None, facade=False)) for each in receivers
    )
    return list(
        chain(own, (AuditPoint("point", "", choose_point(blocks, each, None, None, facade=False)) for each in at))
    )
