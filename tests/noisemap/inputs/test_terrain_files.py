"""Terrain in text files, archives, point clouds and folders of tiles, sound and damaged."""

import gzip
import shutil
import sys
import tarfile
import zipfile

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
from rasterio.transform import from_origin

from gis_io.raster.terrain_files import files_of_terrain
from gis_io.raster.vertical_unit import metres_per_unit
from noisemap.inputs import terrain_points
from tests.helpers.inputs import among, assert_silent, findings, only
from tests.helpers.scenes import CRS, EAST, NORTH, layer, write_dem
from tests.helpers.terrain import X, Y, bank, error_m, read, slope

AXIS = np.arange(-295.0, 300, 10)
GRID = np.array([(x + EAST, y + NORTH, round(slope(x, y), 2)) for y in AXIS[::-1] for x in AXIS])
SHUFFLED = np.random.default_rng(1).permutation(GRID)


def scattered(count, ground=slope, half=300):
    x, y = np.random.default_rng(2).uniform(-half, half, (2, count))
    return np.column_stack([x + EAST, y + NORTH, ground(x, y)])


def write_text(path, points, line="{:.2f} {:.2f} {:.2f}", header="", comma=False, encoding="utf-8"):
    body = "".join(line.format(*point, number=number + 1) + "\n" for number, point in enumerate(points))
    path.write_text(header + (body.replace(".", ",") if comma else body), encoding)
    return path


def write_tile(path, west, ground=slope, width=300, unit=None, step=10, **profile):
    x, y = np.meshgrid(np.arange(west, west + width, step) + step / 2, np.arange(300, -300, -step) - step / 2)
    profile = {"dtype": "float32", "crs": CRS, "count": 1} | profile
    transform = from_origin(EAST + west, NORTH + 300, step, step)
    with rasterio.open(path, "w", "GTiff", *x.shape[::-1], transform=transform, **profile) as tile:
        tile.write((ground(x, y) + 0 * x).astype(profile["dtype"]), 1)
        tile.units = [unit or ""] * tile.count
    return path


def write_cloud(path, points, classes=2, withheld=False, crs=CRS, unit_code=None):
    header = laspy.LasHeader(point_format=1, version="1.2") if unit_code else laspy.LasHeader(point_format=6)
    header.offsets, header.scales = points[0].round(), [0.001] * 3
    header.add_crs(pyproj.CRS(crs))
    if unit_code:
        (directory,) = header.vlrs.get("GeoKeyDirectoryVlr")
        directory.geo_keys.append(type(directory.geo_keys[0])(4099, 0, 1, unit_code))
        directory.geo_keys_header.number_of_keys += 1
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = points.T
    cloud.classification, cloud.withheld = (np.full(len(points), each, np.uint8) for each in (classes, withheld))
    cloud.write(path)
    return path


def as_ascii(tmp_path, name="dem.asc"):
    rasterio.shutil.copy(write_tile(tmp_path / "source.tif", -300, width=600), tmp_path / name, driver="AAIGrid")
    return tmp_path / name


@pytest.mark.parametrize("points", [GRID, SHUFFLED, scattered(500)], ids=["rows", "shuffled", "scattered"])
@pytest.mark.parametrize(
    ("name", "style"),
    [
        ("a.xyz", {}),
        ("a.txt", {"line": "  {:.2f}\t{:.2f}   {:.2f}\r", "comma": True}),
        ("a.csv", {"line": "{:.2f}, {:.2f}, {:.2f}"}),
        ("a.csv", {"line": "{:.2f};{:.2f};{:.2f}", "comma": True, "header": "Rechtswert;Hochwert;Höhe\n"}),
        ("a.xyz", {"line": "{1:.2f}|{0:.2f}|{2:.2f}", "header": "Survey of 2020\n\n# Y|X|Z\n", "encoding": "utf-16"}),
        ("a.txt", {"line": "{number},{:.2f},{:.2f},{:.2f},GROUND"}),
        ("a.xyz", {"line": "{:.2f} {:.2f} {:.2f} 17"}),
    ],
)
def test_points_as_text(points, name, style, tmp_path):
    model, problems = read(write_text(tmp_path / name, points, **style), crs=CRS)
    assert error_m(model) < 0.01
    assert_silent(problems)
    assert problems.record_counts["terrain"].used == problems.record_counts["terrain"].total == len(points)


