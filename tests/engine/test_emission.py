import numpy as np
import pandas as pd
import pytest

from engine.bands import OCTAVES_NOMINAL_HZ
from engine.emission.road import free_field_share, line_power
from engine.emission.road_coefficients import CATEGORIES, coefficients
from tests.helpers.shared import SHARED, needs_shared


def level(flows, speed, **options):
    return 10 * np.log10(line_power(np.array([flows], float), np.full((1, 5), float(speed)), **options)[0])


@needs_shared
def test_every_reference_case_within_two_hundredths_of_a_decibel():
    cases = pd.read_csv(SHARED / "cnossos" / "road_emission_cases.csv")
    assert len(cases) == 82
    for year, rows in cases.groupby("coefficients"):
        power = line_power(
            rows[[f"q_{c}" for c in CATEGORIES]].fillna(0).to_numpy(float),
            rows[[f"v_{c}" for c in CATEGORIES]].to_numpy(float),
            year=year,
            surface=[coefficients(year).surfaces.index(name) for name in rows.surface],
            temperature_c=rows.temperature_c,
            slope_pct=rows.gradient_pct,
            junction_type=rows.junction_type,
            junction_distance_m=rows.junction_distance_m,
            studded_share=rows.studded_share * rows.studded_months / 12,
        )
        expected = rows[[f"lw_{f:.0f}" for f in OCTAVES_NOMINAL_HZ] + ["lw_total"]].to_numpy()
        given = np.isfinite(expected)
        computed = 10 * np.log10(np.column_stack([power, power.sum(axis=1)]))
        np.testing.assert_allclose(computed[given], expected[given], atol=0.02)


def test_one_car_a_metre_at_the_reference_speed_emits_the_tables_own_figures():
    """Table F-1 (2021), category 1, 1 kHz: AR = 100.1 and AP = 84.7 dB."""
    assert level([70_000, 0, 0, 0, 0], 70)[4] == pytest.approx(10 * np.log10(10**10.01 + 10**8.47))


def test_crawling_traffic_emits_as_at_twenty_but_stays_longer():
    np.testing.assert_allclose(level([100] * 5, 10) - level([100] * 5, 20), 10 * np.log10(2))


def test_the_speed_of_an_absent_category_does_not_matter():
    speeds = np.array([[50, np.nan, 0, 0, 0]])
    np.testing.assert_allclose(
        10 * np.log10(line_power(np.array([[9.0, 0, 0, 0, 0]]), speeds)[0]), level([9, 0, 0, 0, 0], 50)
    )


def test_the_roads_own_reflection_is_half_the_power_at_low_frequency():
    assert free_field_share()[0] == pytest.approx(0.5, abs=1e-3)
    assert free_field_share()[16] == pytest.approx(1 / (1 + np.sin(1.848) / 1.848), abs=1e-3)
