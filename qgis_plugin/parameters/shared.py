"""The parameters that several forms share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Sequence

from ..errors import PluginError
from ..job import Job
from .base import Choice, File, Flag, MultilineText, Number, Parameter
from .defaults import latest, results
from .layers import LINES, POINTS, POLYGONS, FeatureSource, LayerField, MapExtent, RasterFile


def as_advanced(*parameters: Parameter) -> list[Parameter]:
    """Return parameters as advanced parameters."""
    return [replace(parameter, advanced=True) for parameter in parameters]


def _field(name: str, label: str, layer: FeatureSource, column: str, tip: str = "") -> LayerField:
    tip = f"{tip} Left empty, the field {column} is used, or one is guessed.".strip()
    return LayerField(name, label, f"{layer.key}.columns.{column}", tip, layer=layer.name)


def _fallback(name: str, label: str, layer: FeatureSource, column: str, limits: tuple[float, float]) -> Number:
    tip = "For features that have no value of their own."
    return Number(name, label, f"{layer.key}.defaults.{column}", tip, layer=layer.name, limits=limits)


def _hourly(column: str, vehicles: str) -> Sequence[Parameter]:
    periods = {"D": "day", "E": "evening", "N": "night"}
    return [
        _field(f"{column}_{letter}", f"{vehicles} per hour, {period}", ROADS, f"{column}_{letter}", "Both directions.")
        for letter, period in periods.items()
    ]


ROADS = FeatureSource(
    "ROADS",
    "Roads with traffic",
    "roads",
    "Centre lines. They may be left out only if there are other sources.",
    kinds=(LINES,),
    name_pattern="road|street|highway|traffic|route|stra(ss|ß)e",
    typical_fields="AADT LV_D TV_D",
)
BUILDINGS = FeatureSource(
    "BUILDINGS",
    "Buildings",
    "buildings",
    "Footprints, which screen and reflect.",
    kinds=(POLYGONS,),
    name_pattern="building|b[aâ]ti|geb(ä|ae?)ude",
)
BARRIERS = FeatureSource(
    "BARRIERS",
    "Noise barriers",
    "barriers",
    "Lines with a height.",
    kinds=(LINES, POLYGONS),
    name_pattern="barrier|[eé]cran|l(ä|ae?)rmschutz",
)
GROUND = FeatureSource(
    "GROUND", "Ground zones", "ground", "Polygons with G, SIGMA or MATERIAL.", kinds=(POLYGONS,), name_pattern="ground"
)
TERRAIN = RasterFile(
    "TERRAIN",
    "Terrain model",
    "terrain",
    "Elevations of the bare ground. Without them the ground is flat.",
    name_pattern="(dem|dtm|dgm|mnt)(?![a-z])|terrain",
)
CONTOURS = FeatureSource(
    "CONTOURS", "Contour lines or spot heights", "terrain", "In place of a terrain model.", kinds=(LINES, POINTS)
)
SOURCES = FeatureSource(
    "SOURCES",
    "Other sources",
    "sources.0",
    "Points or lines with HEIGHT, and their sound power in HZ63 to HZ8000.",
    kinds=(POINTS, LINES),
    typical_fields="HZ1000 HZD1000",
)
RECEIVERS = FeatureSource(
    "RECEIVERS",
    "Receiver points",
    "receivers",
    "Their fields are carried over.",
    kinds=(POINTS,),
    name_pattern="rece[ip]",
)
DISTRICTS = FeatureSource(
    "DISTRICTS", "Districts", "exposure.districts", "The exposure tables are split by them.", kinds=(POLYGONS,)
)
CENSUS = FeatureSource(
    "CENSUS", "Census areas", "exposure.census", "Their people are shared out among the buildings.", kinds=(POLYGONS,)
)

TRAFFIC = [
    ROADS,
    _field(
        "AADT", "Vehicles per day", ROADS, "AADT", "The yearly mean of both directions. Not needed with hourly flows."
    ),
    _field("HEAVY_PCT", "Heavy vehicles, %", ROADS, "HEAVY_PCT"),
    _field("SPEED", "Speed, km/h", ROADS, "SPEED"),
]
ROAD_WIDTH = _field("ROAD_WIDTH", "Road width, m", ROADS, "WIDTH", "Without one, a road is 6 m wide.")
MORE_TRAFFIC = as_advanced(
    _fallback("DEFAULT_SPEED", "Speed where none is given, km/h", ROADS, "SPEED", (1, 250)),
    _fallback("DEFAULT_HEAVY_PCT", "Heavy vehicles where none are given, %", ROADS, "HEAVY_PCT", (0, 100)),
    *_hourly("LV", "Light vehicles"),
    *_hourly("HGV", "Heavy vehicles"),
    _field("SURFACE", "Road surface", ROADS, "PVMT", "A code of CNOSSOS-EU, such as NL01."),
    ROAD_WIDTH,
    SOURCES,
    Choice(
        "SOURCE_KIND",
        "Kind of the other sources",
        "sources.0.kind",
        default="industry",
        layer="SOURCES",
        choices=(("industry", "Industry"), ("railway", "Railway"), ("road", "Road")),
    ),
)

BUILDING_HEIGHT = _field("BUILDING_HEIGHT", "Building height, m", BUILDINGS, "HEIGHT", "Above the ground.")
SURROUNDINGS = [
    BARRIERS,
    TERRAIN,
    GROUND,
    Number(
        "DEFAULT_G",
        "Ground elsewhere: 0 is hard, 1 is soft",
        "ground.default_g",
        "The ground factor G outside every zone: 0 for paving and water, 1 for fields and woods.",
        0.0,
        limits=(0, 1),
        decimals=2,
    ),
]
MORE_SURROUNDINGS = as_advanced(
    _field("BUILDING_FLOORS", "Building floors", BUILDINGS, "FLOORS", "For buildings with no height."),
    _fallback("DEFAULT_BUILDING_HEIGHT", "Building height where none is given, m", BUILDINGS, "HEIGHT", (0.1, 850)),
    _field("BARRIER_HEIGHT", "Barrier height, m", BARRIERS, "HEIGHT", "Above the ground."),
    _fallback("DEFAULT_BARRIER_HEIGHT", "Barrier height where none is given, m", BARRIERS, "HEIGHT", (0.1, 500)),
    _field("BARRIER_MATERIAL", "Barrier material", BARRIERS, "MATERIAL", "A name such as concrete."),
    _field("BARRIER_TOP", "Barrier top, for the wave models", BARRIERS, "TOP", "plain, T, L, Y or round."),
    _field("BARRIER_TOP_WIDTH", "Width of that top, m", BARRIERS, "TOP_WIDTH"),
    _field("GROUND_G", "Ground factor of the zones", GROUND, "G", "From 0, hard, to 1, soft."),
    CONTOURS,
    _field("CONTOUR_ELEVATION", "Elevation of the contour lines, m", CONTOURS, "ELEVATION", "For a layer with no Z."),
)

EXTENT = MapExtent(
    "EXTENT", "Extent", "receivers.area", "By default 250 m round the sources. What lies outside it still counts."
)
AREA = FeatureSource("AREA", "Study area", "receivers.area", "Polygons, in place of the extent.", kinds=(POLYGONS,))
GRID_STEP = Number("GRID_STEP", "Grid spacing, m", "receivers.grid_step", default=10.0, limits=(0.1, 10000))
HEIGHT = Number("HEIGHT", "Receiver height, m", "receivers.height", "Above the ground.", 4.0, limits=(0.1, 850))
RECEIVER_HEIGHT = _field("RECEIVER_HEIGHT", "Height of each point, m", RECEIVERS, "HEIGHT", "Above the ground.")
FACADES = Flag("FACADES", "Also compute facade levels and exposure", "receivers.facades", default=True)

PEOPLE = [
    _field("PEOPLE", "People in each building", BUILDINGS, "POP"),
    Number(
        "FLOOR_SPACE",
        "Floor space per person, m²",
        "exposure.floor_space_per_person",
        "To estimate the people of buildings that have no count.",
        layer="BUILDINGS",
        limits=(5, 500),
    ),
    DISTRICTS,
    _field("DISTRICT_NAME", "District name", DISTRICTS, "NAME"),
]
MORE_PEOPLE = as_advanced(
    _field("DWELLINGS", "Dwellings in each building", BUILDINGS, "DWELLINGS"),
    _field("BUILDING_USE", "Building use", BUILDINGS, "USE", "residential, school, hospital or other."),
    CENSUS,
    _field("CENSUS_PEOPLE", "People in each census area", CENSUS, "POP"),
)

ENGINE = Choice(
    "ENGINE",
    "Model",
    "engine",
    default="harmonoise",
    choices=(
        ("harmonoise", "Harmonoise"),
        ("cnossos", "CNOSSOS-EU (for the EU directive; the quickest)"),
        ("reference", "Reference wave models (slow)"),
    ),
)
WORKERS = Number(
    "WORKERS", "Processor cores", "--workers", "By default all.", advanced=True, limits=(1, 999), decimals=0
)
SETTINGS = MultilineText(
    "SETTINGS",
    "More settings",
    tip="Any keys of a project file, such as weather.favourable = [0.5, 0.5, 0.5]. They win over the form. "
    "Give files with their full path, in 'single quotes'.",
    advanced=True,
)
WAVES = as_advanced(
    Number(
        "WAVE_MAX_FREQUENCY",
        "Wave models: highest band, Hz",
        "reference.max_frequency",
        "Harmonoise fills the bands above. Each further octave takes about three times as long.",
        2500,
        limits=(50, 10000),
        decimals=0,
    ),
    Number(
        "WAVE_SECTOR",
        "Wave models: sector, degrees",
        "reference.sector",
        "The widest angle of road that one section stands for.",
        10.0,
        limits=(1, 30),
    ),
)
CALCULATION = as_advanced(
    Choice(
        "ACCURACY",
        "Accuracy",
        "propagation.accuracy",
        default="standard",
        choices=(("standard", "Standard"), ("draft", "Draft (quicker)"), ("exact", "Exact (very slow)")),
    ),
    Number("MAX_DISTANCE", "Longest path, m", "propagation.max_distance", default=800.0, limits=(1, 20000)),
    Number("REFLECTIONS", "Order of reflection", "propagation.reflections", default=1, limits=(0, 20), decimals=0),
    File(
        "WEATHER",
        "Weather station records",
        "weather.observations",
        "A year of hourly records. Without them the weather is a cautious default.",
        pattern="Weather records (*.csv *.txt *.xlsx *.epw *.nc *.zip);;All files (*)",
    ),
    Number("TEMPERATURE", "Mean temperature, °C", "weather.temperature", "By default 15.", limits=(-40, 50)),
    Number("HUMIDITY", "Mean humidity, %", "weather.humidity", "By default 70.", limits=(2, 100)),
    *WAVES,
    WORKERS,
    SETTINGS,
)

MAP = [*TRAFFIC, BUILDINGS, BUILDING_HEIGHT, *SURROUNDINGS, EXTENT, GRID_STEP, ENGINE]
MORE_MAP = as_advanced(AREA, HEIGHT, *MORE_TRAFFIC, *MORE_SURROUNDINGS, FACADES, *PEOPLE, *MORE_PEOPLE, *CALCULATION)

PROJECT = File("PROJECT", "Project file", required=True, pattern="Project files (*.toml)")


@dataclass(frozen=True)
class RunFolder(File):
    """The folder that a run was given, or the folder `results` in it."""

    required: bool = True
    runs_back: int = 1  # which run to suggest, counted from the latest

    def suggestion(self) -> Any:
        return latest(results, self.runs_back)

    def _read(self, job: Job) -> Any:
        chosen = Path(super()._read(job))
        for folder in (chosen, chosen / "results"):
            if (folder / "run.json").is_file():
                return folder
        raise PluginError(f"“{self.label}”: {chosen} holds no results. Choose the folder of a run that has finished.")
