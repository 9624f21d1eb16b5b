"""The Harmonoise kernel on the 160 generated test sections: `python -m benchmarks.section_kernel [PEER_LIBRARY]`.

PEER_LIBRARY is the model authors' HarmonoiseP2P as a shared library, which is timed on the same sections. Without it
the baseline is 30 microseconds for each segment.
"""

import ctypes
import json
import re
import sys
import time
from pathlib import Path

import numba
import numpy as np

from engine.bands import THIRDS_HZ
from engine.harmonoise.method import solve
from engine.harmonoise.parameters import EXTRA_POINTS, POINT, make_parameters
from engine.impedance import DelanyBazley
from engine.profile import profile_from_arrays

ALL = json.loads((Path(__file__).parents[1] / "tests" / "data" / "harmonoise_sections.json").read_text())
CASES = [case for case in ALL if not case["name"].startswith("paper")]
SEGMENTS = sum(len(case["ground"]) for case in CASES)


@numba.njit
def _repeat(times, *arguments):
    for _ in range(times):
        solve(*arguments)


def _seconds(repeat, times):
    """Return the best of five timings."""
    repeat(1)
    timings = []
    for _ in range(5):
        start = time.thread_time()
        repeat(times)
        timings.append((time.thread_time() - start) / times)
    return min(timings)


def ours(case):
    admittance = np.array([DelanyBazley(sigma).admittance(THIRDS_HZ) for sigma in case["ground"]])
    options = {key: case.get(key, 0) for key in ("turbulence", "source_height_sd", "receiver_height_sd")}
    model, size = make_parameters(THIRDS_HZ, admittance, np.zeros((0, 27)), **options), len(case["x"])
    profile = profile_from_arrays(case["x"], case["z"], case["source_height"], case["receiver_height"])
    scratch = np.zeros(size + EXTRA_POINTS, POINT), np.zeros(size, int), np.zeros((4, 32), np.float32)
    return _seconds(
        lambda times: _repeat(times, model, profile, 0.0, float(case.get("weather", {}).get("b", 0)), *scratch), 200
    )


def theirs(library, case):
    number = ctypes.c_double
    library.P2P_Create.restype = ctypes.c_void_p
    handle, levels = ctypes.c_void_p(library.P2P_Create()), (number * 30)()
    library.P2P_SetOptions(handle, 2 | (8 if case.get("turbulence") else 0))  # band averaging, and scattering
    library.P2P_SetSourceHeight(handle, number(case["source_height"]), number(case.get("source_height_sd", 0)))
    library.P2P_SetReceiverHeight(handle, number(case["receiver_height"]), number(case.get("receiver_height_sd", 0)))
    library.P2P_SetSoundSpeedProfile(
        handle, *map(number, (case.get("weather", {}).get("b", 0), 0, case.get("turbulence", 0), 0))
    )
    classes = {80: 3, 200: 4, 500: 5, 2000: 6, 20000: 7}
    for x, z, sigma in zip(case["x"], case["z"], case["ground"][:1] + case["ground"], strict=True):
        library.P2P_AddSegment(handle, number(x), number(z), classes[sigma])
    seconds = _seconds(lambda times: [library.P2P_GetResults(handle, levels) for _ in range(times)], 4)
    library.P2P_Delete(handle)
    return seconds


def vector_share():
    """Return the share of single-precision arithmetic instructions that work on whole vectors, and the widest."""
    code = _repeat.inspect_asm(_repeat.signatures[0])
    operation = r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
    packed, single = (len(re.findall(operation + ending, code)) for ending in ("ps", "ss"))
    return packed / max(packed + single, 1), next((name for name in ("zmm", "ymm", "xmm") if name in code), "none")


if __name__ == "__main__":
    own = sum(map(ours, CASES))
    peer = sum(theirs(ctypes.CDLL(sys.argv[1]), case) for case in CASES) if sys.argv[1:] else 30e-6 * SEGMENTS
    print(f"ours: {1e6 * own / len(CASES):.1f} us a section, {1e6 * own / SEGMENTS:.2f} us a segment")
    print(f"baseline: {1e6 * peer / SEGMENTS:.1f} us a segment, which is {peer / own:.0f} times as long")
    print(
        "{:.1%} of float32 arithmetic instructions are vector instructions; the widest registers are {}".format(
            *vector_share()
        )
    )
