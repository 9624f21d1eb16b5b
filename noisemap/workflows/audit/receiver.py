"""One receiver's paths, by the run's engine and as waves.

Both sides solve the same sections with no turbulence and no limit on attenuation. Both then get the energy that
Harmonoise scatters into shadows.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from engine.bands import THIRDS_HZ, decibels
from engine.harmonoise.parameters import scattering_per_m
from engine.integration.profiles import path_geometries
from engine.method import method_named
from noisemap.checks.prepare import Prepared
from noisemap.indicators import INDICATORS, LDEN, LNIGHT, lden_weights, levels_db
from noisemap.propagation.reference.pe_cache import PeCache, RunAssignment
from noisemap.propagation.reference.pe_run import SOLVED_BY, STEEP, WEAK
from noisemap.propagation.reference.requests import PathTracer
from noisemap.propagation.reference.summation import path_energies
from noisemap.propagation.solver import acoustics_for, solver_for
from noisemap.workflows.audit.selection import AuditPoint
from noisemap.workflows.explain.terms import TERMS, energies_by_term

_FREE, _SOLVED = TERMS.index("air"), TERMS.index("scattering")


class ReceiverAudit:
    """The audit of one receiver."""

    def __init__(self, prepared: Prepared, chosen: AuditPoint, pe_cache: PeCache) -> None:
        study, project = prepared.blocks.study, prepared.blocks.study.project
        self.chosen, self._pe_cache, self._hours = chosen, pe_cache, project.periods.hours
        solver, window, receivers = solver_for(prepared, chosen.point)
        energy, listed, _ = solver.solve(receivers, keep_paths=True)
        self.levels = levels_db(energy.sum(axis=(0, 1)), self._hours)

        tracer = PathTracer.of(study, acoustics_for(prepared, method_named("reference")), window)
        tracer = replace(tracer, limit="none", accuracy="standard", weak_share=0.0)
        self.requests, paths, _ = tracer.trace(tracer.solver(), receivers)
        geometries = path_geometries(window.scene, window.sources.segments, receivers, paths)
        by_method = energies_by_term(acoustics_for(prepared, turbulence=False), window, paths, geometries)[:, _SOLVED]
        in_free_field = energies_by_term(tracer.acoustics, window, paths, geometries)[:, _FREE]
        free = self.requests.rows["free"].astype(float)
        self.engineering = by_method / np.maximum(in_free_field, 1e-300) * free.sum(axis=2)
        lengths = np.array([geometry.profile.vertices["x"][-1] for geometry in geometries])
        per_metre = scattering_per_m(THIRDS_HZ, project.weather.turbulence)
        self.scattered = free @ per_metre * (lengths * (paths["order"] == 0))[:, None]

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
                "geometry": [shapely.linestrings(geometry.route.real, geometry.route.imag) for geometry in geometries],
            }
        )

    def wanted(self) -> list[tuple[float, RunAssignment]]:
        """Return its PE runs, strongest first, each with the share that those before it cover."""
        shares = np.array([self.shares[assignment.rows].sum() for assignment in self.assignments])
        order = np.argsort(-shares, kind="stable")
        return [
            (before, self.assignments[n])
            for before, n in zip(shares[order].cumsum() - shares[order], order, strict=True)
        ]

    def outcome(self) -> tuple[dict[str, float], pd.DataFrame]:
        """Return the receiver's row, and a table of its paths whose PE runs are solved."""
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
