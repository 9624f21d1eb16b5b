"""What walls are made of, and what barriers carry on top."""

from typing import get_args

import numpy as np

from engine.bands import OCTAVES_HZ, OCTAVES_NOMINAL_HZ
from engine.impedance import MATERIALS, Material, material_named
from engine.section import Top, TopShape
from gis_io.errors import Severity
from gis_io.tabular.fields import EMPTY_WORDS, Fields
from noisemap.inputs.study import Study, WallKind

ALPHA_COLUMNS = ["ALPHA", *(f"ALPHA{f:.0f}" for f in OCTAVES_NOMINAL_HZ)]
DEVICE_COLUMNS = ["MATERIAL", "TOP", "TOP_WIDTH", "TOP_MAT"]

_DEFAULT_ALPHA = 0.1
_SHAPES: dict[str, TopShape] = {shape.casefold(): shape for shape in get_args(TopShape)}
_PLAIN = (*EMPTY_WORDS, "no", "plain")


def _given_absorption(fields: Fields, study: Study) -> np.ndarray:
    """Return [features, octaves], with NaN where it is not given. A band's own column wins over ALPHA."""
    broadband, *bands = (fields.number(name, 0, 1) for name in ALPHA_COLUMNS)
    if study.project.propagation.reflections == 0 and any(map(fields.schema.has, ALPHA_COLUMNS)):
        message = "it has no effect, since propagation.reflections is 0."
        fields.schema.problems.add("warning", "unused-column", fields.schema.source, message, "ALPHA")
    return np.where(np.isnan(bands), broadband, bands).T


def facade_surfaces(fields: Fields, study: Study) -> np.ndarray:
    """Return the number of each building's surface."""
    if not any(map(fields.schema.has, ALPHA_COLUMNS)):
        return np.full(len(fields), study.walls.number(WallKind((_DEFAULT_ALPHA,) * OCTAVES_HZ.size)))
    alpha = np.nan_to_num(_given_absorption(fields, study), nan=_DEFAULT_ALPHA)
    distinct, member = np.unique(alpha, axis=0, return_inverse=True)
    return study.walls.numbers(WallKind(tuple(row)) for row in distinct.tolist())[member]


def _report_unknown(fields: Fields, study: Study, unknown: list[bool], name: str, valid: str) -> None:
    """Report unknown words. Inventories use these columns for other things, so only the wave solvers refuse."""
    severity: Severity = "error" if "barrier_tops" in study.method.uses else "warning"
    message = (
        f"the value is unknown{' and is not used' * (severity == 'warning')}; it must be one of {valid}. "
        f'If the column means something else, set barriers.columns = {{ {name} = "" }}.'
    )
    fields.report(severity, "unknown-value", np.array(unknown, bool), message, name, fields.text(name))


def _materials(fields: Fields, study: Study, name: str) -> list[Material | None]:
    words = fields.text(name)
    materials = [material_named(word) for word in words]
    unknown = [not material and word.casefold() not in _PLAIN for word, material in zip(words, materials, strict=True)]
    _report_unknown(fields, study, unknown, name, ", ".join(MATERIALS))
    return materials


def _tops(fields: Fields, study: Study) -> list[Top | None]:
    words = [word.casefold() for word in fields.text("TOP")]
    _report_unknown(fields, study, [word not in (*_SHAPES, *_PLAIN) for word in words], "TOP", "plain, T, L, Y, round")
    widths, covers = fields.number("TOP_WIDTH", 0, 10), _materials(fields, study, "TOP_MAT")
    shaped = np.isin(words, list(_SHAPES))
    fields.report(
        "error", "out-of-range", shaped & (widths < 0.1), "a top must be at least 0.1 m wide.", "TOP_WIDTH", widths
    )
    for name, given in (("TOP_WIDTH", widths > 0), ("TOP_MAT", np.array([bool(each) for each in covers]))):
        fields.report("warning", "unused-column", given & ~shaped, "it has no effect, since TOP names no shape.", name)
    if "barrier_tops" not in study.method.uses:
        message = 'this engine takes it for a plain wall. Only engine = "reference" and noisemap audit see a top.'
        fields.report("warning", "barrier-top-ignored", shaped, message, "TOP")
    return [
        Top(_SHAPES[word], width, cover) if word in _SHAPES else None
        for word, width, cover in zip(words, np.nan_to_num(widths, nan=Top.width).tolist(), covers, strict=True)
    ]


def barrier_surfaces(fields: Fields, study: Study) -> np.ndarray:
    """Return the number of each barrier's surface. Where ALPHA is not given, a material's own absorption stands in."""
    kinds = []
    given, materials = _given_absorption(fields, study), _materials(fields, study, "MATERIAL")
    for alpha, material, top in zip(given, materials, _tops(fields, study), strict=True):
        otherwise = material.absorption(OCTAVES_HZ) if material else _DEFAULT_ALPHA
        kinds.append(WallKind(tuple(np.where(np.isnan(alpha), otherwise, alpha).tolist()), material, top))
    return study.walls.numbers(kinds)
