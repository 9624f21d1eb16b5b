"""The units in which files declare their elevations."""

import re

from gis_io.errors import InputError

_US_FOOT_M = 1200 / 3937
_METRE = r"(met(er|re)s?|mètres?|metern|metr[io]s?)"
_FOOT = r"(ft|foot|feet)"
_UNITS_M = {
    rf"m|{_METRE}|masl|mamsl|maod|mnap|mnn|mnhn|mslm|msnm|moh|müm": 1.0,
    rf"dm|d[eé][cz]i{_METRE}": 0.1,
    rf"cm|[cz]enti{_METRE}": 0.01,
    rf"mm|milli{_METRE}": 0.001,
    rf"km|kilo{_METRE}": 1000.0,
    rf"(u ?s ?(survey ?)?|survey ?){_FOOT}|{_FOOT} ?(us|survey)( survey)?|usft|sft": _US_FOOT_M,
    rf"(int(l|ernational)? ?)?{_FOOT}( ?int(l|ernational)?)?": 0.3048,
    r"inch(es)?": 0.0254,
    r"yd|yards?": 0.9144,
}
#: A datum may follow the unit, as in "m above sea level".
_DATUM = r"( (above|over|asl|a s l|amsl|msl|aod|odn|ahd|nap|ngf|nn|nhn|ü|über|n[ag]vd|dhhn|egm|taw|ign).*)?"
#: What programs write when they were given no unit.
_NO_UNIT = ("", "unknown", "undefined", "unspecified", "none", "elevation", "height")


def metres_per_unit(name: str | None) -> float | None:
    """Return the size of a named unit: None if no unit is named, and NaN if the name is not known."""
    words = " ".join(re.sub(r"[_\-.,()\[\]]", " ", (name or "").casefold()).split())
    if words in _NO_UNIT:
        return None
    return next((size for unit, size in _UNITS_M.items() if re.fullmatch(f"({unit}){_DATUM}", words)), float("nan"))


def unknown_unit(source: str, name: str) -> InputError:
    """Return the error for a unit of elevation that cannot be converted."""
    return InputError(
        f"{source}: its elevations are in '{name}', which is not a known unit of length. If they are elevations, set "
        "terrain.scale to the metres per unit, such as 0.3048 for feet or 1 for metres.",
        code="unknown-unit",
    )
