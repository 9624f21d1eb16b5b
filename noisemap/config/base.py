"""What the tables of a project file have in common."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator


def locate(value: Any, info: ValidationInfo) -> Any:
    """Make a path absolute, from the folder of the project file. A data frame passes as it is."""
    if isinstance(value, str | Path):
        if not str(value).strip():
            raise ValueError("it must be the path of a file")
        path = Path(str(value).replace("\\", "/")).expanduser()  # the project may have been written on Windows
        return ((info.context or {}).get("folder", Path()) / path).absolute()
    if value is None or hasattr(value, "columns"):
        return value
    raise ValueError("it must be a path or a data frame")


def _crs_as_text(value: Any) -> Any:
    """Let the CRS objects of pyproj and rasterio stand for their text."""
    return value.to_string() if hasattr(value, "to_wkt") else value


CrsName = Annotated[str | int | None, BeforeValidator(_crs_as_text)]
Data = Annotated[Any, AfterValidator(locate)]
Share = Annotated[float, Field(ge=0, le=1)]


class Settings(BaseModel):
    """A table of the project file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", validate_assignment=True, allow_inf_nan=False)


class FileSettings(Settings):
    """Anything read from a file. A bare path or data frame stands for its `path`."""

    path: Data = Field(
        default=None, description="The file, relative to the project file. From Python, also a data frame."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | Path) or hasattr(value, "geometry") else value


class Records(FileSettings):
    """Anything with columns."""

    columns: dict[str, str] = Field(
        default={},
        description='Our column names against yours: `{ LV_D = "cars_day" }`, or a formula: `{ AADT = "AB + BA" }`. '
        '`{ USE = "" }` leaves a column unread.',
    )
    units: dict[str, str] = Field(
        default={}, description='The units of our columns, where the file does not say: `{ SPEED = "mph" }`.'
    )
    encoding: str | None = Field(default=None, description="The code page, such as `cp1250`, if the file does not say.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal sign of numbers stored as text.")


class TableFile(Records):
    """A CSV or XLSX table."""

    sheet: str | None = Field(default=None, description="The sheet, in a workbook that holds several such tables.")


class Layer(Records):
    """The keys that every vector layer takes."""

    layer: str | None = Field(default=None, description="The layer or sheet, in a file that holds several.")
    crs: CrsName = Field(default=None, description="The layer's CRS, if it has none or a wrong one.")
    drawing_unit: Literal["m", "cm", "mm", "km", "ft", "us-ft", "in", "yd"] | None = Field(
        default=None, description="The unit of a DXF drawing's coordinates, where its header is wrong or silent."
    )
    z: Literal["ignore", "height", "elevation"] = Field(
        default="ignore", description="What Z means: nothing, height above the ground, or elevation above the datum."
    )
    height_means: Literal["height", "elevation"] = Field(
        default="height",
        description="What `HEIGHT` means: metres above the ground, or the elevation of the top above the datum.",
    )
    where: str | None = Field(
        default=None, description="Read only the features that meet this SQL condition: `\"status = 'built'\"`."
    )
    skip_unusable: bool = Field(
        default=False,
        description="Skip and list a feature that has a size but cannot be used. By default that is an error.",
    )
    defaults: dict[str, float | str] = Field(
        default={}, description="Values for empty cells and absent columns: `{ HEIGHT = 6 }`."
    )
