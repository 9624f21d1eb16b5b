"""How finely the sources are sampled at each accuracy."""

import math

from engine.integration.receivers import ALL_WEATHER, SamplingSettings
from engine.method import method_named
from engine.pathfinder.beam_tracing import BeamSettings
from engine.pathfinder.importance import RAYS
from noisemap.config.project import Project

#: A path that carries this many times its fair share of a level is replaced by three.
_SPIKE = 8.0
#: Where every path is solved, beams are still sampled beyond this many per order and per beam round the receiver.
#: Only the third and higher orders in a dense town get there.
_EXHAUSTIVE_BUDGET = 4000
#: `exact` keeps at least this many rays within each step, so that it finds the edges of shadows.
_RAYS_PER_STEP = 4


def sampling_for(project: Project, accuracy: str | None = None) -> SamplingSettings:
    """Return the sampling for an accuracy, by default the project's own."""
    settings, method = project.propagation, method_named(project.engine)
    accuracy = accuracy or settings.accuracy

    def beams(count: int, budget: int, far: int | None = None) -> BeamSettings:
        reach = float(settings.max_distance)
        return BeamSettings(count, budget, far or count, reach, settings.reflections, method.screening)

    if accuracy == "exact":
        step = min(RAYS, max(_RAYS_PER_STEP, round(settings.exact_step * 16 * RAYS / 360)))
        count = max(8, math.ceil(360 * step / (settings.exact_step * RAYS)))
        lines, points = beams(count, _EXHAUSTIVE_BUDGET), beams(32, 4 * _EXHAUSTIVE_BUDGET)
        return SamplingSettings(lines, points, 0, 0, step, 0.0, ALL_WEATHER, settings.lateral)
    sizes = method.sampling[accuracy]
    lines, points = beams(sizes.beams, sizes.reflected_beams, sizes.far_beams), beams(16, sizes.reflected_beams)
    return SamplingSettings(
        lines, points, sizes.paths, sizes.sparse_paths, RAYS, _SPIKE, sizes.weather_draws, settings.lateral
    )
