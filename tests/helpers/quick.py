"""Levels from the readers and the kernels, without the time that writing files takes."""

import numpy as np

from noisemap.checks.prepare import prepare
from noisemap.indicators import LDEN, levels_db
from noisemap.propagation.solver import solver_for
from tests.helpers.scenes import project_at


def quick_levels(project):
    """Return the four indicators at a project's own receivers."""
    prepared = prepare(project)
    blocks, study = prepared.blocks, prepared.blocks.study
    points = np.concatenate([(block := blocks.block(key)).points[block.to_solve] for key in blocks.keys])
    levels = np.full((len(study.points.places), 4), np.nan)
    if points.size:
        solver, _, receivers = solver_for(prepared, points)
        energy = solver.solve(receivers).energy
        assert np.isfinite(energy).all()
        levels[points["owner"]] = levels_db(energy.sum(axis=1), project.periods.hours)
    return levels


def quick_lden(points, **settings):
    return quick_levels(project_at(points, **settings))[:, LDEN]


def compile_engines():
    """Fill the cache, so that parallel test workers do not each compile the same kernels."""
    for engine in ("harmonoise", "cnossos"):
        quick_lden([(0, 10)], engine=engine)
