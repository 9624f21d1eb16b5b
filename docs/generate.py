"""Write the reference pages from the code: `python docs/generate.py`. A test fails when they are out of date."""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel

import noisemap
from noisemap.cli import app
from noisemap.config.base import Layer
from noisemap.config.messages import nested_model

NOTE = "<!-- Written by docs/generate.py from the code. -->\n"
_BOUNDS = {"ge": "from", "gt": "above", "le": "to", "lt": "below"}


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def _allowed(field):
    if get_origin(field.annotation) is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in get_args(field.annotation))
    return " ".join(
        f"{word} {getattr(rule, name):g}"
        for name, word in _BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, name)
    )


def _keys(fields):
    rows = [
        [
            f"`{name}`",
            "" if field.default in (None, {}, []) or field.is_required() else f"`{json.dumps(field.default)}`",
            _allowed(field),
            field.description or "",
        ]
        for name, field in fields.items()
    ]
    return _table(["Key", "Default", "Values", "Meaning"], rows) if rows else ""


def _tables(model: type[BaseModel], prefix=""):
    for name, field in model.model_fields.items():
        if inner := nested_model(field.annotation):
            repeated = "list[" in str(field.annotation)
            title = f"[[{prefix}{name}]]" if repeated else f"[{prefix}{name}]"
            is_layer = issubclass(inner, Layer)
            own = {
                key: value
                for key, value in inner.model_fields.items()
                if not nested_model(value.annotation) and not (is_layer and key in Layer.model_fields)
            }
            about = (
                field.description or inspect.getdoc(inner)
            ) + " It takes the keys of [a layer](#layers)." * is_layer
            yield f"## `{title}`\n\n{about}\n\n{_keys(own)}".rstrip() + "\n"
            yield from _tables(inner, f"{prefix}{name}.")


def project_file():
    top = {name: field for name, field in noisemap.Project.model_fields.items() if not nested_model(field.annotation)}
    return "\n".join(
        [
            "# The project file\n",
            NOTE,
            "A project is a TOML file, and only a source layer is required. Paths are relative to the file. "
            "`--set propagation.reflections=0` overrides one key, and an unknown key is an error. "
            "The layers' columns are in [columns](columns.md).\n",
            _keys(top),
            f"## Layers\n\n{inspect.getdoc(Layer)}\n\n{_keys(Layer.model_fields)}",
            *_tables(noisemap.Project),
        ]
    )


def commands():
    parts = ["# Commands\n", NOTE, "The exit status is 0 when done, 2 for bad input and 1 for anything else.\n"]
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        rows = []
        for parameter in command.params:
            usage = parameter.opts[0] if parameter.param_type_name == "option" else parameter.name.upper()
            shown = "" if parameter.default in (None, False) else f" Default: `{parameter.default}`."
            rows.append([f"`{usage}`", (parameter.help or "") + shown])
        parts.append(f"## `noisemap {name}`\n\n{command.help}\n\n{_table(['Argument', 'Meaning'], rows)}")
    return "\n".join(parts)


def _signature(name, function):
    signature = inspect.signature(function)
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return name + re.sub(r"\w*Path\(('[^']*')\)", r"\1", text).replace("'", '"')


def _documented(thing):
    """Return the text of a docstring, and its list of parameters or attributes as a table."""
    text, *listed = re.split(r"\n\n(Parameter|Attribute)s\n-+\n", inspect.getdoc(thing))
    if not listed:
        return text, ""
    entries = re.findall(r"^(\w+)\n((?: .*\n?)+)", listed[1], re.MULTILINE)
    return text, _table([listed[0], "Meaning"], [[f"`{name}`", " ".join(about.split())] for name, about in entries])


def _members(kind):
    members = vars(kind).items() if dataclasses.is_dataclass(kind) else ()
    return "\n".join(
        f"- `{_signature(name, member) if inspect.isfunction(member) else name}`: {inspect.getdoc(member)}"
        for name, member in members
        if not name.startswith("_") and name not in kind.__dataclass_fields__
    )


def python_api():
    parts = [
        "# Python API\n",
        NOTE,
        "Only these names are public, and they keep working in every later release. Wherever a project is asked for, "
        "give a `Project` or the path of a project file. A `Project` takes [the same keys](project-file.md), "
        "and its layers "
        "may be GeoDataFrames. [Batches](batches.md#a-road-network-from-python) has a whole script.\n",
    ]
    for name in sorted(set(noisemap.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(noisemap, name)
        text, table = _documented(thing)
        call = "" if inspect.isclass(thing) else f"```python\n{_signature(name, thing)}\n```"
        blocks = [f"## `{name}`", call, text, table.rstrip(), _members(thing)]
        parts.append("\n\n".join(filter(None, blocks)) + "\n")
    return "\n".join(parts)


PAGES = {"project-file.md": project_file, "commands.md": commands, "python-api.md": python_api}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (Path(__file__).parent / page).write_text(write(), encoding="utf-8")
