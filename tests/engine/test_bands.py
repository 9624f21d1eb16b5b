import numpy as np

from engine import bands


def test_a_weights_follow_the_iec_61672_formula():
    f2 = bands.THIRDS_HZ**2
    response = 12194**2 * f2**2 / ((f2 + 20.6**2) * np.sqrt((f2 + 107.7**2) * (f2 + 737.9**2)) * (f2 + 12194**2))
    np.testing.assert_allclose(bands.THIRDS_A_WEIGHT_DB, 20 * np.log10(response) + 2.0, atol=0.051)


def test_each_octave_is_split_equally_over_its_three_thirds():
    power = np.arange(1.0, 9.0)
    np.testing.assert_allclose(bands.octaves_to_thirds(power), [0, 0, 0, *np.repeat(power / 3, 3)])
