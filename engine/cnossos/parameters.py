"""The tables that the CNOSSOS-EU kernels work on."""

from typing import NamedTuple

import numpy as np

from engine.bands import OCTAVES_NOMINAL_HZ, SOUND_SPEED_M_S
from engine.compiler.jit import inline
from engine.compiler.simd import Lanes, load16, where

LANES = 16

_F = np.tile(OCTAVES_NOMINAL_HZ, 2)
WAVELENGTH = (SOUND_SPEED_M_S / _F).astype(np.float32)
PER_WAVELENGTH = (_F / SOUND_SPEED_M_S).astype(np.float32)
#: The frequency factors of w in the ground term: 0.0185 f^2.5, f^1.5 and 1300 f^0.75.
W_FACTORS = np.array([0.0185 * _F**2.5, _F**1.5, 1300 * _F**0.75], np.float32)
_FAVOURABLE = np.repeat(np.array([0, 1], np.float32), 8)


class CnossosParameters(NamedTuple):
    """Everything about a calculation that is not geometry."""

    g: np.ndarray  # ground factor of each numbered ground
    reflectance: np.ndarray  # 1 - alpha of each numbered wall surface, by lane


def make_parameters(g: np.ndarray, absorption: np.ndarray) -> CnossosParameters:
    """Tabulate a model. `absorption` is [wall surfaces, octaves]."""
    return CnossosParameters(np.array(g, float), np.ascontiguousarray(np.tile(1 - absorption, 2), np.float32))


@inline
def by_state(homogeneous: float, favourable: float) -> Lanes:
    """Return lanes that hold one number for each of the two conditions."""
    return where(load16(_FAVOURABLE) > 0.5, favourable, homogeneous)
