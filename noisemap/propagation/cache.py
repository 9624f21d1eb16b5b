"""Finished tiles, kept in the output folder under the fingerprint of their inputs."""

import hashlib
import json
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

_CHECK = 16  # bytes of checksum at the start of each file


def _checksum(key: str, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(body)
    return digest.digest()[:_CHECK]


class ArrayCache:
    """Arrays by key. A file that is missing, damaged or misnamed reads as absent."""

    def __init__(self, folder: Path, suffix: str) -> None:
        self._folder, self._suffix = folder, suffix
        self._used: set[str] = set()

    def load(self, key: str) -> list[np.ndarray] | None:
        """Return the arrays saved under a key."""
        self._used.add(key)
        try:
            data = memoryview((self._folder / (key + self._suffix)).read_bytes())
        except OSError:
            return None
        if data[:_CHECK] != _checksum(key, data[_CHECK:]):
            return None
        offset = _CHECK + 4 + int.from_bytes(data[_CHECK : _CHECK + 4], "little")
        arrays = []
        for kind, shape in json.loads(bytes(data[_CHECK + 4 : offset])):
            arrays.append(np.frombuffer(data, kind, int(np.prod(shape)), offset).reshape(shape))
            offset += arrays[-1].nbytes
        return arrays

    def save(self, key: str, *arrays: np.ndarray) -> None:
        """Save arrays of plain numbers under a key."""
        self._used.add(key)
        header = json.dumps([(array.dtype.str, array.shape) for array in arrays]).encode()
        body = b"".join([len(header).to_bytes(4, "little"), header, *(array.tobytes() for array in arrays)])
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self._folder / f"{uuid.uuid4().hex}.part{self._suffix}"
        draft.write_bytes(_checksum(key, body) + body)
        draft.replace(self._folder / (key + self._suffix))

    def prune(self) -> None:
        """Delete what this run did not ask for."""
        for path in self._folder.glob(f"*{self._suffix}"):
            if path.stem not in self._used:
                with suppress(OSError):
                    path.unlink()


class Stores(NamedTuple):
    """Where a run keeps its work."""

    folder: Path  # of its results
    tiles: ArrayCache
    attenuation: Path | None  # what runs that differ only in traffic share
