"""Reading a whole project. A faulty layer is noted and the others are still read."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gis_io.crs import Bounds, enclosing, padded
from gis_io.problems import Problems
from noisemap.config.project import Buildings, Layer, Project, Roads, Sources
from noisemap.inputs import extent
from noisemap.inputs.barriers import read_barriers
from noisemap.inputs.buildings import read_buildings
from noisemap.inputs.ground import read_ground
from noisemap.inputs.population import Census
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.receivers import read_districts, read_points
from noisemap.inputs.sources.given_power import read_sources
from noisemap.inputs.sources.roads import read_roads
from noisemap.inputs.study import Study
from noisemap.inputs.terrain import read_terrain


def layers_of(project: Project) -> dict[str, Layer]:
    """Return the vector layers that a project names, sources first, by their key."""
    tables = {
        "roads": project.roads,
        **{f"sources.{n}": table for n, table in enumerate(project.sources)},
        "exposure.census": project.exposure.census,
        **{key: getattr(project, key) for key in ("buildings", "barriers", "ground", "receivers")},
        "exposure.districts": project.exposure.districts,
    }
    return {key: table for key, table in tables.items() if table is not None and table.path is not None}


def load_study(project: Project, problems: Problems) -> Study:
    """Read everything. The study is only usable if `problems` has no errors afterwards."""
    return _Loading(project, problems).finish()


class _Loading:
    """The layers of a project on their way into a study. One that fails a step takes no further steps."""

    def __init__(self, project: Project, problems: Problems) -> None:
        self._project, self._problems = project, problems
        self._layers: dict[str, OpenLayer] = {}
        self._unread: set[str] = set()
        self._census: Census | None = None
        for key, settings in layers_of(project).items():
            with self._step(key):
                self._layers[key] = OpenLayer(settings, key)
        stated = None
        with problems.collecting():
            stated = extent.stated_crs(project, self._layers)
        for key, opened in list(self._layers.items()):
            with self._step(key):
                extent.check_coordinates(opened, stated)
        crs = extent.choose_crs(stated, self._layers, problems)
        self._reader = Reader(crs, problems, longest_segment_m=project.limits.max_segment_length)
        self._study = Study(project, crs, problems, unread=self._unread)

    @contextmanager
    def _step(self, key: str) -> Iterator[None]:
        with self._problems.collecting():
            yield
            return
        self._layers.pop(key, None)
        self._unread.add(key)

    def finish(self) -> Study:
        """Read the terrain and the layers."""
        region, project, study = self._place(), self._project, self._study
        if project.terrain:
            self._reader.terrain.is_known = False
            with self._step("terrain"):
                terrain = read_terrain(project.terrain, self._reader, region, project.limits.max_terrain_points)
                study.terrain = self._reader.terrain = terrain
        for key in list(self._layers):
            with self._step(key):
                self._read(self._layers.pop(key))
        return study

    def _place(self) -> Bounds:
        """Set the area and the window to read, and return the region in which the terrain matters."""
        project, reader, extents = self._project, self._reader, {}
        for key, opened in list(self._layers.items()):
            with self._step(key):
                if bounds := reader.bounds(opened):
                    extents[key] = bounds
        emitting = [key for key in extents if isinstance(self._layers[key].settings, Roads | Sources)]
        if not emitting:
            return next(iter(extents.values()), (0, 0, 0, 0))
        sources, reach = enclosing(np.array([extents[key] for key in emitting])), project.propagation.max_distance
        for key, bounds in extents.items():
            with self._step(key):
                extent.check_nearness(self._layers[key], bounds, sources, reach, self._problems)
        if project.receivers.area is not None:
            with self._step("receivers.area"):
                area = extent.read_area(project, reader, sources, reader.reprojection(self._layers[emitting[0]]))
                points = extents.get("receivers") if "receivers" in self._layers else None
                self._study.area, reader.window = area, extent.window_round(area, points, reach)
        return reader.window or padded(sources, min(reach, project.receivers.margin))

    def _read(self, opened: OpenLayer) -> None:
        reader, study, settings = self._reader, self._study, opened.settings
        if isinstance(settings, Roads):
            read_roads(opened, settings, reader, study)
        elif isinstance(settings, Sources):
            read_sources(opened, settings, reader, study)
        elif isinstance(settings, Buildings):
            read_buildings(opened, settings, self._census, reader, study)
        elif opened.key == "exposure.census":
            self._census = Census(opened, reader, study)
        elif opened.key == "barriers":
            read_barriers(opened, reader, study)
        elif opened.key == "ground":
            read_ground(opened, reader, study)
        elif opened.key == "receivers":
            study.points = read_points(opened, study.project.receivers, reader)
        elif opened.key == "exposure.districts":
            study.districts = read_districts(opened, reader)
