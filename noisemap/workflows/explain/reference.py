"""The paths of one receiver by the reference engine."""

from contextlib import closing
from pathlib import Path

import numpy as np

from engine.integration.profiles import section_of
from noisemap.checks.prepare import Prepared
from noisemap.propagation.accuracy import for_waves
from noisemap.propagation.reference.pe_cache import FOLDER, PeCache
from noisemap.propagation.reference.pe_run import STEEP
from noisemap.propagation.reference.requests import Tracer
from noisemap.propagation.reference.summation import path_energies
from noisemap.propagation.tiles import window_for
from noisemap.propagation.workers import Threads
from noisemap.workflows.explain.terms import TERMS, Traced, stages


def trace_waves(prepared: Prepared, point: np.ndarray, out: Path, results: Path | None) -> Traced:
    """Solve a receiver as a run does. A wave has no separate terms, so those are Harmonoise's, and `other` the rest.

    The marches are those of the run whose folder holds `out`, or else those in the project's own `results`.
    """
    study = prepared.blocks.study
    window, placed = window_for(study, point)
    tracer = Tracer.of(study, for_waves(study, prepared.climate), window)
    home = next((folder for folder in (out.parent, results) if folder and (folder / FOLDER).is_dir()), out)
    solver, pe_cache = tracer.solver(), PeCache(study, prepared.climate, home / FOLDER)
    requests, paths, undirected = tracer.trace(solver, placed)
    assignments = pe_cache.assignments(requests)
    missing = pe_cache.missing(assignment.pe_run for assignment in assignments)
    with closing(Threads(None if len(missing) > 20 else 1)) as workers:
        list(pe_cache.solving(missing, workers))
    energy, solved_by = path_energies(requests, assignments, pe_cache, tracer.limit)

    sections = [section_of(solver, placed, paths, row) for row in range(len(paths))]
    engine, segments = (
        tracer.acoustics.with_room(len(solver.workspace.profile_buffers.vertices)),
        window.sources.segments[paths["segment"]],
    )
    energies = np.reshape(
        [stages(engine, *each) for each in zip(sections, paths, segments, strict=True)], (-1, len(TERMS), 3)
    )
    # Each part of a bundle has its own distance, and one path stands for them all.
    energies[:, 1:] *= (undirected / np.maximum(energies[:, TERMS.index("air")], 1e-300))[:, None]
    energies[:, -1] = energy.sum(axis=2)
    return Traced(window, paths, sections, energies, (energy * (solved_by >= STEEP)[:, None]).sum(axis=2))
