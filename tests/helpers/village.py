"""A small scene with everything that results are split by, run once for all the tests that only read it."""

from functools import cache

from shapely import Point, box

import noisemap
from tests.helpers.scenes import layer, lines, roads

QUICK = {"accuracy": "draft", "check_error": False}
POPULATION = 6 * 120 + 6 * 3 + 40


def houses(*footprints, **columns):
    return layer(*footprints, **{"HEIGHT": 9} | columns)


def machine(*points, power=95, **columns):
    """Return point sources with the same power in every octave and period."""
    octaves = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
    return layer(*map(Point, points), HEIGHT=2, **{f"HZ{band}": power for band in octaves}, **columns)


def quick_project(receivers=None, propagation=None, **settings):
    """Return a project that is quick to compute. It has `roads()` unless it has sources, and no grid unless asked."""
    if "sources" not in settings:
        settings.setdefault("roads", roads())
    receivers, propagation = {"grid_step": 0} | (receivers or {}), QUICK | (propagation or {})
    return noisemap.Project(receivers=receivers, propagation=propagation, **{"engine": "cnossos"} | settings)


def village_project(groups=("motorway", "trunk", "lane"), districts=("West", "East"), exposure=None, **receivers):
    """Return three roads, a railway and a plant round some flats, houses, a school and a hospital.

    The districts leave out the north, where one building stands.
    """
    flats = [box(x, 20, x + 30, 32) for x in range(-140, 140, 50)]
    homes = [box(x, 70, x + 9, 79) for x in range(-130, 140, 50)]
    others = [box(-60, 100, -20, 115), box(40, 100, 80, 115), box(-10, 160, 10, 175)]
    buildings = houses(
        *flats,
        *homes,
        *others,
        POP=[120] * 6 + [3] * 6 + [0, 0, 40],
        DWELLINGS=[50] * 6 + [1] * 6 + [0, 0, 16],
        USE=["residential"] * 12 + ["school", "hospital", "residential"],
    )
    ways = [(-300, 0), (300, 0)], [(-300, 135), (300, 135)], [(-150, 55), (150, 55)]
    flows = {"LV_D": 1500, "LV_E": 800, "LV_N": 200, "HGV_D": 100, "HGV_E": 50, "HGV_N": 20}
    traffic = {name: [flow, flow / 5, flow / 20] for name, flow in flows.items()}
    track = machine((0, 0), power=72).set_geometry(lines([(-300, -35), (300, -35)]).geometry)
    halves = layer(box(-150, -50, 0, 150), box(0, -50, 150, 150), NAME=list(districts))
    area = tuple(layer(box(-150, -50, 150, 200)).total_bounds)
    points = layer(Point(5, 45), Point(100, 180), name=["garden", "field"])
    return quick_project(
        roads=roads(*ways, GROUP=list(groups), SPEED=[100, 50, 30], **traffic),
        sources=[
            {"path": track, "kind": "railway", "group": "line"},
            {"path": machine((120, 90)), "group": "plant"},
        ],
        buildings=buildings,
        barriers=lines([(-150, 10), (-50, 10)], HEIGHT=4),
        receivers={"grid_step": 12.5, "area": area, "path": points} | receivers,
        exposure={"districts": halves, "ihd_incidence": 0.004} | (exposure or {}),
    )


@cache
def _results(folder):
    return noisemap.run(village_project(), folder, workers=1)


def village(tmp_path_factory):
    """Return the results of `village_project()`, which must not be changed."""
    return _results(tmp_path_factory.getbasetemp() / "village")
