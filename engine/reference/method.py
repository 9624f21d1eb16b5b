"""The reference model as a propagation method for maps.

The wave solvers take whole sections and run from Python, so they are not kernels of the compiled loop. That loop runs
with Harmonoise's kernels, to find the paths and to fill the bands that are not solved as waves. Harmonoise then has no
turbulence, for which the reference model's limit on attenuation stands.
"""

from dataclasses import replace

from engine.harmonoise.method import METHOD as HARMONOISE

METHOD = replace(
    HARMONOISE,
    name="reference",
    title="the reference model",
    uses=frozenset({"barrier_tops", "sound_speed_profiles", "wave_solvers"}),
    receivers_per_tile={"exact": 2, "standard": 32, "draft": 32},
)
