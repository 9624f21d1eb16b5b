"""From a folder of layers to a commented project file."""

from collections.abc import Mapping
from pathlib import Path

from gis_io.errors import InputError
from gis_io.tabular.text import require_file
from noisemap.config.terrain import Terrain
from noisemap.inputs.sources.roads import ROAD_COLUMNS
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, SPEED_COLUMNS, TRAFFIC_COLUMNS
from noisemap.workflows.init.find_terrain import likeliest_terrains
from noisemap.workflows.init.guess_columns import ColumnMatch, id_pair, match
from noisemap.workflows.init.guess_layers import Candidate, candidates_by_role
from noisemap.workflows.init.inventory import Found, FoundTable, Inventory
from noisemap.workflows.init.layer_keys import LayerKeys
from noisemap.workflows.init.project_writer import NewProject, ProjectWriter, project_path

#: A list of points has to be read whole to find the ground, so one of more bytes is not compared with the layers.
_LARGEST_COMPARED_LIST = 200_000_000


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
        self._terrains = likeliest_terrains(inventory.terrains)
        if (layer := self._winner("terrain")) and layer.is_sure:  # it is a better guess than points with no such name
            self._terrains = [found for found in self._terrains if found.is_named or "raster" in found.form]
        self._mentioned: set[Found] = set()
        self._keys = LayerKeys(writer, inventory.likely_crs, self._terrain())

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
        self._add_weather()
        self._add_exposure()
        self._note_unused()
        return writer.write()

    def _winner(self, role: str) -> Candidate | None:
        """Return the one layer with the highest score for a role."""
        rivals = self._candidates[role]
        return rivals[0] if rivals and not (len(rivals) > 1 and rivals[1].score == rivals[0].score) else None

    def _terrain(self) -> Terrain | None:
        """Return the terrain to compare heights with. If it has no CRS, it is taken to be in that of the layers."""
        crs = likely.to_wkt() if (likely := self._inventory.likely_crs) else None
        if len(self._terrains) == 1:
            found = self._terrains[0]
            if found.form == "list of points" and found.size > _LARGEST_COMPARED_LIST:
                return None
            return Terrain(path=found.path, crs=None if found.has_crs else crs)
        candidate = None if self._terrains else self._winner("terrain")
        if candidate is None or not candidate.found.is_whole:
            return None
        layer = candidate.found
        settings = {"path": layer.path, "layer": layer.name, "columns": candidate.columns.guessed}
        if layer.cad and layer.cad.unit:
            settings["drawing_unit"] = layer.cad.unit
        return Terrain.model_validate(settings | {"crs": None if layer.layer.crs else crs})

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
        writer.found(candidate.role, f"{found.label}, {'over ' * (not found.is_whole)}{found.layer.count:,} features")
        if not candidate.is_sure:
            writer.note(f"{found.label} is taken for this only by {reasons}.")
        writer.key("path", found.path, f"recognised by {reasons}")
        if found.name:
            writer.key("layer", found.name)
        self._keys.add_layer(candidate)

    def _require(self, candidate: Candidate, names: list[str], example: Mapping[str, float]) -> None:
        """Ask for a column if a layer has none of some that it needs."""
        if names and not candidate.columns.has(*names):
            self._writer.note(
                f"No column was recognised as {' or '.join(names[:3])}. Name yours under columns"
                f"{', or give one value for all' * bool(example)}. "
                f"The layer has: {', '.join(candidate.found.layer.columns) or 'no columns'}."
            )
            if not (candidate.columns.guessed or candidate.columns.two_way):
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
        supplied = {name for _, columns in tables for name in (*columns.read, *columns.two_way)}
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
        writer, flows = self._writer, [column for flow in columns.two_way.values() for column in flow]
        taken = [column.strip().upper() for column in (*columns.read.values(), *flows)]
        self._mentioned.add(table)
        writer.table("roads.traffic")
        writer.found("roads.traffic", f"{table.label}, {'over ' * (not table.is_whole)}{len(table.cells):,} rows")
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
        self._keys.add_traffic(table.cells, table.decimal, columns, roads.found)

    def _add_ground(self) -> None:
        if candidate := self._add_role("ground", always=True):
            self._require(candidate, ["G", "SIGMA", "MATERIAL"], {"G": 1.0})
        where = "Outside the zones, ground" if candidate else "All ground"
        self._writer.note(f"{where} is taken as hard. In open country, set default_g = 1.")
        self._writer.key("default_g", 0.0, "0 is hard, 1 is soft")

    def _add_terrain(self) -> None:
        writer = self._writer
        if not self._terrains:
            if candidate := self._add_role("terrain"):
                if not candidate.found.z.any() and not candidate.columns.has("ELEVATION"):
                    writer.note("The layer has no Z. Name its column of elevations.")
                    writer.key("columns", {"ELEVATION": "..."}, off=True)
            elif not self._candidates["terrain"]:
                writer.table("terrain", off=True)
                writer.key("path", "dem.tif", "none was found, so the ground is flat", off=True)
            return
        writer.table("terrain")
        if len(self._terrains) > 1:
            self._offer([(found, None) for found in self._terrains])
            return
        found = self._terrains[0]
        self._mentioned.add(found)
        writer.found("terrain", found.label)
        if not found.is_named:
            reason = "being the only raster that could be" if "raster" in found.form else f"being a {found.form}"
            writer.note(f"{found.label} is taken for the bare ground, {reason}.")
        if found.advice:
            writer.note(found.advice)
        writer.key("path", found.path)
        if not found.has_crs:
            self._keys.ask_for_crs(found.label)
        if found.form == "point cloud":
            writer.key("classes", [2], "the classes of the points that are the ground", off=True)

    def _add_weather(self) -> None:
        """Name the weather's file. Profiles map chosen hours rather than a year, so they are only offered."""
        writer, files = self._writer, self._inventory.weather
        if not files:
            return
        self._mentioned.update(files)
        yearly = [found for found in files if found.key != "profiles"]
        chosen = yearly[0] if len(yearly) == 1 else None
        if chosen:
            writer.found(f"weather.{chosen.key}", chosen.label)
            writer.note(f"The weather is taken from {chosen.label}. It should cover a year or more near the site.")
        elif yearly:
            writer.note(f"Choose between {' and '.join(found.label for found in yearly)}. Until then none is used.")
        for found in files:
            if found.key == "profiles":
                writer.note(f"Not used: {found.label}, which has profiles for mapping chosen hours.")
            writer.key(found.key, found.path, off=found is not chosen)
        writer.note("Give the site's time zone, which says when day, evening and night begin.")
        writer.key("time_zone", "...", 'such as "Europe/Paris"', off=True)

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
        area: dict[str, Path | str] = {"path": found.path, "layer": found.name} if found.name else {}
        if found.cad:
            writer.note(f'{found.label} has no CRS. Add it to area, as crs = "EPSG:...".')
            area |= {"drawing_unit": found.cad.unit} if found.cad.unit else {}
        writer.key("area", area or found.path)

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
        everything: list[Found] = [*inventory.layers, *inventory.terrains, *inventory.tables]
        unused = [found.label for found in everything if found not in self._mentioned]
        if unused or inventory.unreadable:
            self._writer.paragraph()
        if unused:
            self._writer.note(f"Not used: {', '.join(unused)}.")
        for message in inventory.unreadable:
            self._writer.note(f"Not used: {message}")
