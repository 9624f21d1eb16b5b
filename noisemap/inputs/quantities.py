"""What each of our numeric columns measures: its units, and the range beyond which a number may be a placeholder."""

from collections.abc import Sequence

from engine.bands import OCTAVES_NOMINAL_HZ
from gis_io.tabular.numbers import DECIBELS, DEGREES, KM_PER_HOUR, METRES, PER_CENT
from gis_io.tabular.units import CELSIUS, FRACTION, GRADIENT, PER_DAY, SQUARE_METRES, ColumnQuantity, per_hour

MOST_PER_HOUR, FASTEST_KMH = 50_000, 250

_VEHICLES = ("LV", "MV", "HGV", "WAV", "WBV", "TV", "HV")
_SPEED = ColumnQuantity(KM_PER_HOUR, 0, FASTEST_KMH)
_FRACTION = ColumnQuantity({"fraction": 1.0} | FRACTION, 0, 1, is_dimensionless=True)
_COUNT = ColumnQuantity({"count": 1.0, "thousands": 1000.0}, 0, 50_000, is_count=True, is_dimensionless=True)
_RESISTIVITY = {"kpas/m2": 1.0, "kpa.s/m2": 1.0, "kpa·s/m2": 1.0, "kns/m4": 1.0, "pas/m2": 1e-3, "ns/m4": 1e-3}
#: Sound power. -99 is a value, which stands for silence.
LEVEL = ColumnQuantity(DECIBELS, -200, 200)


def hourly_flows(hours: Sequence[float]) -> dict[str, ColumnQuantity]:
    """Return the quantities of the hourly flows, given the lengths of day, evening and night."""
    return {
        f"{kind}_{letter}": ColumnQuantity(per_hour(length), 0, MOST_PER_HOUR, is_count=True)
        for kind in _VEHICLES
        for letter, length in zip("DEN", hours, strict=True)
    }


QUANTITIES = {
    **hourly_flows((12, 4, 8)),
    "AADT": ColumnQuantity(PER_DAY, 0, 12 * MOST_PER_HOUR, is_count=True),
    "HEAVY_PCT": ColumnQuantity(PER_CENT, 0, 100, is_dimensionless=True),
    "SPEED": _SPEED,
    **{f"{kind}_SPD_{letter}": _SPEED for kind in _VEHICLES for letter in "DEN"},
    "WIDTH": ColumnQuantity(METRES, 0, 200),
    "SLOPE": ColumnQuantity(GRADIENT, -50, 50),
    "JUNC_DIST": ColumnQuantity(METRES, 0),
    **{f"TEMP_{letter}": ColumnQuantity(CELSIUS, -40, 50) for letter in "DEN"},
    "PM_STUD": _FRACTION,
    "TS_STUD": ColumnQuantity({"months": 1.0, "weeks": 12 * 7 / 365, "days": 12 / 365}, 0, 12),
    "HEIGHT": ColumnQuantity(METRES, 0, 850),
    "ELEVATION": ColumnQuantity(METRES, -500, 9000),
    "AZIMUTH": ColumnQuantity(DEGREES, -360, 360),
    "FLOORS": _COUNT._replace(units={"count": 1.0}, most=200),
    "POP": _COUNT,
    "DWELLINGS": _COUNT._replace(most=20_000),
    "FLOOR_AREA": ColumnQuantity(SQUARE_METRES, 0, 1e7, is_count=True),
    "ALPHA": _FRACTION,
    **{f"ALPHA{frequency:.0f}": _FRACTION for frequency in OCTAVES_NOMINAL_HZ},
    "TOP_WIDTH": ColumnQuantity(METRES, 0, 10),
    "G": _FRACTION,
    "SIGMA": ColumnQuantity(_RESISTIVITY, 0, is_dimensionless=True),
}


def quantities_of(names: Sequence[str]) -> dict[str, ColumnQuantity]:
    """Return the quantities of those of some columns that are numeric."""
    return {name: QUANTITIES.get(name, LEVEL) for name in names if name in QUANTITIES or name.startswith("HZ")}
