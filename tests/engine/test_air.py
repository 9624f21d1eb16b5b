"""Absorption by the air."""

import numpy as np

from engine.air import absorption_db_per_m
from engine.bands import OCTAVES_HZ


def test_air_absorption_at_ten_degrees_and_seventy_per_cent():
    """The figures that ISO/TR 17534-4 uses, in dB/km."""
    expected = [0.12, 0.41, 1.04, 1.93, 3.66, 9.66, 32.77, 116.88]
    np.testing.assert_allclose(1000 * absorption_db_per_m(OCTAVES_HZ, 10, 70), expected, atol=0.006)
