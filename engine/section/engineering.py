"""Give a section to the Harmonoise and CNOSSOS-EU kernels, one image plane at a time."""

from collections.abc import Callable

import numpy as np

from engine.bands import OCTAVES_NOMINAL_HZ, THIRDS_HZ
from engine.ground_factor import g_from_sigma
from engine.impedance import RIGID, DelanyBazley, Material
from engine.section import Section, refuse
from engine.section.images import ImagePlane, image_planes
from engine.section.outlines import ground_line
from engine.section.solution import Solution
from engine.sound_speed import LogLinear

_TONES_PER_CALL = 32


def _planes(section: Section) -> list[ImagePlane]:
    refuse(section.kirchhoff, "it asks for 'kirchhoff' edges")
    refuse(section.source == "line", "it has a line source")
    refuse(not isinstance(section.weather, LogLinear), "its 'weather' is a table")
    refuse(section.disturbed or section.linearise, "its 'weather' is disturbed or linearised")
    section = section.along_path()
    planes = image_planes(section, np.array([complex(*section.receiver_point)]))
    ends = planes[0].section.source_height, planes[0].section.receiver_height
    refuse(min(ends) < 0, "the source or the receiver is under an obstacle")
    return planes


def _mirrors(plane: Section, frequencies: np.ndarray) -> list:
    """Return each wall's x, top and absorption at normal incidence."""
    return [
        (mirror.x, float(plane.elevation(mirror.x)) + mirror.height, mirror.material.absorption(frequencies))
        for mirror in plane.mirrors
    ]


def _sum_planes(
    method: str, planes: list[ImagePlane], frequencies: np.ndarray, excess_db: Callable[[Section], np.ndarray]
) -> Solution:
    """Add the planes' energies, each relative to the free field at the direct distance."""
    distances = [abs(plane.receivers[0] - complex(*plane.section.source_point)) for plane in planes]
    energy = np.zeros(len(frequencies))
    for plane, distance in zip(planes, distances, strict=True):
        energy += 10 ** (excess_db(plane.section) / 10) * (distances[0] / distance) ** 2
    notes = (f"Reflections up to order {planes[-1].order} are added as energies.",) if planes[1:] else ()
    return Solution(frequencies, 10 * np.log10(energy)[None, None], (method,) * len(frequencies), notes)


def _mean_profile(plane: Section) -> tuple[float, float]:
    """Return a and b with the wind averaged over the legs, since the model takes one profile for a path."""
    weather = plane.weather
    assert isinstance(weather, LogLinear)
    lengths = np.diff([plane.x[0], *(mirror.x for mirror in plane.mirrors), plane.x[-1]])
    lost = 1 - float(np.average([*(mirror.wind for mirror in plane.mirrors), plane.wind], weights=lengths))
    a_wind, b_wind = weather.wind_parts
    return weather.a - lost * a_wind, weather.b - lost * b_wind


def check_harmonoise(section: Section) -> None:
    """Raise `UnsuitableError` if the Harmonoise engineering model cannot treat the section."""
    _planes(section)


def solve_harmonoise(section: Section) -> Solution:
    """Solve a section with the Harmonoise engineering model."""
    from engine.harmonoise import excess_db

    wanted = section.frequencies
    # A band depends a little on the other bands, so all are solved whatever the highest one asked for.
    solved = np.unique(wanted) if section.tones else THIRDS_HZ

    def spectrum(plane: Section) -> np.ndarray:
        a, b = _mean_profile(plane)
        parts = [
            excess_db(
                plane.x,
                plane.z,
                np.array([material.admittance(frequencies) for material in plane.ground]),
                plane.source_height,
                plane.receiver_height,
                a=a,
                b=b,
                turbulence=plane.turbulence,
                source_height_sd=plane.source_height_sd,
                receiver_height_sd=plane.receiver_height_sd,
                frequencies=frequencies,
                tones=bool(plane.tones),
                mirrors=_mirrors(plane, frequencies),
            )
            for frequencies in np.array_split(solved, -(-len(solved) // _TONES_PER_CALL))
        ]
        return np.concatenate(parts)[np.searchsorted(solved, wanted)]

    return _sum_planes("harmonoise", _planes(section), wanted, spectrum)


def _ground_factor(material: Material) -> float | None:
    if isinstance(material, DelanyBazley) and np.isinf(material.thickness_m):
        return g_from_sigma(material.sigma_kpa_s_m2)
    return 0.0 if material == RIGID else None


def _ground_factors(plane: Section) -> list[float]:
    """Return G for each segment. The method has no use for the material of a wall's face."""
    factors = [_ground_factor(material) for material in plane.ground]
    refuse(
        any(g is None and not wall for g, wall in zip(factors, ground_line(plane).walls, strict=True)),
        "a ground has no ground factor G: only rigid ground and a plain flow resistivity have one",
    )
    return [g or 0.0 for g in factors]


def check_cnossos(section: Section) -> None:
    """Raise `UnsuitableError` if CNOSSOS-EU cannot treat the section."""
    refuse(bool(section.tones), "it asks for 'tones', and the method has only octaves")
    refuse(section.max_frequency < OCTAVES_NOMINAL_HZ[0], "its 'max_frequency' is below the lowest octave")
    refuse(
        not section.weather.still and section.favourable is None,
        "it has 'weather', and the method takes 'favourable' instead",
    )
    refuse(section.turbulence > 0, "it has 'turbulence'")
    refuse(section.source_height_sd + section.receiver_height_sd > 0, "it has a spread of heights")
    for plane in _planes(section):
        _ground_factors(plane.section)


def solve_cnossos(section: Section) -> Solution:
    """Solve a section with CNOSSOS-EU."""
    from engine.cnossos import excess_db

    wanted = section.max_frequency >= OCTAVES_NOMINAL_HZ

    def spectrum(plane: Section) -> np.ndarray:
        return excess_db(
            plane.x,
            plane.z,
            _ground_factors(plane),
            plane.source_height,
            plane.receiver_height,
            favourable=plane.favourable or 0.0,
            mirrors=_mirrors(plane, OCTAVES_NOMINAL_HZ),
        )[wanted]

    return _sum_planes("cnossos", _planes(section), OCTAVES_NOMINAL_HZ[wanted], spectrum)
