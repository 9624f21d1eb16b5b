"""Read sections from a JSON file or from Python data, with errors that name the section and the field."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from engine.section import Section
from gis_io.errors import InputError
from gis_io.tabular.text import read_text
from noisemap.section.schema import SectionTable

SectionsInput = str | PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key '{key}' is given twice in one table")
    return dict(pairs)


def _parse(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg}). "
            "JSON has double quotes, decimal points, no comments and no comma before a closing bracket."
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}. Keep one.") from None


def _plain(value: Any) -> Any:
    """Return Python data as JSON would hold it, so that tuples and NumPy's arrays and numbers are welcome."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    if first["type"] == "missing":
        return f": '{field}' is missing. Add it."
    if first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    else:
        problem = f"{first['msg'].replace('Input should', 'must')}, but it is {repr(first['input'])[:60]}."
    return f", field '{field}': {problem}" if field else f": {problem}"


def origin(given: SectionsInput) -> str:
    """Return what to call the input in a message."""
    return str(given) if isinstance(given, str | PathLike) else "sections"


def read_sections(given: SectionsInput) -> list[Section]:
    """Return the sections of a JSON file, of a list of tables, or of one table."""
    tables = _parse(Path(given)) if isinstance(given, str | PathLike) else _plain(given)
    if isinstance(tables, dict):
        tables = [tables]
    if not isinstance(tables, list) or not tables:
        raise InputError(f"{origin(given)}: there are no sections. Give a list of them: [{{...}}, {{...}}].")
    sections = []
    for number, table in enumerate(tables, 1):
        try:
            sections.append(SectionTable.model_validate(table).section(f"section {number}"))
        except ValidationError as error:
            name = f" ('{table['name']}')" if isinstance(table, dict) and "name" in table else ""
            raise InputError(f"{origin(given)}, section {number}{name}{_explain(error)}") from None
    return sections
