"""From a folder of layers to a commented project file."""

from collections.abc import Mapping
from pathlib import Path

from gis_io.errors import InputError
from gis_io.tabular.text import require_file
from noisemap.config.terrain import Terrain
from noisemap.inputs.sources.roads import ROAD_COLUMNS
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, SPEED_COLUMNS, TRAFFIC_COLUMNS
from noisemap.workflows.init.guess_columns import ColumnMatch, id_pair, match, meaning_of
from noisemap.workflows.init.guess_layers import Candidate, candidates_by_role, terrain_rasters
from noisemap.workflows.init.guess_z import z_meaning
from noisemap.workflows.init.inventory import Found, FoundLayer, FoundTable, Inventory
from noisemap.workflows.init.project_writer import NewProject, ProjectWriter, project_path

#: The roles whose Z can be used, with a height that most of their features stay under.
_USUAL_HEIGHT_M = {"roads": 3.0, "sources": 40.0, "buildings": 40.0, "barriers": 15.0, "receivers": 40.0}


def init_project(folder: str | Path = ".", out: str | Path | None = None) -> NewProject:
    """Write a commented project file for the layers in a folder, and return a `NewProject`.

    Every guess is a comment marked CHECK, and is among the `notes` of the result.

    Parameters
    ----------
    folder
        The folder that holds the layers.
    out
        The project file or its folder. The default is `project.toml` in `folder`. An existing file is never replaced.
    """
    folder = Path(folder)
    require_file(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give the folder that holds your layers.")
    writer, inventory = ProjectWriter(project_path(folder if out is None else out)), Inventory(folder)
    if not inventory.layers:
        raise InputError(
            "\n".join(
                [f"{folder}: it holds no vector layer, such as a shapefile or GeoPackage.", *inventory.unreadable]
            )
        )
    return _ProjectBuilder(writer, inventory).write()


class _ProjectBuilder:
    """Writes the tables of a project, and keeps track of what has been used."""

    def __init__(self, writer: ProjectWriter, inventory: Inventory) -> None:
        self._writer, self._inventory = writer, inventory
        self._candidates = candidates_by_role(inventory.layers)
        self._rasters, self._raster_is_named = terrain_rasters(inventory.rasters)
        self._mentioned: set[Found] = set()

    def write(self) -> NewProject:
        writer = self._writer
        writer.comment("Written by `noisemap init`. Go through the lines marked CHECK, then run `noisemap check`.")
        writer.engine()
        self._add_crs()
        self._add_roads()
        for sources in self._candidates["sources"]:
            writer.table("sources", repeated=True)
            self._add_layer(sources)
            self._require(sources, ["HEIGHT"] * (not sources.found.z.any()), {"HEIGHT": 1.0})
        for role, needed, example in (("buildings", ["HEIGHT", "FLOORS"], 9.0), ("barriers", ["HEIGHT"], 3.0)):
            if candidate := self._add_role(role):
                self._require(candidate, needed * (not candidate.found.z.any()), {"HEIGHT": example})
        self._add_ground()
        self._add_terrain()
        self._add_receivers()
        writer.calculation()
        self._add_exposure()
        self._note_unused()
        return writer.write()

    def _winner(self, role: str) -> Candidate | None:
        """Return the one layer with the highest score for a role."""
        rivals = self._candidates[role]
        return rivals[0] if rivals and not (len(rivals) > 1 and rivals[1].score == rivals[0].score) else None

    @property
    def _terrain(self) -> Terrain | None:
        if len(self._rasters) == 1:
            return Terrain(path=self._rasters[0].path)
        candidate = None if self._rasters else self._winner("terrain")
        return candidate and Terrain(
            path=candidate.found.path, layer=candidate.found.name, columns=candidate.columns.guessed
        )

    def _add_crs(self) -> None:
        if not any(found.layer.crs for found in self._inventory.layers):
            self._writer.note("No layer has a CRS. If all are in plain local metres, use the next line.")
            self._writer.key("crs", "local", off=True)

    def _add_role(self, role: str, *, always: bool = False) -> Candidate | None:
        """Start a role's table with its layer. Where several fit equally well, the choice is left open."""
        rivals, winner = self._candidates[role], self._winner(role)
        tied = [candidate for candidate in rivals if candidate.score == rivals[0].score and candidate.score >= 1]
        if winner or tied or always:
            self._writer.table(role)
        if winner:
            self._add_layer(winner)
            if others := [rival.found for rival in rivals[1:] if rival.is_sure]:
                self._mentioned.update(others)
                self._writer.note(f"{winner.found.label} is preferred to {', '.join(found.label for found in others)}.")
        elif tied:
            self._offer([(candidate.found, candidate.found.name) for candidate in tied])
        return winner

    def _offer(self, options: list[tuple[Found, str | None]]) -> None:
        self._writer.note(f"Choose between {' and '.join(found.label for found, _ in options)}, or merge them.")
        for found, name in options:
            self._mentioned.add(found)
            self._writer.key("path", found.path, off=True)
            if name:
                self._writer.key("layer", name, off=True)

    def _add_layer(self, candidate: Candidate) -> None:
        writer, found, reasons = self._writer, candidate.found, " and ".join(candidate.reasons)
        self._mentioned.add(found)
        writer.found(candidate.role, f"{found.label}, {found.layer.count:,} features")
        if not candidate.is_sure:
            writer.note(f"{found.label} is taken for this only by {reasons}.")
        writer.key("path", found.path, f"recognised by {reasons}")
        if found.name:
            writer.key("layer", found.name)
        if found.layer.crs is None:
            self._ask_for_crs(found.label)
        self._add_columns(candidate.columns)
        if candidate.role in _USUAL_HEIGHT_M:
            self._add_z(found, _USUAL_HEIGHT_M[candidate.role])

    def _ask_for_crs(self, label: str) -> None:
        known = next((found.layer.crs.to_epsg() for found in self._inventory.layers if found.layer.crs), None)
        self._writer.note(f"{label} has no CRS. Declare it." + f" Other layers are in EPSG:{known}." * bool(known))
        self._writer.key("crs", f"EPSG:{known or '...'}", off=True)

    def _add_columns(self, columns: ColumnMatch) -> None:
        if columns.exact:
            self._writer.comment(f"Read by name: {', '.join(columns.exact)}")
        by_meaning: dict[str, list[str]] = {}
        for name, theirs in columns.guessed.items():
            by_meaning.setdefault(meaning_of(name), []).append(f"{theirs} as {name}")
        for meaning, pairs in by_meaning.items():
            self._writer.note(f"Reading {', '.join(pairs)}" + f", in {meaning}" * bool(meaning) + ".")
        for name, options in columns.unclear.items():
            self._writer.note(f"{name} may be {' or '.join(options)}. Name the right one under columns.")
        if columns.guessed:
            self._writer.key("columns", columns.guessed)

    def _add_z(self, found: FoundLayer, usual_m: float) -> None:
        meaning, evidence = z_meaning(found, self._terrain, usual_m)
        if evidence:
            verdict = f"It is read as {meaning}." if meaning else "Say what it means; until then it is ignored."
            self._writer.note(f"{evidence} {verdict}")
            remark = '"height" above the ground, "elevation" above the datum, or "ignore"'
            self._writer.key("z", meaning or "height", remark, off=meaning is None)

    def _require(self, candidate: Candidate, names: list[str], example: Mapping[str, float]) -> None:
        """Ask for a column if a layer has none of some that it needs."""
        if names and not candidate.columns.has(*names):
            self._writer.note(
                f"No column was recognised as {' or '.join(names[:3])}. Name yours under columns"
                f"{', or give one value for all' * bool(example)}. "
                f"The layer has: {', '.join(candidate.found.layer.columns) or 'no columns'}."
            )
            if not candidate.columns.guessed:
                self._writer.key("columns", {names[0]: "..."}, off=True)
            if example:
                self._writer.key("defaults", example, off=True)

    def _add_roads(self) -> None:
        candidate = self._add_role("roads", always=not self._candidates["sources"])
        if candidate is None:
            if not self._candidates["sources"] and not any(rival.score >= 1 for rival in self._candidates["roads"]):
                self._writer.note("No layer was recognised as roads or sources, and a project needs one.")
                self._writer.key("path", "...", off=True)
            return
        tables = [(table, match(table.cells, ROAD_COLUMNS)) for table in self._inventory.tables]
        tables = [(table, columns) for table, columns in tables if columns.has(*TRAFFIC_COLUMNS)]
        supplied = {name for _, columns in tables for name in (*columns.exact, *columns.guessed)}
        if not candidate.columns.has(*FLOW_COLUMNS) and not supplied & set(FLOW_COLUMNS):
            example = {"AADT": 1000, "HEAVY_PCT": 5} | ({} if candidate.columns.has(*SPEED_COLUMNS) else {"SPEED": 50})
            self._require(candidate, ["LV_D", "TV_D", "AADT"], example)
        elif not supplied & set(SPEED_COLUMNS):
            self._require(candidate, SPEED_COLUMNS, {"SPEED": 50})
        # Beside roads that have their traffic, a table may well be a scenario.
        is_optional = candidate.columns.has(*FLOW_COLUMNS) and candidate.columns.has(*SPEED_COLUMNS)
        if len(tables) == 1 and not is_optional:
            self._add_traffic(candidate, *tables[0])
        elif tables:
            self._offer_tables([table for table, _ in tables], is_optional=is_optional)

    def _offer_tables(self, tables: list[FoundTable], *, is_optional: bool) -> None:
        labels = " and ".join(table.label for table in tables)
        self._writer.table("roads.traffic", off=is_optional)
        if is_optional:
            self._writer.note(f"Not joined, since the roads have traffic of their own: {labels}.")
        else:
            self._writer.note(f"Choose between {labels}.")
        for table in tables:
            self._mentioned.add(table)
            self._writer.key("path", table.path, f"sheet {table.sheet}" if table.sheet else "", off=True)

    def _add_traffic(self, roads: Candidate, table: FoundTable, columns: ColumnMatch) -> None:
        writer, taken = self._writer, [*columns.exact, *map(str.upper, columns.guessed.values())]
        self._mentioned.add(table)
        writer.table("roads.traffic")
        writer.found("roads.traffic", f"{table.label}, {len(table.cells):,} rows")
        if roads.columns.has(*FLOW_COLUMNS):
            writer.note(f"The values in {table.label} replace those of the road layer.")
        writer.key("path", table.path)
        if table.sheet:
            writer.key("sheet", table.sheet)
        pair = id_pair(roads.found.table, table.cells, taken)
        if pair is None:
            writer.note("No column of the table has the ids of the roads. Name the two id columns.")
        elif [name.upper() for name in pair] != ["ID", "ID"]:
            writer.note(f"The table is joined by its {pair[1]} to {pair[0]} of the roads, whose values agree.")
        for key, name in zip(("id", "table_id"), pair or ("...", "..."), strict=True):
            writer.key(key, name, off=pair is None)
        self._add_columns(columns)

    def _add_ground(self) -> None:
        if candidate := self._add_role("ground", always=True):
            self._require(candidate, ["G", "SIGMA", "MATERIAL"], {"G": 1.0})
        where = "Outside the zones, ground" if candidate else "All ground"
        self._writer.note(f"{where} is taken as hard. In open country, set default_g = 1.")
        self._writer.key("default_g", 0.0, "0 is hard, 1 is soft")

    def _add_terrain(self) -> None:
        writer = self._writer
        if not self._rasters:
            if candidate := self._add_role("terrain"):
                if not candidate.found.z.any() and not candidate.columns.has("ELEVATION"):
                    writer.note("The layer has no Z. Name its column of elevations.")
                    writer.key("columns", {"ELEVATION": "..."}, off=True)
            elif not self._candidates["terrain"]:
                writer.table("terrain", off=True)
                writer.key("path", "dem.tif", "none was found, so the ground is flat", off=True)
            return
        writer.table("terrain")
        if len(self._rasters) > 1:
            self._offer([(raster, None) for raster in self._rasters])
            return
        raster = self._rasters[0]
        self._mentioned.add(raster)
        writer.found("terrain", raster.label)
        if not self._raster_is_named:
            writer.note(f"{raster.label} is taken for the bare ground, being the only raster that could be.")
        writer.key("path", raster.path)
        if not raster.has_crs:
            self._ask_for_crs(raster.label)

    def _add_receivers(self) -> None:
        writer = self._writer
        self._add_role("receivers", always=True)
        writer.key("grid_step", 10.0, "m; 0 for no grid")
        writer.key("height", 4.0, "m above the ground")
        if (candidate := self._winner("receivers.area")) is None:
            writer.comment("area = [west, south, east, north] limits the map; by default it lies round the sources.")
            return
        found = candidate.found
        self._mentioned.add(found)
        writer.found("receivers.area", found.label)
        writer.note(
            f"The map is limited to {found.label}, which is taken for the study area by {candidate.reasons[0]}."
        )
        writer.key("area", {"path": found.path, "layer": found.name} if found.name else found.path)

    def _add_exposure(self) -> None:
        buildings = self._winner("buildings")
        if buildings is None:
            return
        if not buildings.columns.has("POP") and not self._candidates["exposure.census"]:
            self._writer.table("exposure")
            self._writer.note("The buildings have no POP, so no people are counted. They can be estimated.")
            if buildings.columns.has("DWELLINGS"):
                self._writer.key("people_per_dwelling", 2.2, off=True)
            self._writer.key("floor_space_per_person", 40.0, "m2", off=True)
        if candidate := self._add_role("exposure.census"):
            self._require(candidate, ["POP", "DWELLINGS"], {})
        if candidate := self._add_role("exposure.districts"):
            self._require(candidate, ["NAME"], {})

    def _note_unused(self) -> None:
        inventory = self._inventory
        everything: list[Found] = [*inventory.layers, *inventory.rasters, *inventory.tables]
        unused = [found.label for found in everything if found not in self._mentioned]
        if unused or inventory.unreadable:
            self._writer.paragraph()
        if unused:
            self._writer.note(f"Not used: {', '.join(unused)}.")
        for message in inventory.unreadable:
            self._writer.note(f"Not used: {message}")
