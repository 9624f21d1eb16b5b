"""Record what a release offers, and find what a later version has broken. See tests/data/releases/README.md."""

import ast
import dataclasses
import inspect
import json
import math
import pkgutil
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from enum import EnumType
from itertools import product
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
import typer.main

import noisemap
from noisemap.cli import app

#: The manual shows these modules, so all that they define is public.
MODULES = ("engine.impedance", "engine.section", "engine.reference.profiles", "engine.reference.solvers")
OTHER_NAMES = ("engine.profile.Profile", "engine.cnossos.excess_db", "engine.harmonoise.excess_db")
#: Stands for the folder that the stored result was made in.
STORED_FOLDER = "/project"


def breaks(released: Any, current: Any, where: str = "") -> Iterator[str]:
    """Yield each difference between two descriptions that could break a user's work. Additions cannot."""
    if isinstance(released, dict) and isinstance(current, dict):
        for key, value in released.items():
            if key in current:
                yield from breaks(value, current[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
        return
    match where.rpartition("/")[2]:
        case "in order":
            kept = current[: len(released)] == released
        case "in any order":
            kept = all(value in current for value in released)
        case "required":
            kept = set(current) <= set(released)
        case "range":
            kept = float(current[0]) <= float(released[0]) and float(current[1]) >= float(released[1])
        case _:
            kept = current == released
    if not kept:
        yield f"{where} was {released!r} and is {current!r}"


def _value(value: Any) -> Any:
    """Return a default or a constant in the types of JSON."""
    if dataclasses.is_dataclass(value):
        return {field.name: _value(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _value(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.round(9).tolist()
    if inspect.isroutine(value):
        return "a function"
    return repr(str(value) if isinstance(value, Path) else value)


def _signature(function: Any) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": {"in order": [p.name for p in named if p.kind != p.KEYWORD_ONLY]},
        "keywords": {"in any order": [p.name for p in named if p.kind != p.POSITIONAL_ONLY]},
        "required": [p.name for p in named if p.default is p.empty],
        "defaults": {p.name: _value(p.default) for p in named if p.default is not p.empty},
    }


def _class(cls: type) -> dict[str, Any]:
    ours = [base for base in cls.__mro__ if base.__module__.split(".")[0] in ("noisemap", "engine", "gis_io")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    members = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith(("_", "model_"))}
    return {
        "bases": {"in any order": [base.__name__ for base in cls.__mro__ if base.__module__ == "builtins"]},
        "constructor": {} if issubclass(cls, Exception) else _signature(cls),
        "members": {name: _signature(m) if inspect.isfunction(m) else "attribute" for name, m in members.items()},
    }


def describe_name(name: str) -> Any:
    """Describe the class, function or constant that a dotted name stands for."""
    thing = pkgutil.resolve_name(name)
    if inspect.isclass(thing):
        return _class(thing)
    return _signature(thing) if inspect.isfunction(thing) else {"value": _value(thing)}


def _public_names() -> Iterator[str]:
    yield from (f"noisemap.{name}" for name in noisemap.__all__ if name != "__version__")
    for path in MODULES:
        module = pkgutil.resolve_name(path)
        defined = []
        for node in ast.parse(inspect.getsource(module)).body:
            match node:
                case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                    defined.append(name)
                case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                    defined.append(name)
        yield from (f"{path}.{name}" for name in getattr(module, "__all__", defined) if not name.startswith("_"))
    yield from OTHER_NAMES


def describe_command(command: Any = None) -> dict[str, Any]:
    """Describe a command and those under it, by default the whole command line."""
    command = command or typer.main.get_command(app)
    types = get_type_hints(command.callback)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = {flag: p for p in command.params if p not in arguments for flag in (*p.opts, *p.secondary_opts)}
    parameters = {f"argument {number}": p for number, p in enumerate(arguments, 1)} | options
    return {
        "required": [name for name, p in parameters.items() if p.required],
        "parameters": {
            name: {
                "values": 0 if getattr(p, "is_flag", False) else p.nargs,
                "repeats": p.multiple,
                "default": None if p.default is None else str(p.default),
                "in any order": [choice.value for choice in types[p.name]]
                if isinstance(types[p.name], EnumType)
                else [],
            }
            for name, p in parameters.items()
        },
        "commands": {name: describe_command(inner) for name, inner in getattr(command, "commands", {}).items()},
    }


def _setting(schema: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    """Describe a key or a table from its JSON schema, with an entry for each type that it takes."""
    found = {"default": json.dumps(schema["default"])} if "default" in schema else {}
    forms: dict[str, Any] = {}
    for form in schema.get("anyOf", [schema]):
        form = tables[form["$ref"].rpartition("/")[2]] if "$ref" in form else form
        facts = forms.setdefault(form.get("type", "any"), {})
        if "enum" in form or "const" in form:
            facts["in any order"] = form.get("enum") or [form["const"]]
        elif form.get("type") in ("number", "integer"):
            lowest = form.get("minimum", math.nextafter(form.get("exclusiveMinimum", -math.inf), math.inf))
            highest = form.get("maximum", math.nextafter(form.get("exclusiveMaximum", math.inf), -math.inf))
            facts["range"] = [lowest, highest]
        elif "properties" in form:
            facts["required"] = form.get("required", [])
            facts["keys"] = {key: _setting(inner, tables) for key, inner in form["properties"].items()}
        elif form.get("type") == "array":
            items = form.get("prefixItems") or [form["items"]]
            facts |= {f"item {number}": _setting(item, tables) for number, item in enumerate(items, 1)}
    return found | forms


def describe_project_keys() -> dict[str, Any]:
    """Describe the keys of the project file, with their defaults and the values that they allow."""
    schema = noisemap.Project.model_json_schema()
    return _setting(schema, schema["$defs"])


def _columns(page: str) -> dict[str, list[str]]:
    """Return the column names under each heading of docs/columns.md, with `A_{B,C}` written out."""
    return {
        section.partition("\n")[0]: [
            "".join(parts)
            for name in re.findall(r"^\| `(.+?)`", section, re.MULTILINE)
            for parts in product(*(part.split(",") for part in re.split("[{}]", name)))
        ]
        for section in page.split("\n## ")[1:]
    }


def run_command(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    """Run `python -m noisemap`. With -P, the current folder cannot supply another version."""
    command = [sys.executable, "-P", "-m", "noisemap", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def key_paths(value: Any, where: str = "") -> set[str]:
    """Return the path of every key in nested tables and lists."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, where)}
    items = value.items() if isinstance(value, dict) else ()
    return {path for key, item in items for path in (f"{where}/{key}", *key_paths(item, f"{where}/{key}"))}


def describe_reference_run(release: Path) -> dict[str, Any]:
    """Run the reference engine, and name the files, the receivers' columns and the keys of run.json that it writes."""
    with tempfile.TemporaryDirectory() as out:
        result = noisemap.run(release / "scene" / "reference.toml", out, workers=1)
        names = {
            "files": result.record["outputs"],
            "columns": list(result.receivers),
            "keys": sorted(key_paths(result.record | {"settings": None})),
        }
    return {kind: {"in any order": found} for kind, found in names.items()}


def _store_result(release: Path) -> None:
    """Run the scene, and store its results and its events with no path of this machine in them."""
    with tempfile.TemporaryDirectory() as temporary:
        scene = Path(shutil.copytree(release / "scene", Path(temporary).resolve() / "scene"))
        done = run_command("run", scene / "project.toml", "--progress", "json", "--workers", "1")
        done.check_returncode()
        (release / "events.jsonl").write_text(done.stdout.replace(str(scene), STORED_FOLDER), encoding="utf-8")
        for path in (scene / "results" / "run.json", scene / "results" / "report.html"):
            path.write_bytes(path.read_bytes().replace(bytes(scene), STORED_FOLDER.encode()))
        for path in (scene / "results").rglob("*"):
            if path.is_file() and Path(temporary).name.encode() in path.read_bytes():
                raise SystemExit(f"{path.name} holds a path of this machine, so the result was not stored.")
        shutil.make_archive(str(release / "results"), "zip", scene / "results")


def _as_json(value: Any, indent: str = "") -> str:
    """Return JSON in which each short table stays on one line."""
    if len(line := json.dumps(value)) <= 200 or not isinstance(value, dict):
        return line
    rows = [f"{indent} {json.dumps(key)}: {_as_json(item, indent + ' ')}" for key, item in value.items()]
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def record(release: Path) -> None:
    """Write the files of a release's folder from the checkout that `noisemap` is imported from."""
    checkout = Path(noisemap.__file__).parents[1]
    descriptions = {
        "python": {name: describe_name(name) for name in _public_names()},
        "commands": describe_command(),
        "project_keys": describe_project_keys(),
        "columns": _columns((checkout / "docs" / "columns.md").read_text(encoding="utf-8")),
        "reference_run": describe_reference_run(release),
        "solved_section": noisemap.solve_sections(json.loads((release / "sections.json").read_bytes())[0], "cnossos")[
            0
        ],
    }
    for name, description in descriptions.items():
        (release / f"{name}.json").write_text(_as_json(description) + "\n", encoding="utf-8")
    for path in (checkout / "sample_data").glob("*/*.toml"):
        (folder := release / "samples" / path.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder)
    page = (checkout / "docs" / "wave-models.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (release / "wave_example.py").write_text(example, encoding="utf-8")
    _store_result(release)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
