"""Solve a section with a wave solver, for any number of receivers and weathers at once.

The bands and their four tones are those of the report's 2.3, step 4. Its limit of 15 dB on the attenuation and its air
absorption are not applied here.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import shapely
from numpy.typing import ArrayLike

from engine.bands import THIRDS_NOMINAL_HZ
from engine.reference import selection
from engine.reference.bem.solver import BYTES_PER_ENTRY
from engine.reference.coupling import BandSolver, SolverRequest
from engine.reference.selection import Budget
from engine.reference.simplify import has_reflectors, without_reflectors
from engine.section import Section, UnsuitableError, refuse
from engine.section.outlines import body_outlines, coordinates, polygon, spikes_as_screens
from engine.section.solution import Solution
from engine.sound_speed import SoundSpeedProfile

#: A band is the mean energy of these multiples of its centre (the report's 2.3, step 4).
BAND_TONES = 10 ** (np.array([-3, -1, 1, 3]) / 80)
#: This floor, which is -200 dB, keeps the level of a silent band finite.
_LEAST_ENERGY = 1e-20

#: For each name, the function that lists its ways to solve a request, in order of preference.
SOLVERS: dict[str, Callable[[SolverRequest, Budget], Iterable[BandSolver]]] = {
    "reference": selection.reference,
    "cnpe": lambda request, _: selection.march(request, "cnpe"),
    "gfpe": lambda request, _: selection.march(request, "gfpe"),
    "gtpe": lambda request, _: selection.march(request, "gtpe"),
    "bem": lambda request, _: selection.bem(request),
    "ray": lambda request, _: selection.ray(request),
    "bem+cnpe": lambda request, _: selection.coupled(request, "bem"),
    "ray+cnpe": lambda request, _: selection.coupled(request, "ray"),
}


def _request(
    section: Section, solver: str, receivers: ArrayLike | None, weathers: Sequence[SoundSpeedProfile] | None
) -> SolverRequest:
    refuse(section.source_height_sd + section.receiver_height_sd > 0, "it has a spread of heights")
    refuse(section.kirchhoff and solver not in ("cnpe", "gfpe", "gtpe"), "it asks for 'kirchhoff' edges")
    points = np.array([complex(*section.receiver_point)])
    if receivers is not None:
        x, heights = np.asarray(receivers, float).T
        if not ((x > section.x[0]) & (x <= section.x[-1]) & (heights >= 0)).all():
            raise ValueError("Receivers must lie above the ground, beyond the source and within the section.")
        points = x + 1j * (section.elevation(x) + heights)
    section = spikes_as_screens(without_reflectors(section) if section.reflections == 0 else section)
    if has_reflectors(section) and not (section.source or section.angle or solver == "ray"):
        section = replace(section, source="line")
    return SolverRequest(section, points, weathers or [section.weather])


def _tones(section: Section, band_tones: ArrayLike = BAND_TONES) -> np.ndarray:
    return section.frequencies[:, None] * np.asarray(1 if section.tones else band_tones)


def _choose(request: SolverRequest, solver: str, budget: Budget) -> list[BandSolver]:
    """Return the method for each band."""
    highest = _tones(request.section).max(axis=1)
    chosen: dict[int, BandSolver] = {}
    for method in SOLVERS[solver](request, budget):
        for band in set(range(len(highest))) - chosen.keys():
            if highest[band] <= method.highest_hz and method.elements(highest[band]) <= method.budget:
                chosen[band] = method
        if len(chosen) == len(highest):
            return [chosen[band] for band in range(len(highest))]
    needed = method.elements(highest.max())
    fits = (
        f"; set 'max_frequency' to {_name(request.section, max(chosen, key=highest.item))}"
        if chosen and not request.section.tones
        else ""
    )
    raise UnsuitableError(
        f"it takes {needed:,} boundary elements and {BYTES_PER_ENTRY * needed**2 / 2**30:,.1f} GiB of memory, "
        f"and the limit is {method.budget:,} elements{fits}"
    )


def _name(section: Section, band: int) -> str:
    return f"{section.tones[band] if section.tones else THIRDS_NOMINAL_HZ[band]:g}"


def _remarks(request: SolverRequest, solver: str, chosen: list[BandSolver]) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings, each with its range of frequencies."""
    section, notes, warnings = request.section, [], []
    for method, group in groupby(range(len(chosen)), chosen.__getitem__):
        bands = list(group)
        span = " to ".join(dict.fromkeys(_name(section, bands[end]) for end in (0, -1))) + " Hz"
        if method.note or method.name != solver:
            notes.append(f"{span}: {method.name}. {method.note}")
        warnings += [f"{span}: {warning}" for warning in method.warnings]
    if section.angle and solver not in ("bem", "ray") and any("2.5D" not in method.name for method in chosen):
        notes.append("A march takes the oblique path as if the barriers faced it.")
    if section.source == "line" and has_reflectors(section):
        notes.append('The source is a coherent line. Its reflections spread less than those of "source": "point".')
    if section.disturbed and not request.still:
        notes.append("The wind near screens follows a substitute formula that has not been validated.")
    if section.turbulence:
        notes.append(f"Turbulence is the mean of {section.realisations} random realisations.")
    return [note.strip() for note in notes], warnings


