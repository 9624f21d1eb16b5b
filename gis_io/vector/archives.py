"""Unpacking the formats that are not read inside a zip or gzip archive."""

import gzip
import shutil
import zipfile
from pathlib import Path, PurePosixPath

from gis_io.vector.text_files import ScratchFolder, once_per_file


class _Unpacked:
    def __init__(self, archive: Path, member: str) -> None:
        self._folder = ScratchFolder()
        self.path = self._folder.path / PurePosixPath(member).name
        if archive.suffix.lower() == ".gz":
            with gzip.open(archive) as packed, self.path.open("wb") as file:
                shutil.copyfileobj(packed, file)
            return
        with zipfile.ZipFile(archive) as opened:
            schema = str(PurePosixPath(member).with_suffix(".xsd"))
            for name in opened.namelist():
                if str(PurePosixPath(name)) in (member, schema):
                    with opened.open(name) as inner, (self._folder.path / PurePosixPath(name).name).open("wb") as file:
                        shutil.copyfileobj(inner, file)


_unpacked = once_per_file(_Unpacked)


def unpacked(archive: Path, member: str) -> Path:
    """Return a temporary copy of a file in an archive. It must be read before further files are unpacked."""
    return _unpacked(archive, member).path
