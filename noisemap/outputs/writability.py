"""Finding out, before anything is computed, whether the results can be written."""

import shutil
from contextlib import suppress

import numpy as np

from gis_io.errors import InputError
from gis_io.geometry import as_points
from gis_io.output_folder import OutputFolder
from gis_io.vector.column_types import storable
from gis_io.vector.geopackage import MOST_COLUMNS, GeoPackage
from noisemap.checks.prepare import PROBLEMS_FILE
from noisemap.exposure.counts import table_names
from noisemap.exposure.source_totals import source_totals_of
from noisemap.indicators import INDICATORS
from noisemap.inputs.load import SOURCE_READERS, layers_of
from noisemap.inputs.study import Study
from noisemap.outputs.metadata import level_column, read_record
from noisemap.outputs.receiver_layers import carried_columns
from noisemap.outputs.weather import PICTURE, WEIGHTS

#: The most columns beside the levels, which the layer `buildings` has.
_OTHER_BUILDING_COLUMNS = 11
#: The key, the geometry and the height.
_OTHER_RECEIVER_COLUMNS = 3
_TRIAL_ROWS = 100


def _extra_quantities(study: Study) -> list[str]:
    return ["filled_share"] if "wave_solvers" in study.method.uses else []


def result_files(study: Study) -> list[str]:
    """Return the names of the files that a run may write."""
    names = ["run.json", "report.html", "map.png", "results.gpkg", "exposure.xlsx", PICTURE, WEIGHTS]
    names += [f"{name}.csv" for name in table_names(by_district=study.districts is not None)]
    if study.project.receivers.grid_step > 0:
        levels = [level_column(name, each.slug) for each in source_totals_of(study.groups.items) for name in INDICATORS]
        names += [f"{name}.{ending}" for name in levels + _extra_quantities(study) for ending in ("tif", "qml")]
    return names


def outdated_files(folder: OutputFolder) -> list[str]:
    """Return the names of the files that earlier runs and checks have left in a folder."""
    with suppress(InputError):
        return [PROBLEMS_FILE, *read_record(folder.path).get("outputs", [])]
    return [PROBLEMS_FILE]


def _require_few_columns(study: Study) -> None:
    """Raise an error if a layer would have more columns than a GeoPackage allows."""
    groups, own = study.groups.items, 0 if study.points is None else study.points.table.shape[1]
    others = max(_OTHER_BUILDING_COLUMNS, _OTHER_RECEIVER_COLUMNS + own + len(_extra_quantities(study)))
    room = (MOST_COLUMNS - others) // len(INDICATORS)
    totals = len(groups) if len(groups) > MOST_COLUMNS else len(source_totals_of(groups))
    if totals <= room:
        return
    if room < 3 and study.points is not None:
        raise InputError(
            f"{study.points.source}: its {own:,} columns leave no room for the levels, since a layer of a GeoPackage "
            f"holds at most {MOST_COLUMNS:,}. Delete the columns that you do not need in the results.",
            code="too-many-columns",
        )
    keys = [key for key in layers_of(study.project) if key.partition(".")[0] in SOURCE_READERS]
    settings = " and ".join(f'{key}.columns.GROUP = ""' for key in keys[:5]) + " and so on" * (len(keys) > 5)
    names = ", ".join(f"'{group.name}'" for group in groups[:3])
    raise InputError(
        f"There are {len(groups):,} source groups ({names} and so on), but the results have room for "
        f"{room - max(totals - len(groups), 1):,}. Each takes {len(INDICATORS)} columns, and a layer of a GeoPackage "
        f"holds at most {MOST_COLUMNS:,}. Put fewer different names in the column GROUP, or leave it unread with "
        f"{settings}.",
        code="too-many-groups",
    )


def check_columns(study: Study) -> None:
    """Note an error for each reason why the layers of the results could not hold their columns."""
    with study.problems.collecting():
        _require_few_columns(study)
    if study.points is None:
        return
    for name, column in study.points.table.items():
        try:
            storable(name, column)
        except (ValueError, TypeError) as error:
            message = f"the column cannot be copied to the results ({error}). Correct its values, or delete it."
            study.problems.add("error", "unwritable-column", study.points.source, message, name)


def require_writable_folder(study: Study, folder: OutputFolder) -> None:
    """Raise an error if a run's files cannot go into a folder. This tries out the longest name and a GeoPackage."""
    names, trial = result_files(study), folder.staging / "trial"
    folder.require_replaceable(names, outdated_files(folder))
    if (tiles := folder.path / "tiles").exists() and not tiles.is_dir():
        message = f"{tiles}: it is a file, where a folder must go. Rename it, or choose another folder with --out."
        raise InputError(message, code="unwritable-folder")
    trial.mkdir()
    (trial / max(names, key=len)).touch()
    table = carried_columns(study.points, []).head(_TRIAL_ROWS)
    points = as_points(np.zeros(len(table), complex))
    GeoPackage(trial / "t.gpkg", study.crs).add_unchanged("receivers", table, points, "Point")
    shutil.rmtree(trial)
