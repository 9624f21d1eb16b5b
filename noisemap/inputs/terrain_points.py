"""Reading terrain from XYZ text and from LAS or LAZ: as a raster if the points are a grid or many, else as a TIN."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from gis_io.crs import Bounds, Reprojection, enclosing, is_in_feet, metres_per_z, overlapping, padded
from gis_io.errors import InputError
from gis_io.geometry import as_complex
from gis_io.raster.dem import HIGHEST_M, LOWEST_M, DemFile, plausible
from gis_io.raster.gridding import Gridded, PointStore, bounds_of_points, inside, raster_of_grid, raster_of_scattered
from gis_io.raster.las import OTHER_CLASS, cloud_header, read_cloud
from gis_io.raster.mosaic import read_tile
from gis_io.raster.terrain_files import CLOUD_SUFFIXES, TerrainFile, TerrainFiles
from gis_io.raster.vertical_unit import metres_per_unit
from gis_io.raster.xyz import XyzLayout, read_xyz, xyz_layout
from noisemap.config.terrain import Terrain
from noisemap.inputs.elevation import ElevationModel, tolerance_m
from noisemap.inputs.reader import Reader
from noisemap.inputs.terrain_outliers import STRAY, Vertices, false_vertices, triangulated
from noisemap.inputs.terrain_raster import model_of_raster, warn_of_feet
from noisemap.inputs.terrain_tiles import check_seams, count_files, crs_of_tiles, units_of_tiles, warn_of_odd_names

#: Up to so many points are kept wherever they lie, and are triangulated. Of more, only those near the area are kept.
_FEW_POINTS = 200_000
_MARGIN_M = 300.0
_NO_ELEVATION, _OUTSIDE = "without an elevation", "outside the area"
_USUAL_NODATA = (-9999, -99999, -32768, -32767)


@dataclass
class _PointFile:
    """What the header of a file of points says."""

    file: TerrainFile
    crs: CRS | None
    unit_m: float | None
    unit_name: str
    bounds: Bounds | None = None  # only a cloud tells these two
    points: int = 0


def _header(file: TerrainFile, settings: Terrain) -> _PointFile:
    if file.suffix in CLOUD_SUFFIXES:
        cloud = cloud_header(file)
        found = _PointFile(file, cloud.crs, cloud.unit_m, cloud.unit_name, cloud.bounds, cloud.points)
    else:
        unit = _layout(file, settings)[2]
        found = _PointFile(file, None, metres_per_unit(unit), unit)
    try:
        found.crs = found.crs or file.sidecar_crs()
    except InputError:
        if settings.crs is None:
            raise
    found.unit_m = found.unit_m or (metres_per_z(found.crs) if found.crs else None)
    return found


def _layout(file: TerrainFile, settings: Terrain) -> tuple[XyzLayout, list[int], str]:
    if not (layout := xyz_layout(file.head())):
        message = f"{file}: it is not a list of points. Each line needs three numbers, x, y and z."
        raise InputError(message, code="unreadable-file")
    for name in settings.columns:
        if name.upper() != "ELEVATION":
            raise InputError(
                f"terrain.columns: '{name}' is not one of our columns. Use ELEVATION.", code="unknown-column"
            )
    return layout, *layout.columns(str(file), next(iter(settings.columns.values()), None))


class _PointCollector:
    """Keeps the usable points of some files in metres of elevation, and counts the rest."""

    def __init__(self, settings: Terrain, window: Bounds) -> None:
        self.store, self.total = PointStore(), 0
        self.left_out: Counter[str] = Counter()
        self.classes: set[int] = set()
        self.boxes: dict[TerrainFile, Bounds] = {}  # of the points in the window
        self.example = ""
        self._settings, self._window = settings, window
        self._far: list[np.ndarray] = []

    def _chunks(self, header: _PointFile) -> Iterator[np.ndarray]:
        if header.bounds is None:
            layout, columns, _ = _layout(header.file, self._settings)
            with header.file.open() as stream:
                for points in read_xyz(stream, layout, columns, str(header.file)):
                    self.total += len(points)
                    yield points
            return
        self.total += header.points
        if overlapping(np.array(header.bounds), self._window):
            yield from read_cloud(header.file, self._settings.classes, self.left_out, self.classes)
        else:
            self.left_out[_OUTSIDE] += header.points
            self.example = f"{header.bounds[0]:.0f} {header.bounds[1]:.0f}"

    def add(self, header: _PointFile, unit_m: float) -> None:
        """Read one file."""
        for points in self._chunks(header):
            z = points[:, 2]
            known = plausible(z * unit_m) & ~np.isin(z, _USUAL_NODATA)
            self.left_out[_NO_ELEVATION] += int((~known).sum())
            if np.unique(too_high := z[z * unit_m >= HIGHEST_M]).size > 3 and too_high.size > 0.01 * z.size:
                raise InputError(
                    f"{header.file}: values such as {np.median(too_high):g} cannot be elevations in metres. If they "
                    "are in another unit, set terrain.scale, such as 0.01 for centimetres.",
                    code="impossible-elevation",
                )
            points = points[known] * [1, 1, unit_m]
            near = inside(points, self._window)
            self.left_out[_OUTSIDE] += int((~near).sum())
            if not near.all():
                self.example = "{:.0f} {:.0f}".format(*points[~near][0])
                self._far = [*self._far, points[~near]] if self.total <= _FEW_POINTS else []
            if near.any():
                self.store.add(points[near])
                box = bounds_of_points(points[near])
                self.boxes[header.file] = enclosing(np.array([box, self.boxes.get(header.file, box)]))

    def keep_far_points(self) -> None:
        """Keep the points outside the window too if all are few, since a sparse surface depends on them."""
        if self.total <= _FEW_POINTS and self._far:
            far = np.vstack(self._far)
            self.store.add(far)
            self.left_out[_OUTSIDE] -= len(far)

    def nothing_found(self, source: str) -> InputError:
        """Return the error for files that have no usable point in the area."""
        if self.left_out[OTHER_CLASS] and not self.classes & set(self._settings.classes):
            return InputError(
                f"{source}: it has no points of the ground classes {self._settings.classes}. Its classes are "
                f"{sorted(self.classes)}. If one of them holds only the ground, name it, such as terrain.classes = "
                f"[{max(self.classes)}]. Otherwise classify the ground in a lidar program, or use a DEM.",
                code="no-ground-points",
            )
        if not self.example:
            message = f"{source}: none of its points has a usable elevation from {LOWEST_M:g} to {HIGHEST_M:g} m."
            return InputError(message, code="impossible-elevation")
        return InputError(
            f"{source}: it holds no elevations in the area of the project. Its points are near {self.example}; check "
            'its CRS. If a text file has the northing first, give it the first line "Y X Z".',
            code="terrain-coverage",
        )


def read_terrain_points(
    files: TerrainFiles, settings: Terrain, reader: Reader, region: Bounds, needed: Bounds, most_points: int
) -> ElevationModel:
    """Return the elevation model of files of points, of which those near the `needed` bounds are kept."""
    source, problems = files.path.name, reader.problems
    headers = [_header(file, settings) for file in files.points]
    crs = crs_of_tiles({header.file: header.crs for header in headers}, settings, reader, source)
    units = units_of_tiles({header.file: (header.unit_m, header.unit_name) for header in headers}, settings, crs)
    if not all(units) and is_in_feet(crs) and any(header.bounds for header in headers):
        advice = "Set terrain.scale to 0.3048 for feet, or to 1 for metres."
        message = f"{source}: its CRS is in feet, and it names no unit of elevation. {advice}"
        raise InputError(message, code="unknown-unit")
    reprojection = Reprojection(crs, reader.crs, source)
    window = reprojection.bounds(padded(needed, _MARGIN_M), backward=True)
    found = _PointCollector(settings, window)
    for header, unit_m in zip(headers, units, strict=True):
        found.add(header, unit_m or 1.0)
    found.keep_far_points()
    store = found.store
    if not store.count or not overlapping(np.array(store.bounds), window):
        raise found.nothing_found(source)
    if files.is_collection:
        warn_of_odd_names(list(found.boxes), problems)
        count_files(files, "terrain files", len(found.boxes), len(headers) - len(found.boxes), problems)
    counts = problems.count_records("terrain", source, found.total)
    counts.left_out = found.left_out
    if lattice := store.own_lattice():
        gridded = raster_of_grid(store, lattice)
        _require_agreement(gridded, source)
        file = _opened(gridded, store, files)
        model = model_of_raster(file, crs, settings, reader, region, has_unit=all(units))
        counts.used, counts.left_out["at the same place as another"] = gridded.used, store.count - gridded.used
        half = np.array([-lattice.dx, -lattice.dy, lattice.dx, lattice.dy]) / 2
        boxes = {tile: tuple(box + half) for tile, box in found.boxes.items()}
        check_seams(boxes, lambda x, y: file.values_at(x, y, 1 << 16), (lattice.dx, lattice.dy), window, problems)
        return model
    if not all(units):
        warn_of_feet(crs, source, problems)
    if skipped := found.left_out[_NO_ELEVATION]:
        message = f"{skipped:,} points were skipped, having no elevation from {LOWEST_M:g} to {HIGHEST_M:g} m."
        problems.add("warning", "impossible-elevation", source, message)
    store = _reprojected(store, reprojection)
    if store.count <= min(_FEW_POINTS, most_points):
        model = _triangulation(store, source, settings, reader)
    else:
        gridded = raster_of_scattered(store, settings.resolution)
        model = model_of_raster(_opened(gridded, store, files), reader.crs, settings, reader, region, has_unit=True)
        counts.used, counts.left_out[STRAY] = gridded.used, len(gridded.strays)
        counts.left_out["thinned to one point in each cell"] = store.count - gridded.used - len(gridded.strays)
        if gridded.strays.size:
            message = f"points {STRAY} were left out. {_where(as_complex(gridded.strays))}"
            problems.add("warning", "terrain-spikes", source, message)
    if len(found.boxes) > 1:
        step = max(3 * store.spacing(), 3 * model.cell_m)
        boxes = {tile: reprojection.bounds(box) for tile, box in found.boxes.items()}
        check_seams(
            boxes, lambda x, y: model.elevation((x + 1j * y).ravel()).reshape(x.shape), (step, step), needed, problems
        )
    return model


def _where(places: np.ndarray) -> str:
    return f"Points: {places.size:,} in all, such as at {places[0].real:.0f} {places[0].imag:.0f}."


def _require_agreement(gridded: Gridded, source: str) -> None:
    if gridded.disagreeing > 0.005 * gridded.used:
        raise InputError(
            f"{source}: many of its points lie at the same place as another, with an elevation that differs by over "
            "1 m. Keep only one model of the bare earth in it, and no surface model.",
            code="overlapping-tiles",
        )


def _opened(gridded: Gridded, store: PointStore, files: TerrainFiles) -> DemFile:
    file = DemFile(files.path, [read_tile(TerrainFile(gridded.path))])
    file.keeps = store
    return file


def _reprojected(store: PointStore, reprojection: Reprojection) -> PointStore:
    if reprojection.is_identity:
        return store
    converted = PointStore()
    for points in store.chunks():
        points = np.column_stack([*reprojection.forward(points[:, 0], points[:, 1]), points[:, 2]])
        converted.add(points[np.isfinite(points).all(axis=1)])
    return converted


def _triangulation(store: PointStore, source: str, settings: Terrain, reader: Reader) -> ElevationModel:
    points = np.vstack(list(store.chunks()))
    points = points[np.lexsort(points.T)]
    vertices = Vertices.of_spots(as_complex(points), points[:, 2])
    counts, kept = reader.problems.record_counts["terrain"], np.ones(len(points), bool)
    for finding in false_vertices(vertices):
        where = _where(vertices.places[finding.vertices])
        reader.problems.add("warning", finding.code, source, f"{finding.message} {where}")
        if finding.is_dropped:
            kept &= ~finding.vertices
            counts.left_out[finding.reason] += int(finding.vertices.sum())
    counts.used = int(kept.sum())
    return ElevationModel(triangulated(vertices.take(kept), source), source, tolerance_m(settings.tolerance))
