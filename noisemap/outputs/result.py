"""A finished run, read from its folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from gis_io.errors import InputError, did_you_mean
from gis_io.vector.formats import gdal_path
from noisemap.outputs.metadata import AUDIT_FILE, read_record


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
            return pyogrio.read_dataframe(gdal_path(self.folder / AUDIT_FILE), layer=name)
        if name not in self.record["layers"]:
            raise InputError(
                f"{self.folder}: the results have no layer '{name}'.{did_you_mean(name, self.record['layers'])}"
            )
        return pyogrio.read_dataframe(gdal_path(self.folder / "results.gpkg"), layer=name)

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
