"""Projects for the reference engine. The sources have no power above 500 Hz, so that few bands need solving."""

from tests.helpers.scenes import lines, project_at

LOW_POWER = {f"HZ{band}": 80 if band <= 500 else 0 for band in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}


STILL, GRASS = {"favourable": [0, 0, 0]}, {"default_g": 1}


SHORT = [(-30, 0), (30, 0)]


def source(*coordinates, **columns):
    return [{"path": lines(*coordinates or [SHORT], **{"HEIGHT": 0.5} | LOW_POWER | columns)}]


def waves(points, reference=None, **settings):
    reference = {"max_frequency": 630} | (reference or {})
    if "roads" not in settings:
        settings.setdefault("sources", source())
    return project_at(points, engine="reference", reference=reference, **{"weather": STILL} | settings)
