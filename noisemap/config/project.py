"""The settings of a project. Each description here is also the reference in the manual."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, ValidationInfo, model_validator

from gis_io.errors import did_you_mean
from noisemap.config.base import CrsName, FileSettings, Layer, Records, Settings, Share, TableFile, locate
from noisemap.config.messages import explain_invalid
from noisemap.config.reference import Reference
from noisemap.config.terrain import Terrain
from noisemap.config.weather import Weather


def _area(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | Path) or value is None or hasattr(value, "columns"):
        return locate(value, info)
    if isinstance(value, dict | Layer):
        layer = Layer.model_validate(value, context=info.context)
        if layer.path is None:
            raise ValueError("its path is missing")
        return layer
    try:
        west, south, east, north = (float(number) for number in value)
    except (TypeError, ValueError):
        raise ValueError("it must be [west, south, east, north] or the path of a polygon layer") from None
    if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
        raise ValueError("it must be [west, south, east, north], with west < east and south < north")
    return west, south, east, north


def _directivity(value: Any, info: ValidationInfo) -> Any:
    names = ("none", "dipole", "railway")
    if isinstance(value, str) and value.casefold() in names:
        return value.casefold()
    if isinstance(value, dict | TableFile):
        table = TableFile.model_validate(value, context=info.context)
        if table.path is None:
            raise ValueError("its path is missing")
        return table
    if value is None or (isinstance(value, str) and not Path(value).suffix):
        raise ValueError(f"it must be {', '.join(names)} or the path of a table.{did_you_mean(str(value), names)}")
    return locate(value, info)


class Traffic(Records):
    """A CSV or XLSX table of road columns, joined by road id. Its values replace those of the layer."""

    id: str = Field(default="ID", description="The id column of the road layer.")
    table_id: str | None = Field(default=None, description="The id column of the table, if it has another name.")
    sheet: str | None = Field(default=None, description="The sheet, in a workbook that holds several such tables.")

    @model_validator(mode="before")
    @classmethod
    def _from_bare_table(cls, value: Any) -> Any:
        return {"path": value} if hasattr(value, "iloc") else value


class Roads(Layer):
    """Road centre lines with their traffic."""

    default_width: float = Field(
        default=6.0, ge=0, le=200, description="Metres of hard surface, where `WIDTH` is absent."
    )
    aadt_split: tuple[Share, Share, Share] = Field(
        default=(0.75, 0.15, 0.10),
        description="Shares of `AADT` by day, evening and night. The default is our assumption.",
    )
    group: str = Field(
        default="roads", min_length=1, description="The source group, unless a `GROUP` column names one."
    )
    traffic: Traffic | None = Field(default=None, description="A table to join.")

    @model_validator(mode="after")
    def _whole_day(self) -> Self:
        if abs(sum(self.aadt_split) - 1) > 1e-3:
            raise ValueError("the three shares of aadt_split must add up to 1")
        return self


class Sources(Layer):
    """Points or lines with a given sound power. Repeat `[[sources]]` for each layer."""

    group: str | None = Field(default=None, min_length=1, description="The source group; by default the file's name.")
    kind: Literal["industry", "railway", "road"] = Field(
        default="industry", description="Selects the health effects and the Reportnet tables."
    )
    directivity: Annotated[Any, AfterValidator(_directivity)] = Field(
        default="none",
        description="`none`, `dipole`, `railway`, or a table by azimuth and elevation: its path, or its `path` with "
        "`sheet`, `columns`, `units`, `decimal` and `encoding`.",
    )


class Buildings(Layer):
    """Footprints with flat roofs."""

    floor_height: float = Field(default=3.0, ge=2, le=10, description="Metres per floor.")


class Ground(Layer):
    """Ground zones. Where they overlap, the smaller wins."""

    default_g: Share = Field(default=0.0, description="The ground factor outside every zone.")


class Receivers(Layer):
    """Where levels are computed. `path` is an optional layer of points."""

    grid_step: float = Field(default=10.0, ge=0, description="Metres between grid points; 0 for no grid.")
    area: Annotated[Any, AfterValidator(_area)] = Field(
        default=None,
        description=(
            "`[west, south, east, north]`, a polygon file, or `{ path, layer, crs }`. Buildings outside it screen, "
            "but are not assessed."
        ),
    )
    margin: float = Field(
        default=250.0, ge=0, description="Without `area`, the grid reaches this far round the sources' extent."
    )
    height: float = Field(default=4.0, gt=0, le=850, description="Metres above the ground.")
    indoors: Literal["quietest", "nodata"] = Field(
        default="quietest", description="Grid points inside buildings take the quietest outdoor level nearby, or none."
    )
    facades: bool = Field(default=True, description="Compute facade receivers, which exposure needs.")
    facade_spacing: Literal["regular", "fixed"] = Field(
        default="regular", description="Annex II's equal parts of at most 5 m, or its fixed 5 m steps."
    )
    floors: bool = Field(default=False, description="Also compute facade receivers on every floor.")


class Emission(Settings):
    """CNOSSOS-EU road emission."""

    coefficients: Literal[2021, 2015] = Field(
        default=2021, description="The year of the tables; 2021 is the law in force."
    )
    gradient: bool = Field(default=True, description="Correct for slope, from `SLOPE` or the terrain.")
    temperature: float | None = Field(
        default=None, ge=-40, le=50, description="Yearly mean in °C; by default that of `[weather]`."
    )
    studded_share: Share = Field(default=0.0, description="Share of light vehicles on studded tyres in the season.")
    studded_months: float = Field(default=0.0, ge=0, le=12, description="Length of that season.")


class Periods(Settings):
    """The lengths of day, evening and night."""

    hours: tuple[float, float, float] = Field(default=(12.0, 4.0, 8.0), description="They must add up to 24.")

    @model_validator(mode="after")
    def _whole_day(self) -> Self:
        if min(self.hours) <= 0 or abs(sum(self.hours) - 24) > 1e-6:
            raise ValueError("the three lengths in hours must be positive and add up to 24")
        return self


class Propagation(Settings):
    """Which paths count, and how closely they are integrated."""

    max_distance: float = Field(
        default=800.0, gt=0, le=20000, description="The longest path, in metres along its route in plan."
    )
    reflections: int = Field(default=1, ge=0, le=20, description="The highest order of reflection.")
    accuracy: Literal["exact", "standard", "draft"] = Field(
        default="standard", description="See the page on performance."
    )
    exact_step: float = Field(
        default=0.5, ge=0.02, le=10, description="The widest angle, in degrees, that one path stands for in `exact`."
    )
    check_error: bool = Field(
        default=True, description="Recompute a sample of receivers exactly, and report the error."
    )
    lateral: bool = Field(default=True, description="CNOSSOS-EU: diffract point sources round vertical edges.")


class Exposure(Settings):
    """Who lives where, and how they are counted (Annex II section 2.8 and Annex III)."""

    rule: Literal["auto", "most_exposed", "facade_length", "median"] = Field(
        default="auto", description="`auto` is `most_exposed` for a building of one dwelling, and else `median`."
    )
    band_edges: Literal["floor", "round", "ceiling"] = Field(
        default="floor", description="Band 55-59 is 55 <= L < 60, 54.5 <= L < 59.5, or 55 < L <= 60."
    )
    census: Layer | None = Field(default=None, description="Polygons with `POP`, shared out by building volume.")
    floor_space_per_person: float | None = Field(
        default=None, ge=5, le=500, description="m2, to estimate people from floor space."
    )
    usable_floor_share: Share = Field(default=0.8, description="Dwelling space per m2 of footprint and floor.")
    people_per_dwelling: float | None = Field(
        default=None, ge=1, le=20, description="To get either count from the other."
    )
    districts: Layer | None = Field(default=None, description="Polygons with `NAME`, to split the tables by.")
    quiet_facades: bool = Field(default=False, description="Test for quiet facades, with further receivers 2 m out.")
    health_from: tuple[Literal[45, 50, 55], Literal[40, 45, 50]] = Field(
        default=(55, 50), description="The lowest Lden and Lnight bands that count for annoyance and sleep disturbance."
    )
    ihd_incidence: float | None = Field(
        default=None, gt=0, lt=1, description="Cases of ischaemic heart disease per person and year."
    )


class Tiles(Settings):
    """The units in which work is done and saved. They do not affect levels."""

    size: float = Field(default=200.0, ge=10, le=100000, description="Metres.")


class Limits(Settings):
    """A project that exceeds one of these is refused before any long work."""

    max_receivers: int = Field(default=20_000_000, gt=0, description="Receivers to compute.")
    max_raster_cells: int = Field(default=1_000_000_000, gt=0, description="Cells in the rectangle round the grid.")
    max_terrain_cells: int = Field(
        default=100_000_000, gt=0, description="DEM cells within reach of one block of 2 km."
    )
    max_terrain_points: int = Field(default=2_000_000, gt=0, description="Points to triangulate.")
    max_segment_length: float = Field(
        default=100_000.0, gt=0, description="Metres between two vertices of a road, source, barrier or building."
    )


class Project(Settings):
    """A noise mapping job. Build one from keywords and nested dictionaries, or with `load_project`."""

    engine: Literal["harmonoise", "cnossos", "reference"] = Field(
        default="harmonoise", description="The propagation model. `reference` solves the wave equation."
    )
    crs: CrsName = Field(
        default=None,
        description="The working CRS. By default the sources' own if it is true to scale, and else the local UTM zone. "
        "`local` takes every layer as it is, in metres.",
    )
    credit: str | None = Field(default=None, description="Whom the input data must be credited to.")
    roads: Roads | None = None
    sources: list[Sources] = Field(default=[])
    buildings: Buildings | None = None
    barriers: Layer | None = Field(default=None, description="Noise barriers and walls, as lines.")
    ground: Ground = Field(default_factory=Ground)
    terrain: Terrain | None = None
    receivers: Receivers = Field(default_factory=Receivers)
    emission: Emission = Field(default_factory=Emission)
    periods: Periods = Field(default_factory=Periods)
    propagation: Propagation = Field(default_factory=Propagation)
    weather: Weather = Field(default_factory=Weather)
    reference: Reference = Field(default_factory=Reference)
    exposure: Exposure = Field(default_factory=Exposure)
    tiles: Tiles = Field(default_factory=Tiles)
    limits: Limits = Field(default_factory=Limits)

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise explain_invalid(error, Project, "project") from None

    # Without this pydantic would validate through __init__, and lose the folder that paths are relative to.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="after")
    def _has_sources(self) -> Self:
        if self.roads is None and not self.sources:
            raise ValueError("there is no source; add [roads] or [[sources]] with a path")
        tables: dict[str, FileSettings | None] = {
            **{name: getattr(self, name) for name in ("roads", "buildings", "barriers", "terrain")},
            **{f"sources.{n}": table for n, table in enumerate(self.sources)},
            "roads.traffic": self.roads.traffic if self.roads else None,
            "exposure.census": self.exposure.census,
            "exposure.districts": self.exposure.districts,
        }
        for name, table in tables.items():
            if table is not None and table.path is None:
                raise ValueError(f"{name}.path is missing")
        return self
