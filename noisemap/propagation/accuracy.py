"""An engine's tables for one study, and how hard it works at each accuracy."""

import math
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.air import absorption_db_per_m
from engine.bands import OCTAVE_CENTRES, OCTAVE_OF_THIRD, OCTAVES_HZ, THIRDS_A_WEIGHT_DB, THIRDS_HZ
from engine.cnossos import longterm as cnossos
from engine.cnossos import parameters as cnossos_model
from engine.harmonoise import longterm as harmonoise
from engine.harmonoise import parameters as harmonoise_model
from engine.integration.receivers import ALL_WEATHER, SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.beam_tracing import BeamSettings
from engine.pathfinder.importance import RAYS, Screening
from noisemap.config.project import Project
from noisemap.inputs.study import Study
from noisemap.weather.climate import Climate

_SCREENING = {"cnossos": Screening(80.0, 0.003, 0.3, 2.5e-4), "harmonoise": Screening(100.0, 0.001, 1.0, 2.5e-4)}


class _Sampling(NamedTuple):
    beams: int
    far_beams: int
    reflected_beams: int  # per order
    paths: int
    sparse_paths: int
    weather_draws: int


_SAMPLING = {
    ("cnossos", "standard"): _Sampling(40, 40, 500, 160, 768, 0),
    ("harmonoise", "standard"): _Sampling(64, 64, 900, 256, 768, 3),
    ("cnossos", "draft"): _Sampling(36, 11, 90, 32, 32, 0),
    ("harmonoise", "draft"): _Sampling(36, 12, 110, 32, 32, 2),
}
_SPIKE = 8.0
#: Where every path is solved, beams are still sampled beyond this many per order and per beam round the receiver.
#: Only the third and higher orders in a dense town get there.
_EXHAUSTIVE_BUDGET = 4000
_RAYS_PER_STEP = 4


def effort_for(project: Project, accuracy: str) -> SamplingSettings:
    """Return the effort that an accuracy stands for."""
    settings = project.propagation

    def sweep(beams: int, budget: int) -> BeamSettings:
        return BeamSettings(
            beams, budget, beams, float(settings.max_distance), settings.reflections, _SCREENING[project.engine]
        )

    if accuracy == "exact":
        step = min(RAYS, max(_RAYS_PER_STEP, round(settings.exact_step * 16 * RAYS / 360)))
        beams = max(8, math.ceil(360 * step / (settings.exact_step * RAYS)))
        lines, points = sweep(beams, _EXHAUSTIVE_BUDGET), sweep(32, 4 * _EXHAUSTIVE_BUDGET)
        return SamplingSettings(lines, points, 0, 0, step, 0.0, ALL_WEATHER, settings.lateral)
    chosen = _SAMPLING[project.engine, accuracy]
    lines = sweep(chosen.beams, chosen.reflected_beams)._replace(far_beams=chosen.far_beams)
    return SamplingSettings(
        lines,
        sweep(16, chosen.reflected_beams),
        chosen.paths,
        chosen.sparse_paths,
        RAYS,
        _SPIKE,
        chosen.weather_draws,
        settings.lateral,
    )


def _air(study: Study, climate: Climate, frequencies_hz: np.ndarray) -> np.ndarray:
    air = (climate.temperature_c, climate.humidity_pct, study.project.weather.pressure)
    return absorption_db_per_m(frequencies_hz, *air).astype(np.float32)


def _absorption(study: Study) -> np.ndarray:
    """Return that of each wall surface, by octave."""
    return np.array([wall.absorption for wall in study.walls.items]).reshape(-1, 8)


def _cnossos(study: Study, climate: Climate, absorption: np.ndarray) -> cnossos.CnossosState:
    return cnossos.CnossosState(
        cnossos_model.make_parameters(np.array([ground.g for ground in study.grounds.items]), absorption),
        np.tile(_air(study, climate, OCTAVES_HZ), 2),
        np.ascontiguousarray(climate.favourable),
        np.zeros(0, int),
        np.zeros(cnossos_model.LANES, np.float32),
    )


def _harmonoise(
    study: Study, climate: Climate, absorption: np.ndarray, turbulence: float
) -> harmonoise.HarmonoiseState:
    admittance = np.array([ground.material.admittance(THIRDS_HZ) for ground in study.grounds.items])
    shapes = np.reshape(study.shapes.items, (-1, 3, THIRDS_HZ.size)) * 10 ** (THIRDS_A_WEIGHT_DB / 10)
    return harmonoise.HarmonoiseState(
        harmonoise_model.make_parameters(THIRDS_HZ, admittance, absorption, turbulence=turbulence),
        harmonoise_model.pad(_air(study, climate, THIRDS_HZ)),
        np.ascontiguousarray(harmonoise_model.pad(shapes), np.float32),
        np.ascontiguousarray(climate.classes[:, :2]),
        np.ascontiguousarray(climate.weights),
        np.zeros(len(climate.classes) + 1, harmonoise.BEND),
        np.zeros(0, harmonoise_model.POINT),
        np.zeros(0, int),
        np.zeros((3, harmonoise_model.LANES), np.float32),
    )


def _with_gains(
    engine: cnossos.CnossosState | harmonoise.HarmonoiseState, absorption: np.ndarray, study: Study
) -> Acoustics:
    reflectance = 1 - absorption
    return Acoustics(engine, reflectance[:, 2:6].mean(axis=1) + 0.01 * reflectance.max(axis=1), len(study.groups.items))


def acoustics_of(study: Study, climate: Climate, turbulence: float | None = None) -> Acoustics:
    """Tabulate the study's engineering engine, by default with the project's turbulence."""
    project, absorption = study.project, _absorption(study)
    if project.engine == "cnossos":
        return _with_gains(_cnossos(study, climate, absorption), absorption, study)
    turbulence = project.weather.turbulence if turbulence is None else turbulence
    return _with_gains(
        _harmonoise(study, climate, absorption.take(OCTAVE_OF_THIRD, axis=1), turbulence), absorption, study
    )


def for_waves(study: Study, climate: Climate) -> Acoustics:
    """Tabulate Harmonoise as it stands in for the wave solvers: with their barrier materials, and no turbulence."""
    absorption = _absorption(study).take(OCTAVE_OF_THIRD, axis=1)
    for row, wall in zip(absorption, study.walls.items, strict=True):
        if wall.material:
            row[:] = wall.material.absorption(THIRDS_HZ)
    acoustics = _with_gains(_harmonoise(study, climate, absorption, 0.0), absorption[:, OCTAVE_CENTRES], study)
    return replace(acoustics, marks=np.array([zlib.crc32(repr(wall).encode()) for wall in study.walls.items], int))
