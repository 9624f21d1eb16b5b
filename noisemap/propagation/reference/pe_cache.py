"""The PE runs of one study, with its weathers and materials, and their results on disk."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.bands import THIRDS_HZ
from engine.impedance import RIGID, OctaveAbsorber
from engine.section import Mirror, Screen, Section
from engine.sound_speed import STILL_AIR, SoundSpeedProfile, SpeedTable
from noisemap.checks.prepare import Prepared
from noisemap.propagation.cache import ArrayCache
from noisemap.propagation.reference import quantise
from noisemap.propagation.reference.pe_run import PeResult, PeRun, solve_timed
from noisemap.propagation.reference.requests import PathRequests
from noisemap.propagation.workers import WorkerPool

FOLDER = "sections"

#: Up to this many classes, a PE run carries all, so that it serves every bearing. Else it carries those of one.
_MOST_SHARED_CLASSES = 32


class RunAssignment(NamedTuple):
    """A PE run, and the rows of the requests that it serves."""

    pe_run: PeRun
    classes: np.ndarray  # the class of each of its weathers; -1 for one that is there only for the limit
    rows: np.ndarray


def _weathers(
    profiles: tuple[SoundSpeedProfile, ...], classes: np.ndarray
) -> tuple[tuple[SoundSpeedProfile, ...], np.ndarray]:
    """Return some classes' profiles with still air at the end, and the class of each."""
    if isinstance(profiles[0], SpeedTable):
        speed = round(float(np.mean([profiles[number].speed(0.0) for number in classes])), 1)
        return (*(profiles[n] for n in classes), SpeedTable((0.0, 1.0), (speed, speed))), np.append(classes, -1)
    calm = next((number for number in classes if profiles[number].still), -1)
    others = classes[classes != calm]
    return (*(profiles[number] for number in others), STILL_AIR), np.append(others, calm)


class PeCache:
    """Makes PE runs from rounded sections, and solves each once."""

    def __init__(self, prepared: Prepared, folder: Path) -> None:
        study, climate = prepared.blocks.study, prepared.climate
        self.settings, self.weights = study.project.reference, climate.weights
        self._store, self._walls = ArrayCache(folder, ".section"), study.walls.items
        self._grounds = [ground.material for ground in study.grounds.items]
        spectra = np.reshape(study.third_octave_weights.items, (-1, THIRDS_HZ.size))
        self.first_band = 0 if spectra[:, :3].any() else 3
        occurs = climate.weights.sum(axis=1) > 0
        if occurs.any(axis=0).sum() <= _MOST_SHARED_CLASSES:
            occurs[:] = occurs.any(axis=0)
        sets, self._set_of_bearing = np.unique(occurs, axis=0, return_inverse=True)
        self._weathers = [_weathers(climate.profiles, np.flatnonzero(each)) for each in sets]
        self._made: dict[tuple[quantise.RoundedSection, int], PeRun] = {}
        self.solved, self.cpu_s = 0, 0.0
        self.failures: set[str] = set()

    def fingerprint(self) -> str:
        """Return a text that changes with anything, beyond the scene, that changes a PE run."""
        return repr((self.settings, self.first_band, [weathers for weathers, _ in self._weathers]))

    def _screen(self, screen: quantise.RoundedScreen, bare: Section) -> Screen:
        height = max(screen.top - float(bare.elevation(screen.x)), 0.01)
        if screen.surface < 0:
            return Screen(screen.x, height)
        wall = self._walls[screen.surface]
        top = wall.top
        if top and top.is_flat:
            top = top.stretched(screen.stretch, screen.x)
        elif top:
            top = replace(top, width=min(top.width, height))
        return Screen(screen.x, height, wall.material or RIGID, top)

    def _section(self, rounded: quantise.RoundedSection) -> Section:
        bare = Section(
            rounded.x,
            rounded.z,
            tuple(self._grounds[number] for number in rounded.grounds),
            rounded.source_height,
            rounded.receiver_height,
            reflections=0,
            source="point",
            wind=rounded.wind,
            disturbed=self.settings.disturbed_wind and bool(rounded.screens or rounded.mirrors),
            min_frequency=float(THIRDS_HZ[self.first_band]),
            max_frequency=max(self.settings.max_frequency, float(THIRDS_HZ[self.first_band])),
        )
        mirrors = (
            Mirror(
                x,
                max(top - float(bare.elevation(x)), 0.05),
                self._walls[surface].material or OctaveAbsorber(self._walls[surface].absorption),
                wind,
            )
            for x, top, surface, wind in rounded.mirrors
        )
        return replace(
            bare, screens=tuple(self._screen(each, bare) for each in rounded.screens), mirrors=tuple(mirrors)
        )

    def _pe_run(self, rounded: quantise.RoundedSection, weathers: int) -> PeRun:
        if len(self._made) > 20_000:
            self._made.clear()
        if (rounded, weathers) not in self._made:
            solver = "reference" if self.settings.solver == "auto" else self.settings.solver
            pe_run = PeRun(
                self._section(rounded), rounded.receiver_x, self._weathers[weathers][0], solver, rounded.tones
            )
            self._made[rounded, weathers] = pe_run
        return self._made[rounded, weathers]

    def assignments(self, requests: PathRequests) -> list[RunAssignment]:
        """Return the PE runs that some requests need."""
        rows, sets = np.flatnonzero(requests.rows["section"] >= 0), len(self._weathers)
        codes = requests.rows["section"][rows].astype(int) * sets + self._set_of_bearing[requests.rows["bearing"][rows]]
        order = np.argsort(codes, kind="stable")
        distinct, starts = np.unique(codes[order], return_index=True)
        return [
            RunAssignment(
                self._pe_run(requests.sections[code // sets], code % sets), self._weathers[code % sets][1], served
            )
            for code, served in zip(distinct.tolist(), np.split(rows[order], starts[1:]), strict=False)
        ]

    def load(self, pe_run: PeRun) -> PeResult | None:
        """Return a PE run's result, if it is on disk."""
        if (saved := self._store.load(pe_run.key)) is None:
            return None
        if failure := saved[2].tobytes().decode():
            self.failures.add(failure)
        return PeResult(saved[0], saved[1], failure)

    def missing(self, pe_runs: Iterable[PeRun]) -> list[PeRun]:
        """Return those that are still to be solved, each once."""
        return [pe_run for pe_run in {pe_run.key: pe_run for pe_run in pe_runs}.values() if self.load(pe_run) is None]

    def save(self, pe_run: PeRun, result: PeResult, cpu_s: float) -> None:
        """Keep a result."""
        self._store.save(
            pe_run.key, result.excess_db, result.solved_by, np.frombuffer(result.failure.encode(), np.uint8)
        )
        self.solved, self.cpu_s = self.solved + 1, self.cpu_s + cpu_s

    def solving(self, pe_runs: list[PeRun], workers: WorkerPool) -> Iterator[PeRun]:
        """Solve PE runs, the longest first so that the workers end together, and yield each when it is saved."""
        ordered = sorted(pe_runs, key=lambda pe_run: -pe_run.cost)
        running = {workers.call_in_process(solve_timed, pe_run): pe_run for pe_run in ordered}
        for future in workers.as_completed(running):
            self.save(running[future], *future.result())
            yield running.pop(future)
