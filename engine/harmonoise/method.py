"""Harmonoise as a propagation method for maps, and for one profile at a time from Python."""

import math
from collections.abc import Sequence

import numpy as np

from engine.bands import OCTAVE_OF_THIRD, THIRDS_A_WEIGHT_DB, THIRDS_HZ
from engine.compiler.jit import entry
from engine.compiler.simd import energy, store
from engine.harmonoise.excess import mirror_factor, scattered, terms_db
from engine.harmonoise.longterm import CURVATURE, HarmonoiseState, transfer
from engine.harmonoise.parameters import EXTRA_POINTS, LANES, POINT, HarmonoiseParameters, make_parameters, pad
from engine.harmonoise.refraction import ray_curvature, section_size_m
from engine.method import CacheTables, Environment, LateralRoute, PropagationMethod, SamplingDefaults, Screening
from engine.profile import PathProfile, profile_from_arrays


@entry
def solve(
    parameters: HarmonoiseParameters,
    profile: PathProfile,
    a: float,
    b: float,
    points: np.ndarray,
    hull: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to the rows of `out`: the factors of diffraction, ground and walls, and the scattered energy."""
    span = profile.vertices[-1].x - profile.vertices[0].x
    curvature = ray_curvature(a, b, span, profile.source_height, profile.receiver_height, section_size_m(profile))
    diffraction, ground = terms_db(parameters, profile, curvature, points)
    store(out[0], energy(diffraction))
    store(out[1], energy(ground))
    store(out[2], mirror_factor(parameters, profile, hull))
    store(out[3], scattered(parameters, profile))


def excess_db(
    x: Sequence[float] | np.ndarray,
    z: Sequence[float] | np.ndarray,
    admittance: np.ndarray,
    source_height: float,
    receiver_height: float,
    *,
    a: float = 0.0,
    b: float = 0.0,
    turbulence: float = 0.0,
    source_height_sd: float = 0.0,
    receiver_height_sd: float = 0.0,
    frequencies: np.ndarray = THIRDS_HZ,
    tones: bool = False,
    mirrors: Sequence[tuple[float, float, float]] = (),
) -> np.ndarray:
    """Return the level relative to free field, positive for louder, without air absorption.

    `admittance` is [segments, frequencies], with 0 for rigid ground. The sound speed is 340 + a ln(1 + z/0.1) + b z.
    `mirrors` holds (x, top elevation, absorption) of each wall of an unfolded image plane; a plane that no wall
    reflects gives -inf.
    """
    profile = profile_from_arrays(x, z, source_height, receiver_height, mirrors)
    admittance = np.asarray(admittance, complex)
    if admittance.shape != (len(x) - 1, len(frequencies)):
        raise ValueError("admittance needs one row per segment and one column per frequency")
    parameters = make_parameters(
        frequencies,
        admittance,
        np.array([np.broadcast_to(wall[2], len(frequencies)) for wall in mirrors]).reshape(-1, len(frequencies)),
        turbulence=turbulence,
        source_height_sd=source_height_sd,
        receiver_height_sd=receiver_height_sd,
        tones=tones,
    )
    out = np.empty((4, LANES), np.float32)
    solve(parameters, profile, float(a), float(b), np.zeros(len(x) + EXTRA_POINTS, POINT), np.zeros(len(x), int), out)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(out[:3].prod(axis=0, dtype=float) + out[3])[: len(frequencies)]


def _build(environment: Environment) -> HarmonoiseState:
    admittance = np.array([material.admittance(THIRDS_HZ) for material in environment.ground_materials])
    return HarmonoiseState(
        make_parameters(THIRDS_HZ, admittance, environment.wall_absorption, turbulence=environment.turbulence),
        pad(environment.air_db_per_m(THIRDS_HZ)),
        np.ascontiguousarray(pad(environment.third_octave_weights * 10 ** (THIRDS_A_WEIGHT_DB / 10)), np.float32),
        np.ascontiguousarray(environment.classes),
        np.ascontiguousarray(environment.class_weights),
        curvatures=np.zeros(len(environment.classes) + 1, CURVATURE),
        points=np.zeros(0, POINT),
        hull=np.zeros(0, int),
        sums=np.zeros((3, LANES), np.float32),
    )


def _allocate(state: HarmonoiseState, vertices: int) -> HarmonoiseState:
    points, hull = np.zeros(vertices + EXTRA_POINTS, POINT), np.zeros(vertices, int)
    return state._replace(curvatures=state.curvatures.copy(), points=points, hull=hull, sums=state.sums.copy())


def _cache_tables(state: HarmonoiseState) -> CacheTables:
    settings, grounds, reflectance = state.parameters
    common = [state.air_db_per_m, state.classes, state.weights, settings]
    return CacheTables([grounds["real"], grounds["imag"]], [reflectance], [state.third_octave_weights], common)


def _terms(
    state: HarmonoiseState,
    profile: PathProfile,
    bearing: int,
    spectrum: int,
    route: LateralRoute | None,
    power: np.ndarray,
) -> list[np.ndarray]:
    (source, receiver), weights, thirds = profile.ends, state.weights[bearing], THIRDS_HZ.size
    by_lane = np.zeros((len(state.classes), 4, LANES), np.float32)
    for number in np.flatnonzero(weights.any(axis=0)):
        a, b = state.classes[number]
        solve(state.parameters, profile, a, b, state.points, state.hull, by_lane[number])
    factors, scattering = by_lane[:, :3, :thirds].astype(float), by_lane[:, 3, :thirds]
    emitted = power[:, OCTAVE_OF_THIRD] * state.third_octave_weights[spectrum, :, :thirds]
    spread = emitted / (4 * math.pi * abs(receiver - source) ** 2)
    free = spread * 10 ** (-state.air_db_per_m[:thirds] * abs(receiver - source) / 10)
    after = [free * (weights @ factor) for factor in factors.cumprod(axis=1).swapaxes(0, 1)]
    return [emitted, spread, free, *after, after[-1] + free * (weights @ scattering)]


METHOD = PropagationMethod(
    name="harmonoise",
    title="Harmonoise",
    bands="thirds",
    uses=frozenset({"turbulence"}),
    screening=Screening(per_metre=100.0, floor=0.001, wall_blur=1.0, bend=2.5e-4),
    sampling={
        "standard": SamplingDefaults(64, 64, reflected_beams=900, paths=256, sparse_paths=768, weather_draws=3),
        "draft": SamplingDefaults(36, 12, reflected_beams=110, paths=32, sparse_paths=32, weather_draws=2),
    },
    receivers_per_tile={"exact": 2, "standard": 100, "draft": 1000},
    state_type=HarmonoiseState,
    build=_build,
    allocate=_allocate,
    cache_tables=_cache_tables,
    transfer=transfer,
    lateral_transfer=None,
    terms=_terms,
    known_spectrum_db=(24.487, 28.866, 26.965, 34.637, 37.563, 35.71, 31.548, 20.951),
)
