"""Copying the start of a large file, so that it can be sampled without being read whole."""

import json
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio

from gis_io.vector.formats import format_of, gdal_path
from gis_io.vector.json_stream import JsonStream, JsonSyntaxError
from gis_io.vector.library_errors import guarded
from gis_io.vector.text_files import TextFile

#: A file of more bytes is sampled by its start, which is so many characters or so many features.
LARGE_FILE, START_CHARACTERS, START_FEATURES = 20_000_000, 2_000_000, 2_000

_ROOT_ELEMENT = re.compile(r"<([\w:.-]+)")
_END_OF_MEMBER = re.compile(r"</(?:\w+:)?(?:cityObjectMember|featureMember|member)>")


def _first_lines(text: str) -> str:
    return text[: max(text.rfind("\n"), text.rfind("\r")) + 1]


def _first_members(text: str) -> str:
    """Return the start of a GML file, closed after a feature."""
    text = re.sub(r"<\?xml.*?\?>|<!--.*?-->", "", text, flags=re.DOTALL).lstrip()
    root, first_end = _ROOT_ELEMENT.search(text), _END_OF_MEMBER.search(text)
    if not (root and first_end):
        return ""
    return f"{text[: text.rindex(first_end[0])]}{first_end[0]}</{root[1]}>"


def _first_features(file: TextFile) -> str:
    """Return the start of a GeoJSON collection, or "" if the file is none."""
    with file.open() as opened, suppress(JsonSyntaxError):
        stream, collection = JsonStream(opened), {}
        for name in stream.members():
            if name == "features":
                collection[name] = [stream.value() for _ in islice(stream.items(), START_FEATURES)]
                return json.dumps(collection)
            collection[name] = stream.value()
    return ""


def _is_sequence(text: str) -> bool:
    """Return whether JSON has a whole object on its first line."""
    first = text.lstrip("\x1e \r\n").partition("\n")[0]
    with suppress(ValueError):
        return isinstance(json.loads(first), dict)
    return False


def _start_of_text(path: Path) -> str:
    """Return a valid file that has the first features of a text file, or "" if its format allows none."""
    kind, file = format_of(path), TextFile(path, only_start=True)
    with file.open() as opened:
        text = opened.read(START_CHARACTERS)
    if kind in ("gml", "citygml"):
        return _first_members(text)
    if kind == "table" or _is_sequence(text):
        return _first_lines(text)
    return _first_features(file) if kind == "geojson" else ""


def is_large(path: Path) -> bool:
    """Return whether a file is too large to be read whole for a sample. An archive holds about ten times its size."""
    return path.is_file() and path.stat().st_size * (10 if path.suffix.lower() in (".zip", ".gz") else 1) > LARGE_FILE


def start_of_file(path: Path, folder: Path) -> Path:
    """Return a file of the same name in `folder` with the start of a large file, or else the file itself.

    Shapefiles, GeoPackages and geodatabases need no copy, since their readers fetch only the features asked for.
    """
    if not is_large(path):
        return path
    kind, suffix, copy = format_of(path), path.suffix.lower(), folder / path.name
    with guarded(str(path)):
        if kind == "parquet":
            with pq.ParquetFile(path, pre_buffer=False) as file:
                rows = pa.Table.from_batches(islice(file.iter_batches(START_FEATURES), 1), file.schema_arrow)
                pq.write_table(rows.replace_schema_metadata(file.metadata.metadata), copy)
        elif suffix == ".fgb":
            features = pyogrio.read_dataframe(gdal_path(path), max_features=START_FEATURES)
            pyogrio.write_dataframe(features, gdal_path(copy))
        elif kind not in ("shapefile", "dxf", "other") and ".xls" not in suffix and (text := _start_of_text(path)):
            copy.write_text(text, encoding="utf-8")
        else:
            return path
    return copy
