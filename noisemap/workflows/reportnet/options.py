"""Checking what the user asked for against the run, and filling in the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pyproj import CRS, Transformer

from gis_io.errors import InputError, did_you_mean
from noisemap.exposure.source_totals import SourceTotal
from noisemap.outputs.compliance import departures
from noisemap.workflows.reportnet import template
from noisemap.workflows.reportnet.results import StoredRun

#: The districts of each agglomeration, by its identifier. None stands for the whole map.
Agglomerations = dict[str | None, list[str] | None]

_FIRST_ROUND, _ROUND_YEARS = 2007, 5


@dataclass
class Notes:
    """What to tell the user."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def listing(names: Sequence[str]) -> str:
    """Return some names for a message."""
    return ", ".join(f"'{name}'" for name in names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _unknown(option: str, name: str, noun: str, known: Sequence[str]) -> InputError:
    return InputError(
        f"{option}: there is no {noun} '{name}'.{did_you_mean(name, known)} Choose from {listing(known)}."
    )


def check_run(run: StoredRun, force: bool, notes: Notes) -> None:
    """Refuse results that cannot be reported, and warn of those that are incomplete."""
    if run.crs.is_engineering:
        raise InputError(
            f"{run.folder}: the results are in local metres, which cannot be converted to {template.CRS}. "
            "Give the layers their real CRS, and run the project again."
        )
    if (reasons := departures(run.settings)) and not force:
        raise InputError(
            f"{run.folder}: this is not a map by Directive 2002/49/EC. {' '.join(reasons)} "
            "Run the project again, or add --force to write a trial file."
        )
    notes.warnings += [f"This file is not fit to submit. {reason}" for reason in reasons]
    doubts = {
        "The run has no grid, so the file has no contours and no areas.": not run.has_grid,
        "The run counted no people, so those columns are empty.": "people" not in run.known,
        "No building has the USE school or hospital, so those columns are empty.": "schools" not in run.known,
        'The run has propagation.accuracy = "draft".': run.settings["propagation"]["accuracy"] == "draft",
        f"The run gave warnings ({len(run.record['warnings'])}); see report.html.": run.record["warnings"],
        f"The map lies outside Europe, for which {template.CRS} is made.": not (None in run.corner or _in_europe(run)),
    }
    notes.warnings += [doubt for doubt, applies in doubts.items() if applies]


def _in_europe(run: StoredRun) -> bool:
    longitude, latitude = Transformer.from_crs(run.crs, "EPSG:4326", always_xy=True).transform(*run.corner)
    area = CRS.from_user_input(template.CRS).area_of_use
    return area is None or (area.west <= longitude <= area.east and area.south <= latitude <= area.north)


def major_groups(run: StoredRun, names: Sequence[str]) -> list[SourceTotal]:
    """Return the groups that some names stand for."""
    totals = {total.name: total for total in run.source_totals if total.kind in ("road", "railway")}
    for name in names:
        if name not in totals:
            if not totals:
                raise InputError("--major: the run has no roads and no railways.")
            raise _unknown("--major", name, "road or railway group", list(totals))
    return [group for group in run.groups if any(group.groups[0] in totals[name].groups for name in names)]


def dataset_of(run: StoredRun, name: str | None, major: list[SourceTotal], notes: Notes) -> template.Dataset:
    """Return the file to write. By default it is the first that the sources can fill."""
    if name is None:
        kinds = {None, *(group.kind for group in major or run.groups)}
        name = next(name for name, dataset in template.DATASETS.items() if dataset.kind in kinds)
        notes.assumptions.append(f"The file is the one for {name.replace('-', ' ')} (--dataset).")
    if name not in template.DATASETS:
        raise _unknown("--dataset", name, "dataset", list(template.DATASETS))
    return template.DATASETS[name]


def major_of_kind(run: StoredRun, kind: str, major: list[SourceTotal], notes: Notes) -> list[SourceTotal]:
    """Return the major roads or railways. By default they are all there are."""
    if not (every := [group for group in run.groups if group.kind == kind]):
        raise InputError(f'{run.folder}: no source has kind = "{kind}". Choose another file with --dataset.')
    if chosen := [group for group in every if group in major]:
        return chosen
    notes.assumptions.append(f"Every {kind} is a major {kind}: {listing([group.name for group in every])} (--major).")
    return every


def agglomerations_of(run: StoredRun, given: Mapping[str, Sequence[str]], notes: Notes) -> Agglomerations:
    """Return the agglomerations. A name that is no district may be several, separated by commas."""
    found: Agglomerations = {}
    taken: set[str] = set()
    for identifier, texts in given.items():
        texts = [texts] if isinstance(texts, str) else texts
        names = [n for text in texts for n in ([text] if text in run.mapped_share else map(str.strip, text.split(",")))]
        if not identifier.strip() or (not names and len(given) > 1):
            raise InputError("--agglomeration: write ID=DISTRICT, or only an ID if the whole map is one agglomeration.")
        if names and not run.districts:
            raise InputError("--agglomeration: the run has no districts. Set exposure.districts, and run it again.")
        for name in dict.fromkeys(names):
            if name not in run.mapped_share:
                raise _unknown("--agglomeration", name, "district", list(run.mapped_share))
            if name in taken:
                raise InputError(f"--agglomeration: the district '{name}' is given to two agglomerations.")
            taken.add(name)
        found[identifier] = list(dict.fromkeys(names)) or None
    return found


def check_coverage(run: StoredRun, agglomerations: Agglomerations, notes: Notes) -> None:
    """Warn of an agglomeration that is only partly mapped."""
    for name in (name for names in agglomerations.values() for name in names or ()):
        if (share := run.mapped_share[name]) < 0.995:
            notes.warnings.append(f"Only {share:.0%} of '{name}' is in receivers.area, and the rest is not counted.")


def dates_of(run: StoredRun, reporting_round: int | None, year: int | None, notes: Notes) -> tuple[int, int]:
    """Return the round, by default the one nearest to the run, and the year mapped, by default the one before."""
    if reporting_round is None:
        rounds = round(((year + 1 if year else int(run.record["finished"][:4])) - _FIRST_ROUND) / _ROUND_YEARS)
        reporting_round = _FIRST_ROUND + _ROUND_YEARS * rounds
        notes.assumptions.append(f"The map is for the round due in {reporting_round} (--round).")
    if year is not None and not 2000 <= year <= 2200:
        raise InputError(f"--year: {year} is not a year. Give the one that the traffic describes, such as 2026.")
    if not _FIRST_ROUND <= reporting_round <= 2200 or (reporting_round - _FIRST_ROUND) % _ROUND_YEARS:
        raise InputError(f"--round: no round is due in {reporting_round}. They are in 2022, 2027, 2032 and so on.")
    if year is None:
        year = reporting_round - 1
        notes.assumptions.append(f"It describes the year {year} (--year).")
    return reporting_round, year


def level_of(run: StoredRun, level: str | None, unit: str | None, major: bool, notes: Notes) -> str:
    """Return the level of the territorial units. At `country` the counts are not split."""
    levels = {name.casefold(): name for name in template.LEVELS}
    if level is not None and level.casefold() not in levels:
        raise _unknown("--level", level, "level", template.LEVELS)
    chosen = levels[level.casefold()] if level else "LAU" if unit or (major and run.districts) else "country"
    if chosen != "country" and not unit and not run.districts:
        raise InputError(f"--level {chosen}: the run has no districts. Give the map's one unit with --unit CODE.")
    if unit and not level:
        notes.assumptions.append(f"'{unit}' is a LAU code (--level).")
    elif not unit and chosen != "country":
        first = next(iter(run.mapped_share))
        notes.assumptions.append(f"The districts' names, such as '{first}', are {chosen} codes (--level, --unit).")
    elif major and not level:
        notes.assumptions.append("The counts are for the whole country, and have no unit code (--unit).")
    return chosen
