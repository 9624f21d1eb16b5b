"""Lorient, the sample data of NoiseModelling, with the levels that this peer computed for it."""

from functools import cache

import geopandas as gpd
import pandas as pd

import noisemap
from tests.helpers.quick import quick_levels
from tests.helpers.shared import SHARED

LORIENT = SHARED / "data" / "lorient"


@cache
def peer_levels():
    """Return the peer's receivers and levels: setting A without reflections, and B with those of the first order."""
    return pd.read_csv(LORIENT / "peer_levels.csv")


def like_for_like(engine, reflections):
    """Return the peer's project: its settings, its receivers, and its triangulated terrain, unsimplified."""
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(peer_levels()["x"], peer_levels()["y"]), crs=2154)
    return noisemap.Project(
        engine=engine,
        roads={"path": LORIENT / "ROADS2.shp", "default_width": 0},
        buildings=LORIENT / "buildings.shp",
        ground=LORIENT / "ground_type.shp",
        terrain={"path": LORIENT / "dem.geojson", "tolerance": 0.001},
        receivers={"path": points, "grid_step": 0, "facades": False},
        emission={"gradient": False, "temperature": 20},
        propagation={"max_distance": 500, "reflections": reflections},
        weather={"favourable": [0.5, 0.5, 0.5]},
    )


def differences(reflections):
    """Return our Lden minus the peer's, where the peer's is above 45 dB."""
    theirs = peer_levels()["AB"[reflections] + "_Lden"]
    return (quick_levels(like_for_like("cnossos", reflections))[:, -1] - theirs)[theirs > 45]
