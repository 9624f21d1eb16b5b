"""A receiver's level taken apart. Terms are applied in turn to each path's spectrum, so they add up exactly."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from engine import method
from engine.geometry import bearing_row
from engine.integration.profiles import PathGeometry
from engine.method import Acoustics
from engine.pathfinder.scene import PERIODS
from noisemap.propagation.scene import Window

#: `power` is a level, and the others are changes to it. `other` is what remains: a source's directivity, and the
#: scatter of drawing a few weather classes for each path. With the reference engine, it is what the waves add.
TERMS = (*method.TERMS, "other")


class TracedPaths(NamedTuple):
    """All the paths to one receiver."""

    window: Window
    paths: np.ndarray
    geometries: list[PathGeometry]
    energies: np.ndarray  # [paths, terms, periods]
    filled: np.ndarray | None = None  # [paths, periods]: what the reference engine took from Harmonoise


@dataclass(frozen=True)
class Explanation:
    """One receiver's level, path by path and source by source.

    Attributes
    ----------
    x
        The easting of the receiver in the working CRS, in metres.
    y
        Its northing.
    height
        Its height above the ground, in metres.
    levels
        Lday, Levening, Lnight and Lden, in dB(A).
    terms
        The sound power and the changes to it, in dB. They add up to Lden.
    sources
        A table with a row for each source feature. Its column `share` adds up to 1.
    paths
        The same for each path, with its route as the geometry.
    folder
        The folder with the picture and the tables.
    warnings
        What needs attention in the project's input.
    """

    x: float
    y: float
    height: float
    levels: dict[str, float]
    terms: dict[str, float]
    sources: pd.DataFrame
    paths: gpd.GeoDataFrame
    folder: Path
    warnings: list[str] = field(default_factory=list)


def energies_by_term(
    acoustics: Acoustics, window: Window, paths: np.ndarray, geometries: list[PathGeometry]
) -> np.ndarray:
    """Return the A-weighted energy of some paths after each of the TERMS, as [paths, terms, periods]."""
    vertices = max((len(geometry.profile.vertices) for geometry in geometries), default=0)
    state, energies = acoustics.method.allocate(acoustics.state, vertices), np.zeros((len(paths), len(TERMS), PERIODS))
    for path, (profile, route, lateral), out in zip(paths, geometries, energies, strict=True):
        segment = window.sources.segments[path["segment"]]
        power, bearing = segment["power"] * path["length"], bearing_row(route[-1] - route[0])
        spectra = acoustics.method.terms(state, profile, bearing, segment["third_octave_weights"], lateral, power)
        out[:] = [spectrum.sum(axis=1) for spectrum in (*spectra, power * path["transfer"])]
    return energies


def terms_db(energies: np.ndarray) -> np.ndarray:
    """Turn a last axis of energies after each term into the terms."""
    return np.diff(10 * np.log10(np.maximum(energies, 1e-30)), prepend=0)
