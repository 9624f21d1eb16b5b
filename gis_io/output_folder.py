"""An output folder in which files appear all together or not at all, and which only one run uses at a time.

No file system replaces several files in one step. So the moves are first listed in a journal, and whoever finds a
journal undoes them. The file that marks a finished set, such as run.json, leaves first and arrives last, so a program
that knows nothing of the journal cannot take a mixed set for a finished one either.
"""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from gis_io.errors import InputError

#: What GIS programs leave beside a file, and would apply to its successor.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")
#: A disk with fewer bytes free than this is taken to be full.
_FULL_BELOW = 64 * 1024
_WRITE_ERRORS = (
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.EACCES, errno.EPERM, errno.EBUSY),
    *(errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG),
)
_FREE_SPACE = "Free some space, or choose another place with --out"
#: How long a reader waits for a run that is just publishing.
_WAIT_S = 10


def _unwritable(folder: Path, reason: str | None, advice: str = "Choose another folder with --out") -> InputError:
    return InputError(
        f"{folder}: cannot write results here: {reason}. {advice}. Earlier results are intact.",
        code="unwritable-folder",
    )


def _file_size_limit() -> int | None:
    """Return the most bytes that this process may write to one file, if there is such a limit."""
    if os.name != "posix":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def require_room_for_file(path: Path, size: int) -> None:
    """Raise OSError unless a file that is being written can grow to so many bytes."""
    if (limit := _file_size_limit()) is not None and size > limit:
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
    if size - path.stat().st_size > shutil.disk_usage(path.parent).free:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _cause_and_advice(error: OSError, folder: Path) -> tuple[str, str]:
    """Return why a write failed, and what to do. GDAL does not pass on the system's reason, so it is looked for."""
    if error.errno in (errno.EIO, errno.EFBIG) and (limit := _file_size_limit()) is not None:
        return f"the system limits a file to {limit:,} bytes", "Raise that limit (ulimit -f)"
    with suppress(OSError):
        if error.errno == errno.EIO and shutil.disk_usage(folder).free < _FULL_BELOW:
            return "the disk is full", _FREE_SPACE
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return str(error.strerror), _FREE_SPACE
    return (error.strerror or str(error)).rstrip("."), "Choose another place with --out"


def _sidecars(name: str) -> list[str]:
    return [name + ending for ending in _SIDECARS]


def require_not_input(path: Path, inputs: Iterable[Path]) -> None:
    """Raise an error if writing a file would replace one of the inputs, under whatever name."""
    if os.path.exists(path) and any(os.path.exists(each) and path.samefile(each) for each in inputs):  # noqa: PTH110
        message = f"{path}: it is an input, and the results would replace it. Choose another place with --out."
        raise InputError(message, code="input-replaced")


