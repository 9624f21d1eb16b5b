"""The arrays behind the weather, against published and exact values."""

import numpy as np
import pytest

from engine.meteo import humidity, similarity
from engine.meteo.classes import CLASSES, class_of
from engine.meteo.profile_fit import Soundings, adiabatic_speed_m_s, fit_log_linear, speed_tables, wind_vector
from engine.meteo.sun import sun_elevation_deg
from engine.meteo.weibull import weibull_time
from tests.helpers.weather import log_linear


@pytest.mark.parametrize(
    ("component", "speed", "stability", "a", "b"),
    [(7, 3, 1, 0.641, -0.0185), (7, 3, 5, 0.861, 0.0788), (3, 3, 5, -0.639, -0.0622)],
)
def test_worked_values_of_a_and_b(component, speed, stability, a, b):
    """Worked by hand from tables 4.2.1.4 to 4.2.1.7; the tolerance is their last digit."""
    thermal, wind = similarity.flux_profile(*np.array([stability, speed, component]) - 1)
    assert thermal[0] + wind[0] == pytest.approx(a, abs=5e-4)
    assert thermal[1] + wind[1] == pytest.approx(b, abs=5e-5)


def test_stability_follows_table_3():
    assert (similarity.stability_class(True, np.arange(9)) + 1).tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert (similarity.stability_class(False, np.arange(9)) + 1).tolist() == [5, 5, 5, 5, 5, 4, 4, 4, 4]


def test_class_intervals_include_their_upper_edge():
    found = CLASSES[class_of([-0.7, -0.69, 0.2, 0.21, 3], [0.08, 0.081, -0.02, -0.019, -1])]
    assert found.tolist() == [[-1, 0.04], [-0.4, 0.12], [0, -0.04], [0.4, 0], [1, -0.12]]


def test_sun_at_the_worked_example_of_nrel():
    """Reda and Andreas, NREL/TP-560-34302, without refraction. The formula claims one arcminute."""
    elevation = sun_elevation_deg(np.datetime64("2003-10-17T19:30:30"), -105.1786, 39.742476)
    assert elevation == pytest.approx(39.872046, abs=1 / 60)


def test_sun_neither_sets_in_a_polar_summer_nor_rises_in_its_winter():
    day = np.arange("2023-06-21", "2023-06-22", dtype="M8[m]")
    assert sun_elevation_deg(day, 19, 70).min() == pytest.approx(70 + 23.44 - 90, abs=0.02)
    assert sun_elevation_deg(day, 19, -70).max() == pytest.approx(90 - 70 - 23.44, abs=0.02)


def test_weibull_shares_are_those_of_evenly_drawn_speeds():
    """K = 1.8 and A = 2 m/s is the article's example. 20,000 quantiles resolve a share to 1 in 10,000."""
    count, bearings = 20_000, np.arange(5.0, 360, 30)
    speeds = 2 * (-np.log1p(-(np.arange(count) + 0.5) / count)) ** (1 / 1.8)
    drawn = similarity.wind_time(speeds, np.full(count, 250.0), np.full(count, 1 / count), bearings)
    np.testing.assert_allclose(weibull_time(2, 1.8, np.array([250.0]), bearings), drawn, atol=1e-4)


def exact_soundings(heights):
    heights = np.array([heights], float)
    celsius = (340 + log_linear(0.3, 0.05, heights)) ** 2 / (1.4 * 287) - 273.15
    return Soundings(heights, celsius, wind_vector(log_linear(0.8, -0.01, heights), np.array(270)))


@pytest.mark.parametrize("heights", [(2, 10, 40), (0, 1, 2, 5, 99), (25, 110, 200, 400)])
def test_fit_recovers_a_log_linear_profile(heights):
    thermal, wind = fit_log_linear(exact_soundings(heights))
    np.testing.assert_allclose(thermal[:, 0], [0.3, 0.05], atol=1e-7)
    np.testing.assert_allclose(wind[:, 0], [0.8j, -0.01j], atol=1e-7)


def test_fit_skips_missing_levels_and_the_air_aloft():
    soundings = Soundings(*(np.repeat(values, 2, axis=0) for values in exact_soundings((2, 5, 10, 40, 80, 500))))
    soundings.temperature_c[0, 1] = soundings.wind_m_s[1, [0, 3]] = np.nan
    soundings.temperature_c[:, -1] = soundings.wind_m_s[:, -1] = 0
    thermal, wind = fit_log_linear(soundings)
    np.testing.assert_allclose(thermal.T, [[0.3, 0.05]] * 2, atol=1e-7)
    np.testing.assert_allclose(wind.T, [[0.8j, -0.01j]] * 2, atol=1e-7)


def test_two_thermometers_in_neutral_air_give_the_adiabatic_lapse():
    heights = np.array([[2.0, 10.0]])
    thermal, wind = fit_log_linear(Soundings(heights, 15 - 0.0097 * heights, np.array([[np.nan, 4 + 0j]])))
    np.testing.assert_allclose(thermal[:, 0], [0, -0.0097 * 340.26 / (2 * 288.15)], atol=1e-5)
    np.testing.assert_allclose(wind[:, 0], [4 / np.log(101), 0], atol=1e-9)


def test_a_wind_that_is_the_same_from_the_ground_up_does_not_refract():
    soundings = Soundings(np.array([[0.0, 10, 50]]), np.full((1, 3), 15.0), np.full((1, 3), 5 + 0j))
    np.testing.assert_allclose(fit_log_linear(soundings), 0, atol=1e-9)
    assert np.ptp(speed_tables(soundings, 0, np.array([0.0]))[0].speeds_m_s) == 0


def test_table_passes_through_the_levels_and_has_no_wind_at_the_ground():
    heights = (10, 30, 200)
    east, west = speed_tables(exact_soundings(heights), 0, np.array([90.0, 270.0]))
    np.testing.assert_allclose(east.speed(heights), 340 + log_linear(1.1, 0.04, heights))
    np.testing.assert_allclose(west.wind(heights), -log_linear(0.8, -0.01, heights))
    below = np.linspace(0, 10, 101)
    np.testing.assert_allclose(east.wind(below), east.wind(10) * np.log1p(below / 0.1) / np.log(101), atol=0.01)


def test_sound_speed_at_freezing():
    """FHWA-AZ-13-605-2, below equation 12."""
    assert adiabatic_speed_m_s(0) == pytest.approx(331.3, abs=0.05)


def test_humidity_from_steam_table_pressures():
    """Water's vapour pressure is 1228 Pa at 10 °C and 2339 Pa at 20 °C."""
    assert humidity.from_dew_point(np.array(20), np.array(10)) == pytest.approx(100 * 1228 / 2339, abs=0.1)
    saturated = 0.622 * 2339 / (90_000 - 2339)
    assert humidity.from_mixing_ratio(np.array(20), saturated, np.array(90_000)) == pytest.approx(100, abs=0.2)
