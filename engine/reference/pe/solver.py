"""Solve a section by a parabolic equation: one march for each image plane, summed with their phases."""

from collections.abc import Sequence

import numpy as np

from engine.reference.pe import gtpe
from engine.reference.pe.atmosphere import Air
from engine.reference.pe.grids import Grids
from engine.reference.pe.marching import Inflow, March, Passed, Scheme
from engine.reference.pe.terrain import RangeGeometry
from engine.section import Section
from engine.section.images import image_planes
from engine.section.solution import free_field
from engine.sound_speed import SoundSpeedProfile


class ParabolicScene:
    """The image planes of a section whose bodies are all upright, for receivers at points x + iz."""

    def __init__(
        self, section: Section, receivers: np.ndarray, weathers: Sequence[SoundSpeedProfile], scheme: Scheme
    ) -> None:
        self.planes, self._scheme, self._weathers = image_planes(section, receivers), scheme, weathers
        self.courses = [RangeGeometry(plane.section, plane.receivers) for plane in self.planes]
        self._distances = abs(receivers - complex(*section.source_point))
        self._line = section.source == "line"
        self._airs: list[Air] = []

    def _plane(self, course: RangeGeometry, march: March, passed: Passed, inflow: Inflow | None) -> np.ndarray:
        """Return a plane's pressure, in the units of `free_field`."""
        k, paths = march.grids.k, course.receivers - course.source
        if self._line:
            return march.run(0.5, passed, inflow)
        if all(other.open for other in self.courses) and not inflow:
            return march.run(0.25, passed) * np.sqrt(8 * np.pi * k / paths.real) * np.exp(-0.25j * np.pi)
        # Over edges, a point source is a line source that also spreads sideways along the whole path.
        relative = march.run(0.5, passed, inflow) / free_field(k, abs(paths), line=True)
        return relative * free_field(k, abs(paths), line=False) * np.sqrt(abs(paths) / course.detours)

    def energy(self, frequency: float, inflow: Inflow | None = None) -> np.ndarray:
        """Return the mean squared pressure over that of the free field, as [weather, receiver]."""
        self._airs = self._airs or [Air(course, self._weathers) for course in self.courses]
        planes = list(zip(self.courses, self._airs, strict=True))
        steepest = np.tan(max(course.steepest for course in self.courses))
        grids = Grids(planes, frequency, gtpe.points_per_wavelength(steepest) if self._scheme.stepper == "gtpe" else 0)
        total = np.zeros((len(self._weathers) * self._airs[0].realisations, len(self._distances)), complex)
        passed: Passed = {}
        for plane, (course, air) in zip(self.planes[::-1], planes[::-1], strict=True):
            total[:, plane.reached] += self._plane(course, March(course, air, self._scheme, grids), passed, inflow)
        energy = abs(total / free_field(grids.k, self._distances, self._line)) ** 2
        return energy.reshape(len(self._weathers), -1, len(self._distances)).mean(axis=1)
