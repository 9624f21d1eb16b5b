"""The elevation model: flat ground, a raster or a triangulation."""

from dataclasses import dataclass

import numpy as np
import shapely

from gis_io.crs import Bounds
from gis_io.raster.dem import Dem, plausible
from gis_io.raster.tin import Tin

_TOLERANCE_M = 0.3


def tolerance_m(setting: float | None, step_m: float = 0.0) -> float:
    """Return by how much a section may depart from a terrain whose elevations come in steps."""
    return max(_TOLERANCE_M, step_m) if setting is None else setting


@dataclass
class ElevationModel:
    """Elevations in the working CRS. Without a model, the ground is flat at 0 m."""

    model: Dem | Tin | None = None
    source: str = ""
    tolerance_m: float = _TOLERANCE_M
    is_known: bool = True  # false where the project's terrain could not be read

    def elevation(self, places: np.ndarray) -> np.ndarray:
        """Return the elevation at points x + iy."""
        return self.model.sample(places) if self.model and places.size else np.zeros(places.shape)

    @property
    def cell_m(self) -> float:
        """Roughly the finest detail."""
        return self.model.cell_m if isinstance(self.model, Dem) else 1.0

    def covers(self, places: np.ndarray) -> np.ndarray:
        """Return which points lie within the edge of the data."""
        if isinstance(self.model, Tin):
            shapely.prepare(self.model.hull)
            return shapely.intersects_xy(self.model.hull, places.real, places.imag)
        return self.model.covers(places.real, places.imag) if self.model else np.ones(places.shape, bool)

    def coverage(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which points lie in a hole of the data, and which beyond its edge."""
        if isinstance(self.model, Dem):
            values, inside = self.model.raw_values(places.real, places.imag)
            return inside & ~plausible(values), ~inside
        return np.zeros(places.shape, bool), ~self.covers(places)


def lattice_over(bounds: Bounds, finest_m: float, most: int) -> tuple[np.ndarray, float]:
    """Return the centres of at most `most` by `most` cells that fill some bounds, and the area of one."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    columns, rows = (int(np.clip(np.ceil(side / finest_m), 1, most)) for side in (width, height))
    x, y = bounds[0] + (np.arange(columns) + 0.5) * width / columns, bounds[1] + (np.arange(rows) + 0.5) * height / rows
    return (x + 1j * y[:, None]).ravel(), width * height / (columns * rows)
