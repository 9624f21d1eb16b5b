"""Reading roads: their segments, their elevation and their strip of hard ground."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from engine.bands import octaves_to_thirds
from engine.emission.road import SOURCE_HEIGHT_M, free_field_share
from engine.pathfinder.scene import HARD
from gis_io.crs import padded
from gis_io.geometry import LINES, Segments, divided, repeat_indices, segments_of, simple_parts
from gis_io.problems import Problems
from gis_io.tabular.fields import Fields, Schema
from noisemap.config.project import Roads
from noisemap.inputs.bridges import BridgeDecks
from noisemap.inputs.heights import ON_GROUND_M, HeightReader, any_by_feature
from noisemap.inputs.quantities import hourly_flows
from noisemap.inputs.reader import EstimatedFeatures, OpenLayer, Reader, counts_of
from noisemap.inputs.sources.road_emission import EMISSION_COLUMNS, RoadPower, gradient_pct
from noisemap.inputs.sources.segments import LONGEST_SEGMENT_M, batches, new_segments
from noisemap.inputs.sources.traffic import TRAFFIC_COLUMNS
from noisemap.inputs.sources.traffic_checks import TrafficChecks
from noisemap.inputs.sources.traffic_table import TrafficTable
from noisemap.inputs.study import Study

ROAD_COLUMNS = [*TRAFFIC_COLUMNS, *EMISSION_COLUMNS, "WIDTH", "TUNNEL", "BRIDGE", "GROUP", "ESTIMATED"]

#: What OpenStreetMap has in these columns, besides yes.
_TUNNELS = ("tunnel", "building_passage", "avalanche_protector", "covered", "passage")
_BRIDGES = ("bridge", "viaduct", "movable", "cantilever", "trestle", "covered", "low_water_crossing", "aqueduct")
#: Bridges are followed this far beyond the window, to find their abutments.
_LONGEST_BRIDGE_M = 10_000.0
_ROWS_PER_ROAD = 2**28


def read_roads(opened: OpenLayer[Roads], reader: Reader, study: Study) -> None:
    """Add a road layer to the study."""
    _RoadLayer(opened, reader, study).read()


class _RoadLayer:
    """Turns the roads of one layer into source segments and strips of hard ground."""

    def __init__(self, opened: OpenLayer[Roads], reader: Reader, study: Study) -> None:
        settings = opened.settings
        self._opened, self._settings, self._reader, self._study = opened, settings, reader, study
        self._schema = reader.schema(opened, ROAD_COLUMNS, quiet=True)
        self._schema.quantities |= hourly_flows(study.project.periods.hours)
        self._table = TrafficTable(settings.traffic, self._schema, ROAD_COLUMNS) if settings.traffic else None
        self._heights = HeightReader(opened, reader, usual_m=12, implausible_m=12)

    def read(self) -> None:
        schema = self._schema
        schema.warn_of_misspellings(ROAD_COLUMNS)
        if schema.has("SLOPE") and not self._study.project.emission.gradient:
            schema.problems.add(
                "warning",
                "unused-column",
                schema.source,
                "it has no effect, since emission.gradient is false.",
                "SLOPE",
            )
        if "aadt_split" in self._settings.model_fields_set and not schema.has("AADT"):
            schema.problems.add(
                "warning", "unused-setting", "", "roads.aadt_split has no effect, since the roads have no column AADT."
            )
        advice = "It is not counted traffic, so levels may be off by 5 dB or more. Join counts with [roads.traffic]."
        estimates = EstimatedFeatures(schema, "traffic", advice)
        hourly_share = np.array(self._settings.aadt_split) / self._study.project.periods.hours
        table = self._table.fields.schema if self._table else None
        checks = TrafficChecks(hourly_share, self._opened.crs(self._reader.crs), table)
        for fields, geometries in self._open_air(self._reader, schema):
            checks.check(fields, geometries)
            estimates.count(fields)
            for rows in batches(geometries):
                self._add(fields.take(rows), geometries[rows])
        estimates.report()
        if not len(self._study.segments):
            self._add_silent()
        if self._table:
            self._table.report_unused(self._opened.layer.column(self._table.road_id), schema)

    def _add_silent(self) -> None:
        """Where every road is in a tunnel, add them without power, so that there is still a place to map."""
        reader, schema = self._quietly()
        for fields, geometries in reader.features(self._opened, schema, (LINES,)):
            fields = self._table.join(fields) if self._table else fields
            rows = np.flatnonzero(fields.flag("TUNNEL", *_TUNNELS) & ~reader.stray_vertices(fields, geometries))
            lines, owners = simple_parts(geometries[rows])
            segments = divided(segments_of(lines), LONGEST_SEGMENT_M)
            segments = segments._replace(line=owners[segments.line])
            if rows.size:
                records = new_segments(self._study, segments, fields.take(rows), self._settings.group, "road")
                records["segment"]["height"], records["segment"]["third_octave_weights"] = (
                    SOURCE_HEIGHT_M,
                    self._third_octave_weights,
                )
                self._study.segments.add(records)

    def _quietly(self) -> tuple[Reader, Schema]:
        """Return a reader and a schema to read the layer again without repeating its problems."""
        discarded = Problems()
        return replace(self._reader, problems=discarded), replace(self._schema, problems=discarded)

    @property
    def _third_octave_weights(self) -> int:
        return self._study.third_octave_weights.number(
            tuple(np.tile(octaves_to_thirds(np.ones(8)) * free_field_share(), 3))
        )

    def _open_air(self, reader: Reader, schema: Schema) -> Iterator[tuple[Fields, np.ndarray]]:
        """Yield the roads that can emit, with the table's columns joined."""
        for fields, geometries in reader.features(self._opened, schema, (LINES,), by_place=True):
            fields = self._table.join(fields) if self._table else fields
            tunnel = fields.flag("TUNNEL", *_TUNNELS)
            counts_of(fields).left_out["in a tunnel"] += int(tunnel.sum())
            usable = ~tunnel & ~reader.stray_vertices(fields, geometries)
            if self._table:
                usable &= ~self._table.report_missing(fields, usable)
            rows = np.flatnonzero(usable)
            if rows.size:
                yield fields.take(rows), geometries[rows]

    @cached_property
    def _decks(self) -> BridgeDecks:
        """A bridge may go on in another chunk or outside the window, so all are read again together."""
        reader, schema = self._quietly()
        reader.window = reader.window and padded(reader.window, _LONGEST_BRIDGE_M)
        bridges = [
            geometries[fields.flag("BRIDGE", *_BRIDGES)] for fields, geometries in self._open_air(reader, schema)
        ]
        return BridgeDecks(simple_parts(np.concatenate(bridges))[0], reader.terrain)

    def _add(self, fields: Fields, geometries: np.ndarray) -> None:
        study, bridge = self._study, fields.flag("BRIDGE", *_BRIDGES)
        lines, owners = simple_parts(geometries)
        drawn = segments_of(lines)
        segments = divided(drawn, LONGEST_SEGMENT_M)
        road = owners[segments.line]
        records = new_segments(study, segments._replace(line=road), fields, self._settings.group, "road")
        records["row"] = fields.positions[road] * _ROWS_PER_ROAD + repeat_indices(np.bincount(road))[1]
        source_segments, ground = records["segment"], np.array([records["segment"]["z_a"], records["segment"]["z_b"]])

        lift = self._lift(segments, ground, road, fields)
        spanned = bridge & ~any_by_feature(np.fmax(*lift) > ON_GROUND_M, road, fields)
        if spanned.any():
            rows = spanned[road]
            lift[:, rows] = self._deck_elevations(drawn.take(spanned[owners[drawn.line]])) - ground[:, rows]
            self._warn_of_flat_bridges(fields, spanned)
        lift = np.nan_to_num(lift).clip(0)
        source_segments["draped"] = (lift.max(axis=0) <= ON_GROUND_M) & ~bridge[road]
        source_segments["z_a"], source_segments["z_b"] = ground + np.where(source_segments["draped"], 0, lift)

        width = np.nan_to_num(fields.number("WIDTH", 0, 200), nan=self._settings.default_width)
        power = RoadPower(fields, self._settings, study.project)
        source_segments["height"], source_segments["deck"] = SOURCE_HEIGHT_M, width[road] / 2
        source_segments["third_octave_weights"] = self._third_octave_weights
        source_segments["power"] = power.of_segments(
            road, gradient_pct(segments._replace(z_a=source_segments["z_a"], z_b=source_segments["z_b"]))
        )
        records["heading"] = power.heading[road]
        study.segments.add(records)
        paved = (width > 0) & ~bridge
        self._add_strips(geometries[paved], width[paved], fields.positions[paved])

    def _lift(self, segments: Segments, ground: np.ndarray, road: np.ndarray, fields: Fields) -> np.ndarray:
        """Return the height of the road above the ground at both ends of each segment, as Z gives it."""
        z = np.concatenate([segments.z_a, segments.z_b])
        lift = self._heights.lift(z, ground.ravel(), np.tile(road, 2), fields).reshape(2, -1)
        message = "Z is over 1 m below the terrain, and the road is lifted onto it. Is it a tunnel or a cutting?"
        fields.report("warning", "below-ground", any_by_feature(np.fmin(*lift) < -1, road, fields), message)
        return lift

    def _deck_elevations(self, drawn: Segments) -> np.ndarray:
        """Return the elevation at both ends of each segment of some bridges."""
        deck = drawn._replace(z_a=self._decks.elevation(drawn.a), z_b=self._decks.elevation(drawn.b))
        segments = divided(deck, LONGEST_SEGMENT_M)
        return np.array([segments.z_a, segments.z_b])

    def _warn_of_flat_bridges(self, fields: Fields, spanned: np.ndarray) -> None:
        if self._study.project.terrain is None:
            message = "with neither a terrain nor Z above the ground, the bridge lies on flat ground."
            fields.report("warning", "flat-bridge", spanned, message, "BRIDGE")

    def _add_strips(self, geometries: np.ndarray, width: np.ndarray, rows: np.ndarray) -> None:
        """Lay hard ground under roads, unless all ground is hard."""
        study = self._study
        if study.project.ground.path is not None or study.project.ground.default_g > 0:
            zones = study.zones.new(len(geometries))
            zones["polygon"] = shapely.buffer(shapely.force_2d(geometries), width / 2, quad_segs=3)
            zones["row"], zones["bounds"], zones["ground"] = rows, shapely.bounds(zones["polygon"]), HARD
            study.zones.add(zones[~shapely.is_empty(zones["polygon"])])
