"""Writing the layers of an extract, and a project file for them."""

import re
from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from gis_io.errors import InputError
from gis_io.vector.formats import gdal_path
from noisemap.workflows.init.project_writer import NewProject, ProjectWriter, project_path, require_absent, unwritable
from noisemap.workflows.osm.extract import read_extract
from noisemap.workflows.osm.geometry import runs_of
from noisemap.workflows.osm.layers import OsmLayers, is_wanted
from noisemap.workflows.osm.road_tags import road_class
from noisemap.workflows.osm.tags import BARRIER_HEIGHT_M, BUILDING_HEIGHT_M

CREDIT = "© OpenStreetMap contributors, ODbL"

_LICENCE = "https://www.openstreetmap.org/copyright"
_LAYERS = ("roads", "buildings", "barriers", "ground")


def import_osm(extract: str | Path, out: str | Path | None = None) -> NewProject:
    """Make a project from OpenStreetMap data, and return a `NewProject`.

    Traffic is estimated from the class of each road, and the results say so.

    Parameters
    ----------
    extract
        The path of an extract in the format .osm.pbf or .osm.
    out
        The folder for the layers and `project.toml`. The default is named after the extract, in the current folder. No
        file is replaced.
    """
    extract = Path(extract)
    writer = ProjectWriter(project_path(_default_folder(extract) if out is None else out))
    paths = {name: writer.path.parent / f"{name}.gpkg" for name in _LAYERS}
    for path in paths.values():
        require_absent(path)
    data = read_extract(extract, is_wanted)
    roads = {number: way for number, way in data.ways.items() if road_class(way.tags) and runs_of(way)}
    if not roads:
        raise InputError(f"{extract}: it holds no road for motor traffic, with its nodes. Export a larger area.")
    layers = OsmLayers(data, roads)
    paths = {name: path for name, path in paths.items() if len(layers.frames[name])}
    _describe(writer, layers, paths, extract.name)
    try:
        for name, path in paths.items():
            _write_layer(layers.frames[name], path)
        return writer.write()
    except BaseException:
        for path in filter(Path.exists, paths.values()):
            path.unlink()
        raise


def _default_folder(extract: Path) -> Path:
    name = re.sub(r"(\.(osm|pbf|xml|gz|bz2|o5m))+$", "", extract.name, flags=re.IGNORECASE)
    return Path(name if name and name != extract.name else f"{extract.name}-project")


def _write_layer(frame: gpd.GeoDataFrame, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pyogrio.write_dataframe(
            frame,
            gdal_path(path),
            promote_to_multi=True,
            dataset_options={"VERSION": "1.3"},
            layer_options={"DESCRIPTION": f"{CREDIT}, {_LICENCE}"},
        )
        written = pyogrio.read_info(gdal_path(path), force_feature_count=True)["features"]
    except OSError as error:
        raise unwritable(path, error.strerror) from None
    except (DataSourceError, DataLayerError) as error:
        raise unwritable(path, str(error).rpartition("failed: ")[2]) from None  # less the SQL that failed
    if written != len(frame):  # GDAL does not report every write that fails
        raise unwritable(path, "the disk is full")


def _describe(writer: ProjectWriter, layers: OsmLayers, paths: dict[str, Path], source: str) -> None:
    writer.comment(f"Written by `noisemap import-osm` from {source}. The lines marked CHECK say what was assumed.")
    writer.comment(f"Maps made from this data must carry its credit: see {_LICENCE}")
    writer.key("credit", CREDIT)
    writer.engine()
    _describe_clipping(writer, layers)
    for name, path in paths.items():
        writer.found(name, f"{path.name}, {len(layers.frames[name]):,} features")
    _describe_roads(writer, layers.frames["roads"], paths["roads"])
    for name, height in (("buildings", BUILDING_HEIGHT_M), ("barriers", BARRIER_HEIGHT_M)):
        if name in paths:
            _describe_heights(writer, name, layers.frames[name], paths[name], height)
    writer.table("ground")
    if "ground" in paths:
        writer.key("path", paths["ground"], "water and paving are hard, greenery is soft")
    writer.note("Ground that is not mapped is taken as half soft.")
    writer.key("default_g", 0.5, "0 is hard, as in a town centre; 1 is soft, as in open country")
    writer.table("terrain", off=True)
    writer.note("OpenStreetMap has no terrain, so the ground is flat and bridges lie on it. Add a DEM.")
    writer.key("path", "dem.tif", off=True)
    writer.table("receivers")
    writer.note("Levels near the edge of the extract are too low, since the roads beyond it are missing.")
    if area := layers.area():
        writer.key("area", area, f"the extract's own bounds, in {layers.crs.to_string()}")
    writer.key("grid_step", 10.0, "m")
    writer.calculation()
    if "buildings" in paths:
        writer.table("exposure")
        writer.note("People are estimated from floor space. Buildings with no mapped use count as homes.")
        writer.key("floor_space_per_person", 40.0, "m2")


def _describe_clipping(writer: ProjectWriter, layers: OsmLayers) -> None:
    remarks = {
        "clipped lines": "Roads or barriers that the extract cuts, kept as far as it has them",
        "clipped areas": "Buildings or areas with a part of their outline missing, closed with straight lines",
        "lost areas": "Buildings or areas left out, with too little of their outline in the extract",
        "walls": "Walls left out, since they are not tagged as noise barriers",
    }
    for kind, remark in remarks.items():
        if layers.counts[kind]:
            writer.note(f"{remark}: {layers.counts[kind]:,}.")


def _describe_roads(writer: ProjectWriter, roads: gpd.GeoDataFrame, path: Path) -> None:
    writer.table("roads")
    writer.note(
        "THE TRAFFIC IS AN ESTIMATE by class of road, not a count, so levels may be off by 5 dB or more. Join counts "
        "by way id as below, or edit AADT and HEAVY_PCT in the layer and clear ESTIMATED."
    )
    if assumed := int((roads["SPEED_FROM"] == "class").sum()):
        writer.note(
            f"{assumed:,} of {len(roads):,} roads have no usable speed limit, and take the speed of their class."
        )
    writer.key("path", path)
    writer.key("traffic", "counts.csv", "with the columns ID, AADT and HEAVY_PCT", off=True)


def _describe_heights(writer: ProjectWriter, name: str, frame: gpd.GeoDataFrame, path: Path, height: float) -> None:
    writer.table(name)
    if estimated := int(frame["ESTIMATED"].sum()):
        huts = ", and huts and garages 3 m" if name == "buildings" else ""
        writer.note(
            f"{estimated:,} of {len(frame):,} have no usable height. They are taken as {height:g} m high{huts}."
        )
    writer.key("path", path)
    writer.key("defaults", {"HEIGHT": height})
