"""What the reader of each format hands over, and where it is kept until it is asked for by window."""

import pickle
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_io.errors import InputError
from gis_io.vector.arcs import TOLERANCE_M, metres_per_unit

#: Records taken from a file at a time.
BATCH = 10_000


@dataclass
class LayerReading:
    """The settings with which a layer is read, and what its reader learns besides the features."""

    source: str
    key: str
    most_in_memory: int
    encoding: str | None = None
    stated_crs: CRS | None = None
    drawing_unit: str | None = None
    first: int | None = None  # how many objects of a city model are enough

    crs: CRS | None = None
    crs_is_assumed: bool = False
    encoding_is_guessed: bool = False
    declared_unit: str | None = None
    #: How many records were dropped for their geometry, by a reader that cannot tell which.
    dropped: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    warnings: list[tuple[str, str]] = field(default_factory=list)

    def set_crs(self, crs: CRS | None) -> None:
        """Note the file's own CRS, unless that only says that it is undefined."""
        self.crs = None if crs is None or crs.name.casefold().startswith("undefined") else crs

    @property
    def tolerance(self) -> float:
        """How far a chord may lie from its curve, in the unit of the coordinates."""
        return TOLERANCE_M / metres_per_unit(self.stated_crs or self.crs)

    @property
    def keeps_types(self) -> bool:
        """Whether the columns are carried to the results, so that no value may change its type."""
        return self.key == "receivers"

    def damaged(self, fault: str) -> InputError:
        """Return the error for a file whose records cannot all be accounted for."""
        message = f"{self.source}: it is damaged or incomplete: {fault}. Copy or export it again."
        return InputError(message, code="damaged-file")


class RecordBatch(NamedTuple):
    """Consecutive records of a file."""

    table: pd.DataFrame  # indexed by feature id
    geometries: np.ndarray
    unreadable: np.ndarray  # which have a geometry that cannot be decoded


class RecordStore(Protocol):
    """The records of a layer, which can be fetched by their position in the file."""

    columns: list[str]
    ids: pd.Index
    bounds: np.ndarray
    unreadable: np.ndarray

    def tables(self, columns: list[str]) -> Iterator[pd.DataFrame]:
        """Yield some columns of all the records, a part at a time."""

    def take(self, parts: Sequence[np.ndarray]) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield the attributes and geometries at each array of positions."""


class _Pickles:
    """Values in a temporary file that has no name."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, value: Any) -> int:
        try:
            offset = self._file.seek(0, 2)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            advice = "Make room there, or choose another folder with TMPDIR."
            message = f"A temporary file in {tempfile.gettempdir()} cannot be written: {error.strerror}. {advice}"
            raise InputError(message, code="unwritable-file") from None
        return offset

    def get(self, offset: int) -> Any:
        self._file.seek(offset)
        return pickle.load(self._file)


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return tables[0] if len(tables) == 1 else pd.concat(tables)


class StoredRecords:
    """A layer that is read once from start to end. A large one is kept in a temporary file."""

    def __init__(self, batches: Iterable[RecordBatch], most_in_memory: float = np.inf) -> None:
        self._held: list[RecordBatch] = []
        self._file: _Pickles | None = None
        self._offsets: list[tuple[int, int]] = []  # of each batch's table and geometries
        self._starts = [0]
        columns: dict[str, None] = {}
        ids: list[pd.Index] = []
        bounds, unreadable = [np.empty((0, 4))], [np.empty(0, bool)]
        for batch in batches:
            columns |= dict.fromkeys(batch.table.columns)
            if not len(batch.table) and ids:
                continue
            ids.append(batch.table.index)
            bounds.append(shapely.bounds(batch.geometries).reshape(-1, 4))
            unreadable.append(batch.unreadable)
            self._starts.append(self._starts[-1] + len(batch.table))
            self._held.append(batch)
            if self._starts[-1] > most_in_memory:
                self._spill()
        self.columns, self.bounds, self.unreadable = list(columns), np.concatenate(bounds), np.concatenate(unreadable)
        self.ids = ids[0].append(ids[1:]).rename(None) if ids else pd.RangeIndex(0)
        if not self.ids.is_unique:
            self.ids = pd.RangeIndex(len(self.ids))
        self._table = _joined([batch.table for batch in self._held] or [pd.DataFrame()])
        self._geometries = np.concatenate([np.empty(0, object), *(batch.geometries for batch in self._held)])
        self._held.clear()

    def _spill(self) -> None:
        self._file = file = self._file or _Pickles()
        self._offsets += [(file.put(batch.table), file.put(shapely.to_wkb(batch.geometries))) for batch in self._held]
        self._held.clear()

    def _labelled(self, table: pd.DataFrame, columns: list[str], rows: np.ndarray | slice) -> pd.DataFrame:
        return table.reindex(columns=columns).set_axis(self.ids[rows])

    def tables(self, columns: list[str]) -> Iterator[pd.DataFrame]:
        """Yield some columns of all the records, a part at a time."""
        if self._file is None:
            yield self._labelled(self._table, columns, slice(None))
            return
        for (offset, _), start, end in zip(self._offsets, self._starts, self._starts[1:], strict=False):
            yield self._labelled(self._file.get(offset), columns, slice(start, end))

    def take(self, parts: Sequence[np.ndarray]) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield the attributes and geometries at each array of positions."""
        if self._file is None:
            for part in parts:
                yield self._labelled(self._table.iloc[part], self.columns, part), self._geometries[part]
            return
        # One pass sorts the wanted records into their parts, however these are scattered over the file.
        sorted_out, ascending = _Pickles(), [np.sort(part) for part in parts]
        pieces: list[list[int]] = [[] for _ in parts]
        for offsets, start, end in zip(self._offsets, self._starts, self._starts[1:], strict=False):
            wanted = [part[slice(*np.searchsorted(part, [start, end]))] - start for part in ascending]
            if any(rows.size for rows in wanted):
                table, shapes = map(self._file.get, offsets)
                for rows, found in zip(wanted, pieces, strict=True):
                    if rows.size:
                        found.append(sorted_out.put((table.iloc[rows], shapes[rows])))
        for part, in_order, found in zip(parts, ascending, pieces, strict=True):
            tables, shapes = zip(*map(sorted_out.get, found), strict=True)
            order = np.searchsorted(in_order, part)
            table = self._labelled(_joined(tables).iloc[order], self.columns, part)
            yield table, shapely.from_wkb(np.concatenate(shapes)[order])


class ObjectRecord(NamedTuple):
    """One record of a format that is read object by object."""

    id: Any
    attributes: dict[str, Any]
    geometry: shapely.Geometry | None
    unreadable: bool = False


def in_batches(records: Iterable[ObjectRecord], size: int = 2_000) -> Iterator[RecordBatch]:
    """Yield records in batches, which are small because a 3D object is large."""
    remaining = iter(records)
    while batch := list(islice(remaining, size)):
        ids, attributes, geometries, unreadable = zip(*batch, strict=True)
        yield RecordBatch(pd.DataFrame(list(attributes), index=ids), np.array(geometries, object), np.array(unreadable))
