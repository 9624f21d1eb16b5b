"""Which files a terrain path stands for, in folders and archives, and what each of them holds."""

import gzip
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

import rasterio
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.errors import RasterioError

from gis_io.errors import InputError
from gis_io.raster.xyz import HEAD_BYTES, xyz_layout
from gis_io.tabular.text import require_file

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".xyz", ".vrt", ".img", ".hgt", ".bil", ".flt", ".dem", ".sdat")
CLOUD_SUFFIXES = (".las", ".laz")
_TEXT_SUFFIXES = (".xyz", ".txt", ".csv", ".tsv", ".asc", ".dat", ".pts")
_TAR_ENDINGS = (".tar", ".tar.gz", ".tgz")
_OTHER_ARCHIVES = (".7z", ".rar", ".bz2", ".xz", ".zst")
_CRS_SUFFIXES = (".prj", ".wkt")
_SIDECAR_SUFFIXES = (
    *_CRS_SUFFIXES,
    *(".tfw", ".tifw", ".wld", ".blw", ".hdr", ".sgrd", ".mgrd", ".aux", ".xml", ".ovr", ".rrd", ".ige", ".msk"),
    *(".stx", ".lax"),
)
_DEEPEST_NESTING = 3
_UNREADABLE_ARCHIVE = "an archive of a kind that cannot be read"


def _is_archive(name: str) -> bool:
    return name.lower().endswith((".zip", *_TAR_ENDINGS))


@dataclass(frozen=True, order=True)
class TerrainFile:
    """A file on disk, or a member of an archive, which may itself be in an archive. Either may be gzipped."""

    path: Path
    members: tuple[str, ...] = ()
    #: The files that may describe this one.
    beside: tuple["TerrainFile", ...] = field(default=(), compare=False, repr=False)

    def __str__(self) -> str:
        return "/".join([self.path.name, *self.members])

    @property
    def name(self) -> str:
        """The file's own name."""
        return PurePosixPath(self.members[-1]).name if self.members else self.path.name

    @property
    def suffix(self) -> str:
        """The ending in lower case, under any `.gz`."""
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @property
    def stem(self) -> str:
        """The whole path in lower case without its endings, which a file shares with its sidecars."""
        whole = "/".join([self.path.as_posix(), *self.members]).lower().removesuffix(".gz")
        return whole.removesuffix(self.suffix)

    @property
    def gdal_name(self) -> str:
        """The name under which GDAL reads it."""
        name, outer = str(self.path.absolute()), self.path.name
        for member in self.members:
            name, outer = f"/vsi{'zip' if outer.lower().endswith('.zip') else 'tar'}/{{{name}}}/{member}", member
        return f"/vsigzip/{name}" if outer.lower().endswith(".gz") else name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield the unpacked contents. A failure to read them is an InputError."""
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.path.open("rb"))
                for outer, member in zip((self.path.name, *self.members), self.members, strict=False):
                    if outer.lower().endswith(".zip"):
                        stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(member))
                    else:
                        stream = stack.enter_context(tarfile.open(fileobj=stream)).extractfile(member)
                if self.name.lower().endswith(".gz"):
                    stream = stack.enter_context(gzip.open(stream))
                yield stream
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error) as error:
            raise self.damaged(str(error)) from None

    def damaged(self, reason: str) -> InputError:
        """Return the error for a file that cannot be read whole."""
        message = f"{self}: it cannot be read, and may be damaged or cut short: {reason.rstrip('.')}. Get a new copy."
        return InputError(message, code="unreadable-file")

    def head(self) -> bytes:
        """Return the start of the contents."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def size(self) -> int:
        """Return the unpacked size. Unpacking also checks the checksum."""
        if not self.gdal_name.startswith("/vsi"):
            return self.path.stat().st_size
        with self.open() as stream:
            return sum(map(len, iter(lambda: stream.read(1 << 22), b"")))

    def sidecar_crs(self) -> CRS | None:
        """Return the CRS in a sidecar, which may be in any version of well-known text."""
        for sidecar in self.beside:
            if sidecar.suffix in _CRS_SUFFIXES and (text := sidecar.head().strip()):
                encoding = "utf-16" if text.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
                try:
                    return CRS.from_user_input(text.decode(encoding, "replace").strip())
                except CRSError:
                    message = f'{sidecar}: its CRS cannot be read. Set terrain.crs, such as "EPSG:2154".'
                    raise InputError(message, code="unknown-crs") from None
        return None


def _unpacked(file: TerrainFile) -> Iterator[TerrainFile]:
    """Yield a file or, if it is an archive, its members."""
    if not _is_archive(file.name) or len(file.members) >= _DEEPEST_NESTING:
        yield file
        return
    with file.open() as stream:
        if file.suffix == ".zip":
            with zipfile.ZipFile(stream) as archive:
                names = [member.filename for member in archive.infolist() if not member.is_dir()]
        else:
            with tarfile.open(fileobj=stream) as tape:
                names = [member.name for member in tape if member.isfile()]
    for name in sorted(names):
        yield from _unpacked(TerrainFile(file.path, (*file.members, name)))


