"""What a folder holds: layers, terrain, tables and weather, each opened and sampled."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_io.crs import Bounds, Reprojection, enclosing
from gis_io.errors import InputError
from gis_io.meteo.netcdf import is_netcdf
from gis_io.tabular.read import read_table, sheet_names
from gis_io.vector.arcs import metres_per_unit
from gis_io.vector.formats import TABLE_SUFFIXES, is_vector_file, list_layers
from gis_io.vector.layers import VectorLayer
from gis_io.vector.text_files import ScratchFolder
from noisemap.inputs.sources.roads import ROAD_COLUMNS
from noisemap.weather.file_kind import WeatherKey, weather_key
from noisemap.workflows.init.file_start import START_FEATURES, is_large, start_of_file
from noisemap.workflows.init.find_terrain import FoundTerrain, terrain_in, with_tiles_joined
from noisemap.workflows.init.guess_surfaces import role_of_faces
from noisemap.workflows.init.open_drawing import CadLayer, open_cad_layer

_DEEPEST, _SAMPLED = 3, 2000
_NOT_DATA = ("__MACOSX", "__pycache__", "node_modules", "venv")
_OTHER_DATA = (".xls", ".ods", ".dwg", ".pbf", ".osm", ".7z", ".rar", ".grib", ".grb", ".grib2", ".grb2")


@dataclass(eq=False)
class FoundLayer:
    """A vector layer, with some of its features."""

    path: Path
    name: str | None  # within a file that holds several, or in a drawing or city model
    label: str
    layer: VectorLayer
    table: pd.DataFrame
    geometries: np.ndarray
    #: Consecutive features from its start, of which `table` and `geometries` are a sample.
    first_rows: pd.DataFrame
    first_geometries: np.ndarray
    is_whole: bool = True  # or `layer` is only the start of a large file
    is_city_model: bool = False
    cad: CadLayer | None = None
    own_name: str = ""  # of a file's only layer

    @cached_property
    def role_of_faces(self) -> str:
        """What its faces in 3D look like, if it has any: "buildings", "barriers" or "terrain"."""
        return role_of_faces(self.first_geometries, metres_per_unit(self.layer.crs))

    @property
    def dimension(self) -> int:
        """Whether most features are points, lines or polygons."""
        return int(np.bincount(shapely.get_dimensions(self.geometries)).argmax())

    @property
    def z(self) -> np.ndarray:
        """Z at the vertices that have it."""
        z = shapely.get_coordinates(self.geometries, include_z=True)[:, 2]
        return z[np.isfinite(z)]


@dataclass(eq=False)
class FoundWeather:
    """A file of weather, or a folder of them."""

    path: Path
    label: str
    key: WeatherKey


@dataclass(eq=False)
class FoundTable:
    """A table without geometry."""

    path: Path
    sheet: str | None
    label: str
    cells: pd.DataFrame
    decimal: str | None  # the decimal sign that its text shows
    is_whole: bool  # or `cells` is only the start of a large file


Found = FoundLayer | FoundTerrain | FoundTable | FoundWeather


@dataclass
class Inventory:
    """All the data in a folder and the folders below it."""

    folder: Path
    layers: list[FoundLayer] = field(default_factory=list)
    terrains: list[FoundTerrain] = field(default_factory=list)
    tables: list[FoundTable] = field(default_factory=list)
    weather: list[FoundWeather] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)  # a message for each

    def __post_init__(self) -> None:
        self._cad_layers: list[tuple[Path, str]] = []
        for path in _files(self.folder, _DEEPEST):
            with self._listing_faults():
                self._add(path)
        self.terrains = with_tiles_joined(self.terrains, self.folder)
        self._join_weather()
        # Drawings come last, since the other layers show their unit.
        site = self._site() if self._cad_layers else None
        for path, name in self._cad_layers:
            with self._listing_faults():
                cad = open_cad_layer(path, name, self.likely_crs, site)
                self._add_layer(path, name, cad.layer).cad = cad

    @property
    def likely_crs(self) -> CRS | None:
        """The CRS that a file without one is likeliest to be in: that of other layers, by choice a projected one."""
        known = [found.layer.crs for found in self.layers if found.layer.crs]
        return min(known, key=lambda crs: crs.is_geographic, default=None)

    def _site(self) -> Bounds | None:
        """Return the bounds of the layers that have a CRS, in the likely one."""
        crs = self.likely_crs
        if crs is None or crs.is_geographic:
            return None
        bounds = []
        for found in self.layers:
            if found.layer.crs:
                with suppress(InputError):
                    own = enclosing(found.layer.feature_bounds())
                    bounds.append(Reprojection(found.layer.crs, crs, found.label).bounds(own))
        return enclosing(np.array(bounds)) if bounds else None

    @contextmanager
    def _listing_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.unreadable.append(str(error))
        except OSError as error:
            self.unreadable.append(f"{error.filename}: it cannot be read: {error.strerror}.")

    def _label(self, path: Path, inner: str | None = None) -> str:
        return path.relative_to(self.folder).as_posix() + (f" ({inner})" if inner else "")

    def _add(self, path: Path) -> None:
        suffix = path.suffix.lower()
        if path.is_file() and (key := weather_key(path)):
            self.weather.append(FoundWeather(path, self._label(path), key))
            return
        if terrain := terrain_in(path, self._label(path)):
            self.terrains.append(terrain)
            if suffix != ".zip":
                return
        if suffix in _OTHER_DATA:
            advice = "Convert it in your GIS or spreadsheet"
            if suffix in (".pbf", ".osm") or suffix.startswith(".gr"):
                advice = "Download it as NetCDF" if suffix.startswith(".gr") else "Use `noisemap import-osm`"
            raise InputError(f"{self._label(path)}: a project cannot read this format. {advice}.")
        if suffix in TABLE_SUFFIXES or is_vector_file(path):
            scratch = ScratchFolder()
            start = start_of_file(path, scratch.path)
            if suffix in TABLE_SUFFIXES:
                self._add_table(path, start)
            elif not (self._add_layers(path, start) or terrain):
                raise InputError(f"{self._label(path)}: it holds no layer, terrain or weather.")

    def _add_layers(self, path: Path, start: Path) -> int:
        """Add the layers of a file, given a copy of its `start` if it is large. Return how many it has."""
        addresses = list_layers(start)
        for name, address in addresses.items():
            if address.format == "dxf":
                self._cad_layers.append((path, name))
                continue
            is_city_model = address.format in ("citygml", "cityjson")
            # Beyond the start of a GML file, there may be further layers.
            is_chosen = len(addresses) > 1 or is_city_model or (start != path and address.format == "gml")
            chosen, first = name if is_chosen else None, START_FEATURES if is_city_model and is_large(start) else None
            with self._listing_faults():
                found = self._add_layer(path, chosen, VectorLayer(start, "", chosen, skip_unusable=True, first=first))
                found.is_whole = start == path and not (first and found.layer.count >= first)
                found.is_city_model, found.own_name = is_city_model, name
        return len(addresses)

    def _add_layer(self, path: Path, name: str | None, layer: VectorLayer) -> FoundLayer:
        table, geometries = next(layer.chunks(), (pd.DataFrame(), np.empty(0, object)))
        filled = np.flatnonzero(~shapely.is_missing(geometries) & ~shapely.is_empty(geometries))
        if not filled.size:
            raise InputError(f"{self._label(path, name)}: the layer is empty.")
        rows, first = filled[:: max(1, filled.size // _SAMPLED)], geometries[filled[:_SAMPLED]]
        found = FoundLayer(path, name, self._label(path, name), layer, table.iloc[rows], geometries[rows], table, first)
        self.layers.append(found)
        return found

    def _add_table(self, path: Path, start: Path) -> None:
        with suppress(InputError):  # most tables have no geometry
            self._add_layer(path, None, VectorLayer(start, "")).is_whole = start == path
            return
        if path.suffix.lower() == ".txt":  # notes, as a rule
            return
        sheets = sheet_names(start)
        for sheet in sheets if len(sheets) > 1 else [None]:
            try:
                table = read_table(start, ["ID", *ROAD_COLUMNS], sheet=sheet, row_of_units=True)
            except InputError:
                table = read_table(start, [], sheet=sheet, row_of_units=True)
            self.tables.append(
                FoundTable(path, sheet, self._label(path, sheet), table.cells, table.decimal, start == path)
            )

    def _join_weather(self) -> None:
        """Replace the files of ERA5 or WRF in one folder by that folder, from which they are read together."""
        parts: dict[tuple[Path, WeatherKey], list[FoundWeather]] = {}
        for found in self.weather:
            if found.path.suffix.lower() in (".zip", ".nc") or is_netcdf(found.path):
                parts.setdefault((found.path.parent, found.key), []).append(found)
        for (folder, key), files in parts.items():
            if len(files) > 1:
                whole = FoundWeather(folder, f"{self._label(folder)}/ ({len(files)} files)", key)
                self.weather = [whole, *(found for found in self.weather if found not in files)]


def _files(folder: Path, depth: int) -> Iterator[Path]:
    """Yield the files of a folder, less hidden ones and the results of earlier runs."""
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return
    for path in paths:
        if path.name.startswith((".", "~$")) or path.name in (*_NOT_DATA, "input_problems.gpkg"):
            continue
        if not path.is_dir() or path.suffix.lower() == ".gdb" or (path / "hdr.adf").exists():
            yield path
        elif depth and not (path / "run.json").exists():
            yield from _files(path, depth - 1)