def check(section: Section, solver: str = "reference") -> None:
    """Raise `UnsuitableError` if the solver cannot treat the section. This solves nothing.

    Parameters
    ----------
    section
        The ground, the bodies, the source and the frequencies.
    solver
        One of the names in `SOLVERS`. "reference" chooses among the others for each band.
    """
    _choose(_request(section, solver, None, None), solver, Budget())


def solve(
    section: Section,
    solver: str = "reference",
    *,
    receivers: ArrayLike | None = None,
    weathers: Sequence[SoundSpeedProfile] | None = None,
    budget: Budget | None = None,
    band_tones: ArrayLike = BAND_TONES,
    skip_doubtful: bool = False,
) -> Solution:
    """Return the level in dB relative to free field, as a `Solution` with [weather, receiver, frequency].

    One march serves all receivers, and the weathers share the geometry and any boundary elements. A receiver inside a
    body, or a nearer one that is too steep for a march, gets NaN.

    Parameters
    ----------
    section
        The ground, the bodies, the source and the frequencies.
    solver
        One of the names in `SOLVERS`. "reference" chooses among the others for each band.
    receivers
        Pairs of x and height above the ground, in metres, beyond the source and within the section. The default
        is the section's own receiver.
    weathers
        The sound speed profiles to solve for. The default is the section's own.
    budget
        The most boundary elements that "reference" may use at one frequency. The default is `Budget()`.
    band_tones
        The tones whose mean energy is a band's, as multiples of its centre frequency. A section that has
        `tones` of its own is solved at those alone.
    skip_doubtful
        Whether the bands that would be solved with a warning get NaN instead.

    Raises
    ------
    UnsuitableError
        If the solver cannot treat the section.
    ValueError
        If a receiver lies outside the section or below the ground.
    """
    request = _request(section, solver, receivers, weathers)
    chosen = _choose(request, solver, budget or Budget())
    energy = np.empty((len(request.weathers), len(request.receivers), len(chosen)))
    for band, (method, tones) in enumerate(zip(chosen, _tones(section, band_tones), strict=True)):
        energy[:, :, band] = np.nan if skip_doubtful and method.warnings else method.energy(tones)
    for body in body_outlines(request.section):
        energy[:, shapely.contains_xy(polygon(body), coordinates(request.receivers))] = np.nan
    notes, warnings = _remarks(request, solver, chosen)
    return Solution(
        section.frequencies,
        10 * np.log10(np.maximum(energy, _LEAST_ENERGY)),
        tuple(method.name for method in chosen),
        tuple(notes),
        tuple(warnings),
        tuple(float(f) for f, method in zip(section.frequencies, chosen, strict=True) if method.warnings),
        any(method.too_steep for method in chosen),
    )
