"""From receivers to the sections that they need solved. This runs on a worker, and solves no wave."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.bands import OCTAVE_OF_THIRD, THIRDS_HZ
from engine.compiler.records import record_type
from engine.geometry import bearing_row
from engine.harmonoise.longterm import HarmonoiseState
from engine.integration.driver import Solver
from engine.integration.profile_batch import ProfileBatch, build_batch
from engine.integration.receivers import SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.scene import PATH, PERIODS, ReceiverArrays
from noisemap.config.project import Project
from noisemap.inputs.study import Study
from noisemap.propagation.accuracy import sampling_for
from noisemap.propagation.reference.quantise import COARSE, FINE, RoundedSection, barrier_at, position_of
from noisemap.propagation.reference.sectors import group_by_sector
from noisemap.propagation.scene import Window
from noisemap.propagation.solver import checked_solver

#: At each accuracy, the weakest paths that together carry this share of a level are left to Harmonoise.
_WEAK_SHARE = {"exact": 0.0, "standard": 0.02, "draft": 0.1}
#: The errors of rounding average out over many paths. One that carries more than this share is rounded finely.
_DOMINANT_SHARE = {"standard": 0.2, "draft": 1.0}
#: Sources are listed in steps of this many degrees, or less for a narrow sector.
_STEP_DEG = 2.0

#: The paths of one sector, for which one section stands.
REQUEST = record_type(
    free=("f4", (PERIODS, THIRDS_HZ.size)),  # A-weighted energy in a free field
    filled=("f4", (PERIODS, THIRDS_HZ.size)),  # Harmonoise's excess, as an energy
    receiver_index="f8",  # among the receivers of its PE run; fractional between two
    receiver="i4",
    group="i4",
    section="i4",  # -1 for one that is too weak for a PE run
    bearing="i4",  # a row of the weather tables
)


class PathRequests(NamedTuple):
    """The requests of some receivers, and the sections that they number."""

    rows: np.ndarray
    sections: list[RoundedSection]


class ReceiverPaths(NamedTuple):
    """One receiver's requests, with the path that stands for each row."""

    requests: PathRequests
    paths: np.ndarray
    undirected: np.ndarray  # [rows, periods]: the free field, were the source not directional


def _listing_sampling(project: Project) -> SamplingSettings:
    """Return the sampling that lists every path, in steps well within a sector."""
    fine = project.propagation.model_copy(update={"exact_step": min(_STEP_DEG, project.reference.sector / 4)})
    return sampling_for(project.model_copy(update={"engine": "reference", "propagation": fine}), "exact")


@dataclass(frozen=True)
class PathTracer:
    """All that tracing needs within one window. It can be sent to other machines."""

    acoustics: Acoustics
    window: Window
    features: np.ndarray  # numbers the feature of each segment
    devices: np.ndarray  # the barriers that have a top or a material
    sampling: SamplingSettings
    sector: float
    limit: str
    accuracy: str
    weak_share: float

    @classmethod
    def of(cls, study: Study, acoustics: Acoustics, window: Window) -> "PathTracer":
        """Return the tracer for a study's settings. `acoustics` are those of the method `reference`."""
        project, edges = study.project, window.scene.edges
        special = [number for number, wall in enumerate(study.walls.items) if wall.top or wall.material]
        return cls(
            acoustics,
            window._replace(polygons=np.empty(0), owners=np.empty(0)),
            pd.factorize(window.owners)[0],
            edges[(edges["region"] < 0) & np.isin(edges["surface"], special)],
            _listing_sampling(project),
            project.reference.sector,
            project.reference.attenuation_limit,
            project.propagation.accuracy,
            _WEAK_SHARE[project.propagation.accuracy],
        )

    @property
    def state(self) -> HarmonoiseState:
        """Harmonoise in the study's weather."""
        return self.acoustics.state

    def solver(self) -> Solver:
        """Return a solver for one thread to list the paths, which it solves in still air."""
        still = self.state._replace(classes=np.zeros((1, 2)), weights=np.ones((*self.state.weights.shape[:2], 1)))
        return checked_solver(
            replace(self.acoustics, state=still), self.window.scene, self.window.sources, self.sampling
        )

    def _shares(self, rows: np.ndarray, batch: ProfileBatch) -> np.ndarray:
        """Return the largest share that each row may have of any group's level in any period."""
        energy = (rows["free"] * batch.thirds("expected")[:, None]).sum(axis=2, dtype=float)
        totals = np.full((self.acoustics.groups, PERIODS), 1e-300)
        np.add.at(totals, rows["group"], energy)
        return (energy / totals[rows["group"]]).max(axis=1)

    def trace(self, solver: Solver, receivers: ReceiverArrays) -> ReceiverPaths:
        """Find the paths of one receiver, group them by sector, and round the sections of the strong ones."""
        scene, sources = self.window.scene, self.window.sources
        listed = solver.solve(receivers, keep_paths=True).paths
        paths, free = group_by_sector(
            scene, sources, self.features, self.state, receivers.records[0], listed, self.sector
        )
        batch = build_batch(solver, self.state, receivers, np.asarray(paths, PATH), self.limit)
        rows = np.zeros(paths.size, REQUEST)
        rows["free"], rows["filled"] = free * batch.directivity[..., OCTAVE_OF_THIRD], batch.thirds("excess")
        rows["group"], rows["section"] = sources.segments["group"][paths["segment"]], -1
        shares, sections = self._shares(rows, batch), dict[RoundedSection, int]()
        order = np.argsort(shares, kind="stable")
        barriers = partial(barrier_at, self.devices) if self.devices.size else None
        for row in np.sort(order[shares[order].cumsum() > self.weak_share]).tolist():
            reflections, rounding = int(paths["order"][row]), None
            if self.accuracy != "exact":
                rounding = FINE if shares[row] > _DOMINANT_SHARE[self.accuracy] else COARSE
            route = batch.summaries["route"][row, : reflections + 2].tolist()
            position = position_of(batch.profile(row, reflections), route, rounding, barriers)
            rows["section"][row] = sections.setdefault(position.rounded, len(sections))
            rows["receiver_index"][row] = position.receiver_index
            rows["bearing"][row] = bearing_row(position.travel)
        exists = batch.summaries["vertices"] > 0
        return ReceiverPaths(PathRequests(rows[exists], list(sections)), paths[exists], free[exists].sum(axis=2))


def trace_all(tracer: PathTracer, receivers: ReceiverArrays) -> tuple[PathRequests, float]:
    """Return the requests of some receivers, and the CPU seconds that finding them took."""
    solver, sections, parts = tracer.solver(), dict[RoundedSection, int](), [np.zeros(0, REQUEST)]
    nobody = receivers._replace(records=receivers.records[:0])
    build_batch(solver, tracer.state, nobody, np.zeros(0, PATH), tracer.limit)  # compiling does not count as work
    start = time.thread_time()
    for number in range(receivers.records.size):
        rows, own = tracer.trace(solver, receivers._replace(records=receivers.records[number : number + 1])).requests
        numbers = np.array([*(sections.setdefault(rounded, len(sections)) for rounded in own), -1])
        rows["receiver"], rows["section"] = number, numbers[rows["section"]]
        parts.append(rows)
    return PathRequests(np.concatenate(parts, dtype=REQUEST), list(sections)), time.thread_time() - start
