"""Plain messages for settings that do not validate."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from gis_io.errors import InputError, Problem, did_you_mean, nearest_name
from noisemap.config.base import Layer


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """Return the table type within an annotation such as `list[Sources] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, get_args(annotation))), None)


def _all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        if inner := nested_model(field.annotation):
            position = "0." if get_origin(field.annotation) is list else ""  # as --set needs it
            yield from _all_keys(inner, f"{prefix}{name}.{position}")


def _unknown_key(root: type[BaseModel], location: tuple[int | str, ...]) -> str:
    table, name = root, str(location[-1])
    for step in location[:-1]:
        if step in table.model_fields:
            table = nested_model(table.model_fields[str(step)].annotation) or table
    message = f"unknown key '{'.'.join(map(str, location))}'."
    if location[:2] == ("receivers", "area"):  # a number list, a path or a table, so it has no one type
        table = Layer
    elsewhere = [key for key in _all_keys(root) if key.rsplit(".", 1)[-1] == name]
    if elsewhere and not nearest_name(name, table.model_fields, cutoff=0.85):
        where = " or ".join(f"'{key}'" for key in elsewhere[:3])
        return f"{message} Did you mean {where}? A key belongs to the last [table] above it."
    return message + (did_you_mean(name, table.model_fields) or f" The keys here are: {', '.join(table.model_fields)}.")


def explain_invalid(error: ValidationError, root: type[BaseModel], origin: str) -> InputError:
    """Return an error with one problem for each faulty key."""
    lines: dict[str, str] = {}
    for fault in error.errors():
        # Pydantic also lists the branches of a union, which mean nothing to the reader.
        steps = [str(step) for step in fault["loc"] if isinstance(step, int) or step.isidentifier()]
        key, reason = ".".join(steps), fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        reason += "" if reason.endswith((".", "?")) else "."
        if fault["type"] == "extra_forbidden":
            lines[str(fault["loc"])] = _unknown_key(root, fault["loc"])
        elif fault["type"] in ("model_type", "model_attributes_type"):
            heading = f"[[{'.'.join(steps[:-1])}]]" if steps and steps[-1].isdigit() else f"[{key}]"
            lines[key] = f"{key} must be a table, written {heading} with its keys below."
        elif fault["type"] == "list_type" and isinstance(fault["input"], dict):
            lines[key] = f"{key} may repeat, so write it [[{key}]]."
        elif isinstance(fault["input"], str | int | float):
            lines.setdefault(key, f"{key} is {fault['input']!r}, but {reason}")
        else:
            lines.setdefault(key, f"{key}: {reason}" if key else reason)
    return InputError.of([Problem("error", "invalid-setting", origin, line) for line in lines.values()])
