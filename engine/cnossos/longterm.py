"""The long-term energy along one path of a map: the two conditions, spreading, air absorption and A-weighting."""

from typing import NamedTuple

import numpy as np

from engine.bands import OCTAVES_A_WEIGHT_DB
from engine.cnossos.boundary import lateral_factors, path_factors
from engine.cnossos.parameters import CnossosParameters, by_state
from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, energy, load16, store
from engine.geometry import distance
from engine.profile import PathProfile, path_point

#: A-weighting, less the 11 dB of geometrical divergence at 1 m (equation 2.5.12).
_OFFSET_DB = np.tile(OCTAVES_A_WEIGHT_DB - 11, 2).astype(np.float32)


class CnossosState(NamedTuple):
    """A model with its climate and its scratch space."""

    parameters: CnossosParameters
    air_db_per_m: np.ndarray  # by lane
    favourable: np.ndarray  # [bearings, periods]
    hull: np.ndarray
    states: np.ndarray  # one row of lanes


@inline
def _mix(engine: CnossosState, factor: Lanes, lengths: tuple[float, float], bearing: int, out: np.ndarray) -> None:
    """Write the long-term energy (equation 2.5.9). `lengths` are those for spreading and for air absorption."""
    store(engine.states, factor * energy(load16(_OFFSET_DB) - load16(engine.air_db_per_m) * lengths[1]))
    spreading = 1 / (lengths[0] * lengths[0])
    for period in range(3):
        share = engine.favourable[bearing, period]
        for octave in range(8):
            out[period, octave] = spreading * ((1 - share) * engine.states[octave] + share * engine.states[octave + 8])


@kernel
def transfer(
    engine: CnossosState, profile: PathProfile, bearing: int, shape: int, draw: tuple[int, float], out: np.ndarray
) -> None:
    """Write the A-weighted energy at the receiver for 1 pW in each period and octave.

    `shape` and `draw` are part of every engine's interface; octaves and two conditions need neither.
    """
    diffraction, ground, walls = path_factors(engine.parameters, profile, engine.hull)
    direct = distance(path_point(profile, 0), path_point(profile, profile.vertices.size - 1))
    _mix(engine, diffraction * ground * walls, (direct, direct), bearing, out)


@kernel
def lateral_transfer(
    engine: CnossosState,
    profile: PathProfile,
    bearing: int,
    lengths: tuple[float, float, float],
    favourable: bool,
    out: np.ndarray,
) -> None:
    """Do the same for a lateral route in one condition, given the direct distance, its length and e."""
    direct, route, between = lengths
    diffraction, ground = lateral_factors(engine.parameters, profile, route - direct, between)
    _mix(engine, diffraction * ground * by_state(1.0 - favourable, 1.0 * favourable), (direct, route), bearing, out)
