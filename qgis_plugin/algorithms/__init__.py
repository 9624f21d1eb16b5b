"""The algorithms. Their ids and the names of their parameters and outputs are public: scripts and models keep them."""

from __future__ import annotations

from .base import Algorithm
from .check import CheckInputs
from .compare import Compare
from .explain import Explain
from .import_osm import ImportOsm
from .levels import LevelsAtFacades, LevelsAtPoints, NoiseMap, RunProject
from .reportnet import Reportnet
from .section import CrossSection
from .set_up import SetUp

#: In the order of the menu.
ALGORITHMS: tuple[type[Algorithm], ...] = (
    NoiseMap,
    LevelsAtPoints,
    LevelsAtFacades,
    RunProject,
    CheckInputs,
    ImportOsm,
    Explain,
    CrossSection,
    Compare,
    Reportnet,
    SetUp,
)
