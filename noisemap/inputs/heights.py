"""What Z and HEIGHT mean, and the checks that catch a wrong declaration."""

import re

import numpy as np

from gis_io.crs import is_in_feet, metres_per_z
from gis_io.errors import Severity
from gis_io.tabular.fields import Fields
from gis_io.tabular.numbers import METRES
from noisemap.inputs.reader import OpenLayer, Reader

#: Z that is this close to the ground lies on it.
ON_GROUND_M = 0.25
TALLEST_M = 850.0

_LOWEST_ELEVATION_M, _HIGHEST_ELEVATION_M = -500.0, 9000.0
#: On ground lower than this, it hardly matters whether a value is a height or an elevation.
_LOW_GROUND_M = 2.0
#: Words in a column's name that mean an elevation: general ones, and the abbreviations of national datums.
_ELEVATION_WORDS = {
    *("elevation", "elev", "altitude", "alt", "level", "abs", "absolute", "z", "zmax", "cote", "kote", "cota", "quota"),
    *("asl", "amsl", "msl", "aod", "ahd", "nap", "ngf", "nhn", "nn", "taw", "slm", "mnm"),
}


def any_by_feature(faults: np.ndarray, owners: np.ndarray, fields: Fields) -> np.ndarray:
    """Return which features own a vertex with a fault."""
    return np.bincount(owners, faults, len(fields)) > 0


def mean_by_feature(values: np.ndarray, owners: np.ndarray, fields: Fields) -> np.ndarray:
    """Return the mean over each feature's vertices, or NaN if it has no values."""
    known = np.isfinite(values)
    counts = np.bincount(owners[known], minlength=len(fields))
    return np.bincount(owners[known], values[known], len(fields)) / np.where(counts > 0, counts, np.nan)


def _has_ground_column(fields: Fields, ground: np.ndarray) -> bool:
    """Return whether a column that is not read holds the ground's elevation, as tables of elevations have one."""
    numbers = fields.table[[name for name in fields.schema.spare if name in fields.table]].select_dtypes("floating")
    near = abs(numbers.to_numpy(float, na_value=np.nan) - ground[:, None]) < 1
    return len(fields) >= 3 and np.median(ground) > 3 * _LOW_GROUND_M and bool((near.mean(axis=0) > 0.9).any())


