"""One section at a time, from Python."""

from collections.abc import Sequence

import numpy as np

from engine.cnossos.boundary import lateral_factors, path_factors
from engine.cnossos.parameters import LANES, CnossosParameters, make_parameters
from engine.compiler.jit import entry
from engine.compiler.simd import store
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
