"""The boundary element method.

Unless a test derives its tolerance, that is a regression bound: it was set from the difference that was measured.
"""

import numpy as np
import pytest
from scipy.special import hankel1

from engine.reference.bem import integrals
from engine.reference.bem.mesh import Mesher
from engine.reference.bem.solver import line_source_field
from engine.reference.solvers import check
from engine.section import UnsuitableError
from engine.section.outlines import boundary
from noisemap.workflows.sections.schema import read_sections
from tests.helpers.exact_solutions import CASES, table
from tests.helpers.solver_pairs import levels, section


@pytest.mark.parametrize("beta", [0.002 - 0.003j, 0.08 - 0.09j, 0.03 - 0.4j, 0.2 + 0.3j, 0.999 + 0j, 1.5 - 0.8j])
def test_the_green_function_is_its_fourier_integral(beta):
    # The contour leaves the real axis to pass the branch point and the pole.
    t, step = np.linspace(-60, 60, 600_001, retstep=True)
    q, slope = t - 0.02j * np.tanh(20 * t), 1 - 0.4j * (1 - np.tanh(20 * t) ** 2)
    root = np.sqrt(1 - q**2)
    for point in [0.1 + 0.1j, 3 + 0.2j, -15 + 4j, 40 + 0.3j, 200 + 30j, 0.5 + 25j]:
        waves = (root - beta) / (root + beta) * np.exp(1j * (q * abs(point.real) + root * (point.imag + 0.2))) / root
        exact = 0.25j * (hankel1(0, abs(point - 0.2j)) + (waves * slope).sum() * step / np.pi)
        assert integrals.incident(np.array([point]), 0.2j, beta)[0] == pytest.approx(exact, abs=2e-5)


def test_chief_points_alone_cure_a_resonance():
    scene = read_sections(table(CASES["berm2m_resonances"], 0)[0])[0]
    receiver = np.array([complex(*scene.receiver_point)])
    outline = Mesher(boundary(scene), complex(*scene.source_point), 340 / 65, 2)
    mesh, chief = outline.mesh(receiver), outline.inner_points()

    def level(frequency, points, coupling):
        return 20 * np.log10(abs(line_source_field(outline, mesh, frequency, points, coupling=coupling)(receiver)[0]))

    # The mesh's own resonance is a little above the circle's, at 65.07 Hz, and very narrow.
    worst = 65.15
    for span in (0.15, 0.015, 0.0015):
        worst = max(
            worst + np.linspace(-span, span, 21), key=lambda f: abs(level(f, chief[:0], 0) - level(f, chief[:0], 0.3j))
        )
    cured = level(worst, chief[:0], 0.3j)
    assert abs(level(worst, chief[:0], 0) - cured) > 1
    assert abs(level(worst, chief, 0) - cured) < 0.02


def test_a_thin_screen_is_the_same_however_it_is_drawn():
    common = {"tones": [63, 500]}
    thin = levels(section(screens=[{"x": 10, "height": 3}], **common), "bem")
    spike = section(x=[0, 9.98, 10, 10.02, 50], z=[0, 0, 3, 0, 0], ground=[200, None, None, 200], **common)
    sliver = section(obstacles=[{"outline": [[10, -1], [10, 3], [10.01, 1.23], [10.02, -1]]}], **common)
    assert levels(spike, "bem") == pytest.approx(thin, abs=0.01)
    assert levels(sliver, "bem") == pytest.approx(thin, abs=0.1)


def test_a_tilted_absorbing_t_barrier_and_a_floating_body_are_reciprocal():
    def level(sign, heights):
        screen = {
            "x": 25 - 15 * sign,
            "height": 3,
            "tilt": 15 * sign,
            "material": 500,
            "top": {"material": "mineral_wool"},
        }
        deck = {"outline": [[25 + sign * x, z] for x, z in [(5, 4), (9, 4), (9, 5), (5, 4.5)]]}
        ends = dict(zip(("source_height", "receiver_height"), heights, strict=True))
        return levels(section(screens=[screen], obstacles=[deck], tones=[80, 400], **ends), "bem")

    assert level(1, (0.5, 2)) == pytest.approx(level(-1, (2, 0.5)), abs=0.05)


def test_the_transform_turns_a_line_source_into_a_point_source():
    given, exact = table(CASES["screen3m_exact"], 0, 250)
    assert levels(read_sections(given | {"source": "point"})[0], "bem") == pytest.approx(exact, abs=0.05)
    assert abs(levels(read_sections(given)[0], "bem") - exact).max() > 0.1


def test_an_oblique_path_over_open_ground_is_a_longer_one():
    common = {"source": "point", "tones": [125, 1000]}
    assert levels(section(angle=60, **common), "bem") == pytest.approx(levels(section(x=[0, 100], **common)), abs=0.05)


def test_a_problem_too_large_for_the_memory_is_refused_with_a_frequency_that_fits():
    hills = {"x": [0, 400, 800], "z": [0, 30, 0], "ground": [200, 200]}
    with pytest.raises(UnsuitableError, match=r"GiB of memory.*set 'max_frequency' to \d+") as refusal:
        check(section(**hills), "bem")
    check(section(max_frequency=float(str(refusal.value).split()[-1]), **hills), "bem")
