"""What every layer's reader needs: the working CRS, the terrain, and the list of problems."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
import shapely
from pyproj import CRS

from gis_io.crs import LOCAL, Bounds, Reprojection, enclosing, no_crs, parse_crs
from gis_io.geometry import places_on, rings_of, segments_of, simple_parts
from gis_io.problems import Problems
from gis_io.record_counts import RecordCounts
from gis_io.repair import GeometryRules, repair
from gis_io.tabular.fields import Fields, Schema, as_text, distinct_cells
from gis_io.vector.layers import VectorLayer
from gis_io.vector.point_table import CoordinateSettings
from noisemap.config.project import Layer
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.schema import layer_schema
from noisemap.inputs.unknown_z import unknown_vertices, without_unknown_z
from noisemap.inputs.unread_columns import warn_of_unread_columns
from noisemap.inputs.z_spikes import warn_of_z_spikes

if TYPE_CHECKING:
    from noisemap.inputs.population import Census

Item = TypeVar("Item", bound=Hashable)
LayerSettings = TypeVar("LayerSettings", bound=Layer)

_COUNTED_BY_THEIR_READERS = ("roads", "sources", "buildings", "barriers")
#: Why a feature was skipped, by the code of the problem.
_REASONS = {
    "missing-geometry": "without a geometry",
    "degenerate-geometry": "without a length or an area",
    "wrong-geometry-type": "of another kind of geometry",
    "impossible-coordinates": "with impossible coordinates",
    "impossible-elevation": "with an impossible elevation",
    "upright-line": "upright, with no length in plan",
    "no-footprint": "without a footprint",
    "under-ground": "under the ground",
}


class Registry(Generic[Item]):
    """Distinct values, numbered in the order in which they turn up."""

    def __init__(self, *first: Item) -> None:
        self._numbers: dict[Item, int] = {}
        self.numbers(first)

    def number(self, item: Item) -> int:
        """Return a value's number."""
        return self._numbers.setdefault(item, len(self._numbers))

    def numbers(self, items: Iterable[Item]) -> np.ndarray:
        """Return the number of each value."""
        return np.array([self.number(item) for item in items], int)

    @property
    def items(self) -> list[Item]:
        """The values, by number."""
        return list(self._numbers)


def declared_crs(own: CRS | None, setting: str | int | None, project_crs: CRS | None, source: str, key: str) -> CRS:
    """Return a file's CRS: the one set for it, its own, or local metres in a local project."""
    if setting is not None:
        return parse_crs(setting, f"{key}.crs")
    if own is None and project_crs is not LOCAL:
        raise no_crs(source, key)
    return own or LOCAL


@dataclass
class OpenLayer(Generic[LayerSettings]):
    """A layer with its settings."""

    settings: LayerSettings
    key: str  # in the project file, such as "roads" or "sources.0"
    layer: VectorLayer = field(init=False)

    def __post_init__(self) -> None:
        settings = self.settings
        self.layer = VectorLayer(
            settings.path,
            self.key,
            settings.layer,
            settings.encoding,
            settings.decimal,
            where=settings.where,
            skip_unusable=settings.skip_unusable,
            stated_crs=None if settings.crs is None else parse_crs(settings.crs, f"{self.key}.crs"),
            drawing_unit=settings.drawing_unit,
            coordinates=CoordinateSettings(self.key, settings.columns, settings.units, settings.crs),
        )

    @property
    def table(self) -> str:
        """The key without the number of a repeated table."""
        return self.key.rstrip(".0123456789")

    def crs(self, project_crs: CRS | None) -> CRS:
        """Return the layer's own CRS."""
        own = None if project_crs is LOCAL and self.layer.crs_is_assumed else self.layer.crs
        return declared_crs(own, self.settings.crs, project_crs, self.layer.source, self.key)


