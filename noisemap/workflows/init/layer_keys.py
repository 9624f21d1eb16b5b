"""Writing the keys that say how to read a layer: its CRS, columns, units, heights and filter."""

import numpy as np
import pandas as pd
from pyproj import CRS

from gis_io.crs import is_in_feet
from gis_io.tabular.column_names import plain
from noisemap.config.terrain import Terrain
from noisemap.inputs.foreign_columns import LOOKALIKES
from noisemap.workflows.init.guess_columns import ColumnMatch, declared_unit, meaning_of
from noisemap.workflows.init.guess_filter import likely_filter
from noisemap.workflows.init.guess_layers import Candidate
from noisemap.workflows.init.guess_surfaces import z_ranges
from noisemap.workflows.init.guess_traffic import has_line_each_way, likely_units
from noisemap.workflows.init.guess_z import HeightLimits, PlacedSample, elevation_in, place_sample, z_meaning
from noisemap.workflows.init.inventory import FoundLayer
from noisemap.workflows.init.name_words import words_of
from noisemap.workflows.init.project_writer import ProjectWriter

#: The roles whose Z can be used.
_HEIGHT_LIMITS = {
    "roads": HeightLimits(3.0, 12.0),
    "sources": HeightLimits(40.0, 150.0),
    "buildings": HeightLimits(40.0, 60.0),
    "barriers": HeightLimits(15.0, 15.0),
    "receivers": HeightLimits(40.0, 150.0),
}
#: Words in the name of a column that may hold the elevation of a roof or of a barrier's top.
_TOP_WORDS = {"roof", "top", "crest", "zmax", "dak", "dach", "oberkante", "toit", "elevation", "elev", "altitude"}