def _on_disk(path: Path) -> list[Path]:
    """Return all the files below a folder, or a file and those beside it that are named after it."""
    if path.is_dir():
        return sorted(each for each in path.rglob("*") if each.is_file())
    own = TerrainFile(path)
    others = (TerrainFile(each) for each in sorted(path.parent.iterdir()) if each != path)
    return [path, *(each.path for each in others if own.stem in _described_by(each))]


def _described_by(file: TerrainFile) -> tuple[str, ...]:
    """Return the stems of the files that this one would be a sidecar of: `a.prj` and `a.tif.aux.xml` go with `a`."""
    if file.suffix not in _SIDECAR_SUFFIXES:
        return ()
    stem = file.stem.removesuffix(".aux").removesuffix(".gz")
    return stem, stem.removesuffix(PurePosixPath(stem).suffix)


def _kind(file: TerrainFile) -> str:
    """Return "raster", "points", or the reason why the file is neither."""
    if file.name.startswith("."):
        return "hidden"
    if file.suffix in CLOUD_SUFFIXES:
        return "points"
    if file.suffix in _TEXT_SUFFIXES:
        head = file.head()
        if b"ncols" in head[:200].lower() or head.lstrip()[:6].lower() == b"north:":
            return "raster"
        if xyz_layout(head) or file.suffix == ".xyz":
            return "points"
    if file.suffix == ".vrt":
        return "a virtual raster, which only refers to other files"
    if file.suffix in _OTHER_ARCHIVES:
        return _UNREADABLE_ARCHIVE
    return "raster" if file.suffix in RASTER_SUFFIXES else "neither a raster nor a file of points"


class TerrainFiles:
    """The rasters and the files of points that a path stands for, and why its other files are not used."""

    def __init__(self, path: Path) -> None:
        require_file(path)
        self.path = path
        self.rasters: list[TerrainFile] = []
        self.points: list[TerrainFile] = []
        self.unused: dict[TerrainFile, str] = {}
        #: Files that could have been meant as terrain, so that the user must be told if they are not used.
        self.doubted: set[TerrainFile] = set()
        #: Whether the path is a folder of tiles or an archive. An ESRI grid is a folder too.
        self.is_collection = not (path / "hdr.adf").exists() if path.is_dir() else _is_archive(path.name)
        if self.is_collection:
            self._sort([file for each in _on_disk(path) for file in _unpacked(TerrainFile(each))])
        else:
            file = TerrainFile(path, (), () if path.is_dir() else tuple(map(TerrainFile, _on_disk(path)[1:])))
            (self.points if path.is_file() and _kind(file) == "points" else self.rasters).append(file)
        if (path.suffix.lower() in _OTHER_ARCHIVES and path.is_file()) or (
            self.doubted and not (self.rasters or self.points)
        ):
            message = f"{min(self.doubted, default=TerrainFile(path))}: this kind of archive cannot be read. Unpack it."
            raise InputError(message, code="unsupported-format")

    def doubt(self, file: TerrainFile, reason: str) -> None:
        """Leave out a raster or a file of points."""
        self.unused[file] = reason
        self.doubted.add(file)

    def _sort(self, files: list[TerrainFile]) -> None:
        sidecars: dict[str, list[TerrainFile]] = {}
        for file in files:
            for stem in set(_described_by(file)):
                sidecars.setdefault(stem, []).append(file)
        kinds = {file: _kind(file) for file in files}
        data = {file for file, kind in kinds.items() if kind in ("raster", "points")}
        # Loose tiles in the folder itself are the terrain, and what lies below them may be an older version.
        has_own = any(
            file.path.parent == self.path and file.suffix in RASTER_SUFFIXES for file in data if not file.members
        )
        loose = {
            file.name.lower() for file in data if not file.members and not (has_own and file.path.parent != self.path)
        }
        described: set[TerrainFile] = set()
        for file, kind in kinds.items():
            if kind == _UNREADABLE_ARCHIVE:
                self.doubt(file, kind)
            elif file not in data:
                self.unused[file] = kind
            elif has_own and file.path.parent != self.path:
                self.doubt(file, "in a subfolder of a folder that has tiles of its own")
            elif file.members and file.name.lower() in loose:
                self.unused[file] = "in an archive, and also unpacked"
            else:
                beside = (*sidecars.get(file.stem, ()), *sidecars.get(TerrainFile(file.path).stem, ()))
                described.update(beside)
                (self.rasters if kind == "raster" else self.points).append(TerrainFile(file.path, file.members, beside))
        self.unused = {file: reason for file, reason in self.unused.items() if file not in described}


def files_of_terrain(path: Path) -> list[Path]:
    """Return the files on disk that a DEM, a file of points, an archive or a folder of them is read from."""
    found = TerrainFiles(path)
    if path.is_dir() and not found.is_collection:
        return _on_disk(path)
    used = {each.path for file in (*found.rasters, *found.points) for each in (file, *file.beside)}
    if path.suffix.lower() == ".vrt":
        with suppress(RasterioError), rasterio.open(path) as virtual:  # reading it reports any fault
            used.update(part for name in virtual.files if Path(name).is_file() for part in _on_disk(Path(name)))
    return sorted(used | ({path} if path.is_file() else set()))
