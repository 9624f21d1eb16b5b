"""Reading the MapInfo interchange format, in which GDAL stops silently at the end of the shorter of its two files."""

from pathlib import Path

from gis_io.vector.gdal import GdalLayer
from gis_io.vector.records import LayerReading, RecordStore


def read_mif(path: Path, name: str, reading: LayerReading) -> RecordStore:
    """Return the features of a .mif file, which GDAL opens as `name`."""
    store = GdalLayer(name, None, reading, reading.encoding).read()
    if table := next(filter(Path.exists, (path.with_suffix(".mid"), path.with_suffix(".MID"))), None):
        rows, is_in_text = 0, False
        with table.open(encoding="latin-1") as lines:
            for line in lines:
                is_in_text ^= line.count('"') % 2 == 1
                rows += bool(line.strip(" \t\n\x1a")) and not is_in_text
        if rows > len(store.ids):
            raise reading.damaged(f"it has {len(store.ids):,} shapes, but {table.name} has {rows:,} rows")
    return store
