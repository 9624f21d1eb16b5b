"""The tables and the records that the Harmonoise kernels work on."""

from typing import NamedTuple

import numpy as np

from engine.bands import SOUND_SPEED_M_S
from engine.compiler.records import record_type

LANES = 32
_SPECTRUM = ("f4", LANES)

#: Refraction cuts a section into at most this many more segments (section 2.5).
EXTRA_POINTS = 24

SETTINGS = record_type(
    frequency=_SPECTRUM,
    wavenumber=_SPECTRUM,
    wavelength=_SPECTRUM,
    fresnel_root=_SPECTRUM,  # sqrt(2 / wavelength), so that sqrt(N_F) = sqrt(delta) * fresnel_root
    scattering=_SPECTRUM,  # equation 82 as an energy, per metre of range
    band_spread="f8",  # (sigma_f / f)^2 of equation 33
    turbulence="f8",
    source_height_sd="f8",
    receiver_height_sd="f8",
)
GROUND = record_type(real=_SPECTRUM, imag=_SPECTRUM, rigid="?")

#: A vertex of the refracted ground line, and what is known of the segment that it starts.
POINT = record_type(
    q_real=_SPECTRUM,
    q_imag=_SPECTRUM,
    at="c16",
    star="c16",  # P* of section 2.2.3
    along="c16",  # unit vector along the segment
    length="f8",
    start="f8",  # d_1: from the foot of the source to the segment
    span="f8",  # d_SR
    source_h="f8",
    receiver_h="f8",
    image_path="f8",
    direct_path="f8",
    ground="i8",
    pending="i8",  # a slot of the stack of diffraction edges
)


class HarmonoiseParameters(NamedTuple):
    """Everything about a calculation that is not geometry."""

    settings: np.ndarray
    grounds: np.ndarray  # admittance of each numbered ground
    reflectance: np.ndarray  # 1 - alpha of each numbered wall surface, by band


def pad(spectra: np.ndarray) -> np.ndarray:
    """Fill the unused lanes with the highest band."""
    return spectra[..., np.minimum(np.arange(LANES), spectra.shape[-1] - 1)]


def scattering_per_m(frequencies_hz: np.ndarray, turbulence: float) -> np.ndarray:
    """Return the energy that turbulence scatters, relative to the free field, per metre of range (equation 82)."""
    return 10**2.5 * turbulence * (frequencies_hz / 1000) ** 0.3 / 100


def make_parameters(
    frequencies_hz: np.ndarray,
    admittance: np.ndarray,
    absorption: np.ndarray,
    *,
    turbulence: float = 0.0,
    source_height_sd: float = 0.0,
    receiver_height_sd: float = 0.0,
    tones: bool = False,
) -> HarmonoiseParameters:
    """Tabulate a model. `admittance` is [grounds, frequencies] and `absorption` [wall surfaces, frequencies]."""
    if not 0 < len(frequencies_hz) <= LANES:
        raise ValueError(f"the Harmonoise kernel takes 1 to {LANES} frequencies at a time")
    f = pad(np.asarray(frequencies_hz, float))
    settings = np.zeros(1, SETTINGS)
    settings["frequency"] = f
    settings["wavenumber"] = 2 * np.pi * f / SOUND_SPEED_M_S
    settings["wavelength"] = SOUND_SPEED_M_S / f
    settings["fresnel_root"] = np.sqrt(2 * f / SOUND_SPEED_M_S)
    settings["scattering"] = scattering_per_m(f, turbulence)
    settings["band_spread"] = 0.0 if tones else ((2 ** (1 / 6) - 2 ** (-1 / 6)) / 3) ** 2
    settings["turbulence"] = turbulence
    settings["source_height_sd"], settings["receiver_height_sd"] = source_height_sd, receiver_height_sd
    grounds = np.zeros(len(admittance), GROUND)
    grounds["real"], grounds["imag"] = pad(admittance.real), pad(admittance.imag)
    grounds["rigid"] = ~admittance.any(axis=1)
    return HarmonoiseParameters(settings, grounds, np.ascontiguousarray(1 - pad(absorption), np.float32))
