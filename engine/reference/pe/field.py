"""The vertical column that a parabolic equation marches, and the operations that all its variants share.

A column holds psi = p exp(-ikx) at the heights (j + 1/2) dz, with one row for each state of the air. Vertical
wavenumbers are written as q = kappa/k, the sine of the elevation angle.

The report's 4.1.2.1 has a grid, an absorbing layer, an impedance condition and a starter too. Ours differ from it:

- The heights lie half a step off the ground, which keeps the impedance condition accurate for a low source.
- The starter is the source's exact field within the aperture, in place of a Gaussian.
- The profile of the absorbing layer, and all the smooth cut-offs, are our own.

A cut-off is written erfc(s (t - m)) / 2. It falls from 1 to 0 around t = m, and is within 0.3 % of those beyond 2/s
on either side. Its smoothness keeps it from diffracting.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import erfc

from engine.compiler.jit import entry

#: Interpolation uses this many points. It is good to 1e-5 for the waves that a grid is meant to carry.
_STENCIL = 8
_NODES = np.arange(_STENCIL)
_OTHERS = np.array([np.delete(_NODES, node) for node in _NODES])
_SCALES = 1 / np.prod(_NODES[:, None] - _OTHERS, axis=1)

#: The `power` of `starter` for each kind of source.
LINE_SOURCE, POINT_SOURCE = 0.5, 0.25

#: The factor by which an operator multiplies each plane wave, as a function of q.
Symbol = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class VerticalGrid:
    """`size` heights up to `top`, of which those above `clear` are an absorbing layer. Both are in metres.

    Waves up to q = `aperture` are carried in full, and those beyond 1.5 times that are removed. With an aperture
    above 1 the grid carries all angles and the evanescent waves too.
    """

    k: float
    clear: float
    top: float
    size: int
    aperture: float

    @property
    def dz(self) -> float:
        return self.top / self.size

    @property
    def wavelength(self) -> float:
        return 2 * np.pi / self.k

    @property
    def all_angles(self) -> bool:
        return self.aperture > 1

    @cached_property
    def heights(self) -> np.ndarray:
        return (np.arange(self.size) + 0.5) * self.dz

    @cached_property
    def depth(self) -> np.ndarray:
        """How far into the absorbing layer each point lies, from 0 to 1."""
        return np.maximum(self.heights - self.clear, 0) / (self.top - self.clear)

    @cached_property
    def absorption(self) -> np.ndarray:
        """The imaginary part of the squared refractive index.

        It starts gently enough not to reflect grazing waves, and ends strongly enough to stop steep ones.
        """
        thickness = self.k * (self.top - self.clear)
        # It is 200/(kd)^2 at mid-depth, for a layer of thickness d, and never above 1.
        return np.minimum(200 * (self.depth / (1 - self.depth) / thickness) ** 2, 1)

    @cached_property
    def taper(self) -> np.ndarray:
        """A factor that fades a column out within the absorbing layer."""
        # It is a half just past the middle of the layer, and nothing at the top.
        return erfc(7 * (self.depth - 0.55)) / 2

    def window(self, q: np.ndarray) -> np.ndarray:
        """Return 1 for the waves that the grid carries, falling smoothly to 0."""
        # The fall is centred between the aperture and 1.5 times that. `GridSelector.apertures` relies on its shape.
        return erfc((abs(q.real) / self.aperture - 1.25) * 10) / 2


def cosine(q: np.ndarray) -> np.ndarray:
    """Return sqrt(1 - q^2) on the branch of waves that go forward or die away."""
    root = np.sqrt(1 - q * q + 0j)
    return np.where(root.real + root.imag < 0, -root, root)


def stencil(position: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices and weights of Lagrange interpolation at fractional indices."""
    first = np.clip(np.floor(position).astype(int) - _STENCIL // 2 + 1, 0, size - _STENCIL)
    offsets = (position - first)[:, None] - _NODES
    return first[:, None] + _NODES, offsets[:, _OTHERS].prod(axis=2) * _SCALES


def interpolate(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return each row at fractional indices."""
    indices, weights = stencil(position, values.shape[1])
    return np.einsum("rpn,pn->rp", values[:, indices], weights)


def sample(psi: np.ndarray, grid: VerticalGrid, heights: np.ndarray) -> np.ndarray:
    """Return the column at other heights."""
    return interpolate(psi, heights / grid.dz - 0.5)


def ground_ratio(grid: VerticalGrid, admittance: complex) -> complex:
    """Return psi half a step below the ground over psi half a step above, from dpsi/dz = -ik beta psi."""
    half = 0.5j * grid.k * admittance * grid.dz
    return (1 + half) / (1 - half)


@entry
def _mix(spectra: np.ndarray, direct: np.ndarray, reflected: np.ndarray) -> None:
    """Replace each wave F(q) by direct F(q) + reflected F(-q)."""
    size = spectra.shape[1]
    for row in range(len(spectra)):
        spectrum, own, image = spectra[row], direct[row % len(direct)], reflected[row % len(direct)]
        for up in range(size // 2 + 1):
            down = size - up if up else 0
            a, b = spectrum[up], spectrum[down]
            spectrum[up], spectrum[down] = own[up] * a + image[up] * b, own[down] * b + image[down] * a


@entry
def _settle(
    padded: np.ndarray, surface: np.ndarray, amplitudes: np.ndarray, factors: np.ndarray, screen: np.ndarray
) -> None:
    """Add the surface wave, apply the screen, clear the padding, and find the surface wave's next amplitude."""
    for row in range(len(padded)):
        column, phases = padded[row], screen[row % len(screen)]
        for j in range(len(surface)):
            column[j] += amplitudes[row] * surface[j]
        for j in range(len(phases)):
            column[j] *= phases[j]
        column[len(phases) :] = 0
        amplitude = 0j
        for j in range(len(surface)):
            amplitude += column[j] * surface[j]
        amplitudes[row] = amplitude * factors[row % len(factors)]


class Modes:
    """The waves of still air over an impedance plane: plane waves with their reflections, and a surface wave.

    This is our discrete form of the transform in the Green's function PE (the 2007 article's equations 6 and 7).
    Unlike samples of the continuous form, it stays exact as the ground becomes rigid.
    """

    def __init__(self, grid: VerticalGrid, admittance: complex, size: int | None = None) -> None:
        """`size` is the number of heights in the transform, if it is to reach above the grid."""
        self.grid, size = grid, size or grid.size
        phase = 2 * np.pi * fft.fftfreq(2 * size)
        self.q = phase / (grid.k * grid.dz)
        self._reflection = np.exp(1j * phase)
        self._surface, self._surface_q = np.zeros(0, complex), np.zeros(1, complex)
        if admittance:
            discrete = 2 * np.tan(phase / 2) / (grid.k * grid.dz)
            self._reflection *= (discrete - admittance) / (discrete + admittance)
            decay = -np.log(ground_ratio(grid, admittance))
            # A wave that grows with height lives at the top of the transform, where there is no sound. It is
            # left out if it grows by more than exp(7). One that decays is cut off where it has fallen by exp(-20).
            if size * decay.real < 7:
                surface = np.exp(decay * np.arange(min(size, 1 + int(20 / max(-decay.real, 1e-9)))))
                self._surface = surface[: grid.size] / np.sqrt(surface @ surface)
                self._surface_q += 1j * decay / (grid.k * grid.dz)

    def apply(self, psi: np.ndarray, symbol: Symbol, times: int = 1, screen: np.ndarray | None = None) -> np.ndarray:
        """Return the column with each wave multiplied by `symbol(q)`, which is even in q, in single precision.

        That is done `times` over, with the column multiplied by `screen` in between.
        """
        values, factors = np.atleast_2d(symbol(self.q)), np.ravel(symbol(self._surface_q)) + 0j
        clear = np.ones((1, self.grid.size), np.complex64)
        direct, reflected, surface, between = (
            np.ascontiguousarray(part, np.complex64)
            for part in (values, values * self._reflection, self._surface, clear if screen is None else screen)
        )
        padded, amplitudes = np.zeros((len(psi), len(self.q)), np.complex64), np.zeros(len(psi), np.complex64)
        padded[:, : self.grid.size] = psi
        _settle(padded, surface, amplitudes, factors, clear)
        for left in range(times - 1, -1, -1):
            padded = fft.fft(padded, overwrite_x=True)
            _mix(padded, direct, reflected)
            padded = fft.ifft(padded, overwrite_x=True)
            _settle(padded, surface, amplitudes, factors, between if left else clear)
        return padded[:, : self.grid.size].astype(complex)

    def secant(self, q: np.ndarray, power: float) -> np.ndarray:
        """Return (1 - q^2)^-power, for a power below 1.

        Its pole is a wave that runs along the column. That is faded out with height, or it would wrap round the
        transform and come down again.
        """
        grid = self.grid
        if np.iscomplexobj(q) or not grid.all_angles:
            return (cosine(q) + 1e-9) ** (-2 * power)
        # The pole is averaged in closed form over cells of q that are 16 times finer than those of the transform.
        fine = 2 * np.pi * fft.fftfreq(32 * grid.size) / (grid.k * grid.dz)
        half, gap = fine[1] / 2, 1 - abs(fine) + 0j
        means = ((gap + half) ** (1 - power) - (gap - half) ** (1 - power)) / (2 * half * (1 - power))
        response = fft.ifft(means * (1 + abs(fine)) ** -power * grid.window(fine / 1.5))[: grid.size] * grid.taper
        return fft.fft(np.concatenate([response, [0], response[:0:-1]]))


def starter(modes: Modes, source: complex, power: float) -> np.ndarray:
    """Return the column of a source at x + iz from its foot: exact at every angle carried, over any ground.

    Each plane wave has the amplitude (1 - q^2)^-power. With `LINE_SOURCE` that makes (i/4) H0(kR), and with
    `POINT_SOURCE` a point source times sqrt(x).
    """
    grid = modes.grid
    indices, weights = stencil(np.array([source.imag / grid.dz - 0.5]), grid.size)
    pulse = np.zeros((1, grid.size), complex)
    pulse[0, indices[0]] = weights[0] * 0.5j / (grid.k * grid.dz)

    def symbol(q: np.ndarray) -> np.ndarray:
        return modes.secant(q, power) * grid.window(q) * np.exp(-1j * grid.k * source.real * cosine(q).real)

    return modes.apply(pulse, symbol) * grid.taper


def regrid(psi: np.ndarray, old: VerticalGrid, new: VerticalGrid, admittance: complex) -> np.ndarray:
    """Return the column on another grid, without the waves which that grid does not carry."""
    if new.aperture < old.aperture:
        psi = Modes(old, admittance).apply(psi, new.window)
    return sample(psi, old, new.heights)


def continued(psi: np.ndarray, grid: VerticalGrid, admittance: complex) -> np.ndarray:
    """Return the column continued below the ground, from -top to top, smoothly and fading out.

    The continuation is the image in an impedance plane: psi(-z) = psi(z) + 2iB int exp(iB(z - t)) psi(t) dt,
    with B = k beta.
    """
    ratio = ground_ratio(grid, admittance)
    # It is three vertical wavelengths deep, and one stencil more. A surface wave grows downwards, so soft ground cuts
    # the continuation short, where that wave could have grown by exp(4).
    depth = min(3 * grid.wavelength / min(grid.aperture, 1), 4 / (grid.k * abs(admittance) + 1e-9))
    reach = min(grid.size, int(depth / grid.dz) + _STENCIL)
    near, powers = psi[:, :reach], ratio ** np.arange(reach)
    sums = np.cumsum(near / powers, axis=1) * powers
    below = np.zeros_like(psi)
    below[:, :reach] = (near / ratio + (ratio - 1 / ratio) * sums) * erfc(7 * (np.arange(reach) / reach - 0.55)) / 2
    return np.concatenate([below[:, ::-1], psi], axis=1)
