"""What Z and HEIGHT mean, and the checks that catch a wrong declaration."""

import numpy as np

from gis_io.crs import is_in_feet, metres_per_z
from gis_io.errors import Severity
from gis_io.tabular.fields import Fields
from gis_io.tabular.numbers import METRES
from noisemap.inputs.reader import OpenLayer, Reader

#: Z that is this close to the ground lies on it.
ON_GROUND_M = 0.25
TALLEST_M = 850.0

_HIGHEST_ELEVATION_M = 9000.0


def any_by_feature(faults: np.ndarray, owners: np.ndarray, fields: Fields) -> np.ndarray:
    """Return which features own a vertex with a fault."""
    return np.bincount(owners, faults, len(fields)) > 0


def mean_by_feature(values: np.ndarray, owners: np.ndarray, fields: Fields) -> np.ndarray:
    """Return the mean over each feature's vertices, or NaN if it has no values."""
    known = np.isfinite(values)
    counts = np.bincount(owners[known], minlength=len(fields))
    return np.bincount(owners[known], values[known], len(fields)) / np.where(counts > 0, counts, np.nan)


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
        """Return HEIGHT, given the ground at each feature."""
        height = fields.number("HEIGHT", least, TALLEST_M, units=METRES, needed=needed)
        # Out of range too, so that the cause is named where the ground is high.
        anything = fields.quietly().number("HEIGHT", least, _HIGHEST_ELEVATION_M, units=METRES)
        known = np.isfinite(anything)
        if known.any() and (severity := self._as_elevation(anything[known], ground[known])):
            message = (
                f"it is typically {np.median(anything[known]):.0f} m where the ground is at "
                f"{np.median(ground[known]):.0f} m, so it looks like an elevation. Give metres above the ground."
            )
            # A few features may be masts or towers, and too few to judge by.
            self._note(
                severity if known.sum() >= 3 else "warning",
                "height-is-elevation",
                message,
                fields.schema.names.get("HEIGHT", "HEIGHT"),
            )
        return height

    def top(self, lift: np.ndarray, height: np.ndarray, owners: np.ndarray, fields: Fields) -> np.ndarray:
        """Return the height of the top at each vertex, from its lift and its feature's HEIGHT.

        Z is the top, unless it is nearer the ground than the top: then HEIGHT counts from it.
        """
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
