"""Opening NetCDF files, and noticing those that are cut short."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gis_io.errors import InputError

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def signature(path: Path) -> bytes:
    """Return the first four bytes of a file, or none if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError:
        return b""


def is_netcdf(path: Path) -> bool:
    """Return whether a file is NetCDF. WRF's files have no ending to tell it by."""
    return signature(path) in SIGNATURES


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def _attribute_bytes(owner: Any) -> int:
    total = 8
    for name in owner.ncattrs():
        value = owner.getncattr(name)
        size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
        total += 12 + _padded(len(name)) + _padded(size)
    return total


def _least_size(dataset: Any) -> int:
    """Return the bytes that the header and the data of a file in a classic format must take."""
    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8
    total = 24 + _attribute_bytes(dataset) + sum(8 + _padded(len(name)) for name in dataset.dimensions)
    records = []
    for name, variable in dataset.variables.items():
        total += 16 + offset + _padded(len(name)) + 4 * variable.ndim + _attribute_bytes(variable)
        if variable.ndim and dataset.dimensions[variable.dimensions[0]].isunlimited():
            records.append((variable.shape[0], math.prod(variable.shape[1:]) * variable.dtype.itemsize))
        else:
            total += _padded(math.prod(variable.shape) * variable.dtype.itemsize)
    # A lone record variable is not padded, and the padding at the very end of a file may be absent.
    return total + sum(count * (_padded(size) if len(records) > 1 else size) for count, size in records) - 3


@contextmanager
def open_netcdf(path: Path, source: str, content: str) -> Iterator[Any]:
    """Open a file that messages call `source`, and that should hold `content`, such as "WRF output"."""
    try:
        from netCDF4 import Dataset
    except ImportError as error:
        raise InputError(
            f"{source}: reading {content} needs the package netCDF4, which cannot be loaded ({error}). Install it with "
            "`pip install netCDF4`. On Apple Silicon before macOS 14, use a conda environment with netcdf4 from "
            "conda-forge, or give the weather as a table."
        ) from None

    try:
        with Dataset(path) as dataset:
            # The library reads zeros beyond the end of a classic file.
            if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < _least_size(dataset):
                raise OSError("it is shorter than its header says")
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, IndexError, ValueError, OverflowError) as error:
        reason = getattr(error, "strerror", None) or error
        message = f"{source}: cannot be read as {content}: {reason}. Is the file complete?"
        raise InputError(message, code="unreadable-file") from None
