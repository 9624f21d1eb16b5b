"""Step 4: one march, for all its weathers and receivers. This is all that a worker needs to solve it."""

import hashlib
import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.bands import OCTAVES_HZ
from engine.compiler.fingerprint import source_fingerprint
from engine.impedance import Material
from engine.reference.selection import Budget
from engine.reference.solvers import solve
from engine.section import Section, UnsuitableError
from engine.sound_speed import Profile
from noisemap.propagation.subprocesses import require_same_code

#: How the energy in a band was found. From `steep` on, Harmonoise filled it, for that reason.
WAYS = (
    *("cnpe", "rotated_cnpe", "gfpe", "rotated_gfpe", "gtpe", "with_bem", "with_ray"),
    *("steep", "unsuitable", "failed", "weak", "high_bands"),
)
STEEP, UNSUITABLE, FAILED, WEAK, HIGH_BANDS = range(WAYS.index("steep"), len(WAYS))

#: Boundary elements serve only shapes that need them. Beyond this many, a tone would take seconds.
_BUDGET = Budget(preferred=0, needed=1500)
_WEATHERS_AT_A_TIME = 32
#: Neither ground nor air can focus a band by more than this.
_LOUDEST_DB = 30.0


@dataclass(frozen=True)
class OctaveAbsorber(Material):
    """A surface known only by its absorption at normal incidence in each octave."""

    alpha: tuple[float, ...]

    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        octave = np.searchsorted(OCTAVES_HZ[:-1] * 10**0.15, np.asarray(frequencies_hz))
        reflection = np.sqrt(1 - np.array(self.alpha))[octave]
        return (1 - reflection) / (1 + reflection) + 0j


def code_version() -> str:
    """Return a hash of all the code that a march depends on."""
    return source_fingerprint(Path(__file__).parents[1])


@dataclass(frozen=True)
class March:
    """A section with receivers at its `stops`. The last of the weathers has no refraction."""

    section: Section
    stops: tuple[float, ...]
    weathers: tuple[Profile, ...]
    solver: str
    tones: int
    code: str = field(default_factory=code_version)

    @cached_property
    def key(self) -> str:
        """A name that differs for any march that could have another result."""
        return hashlib.sha256(repr(self).encode()).hexdigest()[:32]

    @property
    def effort(self) -> float:
        """A number that grows about as the time to solve it does."""
        section = self.section
        corners = 3 * len(section.screens + section.mirrors) + np.count_nonzero(np.diff(section.z))
        devices = sum(screen.top is not None or bool(screen.material.admittance(500.0)) for screen in section.screens)
        return self.tones * (40 + section.length + 10 * corners) * (1 + 3 * devices)


class Marched(NamedTuple):
    """The result of a march."""

    excess_db: np.ndarray  # [weathers, stops, bands]; NaN where it is not known
    ways: np.ndarray  # [bands]
    failure: str = ""


def _way(method: str) -> int:
    near = [name for name in ("bem", "ray") if name in method]
    return WAYS.index(f"with_{near[0]}" if near else method.replace(" ", "_"))


def _solve(march: March) -> Marched:
    receivers = [(x, march.section.receiver_height) for x in march.stops]
    tones = 10 ** (((np.arange(march.tones) + 0.5) / march.tones - 0.5) / 10)
    parts = [
        solve(
            march.section,
            march.solver,
            receivers=receivers,
            weathers=[march.weathers[row] for row in rows],
            budget=_BUDGET,
            band_tones=tones,
            skip_doubtful=True,
        )
        for rows in np.array_split(np.arange(len(march.weathers)), -(-len(march.weathers) // _WEATHERS_AT_A_TIME))
    ]
    excess_db, first = np.concatenate([part.excess_db for part in parts]), parts[0]
    if (excess_db > _LOUDEST_DB).any():
        raise ArithmeticError(f"a band came out {np.nanmax(excess_db):.0f} dB above the free field")
    ways = np.array([_way(method) for method in first.methods], np.int8)
    ways[np.isin(first.frequencies, first.doubtful)] = STEEP if "too steeply" in "".join(first.warnings) else UNSUITABLE
    return Marched(excess_db.astype(np.float32), ways)


def solve_march(march: March) -> Marched:
    """Return a march's result. A solver that breaks down on one section must not cost a run of many hours."""
    try:
        return _solve(march)
    except UnsuitableError:
        way, failure = UNSUITABLE, ""
    except (ArithmeticError, LookupError, ValueError) as error:
        way, failure = FAILED, f"{type(error).__name__}: {error}"
    bands = march.section.frequencies.size
    unknown = np.full((len(march.weathers), len(march.stops), bands), np.nan, np.float32)
    return Marched(unknown, np.full(bands, way, np.int8), failure)


def timed(march: March) -> tuple[Marched, float]:
    """Return a march's result, and the CPU seconds that it took."""
    require_same_code(march.code, code_version())
    start = time.thread_time()
    return solve_march(march), time.thread_time() - start


def expected_s(march: March) -> float:
    """Return the CPU seconds that a march would take, from the time of one tone in every third band."""
    bands = march.section.frequencies

    def with_tones(tones: np.ndarray) -> float:
        return timed(replace(march, section=replace(march.section, tones=tuple(tones.tolist()))))[1]

    with_tones(bands[:1])  # compiling does not count
    sample = bands[max(bands.size - 2, 0) :: -3]
    setting_up = with_tones(bands[:1]) / 2
    return setting_up + max(with_tones(sample) - setting_up, 0) * bands.size * march.tones / sample.size
