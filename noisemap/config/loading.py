"""Reading a project file, and overriding its keys."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.tabular.text import read_leniently
from noisemap.config.messages import explain_invalid
from noisemap.config.project import Project

ProjectLike = Project | str | Path

_BACKSLASH = "\\"


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file, however the editor saved it."""
    if path.is_dir():
        raise InputError(
            f"{path}: it is a folder. Give the project file, or write one with `noisemap init`.", code="missing-file"
        )
    text, guessed = read_leniently(path)
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
        raise InputError(f"{path}: {error}: {line}{_hint(line)}", code="invalid-toml") from None
    for key, value in _texts(settings):
        # In "data\roads.shp", TOML reads \r as a control character.
        if re.search("[\b\t\n\f\r]", value) and re.search(r"\.\w{2,10}\Z|^[A-Za-z]:", value):
            raise InputError(
                f"{path}: {key} = {json.dumps(value, ensure_ascii=False)}{_hint(_BACKSLASH)}", code="invalid-toml"
            )
        if guessed and not value.isascii() and not (path.parent / value.replace(_BACKSLASH, "/")).exists():
            raise InputError(
                f"{path}: {key} is not in the UTF-8 encoding. Save the file as UTF-8.", code="wrong-encoding"
            )
    return settings


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield every text among the settings, with its key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(inner, f"{key}.{name}" if key else str(name))


def _hint(line: str) -> str:
    if _BACKSLASH in line:
        return "\nA backslash has a meaning inside double quotes. Write the path with / or in 'single quotes'."
    if re.search("[\u201c\u201d\u201e\u2018\u2019\u00a0]", line):
        return '\nThe line has curly quotes or a non-breaking space. Use a plain " and plain spaces.'
    if re.search(r"=\s*-?\d+,\d", line):
        return "\nWrite decimals with a point."
    if re.search(r"""=\s*(?!true\b|false\b)[^\s\d"'\[{+-]""", line):
        return '\nPut text in quotes, as in path = "roads.shp", and write true and false in lower case.'
    return ""


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `KEY=VALUE` into a key and a TOML value. Text needs no quotes."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(
                f"--set {assignment}: write it as KEY=VALUE, such as propagation.reflections=0.",
                code="invalid-override",
            )
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
    return overrides


def _override(settings: Any, steps: list[str], value: Any, key: str) -> Any:
    """Return settings with one value replaced; tables are merged."""
    if not steps:
        if not (isinstance(value, dict) and isinstance(settings, dict)):
            return value
        for name, inner in value.items():
            settings = _override(settings, [name], inner, key)
        return settings
    if steps[0] == "0" and isinstance(settings, list | None) and not settings:  # the first table of a new list
        return [_override(None, steps[1:], value, key)]
    if isinstance(settings, list):
        if not steps[0].isdigit() or int(steps[0]) >= len(settings):
            raise InputError(
                f"{key}: '{steps[0]}' must be a position in the list, from 0 to {max(len(settings) - 1, 0)}.",
                code="invalid-override",
            )
        at = int(steps[0])
        return [*settings[:at], _override(settings[at], steps[1:], value, key), *settings[at + 1 :]]
    table = settings if isinstance(settings, dict) else {} if settings is None else {"path": settings}
    return {**table, steps[0]: _override(table.get(steps[0]), steps[1:], value, key)}


def given_settings(value: Any) -> Any:
    """Return what was set on a project, as nested dictionaries, with data frames left as they are."""
    if isinstance(value, BaseModel):
        given = {name: given_settings(inner) for name, inner in value}
        tables = {name for name, inner in value if isinstance(inner, BaseModel) and given[name]}
        return {name: inner for name, inner in given.items() if name in value.model_fields_set | tables}
    return [given_settings(inner) for inner in value] if isinstance(value, list | tuple) else value


def resolved_settings(value: Any) -> Any:
    """Return every setting, defaults included, in the types of JSON."""
    if isinstance(value, BaseModel):
        return {name: resolved_settings(inner) for name, inner in value}
    if isinstance(value, list | tuple):
        return [resolved_settings(inner) for inner in value]
    if hasattr(value, "columns"):
        return "<data frame>"
    return str(value) if isinstance(value, Path) else value


def _gathered(project: ProjectLike, overrides: Mapping[str, Any] | None) -> tuple[dict[str, Any], str, Path]:
    """Return a project's settings as they were given, its name for messages, and the folder that paths start from."""
    if isinstance(project, Project):
        settings, origin, folder = given_settings(project), "project", Path()
    else:
        path = Path(project)
        settings, origin, folder = read_toml(path), str(path), path.parent
    for key, value in (overrides or {}).items():
        settings = _override(settings, key.split("."), value, key)
    return settings, origin, folder


def load_project(project: ProjectLike, overrides: Mapping[str, Any] | None = None) -> Project:
    """Return the `Project` in a file, or a copy of a `Project`.

    Parameters
    ----------
    project
        A `Project`, or the path of a project file.
    overrides
        Keys of the project to replace, as in `{"propagation.reflections": 0}`.
    """
    settings, origin, folder = _gathered(project, overrides)
    try:
        return Project.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        raise explain_invalid(error, Project, origin) from None


def _without(settings: Any, steps: tuple[int | str, ...]) -> Any:
    """Return settings less the innermost key that some steps lead to."""
    step = steps[0]
    if isinstance(settings, list):
        return [_without(inner, steps[1:]) if n == step else inner for n, inner in enumerate(settings)]
    inner = settings.get(step)
    table = inner[0] if isinstance(inner, list) and inner and len(steps) > 2 else inner
    if len(steps) > 1 and isinstance(table, dict):
        return settings | {step: _without(inner, steps[1:])}
    return {name: value for name, value in settings.items() if name != step}


def salvage_project(project: ProjectLike, overrides: Mapping[str, Any] | None, problems: Problems) -> Project | None:
    """Return a project less its faulty keys, which are noted as errors, so that its layers can be checked too."""
    settings, origin, folder = _gathered(project, overrides)
    try:
        return Project.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        problems.add_error(explain_invalid(error, Project, origin))
        for fault in error.errors():
            settings = _without(settings, fault["loc"]) if fault["loc"] else settings
    try:
        return Project.model_validate(settings, context={"folder": folder})
    except ValidationError:
        return None


def default_output(project: ProjectLike) -> Path:
    """Return the folder `results`, beside the project file if there is one."""
    return (Path() if isinstance(project, Project) else Path(project).parent) / "results"
