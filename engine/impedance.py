"""Impedance models of ground and absorbing surfaces, and the named materials.

Time goes as exp(-iwt). Impedances are divided by that of air, and the admittance is their inverse. Flow
resistivities are in kPa s/m2 throughout.

References
----------
Salomons and Heimann (2004), Harmonoise report HAR29TR-041118-TNO10, section 4.3 and Table 4.1.
Some formulas of its section 4.3.1 are damaged in our copy. Each model says what is unconfirmed.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.bands import OCTAVES_HZ, SOUND_SPEED_M_S

AIR_DENSITY_KG_M3 = 1.2
#: The Prandtl number of air and its ratio of specific heats, as in the report's 4.3.1.
_PRANDTL = 0.71
_HEAT_RATIO = 1.4


class Material(ABC):
    """A locally reacting surface. Materials are immutable, hashable, and equal when their parameters are."""

    @abstractmethod
    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        """Return the complex admittance at each frequency in Hz, relative to that of air; 0 is rigid."""

    def absorption(self, frequencies_hz: ArrayLike) -> np.ndarray:
        """Return the share of the energy that is absorbed at normal incidence, at each frequency in Hz."""
        admittance = self.admittance(frequencies_hz)
        return (1 - abs((1 - admittance) / (1 + admittance)) ** 2).clip(0, 1)


@dataclass(frozen=True)
class Rigid(Material):
    """A surface that reflects everything."""

    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        return np.zeros(np.shape(frequencies_hz), complex)


@dataclass(frozen=True)
class Absorber(Material):
    """A surface known only by its absorption, which is the same at all frequencies. Its impedance is taken as real.

    Parameters
    ----------
    alpha
        The share of the energy that it absorbs at normal incidence, from 0 to 1.
    """

    alpha: float

    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        reflection = math.sqrt(1 - self.alpha)
        return np.full(np.shape(frequencies_hz), (1 - reflection) / (1 + reflection), complex)


@dataclass(frozen=True)
class OctaveAbsorber(Material):
    """A surface known only by its absorption in each octave. Its impedance is taken as real.

    Parameters
    ----------
    alpha
        The share of the energy that it absorbs at normal incidence, from 0 to 1, in the eight octaves from 63
        Hz to 8 kHz. The first and the last also serve beyond those.
    """

    alpha: tuple[float, ...]

    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        # An octave's upper edge is 10^0.15 times its centre.
        octave = np.searchsorted(OCTAVES_HZ[:-1] * 10**0.15, np.asarray(frequencies_hz))
        reflection = np.sqrt(1 - np.array(self.alpha))[octave]
        return (1 - reflection) / (1 + reflection) + 0j


class Porous(Material):
    """A porous medium: deep, or a layer of `thickness_m` on a rigid backing."""

    thickness_m: float

    @abstractmethod
    def bulk(self, frequencies_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the characteristic impedance and the wavenumber, each over that of air, at frequencies in Hz."""

    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        """Return 1/Z for a deep medium, and 1/(Z coth(-ikd)) for a layer (the report's 4.3), at frequencies in Hz.

        A thin Delany-Bazley layer would give out energy at the lowest frequencies, where the fit is far outside
        its range. Its real part is held at zero there.
        """
        frequencies = np.asarray(frequencies_hz, float)
        impedance, wavenumber = self.bulk(frequencies)
        if math.isinf(self.thickness_m):
            return 1 / impedance
        depth = 2 * np.pi * frequencies / SOUND_SPEED_M_S * self.thickness_m
        layer = np.tanh(-1j * wavenumber * depth) / impedance
        return np.maximum(layer.real, 0) + 1j * layer.imag


