"""Seeded random profiles and scenes, on which the product is compared with the literal model."""

from itertools import pairwise

import numpy as np
import shapely
from shapely import affinity

from tests.helpers.cnossos_literal import Path

GROUND_FACTORS = [0, 0, 0.3, 0.7, 1, 1]


def random_path(seed):
    """Return a profile of 10 m to 1.5 km with uneven, mixed ground, and perhaps screens, buildings and mirrors."""
    rng = np.random.default_rng(seed)
    length = 10 * 150 ** rng.random()
    xs = np.array([0, *np.sort(rng.uniform(0, length, rng.integers(0, 7))), length])
    roughness, tallest = rng.choice([0, 0.02, 0.1, 0.4]), rng.choice([1.5, 5, 15])
    zs = 100 + np.cumsum(np.diff(xs, prepend=0) * rng.normal(0, roughness, xs.size))
    factors = rng.choice(GROUND_FACTORS, 2)
    ground, g, screens = [(0, zs[0])], [], []
    for k in range(1, xs.size):
        if 1 < k < xs.size - 1 and rng.random() < 0.15:
            roof = max(zs[k - 1], zs[k]) + rng.uniform(0.5, tallest)
            ground += [(xs[k - 1], roof), (xs[k], roof)]
            g += [0, 0, 0]
        else:
            g.append(rng.choice(factors))
            if k < xs.size - 1 and rng.random() < 0.15:
                screens.append((xs[k], zs[k] + rng.uniform(0.5, tallest)))
        ground.append((xs[k], zs[k]))
    source, receiver = (0, zs[0] + rng.choice([0.05, 0.5, 3])), (length, zs[-1] + rng.choice([1.5, 4, 12]))
    mirrors = [
        (x, np.interp(x, xs, zs) + rng.uniform(1, 15), rng.uniform(0, 0.8, 8))
        for x in rng.uniform(0, length, rng.choice([0, 0, 1, 2]))
    ]
    return Path(ground, g, source, receiver, screens, mirrors)


def _ridge(xs, zs, width):
    """Return the break lines of terrain that changes along x only."""
    across = [[(x, -width, z), (x, width, z)] for x, z in zip(xs, zs, strict=True)]
    return across + [[before[side], after[side]] for before, after in pairwise(across) for side in (0, 1)]


def random_scene(seed):
    """Return a scene in the format of the ISO cases: uneven, mixed ground and up to five buildings and barriers."""
    rng = np.random.default_rng(seed)
    length = 40 * 10 ** rng.random()
    xs, zs = length * np.array([-1, 0.2, 0.5, 0.8, 2]), [0, 0, rng.uniform(-2, 2), *[rng.uniform(-2, 4)] * 2]
    walls, buildings, taken = [], [], shapely.MultiPoint([(0, 0), (length, 0)])
    for _ in range(5):
        box = shapely.box(0, 0, *rng.uniform(5, 25, 2))
        box = affinity.translate(affinity.rotate(box, rng.uniform(0, 360)), rng.uniform(0, length), rng.normal(-8, 12))
        if box.distance(taken) < 2:
            continue
        taken |= box
        corners, absorption = box.exterior.coords[:4], list(rng.uniform(0, 0.6, 8))
        if rng.random() < 0.5:
            buildings.append({"ring": corners, "roof_z": rng.uniform(5, 14), "absorption": absorption})
        else:
            top_line = [(x, y, rng.uniform(5, 9)) for x, y in corners[: rng.integers(2, 4)]]
            walls.append({"top_line": top_line, "absorption": absorption})
    strip = shapely.box(rng.uniform(0.05, 0.4) * length, -length, rng.uniform(0.6, 1.2) * length, length)
    return {
        "source": {"x": 0, "y": 0, "z": rng.choice([0.05, 1, 4]), "lw_db": [100, 98, 96, 95, 94, 97, 99, 101]},
        "receiver": {"x": length, "y": 0, "z": zs[-1] + rng.choice([1.5, 4, 12])},
        "atmosphere": {
            "temperature_c": rng.uniform(-5, 30),
            "relative_humidity_pct": rng.uniform(30, 95),
            "p_favourable": rng.random(),
        },
        "options": {"lateral_diffraction": True, "reflection_order": 1},
        "default_g": rng.choice(GROUND_FACTORS),
        "ground_polygons": [{"ring": strip.exterior.coords[:4], "g": rng.choice(GROUND_FACTORS)}],
        "terrain_break_lines": _ridge(xs, zs, 2 * length),
        "walls": walls,
        "buildings": buildings,
    }
