"""What a folder holds: layers, rasters and tables, each opened and sampled."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gis_io.errors import InputError
from gis_io.raster.dem import DemFile
from gis_io.raster.mosaic import RASTER_SUFFIXES, is_raster
from gis_io.tabular.column_names import folded
from gis_io.tabular.read import read_table, sheet_names
from gis_io.vector.formats import TABLE_SUFFIXES, VECTOR_SUFFIXES, list_layers
from gis_io.vector.layers import VectorLayer
from noisemap.inputs.sources.roads import ROAD_COLUMNS

_DEEPEST, _SAMPLED = 3, 2000
_NOT_DATA = ("__MACOSX", "__pycache__", "node_modules", "venv")
_OTHER_DATA = (".xls", ".ods", ".dwg", ".las", ".laz", ".pbf", ".osm", ".7z", ".rar")


def words_of(name: str) -> list[str]:
    """Return the words of a file's or layer's name."""
    return re.findall("[a-z]+", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))


@dataclass(eq=False)
class FoundLayer:
    """A vector layer, with some of its features."""

    path: Path
    name: str | None  # within a file that holds several
    label: str
    layer: VectorLayer
    table: pd.DataFrame
    geometries: np.ndarray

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
class FoundRaster:
    """A raster, or a folder of tiles."""

    path: Path
    label: str
    has_crs: bool


@dataclass(eq=False)
class FoundTable:
    """A table without geometry."""

    path: Path
    sheet: str | None
    label: str
    cells: pd.DataFrame


Found = FoundLayer | FoundRaster | FoundTable


@dataclass
class Inventory:
    """All the data in a folder and the folders below it."""

    folder: Path
    layers: list[FoundLayer] = field(default_factory=list)
    rasters: list[FoundRaster] = field(default_factory=list)
    tables: list[FoundTable] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)  # a message for each

    def __post_init__(self) -> None:
        rasters: dict[Path, list[Path]] = {}
        for path in _files(self.folder, _DEEPEST):
            try:
                self._add(path, rasters)
            except InputError as error:
                self.unreadable.append(str(error))
        for folder, paths in rasters.items():
            self._add_rasters(folder, paths)

    def _label(self, path: Path, inner: str | None = None) -> str:
        return path.relative_to(self.folder).as_posix() + (f" ({inner})" if inner else "")

    def _add(self, path: Path, rasters: dict[Path, list[Path]]) -> None:
        suffix = path.suffix.lower()
        if suffix in RASTER_SUFFIXES or (suffix in (".gpkg", ".txt") and is_raster(path)):
            rasters.setdefault(path.parent, []).append(path)
        elif suffix in TABLE_SUFFIXES:
            self._add_table(path)
        elif suffix in VECTOR_SUFFIXES:
            names = list_layers(path)
            for name in names:
                self._add_layer(path, name if len(names) > 1 else None)
        elif suffix in _OTHER_DATA:
            advice = (
                "Use `noisemap import-osm`" if suffix in (".pbf", ".osm") else "Convert it in your GIS or spreadsheet"
            )
            raise InputError(f"{self._label(path)}: a project cannot read this format. {advice}.")

    def _add_layer(self, path: Path, name: str | None) -> None:
        layer = VectorLayer(path, "", name)
        table, geometries = next(layer.chunks(), (pd.DataFrame(), np.empty(0, object)))
        rows = np.flatnonzero(~shapely.is_missing(geometries) & ~shapely.is_empty(geometries))
        rows = rows[:: max(1, rows.size // _SAMPLED)]
        if rows.size:
            self.layers.append(
                FoundLayer(path, name, self._label(path, name), layer, table.iloc[rows], geometries[rows])
            )
        else:
            self.unreadable.append(f"{self._label(path, name)}: the layer is empty.")

    def _add_table(self, path: Path) -> None:
        with suppress(InputError):  # most tables have no geometry
            return self._add_layer(path, None)
        if path.suffix.lower() == ".txt":  # notes, as a rule
            return None
        sheets = sheet_names(path)
        for sheet in sheets if len(sheets) > 1 else [None]:
            try:
                cells = read_table(path, ["ID", *ROAD_COLUMNS], sheet=sheet).cells
            except InputError:
                cells = read_table(path, [], sheet=sheet).cells
            self.tables.append(FoundTable(path, sheet, self._label(path, sheet), cells))
        return None

    def _add_rasters(self, folder: Path, paths: list[Path]) -> None:
        """Add the rasters of one folder: as one mosaic if they are tiles, and else one by one."""
        opened = {}
        for path in paths:
            try:
                file = DemFile(path)
                with file.dataset:
                    opened[path] = shapely.box(*file.dataset.bounds), file.crs is not None
            except InputError as error:
                self.unreadable.append(str(error))
        boxes = np.array([box for box, _ in opened.values()])
        if len(opened) == len(paths) > 1 and shapely.union_all(boxes).area > 0.9 * shapely.area(boxes).sum():
            has_crs = all(has_crs for _, has_crs in opened.values())
            self.rasters.append(FoundRaster(folder, f"{self._label(folder)}/ ({len(paths)} tiles)", has_crs))
        else:
            self.rasters += [FoundRaster(path, self._label(path), has_crs) for path, (_, has_crs) in opened.items()]


def _files(folder: Path, depth: int) -> Iterator[Path]:
    """Yield the files of a folder, less hidden ones and the results of earlier runs."""
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return
    for path in paths:
        if path.name.startswith((".", "~$")) or path.name in (*_NOT_DATA, "input_problems.gpkg"):
            continue
        if not path.is_dir() or path.suffix.lower() == ".gdb":
            yield path
        elif depth and not (path / "run.json").exists():
            yield from _files(path, depth - 1)
