"""A finished run, read from its folder."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from gis_io.errors import InputError, did_you_mean
from gis_io.output_folder import recover
from gis_io.vector.formats import gdal_path
from gis_io.vector.geopackage import reading
from noisemap.outputs.metadata import AUDIT_FILE, read_record


def _read_layer(path: Path, name: str) -> pd.DataFrame:
    recover(path.parent)
    with reading(path) as contents, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL doubts times with an offset from UTC, and reads them all the same
        table = pyogrio.read_dataframe(gdal_path(path), layer=name)
        # pyogrio turns integers and booleans with a null among them into floats, which changes a long id.
        for column in table.select_dtypes("floating") if name == "receivers" else ():
            if table[column].hasnans and (exact := contents.whole_numbers(name, column)) is not None:
                table[column] = exact
    return table


@dataclass(frozen=True)
class Result:
    """The results in a folder. `Result(folder)` opens those of an earlier run.

    Attributes
    ----------
    folder
        The folder that holds run.json.
    """

    folder: Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "folder", Path(self.folder))

    @cached_property
    def record(self) -> dict[str, Any]:
        """The contents of run.json."""
        return read_record(self.folder)

    @property
    def warnings(self) -> list[str]:
        """All that the run had to say about its input."""
        return self.record["warnings"]

    def layer(self, name: str) -> pd.DataFrame:
        """Return a layer of results.gpkg as a GeoDataFrame, or a table as a DataFrame; or those of an audit."""
        if name in ("audit", "audit_paths") and AUDIT_FILE in self.record["outputs"]:
            return _read_layer(self.folder / AUDIT_FILE, name)
        if name not in self.record["layers"]:
            raise InputError(
                f"{self.folder}: the results have no layer '{name}'.{did_you_mean(name, self.record['layers'])}"
            )
        return _read_layer(self.folder / "results.gpkg", name)

    @property
    def receivers(self) -> pd.DataFrame:
        """The levels at your own points, in their order."""
        return self.layer("receivers")

    @property
    def facades(self) -> pd.DataFrame:
        """The levels at facade receivers."""
        return self.layer("facades")

    @property
    def buildings(self) -> pd.DataFrame:
        """The buildings, each with its loudest facade's levels."""
        return self.layer("buildings")

    @property
    def exposure(self) -> pd.DataFrame:
        """People, dwellings and area by band."""
        return self.layer("exposure")