@dataclass
class Reader:
    """Reads layers into the working CRS."""

    crs: CRS
    problems: Problems
    terrain: ElevationModel = field(default_factory=ElevationModel)
    window: Bounds | None = None  # features outside it can affect nothing
    longest_segment_m: float = np.inf
    census: "Census | None" = None  # read before the buildings that its people are shared over

    def reprojection(self, opened: OpenLayer) -> Reprojection:
        """Return the conversion from a layer's CRS to the working one."""
        return Reprojection(opened.crs(self.crs), self.crs, opened.layer.source)

    def bounds(self, opened: OpenLayer) -> Bounds | None:
        """Return the bounds of a whole layer, less any features whose coordinates make no sense."""
        reprojection, own = self.reprojection(opened), opened.layer.feature_bounds()
        corners = np.column_stack(
            [*reprojection.forward(own[:, 0], own[:, 1]), *reprojection.forward(own[:, 2], own[:, 3])]
        )
        own = own[(np.abs(corners) < 1e9).all(axis=1)]
        bounds = reprojection.bounds(enclosing(own)) if len(own) else None
        return bounds if bounds and np.isfinite(bounds).all() else None

    def schema(self, opened: OpenLayer, known: Sequence[str], *, quiet: bool = False) -> Schema:
        """Match a layer's columns to ours. Unless `quiet`, near misses are pointed out."""
        layer = opened.layer
        schema = layer_schema(layer, opened.settings, opened.key, known, self.problems, quiet=quiet)
        if opened.settings.height_means == "elevation" and "HEIGHT" not in schema.names:
            message = f"{opened.key}.height_means has no effect, since no column HEIGHT is read."
            self.problems.add("warning", "unused-setting", "", message)
        for code, message in layer.warnings:
            self.problems.add("warning", code, layer.source, message)
        if layer.count == 0:
            self.problems.add("warning", "empty-layer", layer.source, "the layer is empty.")
        return schema

    def features(
        self,
        opened: OpenLayer,
        schema: Schema,
        dimensions: tuple[int, ...],
        *,
        whole: bool = False,
        keep_skipped: bool = False,
        outline_polygons: bool = False,
        keep_faces: bool = False,
        by_place: bool = False,
    ) -> Iterator[tuple[Fields, np.ndarray]]:
        """Yield fields and repaired geometries, of the features in the window or of the `whole` layer.

        Reading `by_place` visits each part of the terrain once. The records must then get their rows from
        `positions`, so that their order is still that of the file. The other options are those of `GeometryRules`.

        This also keeps the layer's record counts. The reader of a source or an obstacle must count each feature that it
        uses, so that one which it loses is noticed. In other layers, all that is not reported as skipped is used.
        """
        layer, reprojection, window = opened.layer, self.reprojection(opened), None if whole else self.window
        own_window, skip = window and reprojection.bounds(window, backward=True), opened.settings.skip_unusable
        rules = GeometryRules(dimensions, outline_polygons, keep_faces, opened.table == "buildings", skip)
        counts, ids = self.problems.count_records(opened.key, layer.source, 0), []
        for table, in_file, positions in layer.numbered_chunks(own_window, by_place=by_place):
            drawn = reprojection.geometries(in_file)
            fields = Fields(schema, table, places_on(drawn), positions)
            ids.append(fields.ids)
            if layer.guessed_encoding:
                self._warn_of_guessed_encoding(opened, fields)
            if opened.settings.z != "ignore":
                drawn = self._without_unknown_z(in_file, drawn, fields, opened.settings.z == "elevation")
            geometries = repair(drawn, fields, rules)
            if opened.settings.z != "ignore" and self.terrain.is_known:
                warn_of_z_spikes(fields, geometries, self.terrain, is_elevation=opened.settings.z == "elevation")
            changed = np.array([new is not old and new is not None for new, old in zip(geometries, drawn, strict=True)])
            fields.places[changed] = places_on(geometries[changed])
            usable = np.flatnonzero(keep_skipped | ~shapely.is_missing(geometries))
            if usable.size:
                warn_of_unread_columns(fields := fields.take(usable), opened.table)
                yield fields, geometries[usable]
        self._complete(counts, opened, ids)

    def _complete(self, counts: RecordCounts, opened: OpenLayer, ids: list[np.ndarray]) -> None:
        """Count what was left out of a layer, given the ids of the features that were read."""
        layer, read = opened.layer, sum(map(len, ids))
        skipped = self.problems.skipped_features(layer.source)
        codes = [skipped.get(str(feature)) for part in ids for feature in part] if skipped else []
        reasons = Counter(_REASONS.get(code, f"skipped ({code})") for code in codes if code)
        counts.total = layer.count + layer.left_out.total()
        counts.left_out += layer.left_out + Counter({"out of reach of the area": layer.count - read}) + reasons
        if opened.table not in _COUNTED_BY_THEIR_READERS:
            counts.used = read - reasons.total()

    def _without_unknown_z(self, in_file: np.ndarray, drawn: np.ndarray, fields: Fields, elevation: bool) -> np.ndarray:
        unknown = unknown_vertices(in_file, drawn, self.terrain if elevation else None)
        if not unknown.any():
            return drawn
        rows = np.unique(shapely.get_coordinates(drawn, return_index=True)[1][unknown])
        message = "its Z has a value that stands for 'unknown', such as -1000 or 0, and is taken as empty there."
        fields.report("repaired", "unknown-z", rows, message)
        return without_unknown_z(drawn, unknown)

    def _warn_of_guessed_encoding(self, opened: OpenLayer, fields: Fields) -> None:
        """Say that a code page was guessed, if text that is used or carried to the results depends on it."""
        used = fields.schema.present if opened.key == "receivers" else fields.schema.names.values()
        texts = (
            as_text(cell)
            for column in used
            if column in fields.table
            for cell in distinct_cells(fields.table[column])[1]
        )
        if not all(text.isascii() for text in texts):
            message = (
                f"its text is not UTF-8 and names no code page, so it is read as {opened.layer.guessed_encoding}. "
                f'If accents look wrong, set {opened.key}.encoding, such as "cp1250".'
            )
            self.problems.add("warning", "guessed-encoding", opened.layer.source, message)

    def stray_vertices(self, fields: Fields, geometries: np.ndarray) -> np.ndarray:
        """Report and return which features have a vertex far away, as when one slipped to 0 0."""
        suspects = np.flatnonzero(shapely.length(geometries) > self.longest_segment_m)
        stray = np.zeros(len(geometries), bool)
        for row in suspects:
            parts = simple_parts(geometries[[row]])[0]
            sides = segments_of(rings_of(parts)[0] if shapely.area(geometries[row]) else parts)
            stray[row] = np.abs(sides.b - sides.a).max() > self.longest_segment_m
        message = (
            f"two of its vertices are more than limits.max_segment_length = {self.longest_segment_m:,.0f} m apart. "
            "Is one a stray? Correct it, or raise the limit."
        )
        fields.report("error", "stray-vertex", stray, message)
        return stray


def counts_of(fields: Fields) -> RecordCounts:
    """Return the record counts of the layer that some features are being read from."""
    return fields.schema.problems.record_counts[fields.schema.key]


class EstimatedFeatures:
    """Counts the features that the column ESTIMATED marks, so that the results can say so."""

    def __init__(self, schema: Schema, subject: str, advice: str) -> None:
        self._schema, self._subject, self._advice = schema, subject, advice
        self._marked = self._all = 0

    def count(self, fields: Fields) -> None:
        """Add some features."""
        self._marked += int(fields.flag("ESTIMATED").sum())
        self._all += len(fields)

    def report(self) -> None:
        """Warn if there are any."""
        if self._marked:
            message = (
                f"the {self._subject} of {self._marked:,} of {self._all:,} features is an estimate. {self._advice}"
            )
            self._schema.problems.add("warning", "estimated-values", self._schema.source, message)