class HeightReader:
    """Reads the Z and HEIGHT of one layer.

    Most features of its kind stay under `usual_m`, and a whole layer of them is never as high as `implausible_m`.
    """

    def __init__(self, opened: OpenLayer, reader: Reader, *, usual_m: float, implausible_m: float) -> None:
        self._source, self._key, self._meaning = opened.layer.source, opened.key, opened.settings.z
        self._is_stated = "z" in opened.settings.model_fields_set
        self._problems, self._terrain = reader.problems, reader.terrain
        self._usual_m, self._implausible_m = usual_m, implausible_m
        self._is_misdeclared = False
        self._column_means = opened.settings.height_means
        self._column_is_stated = "height_means" in opened.settings.model_fields_set
        crs = opened.crs(reader.crs)
        if self._meaning != "ignore" and is_in_feet(crs) and metres_per_z(crs) is None:
            advice = f'If it is in feet, give a compound CRS, such as {self._key}.crs = "EPSG:2263+6360".'
            self._note("warning", "unclear-z-unit", f"its CRS is in feet, but its Z is taken as metres. {advice}")

    def _note(self, severity: Severity, code: str, message: str, column: str = "") -> None:
        """Note a problem of the layer. Those after an error would only follow from it, and are left out."""
        if not self._is_misdeclared:
            self._problems.add(severity, code, self._source, message, column)
        self._is_misdeclared |= severity == "error"

    def _as_elevation(self, values: np.ndarray, ground: np.ndarray) -> Severity | None:
        """Return the severity of taking values as heights if they look like elevations, and else None."""
        typical, level, above = np.median(values), np.median(ground), values - ground
        near_ground = -2 < np.median(above) < self._usual_m
        follows_relief = ground.size >= 10 and ground.std() > 2 and above.std() < 0.3 * ground.std()
        if typical > 8 * self._usual_m or (near_ground and (abs(level) > self._implausible_m or follows_relief)):
            return "error"
        return "warning" if near_ground and abs(level) > self._usual_m else None

    def _judge_z(self, z: np.ndarray, ground: np.ndarray) -> None:
        stated = (
            f'{self._key}.z = "{self._meaning}", but Z is typically {np.median(z):.0f} m where the ground is at '
            f"{np.median(ground):.0f} m."
        )
        lift = np.median(z - ground)
        if self._meaning == "height":
            if severity := self._as_elevation(z, ground):
                message = f'{stated} It looks like elevation: set {self._key}.z = "elevation", with a terrain.'
                self._note(severity, "wrong-z-meaning", message)
            return
        advice = (
            f'{"Check the" if self._terrain.model else "Give a"} terrain, or set {self._key}.z to "height" or "ignore".'
        )
        if not -3 < lift < 8 * self._usual_m:
            self._note("error", "z-far-from-ground", f"{stated} {advice}")
        elif lift > self._usual_m:
            self._note("warning", "z-far-from-ground", f"{stated} {advice}")
        elif self._terrain.model is None and lift > ON_GROUND_M:
            message = f'{self._key}.z = "elevation", but there is no terrain, so Z counts from flat ground at 0 m.'
            self._note("warning", "z-without-terrain", message)

    def lift(self, z: np.ndarray, ground: np.ndarray, owners: np.ndarray, fields: Fields) -> np.ndarray:
        """Return the lift of each vertex: how far Z puts it above the ground, or NaN where Z is absent or ignored.

        `owners` gives each vertex's feature.
        """
        given = np.isfinite(z)
        if self._meaning == "ignore":
            off_ground = given & (np.abs(z) > ON_GROUND_M) & (np.abs(z - ground) > 1)
            if off_ground.any() and self._terrain.is_known and not self._is_stated:
                advice = f'Set {self._key}.z to "height" or "elevation" to use it, or to "ignore".'
                self._note("warning", "z-ignored", f"its Z is ignored, and it is laid on the ground. {advice}")
            return np.full(z.shape, np.nan)
        if not given.any():
            message = f'{self._key}.z = "{self._meaning}" has no effect, since the layer has no Z.'
            self._note("warning", "unused-setting", message)
            return np.full(z.shape, np.nan)
        if self._terrain.is_known:
            self._judge_z(z[given], ground[given])
        if self._is_misdeclared or not self._terrain.is_known:
            return np.where(given, 2.0, np.nan)  # there will be no run, and this lets the other checks go on
        lift = z if self._meaning == "height" else z - ground
        absurd = np.abs(lift) > TALLEST_M
        message = f"Z is more than {TALLEST_M:g} m from the ground. Correct it."
        fields.report("error", "z-far-from-ground", any_by_feature(absurd, owners, fields), message)
        return np.where(absurd, 2.0, lift)

    def column(self, fields: Fields, ground: np.ndarray, least: float, needed: np.ndarray | bool = False) -> np.ndarray:
        """Return HEIGHT in metres above the ground, given the ground at each feature."""
        if self._column_means == "elevation":
            return self._from_elevation(fields, ground, least, needed)
        height = fields.number("HEIGHT", least, TALLEST_M, units=METRES, needed=needed)
        if not self._column_is_stated:
            self._judge_column(fields, ground, least)
        return height

    def _from_elevation(
        self, fields: Fields, ground: np.ndarray, least: float, needed: np.ndarray | bool
    ) -> np.ndarray:
        """Return the height that an elevation in the column HEIGHT gives. A default is still a height."""
        own = fields.without_defaults()
        elevation = np.full(len(fields), np.nan)
        if "HEIGHT" in fields.schema.names:
            must = needed & np.array("HEIGHT" not in fields.schema.defaults)
            elevation = own.number("HEIGHT", _LOWEST_ELEVATION_M, _HIGHEST_ELEVATION_M, units=METRES, needed=must)
        elif np.any(needed):
            fields.schema.require("HEIGHT")
        if not self._terrain.is_known:
            return np.full(len(fields), 2.0)  # there will be no run, and this lets the other checks go on
        setting, height = f'{self._key}.height_means = "elevation"', elevation - ground
        if self._terrain.model is None and np.isfinite(elevation).any():
            message = f"{setting}, but there is no terrain to count from. Give one, or give metres above the ground."
            self._note("error", "z-without-terrain", message)
        elif (faulty := (height < least) | (height > TALLEST_M)).any():
            message = (
                f"{setting}, but this elevation is not from {least:g} to {TALLEST_M:g} m above the terrain. Correct it."
            )
            fields.report("error", "z-far-from-ground", faulty, message, "HEIGHT", elevation)
        default = fields.only_defaults().number("HEIGHT", least, TALLEST_M, units=METRES)
        return np.where(np.isnan(elevation), default, height.clip(least, TALLEST_M))

    def _judge_column(self, fields: Fields, ground: np.ndarray, least: float) -> None:
        """Point out a column HEIGHT that looks like an elevation, by its values, its name or the other columns."""
        # Out of range too, so that the cause is named where the ground is high.
        values = fields.quietly().number("HEIGHT", least, _HIGHEST_ELEVATION_M, units=METRES)
        known, column = np.isfinite(values), fields.schema.names.get("HEIGHT", "HEIGHT")
        if not known.any():
            return
        severity = self._as_elevation(values[known], ground[known])
        could_be = np.median(ground[known]) > _LOW_GROUND_M and (values - ground)[known].min() > 0
        if not severity and could_be and "HEIGHT" in fields.schema.names:
            words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", column).casefold())
            severity = "warning" if _ELEVATION_WORDS & set(words) or _has_ground_column(fields, ground) else None
        if severity:
            message = (
                f"it is typically {np.median(values[known]):.0f} m where the ground is at "
                f"{np.median(ground[known]):.0f} m, so it looks like an elevation. If it is one, set "
                f'{self._key}.height_means = "elevation"; if it is metres above the ground, set it to "height".'
            )
            # A few features may be masts or towers, and too few to judge by.
            self._note(severity if known.sum() >= 3 else "warning", "height-is-elevation", message, column)

    def top(
        self, lift: np.ndarray, height: np.ndarray, owners: np.ndarray, fields: Fields, ground: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the height of the top at each vertex, from its lift and its feature's HEIGHT.

        Z is the top, unless it is nearer the ground than the top: then HEIGHT counts from it. Given the `ground` at
        each vertex, a top that HEIGHT gives as an elevation is level.
        """
        if self._column_means == "elevation":
            is_own, rise = ~fields.without_defaults().empty("HEIGHT"), np.zeros(len(owners))
            if ground is not None:
                rise = mean_by_feature(ground, owners, fields)[owners] - ground
            from_z = np.where(lift > ON_GROUND_M, lift, height[owners])
            return np.where(is_own[owners], height[owners] + rise, from_z)
        level = mean_by_feature(lift, owners, fields)
        is_own = ~fields.without_defaults().empty("HEIGHT")
        is_foot = level < np.where(is_own, height / 2, np.minimum(height / 2, 1))
        slack = np.maximum(1, height / 4)
        unclear = is_own & (np.abs(level) > slack) & (np.abs(level - height) > slack)
        if self._terrain.is_known and not self._is_misdeclared:
            message = "Z is neither on the ground nor HEIGHT above it, so"
            fields.report(
                "warning", "z-height-conflict", unclear & is_foot, f"{message} HEIGHT is counted from Z.", "HEIGHT"
            )
            fields.report(
                "warning",
                "z-height-conflict",
                unclear & ~is_foot,
                f"{message} Z is taken as the top and HEIGHT has no effect.",
                "HEIGHT",
            )
        return np.where(np.isnan(lift), height[owners], np.where(is_foot[owners], lift + height[owners], lift))
