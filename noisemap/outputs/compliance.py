"""What Directive 2002/49/EC asks of a strategic noise map, as far as a run's settings show it."""

import math
from typing import Any

from noisemap.outputs.metadata import engine_name

#: Annex VI asks for the bands from these levels up.
REPORTED_FROM_DB = {"lden": 55, "lnight": 50}
#: And, for major sources, for the totals from these levels of Lden up.
CUMULATIVE_DB = (55, 65, 75)


def departures(settings: dict[str, Any]) -> list[str]:
    """Return the reasons why a run with the settings in run.json is not a map by the directive."""
    reasons = []
    if settings["engine"] != "cnossos":
        name = engine_name(settings["engine"])
        reasons.append(f'It was computed with {name}, and the law accepts only CNOSSOS-EU (engine = "cnossos").')
    if not 3.8 <= (height := settings["receivers"]["height"]) <= 4.2:
        reasons.append(f"Its receivers are {height:g} m high, and the law asks for 4 m (receivers.height = 4).")
    if settings["roads"] and settings["emission"]["coefficients"] != 2021:
        reasons.append("It uses road emission tables that the law replaced in 2021 (emission.coefficients = 2021).")
    if settings["weather"].get("profiles"):
        reasons.append("Its weather is that of a few hours (weather.profiles), and the law asks for an average year.")
    return reasons


def rounded(count: float, step: int = 1) -> int:
    """Return a count to the nearest multiple of a step. Halves go up, where Python's `round` sends 250 to 200."""
    return step * math.floor(round(count / step, 6) + 0.5)
