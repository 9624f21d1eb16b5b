"""From receivers to the marches that they need. This runs on a worker, and solves no wave."""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.bands import OCTAVE_OF_THIRD, THIRDS_HZ
from engine.compiler.fingerprint import source_fingerprint
from engine.compiler.records import record_type
from engine.geometry import bearing_row
from engine.harmonoise.longterm import HarmonoiseState
from engine.integration.driver import Solver
from engine.integration.profile_batch import Cuts, cut_all, thirds_of
from engine.integration.receivers import SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.scene import PATH, PERIODS, ReceiverArrays
from noisemap.config.project import Project
from noisemap.inputs.study import Study
from noisemap.propagation.accuracy import effort_for
from noisemap.propagation.reference.quantise import COARSE, FINE, RoundedSection, barrier_at, position_of
from noisemap.propagation.reference.sectors import gather
from noisemap.propagation.scene import Window
from noisemap.propagation.subprocesses import require_same_code

#: At each accuracy, the weakest paths that together carry this share of a level are left to Harmonoise.
_WEAK_SHARE = {"exact": 0.0, "standard": 0.02, "draft": 0.1}
#: The errors of rounding average out over many paths. One that carries more than this share is rounded finely.
_DOMINANT_SHARE = {"standard": 0.2, "draft": 1.0}
#: Sources are listed in steps of this many degrees, or less for a narrow sector.
_STEP_DEG = 2.0

#: A bundle of paths.
ROW = record_type(
    free=("f4", (PERIODS, THIRDS_HZ.size)),  # A-weighted energy in a free field
    filled=("f4", (PERIODS, THIRDS_HZ.size)),  # Harmonoise's excess, as an energy
    stop="f8",
    receiver="i4",
    group="i4",
    shape="i4",  # -1 for one that is too weak for a march
    bearing="i4",  # a row of the weather tables
)


class PathRequests(NamedTuple):
    """The bundles of some receivers, and the shapes that they number."""

    rows: np.ndarray
    shapes: list[RoundedSection]


class Trace(NamedTuple):
    """One receiver's demand, with the path that stands for each row."""

    requests: PathRequests
    paths: np.ndarray
    undirected: np.ndarray  # [rows, periods]: the free field, were the source not directional


def code_version() -> str:
    """Return a hash of all the code that tracing depends on."""
    return source_fingerprint(Path(__file__).parents[1])


def listing_effort(project: Project) -> SamplingSettings:
    """Return the effort that lists every path, in steps well within a sector."""
    fine = project.propagation.model_copy(update={"exact_step": min(_STEP_DEG, project.reference.sector / 4)})
    return effort_for(project.model_copy(update={"engine": "harmonoise", "propagation": fine}), "exact")


@dataclass(frozen=True)
class Tracer:
    """All that tracing needs within one window. It can be sent to other machines."""

    acoustics: Acoustics
    window: Window
    features: np.ndarray  # numbers the feature of each segment
    devices: np.ndarray  # the barriers that have a top or a material
    effort: SamplingSettings
    sector: float
    limit: str
    accuracy: str
    weak_share: float
    code: str = field(default_factory=code_version)

    @classmethod
    def of(cls, study: Study, acoustics: Acoustics, window: Window) -> "Tracer":
        """Return the tracer for a study's settings. `acoustics` are those of Harmonoise, without turbulence."""
        project, edges = study.project, window.scene.edges
        special = [number for number, wall in enumerate(study.walls.items) if wall.top or wall.material]
        return cls(
            acoustics,
            window._replace(polygons=np.empty(0), owners=np.empty(0)),
            pd.factorize(window.owners)[0],
            edges[(edges["region"] < 0) & np.isin(edges["surface"], special)],
            listing_effort(project),
            project.reference.sector,
            project.reference.attenuation_limit,
            project.propagation.accuracy,
            _WEAK_SHARE[project.propagation.accuracy],
        )

    @property
    def engine(self) -> HarmonoiseState:
        """Harmonoise in the study's weather."""
        assert isinstance(self.acoustics.engine, HarmonoiseState)
        return self.acoustics.engine

    def solver(self) -> Solver:
        """Return one thread's means to list paths, which it solves in still air."""
        still = self.engine._replace(classes=np.zeros((1, 2)), weights=np.ones((*self.engine.weights.shape[:2], 1)))
        return Solver(replace(self.acoustics, engine=still), self.window.scene, self.window.sources, self.effort)

    def _shares(self, rows: np.ndarray, cuts: Cuts) -> np.ndarray:
        """Return the largest share that each row may have of any group's level in any period."""
        energy = (rows["free"] * thirds_of(cuts.facts["guess"])[:, None]).sum(axis=2, dtype=float)
        totals = np.full((self.acoustics.groups, PERIODS), 1e-300)
        np.add.at(totals, rows["group"], energy)
        return (energy / totals[rows["group"]]).max(axis=1)

    def trace(self, solver: Solver, placed: ReceiverArrays) -> Trace:
        """Trace one receiver."""
        scene, sources = self.window.scene, self.window.sources
        listed = solver.solve(placed, keep_paths=True).paths
        paths, free = gather(scene, sources, self.features, self.engine, placed.receivers[0], listed, self.sector)
        cuts = cut_all(solver, self.engine, placed, np.asarray(paths, PATH), self.limit)
        rows = np.zeros(paths.size, ROW)
        rows["free"], rows["filled"] = free * cuts.gain[..., OCTAVE_OF_THIRD], thirds_of(cuts.facts["excess"])
        rows["group"], rows["shape"] = sources.segments["group"][paths["segment"]], -1
        shares, shapes = self._shares(rows, cuts), dict[RoundedSection, int]()
        order = np.argsort(shares, kind="stable")
        barriers = partial(barrier_at, self.devices) if self.devices.size else None
        for row in np.sort(order[shares[order].cumsum() > self.weak_share]).tolist():
            reflections, rounding = int(paths["order"][row]), None
            if self.accuracy != "exact":
                rounding = FINE if shares[row] > _DOMINANT_SHARE[self.accuracy] else COARSE
            route = cuts.facts["route"][row, : reflections + 2].tolist()
            position = position_of(cuts.profile(row, reflections), route, rounding, barriers)
            rows["shape"][row], rows["stop"][row] = shapes.setdefault(position.shape, len(shapes)), position.stop
            rows["bearing"][row] = bearing_row(position.travel)
        exists = cuts.facts["vertices"] > 0
        return Trace(PathRequests(rows[exists], list(shapes)), paths[exists], free[exists].sum(axis=2))


def trace_all(tracer: Tracer, placed: ReceiverArrays) -> tuple[PathRequests, float]:
    """Return the demand of some receivers, and the CPU seconds that finding it took."""
    require_same_code(tracer.code, code_version())
    solver, shapes, parts = tracer.solver(), dict[RoundedSection, int](), [np.zeros(0, ROW)]
    nobody = placed._replace(receivers=placed.receivers[:0])
    cut_all(solver, tracer.engine, nobody, solver.solve(nobody).paths, tracer.limit)  # compiling does not count as work
    start = time.thread_time()
    for number in range(placed.receivers.size):
        rows, own = tracer.trace(solver, placed._replace(receivers=placed.receivers[number : number + 1])).requests
        numbers = np.array([*(shapes.setdefault(shape, len(shapes)) for shape in own), -1])
        rows["receiver"], rows["shape"] = number, numbers[rows["shape"]]
        parts.append(rows)
    return PathRequests(np.concatenate(parts, dtype=ROW), list(shapes)), time.thread_time() - start