def test_a_folder_of_text_tiles_with_gaps_and_other_files(tmp_path):
    points = SHUFFLED[np.hypot(SHUFFLED[:, 0] - EAST, SHUFFLED[:, 1] - NORTH) > 15]
    write_text(tmp_path / "west.xyz", points[points[:, 0] < EAST])
    write_text(east := tmp_path / "east.txt", points[points[:, 0] > EAST], header="x y z\n")
    (tmp_path / "west.prj").write_text(pyproj.CRS(CRS).to_wkt())
    (tmp_path / "readme.txt").write_text("Tiles of 1 by 1 km, flown in 2020.\n")
    model, problems = read(tmp_path)
    assert error_m(model) < 0.2
    assert_silent(problems)
    assert problems.record_counts["terrain files"].left_out == {"neither a raster nor a file of points": 1}
    assert [path.name for path in files_of_terrain(tmp_path)] == ["east.txt", "west.prj", "west.xyz"]
    write_text(east, points[points[:, 0] > EAST] + [0, 0, 47])
    only(read(tmp_path)[1].errors, "steps by 47.0 m", "east.txt", "west.xyz")
    write_text(east, points + np.array([0, 0, 9]))
    only(read(tmp_path)[1].errors, "same place")


def test_dense_points_are_gridded_whatever_their_order(tmp_path):
    points = scattered(12_000, bank, half=40)
    places = EAST + X / 7 + 1j * (NORTH + Y / 7)
    found = []
    for name, ordered in ("a.xyz", points), ("b.xyz", points[::-1]):
        model, problems = read(write_text(tmp_path / name, ordered), most_points=1000, crs=CRS)
        found.append(model.elevation(places))
        assert_silent(problems)
        counts = problems.record_counts["terrain"]
        assert (counts.unaccounted, counts.used < 81**2) == (0, True)
    assert (found[0] == found[1]).all()
    assert np.abs(found[0] - bank(X / 7, Y / 7)).max() < 0.12  # regression bound


def test_only_the_points_near_the_area_are_kept_of_many(tmp_path, monkeypatch):
    monkeypatch.setattr(terrain_points, "_FEW_POINTS", 100)
    far = GRID + np.array([50_000, 0, 0])
    model, problems = read(write_text(tmp_path / "a.xyz", np.vstack([far, GRID])), crs=CRS)
    assert error_m(model) < 0.01
    assert +problems.record_counts["terrain"].left_out == {"outside the area": len(far)}


def test_the_advice_for_swapped_axes_works(tmp_path):
    only(read(write_text(tmp_path / "a.xyz", GRID[:, [1, 0, 2]]), crs=CRS)[1].errors, '"Y X Z"')
    assert error_m(read(write_text(tmp_path / "a.xyz", GRID[:, [1, 0, 2]], header="Y X Z\n"), crs=CRS)[0]) < 0.01


def test_packed_rasters_leave_no_side_files(tmp_path):
    grid = as_ascii(tmp_path)
    (folder := tmp_path / "packed").mkdir()
    grid.with_suffix(".prj").write_text(pyproj.CRS(CRS).to_wkt("WKT2_2019"))
    shutil.copy(grid.with_suffix(".prj"), folder)
    (folder / "dem.asc.gz").write_bytes(gzip.compress(grid.read_bytes()))
    (folder / "dem.xyz.gz").write_bytes(gzip.compress(write_text(tmp_path / "a.xyz", SHUFFLED).read_bytes()))
    (folder / "several").mkdir()
    with zipfile.ZipFile(folder / "tiles.zip", "w") as both, tarfile.open(folder / "tiles.tar.gz", "w:gz") as tape:
        for west in -300, 0:
            both.write(tile := write_tile(tmp_path / f"{west}.tif", west), f"data/{tile.name}")
            tape.add(tile, tile.name)
            with zipfile.ZipFile(folder / "several" / f"{west}.ZIP", "w", zipfile.ZIP_DEFLATED) as one:
                one.write(tile, "dem.tif")
    shutil.make_archive(folder / "nested", "zip", folder / "several")
    before = set(tmp_path.rglob("*"))
    for name in "../dem.asc", "dem.asc.gz", "dem.xyz.gz", "tiles.zip", "tiles.tar.gz", "several", "nested.zip":
        model, problems = read(folder / name)
        assert_silent(problems)
        assert error_m(model) < 0.01
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_only_the_ground_of_a_cloud_is_used(name, tmp_path):
    points, kind = scattered(3000), np.arange(3000) % 3
    points[kind > 0, 2] += 15
    cloud = write_cloud(tmp_path / name, points, np.where(kind == 1, 5, 2), kind == 2)
    write_cloud(tmp_path / f"far_{name}", points + np.array([50_000, 0, 0]))
    model, problems = read(tmp_path)
    assert error_m(model) < 0.01
    assert_silent(problems)
    left_out = {"not of a ground class": 1000, "withheld": 1000, "outside the area": 3000}
    assert problems.record_counts["terrain"].summary()["left_out"] == left_out
    only(read(write_cloud(cloud, scattered(500), 8))[1].errors, name, "terrain.classes = [8]")
    assert error_m(read(cloud, classes=[8])[0]) < 0.01


