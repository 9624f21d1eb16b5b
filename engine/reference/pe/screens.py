"""What a vertical wall does to a column: the Kirchhoff approximation, and the exact condition of a rigid face.

The report's 4.1.2.1 has only the Kirchhoff approximation, which is up to 5 dB off behind barriers. The exact condition
is our own addition, and is tested against exact solutions for a thin screen and against the BEM.
"""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.special import erfc

from engine.reference.pe.field import Modes, VerticalGrid, continued, cosine, interpolate

#: A step as the grid can hold it: the integral of a sinc pulse under a Gaussian of 3 cells, tabulated 16 times a cell
#: to 12 cells on either side.
_NEAR = np.linspace(-12, 12, 385)
_PULSE = np.sinc(_NEAR) * np.exp(-((_NEAR / 3) ** 2))
_RISE = (np.cumsum(_PULSE) - _PULSE / 2) / _PULSE.sum()
#: The wave between an edge and the ground is iterated until it changes by less than this share of the incident one.
_ECHO_TOLERANCE = 2e-3
#: The most iterations, and the share of each change that is taken (under-relaxation).
_MOST_ECHOES, _RELAXATION = 12, 0.85
#: The sine of the steepest wave that is taken to leave a wall, which is 76 degrees.
_STEEPEST_REFLECTED = 0.97


def _step(heights: np.ndarray, edge: float, dz: float) -> np.ndarray:
    """Return 0 below the edge and 1 above, band-limited so that the edge may lie anywhere between two points."""
    return np.interp((heights - edge) / dz, _NEAR, _RISE)


def kirchhoff(psi: np.ndarray, grid: VerticalGrid, height: float) -> np.ndarray:
    """Return the column behind a screen with no pressure on its back (the report's figure 4.1.4a)."""
    return psi * _step(grid.heights, height, grid.dz)


def _behind_sheet(
    incident: np.ndarray, grid: VerticalGrid, height: float, reflection: complex, index: np.ndarray
) -> np.ndarray:
    """Return the column behind a rigid sheet, given the incident one continued below the ground."""
    heights = np.concatenate([-grid.heights[::-1], grid.heights])
    # A weight that grows with height keeps the downward wave from wrapping round the transform. It grows by
    # exp(3) over the height of the grid.
    growth = 3 / grid.top
    weight, cut = np.exp(growth * (heights - height)), _step(heights, height, grid.dz)
    q = 2 * np.pi * fft.fftfreq(2 * grid.size, grid.k * grid.dz)
    # The window is 30 % wider than the grid's, so that it leaves the waves of the aperture whole.
    root, window = np.sqrt(index + q + 1j * growth / grid.k), grid.window(q / 1.3)
    fade = np.concatenate([grid.taper[::-1], grid.taper])
    above_ground = fade * erfc(-heights / grid.dz / 2) / 2
    edge = grid.size + int(height / grid.dz)
    # The incident wave is measured over 24 cells above the edge, which are up to two wavelengths.
    tolerance = _ECHO_TOLERANCE * abs(incident[:, edge : edge + 24]).max(axis=1)
    echo = np.zeros_like(incident)
    for _ in range(_MOST_ECHOES):
        filtered = fft.ifft(fft.fft((incident - echo) * weight) * (root * window))
        behind = fft.ifft(fft.fft(filtered * cut) * (window / root)) / weight
        returned = reflection * behind[:, ::-1]
        change = returned * above_ground - echo
        if (abs(change[:, edge]) <= tolerance).all():
            break
        echo += _RELAXATION * change
    return (behind + returned * fade)[:, grid.size :]


def rigid_back(
    psi: np.ndarray, grid: VerticalGrid, height: float, admittance: complex, index: np.ndarray
) -> np.ndarray:
    """Return the column behind a thin rigid screen, exactly. `index` is each row's refractive index at the edge.

    By symmetry the pressure above the screen is the incident one, and on its back dp/dx = 0. Splitting
    d/dx = ik sqrt(1 - q) sqrt(1 + q) (Wiener and Hopf) solves that for a half plane: filter by sqrt(1 + q), cut at the
    edge, and undo the filter. The wave that then runs down the face is reflected by the ground and diffracted again,
    until that converges. The grid must carry all angles.
    """
    # Only the first few wavelengths above the edge matter: two are kept whole, and twelve more are faded out.
    clear = min(height + 2 * grid.wavelength, grid.clear)
    size = min(fft.next_fast_len(int((clear + 12 * grid.wavelength) / grid.dz)), grid.size)
    low = replace(grid, clear=clear, top=size * grid.dz, size=size)
    faded = psi[:, :size] * low.taper
    behind = _behind_sheet(continued(faded, low, admittance), low, height, (1 - admittance) / (1 + admittance), index)
    return np.concatenate([psi[:, :size] - faded + behind, psi[:, size:]], axis=1)


def raised(psi: np.ndarray, grid: VerticalGrid, admittance: complex, rise: float) -> np.ndarray:
    """Return the column measured from ground that lies higher by `rise`, or lower if that is negative."""
    position = np.arange(grid.size) + grid.size + rise / grid.dz
    inside = (position >= 0) & (position < 2 * grid.size - 1)
    moved = np.zeros_like(psi)
    moved[:, inside] = interpolate(continued(psi * grid.taper, grid, admittance), position[inside])
    return moved * grid.taper


def reflected(psi: np.ndarray, grid: VerticalGrid, admittance: complex, wall_admittance: complex) -> np.ndarray:
    """Return the column that an endless wall sends back.

    The wall's impedance condition gives each wave the factor (cos - beta)/(cos + beta). This is equation 5 of
    the Arizona report (section II.B.2), with the exact cosine in place of its first-order form.
    """
    if not wall_admittance:
        return psi

    def factor(q: np.ndarray) -> np.ndarray:
        # Waves that run along the wall, or cling to it, are given the factor of the steepest that leave it.
        facing = cosine(np.minimum(abs(q.real), _STEEPEST_REFLECTED) + 1j * q.imag * np.sign(q.real))
        return (facing - wall_admittance) / (facing + wall_admittance)

    return Modes(grid, admittance).apply(psi, factor)
