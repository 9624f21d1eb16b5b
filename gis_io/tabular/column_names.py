"""Finding a column by its name, however it was typed or cut short."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from gis_io.errors import InputError

DBF_NAME_LENGTH = 10
#: A unit or a year after a name leaves its meaning as it is.
_TAIL = re.compile(r"[ _(\[]+(m|m2|kmh|km/h|km_h|kph|pct|%|db)[)\]]?$|_?(19|20)\d\d$")


def folded(text: str) -> str:
    """Return text in lower case and without accents."""
    return "".join(sign for sign in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(sign))


def plain(name: str) -> str:
    """Return the letters and digits of a name, less a unit or year at its end: "Höhe (m)" gives "hohe"."""
    text = folded(name).strip()
    if not text.startswith(("hz", "lw", "alpha")):  # these end in a frequency
        text = _TAIL.sub("", text)
    return re.sub(r"[\W_]", "", text)


def without_unit(column: str) -> str:
    """Return a name less the square brackets at its end, in which `read_table` puts a row of units."""
    return column.rpartition(" [")[0].strip() if column.endswith("]") and " [" in column else column.strip()


def _one_slip_apart(a: str, b: str) -> bool:
    """Return whether one letter was added, dropped or changed."""
    same = next((n for n, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    a, b = a[same:], b[same:]
    return a[1:] == b[1:] or a[1:] == b or a == b[1:]


def _swapped(a: str, b: str) -> bool:
    return any(a[:n] + a[n + 1] + a[n] + a[n + 2 :] == b for n in range(len(a) - 1))


def misspelt_name(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that `name` is a slip of the keyboard away from. Mere likeness is not enough."""
    typed = plain(name).replace("ph", "f")
    options = {option: plain(option).replace("ph", "f") for option in known}
    for matches in (
        lambda option: options[option] == typed,
        lambda option: len(option) > 2 and _swapped(options[option], typed),
        lambda option: len(option) > 3 and len(name) > 3 and _one_slip_apart(options[option], typed),
    ):
        if found := next(filter(matches, options), None):
            return found
    return None


def find_column(name: str, present: Collection[str], source: str) -> str | None:
    """Return the column of that name, whatever its letter case, and even if a shapefile cut the name short."""
    if name in present:
        return name
    whole = name.strip().casefold()
    for wanted in (whole, whole[:DBF_NAME_LENGTH].strip()):
        matches = [column for column in present if column.strip().casefold() == wanted]
        matches = matches or [column for column in present if without_unit(column).casefold() == wanted == whole]
        if len(matches) > 1:
            message = f"{source}: the columns {' and '.join(map(repr, matches))} are both {name}. Remove one."
            raise InputError(message, code="ambiguous-column")
        if matches and wanted != whole:
            _refuse_numbered_twins(name, matches[0], present, source)
        if matches:
            return matches[0]
    return None


def _refuse_numbered_twins(name: str, cut: str, present: Collection[str], source: str) -> None:
    """Long names that begin alike are cut and then numbered, so the cut name may belong to any of them."""
    stem = cut.casefold()[: DBF_NAME_LENGTH - 2]
    twins = [
        column for column in present if column != cut and re.fullmatch(rf"{re.escape(stem)}.\d", column.casefold())
    ]
    if twins:
        raise InputError(
            f"{source}: column names were cut to ten characters, so '{name}' may be any of "
            f"{', '.join([cut, *twins])}. Give the short name.",
            code="ambiguous-column",
        )
