"""Print the speed table of docs/wave-models.md: CPU seconds on one core, and their ratio to a baseline.

Run from the project's root: OMP_NUM_THREADS=1 python -m benchmarks.wave_speed
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft

from engine.impedance import MATERIALS, Absorber
from engine.reference.bem.mesh import Mesher
from engine.reference.solvers import BAND_TONES, solve
from engine.section import Mirror, Screen, Section
from engine.section.outlines import boundary
from engine.sound_speed import LogLinear

GRASS, ROAD = MATERIALS["grass"], MATERIALS["asphalt"]
FLAT = Section((0, 300), (0, 0), (GRASS,), 0.75, 2, max_frequency=2500)
CLASSES = [LogLinear(a, b) for a in (-1, -0.4, 0, 0.4, 1) for b in (-0.12, -0.04, 0, 0.04, 0.12)]


def baseline() -> None:
    """Do the arithmetic of a plain GFPE on the flat section.

    It has ten points a wavelength up to 0.08 r + 2 sqrt(wavelength r), a layer of 50 wavelengths, steps of 5
    wavelengths or 2 m, and double precision.
    """
    for wavelength in 340 / np.outer(FLAT.frequencies, BAND_TONES).ravel():
        top = 2 + 0.08 * FLAT.length + 2 * np.sqrt(wavelength * FLAT.length) + 50 * wavelength
        size = fft.next_fast_len(int(10 * top / wavelength))
        psi, factor = np.ones(size, complex), np.full(2 * size, 0.5j)
        for _ in range(int(FLAT.length / min(5 * wavelength, 2))):
            spectrum = fft.fft(psi, 2 * size)
            psi = fft.ifft((spectrum + 1j * spectrum[::-1]) * factor)[:size] * 1j


def seconds(job: Callable[[], object], repeats: int) -> float:
    """Return the least CPU time of several runs, which leaves out compiling."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def jobs() -> list[tuple[str, Callable[[], object], int]]:
    found: list[tuple[str, Callable[[], object], int]] = []
    for solver in ("gfpe", "cnpe"):
        for a, b in [(0, 0), (0.4, 0.04), (1, 0), (1, 0.12)]:
            section = replace(FLAT, weather=LogLinear(a, b))
            found.append((f"`{solver}`, a = {a}, b = {b}", lambda s=section, name=solver: solve(s, name), 5))
    screened = replace(FLAT, screens=(Screen(30, 6),), weather=LogLinear(0.4, 0.04))
    found.append(("`reference`, a 6 m screen, a = 0.4, b = 0.04", lambda: solve(screened), 3))
    tone = replace(screened, weather=LogLinear(), tones=(4000,))
    elements = len(Mesher(boundary(tone), 0.75j, 340 / 4000, 2).mesh(np.zeros(0)).elements)
    found.append((f"`bem`, one frequency, {elements:,} elements over grass", lambda: solve(tone, "bem"), 5))
    road = replace(FLAT, x=(0, 40, 300), z=(0, 0, 0), ground=(ROAD, GRASS), source_height=0.05, reflections=0)
    road = replace(road, screens=(Screen(42, 4),), mirrors=(Mirror(15, 4, Absorber(0.1)),))
    receivers = [(x, 4) for x in np.linspace(56, 300, 20)]
    label = "`reference`, a mirror and a screen, 20 receivers, 25 weathers"
    return [*found, (label, lambda: solve(road, receivers=receivers, weathers=CLASSES), 2)]


def main() -> None:
    unit = seconds(baseline, 3)
    print("| Job | CPU seconds | Ratio to the baseline |\n| --- | --- | --- |")
    print(f"| Baseline | {unit:.2f} | 1 |")
    for label, job, repeats in jobs():
        spent = seconds(job, repeats)
        print(f"| {label} | {spent:.2f} | {spent / unit:.2f} |", flush=True)


if __name__ == "__main__":
    main()