class LayerKeys:
    """Adds keys to the table that the writer has started last."""

    def __init__(self, writer: ProjectWriter, likely_crs: CRS | None, terrain: Terrain | None) -> None:
        self._writer, self._likely_crs, self._terrain = writer, likely_crs, terrain

    def add_layer(self, candidate: Candidate) -> None:
        """Add all that follows a layer's path and name. A column of elevations joins the candidate's guesses."""
        found, columns, limits = candidate.found, candidate.columns, _HEIGHT_LIMITS.get(candidate.role)
        if not found.is_whole:
            self._writer.note(
                f"{found.label} is large, so these guesses go by its first {found.layer.count:,} features."
            )
        if found.layer.crs is None:
            self.ask_for_crs(found.label)
        self._add_drawing_unit(found)
        tops = _columns_of_tops(candidate)
        sample = place_sample(found, self._likely_crs, self._terrain) if limits and (tops or found.z.any()) else None
        judged = {column: elevation_in(column, sample, limits) for column in tops} if sample and limits else {}
        evident = [column for column, (is_evident, _) in judged.items() if is_evident]
        if len(evident) == 1 and not columns.has("HEIGHT"):
            columns.guessed["HEIGHT"] = evident[0]
        is_elevation, evidence = judged.get(columns.read.get("HEIGHT", ""), (False, ""))
        if candidate.role == "roads":
            self.add_traffic(found.first_rows, found.layer.decimal, columns, found)
        else:
            self._add_columns(columns, {}, {"HEIGHT": "metres above the datum"} if is_elevation else {})
        if evidence:
            verdict = "It is read as an elevation." if is_elevation else "If it is an elevation, use the next line."
            self._writer.note(f"{evidence} {verdict}")
            self._writer.key("height_means", "elevation", 'or "height" above the ground', off=not is_elevation)
        self._ask_about_feet(found, columns)
        if sample and limits:
            self._add_z(candidate, sample, limits.usual_m)
        self._add_filter(candidate)

    def add_traffic(self, table: pd.DataFrame, decimal: str | None, columns: ColumnMatch, roads: FoundLayer) -> None:
        """Add the columns and units of the roads, or of a table that is joined to them."""
        writer = self._writer
        flows: dict[str, str] = {}
        is_drawn_twice = bool(columns.two_way) and has_line_each_way(roads.first_geometries)
        for name, flow in columns.two_way.items():
            if is_drawn_twice:
                writer.note(
                    f"Reading {flow.forward} as {name} without {flow.reverse}: each direction has its own line."
                )
            else:
                writer.note(f"Reading {flow.formula} as {name}, since each seems to be one direction of travel.")
            flows |= {name: flow.forward, flow.reverse: ""} if is_drawn_twice else {name: flow.formula}
        units, evidence = likely_units(table, decimal, columns.read, roads.layer.crs or self._likely_crs)
        self._add_columns(columns, flows, units)
        for text in evidence:
            writer.note(text)
        if units:
            writer.key("units", units)

    def ask_for_crs(self, label: str) -> None:
        """Ask for the CRS of a file that has none."""
        known = self._likely_crs.to_epsg() if self._likely_crs else None
        self._writer.note(f"{label} has no CRS. Declare it." + f" Other layers are in EPSG:{known}." * bool(known))
        self._writer.key("crs", f"EPSG:{known or '...'}", off=True)

    def _add_drawing_unit(self, found: FoundLayer) -> None:
        if found.cad and found.cad.unit:
            self._writer.note(f"The drawing is read in {found.cad.unit}, in which it lies near the other layers.")
            self._writer.key("drawing_unit", found.cad.unit)
        elif found.cad and not found.cad.is_placed:
            self._writer.note("No other layer confirms the drawing's unit. State it, unless its header is right.")
            self._writer.key("drawing_unit", "m", off=True)

    def _add_columns(self, columns: ColumnMatch, flows: dict[str, str], meanings: dict[str, str]) -> None:
        """Add the guessed columns and the two-way `flows`. `meanings` has the units that are not the usual ones."""
        if exact := [name for name in columns.exact if name not in flows]:
            self._writer.comment(f"Read by name: {', '.join(exact)}")
        by_meaning: dict[str, list[str]] = {}
        for name, theirs in columns.guessed.items():
            if name not in flows:
                meaning = meaning_of(name, theirs) if declared_unit(name, theirs) else meanings.get(name)
                by_meaning.setdefault(meaning or meaning_of(name), []).append(f"{theirs} as {name}")
        for meaning, pairs in by_meaning.items():
            self._writer.note(f"Reading {', '.join(pairs)}" + f", in {meaning}" * bool(meaning) + ".")
        for name, options in columns.unclear.items():
            if name not in flows:
                self._writer.note(f"{name} may be {' or '.join(options)}. Name the right one under columns.")
        if columns.guessed or flows:
            self._writer.key("columns", columns.guessed | flows)

    def _ask_about_feet(self, found: FoundLayer, columns: ColumnMatch) -> None:
        column = columns.read.get("HEIGHT")
        if column and found.layer.crs and is_in_feet(found.layer.crs) and not declared_unit("HEIGHT", column):
            self._writer.note(
                f"The CRS is in feet, but {column} is read in metres. If it is in feet, use the next line."
            )
            self._writer.key("units", {"HEIGHT": "ft"}, off=True)

    def _add_z(self, candidate: Candidate, sample: PlacedSample, usual_m: float) -> None:
        has_faces = candidate.found.role_of_faces in ("buildings", "barriers")
        meaning, evidence = z_meaning(sample, usual_m, has_faces=has_faces)
        if not evidence:
            return
        verdict = f"It is read as {meaning}." if meaning else "Say what it means; until then it is ignored."
        if has_faces and meaning:
            verdict = f"Z is read as {meaning}."
        elif has_faces and candidate.role == "buildings":
            verdict = "Until you say what Z means, each is set on the ground with its own height."
        self._writer.note(f"{evidence} {verdict}")
        remark = '"height" above the ground, "elevation" above the datum, or "ignore"'
        self._writer.key("z", meaning or ("elevation" if has_faces else "height"), remark, off=meaning is None)
        if has_faces and not meaning and candidate.role == "barriers" and not candidate.columns.has("HEIGHT"):
            foot, top = z_ranges(sample.geometries)
            self._writer.note("Without a terrain for its Z, a barrier needs a height. The next line is a typical one.")
            self._writer.key("defaults", {"HEIGHT": round(float(np.nanmedian(top - foot)), 2)}, off=True)

    def _add_filter(self, candidate: Candidate) -> None:
        found = candidate.found
        if not (proposed := likely_filter(found, candidate.role, list(candidate.columns.read.values()))):
            return
        is_all = proposed.left_out == found.layer.count
        self._writer.note(
            f"By {' and '.join(proposed.columns)}, {proposed.left_out:,} of {found.layer.count:,} features are "
            f"underground, gone or not yet built. {'Even so, all are used' if is_all else 'They are left out'}."
        )
        if not is_all:
            self._writer.key("where", proposed.condition)


def _columns_of_tops(candidate: Candidate) -> list[str]:
    """Return a layer's column of heights or, if it has no other way to give them, those that may be elevations."""
    columns, found = candidate.columns, candidate.found
    if candidate.role == "roads" or columns.has("HEIGHT"):
        return [columns.read["HEIGHT"]] if columns.has("HEIGHT") else []
    if candidate.role not in ("buildings", "barriers") or columns.has("FLOORS") or found.z.any():
        return []
    return [
        column
        for column in found.table.columns
        if (_TOP_WORDS & {*words_of(column), plain(column)} or plain(column) in LOOKALIKES["HEIGHT"])
        and not {"ground", "base", "min", "sol", "foot"} & set(words_of(column))
    ]
