"""Cases with no exact solution, each solved in two independent ways."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.reference.selection import Budget
from engine.reference.solvers import solve
from noisemap.workflows.sections.schema import read_sections


def section(**changes):
    """Return 50 m of grass with a line source, changed as given."""
    base = {"x": [0, 50], "z": [0, 0], "ground": [200], "source_height": 0.5, "receiver_height": 2, "source": "line"}
    return read_sections(base | changes)[0]


def levels(scene, solver="reference"):
    """Return a spectrum. Here `reference` may use the BEM only for a correction, so that it is independent of it."""
    return solve(scene, solver, budget=Budget(preferred=0)).excess_db[0, 0]


def on_curved_ground(scene):
    """Return the section in still air whose bent ground stands for a linear profile, by a conformal map."""
    radius = 340 / scene.weather.b

    def mapped(x, height):
        return 1j * radius * (1 - np.exp((1j * (x - scene.length / 2) - height) / radius))

    def standing(x, height):
        point = mapped(x, height)
        return point.real, point.imag - (radius - np.sign(radius) * np.sqrt(radius**2 - point.real**2))

    (first, source), (last, receiver) = standing(0, scene.source_height), standing(scene.length, scene.receiver_height)
    x = np.linspace(first, last, 101)
    return replace(
        scene,
        x=tuple(x),
        z=tuple(radius - np.sign(radius) * np.sqrt(radius**2 - x**2)),
        ground=scene.ground * 100,
        source_height=source,
        receiver_height=receiver,
        screens=tuple(type(screen)(*standing(screen.x, screen.height)) for screen in scene.screens),
        weather=type(scene.weather)(),
    )


class Pair(NamedTuple):
    label: str
    scene: dict
    solver: str
    judge: str
    #: A regression bound, set from the difference that was measured. It is no claim about the solver's accuracy.
    tolerance_db: float
    #: What is done to the section for the judge.
    change: Callable = lambda scene: scene
    max_frequency: float = 2500


_SCREEN = {"screens": [{"x": 10, "height": 3}]}
_ROAD = {"x": [0, 8, 100], "z": [0, 0, 0], "ground": [None, 200], "screens": [{"x": 8, "height": 4}]}
#: ATMOS, section 3.2, gives the material but not the sizes.
_PARALLEL = {"ground": [180], "reflections": 20, "screens": [{"x": x, "height": 3, "material": 180} for x in (-7, 7)]}
_LAYER = {"model": "delany_bazley", "sigma_kpa": 30, "thickness": 0.05}
#: ATMOS, section 4.1.
_T_BARRIER = {
    "x": [0, 150],
    "ground": [None],
    "source_height": 0.05,
    "screens": [{"x": 3, "height": 3, "top": {"shape": "T", "width": 1, "material": _LAYER}}],
}
_WEDGE = {"x": [0, 7, 10, 13, 50], "z": [0, 0, 3, 0, 0], "ground": [200] * 4}

_RIGID_PARALLEL = {"ground": [None], "screens": [{"x": x, "height": 3} for x in (-7, 7)]}
_BERM = {"x": [0, 6, 12, 13, 19, 50], "z": [0, 0, 3, 3, 0, 0], "ground": [None] + [200] * 4}
_BUILDING = {"x": [0, 10, 10, 20, 20, 50], "z": [0, 0, 8, 8, 0, 0], "ground": [None] * 5}
_STEP = {"x": [0, 10, 10, 50], "z": [4, 4, 0, 0], "ground": [None] * 3}
_OBLIQUE, _KIRCHHOFF = _SCREEN | {"source": "point", "angle": 45}, {"kirchhoff": True}

PAIRS = [
    Pair("Screen on grass", _SCREEN, "reference", "bem", 0.2),
    Pair("Screen between road and grass", _ROAD, "reference", "bem", 0.2),
    Pair(
        "Screen in a linear profile", _SCREEN | {"weather": {"b": 0.3}}, "reference", "bem", 0.3, on_curved_ground, 800
    ),
    Pair("Parallel absorbing barriers, order 20", _PARALLEL, "gfpe", "bem", 1),
    Pair("T-barrier", _T_BARRIER, "bem+cnpe", "bem", 0.3),
    Pair("T-barrier, by a correction", _T_BARRIER, "gfpe", "bem", 0.3),
    Pair("T-barrier in a logarithmic profile", _T_BARRIER | {"weather": {"a": 1}}, "reference", "bem+cnpe", 1),
    Pair("Parallel rigid barriers, order 20", _RIGID_PARALLEL, "gfpe", "bem", 3.5, max_frequency=1000),
    Pair("Berm with 27 degree slopes", _BERM, "cnpe", "bem", 2, max_frequency=1000),
    Pair("Berm with 27 degree slopes", _BERM, "gtpe", "bem", 1.5, max_frequency=1000),
    Pair("Building, 8 m high", _BUILDING, "cnpe", "bem", 1, max_frequency=1000),
    Pair("Step down, 4 m high", _STEP, "cnpe", "bem", 1.5, max_frequency=1000),
    Pair("Screen on grass, Kirchhoff", _SCREEN | _KIRCHHOFF, "gfpe", "bem", 4),
    Pair("Parallel absorbing barriers, order 20, Kirchhoff", _PARALLEL | _KIRCHHOFF, "gfpe", "bem", 5),
    Pair("Screen on grass", _SCREEN, "ray", "bem", 1.5),
    Pair("Screen on grass", _SCREEN, "ray+cnpe", "bem", 1.5),
    Pair("Absorbing wedge", _WEDGE, "ray", "bem", 2.5),
    Pair("Screen at 45 degrees", _OBLIQUE, "ray", "bem", 2, max_frequency=1000),
    Pair("Screen at 45 degrees, turned to face the path", _OBLIQUE, "cnpe", "bem", 2, max_frequency=1000),
]


def differences_db(pair, **frequencies):
    """Return the solver's levels less the judge's, where those are above -30 dB, and their frequencies."""
    scene = section(**pair.scene | (frequencies or {"max_frequency": pair.max_frequency}))
    judged = levels(pair.change(replace(scene, kirchhoff=False)), pair.judge)
    return (levels(scene, pair.solver) - judged)[judged > -30], scene.frequencies[judged > -30]
