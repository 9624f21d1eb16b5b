"""Small scenes, built in code near (500 000, 5 600 000) in UTM zone 32."""

import geopandas as gpd
import numpy as np
import rasterio
from rasterio.transform import from_origin
from shapely import LineString, Point

import noisemap

CRS, EAST, NORTH = "EPSG:25832", 500_000, 5_600_000
TRAFFIC = {"LV_D": 1000, "LV_E": 600, "LV_N": 200, "HGV_D": 100, "HGV_E": 50, "HGV_N": 30, "SPEED": 80}
INDICATORS = ["lday", "levening", "lnight", "lden"]


def layer(*geometries, **columns):
    """Return a layer from geometries in local metres."""
    shapes = gpd.GeoSeries(geometries, crs=CRS).translate(EAST, NORTH)
    return gpd.GeoDataFrame(columns, index=shapes.index, geometry=shapes)


def lines(*coordinates, **columns):
    return layer(*map(LineString, coordinates), **columns)


def roads(*coordinates, **columns):
    """Return roads with traffic; by default one of 1 km along the x axis."""
    return lines(*(coordinates or [[(-500, 0), (500, 0)]]), **TRAFFIC | columns)


def write_dem(path, elevation, step=5.0, extent=600, crs=CRS, **profile):
    """Write elevation(x, y), in local metres, over a square round the origin."""
    centres = np.arange(-extent, extent, step) + step / 2
    x, y = np.meshgrid(centres, centres[::-1])
    profile = {"dtype": "float32", "transform": from_origin(EAST - extent, NORTH + extent, step, step)} | profile
    with rasterio.open(path, "w", "GTiff", *x.shape, 1, crs=crs, **profile) as dem:
        dem.write((elevation(x, y) + 0 * x).astype(profile["dtype"]), 1)
    return path


def project_at(points, receivers=None, propagation=None, **settings):
    """Return a project with receivers at some points and nowhere else. It has `roads()` unless it has sources."""
    if "sources" not in settings:
        settings.setdefault("roads", roads())
    receivers = {"path": layer(*map(Point, points)), "grid_step": 0, "facades": False} | (receivers or {})
    return noisemap.Project(receivers=receivers, propagation={"check_error": False} | (propagation or {}), **settings)
