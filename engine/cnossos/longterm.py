"""The long-term energy along one path of a map: the two conditions, spreading, air absorption and A-weighting."""

from typing import NamedTuple

import numpy as np

from engine.bands import OCTAVES_A_WEIGHT_DB
from engine.cnossos.boundary import lateral_factors, path_factors
from engine.cnossos.parameters import CnossosParameters, by_state
from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, energy, load16, store
from engine.geometry import distance
from engine.method import LateralRoute
from engine.profile import PathProfile, path_point

#: A-weighting, less the 11 dB of geometrical divergence at 1 m (equation 2.5.12).
_OFFSET_DB = np.tile(OCTAVES_A_WEIGHT_DB - 11, 2).astype(np.float32)


class CnossosState(NamedTuple):
    """The tables of one study, and the work arrays of one thread."""

    parameters: CnossosParameters
    air_db_per_m: np.ndarray  # by lane
    favourable: np.ndarray  # [bearings, periods]
    hull: np.ndarray
    energies: np.ndarray  # by lane


@inline
def _mix(state: CnossosState, factor: Lanes, lengths: tuple[float, float], bearing: int, out: np.ndarray) -> None:
    """Write the long-term energy (equation 2.5.9). `lengths` are those for spreading and for air absorption."""
    store(state.energies, factor * energy(load16(_OFFSET_DB) - load16(state.air_db_per_m) * lengths[1]))
    spreading = 1 / (lengths[0] * lengths[0])
    for period in range(3):
        share = state.favourable[bearing, period]
        for octave in range(8):
            out[period, octave] = spreading * (
                (1 - share) * state.energies[octave] + share * state.energies[octave + 8]
            )


@kernel
def transfer(
    state: CnossosState, profile: PathProfile, bearing: int, spectrum: int, draw: tuple[int, float], out: np.ndarray
) -> None:
    """Write the A-weighted energy at the receiver for 1 pW in each period and octave.

    Every method's kernel takes `spectrum` and `draw`, but octaves and two conditions need neither.
    """
    diffraction, ground, walls = path_factors(state.parameters, profile, state.hull)
    direct = distance(path_point(profile, 0), path_point(profile, profile.vertices.size - 1))
    _mix(state, diffraction * ground * walls, (direct, direct), bearing, out)


@kernel
def lateral_transfer(
    state: CnossosState, profile: PathProfile, bearing: int, route: LateralRoute, out: np.ndarray
) -> None:
    """Do the same for a lateral route, which exists in only one of the two conditions."""
    diffraction, ground = lateral_factors(state.parameters, profile, route.length_m - route.direct_m, route.between_m)
    condition = by_state(1.0 - route.favourable, 1.0 * route.favourable)
    _mix(state, diffraction * ground * condition, (route.direct_m, route.length_m), bearing, out)
