"""Draw sections: the profile and its sound field on the left, and the solvers' spectra on the right."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from engine.bands import OCTAVES_NOMINAL_HZ
from engine.section import Section, UnsuitableError
from engine.section.outlines import body_outlines, ground_line
from gis_io.errors import InputError
from noisemap.workflows.sections.solve import WAVE_SOLVERS, SolvedSection

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_SECTIONS_PER_PICTURE = 12
_FIELD_HZ = 500
_SOFT, _HARD = "#35a02c", "#3a3a3a"


def require_writable(path: Path) -> None:
    """Refuse a picture that cannot be written, before any time is spent on solving."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_FORMATS)}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be made: {error.strerror}.") from None


def _window(section: Section) -> tuple[float, float, float, float]:
    """Return the left, right, bottom and top of the view."""
    ends = [complex(*section.source_point), complex(*section.receiver_point)]
    points = np.concatenate([ground_line(section).points, ends, *(body.points for body in body_outlines(section))])
    side, height = 0.03 * np.ptp(points.real), max(1.6 * np.ptp(points.imag), 0.04 * section.length, 3)
    low = points.imag.min()
    return points.real.min() - side, points.real.max() + side, low - 0.08 * height, low + height


def _draw_profile(axes: Axes, section: Section) -> None:
    left, right, bottom, top = _window(section)
    ground = ground_line(section, left, right)
    axes.fill_between(ground.points.real, ground.points.imag, bottom, color="#d9d2c5", linewidth=0, zorder=2)
    for line in [ground, *body_outlines(section)]:
        if line is not ground:
            axes.fill(line.points.real, line.points.imag, color="#b5b5b5", linewidth=0, zorder=2)
        soft = np.array([abs(material.admittance(500.0)) > 0.01 for material in line.materials])
        for chosen, colour in [(~soft, _HARD), (soft, _SOFT)]:
            starts, stops = line.points[:-1][chosen], line.points[1:][chosen]
            segments = np.stack([starts, stops, starts * np.nan], axis=1).ravel()
            axes.plot(segments.real, segments.imag, color=colour, linewidth=2, zorder=3)
    style: dict[str, Any] = {"markeredgecolor": "black", "linestyle": "", "zorder": 4}
    axes.plot(*section.source_point, marker="*", markersize=13, color="#e8412c", label="source", **style)
    axes.plot(*section.receiver_point, marker="o", markersize=7, color="white", label="receiver", **style)
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="z (m)")
    axes.set_title(section.name, parse_math=False, loc="left")
    axes.legend(loc="upper right", ncols=2, fontsize="small")


def _draw_field(axes: Axes, result: SolvedSection) -> None:
    """Colour the air between source and receiver by the level of one tone, on a path square to the section."""
    from engine.reference.solvers import solve

    frequencies = result.solution.frequencies
    tone = float(f"{frequencies[np.argmin(abs(np.log(frequencies / _FIELD_HZ)))]:.2g}")
    section = replace(result.section, tones=(tone,), angle=0.0)
    if result.solver == "bem":
        section = replace(section, source="line")
    ground, top = min(section.z), _window(section)[3]
    x, heights = np.meshgrid(np.linspace(section.x[0], section.x[-1], 181)[1:], np.linspace(0, top - ground, 71) + 1e-3)
    try:
        levels = solve(section, result.solver, receivers=np.c_[x.ravel(), heights.ravel()]).excess_db.reshape(x.shape)
    except UnsuitableError as error:
        axes.set_title(f"no field: {error}", loc="right", fontsize="small")
        return
    mesh = axes.pcolormesh(
        x, section.elevation(x) + heights, levels, shading="gouraud", cmap="magma", vmin=-30, vmax=10
    )
    mesh.set_rasterized(True)
    axes.figure.colorbar(mesh, ax=axes, label="dB re free field", pad=0.01, extend="both")
    axes.set_title(
        f"{result.solver}, {tone:g} Hz" + (", angle 0" if result.section.angle else ""), loc="right", fontsize="small"
    )


def _draw_spectra(axes: Axes, results: list[SolvedSection]) -> None:
    for result, marker in zip(results, "osD^v<>PX*", strict=False):
        order = np.argsort(result.solution.frequencies)
        spectrum = result.solution.frequencies[order], result.solution.excess_db[0, 0, order]
        axes.semilogx(*spectrum, marker=marker, markersize=3.5, label=result.solver)
    limits = axes.get_xlim()
    axes.set_xticks(OCTAVES_NOMINAL_HZ, [f"{f:g}" if f < 1000 else f"{f / 1000:g}k" for f in OCTAVES_NOMINAL_HZ])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlim=limits, xlabel="Frequency (Hz)", ylabel="Level re free field (dB)")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def draw(solved: list[list[SolvedSection]], path: Path) -> list[Path]:
    """Write one row for each section and return the files. Many sections go on in NAME-2, NAME-3 and so on."""
    written = []
    for page, first in enumerate(range(0, len(solved), _SECTIONS_PER_PICTURE), 1):
        rows = solved[first : first + _SECTIONS_PER_PICTURE]
        figure = Figure(figsize=(12, 3.4 * len(rows)), dpi=100, layout="constrained")
        grid = figure.subplots(len(rows), 2, squeeze=False, width_ratios=[3, 2])
        for (profile, spectra), results in zip(grid, rows, strict=True):
            if waves := [result for result in results if result.solver in WAVE_SOLVERS]:
                _draw_field(profile, waves[0])
            _draw_profile(profile, results[0].section)
            _draw_spectra(spectra, results)
        written.append(path if page == 1 else path.with_stem(f"{path.stem}-{page}"))
        try:
            figure.savefig(written[-1])
        except OSError as error:
            raise InputError(f"{written[-1]}: cannot be written: {error.strerror}.") from None
    return written
