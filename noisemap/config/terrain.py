"""The table `[terrain]` of the project file."""

from typing import Annotated, Literal

from pydantic import Field

from noisemap.config.base import CrsName, FileSettings


class Terrain(FileSettings):
    """A DEM, XYZ or LAS points, a folder or archive of tiles, or a layer of spot heights, lines or TIN faces."""

    layer: str | None = Field(default=None, description="The layer or sheet, in a file that holds several.")
    crs: CrsName = Field(default=None, description="The CRS, if the file has none or a wrong one.")
    columns: dict[str, str] = Field(default={}, description='For a layer without Z: `{ ELEVATION = "alt" }`.')
    where: str | None = Field(
        default=None, description="Read only the features that meet this SQL condition: `\"Layer = 'CONTOURS'\"`."
    )
    encoding: str | None = Field(default=None, description="A layer's code page, if the file does not say.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal sign of a layer's text columns.")
    units: dict[str, str] = Field(default={}, description='The unit of a layer\'s column: `{ ELEVATION = "ft" }`.')
    drawing_unit: Literal["m", "cm", "mm", "km", "ft", "us-ft", "in", "yd"] | None = Field(
        default=None, description="The unit of a DXF drawing, where its header is wrong or silent."
    )
    skip_unusable: bool = Field(default=False, description="Skip and list a feature that cannot be used.")
    classes: list[Annotated[int, Field(ge=0, le=255)]] = Field(
        default=[2], min_length=1, description="The classes of a LAS or LAZ file that are the ground."
    )
    scale: float | None = Field(
        default=None, gt=0, description="Metres per unit of elevation, if the file does not say."
    )
    resolution: float = Field(
        default=1.0, ge=0.1, description="A finer DEM, or denser points, are sampled at this step, in metres."
    )
    tolerance: float | None = Field(
        default=None,
        ge=0,
        le=5,
        description="Metres by which a section may depart from the terrain: 0.3, or one step of an integer DEM.",
    )
