"""An output folder in which files appear whole or not at all, and which only one run uses at a time."""

import errno
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gis_io.errors import InputError

#: What GIS programs leave beside a file, and would apply to its successor.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")
#: A disk with fewer bytes free than this is taken to be full.
_FULL_BELOW = 64 * 1024
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EFBIG)


def _unwritable(folder: Path, reason: str | None) -> InputError:
    return InputError(
        f"{folder}: cannot write results here: {reason}. Choose another folder with --out. Earlier results are intact.",
        code="unwritable-folder",
    )


def _remove_sidecars(path: Path) -> None:
    for ending in _SIDECARS:
        path.with_name(path.name + ending).unlink(missing_ok=True)


class OutputFolder:
    """Files are written to `staging`, and then published together."""

    def __init__(self, path: Path) -> None:
        self.path, self.staging = path, path / ".staging"

    def require_room(self, size: int) -> None:
        """Raise an error unless so many bytes are free."""
        if (free := shutil.disk_usage(self.path).free) < size:
            raise _unwritable(
                self.path, f"about {size / 1e6:,.0f} MB are needed, and the disk has {free / 1e6:,.0f} MB free"
            )

    def publish(self, last: str, outdated: Iterable[str] = ()) -> None:
        """Move the staged files into place, `last` at the end, and delete the `outdated` files of an earlier run."""
        self.require_room(_FULL_BELOW)  # GDAL does not report every write that fails
        names = sorted((path.name for path in self.staging.iterdir() if path.is_file()), key=lambda name: name == last)
        for name in names:
            if (self.path / name).is_dir():
                raise _unwritable(self.path, f"{name} is a folder, where a file must go")
        old = [
            self.path / name for name in {*names, *outdated} if Path(name).name == name and (self.path / name).is_file()
        ]
        # Windows cannot move a file that a GIS has open. Finding that out first leaves the earlier set whole.
        for path in old:
            try:
                path.rename(path)
            except OSError as error:
                raise _unwritable(self.path, f"{path.name} cannot be replaced ({error.strerror}); close it") from None
        for path in old:
            _remove_sidecars(path)
            if path.name not in names:
                path.unlink(missing_ok=True)
        for name in names:
            (self.staging / name).replace(self.path / name)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a place to write one file, which replaces `path` only if the block ends without an error."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".staging", dir=path.parent) as folder:
            yield (draft := Path(folder) / f"draft{path.suffix}")
            if shutil.disk_usage(folder).free < _FULL_BELOW:
                raise OSError(errno.ENOSPC, "the disk is full")
            draft.replace(path)
            _remove_sidecars(path)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror or error}.") from None


@contextmanager
def output_folder(path: Path) -> Iterator[OutputFolder]:
    """Lock a folder and give it an empty staging area, which is removed again whatever happens."""
    folder, lock = OutputFolder(path), FileLock(path / ".lock")
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{path}: another run is writing to this folder. Wait for it, or choose another with --out.",
            code="folder-in-use",
        ) from None
    except OSError as error:
        raise _unwritable(path, error.strerror) from None
    try:
        shutil.rmtree(folder.staging, ignore_errors=True)
        folder.staging.mkdir()
        yield folder
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _WRITE_ERRORS:
            raise _unwritable(path, error.strerror) from None
        if not isinstance(error, InputError) and shutil.disk_usage(path).free < _FULL_BELOW:
            raise _unwritable(path, "the disk is full") from None
        raise
    finally:
        shutil.rmtree(folder.staging, ignore_errors=True)
        lock.release()
