"""Reading GeoParquet a batch at a time."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyproj import CRS

from gis_io.errors import InputError
from gis_io.vector.data_frame import exact_column, tidied
from gis_io.vector.records import BATCH, LayerReading, RecordBatch, StoredRecords
from gis_io.vector.wkb import decode


def read_parquet(path: Path, reading: LayerReading) -> StoredRecords:
    """Return the rows of a GeoParquet file, or of a folder of them."""
    if path.is_dir():  # its columns may be in the names of its folders, so it is left to pyarrow
        table = pq.read_table(path)
        return StoredRecords(_batches(table.schema, iter(table.to_batches(BATCH)), reading), reading.most_in_memory)
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        schema = file.schema_arrow.with_metadata(
            {**(file.metadata.metadata or {}), **(file.schema_arrow.metadata or {})}
        )
        batches = file.iter_batches(BATCH, use_threads=False)
        store = StoredRecords(_batches(schema, batches, reading), reading.most_in_memory)
        if len(store.ids) != file.metadata.num_rows:
            raise reading.damaged(f"only {len(store.ids):,} of its {file.metadata.num_rows:,} rows can be read")
    return store


def _batches(schema: pa.Schema, batches: Iterator[pa.RecordBatch], reading: LayerReading) -> Iterator[RecordBatch]:
    if b"geo" not in (schema.metadata or {}):
        message = f"{reading.source}: it is Parquet, but not GeoParquet. Save it as GeoParquet."
        raise InputError(message, code="missing-geometry")
    geo = json.loads(schema.metadata[b"geo"])
    name, described = geo["primary_column"], geo["columns"][geo["primary_column"]]
    crs = described.get("crs", "OGC:CRS84")
    reading.set_crs(CRS.from_user_input(crs) if crs else None)
    boxes = described.get("covering", {}).get("bbox", {}).get("xmin", [])[:1]
    not_columns = [column for column in schema.names if column in (*geo["columns"], *boxes)]
    index: Any = next(iter((schema.pandas_metadata or {}).get("index_columns", [])), {})
    start = 0
    while (batch := next(batches, None)) is not None or not start:
        rows = schema.empty_table() if batch is None else pa.Table.from_batches([batch])
        table = rows.drop_columns(not_columns).to_pandas(use_threads=False)
        for column in table.columns.intersection(rows.column_names) if reading.keeps_types else ():
            if pa.types.is_integer(rows[column].type) or pa.types.is_boolean(rows[column].type):
                table[column] = exact_column(rows[column])
        if isinstance(index, dict):  # pandas stores a range of numbers only as its start and step
            numbers = index.get("start", 0) + index.get("step", 1) * np.arange(start, start + len(rows))
            table = table.reindex(range(len(rows))) if table.columns.empty else table
            table.index = pd.Index(numbers, name=index.get("name"))
        yield RecordBatch(tidied(table, reading.source), *_geometries(rows[name], described["encoding"], reading))
        if batch is None:
            return
        start += len(rows)


def _geometries(values: Any, encoding: str, reading: LayerReading) -> tuple[np.ndarray, np.ndarray]:
    if encoding.upper() == "WKB":
        return decode(values.to_numpy(), reading.tolerance)
    field = pa.field("geometry", values.type, metadata={"ARROW:extension:name": f"geoarrow.{encoding}"})
    frame = gpd.GeoDataFrame.from_arrow(pa.table([values], schema=pa.schema([field])))
    return frame.geometry.to_numpy().astype(object), np.zeros(len(frame), bool)
