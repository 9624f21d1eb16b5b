"""Records indexed by a coarse grid, kept in memory while they are few and spilled to disk when they are many."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import shapely

from gis_io.crs import Bounds, enclosing, overlapping
from gis_io.errors import InputError

CELL_M = 2000.0
_MOST_IN_MEMORY = 100_000


def store_record_type(*fields: tuple) -> np.dtype:
    """Return a record type for a `SpatialStore`: the fields, after `row` and `bounds`."""
    return np.dtype([("row", "i8"), ("bounds", "f8", 4), *fields])


def _packed(records: np.ndarray) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the columns of some records in a form that pickles quickly, and which of them are geometries."""
    columns = {name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()}
    shapes = [name for name, values in columns.items() if values.dtype == object and shapely.is_geometry(values).any()]
    return columns | {name: shapely.to_wkb(columns[name]) for name in shapes}, shapes


class SpatialStore:
    """Records with `bounds`, read back by window and always in the order of their `row`."""

    def __init__(self, record_type: np.dtype) -> None:
        self.record_type = record_type
        self._size = self._next_row = 0
        self._cells: list[tuple[int, int]] = []
        self._extents = np.zeros((0, 4))
        self._shards: list[np.ndarray | int] = []  # records, or their offset in the file
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return self._size

    def new(self, count: int) -> np.ndarray:
        """Return blank records, numbered on from those already here."""
        records = np.zeros(count, self.record_type)
        records["row"] = self._next_row + np.arange(count)
        return records

    def add(self, records: np.ndarray) -> None:
        """Store records under the cell that holds the middle of their bounds."""
        if not len(records):
            return
        cells = np.floor((records["bounds"][:, :2] + records["bounds"][:, 2:]) / (2 * CELL_M)).astype(int)
        order, fits = np.lexsort(cells.T), self._size + len(records) <= _MOST_IN_MEMORY
        groups = np.split(order, np.flatnonzero(np.diff(cells[order], axis=0).any(axis=1)) + 1)
        self._shards += [records[rows] if fits else self._spill(records[rows]) for rows in groups]
        self._cells += [tuple(cells[rows[0]]) for rows in groups]
        self._extents = np.vstack([self._extents, *(enclosing(records["bounds"][rows]) for rows in groups)])
        self._size, self._next_row = self._size + len(records), max(self._next_row, int(records["row"].max()) + 1)

    def _spill(self, records: np.ndarray) -> int:
        try:
            if self._file is None:
                # It has no name, and lives as long as the store.
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset, data = self._file.seek(0, 2), memoryview(pickle.dumps(_packed(records)))
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: cannot keep a large layer here: {error.strerror}. Free some space, or set "
                "the environment variable TMPDIR to another folder.",
                code="unwritable-folder",
            ) from None
        return offset

    def _load(self, number: int, window: Bounds | None = None) -> np.ndarray:
        """Return the records of a shard, or those of them that meet a window."""
        shard: Any = self._shards[number]
        if isinstance(shard, np.ndarray):
            return shard if window is None else shard[overlapping(shard["bounds"], window)]
        assert self._file is not None
        self._file.seek(shard)
        columns, shapes = pickle.load(self._file)
        rows = np.ones(len(columns["row"]), bool) if window is None else overlapping(columns["bounds"], window)
        records = np.zeros(rows.sum(), self.record_type)
        for name, values in columns.items():
            records[name] = shapely.from_wkb(values[rows]) if name in shapes else values[rows]
        return records

    def _join(self, parts: list[np.ndarray]) -> np.ndarray:
        records = np.concatenate([np.zeros(0, self.record_type), *parts])
        in_order = (np.diff(records["row"]) >= 0).all()
        return records if in_order else records[np.argsort(records["row"], kind="stable")]

    @property
    def bounds(self) -> Bounds | None:
        """The bounds of everything, if there is anything."""
        return enclosing(self._extents) if self._size else None

    def window(self, bounds: Bounds) -> np.ndarray:
        """Return the records whose bounds meet a window."""
        return self._join([self._load(int(n), bounds) for n in np.flatnonzero(overlapping(self._extents, bounds))])

    def by_cell(self) -> Iterator[np.ndarray]:
        """Yield every record once, in groups of neighbours."""
        members: dict[tuple[int, int], list[int]] = {}
        for number, cell in enumerate(self._cells):
            members.setdefault(cell, []).append(number)
        for cell in sorted(members):
            yield self._join([self._load(number) for number in members[cell]])
