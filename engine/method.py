"""What the rest of the program knows of a propagation method, and the list of methods.

Code outside a method's own folder asks its `PropagationMethod` what it can do, and does not compare its name.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, NamedTuple

import numpy as np

from engine.air import absorption_db_per_m
from engine.impedance import Material

#: The module that defines the `METHOD` for each value of the project's key `engine`. It is imported on first use.
METHOD_MODULES = {
    "harmonoise": "engine.harmonoise.method",
    "cnossos": "engine.cnossos.method",
    "reference": "engine.reference.method",
}

#: The inputs that only some methods use. A run warns of one that its method does not.
Feature = Literal[
    "ground_factor",  # G, in place of the ground's impedance
    "turbulence",
    "barrier_tops",  # and the impedance of a barrier's material, in place of its ALPHA
    "sound_speed_profiles",  # whole profiles and their share of wind, in place of a log-linear fit
    "wave_solvers",  # the levels come from engine.reference, and the method's kernels only find and weigh the paths
]

#: The steps by which `explain` gets from a source's power to the level that a method gives.
TERMS = ("power", "distance", "air", "diffraction", "ground", "walls", "scattering")


class Environment(NamedTuple):
    """The surfaces, the air and the climate of a site. Grounds, walls and spectra go by the numbers in the scene."""

    ground_factors: np.ndarray  # G of each ground
    ground_materials: Sequence[Material]
    wall_absorption: np.ndarray  # [wall surfaces, thirds]
    third_octave_weights: np.ndarray  # [spectra, periods, thirds]: the share of its octave's power in each third
    temperature_c: float
    humidity_pct: float
    pressure_kpa: float
    turbulence: float  # the strength in equation 82 of the Harmonoise paper
    favourable: np.ndarray  # [bearings, periods]: the share of time with favourable conditions
    classes: np.ndarray  # [classes, (a in m/s, b in 1/s)]: log-linear sound speed profiles
    class_weights: np.ndarray  # [bearings, periods, classes]

    def air_db_per_m(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """Return the absorption of the air, in the precision of the kernels."""
        air = absorption_db_per_m(frequencies_hz, self.temperature_c, self.humidity_pct, self.pressure_kpa)
        return air.astype(np.float32)


class Screening(NamedTuple):
    """Roughly how a method screens. This steers the sampling, and never enters a level."""

    per_metre: float  # the energy falls as 1 / (3 + per_metre x path difference)
    floor: float  # but no lower than this
    wall_blur: float  # a wall's top is blurred over sqrt(wall_blur x reduced distance) metres
    bend: float  # per metre of range, the slope by which a favourable ray starts above its chord


class SamplingDefaults(NamedTuple):
    """The sizes of the samples at one accuracy. `benchmarks/accuracy.py` measures the error that they leave."""

    beams: int  # round the receiver
    far_beams: int  # how many of those go beyond the near zone in a crowded scene
    reflected_beams: int  # for each order of reflection
    paths: int  # for each group of line sources
    sparse_paths: int  # the same in open country, where scatter would show as ripple along a barrier
    weather_draws: int  # the most weather classes that one path is solved in


class CacheTables(NamedTuple):
    """The arrays of a method's state that can change a level. The key of a saved tile covers them."""

    grounds: Sequence[np.ndarray]  # each has one row for each ground
    walls: Sequence[np.ndarray]  # each has one row for each wall surface
    spectra: Sequence[np.ndarray]  # each has one row for each row of `third_octave_weights`
    common: Sequence[np.ndarray]  # those that concern every path


class LateralRoute(NamedTuple):
    """A route round the vertical edges of obstacles."""

    direct_m: float  # the distance from the source to the receiver
    length_m: float
    between_m: float  # e: the length from its first edge to its last
    favourable: bool  # the condition that it belongs to


@dataclass(frozen=True)
class PropagationMethod:
    """One way to get from a path's vertical profile to its attenuation.

    A method keeps its tables and work arrays in a named tuple, its state. The compiled loop finds the method's kernels
    by the type of that tuple.
    """

    name: str  # the value of the project's key `engine`
    title: str  # as a report names it
    bands: Literal["octaves", "thirds"]
    uses: frozenset[Feature]
    screening: Screening
    sampling: Mapping[str, SamplingDefaults]  # for the accuracies `standard` and `draft`
    #: By accuracy, the most receivers that are saved together, so that a run that is killed loses a few seconds.
    receivers_per_tile: Mapping[str, int]
    state_type: type
    build: Callable[[Environment], Any]  # returns a state without work arrays
    #: Takes a state and the most vertices of a profile, and returns a state with work arrays for one thread.
    allocate: Callable[[Any, int], Any]
    cache_tables: Callable[[Any], CacheTables]
    #: The kernel `transfer(state, profile, bearing, spectrum, draw, out)`. It writes to `out`, by period and octave,
    #: the A-weighted energy at the receiver for a source of 1 pW.
    transfer: Callable[..., None]
    #: The kernel `lateral_transfer(state, profile, bearing, route, out)`, if the method has lateral diffraction.
    lateral_transfer: Callable[..., None] | None
    #: `terms(state, profile, bearing, spectrum, route, power)` returns the spectra by period after each of the TERMS.
    terms: Callable[..., list[np.ndarray]]
    #: What the scene of `engine.integration.self_test` must give in each octave, in dB(A) for a source of 100 dB.
    #: The tests derive it from a literal implementation of the method, and not from the kernels.
    known_spectrum_db: tuple[float, ...]


def method_named(name: str) -> PropagationMethod:
    """Return the method for a value of the project's key `engine`."""
    return import_module(METHOD_MODULES[name]).METHOD


def method_of_state(state_type: type) -> PropagationMethod:
    """Return the first method whose state has a given type."""
    for name in METHOD_MODULES:
        if (method := method_named(name)).state_type is state_type:
            return method
    raise TypeError(f"{state_type.__name__} is not the state of any method in engine.method.METHOD_MODULES")


@dataclass(frozen=True)
class Acoustics:
    """A method with its tables for one study. It is small, and can be sent to other machines."""

    method_name: str
    state: Any
    wall_reflectance: np.ndarray  # a broadband 1 - alpha of each wall surface, which steers the sampling
    groups: int  # the number of source groups
    #: For each wall surface, a checksum of what only the wave solvers see of it.
    wall_checksums: np.ndarray

    @property
    def method(self) -> PropagationMethod:
        """The method itself."""
        return method_named(self.method_name)
