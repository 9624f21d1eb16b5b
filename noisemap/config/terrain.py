"""The table `[terrain]` of the project file."""

from pydantic import Field

from noisemap.config.base import CrsName, FileSettings


class Terrain(FileSettings):
    """A DEM, a folder of DEM tiles, or a layer of spot heights, contour lines or break lines."""

    layer: str | None = Field(default=None, description="The layer or sheet, in a file that holds several.")
    crs: CrsName = Field(default=None, description="The CRS, if the file has none or a wrong one.")
    columns: dict[str, str] = Field(default={}, description='For a layer without Z: `{ ELEVATION = "alt" }`.')
    scale: float | None = Field(
        default=None, gt=0, description="Metres per unit of elevation, if the file does not say."
    )
    resolution: float = Field(default=1.0, ge=0.1, description="A finer DEM is sampled at this step, in metres.")
    tolerance: float | None = Field(
        default=None,
        ge=0,
        le=5,
        description="Metres by which a section may depart from the terrain: 0.3, or one step of an integer DEM.",
    )
