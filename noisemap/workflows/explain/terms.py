"""One path's level taken apart. Terms are applied in turn to its spectrum, so they add up exactly, in dB(A)."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from engine.bands import OCTAVE_OF_THIRD, OCTAVES_A_WEIGHT_DB
from engine.cnossos import longterm as cnossos
from engine.cnossos import method as cnossos_single
from engine.compiler.records import Record
from engine.geometry import bearing_row
from engine.harmonoise import longterm as harmonoise
from engine.harmonoise import method as harmonoise_single
from engine.integration.profiles import PathSection
from engine.pathfinder.lateral import LEFT_FAVOURABLE
from engine.profile import PathProfile
from noisemap.propagation.scene import Window

#: `power` is a level, and the others are changes to it. `other` is what remains: a source's directivity, and the
#: scatter of drawing a few weather classes for each path. With the reference engine, it is what the waves add.
TERMS = ("power", "distance", "air", "diffraction", "ground", "walls", "scattering", "other")


class Traced(NamedTuple):
    """All the paths to one receiver."""

    window: Window
    paths: np.ndarray
    sections: list[PathSection]
    energies: np.ndarray  # [paths, terms, periods]
    filled: np.ndarray | None = None  # [paths, periods]: what the reference engine took from Harmonoise


def ends_of(profile: PathProfile) -> tuple[complex, complex]:
    """Return the source and the receiver as x + iz."""
    first, last = profile.vertices[0], profile.vertices[-1]
    return complex(first["x"], first["z"] + profile.source_height), complex(
        last["x"], last["z"] + profile.receiver_height
    )


def _cnossos(
    engine: cnossos.CnossosState, section: PathSection, path: Record, power: np.ndarray, bearing: int
) -> list[np.ndarray]:
    source, receiver = ends_of(section.profile)
    direct = travelled = abs(receiver - source)
    factors, share = np.ones((3, 16), np.float32), engine.favourable[bearing]
    weights = np.column_stack([1 - share, share])
    if path["route"]:
        direct, travelled, between = section.lengths
        cnossos_single.solve_lateral(engine.parameters, section.profile, travelled - direct, between, factors)
        weights = weights * [path["route"] < LEFT_FAVOURABLE, path["route"] >= LEFT_FAVOURABLE]
    else:
        cnossos_single.solve(engine.parameters, section.profile, engine.hull, factors)
    emitted = power * 10 ** (OCTAVES_A_WEIGHT_DB / 10)
    spread = emitted / (10**1.1 * direct**2)
    free = spread * 10 ** (-engine.air_db_per_m[:8] * travelled / 10)
    after = [free * (weights @ factor.reshape(2, 8)) for factor in factors.astype(float).cumprod(axis=0)]
    return [emitted, spread, free, *after, after[-1]]


def _harmonoise(
    engine: harmonoise.HarmonoiseState, section: PathSection, shape: int, power: np.ndarray, bearing: int
) -> list[np.ndarray]:
    source, receiver = ends_of(section.profile)
    weights = engine.weights[bearing]
    factors = np.zeros((len(engine.classes), 4, 32), np.float32)
    for number in np.flatnonzero(weights.any(axis=0)):
        a, b = engine.classes[number]
        harmonoise_single.solve(engine.parameters, section.profile, a, b, engine.points, engine.hull, factors[number])
    emitted = power[:, OCTAVE_OF_THIRD] * engine.shapes[shape, :, :27]
    spread = emitted / (4 * math.pi * abs(receiver - source) ** 2)
    free = spread * 10 ** (-engine.air_db_per_m[:27] * abs(receiver - source) / 10)
    after = [free * (weights @ factor) for factor in factors[:, :3, :27].astype(float).cumprod(axis=1).swapaxes(0, 1)]
    return [emitted, spread, free, *after, after[-1] + free * (weights @ factors[:, 3, :27])]


def stages(
    engine: cnossos.CnossosState | harmonoise.HarmonoiseState, section: PathSection, path: Record, segment: Record
) -> np.ndarray:
    """Return a path's A-weighted energy after each of the TERMS, as [terms, periods]."""
    travel = section.route[-1] - section.route[0]
    bearing = bearing_row(travel)
    power = segment["power"] * path["length"]
    if isinstance(engine, cnossos.CnossosState):
        spectra = _cnossos(engine, section, path, power, bearing)
    else:
        spectra = _harmonoise(engine, section, segment["shape"], power, bearing)
    return np.array([spectrum.sum(axis=1) for spectrum in (*spectra, power * path["transfer"])])


def terms_db(energies: np.ndarray) -> np.ndarray:
    """Turn a last axis of energies after each term into the terms."""
    return np.diff(10 * np.log10(np.maximum(energies, 1e-30)), prepend=0)


@dataclass(frozen=True)
class Explanation:
    """One receiver's level, path by path and source by source. In both tables `share` adds up to 1."""

    x: float
    y: float
    height: float
    levels: dict[str, float]
    terms: dict[str, float]  # of Lden; they add up to it
    sources: pd.DataFrame
    paths: gpd.GeoDataFrame
    folder: Path
