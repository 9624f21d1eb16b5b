"""The sentences in which a submission describes how its map was made."""

from noisemap.exposure.bands import Bands
from noisemap.outputs.metadata import engine_name
from noisemap.workflows.reportnet.results import StoredRun

_RULES = {
    "most_exposed": "all at the most exposed facade",
    "facade_length": "by length of facade",
    "median": "equally over the receivers above the building's median level",
}
_SPACINGS = {"regular": "at regular intervals of at most 5 m", "fixed": "every 5 m from the start of each facade"}


def method(run: StoredRun) -> str:
    """Return computationAndMeasurementMethod."""
    settings, record = run.settings, run.record
    propagation, receivers, name = settings["propagation"], settings["receivers"], engine_name(settings["engine"])
    lawful = settings["engine"] == "cnossos"
    parts = [
        f"{name}, Annex II of Directive 2002/49/EC" if lawful else f"NOT the method of Annex II, but {name}",
        f"Computed with noisemap {record['versions']['noisemap']} on {record['finished'][:10]}",
        settings["roads"] and f"Road emission tables of {settings['emission']['coefficients']}",
        f"Reflections up to order {propagation['reflections']}, paths up to {propagation['max_distance']:g} m",
        f"Receivers {receivers['height']:g} m above the ground",
        run.has_grid and f"Grid of {receivers['grid_step']:g} m",
        f"The band 55-59 is {Bands('lden', settings['exposure']['band_edges']).example}",
    ]
    return ". ".join(part for part in parts if part) + "."


def receiver_points(run: StoredRun) -> str | None:
    """Return receiverPointsInDwelling: the cases of Annex II section 2.8 that the run used."""
    if not run.rules:
        return None
    exposure = run.settings["exposure"]
    cases = [
        "per building where known (case 1A)",
        exposure["census"] and "from census areas by building volume (case 1B)",
        exposure["floor_space_per_person"]
        and f"from {exposure['floor_space_per_person']:g} m2 of floor space each (case 2)",
    ]
    return (
        f"Annex II section 2.8. Inhabitants: {', or else '.join(filter(None, cases))}. Receivers 0.1 m in front of "
        f"the facades, {_SPACINGS[run.settings['receivers']['facade_spacing']]}. Inhabitants and dwellings are "
        f"assigned {', or '.join(text for rule, text in _RULES.items() if rule in run.rules)}."
    )
