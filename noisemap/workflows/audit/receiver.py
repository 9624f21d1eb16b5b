"""One receiver's paths, by the run's engine and as waves.

Both sides solve the same sections with no turbulence and no limit on attenuation. Both then get the energy that
Harmonoise scatters into shadows.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from engine.bands import THIRDS_HZ, decibels
from engine.harmonoise.parameters import make_parameters
from engine.integration.driver import Solver
from engine.integration.profiles import section_of
from noisemap.checks.prepare import Prepared
from noisemap.indicators import INDICATORS, LDEN, LNIGHT, lden_weights, levels_db
from noisemap.propagation.accuracy import acoustics_of, effort_for, for_waves
from noisemap.propagation.reference.pe_cache import PeCache, RunAssignment
from noisemap.propagation.reference.pe_run import SOLVED_BY, STEEP, WEAK
from noisemap.propagation.reference.requests import Tracer
from noisemap.propagation.reference.summation import path_energies
from noisemap.propagation.tiles import window_for
from noisemap.workflows.audit.selection import Chosen
from noisemap.workflows.explain.terms import TERMS, stages

_FREE, _SOLVED = TERMS.index("air"), TERMS.index("scattering")


class Case:
    """The audit of one receiver."""

    def __init__(self, prepared: Prepared, chosen: Chosen, pe_cache: PeCache) -> None:
        study, project = prepared.blocks.study, prepared.blocks.study.project
        self.chosen, self._pe_cache, self._hours = chosen, pe_cache, project.periods.hours
        window, placed = window_for(study, chosen.point)
        effort = effort_for(project, project.propagation.accuracy)
        mapped = Solver(acoustics_of(study, prepared.climate), window.scene, window.sources, effort)
        energy, listed, _ = mapped.solve(placed, keep_paths=True)
        self.levels = levels_db(energy.sum(axis=(0, 1)), self._hours)

        tracer = Tracer.of(study, for_waves(study, prepared.climate), window)
        tracer = replace(tracer, limit="none", accuracy="standard", weak_share=0.0)
        solver = tracer.solver()
        self.requests, paths, _ = tracer.trace(solver, placed)
        sections = [section_of(solver, placed, paths, row) for row in range(paths.size)]
        calm, free = acoustics_of(study, prepared.climate, turbulence=0.0), self.requests.rows["free"].astype(float)
        engine, segments = (
            calm.with_room(len(solver.workspace.profile_buffers.vertices)),
            window.sources.segments[paths["segment"]],
        )
        self.engineering = np.reshape(
            [
                stages(engine, *each)[_SOLVED] / np.maximum(stages(solver.engine, *each)[_FREE], 1e-300)
                for each in zip(sections, paths, segments, strict=True)
            ],
            (-1, 3),
        ) * free.sum(axis=2)
        lengths = np.array([section.profile.vertices["x"][-1] for section in sections])
        nothing = np.zeros((0, THIRDS_HZ.size))
        per_metre = make_parameters(THIRDS_HZ, nothing, nothing, turbulence=project.weather.turbulence).settings[
            "scattering"
        ]
        self.scattered = free @ per_metre[0, : THIRDS_HZ.size] * (lengths * (paths["order"] == 0))[:, None]

        # Paths round vertical edges have no section that a wave solver can take.
        power = window.sources.segments["power"][listed["segment"]]
        each = (listed["transfer"] * power).sum(axis=2) @ lden_weights(self._hours) * listed["length"]
        lden = (self.engineering + self.scattered) @ lden_weights(self._hours)
        self.shares = lden / max(lden.sum(), 1e-300) * each[listed["route"] == 0].sum() / max(each.sum(), 1e-300)
        self.assignments = pe_cache.assignments(self.requests)
        owners = window.owners[paths["segment"]]
        self._labels = pd.DataFrame(
            {
                "file": pd.Series([source for source, _ in owners], dtype="string"),
                "feature": pd.Series([str(feature) for _, feature in owners], dtype="string"),
                "reflections": paths["order"],
                "length": lengths,
                "geometry": [shapely.linestrings(section.route.real, section.route.imag) for section in sections],
            }
        )

    def wanted(self) -> list[tuple[float, RunAssignment]]:
        """Return its marches, strongest first, each with the share that those before it cover."""
        shares = np.array([self.shares[assignment.rows].sum() for assignment in self.assignments])
        order = np.argsort(-shares, kind="stable")
        return [
            (before, self.assignments[n])
            for before, n in zip(shares[order].cumsum() - shares[order], order, strict=True)
        ]

    def outcome(self) -> tuple[dict[str, float], pd.DataFrame]:
        """Return the receiver's row, and a table of its paths whose marches are solved."""
        assignments = [assignment for assignment in self.assignments if self._pe_cache.load(assignment.pe_run)]
        energy, solved_by = path_energies(self.requests, assignments, self._pe_cache, "none")
        by_band = energy.sum(axis=1)
        unsolved = (by_band * ((solved_by >= STEEP) & (solved_by <= WEAK))).sum(axis=1)
        rows = np.flatnonzero((unsolved < 0.5 * by_band.sum(axis=1)) & (self.shares > 0))
        sides = (np.array([self.engineering, energy.sum(axis=2)]) + self.scattered)[:, rows]
        whole, each = levels_db(sides.sum(axis=1), self._hours), decibels(sides @ lden_weights(self._hours))
        difference = whole[0] - whole[1]
        row = {
            **{INDICATORS[n]: self.levels[n] for n in (LDEN, LNIGHT)},
            **{f"{INDICATORS[n]}_reference": self.levels[n] - difference[n] for n in (LDEN, LNIGHT)},
            **{f"{INDICATORS[n]}_difference": difference[n] for n in (LDEN, LNIGHT)},
            "solved_share": self.shares[rows].sum(),
            "paths": rows.size,
        }
        loudest = np.where(solved_by < STEEP, by_band, -1)[rows].argmax(axis=1)
        solvers = pd.array(np.array(SOLVED_BY)[solved_by[rows, loudest]], dtype="string")
        paths = self._labels.iloc[rows].assign(
            share=self.shares[rows], lden_difference=each[0] - each[1], solver=solvers
        )
        return row, paths.sort_values("share", ascending=False, kind="stable")
