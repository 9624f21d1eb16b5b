"""Solve a section by a parabolic equation: one march for each image plane, summed with their phases.

The planes are those of the report's 2.2.4. The report adds their energies (2.3, step 5). We add their pressures, as the
ATMOS paper does (sections 3 and 3.1), so that the sum can be held against the BEM. How a point source is found from a
line source over edges is our own approximation.
"""

from collections.abc import Sequence

import numpy as np

from engine.reference.pe import gtpe
from engine.reference.pe.atmosphere import PeAtmosphere
from engine.reference.pe.field import LINE_SOURCE, POINT_SOURCE
from engine.reference.pe.grids import GridSelector
from engine.reference.pe.marching import FieldsBehindWalls, PeScheme, RangeMarcher, StartingField
from engine.reference.pe.terrain import RangeGeometry
from engine.section import Section
from engine.section.images import image_planes
from engine.section.solution import free_field
from engine.sound_speed import SoundSpeedProfile


class PeScene:
    """The image planes of a section whose bodies are all upright, for receivers at points x + iz."""

    def __init__(
        self, section: Section, receivers: np.ndarray, weathers: Sequence[SoundSpeedProfile], scheme: PeScheme
    ) -> None:
        self.planes, self._scheme, self._weathers = image_planes(section, receivers), scheme, weathers
        self.geometries = [RangeGeometry(plane.section, plane.receivers) for plane in self.planes]
        self._distances = abs(receivers - complex(*section.source_point))
        self._line = section.source == "line"
        self._atmospheres: list[PeAtmosphere] = []

    def _plane(
        self,
        geometry: RangeGeometry,
        march: RangeMarcher,
        passed: FieldsBehindWalls,
        starting_field: StartingField | None,
    ) -> np.ndarray:
        """Return a plane's pressure, in the units of `free_field`."""
        k, paths = march.grids.k, geometry.receivers - geometry.source
        if self._line:
            return march.run(LINE_SOURCE, passed, starting_field)
        if all(other.open for other in self.geometries) and not starting_field:
            # The factor turns the units of (i/4) H0 into those of exp(ikR)/R, with the spreading of a point source.
            return march.run(POINT_SOURCE, passed) * np.sqrt(8 * np.pi * k / paths.real) * np.exp(-0.25j * np.pi)
        # Over edges, a point source is a line source that also spreads sideways along the whole path.
        relative = march.run(LINE_SOURCE, passed, starting_field) / free_field(k, abs(paths), line=True)
        return relative * free_field(k, abs(paths), line=False) * np.sqrt(abs(paths) / geometry.detours)

    def energy(self, frequency: float, starting_field: StartingField | None = None) -> np.ndarray:
        """Return the mean squared pressure over that of the free field, as [weather, receiver]."""
        self._atmospheres = self._atmospheres or [
            PeAtmosphere(geometry, self._weathers) for geometry in self.geometries
        ]
        planes = list(zip(self.geometries, self._atmospheres, strict=True))
        steepest = np.tan(max(geometry.steepest for geometry in self.geometries))
        grids = GridSelector(
            planes, frequency, gtpe.points_per_wavelength(steepest) if self._scheme.stepper == "gtpe" else 0
        )
        total = np.zeros((len(self._weathers) * self._atmospheres[0].realisations, len(self._distances)), complex)
        passed: FieldsBehindWalls = {}
        for plane, (geometry, atmosphere) in zip(self.planes[::-1], planes[::-1], strict=True):
            total[:, plane.reached] += self._plane(
                geometry, RangeMarcher(geometry, atmosphere, self._scheme, grids), passed, starting_field
            )
        energy = abs(total / free_field(grids.k, self._distances, self._line)) ** 2
        return energy.reshape(len(self._weathers), -1, len(self._distances)).mean(axis=1)
