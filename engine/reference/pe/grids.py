"""Choose the grids of a march: no taller than the sound goes, and no finer than its angles need.

The report's 4.1.2.1 has one grid of about ten points a wavelength. These rules are our own, and save time where the
sound travels at small angles. A grid's aperture is the sine of the steepest wave that it carries in full.
"""

import numpy as np
from scipy import fft

from engine.reference.pe.atmosphere import PeAtmosphere
from engine.reference.pe.field import VerticalGrid
from engine.reference.pe.terrain import RangeGeometry

#: The aperture of a grid that carries every wave, and of the widest that leaves the steepest out.
ALL_ANGLES = 2.0
WIDEST = 0.68
#: The narrower apertures on offer, from 0.18 up. Each is a quarter wider than the last.
_APERTURES = WIDEST / 1.25 ** np.arange(6, -1, -1)
#: The edge of an aperture then leaves a ripple of about exp(-this^2).
_EDGE_WIDTHS = 2.9
#: The phase of the steepest wave across one cell. At 0.5, its reflection factor is right to 1 %.
_CELL_PHASE = 0.5
#: Cells are no taller than this, to resolve the logarithmic profile.
_TALLEST_CELL_M = 0.25
#: The air above the highest ray, and the absorbing layer, in units of sqrt(wavelength x range).
_CLEARANCE, _LAYER = 0.5, 2.5
#: The absorbing layer is never thinner than this many wavelengths.
_LEAST_LAYER = 10
#: The fewest points a wavelength in any grid, and the most that an aperture alone calls for.
_FEWEST_POINTS, _MOST_POINTS = 3, 12
#: At long wavelengths the cells may exceed `_TALLEST_CELL_M`, once there are this many points a wavelength.
_ENOUGH_POINTS = 24


def _surface_wave_resolution(geometry: RangeGeometry, frequency: float, k: float) -> float:
    """Return the points a wavelength that keep the phase of a surface wave, if one lives long enough to matter."""
    betas = np.array([material.admittance(frequency) for material in geometry.materials])
    # A surface wave exists where Im beta < 0. It counts if it falls by less than exp(-6) along the shortest path.
    lasting = (betas.imag < 0) & (-k * betas.real * betas.imag * geometry.rays.length.min() < 6)
    # With 100 |beta| points a wavelength it changes by 6 % across a cell. The cost is capped at 16 points.
    return min(100 * abs(betas[lasting]).max(initial=0), 16)


class GridSelector:
    """The grids of one frequency. All reach the same height."""

    def __init__(
        self, geometries: list[tuple[RangeGeometry, PeAtmosphere]], frequency: float, least_per_wavelength: float = 0
    ) -> None:
        self.wavelength = geometries[0][1].speed / frequency
        self.k = 2 * np.pi / self.wavelength
        self._least = max(
            _FEWEST_POINTS, least_per_wavelength, _surface_wave_resolution(geometries[-1][0], frequency, self.k)
        )
        fresnel = np.sqrt(self.wavelength * max(geometry.section.length for geometry, _ in geometries))
        self._clear = max(atmosphere.ceiling for _, atmosphere in geometries) + _CLEARANCE * fresnel
        self._top = self._clear + max(_LAYER * fresnel, _LEAST_LAYER * self.wavelength)
        self._made: dict[float, VerticalGrid] = {}

    def __getitem__(self, aperture: float) -> VerticalGrid:
        if aperture not in self._made:
            per_wavelength = max(min(2 * np.pi * aperture / _CELL_PHASE, _MOST_POINTS), self._least)
            size = (
                int(
                    self._top
                    / min(self.wavelength / per_wavelength, max(_TALLEST_CELL_M, self.wavelength / _ENOUGH_POINTS))
                )
                + 1
            )
            self._made[aperture] = VerticalGrid(
                self.k, self._clear, self._top, fft.next_fast_len(size, real=True), aperture
            )
        return self._made[aperture]

    def apertures(self, geometry: RangeGeometry, atmosphere: PeAtmosphere) -> np.ndarray:
        """Return the aperture for each of the geometry's rays. With few values, the grid seldom changes."""
        # Waves trapped near the ground, or reflected by a slope, spread beyond the angles of their rays. The
        # factors 1.5 and 1.3 are the margins for those two.
        angles = np.hypot(geometry.rays.angle + 1.3 * geometry.steepest, 1.5 * atmosphere.bending)
        sines, lengths = np.sin(np.minimum(angles, np.pi / 2))[:, None], self.k * geometry.rays.length[:, None]
        # The window falls as erfc((q - 1.25 a)/width). That must be slow beside the path's own phase, or it diffracts.
        width = _APERTURES / 10
        enough = 1.25 * _APERTURES - sines > _EDGE_WIDTHS * np.hypot(width, 2 / (lengths * width))
        return np.where(enough.any(axis=1), _APERTURES[enough.argmax(axis=1)], ALL_ANGLES)
