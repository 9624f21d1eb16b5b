"""From a results folder to a file for Reportnet."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gis_io.errors import InputError
from gis_io.output_folder import whole_file
from gis_io.vector.geopackage import reading
from noisemap.config.loading import default_output
from noisemap.exposure.bands import LOWEST_DB
from noisemap.outputs.compliance import REPORTED_FROM_DB
from noisemap.outputs.metadata import holds_results
from noisemap.outputs.result import Result
from noisemap.workflows.reportnet import options, template
from noisemap.workflows.reportnet.results import StoredRun
from noisemap.workflows.reportnet.submission import Submission


@dataclass(frozen=True)
class Export:
    """A file for Reportnet that has just been written.

    Attributes
    ----------
    path
        The GeoPackage.
    assumptions
        What was assumed for lack of an argument.
    warnings
        What needs attention.
    """

    path: Path
    assumptions: list[str]
    warnings: list[str]


def _folder_of(results: Result | str | Path) -> Path:
    path = results.folder if isinstance(results, Result) else Path(results)
    if path.name in ("run.json", "results.gpkg") and not path.is_dir():
        return path.parent
    if not path.is_file():
        return path
    if not holds_results(default_output(path)):
        raise InputError(f"{path}: there are no results beside it. Run the project, or give the folder of its results.")
    return default_output(path)


def _target(out: str | Path | None, run: StoredRun, dataset: template.Dataset) -> Path:
    """Return the file to write. Nothing but an earlier export is replaced."""
    path = Path(out or run.folder)
    if path.is_dir() or not path.suffix:
        path /= dataset.file_name
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"--out {path}: give a folder, or a file that ends in .gpkg.")
    if not path.exists():
        return path
    with suppress(InputError), reading(path) as contents:
        if dataset.units in contents.layers:
            return path
    raise InputError(
        f"{path}: it exists, and is not an earlier export of this dataset. Choose another name with --out."
    )


def _edition(level: str, title: str | None, link: str | None, notes: options.Notes) -> list[dict[str, str | None]]:
    """Return the row that names the edition of the units' codes."""
    if level != "country" and not (title and link):
        notes.warnings.append(f"The edition of the {level} codes is not given (--units-title and --units-link).")
    units = "LAU" if level == "LAU" else "NUTS"
    return [{f"ESTAT{units}ReferenceTitle": title, f"ESTAT{units}ReferenceLink": link}] if title or link else []


def export_reportnet(
    results: Result | str | Path,
    out: str | Path | None = None,
    *,
    dataset: str | None = None,
    major: Sequence[str] = (),
    agglomerations: Mapping[str, Sequence[str]] | None = None,
    level: str | None = None,
    unit: str | None = None,
    units_title: str | None = None,
    units_link: str | None = None,
    source_id: str | None = None,
    reporting_round: int | None = None,
    year: int | None = None,
    link: str | None = None,
    all_bands: bool = False,
    force: bool = False,
) -> Export:
    """Write a GeoPackage that follows Reportnet's DF4_8 template, and return an `Export`.

    Bad input raises `InputError`, and any earlier file then stays as it was.

    Parameters
    ----------
    results
        A `Result`, its folder or its project file.
    out
        A .gpkg file or a folder. The default is the folder of the results.
    dataset
        "major-roads", "major-railways" or "agglomerations". The default is the first of them that has sources.
    major
        The names of the source groups that are major roads or railways.
    agglomerations
        The districts of each agglomeration, by its identifier. An empty list stands for the whole map.
    level
        What the districts, or `unit`, are: "LAU", "NUTS3", "NUTS2", "NUTS1" or "country".
    unit
        The code of one unit, as which the whole map is reported.
    units_title
        The edition of the LAU or NUTS codes.
    units_link
        The URL at which that edition is published.
    source_id
        The identifier of the major road or railway.
    reporting_round
        The year in which the maps are due. The default is the nearest such year.
    year
        The year that was mapped. The default is the year before the round.
    link
        The URL at which the map is published.
    all_bands
        Whether to report the optional bands too, from 40 dB up.
    force
        Whether to write a trial file from a run that departs from the law.
    """
    run, notes = StoredRun(_folder_of(results)), options.Notes()
    options.check_run(run, force, notes)
    groups = options.major_groups(run, [major] if isinstance(major, str) else major)
    chosen = options.dataset_of(run, dataset, groups, notes)
    areas = options.agglomerations_of(run, agglomerations or {}, notes)
    if chosen.kind:
        groups = options.major_of_kind(run, chosen.kind, groups, notes)
        if not areas:
            notes.assumptions.append("No part of the map is in an agglomeration (--agglomeration).")
    else:
        if source_id:
            raise InputError("--source-id names a major road or railway. For an agglomeration, use --agglomeration.")
        if not areas:
            areas = {None: None}
            notes.assumptions.append("The whole map is one agglomeration (--agglomeration).")
            notes.warnings.append("The agglomeration has no identifier. Give it, as in --agglomeration AG_LU_00_1.")
        options.check_coverage(run, areas, notes)
    level = options.level_of(run, level, unit, bool(chosen.kind), notes)
    dates, path = options.dates_of(run, reporting_round, year, notes), _target(out, run, chosen)
    lowest = dict.fromkeys(REPORTED_FROM_DB, LOWEST_DB) if all_bands else REPORTED_FROM_DB
    with whole_file(path) as draft:
        submission = Submission(run, chosen, areas, level, unit, lowest, link, notes, draft.parent)
        submission.rows |= template.prefilled(chosen, *dates)
        submission.rows["ESTATUnitReference"] = _edition(level, units_title, units_link, notes)
        if chosen.kind:
            submission.add_major(groups, source_id)
        else:
            submission.add_agglomerations(groups)
        submission.write(draft)
    return Export(path, notes.assumptions, list(dict.fromkeys(notes.warnings)))
