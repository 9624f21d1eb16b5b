"""Finished work, kept on disk under a hash of its inputs and of the code that did it."""

import io
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from engine.compiler.fingerprint import source_fingerprint


def code_version() -> str:
    """Return a hash of all the code between a scene's arrays and its energies: the engine and this package."""
    return source_fingerprint(Path(__file__).parent)


class ArrayCache:
    """Arrays by key, in NumPy's zipped format. A file that is missing, damaged or misnamed reads as absent."""

    def __init__(self, folder: Path, suffix: str) -> None:
        self._folder, self._suffix = folder, suffix
        self._used: set[str] = set()

    def load(self, key: str) -> list[np.ndarray] | None:
        """Return the arrays that were saved under a key."""
        self._used.add(key)
        try:
            with zipfile.ZipFile(self._folder / (key + self._suffix)) as archive:
                # Reading each member whole is what makes zipfile verify its checksum.
                *arrays, saved_key = (np.load(io.BytesIO(archive.read(name))) for name in archive.namelist())
        except Exception:  # a damaged archive can raise almost any error
            return None
        return arrays if saved_key.tolist() == key else None

    def save(self, key: str, *arrays: np.ndarray) -> None:
        """Save arrays of plain numbers under a key. A reader sees either the whole file or none."""
        self._used.add(key)
        self._folder.mkdir(parents=True, exist_ok=True)
        unfinished = self._folder / f"{uuid.uuid4().hex}.part{self._suffix}"
        with unfinished.open("wb") as file:
            np.savez(file, *arrays, key)
        unfinished.replace(self._folder / (key + self._suffix))

    def prune(self) -> None:
        """Delete what this run did not ask for."""
        for path in self._folder.glob(f"*{self._suffix}"):
            if path.stem not in self._used:
                with suppress(OSError):
                    path.unlink()
