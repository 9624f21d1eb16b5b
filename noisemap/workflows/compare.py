"""What changed between two runs: difference rasters, and the change in exposed people."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from pyproj import CRS
from rasterio.windows import Window

from gis_io.errors import InputError
from gis_io.output_folder import output_folder
from gis_io.raster.geotiff import Cells, geotiff
from gis_io.tabular.write import write_csv
from noisemap.indicators import INDICATORS, LABELS
from noisemap.outputs.result import Result

_WINDOW = 1024
_QUANTITIES = ["people", "dwellings", "area_km2"]
TABLE = "exposure_change.csv"
#: Every file that a comparison can write.
FILES = (TABLE, "receivers_change.csv", *(f"{name}_difference.tif" for name in INDICATORS))


@dataclass(frozen=True)
class Comparison:
    """The changes between two runs. Each is the second minus the first, so a negative level is an improvement.

    Attributes
    ----------
    folder
        The folder with the files.
    exposure
        The exposure table of both runs, and its change.
    warnings
        The reasons why the runs may not be comparable.
    """

    folder: Path
    exposure: pd.DataFrame
    warnings: list[str]


def _difference(before: Path, after: Path, target: Path, label: str) -> None:
    """Write the difference over the cells that two rasters share."""
    with rasterio.open(before) as first, rasterio.open(after) as second:
        step = first.res[0]
        shift = np.array([first.bounds.left - second.bounds.left, second.bounds.top - first.bounds.top]) / step
        if (
            first.crs != second.crs
            or not np.allclose(first.res, second.res)
            or np.abs(shift - shift.round()).max() > 1e-3
        ):
            raise InputError("the two grids do not line up. Give both runs the same crs, receivers.area and grid_step")
        cells, (right, down) = Cells.of_raster(first), shift.round()
        overhangs = bool(shift.any()) or first.shape != second.shape
        with geotiff(target, cells, CRS.from_wkt(first.crs.to_wkt()), f"Change in {label}", "dB") as output:
            for part in cells.windows(_WINDOW):
                column, row, (height, width) = part.columns.start, part.rows.start, part.shape
                old = first.read(1, window=Window(column, row, width, height))
                if np.isfinite(old).any():
                    new = second.read(1, window=Window(column + right, row + down, width, height), boundless=overhangs)
                    output.write(part, new - old)


def _side_by_side(labels: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for name in names:
        columns |= {
            f"{name}_before": before[name],
            f"{name}_after": after[name],
            f"{name}_change": after[name] - before[name],
        }
    return labels.assign(**columns)


def compare(before: str | Path | Result, after: str | Path | Result, out: str | Path | None = None) -> Comparison:
    """Write what changed between two runs, and return a `Comparison`.

    Parameters
    ----------
    before
        The first run, as a `Result` or its folder.
    after
        The second run. Differences are its levels minus those of the first, in dB.
    out
        The folder for the files. The default is `change` within the folder of the second run.
    """
    first, second = (run if isinstance(run, Result) else Result(Path(run)) for run in (before, after))
    rules = [run.record["settings"]["exposure"]["band_edges"] for run in (first, second)]
    warnings = []
    if rules[0] != rules[1]:
        warnings.append("the runs have different exposure.band_edges, which by itself moves people between bands.")
    if abs(first.record["population"] - second.record["population"]) > 0.5:
        warnings.append(
            f"the runs count {first.record['population']:,.0f} and {second.record['population']:,.0f} people."
        )
    exposure = _side_by_side(first.exposure[["indicator", "band"]], first.exposure, second.exposure, _QUANTITIES)
    with output_folder(Path(out) if out else second.folder / "change") as folder:
        write_csv(folder.staging / TABLE, exposure)
        old, new = first.receivers, second.receivers
        if len(old) and len(old) == len(new) and old.geometry.to_wkb().equals(new.geometry.to_wkb()):
            places = pd.DataFrame({"x": old.geometry.x, "y": old.geometry.y, "height": old["height"]})
            write_csv(folder.staging / "receivers_change.csv", _side_by_side(places, old, new, list(INDICATORS)))
        elif len(old) or len(new):
            warnings.append("the runs have different point receivers, so those are not compared.")
        gridded = ["lden.tif" in run.record["outputs"] for run in (first, second)]
        if any(gridded) and not all(gridded):
            warnings.append("only one of the runs has a grid, so there are no difference rasters.")
        try:
            for name in INDICATORS if all(gridded) else ():
                target = folder.staging / f"{name}_difference.tif"
                _difference(first.folder / f"{name}.tif", second.folder / f"{name}.tif", target, LABELS[name])
        except InputError as error:
            warnings.append(f"there are no difference rasters, since {error}.")
        except rasterio.errors.RasterioIOError as error:
            raise InputError(f"A raster of the results is missing or damaged: {error}") from None
        folder.publish(TABLE, FILES)
    return Comparison(folder.path, exposure, warnings)
