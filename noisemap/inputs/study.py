"""The study: everything that a run needs to know of a project's layers, read and checked."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from engine.ground_factor import HARD_SIGMA, sigma_from_g
from engine.impedance import DelanyBazley, Material
from engine.method import PropagationMethod, method_named
from engine.pathfinder.scene import SOURCE_SEGMENT
from engine.section import Top
from gis_io.problems import Problems
from gis_io.spatial_store import SpatialStore, store_record_type
from noisemap.config.project import Project
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.reader import Registry

USES = ("residential", "school", "hospital", "other")
RULES = ("auto", "most_exposed", "facade_length", "median")

#: `owner` names the feature, as (file, id). `heading` is 1 or -1 for traffic only as drawn or against, else 0.
#: `order` sorts the segments by values alone, and keeps those of a feature together in the order drawn.
SEGMENT_RECORD = store_record_type(
    ("segment", SOURCE_SEGMENT), ("owner", object), ("heading", "i8"), ("order", "f8", 6)
)
#: `solid` is what screens: the footprint with gaps closed and taller neighbours cut out, or None.
BUILDING = store_record_type(
    ("id", object),
    ("footprint", object),
    ("solid", object),
    ("place", "c16"),
    ("roof", "f8"),
    ("height", "f8"),
    ("floors", "f8"),
    ("floor_area", "f8"),
    ("people", "f8"),
    ("dwellings", "f8"),
    ("use", "i4"),
    ("rule", "i4"),
    ("surface", "i4"),
    ("touches", "?"),
)
BARRIER = store_record_type(("a", "c16"), ("b", "c16"), ("top_a", "f8"), ("top_b", "f8"), ("surface", "i4"))
ZONE = store_record_type(("polygon", object), ("rank", "f8"), ("ground", "i4"))


class GroundKind(NamedTuple):
    """A ground as each engine sees it."""

    g: float
    material: Material

    @classmethod
    def from_g(cls, g: float) -> "GroundKind":
        """Return the ground with a ground factor."""
        return cls(float(g), DelanyBazley(sigma_from_g(g)))


class WallKind(NamedTuple):
    """The surface of a wall."""

    absorption: tuple[float, ...]  # by octave
    material: Material | None = None  # for the wave solvers, as is the top
    top: Top | None = None


class SourceGroup(NamedTuple):
    """Sources whose levels are reported together."""

    name: str
    kind: str  # road, railway or industry


class UnplacedResidents(NamedTuple):
    """The people of a building that has no usable footprint."""

    place: complex  # NaN if it has no geometry at all
    people: float
    dwellings: float


class PointReceivers(NamedTuple):
    """The user's own receivers, in input order."""

    source: str
    table: pd.DataFrame
    places: np.ndarray  # NaN for a feature that was skipped
    heights: np.ndarray


class Districts(NamedTuple):
    """Polygons to split the exposure tables by. Several may share a name."""

    polygons: np.ndarray
    numbers: np.ndarray  # into `names`
    names: list[str]


@dataclass
class Study:
    """A project's data in the working CRS. The spatial stores are read by window."""

    project: Project
    crs: CRS
    problems: Problems
    terrain: ElevationModel = field(default_factory=ElevationModel)
    segments: SpatialStore = field(default_factory=lambda: SpatialStore(SEGMENT_RECORD))
    buildings: SpatialStore = field(default_factory=lambda: SpatialStore(BUILDING))
    barriers: SpatialStore = field(default_factory=lambda: SpatialStore(BARRIER))
    zones: SpatialStore = field(default_factory=lambda: SpatialStore(ZONE))
    grounds: Registry[GroundKind] = field(default_factory=lambda: Registry(GroundKind(0.0, DelanyBazley(HARD_SIGMA))))
    walls: Registry[WallKind] = field(default_factory=Registry)
    groups: Registry[SourceGroup] = field(default_factory=Registry)
    #: Each is [periods, thirds], flattened: how the engines that work in thirds spread each octave's power.
    third_octave_weights: Registry[tuple[float, ...]] = field(default_factory=Registry)
    patterns: list[np.ndarray] = field(default_factory=list)
    area: object = None  # a polygon, if the project gives one
    points: PointReceivers | None = None
    districts: Districts | None = None
    buildings_source: str = ""
    unplaced: list[UnplacedResidents] = field(default_factory=list)
    #: The keys of the inputs that could not be read at all, such as "terrain".
    unread: set[str] = field(default_factory=set)
    #: The number of the ground outside every zone.
    default_ground: int = field(init=False)

    def __post_init__(self) -> None:
        self.default_ground = self.grounds.number(GroundKind.from_g(self.project.ground.default_g))

    @property
    def wall_ranks(self) -> np.ndarray:
        """The place of each wall surface in an order that does not depend on the order of features: hardest first."""
        order = sorted(range(len(walls := self.walls.items)), key=lambda n: (sum(walls[n].absorption), repr(walls[n])))
        return np.argsort(order)

    @property
    def method(self) -> PropagationMethod:
        """The propagation method that the project names."""
        return method_named(self.project.engine)