def test_a_cloud_without_the_package_names_the_extra(tmp_path, monkeypatch):
    cloud = write_cloud(tmp_path / "a.las", scattered(9))
    monkeypatch.setitem(sys.modules, "laspy", None)
    only(read(cloud)[1].errors, "a.las", "noisemap-gis[lidar]")


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("Meter", 1),
        ("m above sea level", 1),
        ("decimeters", 0.1),
        ("international foot", 0.3048),
        ("ftUS", 1200 / 3937),
    ],
)
def test_names_of_units(name, size):
    assert metres_per_unit(name) == size


def test_declared_units_are_honoured(tmp_path):
    def in_feet(x, y):
        return slope(x, y) / 0.3048

    (tiles := tmp_path / "tiles").mkdir()
    write_tile(tiles / "a.tif", -300, unit="m")
    write_tile(tiles / "b.tif", 0, in_feet, unit="ft")
    for path in (
        tiles,
        write_tile(tmp_path / "compound.tif", -300, in_feet, 600, crs=f"{CRS}+8228"),
        write_cloud(tmp_path / "compound.las", scattered(500, in_feet), crs=f"{CRS}+8228"),
        write_cloud(tmp_path / "keys.las", scattered(500, in_feet), unit_code=9002),
    ):
        assert error_m(read(path)[0]) < 0.01
    assert (
        error_m(read(write_text(tmp_path / "a.xyz", scattered(500, in_feet), header="X Y Z (ft)\n"), crs=CRS)[0]) < 0.01
    )
    write_tile(tiles / "b.tif", 0, in_feet, unit="pied")
    single = write_tile(tmp_path / "single.tif", -300, in_feet, 600, unit="pied")
    for path in tiles, single, write_cloud(tmp_path / "odd.las", scattered(500, in_feet), unit_code=32767):
        only(read(path)[1].errors, "not a known unit", "terrain.scale")
        assert error_m(read(path, scale=0.3048)[0]) < 0.01


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("hillshade.tif", {}),
        ("z_DSM.tif", {}),
        ("z.tif", {"dtype": "uint8"}),
        ("z.tif", {"count": 3}),
        ("slope.tif", {"step": 20}),
    ],
)
def test_another_raster_over_the_same_ground_is_left_out(name, layout, tmp_path):
    write_tile(tmp_path / "dem.tif", -300, width=600)
    write_tile(tmp_path / name, -300, lambda x, y: 180, 600, **layout)
    model, problems = read(tmp_path)
    assert error_m(model) < 0.01
    only(problems.warnings, "not used", name)
    assert (problems.record_counts["terrain"].used, problems.record_counts["terrain"].unaccounted) == (1, 0)


@pytest.mark.parametrize(
    ("west", "ground", "words"),
    [
        (-100, lambda x, y: slope(x, y) + 8 * (y % 50 < 10), "overlaps"),
        (0, lambda x, y: slope(x, y) / 0.3048, "seam"),
        (0, lambda x, y: slope(x, y) + 2.3, "steps by 2.3 m"),
    ],
)
def test_tiles_that_disagree_are_refused(west, ground, words, tmp_path):
    write_tile(tmp_path / "a.tif", -300)
    write_tile(tmp_path / "b.tif", west, ground)
    among(read(tmp_path)[1].errors, "a.tif", "b.tif", words)


