"""What a front end needs to know of a project before it runs: its working CRS, and guesses at its columns."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pyproj import CRS

from gis_io.crs import LOCAL
from gis_io.problems import Problems
from noisemap.config.base import Layer
from noisemap.config.loading import ProjectLike, load_project, read_toml
from noisemap.config.project import Project
from noisemap.inputs import extent
from noisemap.inputs.load import layers_of
from noisemap.inputs.reader import OpenLayer
from noisemap.workflows.init.guess_columns import declared_unit, match, meaning_of
from noisemap.workflows.init.guess_layers import ROLES

_SAMPLED = 2000


def load_scene(project: ProjectLike, overrides: Mapping[str, Any] | None) -> Project:
    """Return a project as `load_project` does, but let its file have no source."""
    if isinstance(project, Project) or {"roads", "sources"} & {*read_toml(Path(project)), *(overrides or {})}:
        return load_project(project, overrides)
    return load_project(project, {**(overrides or {}), "sources": ["none"]}).model_copy(update={"sources": []})


def open_layers(project: Project) -> dict[str, OpenLayer]:
    """Return the vector layers of a project by their keys."""
    return {key: OpenLayer(settings, key) for key, settings in layers_of(project).items()}


def working_crs_of(project: Project, layers: dict[str, OpenLayer]) -> CRS:
    """Return the CRS that a run would work in."""
    problems, stated = Problems(), extent.stated_crs(project, layers)
    crs = extent.choose_crs(stated, layers, problems)
    problems.raise_errors()
    return crs


def _uses(mapping: str, column: str) -> bool:
    """Return whether a value of the setting `columns` is a column, or a formula with it."""
    is_formula = re.search(r"[-+*/]", mapping)
    return mapping == column or bool(is_formula and re.search(rf"(?<!\w){re.escape(column)}(?!\w)", mapping))


def _unit(name: str, column: str, settings: Layer) -> str:
    """Return what a guessed column would be read in, by the layer's settings or else by its heading."""
    stated = {key.upper(): unit for key, unit in settings.units.items()}
    unit = stated.get(name) or stated.get(column.upper())
    if name == "HEIGHT" and settings.height_means == "elevation":
        return f"{unit or declared_unit(name, column) or 'metres'} above the datum"
    return unit or meaning_of(name, column)


def _columns(opened: OpenLayer) -> dict[str, Any]:
    """Return our columns that a layer has or is told to use, guesses at others, and those with several candidates."""
    named = {ours.upper(): theirs for ours, theirs in opened.settings.columns.items()}
    table = next((table.head(_SAMPLED) for table, _ in opened.layer.chunks()), pd.DataFrame())
    known = ROLES[opened.table].known
    used = {column for column in table.columns if any(_uses(theirs, column) for theirs in named.values())}
    own = [column for column in table.columns if column not in used and column.strip().upper() not in named]
    # A column that is named for one of ours stands in the sample under our name, so that nothing is guessed for it.
    found = match(table[own].assign(**dict.fromkeys(named)), known, model_speeds=False)
    read = {name: named.get(name, column) for name, column in found.exact.items()}
    return {
        "read": {name: column for name, column in read.items() if column},
        "guessed": found.guessed,
        "units": {name: _unit(name, column, opened.settings) for name, column in found.guessed.items()},
        "unclear": found.unclear,
    }


def _merged(settings: Any, more: Any) -> Any:
    if not (isinstance(settings, dict) and isinstance(more, dict)):
        return more
    return settings | {key: _merged(settings.get(key), value) for key, value in more.items()}


def _with_more(settings: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Return settings with others laid over them. A table of sources adds a layer if it has a path, else it amends."""
    sources, given = list(settings.get("sources", [])), more.get("sources", [])
    for table in given if isinstance(given, list) else [given]:
        if sources and isinstance(table, dict) and "path" not in table:
            sources[0] = _merged(sources[0], table)
        else:
            sources.append(table)
    return _merged(settings, more | ({"sources": sources} if sources else {}))


def describe_project(path: Path, more: Path | None) -> dict[str, Any]:
    """Return a project's settings with those of the file `more`, its working CRS (None if local) and its columns."""
    settings = _with_more(read_toml(path), read_toml(more) if more else {})
    project = load_scene(path, settings)
    layers = open_layers(project)
    crs = working_crs_of(project, layers)
    return {
        "settings": settings,
        "crs": None if crs is LOCAL else crs.to_string(),
        "layers": {key: _columns(opened) for key, opened in layers.items()},
    }
