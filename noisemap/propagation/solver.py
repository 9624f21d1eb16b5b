"""From a prepared project to a solver for some of its receivers."""

import zlib

import numpy as np

from engine.bands import OCTAVE_CENTRES, OCTAVE_OF_THIRD, THIRDS_HZ
from engine.integration.driver import Solver
from engine.integration.receivers import SamplingSettings
from engine.integration.self_test import compile_and_check
from engine.method import Acoustics, Environment, PropagationMethod
from engine.pathfinder.scene import PERIODS, ReceiverArrays, Scene, SourceArrays
from noisemap.checks.prepare import Prepared
from noisemap.propagation.accuracy import sampling_for
from noisemap.propagation.scene import Window, window_for


def acoustics_for(prepared: Prepared, method: PropagationMethod | None = None, *, turbulence: bool = True) -> Acoustics:
    """Return the tables of a method for a study. By default it is the study's own method."""
    study, climate = prepared.blocks.study, prepared.climate
    method, weather, walls = method or study.method, study.project.weather, study.walls.items
    absorption = np.reshape([wall.absorption for wall in walls], (-1, 8)).take(OCTAVE_OF_THIRD, axis=1)
    checksums = np.zeros(len(walls), int)
    for number, wall in enumerate(walls if "barrier_tops" in method.uses else ()):
        checksums[number] = zlib.crc32(repr(wall).encode())
        if wall.material:
            absorption[number] = wall.material.absorption(THIRDS_HZ)
    environment = Environment(
        ground_factors=np.array([ground.g for ground in study.grounds.items]),
        ground_materials=[ground.material for ground in study.grounds.items],
        wall_absorption=absorption,
        third_octave_weights=np.reshape(study.third_octave_weights.items, (-1, PERIODS, THIRDS_HZ.size)),
        temperature_c=climate.temperature_c,
        humidity_pct=climate.humidity_pct,
        pressure_kpa=weather.pressure,
        turbulence=weather.turbulence if turbulence and "turbulence" in method.uses else 0.0,
        favourable=climate.favourable,
        classes=climate.classes[:, :2],
        class_weights=climate.weights,
    )
    # The octaves from 250 Hz to 2 kHz decide most levels. A wall that reflects only outside them must still be sampled.
    reflectance = 1 - absorption[:, OCTAVE_CENTRES]
    broadband = reflectance[:, 2:6].mean(axis=1) + 0.01 * reflectance.max(axis=1)
    return Acoustics(method.name, method.build(environment), broadband, len(study.groups.items), checksums)


def checked_solver(acoustics: Acoustics, scene: Scene, sources: SourceArrays, sampling: SamplingSettings) -> Solver:
    """Return a solver whose kernels are compiled and have met their known spectrum."""
    compile_and_check(acoustics.method_name)
    return Solver(acoustics, scene, sources, sampling)


def solver_for(prepared: Prepared, points: np.ndarray) -> tuple[Solver, Window, ReceiverArrays]:
    """Return the project's solver for some receiver points, the scene within their reach, and the points in it."""
    study = prepared.blocks.study
    window, receivers = window_for(study, points)
    solver = checked_solver(acoustics_for(prepared), window.scene, window.sources, sampling_for(study.project))
    return solver, window, receivers
