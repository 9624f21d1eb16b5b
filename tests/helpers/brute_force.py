"""Lden from a road cut into short bits, each solved as a section built by hand.

It shares no geometry with the path finder.
"""

import numpy as np

from engine import cnossos, harmonoise
from engine.air import absorption_db_per_m
from engine.bands import OCTAVES_A_WEIGHT_DB, OCTAVES_HZ, THIRDS_A_WEIGHT_DB, THIRDS_HZ, octaves_to_thirds
from engine.emission.road import line_power
from tests.helpers.harmonoise_literal import admittance
from tests.helpers.scenes import TRAFFIC

FAVOURABLE = np.array([0.5, 0.75, 1.0])[:, None]
LDEN = np.array([12, 4 * 10**0.5, 80]) / 24
FLOWS = np.array([[TRAFFIC[f"LV_{period}"], 0, TRAFFIC[f"HGV_{period}"], 0, 0] for period in "DEN"], float)
POWER = line_power(FLOWS, np.full((3, 5), TRAFFIC["SPEED"], float), temperature_c=15)


def section_energy(engine, x, z, soft, mirrors=()):
    """Return the Lden energy from one metre of road. `soft` says which segments are grass."""
    distance = np.hypot(x[-1], 3.95)
    if engine == "cnossos":
        still, bent = (
            cnossos.excess_db(x, z, np.array(soft, float), 0.05, 4, favourable=p, mirrors=mirrors) for p in (0, 1)
        )
        power, frequencies = POWER * 10 ** ((OCTAVES_A_WEIGHT_DB - 11) / 10), OCTAVES_HZ
    else:
        ground = np.array([admittance(200 if grass else 20000) for grass in soft])
        still, bent = (
            harmonoise.excess_db(x, z, ground, 0.05, 4, a=a, b=a / 10, turbulence=5e-6, mirrors=mirrors)
            for a in (0, 0.4)
        )
        kh2 = 2 * 2 * np.pi * THIRDS_HZ / 340 * 0.05
        power = octaves_to_thirds(POWER) / (1 + np.sin(kh2) / kh2) * 10 ** (THIRDS_A_WEIGHT_DB / 10) / (4 * np.pi)
        frequencies = THIRDS_HZ
    excess = (1 - FAVOURABLE) * 10 ** (still / 10) + FAVOURABLE * 10 ** (bent / 10)
    return LDEN @ (power * excess) @ 10 ** (-absorption_db_per_m(frequencies, 15, 70) * distance / 10) / distance**2


def beside_a_road(engine, receiver_y, grass, walls=(), order=1):
    """Return Lden at (0, receiver_y) beside the road from x = -500 to 500, which is 6 m wide.

    `walls` holds (y, height, alpha) of endless barriers: at most one on each side of the road.
    """
    edges = np.sinh(np.linspace(0, np.arcsinh(500 / receiver_y), 101)) * receiver_y
    total = 0.0
    for turns in _zigzags(receiver_y, walls, order):
        stops = [0.0, *(wall[0] for wall in turns), receiver_y]
        across = np.concatenate([[0], np.cumsum(np.abs(np.diff(stops)))])
        points = [(0.0, 0.0), (across[-1], 0.0)]
        for start, end, before in zip(stops, stops[1:], across, strict=False):
            for y, height, _ in [*walls, *([(3, 0, 0), (-3, 0, 0)] if grass else [])]:
                if min(start, end) < y < max(start, end):
                    points += [(before + abs(y - start), z) for z in ((0, height, 0) if height else (0,))]
        points.sort(key=lambda point: point[0])
        s, z = np.array(points).T
        soft = grass & (np.abs(np.interp((s[1:] + s[:-1]) / 2, across, stops)) > 3) & (np.diff(s) > 0)
        for along, length in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
            stretch = np.hypot(along, across[-1]) / across[-1]
            mirrors = [(at * stretch, height, alpha) for at, (_, height, alpha) in zip(across[1:], turns, strict=False)]
            total += 2 * length * section_energy(engine, s * stretch, z, soft, mirrors)
    return 10 * np.log10(total)


def _zigzags(receiver_y, walls, order):
    """Yield every chain of walls by which sound can get from the road to the receiver."""
    chains = [()]
    for _ in range(order + 1):
        for chain in chains:
            last = [0.0, *(wall[0] for wall in chain)][-2:]
            if not chain or (last[1] - last[0]) * (receiver_y - last[1]) < 0:
                yield chain
        chains = [(*chain, wall) for chain in chains for wall in walls if not chain or wall != chain[-1]]


def in_line_with_a_road(engine, near, far):
    """Return Lden on hard ground, on the axis of a road that runs from `near` to `far` metres away."""
    edges = np.sinh(np.linspace(np.arcsinh(near / 4), np.arcsinh(far / 4), 201)) * 4
    middles = (edges[1:] + edges[:-1]) / 2
    return 10 * np.log10(
        np.diff(edges) @ [section_energy(engine, np.array([0, x]), np.zeros(2), [False]) for x in middles]
    )
