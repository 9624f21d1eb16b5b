"""Where machine code is kept."""

import atexit
import logging
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numba
import platformdirs

from engine.compiler.fingerprint import source_fingerprint


@cache
def cache_folder() -> Path:
    """Return a writable folder for this source's machine code, under NUMBA_CACHE_DIR or the user's cache folder.

    Numba must never be handed one that is not writable. It would turn to a folder of its own choice, whose name lacks
    the fingerprint, and so could load stale code.
    """
    name = source_fingerprint() + ("-checked" if numba.config.BOUNDSCHECK else "")
    try:
        folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("noisemap"), name).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:  # the second means that the user has no home folder
        logging.getLogger(__name__).warning(
            "Warning: the compiled code cannot be saved (%s), so compiling will be repeated on every run. "
            "To avoid that, set the environment variable NUMBA_CACHE_DIR to a folder that you can write to.",
            error,
        )
        temporary = _temporary_folder()
        os.environ["NUMBA_CACHE_DIR"] = str(temporary)  # worker processes then load what this one compiles
        return temporary / name
    return folder


def _temporary_folder() -> Path:
    """Return a new folder that lasts until exit. It is private, so that nobody else can put machine code in it."""
    folder = tempfile.mkdtemp(prefix="noisemap-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
