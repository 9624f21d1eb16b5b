"""The Crank-Nicolson parabolic equation (the report's 4.1.2.1, equation 4.1.2), taken to a higher order.

With s = (d2/dz2)/k^2 + n^2 - 1, one step multiplies the column by exp(ik dx (sqrt(1 + s) - 1)). The classical CNPE
is the [1/1] Pade approximant of that, and needs ten steps a wavelength. Here it is the [7/8] approximant: eight
tridiagonal systems of the same kind, for a step of up to thirty wavelengths. Its lower numerator damps the waves
that it cannot follow. This higher order is our own choice, and is not in the report.
"""

from functools import lru_cache

import numpy as np
from scipy.special import binom

from engine.compiler.jit import entry, kernel
from engine.compiler.simd.complex8 import as_rows, eight, fetch, inverse, keep, summed
from engine.reference.pe.field import VerticalGrid, ground_ratio

#: The degree of the denominator. The eight systems are solved side by side in one vector type, so it cannot change
#: alone.
TERMS = 8
#: The sine of the steepest wave whose phase the approximant follows.
WIDEST = 0.88


@lru_cache(maxsize=8192)
def pade(phase: float, numerator: int = TERMS - 1, denominator: int = TERMS) -> tuple[np.ndarray, np.ndarray]:
    """Return the poles and residues in s of the Pade approximant to exp(i phase (sqrt(1 + s) - 1))."""
    # The series is taken in s/scale, which keeps its coefficients of like size when the step is long.
    scale = min(1, 2 * denominator / phase)
    orders = np.arange(numerator + denominator + 1)
    slope = 1j * phase * binom(0.5, orders) * scale**orders * orders
    series = np.zeros(len(orders) + denominator, complex)
    series[0] = 1
    for n in orders[1:]:
        series[n] = slope[n:0:-1] @ series[:n] / n
    rows = orders[numerator + 1 :]
    lower = np.append(1, np.linalg.solve(series[rows[:, None] - orders[1 : denominator + 1]], -series[rows]))
    upper = np.convolve(lower, series)[: numerator + 1]
    poles = np.roots(lower[::-1])
    residues = np.polyval(upper[::-1], poles) / np.polyval(np.polyder(lower[::-1]), poles)
    return poles * scale, residues * scale


@kernel
def _factorise(excess: np.ndarray, ghost: complex, terms: np.ndarray, pivots: np.ndarray, weights: np.ndarray) -> None:
    """Write the inverse pivots of the eight systems, and their residues over the mass."""
    # The 10, 12 and 144 come from Numerov's weights (1, 10, 1)/12, with each row scaled so that its neighbours are 1.
    poles, residues, pivot = fetch(terms, 0), fetch(terms, 1), eight(-ghost)
    for j in range(len(excess)):
        per_mass = inverse(eight(12 + excess[j]) - poles)
        pivot = inverse(eight(10 + 0j) - eight(144 + 0j) * per_mass - pivot)
        keep(pivots, j, pivot)
        keep(weights, j, residues * per_mass)


@kernel
def _step(column: np.ndarray, ghost: complex, values: np.ndarray, pivots: np.ndarray, weights: np.ndarray) -> None:
    """Solve the eight systems side by side, and sum them."""
    below, value = ghost * column[0], eight(0j)
    for j in range(len(column)):
        here, above = column[j], column[j + 1] if j + 1 < len(column) else 0j
        # The tiny term keeps the far shadow clear of subnormal numbers, which are slow.
        load = below + above + complex(10 * here.real + 1e-100, 10 * here.imag)
        below, value = here, (eight(load) - value) * fetch(pivots, j)
        keep(values, j, value)
    value = eight(0j)
    for j in range(len(column) - 1, -1, -1):
        value = fetch(values, j) - value * fetch(pivots, j)
        column[j] = summed(value * fetch(weights, j))


@entry
def _march(psi: np.ndarray, excess: np.ndarray, ghost: complex, terms: np.ndarray, steps: int) -> None:
    """Apply sum(residue / (s - pole)) to each row `steps` times, with Numerov's fourth-order differences.

    `excess`, which is n^2 - 1, and the poles and residues in `terms` are given times (k dz)^2.
    """
    work = np.empty((3, psi.shape[1], 2 * TERMS))
    for row in range(len(psi)):
        _factorise(excess[row], ghost, terms, work[1], work[2])
        for _ in range(steps):
            _step(psi[row], ghost, work[0], work[1], work[2])


def longest_step(grid: VerticalGrid) -> float:
    """Return the step at which the phase is right to 1e-4 a wavelength, well into the edge of the aperture."""
    sine = min(1.2 * grid.aperture, WIDEST)
    # The divisor is how far that wave lags behind a level one, per unit of k dx. A step lets it lag by up to 6.5
    # radians, and less if it is steep. The cap of 200/k is 32 wavelengths.
    return min(6.5 * (1 - sine**8) / (1 - np.sqrt(1 - sine**2)), 200) / grid.k


def advance(psi: np.ndarray, grid: VerticalGrid, index: np.ndarray, admittance: complex, distance: float) -> np.ndarray:
    """Return the column `distance` further on. `index` is the refractive index in each row."""
    steps = int(np.ceil(distance / longest_step(grid)))
    # Rounding to six digits lets equal steps share one cached approximant.
    poles, residues = pade(float(f"{grid.k * distance / steps:.6g}"))
    psi = np.array(psi, complex, order="C")
    cell = (grid.k * grid.dz) ** 2
    excess = (index**2 - 1 + 1j * grid.absorption) * cell
    _march(psi, excess, ground_ratio(grid, admittance), as_rows(np.array([poles, residues]) * cell), steps)
    return psi
