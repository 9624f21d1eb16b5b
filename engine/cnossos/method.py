"""CNOSSOS-EU as a propagation method for maps, and for one profile at a time from Python."""

from collections.abc import Sequence

import numpy as np

from engine.bands import OCTAVE_CENTRES, OCTAVES_A_WEIGHT_DB, OCTAVES_HZ
from engine.cnossos.boundary import lateral_factors, path_factors
from engine.cnossos.longterm import CnossosState, lateral_transfer, transfer
from engine.cnossos.parameters import LANES, CnossosParameters, make_parameters
from engine.compiler.jit import entry
from engine.compiler.simd import store
from engine.method import CacheTables, Environment, LateralRoute, PropagationMethod, SamplingDefaults, Screening
from engine.profile import PathProfile, profile_from_arrays


@entry
def solve(parameters: CnossosParameters, profile: PathProfile, scratch: np.ndarray, out: np.ndarray) -> None:
    """Write the factors of diffraction, ground and walls to the rows of `out`."""
    diffraction, ground, walls = path_factors(parameters, profile, scratch)
    store(out[0], diffraction)
    store(out[1], ground)
    store(out[2], walls)


def excess_db(
    x: Sequence[float] | np.ndarray,
    z: Sequence[float] | np.ndarray,
    g: Sequence[float] | np.ndarray,
    source_height: float,
    receiver_height: float,
    *,
    favourable: float = 0.0,
    mirrors: Sequence[tuple[float, float, float]] = (),
) -> np.ndarray:
    """Return the level relative to free field in eight octaves, positive for louder, without air absorption.

    `g` has one ground factor per segment, and `favourable` is the share of time in favourable conditions. `mirrors`
    holds (x, top elevation, absorption) of each wall of an unfolded image plane; a path that does not exist
    gives -inf.
    """
    profile = profile_from_arrays(x, z, source_height, receiver_height, mirrors)
    if len(g) != len(x) - 1:
        raise ValueError("g needs one value per segment")
    parameters = make_parameters(
        np.asarray(g), np.array([np.broadcast_to(wall[2], 8) for wall in mirrors]).reshape(-1, 8)
    )
    out = np.empty((3, LANES), np.float32)
    solve(parameters, profile, np.zeros(2 * len(x), int), out)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.array([1 - favourable, favourable]) @ out.prod(axis=0, dtype=float).reshape(2, 8))


@entry
def solve_lateral(
    parameters: CnossosParameters, profile: PathProfile, delta: float, between: float, out: np.ndarray
) -> None:
    """Write the factors of diffraction and ground of a lateral route to the first two rows of `out`."""
    diffraction, ground = lateral_factors(parameters, profile, delta, between)
    store(out[0], diffraction)
    store(out[1], ground)


def _build(environment: Environment) -> CnossosState:
    return CnossosState(
        make_parameters(environment.ground_factors, environment.wall_absorption[:, OCTAVE_CENTRES]),
        np.tile(environment.air_db_per_m(OCTAVES_HZ), 2),
        np.ascontiguousarray(environment.favourable),
        hull=np.zeros(0, int),
        energies=np.zeros(LANES, np.float32),
    )


def _allocate(state: CnossosState, vertices: int) -> CnossosState:
    return state._replace(hull=np.zeros(2 * vertices, int), energies=state.energies.copy())


def _cache_tables(state: CnossosState) -> CacheTables:
    return CacheTables([state.parameters.g], [state.parameters.reflectance], [], [state.air_db_per_m, state.favourable])


def _terms(
    state: CnossosState,
    profile: PathProfile,
    bearing: int,
    spectrum: int,
    route: LateralRoute | None,
    power: np.ndarray,
) -> list[np.ndarray]:
    factors, share = np.ones((3, LANES), np.float32), state.favourable[bearing]
    weights = np.column_stack([1 - share, share])
    if route:
        direct, travelled = route.direct_m, route.length_m
        solve_lateral(state.parameters, profile, travelled - direct, route.between_m, factors)
        weights = weights * [not route.favourable, route.favourable]
    else:
        source, receiver = profile.ends
        direct = travelled = abs(receiver - source)
        solve(state.parameters, profile, state.hull, factors)
    emitted = power * 10 ** (OCTAVES_A_WEIGHT_DB / 10)
    spread = emitted / (10**1.1 * direct**2)
    free = spread * 10 ** (-state.air_db_per_m[:8] * travelled / 10)
    after = [free * (weights @ factor.reshape(2, 8)) for factor in factors.astype(float).cumprod(axis=0)]
    return [emitted, spread, free, *after, after[-1]]  # the method has no scattering


METHOD = PropagationMethod(
    name="cnossos",
    title="CNOSSOS-EU",
    bands="octaves",
    uses=frozenset({"ground_factor"}),
    screening=Screening(per_metre=80.0, floor=0.003, wall_blur=0.3, bend=2.5e-4),
    sampling={
        "standard": SamplingDefaults(40, 40, reflected_beams=500, paths=160, sparse_paths=768, weather_draws=0),
        "draft": SamplingDefaults(36, 11, reflected_beams=90, paths=32, sparse_paths=32, weather_draws=0),
    },
    receivers_per_tile={"exact": 10, "standard": 400, "draft": 1000},
    state_type=CnossosState,
    build=_build,
    allocate=_allocate,
    cache_tables=_cache_tables,
    transfer=transfer,
    lateral_transfer=lateral_transfer,
    terms=_terms,
    known_spectrum_db=(17.405, 26.95, 33.476, 37.372, 38.511, 36.926, 32.344, 20.709),
)