@dataclass(frozen=True)
class DelanyBazley(Porous):
    """The power laws of Delany and Bazley (1970), fitted on fibrous materials and customary for soil.

    The digits of their coefficients are unconfirmed.

    Parameters
    ----------
    sigma_kpa_s_m2
        The flow resistivity, in kPa s/m2.
    thickness_m
        The thickness of the layer on its rigid backing, in metres. By default the medium is deep.

    Examples
    --------
    >>> z = 1 / DelanyBazley(200).admittance(500.0)
    >>> print(f"{z:.2f}")
    5.57+6.10j
    """

    sigma_kpa_s_m2: float
    thickness_m: float = math.inf

    def bulk(self, frequencies_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio = frequencies_hz / self.sigma_kpa_s_m2
        return 1 + 9.08 * ratio**-0.75 + 11.9j * ratio**-0.73, 1 + 10.8 * ratio**-0.70 + 10.3j * ratio**-0.59


@dataclass(frozen=True)
class Hamet(Porous):
    """Hamet's model of a porous medium with a rigid frame (the report's 4.3.1). Its wavenumber is unconfirmed.

    Parameters
    ----------
    sigma_kpa_s_m2
        The flow resistivity, in kPa s/m2.
    porosity
        The share of the volume that is open pores, from 0 to 1.
    structure
        The structure constant q^2, which has no unit.
    thickness_m
        The thickness of the layer on its rigid backing, in metres. By default the medium is deep.
    """

    sigma_kpa_s_m2: float
    porosity: float
    structure: float
    thickness_m: float = math.inf

    def bulk(self, frequencies_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The formulas take the flow resistivity in Pa s/m2.
        drag = 1e3 * self.sigma_kpa_s_m2 / (2 * np.pi * AIR_DENSITY_KG_M3 * frequencies_hz)
        viscous = np.sqrt(self.structure + 1j * drag * self.porosity)
        thermal = np.sqrt(_HEAT_RATIO - (_HEAT_RATIO - 1) / (1 + 1j * drag / _PRANDTL))
        return viscous / (thermal * self.porosity), viscous * thermal


@dataclass(frozen=True)
class Hybrid(Hamet):
    """Hamet's model below 0.012 sigma/rho, Delany and Bazley's above twice that, and a linear blend between.

    The limits are in Hz for sigma in Pa s/m2 (the report's 4.3.1), and the form of the blend is unconfirmed. The
    parameters are those of `Hamet`.
    """

    def bulk(self, frequencies_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower_hz = 12 * self.sigma_kpa_s_m2 / AIR_DENSITY_KG_M3
        share = np.clip(frequencies_hz / lower_hz - 1, 0, 1)
        low, high = super().bulk(frequencies_hz), DelanyBazley(self.sigma_kpa_s_m2).bulk(frequencies_hz)
        return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])


@dataclass(frozen=True)
class ExponentialPorosity(Material):
    """Ground whose porosity falls with depth (the report's 4.3.1, which gives the constants for sigma in Pa s/m2).

    Parameters
    ----------
    sigma_kpa_s_m2
        The flow resistivity, in kPa s/m2.
    decay_per_m
        The rate at which the porosity falls with depth, in 1/m.
    """

    sigma_kpa_s_m2: float
    decay_per_m: float

    def admittance(self, frequencies_hz: ArrayLike) -> np.ndarray:
        frequencies = np.asarray(frequencies_hz, float)
        resistance = 0.484 * np.sqrt(1e3 * self.sigma_kpa_s_m2 / frequencies)
        return 1 / ((1 + 1j) * resistance + 30j * self.decay_per_m / frequencies)


RIGID = Rigid()


def equivalent_resistivity(grass_share: float) -> float:
    """Return the resistivity in kPa s/m2 that stands for strips of grass and asphalt (Table 4.1).

    It is infinite with no grass. Between the table's shares we interpolate sigma^-0.75, since the admittance is nearly
    proportional to that.

    Parameters
    ----------
    grass_share
        The share of the ground that is grass, from 0 to 1.
    """
    if not 0 <= grass_share <= 1:
        raise ValueError(f"The share of grass is {grass_share}; it must be from 0 to 1.")
    table = np.array([math.inf, 1000, 600, 400, 200])
    softness = float(np.interp(grass_share, [0, 0.33, 0.5, 0.67, 1], table**-0.75))
    return round(softness ** (-1 / 0.75), 6) if softness else math.inf


def mixed_ground(grass_share: float) -> Material:
    """Return the uniform ground that stands for strips of grass and asphalt.

    Parameters
    ----------
    grass_share
        The share of the ground that is grass, from 0 to 1.
    """
    sigma = equivalent_resistivity(grass_share)
    return RIGID if math.isinf(sigma) else DelanyBazley(sigma)


#: The surfaces of the report's Table 4.1, by name.
MATERIALS: dict[str, Material] = {
    **dict.fromkeys(["rigid", "concrete", "asphalt", "dense_asphalt", "ice", "water"], RIGID),
    "porous_asphalt": Hamet(5, 0.2, 5, 0.04),
    "compacted_soil": DelanyBazley(2000),
    **dict.fromkeys(["grass", "grassland", "cultivation_land"], DelanyBazley(200)),
    "forest_humus": ExponentialPorosity(8, 25),
    **{
        f"{age}_snow_{depth}": DelanyBazley(sigma, thickness)
        for age, sigma in [("fresh", 5), ("old", 30)]
        for depth, thickness in [("thin", 0.1), ("medium", 0.3), ("thick", 1.0)]
    },
    **{f"mixed_ground_{percent}": mixed_ground(percent / 100) for percent in (33, 50, 67)},
    "ballast": Hamet(3, 0.3, 3, 0.4),
    "ballast_unknown": DelanyBazley(50),
    "porous_concrete": Hamet(10, 0.25, 4, 0.1),
    "mineral_wool": Hybrid(50, 0.9, 2.5, 0.1),
}


def material_named(name: str) -> Material | None:
    """Return the material of that name, or None if there is none.

    Parameters
    ----------
    name
        A key of `MATERIALS`, in any letter case, and with spaces or hyphens for underscores if you like.
    """
    return MATERIALS.get(re.sub(r"[\s_-]+", "_", name.strip().casefold()))
