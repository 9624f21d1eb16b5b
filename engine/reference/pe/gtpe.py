"""The generalised terrain parabolic equation of second order (the report's 4.1.2.3).

The column stands on the ground H(x). With eta = z - H, alpha = 1 + H'^2 and gamma = n^2 - 1, and lengths in units
of 1/k, the Helmholtz equation is psi_xx + 2i psi_x - 2H' psi_x,eta + L psi = 0, where
L psi = alpha psi_eta,eta - (H'' + 2iH') psi_eta + gamma psi. It is integrated over each step, with psi_x at both
ends replaced by its first-order value (i/2) L psi.

References
----------
The Arizona report, after Sack and West (1995): section II.B.1, with equation 1 for the ground and equation 7 for L,
and appendix A, equations A.4 to A.8. The fourth-order term, the resolution and the rounding of corners are our own.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from engine.compiler.jit import entry, inline
from engine.reference.pe.field import VerticalGrid

#: The step, and the radius over which corners are rounded, in wavelengths.
_STEP = 0.15


def points_per_wavelength(steepest_slope: float) -> float:
    """Return the vertical resolution for ground whose largest dz/dx is given.

    It is the report's ten points on level ground, and 45 at 30 degrees, since the error grows with the slope.
    """
    return 10 + 60 * steepest_slope


@inline
def _coefficients(
    slope: float, bend: float, other_slope: float, other_bend: float, dx: float, h: float
) -> tuple[complex, complex, complex, complex]:
    """Return one end's weights on the points below, at and above, and on gamma psi.

    `dx` is negative for the step's start, whose terms go to the right-hand side.
    """
    alpha, chi = 1 + slope**2, bend - 2j * slope
    # The thirds and sixths integrate a product of two linear functions over the step.
    second = 0.5j * alpha + dx * (alpha / 3 + (1 + other_slope**2) / 6)
    first = -0.5j * bend - slope + dx * (chi / 3 + (other_bend - 2j * other_slope) / 6)
    second = second / h**2 + 2j / 12  # Numerov's term makes the second difference of fourth order.
    first /= 2 * h
    return second - first, 2j - 2 * second, second + first, 0.5j + dx / 2


@entry
def _march(
    psi: np.ndarray, gamma: np.ndarray, beta: complex, h: float, dx: float, slopes: np.ndarray, bends: np.ndarray
) -> None:
    """Step each row past the given H' and H''. The point below the ground is eliminated by the ground's condition."""
    size = psi.shape[1]
    ratios, loads = np.empty(size, np.complex128), np.empty(size, np.complex128)
    for row in range(psi.shape[0]):
        column = psi[row]
        # To begin with, psi_x at the ground is taken as that of a wave along the slope.
        root = np.sqrt(1 + slopes[0] ** 2)
        half = 0.5j * h * (beta - slopes[0]) / root
        ghost = column[0] * (1 + half) / (1 - half)
        old = (ghost + column[0]) / 2
        older = old * np.exp(-1j * (root - 1) * dx)
        for step in range(slopes.size - 1):
            slope = slopes[step + 1]
            a_low, a_mid, a_up, a_air = _coefficients(slopes[step], bends[step], slope, bends[step + 1], -dx, h)
            b_low, b_mid, b_up, b_air = _coefficients(slope, bends[step + 1], slopes[step], bends[step], dx, h)
            # The ground: alpha psi_eta - H' (psi_x + i psi) + i beta sqrt(alpha) psi = 0. There psi_x is the
            # backward difference (3 new - 4 old + older)/(2 dx).
            alpha = 1 + slope**2
            mean = (1j * beta * np.sqrt(alpha) - slope * (1.5 / dx + 1j)) / 2
            gain = (alpha / h + mean) / (alpha / h - mean)
            offset = slope * (4 * old - older) / (2 * dx) / (alpha / h - mean)
            below, ratio, load = ghost, -gain, offset
            for j in range(size):
                above = column[j + 1] if j + 1 < size else 0j
                air = gamma[row, j]
                # The tiny term keeps the far shadow clear of subnormal numbers, which are slow.
                known = a_low * below + (a_mid + a_air * air) * column[j] + a_up * above + 1e-100
                pivot = b_mid + b_air * air - b_low * ratio
                pivot = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
                below, ratio, load = column[j], b_up * pivot, (known - b_low * load) * pivot
                ratios[j], loads[j] = ratio, load
            above = 0j
            for j in range(size - 1, -1, -1):
                above = loads[j] - ratios[j] * above
                column[j] = above
            ghost = gain * column[0] + offset
            old, older = (ghost + column[0]) / 2, old


def ground_shape(terrain: np.ndarray, x: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """Return H' and H'' at evenly spaced x, with the corners of the terrain (points x + iz) rounded."""
    dx = x[1] - x[0]
    # The terrain is continued for five widths of the Gaussian, so that the filter does not feel its ends.
    margin = int(5 * rounding / dx) + 2
    edges = x[0] + (np.arange(-margin, len(x) + margin + 1) - 0.5) * dx
    ends = np.diff(terrain)[[0, -1]] * [-1, 1]
    ends = terrain[[0, -1]] + ends / abs(ends.real) * (margin + 1) * dx
    line = np.concatenate([ends[:1], terrain, ends[1:]])
    slopes = gaussian_filter1d(np.diff(np.interp(edges, line.real, line.imag)) / dx, rounding / dx)
    return slopes[margin:-margin], np.gradient(slopes, dx)[margin:-margin]


def advance(
    psi: np.ndarray,
    grid: VerticalGrid,
    index: np.ndarray,
    admittance: complex,
    terrain: np.ndarray,
    start: float,
    end: float,
) -> np.ndarray:
    """Return the column at x = `end`, from that at `start`. `terrain` is the ground as points x + iz."""
    steps = int(np.ceil((end - start) / (_STEP * grid.wavelength)))
    slopes, bends = ground_shape(terrain, np.linspace(start, end, steps + 1), _STEP * grid.wavelength)
    psi = np.array(psi, complex, order="C")
    gamma = index**2 - 1 + 1j * grid.absorption
    _march(psi, gamma, admittance, grid.k * grid.dz, grid.k * (end - start) / steps, slopes, bends / grid.k)
    return psi
