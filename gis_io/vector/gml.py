"""Reading GML through GDAL, from a temporary folder so that it leaves no file beside the user's."""

import shutil
from collections import defaultdict
from pathlib import Path
from xml.parsers import expat

import numpy as np

from gis_io.vector.gdal import GdalLayer, layer_names
from gis_io.vector.records import LayerReading, RecordStore
from gis_io.vector.text_files import BLOCK, ScratchFolder, TextFile, damaged_xml, once_per_file

_POSITIONS = ("pos", "posList", "coordinates", "coord")


class _Members:
    """Finds the features in a GML file, and whether each holds coordinates."""

    def __init__(self) -> None:
        self.have_geometry: dict[str, bytearray] = defaultdict(bytearray)  # by feature type
        self._open: list[str] = []
        self._feature, self._depth = "", 0

    def start(self, tag: str, _: object) -> None:
        name = tag.rpartition(":")[2]
        is_member = bool(self._open) and self._open[-1].lower().endswith(("member", "members"))
        if is_member and not self._feature and "Collection" not in name:
            self._feature, self._depth = name, len(self._open)
            self.have_geometry[name].append(False)
        self._open.append(name)

    def text(self, text: str) -> None:
        if self._feature and self._open[-1] in _POSITIONS and text.strip() and "boundedBy" not in self._open:
            self.have_geometry[self._feature][-1] = True

    def end(self, _: str) -> None:
        self._open.pop()
        if len(self._open) == self._depth:
            self._feature = ""


class _Copy:
    """A GML file as UTF-8 in a temporary folder, with the files that describe its columns."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._folder, self.text = ScratchFolder(), TextFile(path, encoding)
        members, parser = _Members(), expat.ParserCreate()  # it fetches no entity or schema
        parser.StartElementHandler, parser.EndElementHandler = members.start, members.end
        parser.CharacterDataHandler, parser.buffer_text = members.text, True
        parser.ExternalEntityRefHandler = lambda *_: 0  # text from another file would be lost, so this is a fault
        try:
            with self.text.open() as file:
                parser.Parse(file.read(BLOCK).lstrip())
                while block := file.read(BLOCK):
                    parser.Parse(block)
            parser.Parse("", True)
        except expat.ExpatError as error:
            raise damaged_xml(path, error) from None
        self.have_geometry, self.path = members.have_geometry, self._folder.path / f"layer{path.suffix}"
        self.text.as_utf8(self.path)
        for suffix in (".xsd", ".gfs"):
            side = path.with_suffix(suffix)
            if side.is_file() and (suffix == ".xsd" or side.stat().st_mtime >= path.stat().st_mtime):
                shutil.copyfile(side, self.path.with_suffix(suffix))


_copy_of = once_per_file(_Copy)


def gml_layers(path: Path, encoding: str | None) -> list[str]:
    """Return the feature types with geometry in a GML file."""
    return layer_names(str(_copy_of(path, encoding).path))


def read_gml(path: Path, name: str, reading: LayerReading) -> RecordStore:
    """Return the features of one type."""
    copy = _copy_of(path, reading.encoding)
    reading.encoding_is_guessed = copy.text.is_guessed
    layer = GdalLayer(str(copy.path), name, reading)
    expected = np.array(copy.have_geometry.get(name, []), bool)
    total = max(layer.count, len(expected))
    store = layer.read(may_lack=total, is_checked=True)  # GDAL passes over a feature whose geometry it cannot parse
    reading.dropped = max(total - len(store.ids), 0)
    if len(expected) == len(store.ids):
        store.unreadable |= expected & (layer.vertex_counts == 0)
    return store
