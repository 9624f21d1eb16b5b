"""Random realisations of turbulence (the report's 4.2.3), as a row of independent phase screens.

The report allows such realisations and gives no formula. The von Karman spectrum and its outer scale are our own
choice. The strength gamma_T is that of Salomons, van Maercke, Defrance and de Roo (2011), "The Harmonoise Sound
Propagation Model", equation 35. The screens are tested against Kolmogorov's structure function, and the levels against
no measurement.
"""

import numpy as np
from scipy import fft
from scipy.special import gamma

from engine.reference.pe.field import VerticalGrid

#: The wavenumber in 1/m below which the von Karman spectrum levels off.
OUTER_WAVENUMBER = 0.1
#: In a vertical plane the spectrum is this times Cn^2 K^(-8/3), for a structure function of Cn^2 r^(2/3).
_PLANE_SPECTRUM = 2 ** (2 / 3) * gamma(4 / 3) / (6 * np.pi * gamma(2 / 3))


class Turbulence:
    """Isotropic turbulence whose `strength` is the gamma_T of Harmonoise, which is 4 Cn^2."""

    def __init__(self, strength: float, realisations: int, seed: int, span: tuple[float, float]) -> None:
        self.span, self._structure = span, strength / 4
        self._realisations, self._random = realisations, np.random.default_rng(seed)

    def longest_step(self, grid: VerticalGrid) -> float:
        # A path has at least 20 screens, and they are at most 4 m apart.
        return min((self.span[1] - self.span[0]) / 20, 4.0)

    def delay(self, start: float, end: float, grid: VerticalGrid) -> np.ndarray:
        """Return new screens. Eddies are short beside the path, so successive screens are independent (Markov)."""
        kappa = 2 * np.pi * fft.fftfreq(grid.size, grid.dz)
        spectrum = _PLANE_SPECTRUM * self._structure * (kappa**2 + OUTER_WAVENUMBER**2) ** (-4 / 3)
        amplitude = np.sqrt(2 * np.pi * (end - start) * spectrum * kappa[1]) * grid.window(kappa / grid.k)
        noise = self._random.standard_normal((self._realisations, 2 * grid.size)).view(complex)
        return fft.fft(amplitude * noise).real[None]
