"""One section solved as waves, for all its weathers and receivers. A worker needs nothing else to solve it."""

import hashlib
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.reference.selection import Budget
from engine.reference.solvers import solve
from engine.section import Section, UnsuitableError
from engine.sound_speed import SoundSpeedProfile
from noisemap.propagation.cache import code_version

#: How the energy in a band was found. From `steep` on, Harmonoise filled it, for that reason.
SOLVED_BY = (
    *("cnpe", "rotated_cnpe", "gfpe", "rotated_gfpe", "gtpe", "with_bem", "with_ray"),
    *("steep", "unsuitable", "failed", "weak", "high_bands"),
)
STEEP, UNSUITABLE, FAILED, WEAK, HIGH_BANDS = range(SOLVED_BY.index("steep"), len(SOLVED_BY))

#: Boundary elements serve only shapes that need them. Beyond this many, a tone would take seconds.
_BUDGET = Budget(preferred=0, needed=1500)
_WEATHERS_AT_A_TIME = 32
#: Neither ground nor air can focus a band by more than this.
_LOUDEST_DB = 30.0


@dataclass(frozen=True)
class PeRun:
    """A section with receivers at its `receiver_x`. The last of the weathers has no refraction."""

    section: Section
    receiver_x: tuple[float, ...]
    weathers: tuple[SoundSpeedProfile, ...]
    solver: str
    tones: int

    @cached_property
    def key(self) -> str:
        """A name that differs for any PE run that could have another result."""
        return hashlib.sha256(f"{code_version()} {self!r}".encode()).hexdigest()[:32]

    @property
    def cost(self) -> float:
        """A number that grows about as the time to solve it does."""
        section = self.section
        corners = 3 * len(section.screens + section.mirrors) + np.count_nonzero(np.diff(section.z))
        devices = sum(screen.top is not None or bool(screen.material.admittance(500.0)) for screen in section.screens)
        return self.tones * (40 + section.length + 10 * corners) * (1 + 3 * devices)


class PeResult(NamedTuple):
    """The result of a PE run."""

    excess_db: np.ndarray  # [weathers, receivers, bands]; NaN where it is not known
    solved_by: np.ndarray  # [bands]
    failure: str = ""


def _solver_number(method: str) -> int:
    near = [name for name in ("bem", "ray") if name in method]
    return SOLVED_BY.index(f"with_{near[0]}" if near else method.replace(" ", "_"))


def _solve(pe_run: PeRun) -> PeResult:
    receivers = [(x, pe_run.section.receiver_height) for x in pe_run.receiver_x]
    tones = 10 ** (((np.arange(pe_run.tones) + 0.5) / pe_run.tones - 0.5) / 10)
    parts = [
        solve(
            pe_run.section,
            pe_run.solver,
            receivers=receivers,
            weathers=[pe_run.weathers[row] for row in rows],
            budget=_BUDGET,
            band_tones=tones,
            skip_doubtful=True,
        )
        for rows in np.array_split(np.arange(len(pe_run.weathers)), -(-len(pe_run.weathers) // _WEATHERS_AT_A_TIME))
    ]
    excess_db, first = np.concatenate([part.excess_db for part in parts]), parts[0]
    if (excess_db > _LOUDEST_DB).any():
        raise ArithmeticError(f"a band came out {np.nanmax(excess_db):.0f} dB above the free field")
    solved_by = np.array([_solver_number(method) for method in first.methods], np.int8)
    solved_by[np.isin(first.frequencies, first.doubtful)] = STEEP if first.too_steep else UNSUITABLE
    return PeResult(excess_db.astype(np.float32), solved_by)


def solve_pe_run(pe_run: PeRun) -> PeResult:
    """Return a PE run's result. A solver that breaks down on one section must not cost a run of many hours."""
    try:
        return _solve(pe_run)
    except UnsuitableError:
        solver_number, failure = UNSUITABLE, ""
    except (ArithmeticError, LookupError, ValueError) as error:
        solver_number, failure = FAILED, f"{type(error).__name__}: {error}"
    bands = pe_run.section.frequencies.size
    unknown = np.full((len(pe_run.weathers), len(pe_run.receiver_x), bands), np.nan, np.float32)
    return PeResult(unknown, np.full(bands, solver_number, np.int8), failure)


def solve_timed(pe_run: PeRun) -> tuple[PeResult, float]:
    """Return a PE run's result, and the CPU seconds that it took."""
    start = time.thread_time()
    return solve_pe_run(pe_run), time.thread_time() - start


def expected_s(pe_run: PeRun) -> float:
    """Return the CPU seconds that a PE run would take, from the time of one tone in every third band."""
    bands = pe_run.section.frequencies

    def with_tones(tones: np.ndarray) -> float:
        return solve_timed(replace(pe_run, section=replace(pe_run.section, tones=tuple(tones.tolist()))))[1]

    with_tones(bands[:1])  # compiling does not count
    sample = bands[max(bands.size - 2, 0) :: -3]
    setting_up = with_tones(bands[:1]) / 2
    return setting_up + max(with_tones(sample) - setting_up, 0) * bands.size * pe_run.tones / sample.size