@pytest.mark.parametrize("collar", [None, 0, -9999, -32767, np.nan])
def test_tiles_may_overlap_with_a_collar_of_undeclared_nodata(collar, tmp_path):
    write_tile(tmp_path / "a.tif", -300, bank, 350, step=5)
    write_tile(
        tmp_path / "b.tif",
        0,
        lambda x, y: bank(x, y) if collar is None else np.where(x < 40, collar, bank(x, y)),
        step=5,
    )
    model, problems = read(tmp_path)
    assert error_m(model, bank) < 0.5
    assert_silent(problems)


def test_damaged_files_are_refused_before_computing(tmp_path):
    rasterio.shutil.copy(write_tile(tmp_path / "a.tif", -300, width=600), tmp_path / "a.bil", driver="EHdr")
    files = [tmp_path / "a.tif", tmp_path / "a.bil", as_ascii(tmp_path), write_text(tmp_path / "a.xyz", scattered(500))]
    files += [write_cloud(tmp_path / name, GRID) for name in ("a.las", "a.laz")]
    (packed := tmp_path / "b.asc.gz").write_bytes(gzip.compress(files[2].read_bytes()))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.write(files[0], "a.tif")
    for path in *files, packed, tmp_path / "b.zip":
        whole = path.read_bytes()
        for length in len(whole) * 2 // 3 + 9, len(whole) - 30, 40:
            path.write_bytes(whole[:length])
            only(read(path, crs=CRS)[1].errors, path.name)


def test_a_damaged_strip_is_found_by_the_check(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", slope, step=1, compress="deflate", blockysize=1)
    with rasterio.open(dem) as raster:
        offset = int(raster.get_tag_item("BLOCK_OFFSET_0_100", "TIFF", 1))
    with dem.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(20))
    only(findings(terrain=dem).errors, "dem.tif", "damaged")


def test_too_many_cells_are_refused_by_the_check_and_the_advice_works(tmp_path):
    dem, limits = write_dem(tmp_path / "dem.tif", slope), {"max_terrain_cells": 100_000}
    only(findings(terrain=dem, limits=limits).errors, "limits.max_terrain_cells")
    assert_silent(findings(terrain={"path": dem, "resolution": 10}, limits=limits))


@pytest.mark.parametrize(("count", "most_points"), [(1500, 10**6), (9000, 1000)], ids=["triangulated", "gridded"])
def test_points_at_zero_among_scattered_ones_dig_no_pits(count, most_points, tmp_path):
    points = scattered(count, lambda x, y: slope(x, y) - 160)
    points[:: count // 150, 2] = 0
    model, problems = read(write_text(tmp_path / "a.xyz", points), most_points, crs=CRS, resolution=4)
    assert error_m(model, lambda x, y: slope(x, y) - 160) < 0.1
    assert problems.record_counts["terrain"].unaccounted == 0
    among(problems.warnings, "left out", "in all")


@pytest.mark.parametrize("is_index", [True, False])
def test_an_archive_with_a_layer_and_a_raster(is_index, tmp_path):
    (folder := tmp_path / "both").mkdir()
    spots = shapely.points(GRID[::7] - [EAST, NORTH, 0])
    layer(*([shapely.box(-300, -300, 300, 300)] if is_index else spots)).to_file(folder / "layer.shp")
    write_tile(folder / "raster.tif", -300, slope if is_index else bank, 600)
    assert error_m(read(shutil.make_archive(folder, "zip", folder))[0]) < 0.01


def test_an_archive_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "tiles.7z").write_bytes(b"7z")
    for path in tmp_path, tmp_path / "tiles.7z":
        only(read(path)[1].errors, "tiles.7z", "Unpack it")
    write_tile(tmp_path / "a.tif", -300, width=600)
    only(read(tmp_path)[1].warnings, "tiles.7z", "not used")


def test_a_surface_model_beside_the_other_tiles_is_pointed_out(tmp_path):
    write_tile(tmp_path / "dgm1_a.tif", -300)
    surface = write_tile(tmp_path / "dom1_b.tif", 0)
    only(read(tmp_path)[1].warnings, "dom1_b.tif", "rename")
    surface.rename(tmp_path / "dgm1_b.tif")
    assert_silent(read(tmp_path)[1])


def test_a_virtual_raster_stands_for_its_sources(tmp_path):
    rasterio.shutil.copy(source := write_tile(tmp_path / "a.tif", 0), tmp_path / "all.vrt", driver="VRT")
    assert files_of_terrain(tmp_path / "all.vrt") == [source, tmp_path / "all.vrt"]
