"""The Green's function parabolic equation (the report's 4.1.2.2), and its rotation at a change of slope.

A step is that of the 2007 article's section 2.1, equation 6: the direct, the reflected and the surface wave go through
uniform air, and refraction is a phase factor. `field.Modes` makes the transform. The rotation is that of the ATMOS
paper's section 5. The length of a step, and the step that carries all angles, are our own.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import erfc, j1, y1

from engine.bands import SOUND_SPEED_M_S
from engine.reference.pe.field import Modes, Symbol, VerticalGrid, continued, cosine, interpolate

#: With refraction a step in metres is this times the root of the wavelength in metres: 0.8 m at 2.5 kHz. The
#: report's 5 to 50 wavelengths are too long for a logarithmic profile.
_STEP_SQRT_M = 2.2
#: In radians. Steeper waves might be turned past the vertical.
_STEEPEST_TURNED = 1.25

_modes = lru_cache(maxsize=16)(Modes)


def longest_step(grid: VerticalGrid, index: np.ndarray) -> float:
    """Return a step in which no wave jumps the absorbing layer, and refraction is near enough to a phase screen."""
    # In one step, the steepest wave rises through 15 % of the layer.
    layer = np.inf if grid.all_angles else 0.15 * (grid.top - grid.clear) / grid.aperture
    if not np.ptp(index, axis=1).any():
        return layer
    # A straight profile allows a longer step than a bent one. The profile ln(1 + z/0.1) bends by at least 0.5 m/s,
    # as a second difference over 0.25 m. The clip lets the step grow to twice its length for a straight profile.
    span = max(int(0.25 / grid.dz), 1)
    bend = abs(index[:, 2 * span :] - 2 * index[:, span:-span] + index[:, : -2 * span]).max() * SOUND_SPEED_M_S
    return min(layer, _STEP_SQRT_M * np.sqrt(grid.wavelength / np.clip(bend / 0.5, 0.25, 1)))


def _propagator(grid: VerticalGrid, phase: float, uniform: np.ndarray) -> Symbol:
    def symbol(q: np.ndarray) -> np.ndarray:
        # The window is half as wide again as the aperture, so that step after step does not wear away its edge.
        value = np.exp(1j * phase * (uniform * cosine(q / uniform) - 1)) * grid.window(q / 1.5)
        return np.where(abs(value) < 1e-12, 0, value)

    return symbol


@lru_cache(maxsize=64)
def _open_spectrum(grid: VerticalGrid, phase: float, index: float) -> np.ndarray:
    offsets = np.arange(2 * grid.size + 1)
    distance = index * np.hypot(phase, grid.k * grid.dz * offsets)
    response = 0.5j * phase * grid.k * grid.dz * index**2 * (j1(distance) + 1j * y1(distance)) / distance
    # The Green's function is faded out at 1.7 times the height of the grid. The transform's half period is 2 times.
    response *= np.exp(-1j * phase) * erfc(10 * (offsets / grid.size - 1.7)) / 2
    return fft.fft(np.concatenate([response, response[-2:0:-1]]))


def _open_propagator(grid: VerticalGrid, phase: float, uniform: np.ndarray) -> Symbol:
    """Return the step for a column with as much empty space again above it, from the Green's function itself.

    No layer can absorb a wave that runs along the column. With the function cut off short of the transform's
    period, such a wave leaves and does not return.
    """
    plain = _propagator(grid, phase, uniform)
    # Over a step of less than two cells, the Green's function is too narrow for the grid to sample.
    if phase < 2 * grid.k * grid.dz:
        return plain
    spectra = np.array([_open_spectrum(grid, round(phase, 9), index) for index in uniform.ravel()])
    return lambda q: plain(q) if np.iscomplexobj(q) else spectra


def advance(psi: np.ndarray, grid: VerticalGrid, index: np.ndarray, admittance: complex, distance: float) -> np.ndarray:
    """Return the column `distance` further on. `index` is the refractive index in each row.

    A step is exact in uniform air, and has half of its refraction before it and half after. Each row's uniform
    air has the index of the heights at which its sound travels, where the step is then exact at all angles.
    """
    steps = max(1, int(np.ceil(distance / longest_step(grid, index))))
    phase = grid.k * distance / steps
    # Those heights are the lowest 40 % of the clear air, and at most 6 m where all angles are carried. Rounding lets
    # rows share a cached spectrum.
    uniform = (
        index[:, : int(min(0.4 * grid.clear, 6 if grid.all_angles else np.inf) / grid.dz) + 1]
        .mean(axis=1, keepdims=True)
        .round(3)
    )
    half = np.exp(0.5j * phase * (index - uniform))
    if grid.all_angles:
        modes, symbol = _modes(grid, admittance, 2 * grid.size), _open_propagator(grid, phase, uniform)
        half *= grid.taper
    else:
        modes, symbol = _modes(grid, admittance), _propagator(grid, phase, uniform)
        # Half a step, with half of the imaginary part of n^2 as that of n.
        half *= np.exp(-0.25 * phase * grid.absorption)
    half[abs(half) < 1e-6] = 0
    return modes.apply(psi * half, symbol, steps, half**2) * half


def rotate(psi: np.ndarray, grid: VerticalGrid, admittance: complex, turn: float) -> np.ndarray:
    """Return the column normal to the next slope, which turns upwards by `turn` radians at the column's foot.

    The new column is the old pressure at r = -z sin(turn) and height z cos(turn) (the ATMOS paper's equation 3).
    We find that for all heights at once by turning each plane wave. Waves that run along the column stay as they are.
    """
    # The column with its continuation below the ground, and as many zeros again.
    size = 4 * grid.size
    # Heights count from the middle of the column, which makes its spectrum smooth enough to interpolate.
    middle = grid.size // 2
    whole = np.pad(continued(psi, grid, admittance), ((0, 0), (0, size // 2)))
    spectrum = fft.fft(np.roll(whole, -grid.size - middle, axis=1))
    q = 2 * np.pi * fft.fftfreq(size, grid.k * grid.dz)

    def turnable(angle: np.ndarray) -> np.ndarray:
        steepest = np.maximum(abs(angle), abs(angle - turn))
        return erfc(8 * (steepest - _STEEPEST_TURNED)) / 2 * grid.window(np.sin(steepest) / 1.4)

    # The window in `turnable` has died away at 2.2 apertures. Vertical waves are left out, since their cosine is 0.
    carried = np.flatnonzero(abs(q) < min(2.2 * grid.aperture, 0.9999))
    after = np.arcsin(q[carried])
    before = after + turn
    shift = q[carried] * grid.heights[0] - np.sin(before) * grid.heights[middle]
    weight = np.cos(before) / np.cos(after) * turnable(before) * np.exp(1j * grid.k * shift)
    turned = spectrum * ((1 - turnable(np.arcsin(np.clip(q, -1, 1)))) * np.exp(-1j * grid.k * grid.dz * middle * q))
    turned[:, carried] += interpolate(fft.fftshift(spectrum, axes=1), np.sin(before) / q[1] + size // 2) * weight
    return fft.ifft(turned)[:, : grid.size]
