"""A check of the machine code against one known spectrum, before it computes a map.

The kernels lean on the compiler's internals and on the processor's vector instructions. A combination that we have not
tested must stop the run, and must not give a plausible wrong map.

The scene is level grass, with a point source 1 m high, a receiver 4 m high and 100 m away, and a barrier of 3 m that
stands 20 m from the source. The air is still, at 15 °C and 70 % humidity.
"""

from functools import cache

import numpy as np

from engine.bands import THIRDS_HZ, decibels, octaves_to_thirds
from engine.geometry import BEARINGS
from engine.impedance import RIGID, DelanyBazley
from engine.integration.driver import Solver
from engine.integration.receivers import ALL_WEATHER, SamplingSettings
from engine.method import Acoustics, Environment, PropagationMethod, method_named
from engine.pathfinder import scene as arrays
from engine.pathfinder.assembly import assemble_scene, assemble_sources, assemble_terrain
from engine.pathfinder.beam_tracing import BeamSettings
from engine.pathfinder.spatial_index import grid_over

#: The kernels work in single precision, which is good to a few thousandths of a decibel here.
_TOLERANCE_DB = 0.02
_POWER_PW = 1e10

ENVIRONMENT = Environment(
    ground_factors=np.array([0.0, 1.0]),
    ground_materials=[RIGID, DelanyBazley(200.0)],
    wall_absorption=np.zeros((1, THIRDS_HZ.size)),
    third_octave_weights=octaves_to_thirds(np.ones((1, arrays.PERIODS, arrays.OCTAVES))),
    temperature_c=15.0,
    humidity_pct=70.0,
    pressure_kpa=101.325,
    turbulence=0.0,
    favourable=np.zeros((BEARINGS, arrays.PERIODS)),
    classes=np.zeros((1, 2)),
    class_weights=np.ones((BEARINGS, arrays.PERIODS, 1)),
)


def computed_spectrum_db(method: PropagationMethod) -> np.ndarray:
    """Return what the compiled loop makes of the scene: dB(A) in each octave, for a source of 100 dB."""
    grid, barrier = grid_over((-200, -200, 400, 200)), np.zeros(1, arrays.EDGE)
    barrier["a"], barrier["b"], barrier["top_a"], barrier["top_b"], barrier["region"] = 20 - 50j, 20 + 50j, 3, 3, -1
    scene = assemble_scene(grid, assemble_terrain(grid), barrier, barrier[:0], np.zeros(0, arrays.REGION), 1)
    source, receiver = np.zeros(1, arrays.SOURCE_SEGMENT), np.zeros(1, arrays.RECEIVER)
    source["height"], source["power"], source["draped"], source["directivity"] = 1, _POWER_PW, True, -1
    receiver["at"], receiver["z"] = 100, 4
    beams = BeamSettings(16, 1, 16, 150.0, 0, method.screening)
    solver = Solver(
        Acoustics(method.name, method.build(ENVIRONMENT), np.ones(1), 1, np.zeros(1, int)),
        scene,
        assemble_sources(grid, source, 1, []),
        SamplingSettings(beams, beams, 0, 0, 16, 0.0, ALL_WEATHER, False),
    )
    paths = solver.solve(arrays.ReceiverArrays(receiver, np.zeros(0, np.intp)), keep_paths=True).paths
    return decibels(_POWER_PW * paths["transfer"][:, 0].sum(axis=0))


@cache
def compile_and_check(method_name: str) -> None:
    """Compile or load the loop for a method, once in each process, and raise an error if its result is wrong."""
    method = method_named(method_name)
    error_db = abs(computed_spectrum_db(method) - method.known_spectrum_db).max()
    if not error_db <= _TOLERANCE_DB:
        raise RuntimeError(
            f"The code that was compiled for {method.title} on this machine misses a known spectrum by "
            f"{error_db:.2f} dB, so nothing was computed. Install noisemap again in a new environment, and set "
            "NUMBA_CACHE_DIR to an empty folder. If this error stays, please report it with the output of `pip list`."
        )
