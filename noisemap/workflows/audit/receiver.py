"""One receiver's paths, by the run's engine and as waves.

Both sides solve the same sections with no turbulence and no limit on attenuation. Both then get the energy that
Harmonoise scatters into shadows.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from engine.bands import THIRDS_HZ, decibels
from engine.harmonoise.parameters import make_model
from engine.integration.driver import Solver
from engine.integration.profiles import section_of
from noisemap.checks.prepare import Prepared
from noisemap.indicators import INDICATORS, LDEN, LNIGHT, lden_weights, levels_db
from noisemap.propagation.accuracy import acoustics_of, effort_for, for_waves
from noisemap.propagation.reference.pe_cache import Library, Use
from noisemap.propagation.reference.pe_run import STEEP, WAYS, WEAK
from noisemap.propagation.reference.requests import Tracer
from noisemap.propagation.reference.summation import heard
from noisemap.propagation.tiles import window_for
from noisemap.workflows.audit.selection import Chosen
from noisemap.workflows.explain.terms import TERMS, stages

_FREE, _SOLVED = TERMS.index("air"), TERMS.index("scattering")


class Case:
    """The audit of one receiver."""

    def __init__(self, prepared: Prepared, chosen: Chosen, library: Library) -> None:
        study, project = prepared.plan.study, prepared.plan.study.project
        self.chosen, self._library, self._hours = chosen, library, project.periods.hours
        window, placed = window_for(study, chosen.spot)
        effort = effort_for(project, project.propagation.accuracy)
        mapped = Solver(acoustics_of(study, prepared.climate), window.scene, window.sources, effort)
        energy, listed, _ = mapped.solve(placed, keep_paths=True)
        self.levels = levels_db(energy.sum(axis=(0, 1)), self._hours)

        tracer = Tracer.of(study, for_waves(study, prepared.climate), window)
        tracer = replace(tracer, limit="none", accuracy="standard", weak_share=0.0)
        solver = tracer.solver()
        self.demand, paths, _ = tracer.trace(solver, placed)
        sections = [section_of(solver, placed, paths, row) for row in range(paths.size)]
        calm, free = acoustics_of(study, prepared.climate, turbulence=0.0), self.demand.rows["free"].astype(float)
        engine, pieces = calm.with_room(len(solver.work.bench.vertices)), window.sources.pieces[paths["piece"]]
        self.engineering = np.reshape(
            [
                stages(engine, *each)[_SOLVED] / np.maximum(stages(solver.engine, *each)[_FREE], 1e-300)
                for each in zip(sections, paths, pieces, strict=True)
            ],
            (-1, 3),
        ) * free.sum(axis=2)
        lengths = np.array([section.profile.vertices["x"][-1] for section in sections])
        nothing = np.zeros((0, THIRDS_HZ.size))
        per_metre = make_model(THIRDS_HZ, nothing, nothing, turbulence=project.weather.turbulence).settings[
            "scattering"
        ]
        self.scattered = free @ per_metre[0, : THIRDS_HZ.size] * (lengths * (paths["order"] == 0))[:, None]

        # Paths round vertical edges have no section that a wave solver can take.
        power = window.sources.pieces["power"][listed["piece"]]
        each = (listed["transfer"] * power).sum(axis=2) @ lden_weights(self._hours) * listed["length"]
        lden = (self.engineering + self.scattered) @ lden_weights(self._hours)
        self.shares = lden / max(lden.sum(), 1e-300) * each[listed["route"] == 0].sum() / max(each.sum(), 1e-300)
        self.uses = library.uses(self.demand)
        owners = window.owners[paths["piece"]]
        self._labels = pd.DataFrame(
            {
                "file": pd.Series([source for source, _ in owners], dtype="string"),
                "feature": pd.Series([str(feature) for _, feature in owners], dtype="string"),
                "reflections": paths["order"],
                "length": lengths,
                "geometry": [shapely.linestrings(section.route.real, section.route.imag) for section in sections],
            }
        )

    def wanted(self) -> list[tuple[float, Use]]:
        """Return its marches, strongest first, each with the share that those before it cover."""
        shares = np.array([self.shares[use.rows].sum() for use in self.uses])
        order = np.argsort(-shares, kind="stable")
        return [(before, self.uses[n]) for before, n in zip(shares[order].cumsum() - shares[order], order, strict=True)]

    def outcome(self) -> tuple[dict[str, float], pd.DataFrame]:
        """Return the receiver's row, and a table of its paths whose marches are solved."""
        uses = [use for use in self.uses if self._library.load(use.march)]
        energy, ways = heard(self.demand, uses, self._library, "none")
        by_band = energy.sum(axis=1)
        unsolved = (by_band * ((ways >= STEEP) & (ways <= WEAK))).sum(axis=1)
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
        loudest = np.where(ways < STEEP, by_band, -1)[rows].argmax(axis=1)
        solvers = pd.array(np.array(WAYS)[ways[rows, loudest]], dtype="string")
        paths = self._labels.iloc[rows].assign(
            share=self.shares[rows], lden_difference=each[0] - each[1], solver=solvers
        )
        return row, paths.sort_values("share", ascending=False, kind="stable")
