"""Reading a whole project. A faulty layer is noted and the others are still read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter

import numpy as np
import shapely

from gis_io.crs import Bounds, enclosing, padded
from gis_io.problems import Problems
from noisemap.config.project import Layer, Project
from noisemap.inputs import extent
from noisemap.inputs.barriers import read_barriers
from noisemap.inputs.buildings import read_buildings
from noisemap.inputs.ground import read_ground
from noisemap.inputs.population import read_census
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.receivers import read_districts, read_points
from noisemap.inputs.sources.given_power import read_sources
from noisemap.inputs.sources.roads import read_roads
from noisemap.inputs.study import Study
from noisemap.inputs.terrain import read_terrain

#: The reader of each table of the project file that names a layer. It adds the layer to the study.
LayerReader = Callable[[OpenLayer, Reader, Study], None]
SOURCE_READERS: dict[str, LayerReader] = {"roads": read_roads, "sources": read_sources}
#: Layers are read in this order, after the terrain. The first one decides the working CRS.
READERS: dict[str, LayerReader] = {
    **SOURCE_READERS,
    "exposure.census": read_census,
    "buildings": read_buildings,
    "barriers": read_barriers,
    "ground": read_ground,
    "receivers": read_points,
    "exposure.districts": read_districts,
}


def layers_of(project: Project) -> dict[str, Layer]:
    """Return the settings of the vector layers that a project names, by their key and in the order of reading."""
    layers: dict[str, Layer] = {}
    for table in READERS:
        settings = attrgetter(table)(project)
        if isinstance(settings, list):
            layers |= {f"{table}.{number}": each for number, each in enumerate(settings)}
        elif settings is not None and settings.path is not None:
            layers[table] = settings
    return layers


def load_study(project: Project, problems: Problems, around: Bounds | None = None) -> Study:
    """Read everything. The study is only usable if `problems` has no errors afterwards.

    With `around`, only the surroundings of those bounds are read, and the project needs no source.
    """
    return _StudyLoader(project, problems).read(around)


class _StudyLoader:
    """Opens, locates and reads the layers of a project. A layer that fails one step is left out of the later ones."""

    def __init__(self, project: Project, problems: Problems) -> None:
        self._project, self._problems = project, problems
        self._layers: dict[str, OpenLayer] = {}
        self._unread: set[str] = set()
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
        """Note an InputError in the block, and give up the layer with this key."""
        with self._problems.collecting():
            yield
            return
        self._layers.pop(key, None)
        self._unread.add(key)

    def read(self, around: Bounds | None) -> Study:
        """Read the terrain and the layers."""
        region, project, study = self._locate(around), self._project, self._study
        if project.terrain:
            self._reader.terrain.is_known = False
            with self._step("terrain"):
                most_points, reach = project.limits.max_terrain_points, project.propagation.max_distance
                terrain = read_terrain(project.terrain, self._reader, region, most_points, reach)
                study.terrain = self._reader.terrain = terrain
        for key in list(self._layers):
            with self._step(key):
                opened = self._layers.pop(key)
                READERS[opened.table](opened, self._reader, study)
        return study

    def _locate(self, around: Bounds | None) -> Bounds:
        """Set the area and the window to read, and return the region in which the terrain matters."""
        project, reader, extents = self._project, self._reader, {}
        for key, opened in list(self._layers.items()):
            with self._step(key):
                if bounds := reader.bounds(opened):
                    extents[key] = bounds
        emitting = [key for key in extents if self._layers[key].table in SOURCE_READERS]
        if not (emitting or around):
            return next(iter(extents.values()), (0, 0, 0, 0))
        sources = enclosing(np.array([extents[key] for key in emitting] + ([around] if around else [])))
        reach = project.propagation.max_distance
        for key, bounds in extents.items():
            with self._step(key):
                extent.check_nearness(self._layers[key], bounds, sources, reach, self._problems)
        if around:
            self._study.area = shapely.box(*around)
            reader.window = extent.window_round(self._study.area, None, reach)
        elif project.receivers.area is not None:
            with self._step("receivers.area"):
                area = extent.read_area(project, reader, sources, reader.reprojection(self._layers[emitting[0]]))
                points = extents.get("receivers") if "receivers" in self._layers else None
                self._study.area, reader.window = area, extent.window_round(area, points, reach)
        return reader.window or padded(sources, min(reach, project.receivers.margin))