class OutputFolder:
    """Files are written to `staging`, and then published together. None of the `inputs` is ever replaced."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self.path, self.staging, self._inputs = path, path / ".staging", list(inputs)
        self.journal, self._earlier = self.staging / "earlier" / ".journal", self.staging / "earlier"

    def require_room(self, size: int) -> None:
        """Raise an error unless so many bytes are free."""
        if (free := shutil.disk_usage(self.path).free) < size:
            raise _unwritable(
                self.path, f"about {size / 1e6:,.0f} MB are needed, and the disk has {free / 1e6:,.0f} MB free"
            )

    def require_replaceable(self, names: Iterable[str], outdated: Iterable[str] = ()) -> list[str]:
        """Raise an error unless files can take the `names` and the `outdated` can go. Return the files in the way."""
        for name in (names := list(names)):
            if (self.path / name).is_dir():
                raise _unwritable(self.path, f"{name} is a folder, where a file must go")
        own = [name for name in dict.fromkeys([*names, *outdated]) if Path(name).name == name]
        present = [each for name in own for each in (name, *_sidecars(name)) if (self.path / each).is_file()]
        for path in (self.path / name for name in present):
            require_not_input(path, self._inputs)
            if os.name == "nt" and not os.access(path, os.W_OK):  # Windows would not delete it
                raise _unwritable(self.path, f"{path.name} is read-only", "Allow writing it, or use another --out")
            try:
                path.rename(path)  # Windows cannot move a file that a GIS has open
            except OSError as error:
                raise self._in_use(path.name, error) from None
        return present

    def _in_use(self, name: str, error: OSError) -> InputError:
        advice = "Close any program that has it open, or choose another folder with --out"
        return _unwritable(self.path, f"{name} cannot be replaced ({error.strerror})", advice)

    def publish(self, last: str, outdated: Iterable[str] = ()) -> None:
        """Move the staged files into place, `last` at the end, and delete the `outdated` files of an earlier run."""
        new = sorted((path.name for path in self.staging.iterdir() if path.is_file()), key=lambda name: name == last)
        if new:
            self.require_room(_FULL_BELOW)  # GDAL does not report every write that fails
        old = sorted(self.require_replaceable(new, outdated), key=lambda name: name != last)
        self._earlier.mkdir()
        draft = self.journal.with_suffix(".part")
        draft.write_text(json.dumps({"old": old, "new": new}), encoding="utf-8")
        draft.replace(self.journal)
        try:
            for source, target in self._moves(old, new):
                try:
                    source.replace(target)
                except PermissionError as error:
                    raise self._in_use(source.name, error) from None
            self.journal.unlink()
        except BaseException:
            self.roll_back()
            raise
        shutil.rmtree(self._earlier, ignore_errors=True)

    def _moves(self, old: list[str], new: list[str]) -> list[tuple[Path, Path]]:
        old, new = ([name for name in names if Path(name).name == name] for names in (old, new))
        away = [(self.path / name, self._earlier / name) for name in old]
        return away + [(self.staging / name, self.path / name) for name in new]

    def roll_back(self) -> None:
        """Undo any publishing that did not finish. This can itself be interrupted, and done again."""
        if not self.journal.exists():
            return
        try:
            for source, target in reversed(self._moves(**json.loads(self.journal.read_text(encoding="utf-8")))):
                if os.path.lexists(target) and not os.path.lexists(source):
                    target.replace(source)
            self.journal.unlink()
        except (OSError, ValueError, TypeError) as error:
            raise _interrupted(self.path, error) from None


def _interrupted(folder: Path, error: Exception) -> InputError:
    return InputError(
        f"{folder}: a run was stopped while it replaced these results, and the earlier ones cannot be put back "
        f"({getattr(error, 'strerror', None) or error}). Close any program that has them open, make sure that you may "
        "write to the folder, and try again. Or run the project into another folder with --out.",
        code="interrupted-publishing",
    )


def recover(path: Path) -> None:
    """Put back a folder's earlier files if a run was killed while it replaced them. Call this before reading them."""
    folder = OutputFolder(path)
    if not os.path.exists(folder.journal):  # noqa: PTH110 (Path.exists raises where another user owns the folder)
        return
    try:
        with FileLock(path / ".lock", timeout=_WAIT_S):
            folder.roll_back()
            shutil.rmtree(folder.staging, ignore_errors=True)
    except OSError as error:
        if folder.journal.exists():
            raise _interrupted(path, error) from None


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a place to write one file, which replaces `path` only if the block ends without an error."""
    # On Windows, a folder from `tempfile` is for its owner alone, and a file that is moved out of it stays so.
    folder = path.parent / f".staging-{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir(parents=True)
        yield (draft := folder / f"draft{path.suffix}")
        if shutil.disk_usage(folder).free < _FULL_BELOW:
            raise OSError(errno.ENOSPC, "the disk is full")
        draft.replace(path)
        for name in _sidecars(path.name):
            with suppress(OSError):
                path.with_name(name).unlink()
    except OSError as error:
        cause, advice = _cause_and_advice(error, path.parent)
        raise InputError(f"{path}: it cannot be written: {cause}. {advice}.", code="unwritable-folder") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def output_folder(path: Path, inputs: Iterable[Path] = ()) -> Iterator[OutputFolder]:
    """Lock a folder and give it an empty staging area, which is removed again afterwards."""
    folder, lock = OutputFolder(path, inputs), FileLock(path / ".lock")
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
        folder.roll_back()
        shutil.rmtree(folder.staging, ignore_errors=True)
        folder.staging.mkdir()
        yield folder
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _WRITE_ERRORS:
            raise _unwritable(path, *_cause_and_advice(error, path)) from None
        if not isinstance(error, InputError) and shutil.disk_usage(path).free < _FULL_BELOW:
            raise _unwritable(path, "the disk is full") from None
        raise
    finally:
        if not os.path.exists(folder.journal):  # noqa: PTH110 (else the staging area holds the earlier files)
            shutil.rmtree(folder.staging, ignore_errors=True)
        lock.release()
