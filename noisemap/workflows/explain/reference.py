"""The paths of one receiver by the reference engine."""

from contextlib import closing
from pathlib import Path

import numpy as np

from engine.integration.profiles import path_geometries
from noisemap.checks.prepare import Prepared
from noisemap.propagation.reference.pe_cache import FOLDER, PeCache
from noisemap.propagation.reference.pe_run import STEEP
from noisemap.propagation.reference.requests import PathTracer
from noisemap.propagation.reference.summation import path_energies
from noisemap.propagation.scene import window_for
from noisemap.propagation.solver import acoustics_for
from noisemap.propagation.workers import ThreadPool
from noisemap.workflows.explain.terms import TERMS, TracedPaths, energies_by_term


def trace_waves(prepared: Prepared, point: np.ndarray, out: Path, results: Path | None) -> TracedPaths:
    """Solve a receiver as a run does. A wave has no separate terms, so those are Harmonoise's, and `other` the rest.

    The PE runs are those of the run whose folder holds `out`, or else those in the project's own `results`.
    """
    window, receivers = window_for(prepared.blocks.study, point)
    tracer = PathTracer.of(prepared.blocks.study, acoustics_for(prepared), window)
    home = next((folder for folder in (out.parent, results) if folder and (folder / FOLDER).is_dir()), out)
    pe_cache = PeCache(prepared, home / FOLDER)
    requests, paths, undirected = tracer.trace(tracer.solver(), receivers)
    assignments = pe_cache.assignments(requests)
    missing = pe_cache.missing(assignment.pe_run for assignment in assignments)
    with closing(ThreadPool(None if len(missing) > 20 else 1)) as workers:
        list(pe_cache.solving(missing, workers))
    energy, solved_by = path_energies(requests, assignments, pe_cache, tracer.limit)

    geometries = path_geometries(window.scene, window.sources.segments, receivers, paths)
    energies = energies_by_term(tracer.acoustics, window, paths, geometries)
    # The paths of a sector each have their own distance, and one path stands for them all.
    energies[:, 1:] *= (undirected / np.maximum(energies[:, TERMS.index("air")], 1e-300))[:, None]
    energies[:, -1] = energy.sum(axis=2)
    return TracedPaths(window, paths, geometries, energies, (energy * (solved_by >= STEEP)[:, None]).sum(axis=2))
