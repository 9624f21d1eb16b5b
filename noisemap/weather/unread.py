"""Columns of a weather table that are not read, although their names suggest that they matter."""

import re
from collections.abc import Collection, Iterable, Iterator

from gis_io.tabular.column_names import folded
from noisemap.weather.columns import ColumnHeading, bare_name

_LOOKS_LIKE = {
    "CLOUD": r"cloud|sky|o[ck]ta|bedeck|bewolk|nebulo|nubos|nuvol|zachmurz|oblacn|moln|pilvi",
    "HUMIDITY": r"humid|feucht|vocht|humed|umid|wilgot|fukt|^rf$|^hr$|^u$",
    "WIND_DIRECTION": r"dir|richt|vane|^wd\d",
    "WIND_SPEED": r"wind|vent|vind|speed|anemo|^(ws|ff)\d",
    "TEMPERATURE": r"temp|^ta?\d",
}
#: Words that make a column something else than the mean of the air's state.
_OTHERWISE = re.compile(
    r"gust|max|min|std|sd$|dev|sig|flag|qual|qc|unit|base|height|hoehe|hohe|type|ceil|soil|ground|boden|road|surface|"
    r"water|dew|wet|chill|panel|vert|turb|radia|rain|low|mid|high"
)
_ZONES = ("timezone", "tz", "utcoffset", "zeitzone")


def likely_quantity(column: str) -> str | None:
    """Return which of our quantities a column may hold, to judge by a part of its name."""
    name = folded(bare_name(column))
    return next(
        (ours for ours, hint in _LOOKS_LIKE.items() if re.search(hint, name) and not _OTHERWISE.search(name)), None
    )


def unread_warnings(
    spare: Iterable[str], used: Collection[ColumnHeading], key: str, *, by_height: bool, settled: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each spare column that may matter. Nothing is said of the `settled` quantities."""
    read = {"HUMIDITY" if each.name == "DEW_POINT" else each.name for each in used}
    for column in spare:
        ours = likely_quantity(column)
        if bare_name(column) in _ZONES and "TIME" not in settled:
            yield f"the column '{column}' is not read. Give the zone of the time stamps as {key}.time_zone."
        elif ours is None or ours in settled:
            continue
        elif by_height and ours in ("TEMPERATURE", "WIND_SPEED", "WIND_DIRECTION"):
            height = match[0] if (match := re.search(r"\d+(\.\d+)?", column)) else "10"
            name = f'"{ours}_{height}"' if "." in height else f"{ours}_{height}"
            yield (
                f"the column '{column}' is not read. If it is one more level, name it with its height in metres, as "
                f'in {key}.columns = {{ {name} = "{column}" }}.'
            )
        elif ours not in read and not ours.startswith("WIND"):
            setting = f'{key}.columns = {{ {ours} = "{column}" }}'
            yield f"the column '{column}' is not read. If it means {ours}, set {setting}."
