"""One section at a time, from Python."""

from collections.abc import Sequence

import numpy as np

from engine.bands import THIRDS_HZ
from engine.compiler.jit import entry
from engine.compiler.simd import energy, store
from engine.harmonoise.excess import mirror_factor, scattered, terms_db
from engine.harmonoise.parameters import EXTRA_POINTS, LANES, POINT, HarmonoiseParameters, make_parameters
from engine.harmonoise.refraction import ray_curvature, section_size_m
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
