import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy.special import wofz

from engine.compiler import simd
from engine.compiler.simd import load32, pair, store
from engine.harmonoise.reflection import boundary_loss
from tests.helpers.harmonoise_cases import CASES


@numba.njit
def _functions(x, y, out):
    a, b = load32(x), load32(y)
    store(out[0], simd.exp(a))
    store(out[1], simd.log(abs(a)))
    store(out[2], simd.cis(a).real)
    store(out[3], simd.cis(a).imag)
    store(out[4], simd.angle(pair(a, b)))
    store(out[5], (pair(a, b) / (1.0 - pair(b, a))).imag)
    loss = boundary_loss(pair(a, b))
    store(out[6], loss.real)
    store(out[7], loss.imag)


@pytest.mark.parametrize("scale", [0.01, 1, 8])
def test_vector_functions_agree_with_numpy_and_scipy(scale):
    x, y = np.random.default_rng(0).normal(0, scale, (2, 32)).astype(np.float32)
    y = np.maximum(y, -0.9 * np.abs(x))  # as for any passive ground
    out = np.zeros((8, 32), np.float32)
    _functions(x, y, out)
    w = x.astype(float) + 1j * y
    expected = [
        np.exp(w.real),
        np.log(abs(x)),
        np.cos(w.real),
        np.sin(w.real),
        np.angle(w),
        (w / (1 - 1j * w.conj())).imag,
    ]
    np.testing.assert_allclose(out[:6], expected, rtol=1e-5, atol=5e-6)  # regression bound
    # This is a regression bound.
    np.testing.assert_allclose(out[6] + 1j * out[7], 1 + 1j * np.sqrt(np.pi) * w * wofz(w), rtol=1e-4)


def test_bounds_checks_cover_vector_loads():
    with pytest.raises(IndexError):
        numba.njit(boundscheck=True)(lambda row: simd.total(load32(row)))(np.zeros(31, np.float32))


def test_the_kernels_also_run_without_the_compiler():
    script = (
        "from tests.helpers.harmonoise_cases import CASES, solve; from tests.helpers.quick import quick_lden; from "
        "tests.helpers.scenes import lines;"
        "print(*solve(CASES[4]), *quick_lden([(0, 30)], engine='cnossos', barriers=lines([(-50, 8), (50, "
        "8)], HEIGHT=3),"
        "propagation={'accuracy': 'draft', 'max_distance': 60}))"
    )
    plain, compiled = (
        subprocess.run(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": off}, capture_output=True, text=True
        )
        for off in "10"
    )
    assert plain.returncode == 0, plain.stderr
    levels = np.array(plain.stdout.split(), float)
    np.testing.assert_allclose(levels[:-1], CASES[4]["expected"], atol=0.1)
    assert levels[-1] == pytest.approx(float(compiled.stdout.split()[-1]), abs=0.05)  # regression bound
