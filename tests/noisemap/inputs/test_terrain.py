"""Terrain in every form, with holes, odd values and too little cover."""

import re

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from rasterio.transform import from_origin
from rasterio.windows import Window
from shapely import box

from tests.helpers.inputs import ORIGIN, among, assert_silent, findings, hamlet, hill, houses, only, same, study_of
from tests.helpers.scenes import CRS, EAST, NORTH, layer, lines, write_dem

X, Y = (values.ravel() for values in np.mgrid[-250:251:7.0, -250:251:7.0])


def slope(x, y):
    return 200 + 0.02 * x + 0.01 * y


def worst_error_m(terrain, truth=slope):
    return np.abs(study_of(terrain=terrain).terrain.elevation(ORIGIN + X + 1j * Y) - truth(X, Y)).max()


def area_m2(warnings, words):
    (warning,) = (warning for warning in warnings if words in warning)
    return float(re.search(r"([\d,]+) m2", warning)[1].replace(",", ""))


def holed(value, elevation=slope):
    return lambda x, y: np.where((np.abs(x - 50) < 50) & (np.abs(y - 20) < 20), value, elevation(x, y))


@pytest.mark.parametrize(
    ("value", "nodata"),
    [(-9999, -9999), (np.nan, None), (-9999, None), (-3.4e38, None), (3.4e38, None), (0, None), (-99, None)],
)
def test_holes_are_filled_and_their_area_given(value, nodata, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", holed(value), nodata=nodata)
    assert worst_error_m(dem) < 0.5
    assert area_m2(findings(terrain=dem).warnings, "holes") == pytest.approx(100 * 40, rel=0.02)  # regression bound


def test_a_hole_leaves_the_clean_levels(tmp_path, levels, clean):
    dem = write_dem(tmp_path / "dem.tif", holed(-9999, hill), extent=400, nodata=-9999)
    assert levels(hamlet(), terrain=dem) == same(clean, 0.2)


def test_a_hole_between_the_blocks_of_receivers_and_their_road_is_reported(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: holed(np.nan)(x + 300, y))
    only(findings(terrain=dem).warnings, "holes")


def test_nodata_smeared_by_resampling_leaves_no_pit(tmp_path):
    def smeared(x, y):
        share = np.clip((60 - np.hypot(x, y - 20)) / 6, 0, 1)
        return (1 - share) * slope(x, y) - 9999 * share

    assert worst_error_m(write_dem(tmp_path / "dem.tif", smeared)) < 1.5


def test_scaled_integers_with_undeclared_nodata(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", holed(-9999, lambda x, y: np.round(100 * (slope(x, y) - 150))), dtype="int16")
    with rasterio.open(dem, "r+") as file:
        file.scales, file.offsets = [0.01], [150]
    assert worst_error_m(dem) < 0.5
    among(findings(terrain={"path": dem, "scale": 0.01}).warnings, "scale of its own")


def test_centimetres_are_caught_and_can_be_scaled(tmp_path):
    dem = write_dem(tmp_path / "high.tif", lambda x, y: np.round(100 * slope(x, y)), dtype="int32")
    only(findings(terrain=dem).errors, "high.tif", "terrain.scale")
    assert worst_error_m({"path": dem, "scale": 0.01}) < 0.01
    low = write_dem(tmp_path / "low.tif", lambda x, y: 100 * (slope(x, y) - 180))
    only(findings(terrain=low).warnings, "low.tif", "terrain.scale")


def test_the_steps_of_an_integer_dem_do_not_screen(tmp_path, lden):
    def gentle(x, y):
        return 200.3 + 0.012 * y

    points = [(0, 60), (0, 150), (0, -120)]
    stepped = write_dem(tmp_path / "int.tif", lambda x, y: np.round(gentle(x, y)), dtype="int16")
    smooth = lden(points, terrain=write_dem(tmp_path / "float.tif", gentle), engine="cnossos")
    assert lden(points, terrain=stepped, engine="cnossos") == same(smooth, 0.5)
    only(findings(terrain=stepped).warnings, "steps of 1 m")
    assert_silent(findings(terrain=write_dem(tmp_path / "flat.tif", lambda x, y: 950, dtype="int16")))


def test_land_at_and_below_sea_level_is_no_hole(tmp_path):
    def polder(x, y):
        return np.clip(x / 50, -4, 9) * (y > -100)

    assert_silent(findings(terrain=write_dem(tmp_path / "dem.tif", polder)))


def test_the_edge_is_extended_with_the_area_given(tmp_path):
    study = study_of(terrain=write_dem(tmp_path / "dem.tif", slope, extent=300))
    assert study.terrain.elevation(np.array([ORIGIN + 480])) == pytest.approx(slope(297.5, 0))
    # This is a regression bound.
    assert area_m2(study.problems.warnings, "outside the terrain") == pytest.approx(400 * 50, rel=0.02)
    among(study.problems.warnings, "runs off the terrain", "Feature 0")


def test_a_dem_that_misses_most_receivers_is_refused(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", slope, extent=100)
    only(findings(terrain=dem, points=[(0, 50), (0, 150), (200, 50)]).errors, "dem.tif", "2 of 3 receivers")
    only(findings(terrain={"path": dem, "crs": 25833}).errors, "dem.tif", "check its CRS")
    only(findings(terrain=write_dem(tmp_path / "void.tif", lambda x, y: -9999, nodata=-9999)).errors, "void.tif")


def test_receivers_in_a_small_hole_are_not_missed_but_those_in_a_blank_half_are(tmp_path):
    only(findings(terrain=write_dem(tmp_path / "a.tif", holed(np.nan)), points=[(50, 20)]).warnings, "holes")
    half = write_dem(tmp_path / "b.tif", lambda x, y: np.where(x > 0, np.nan, 5))
    only(findings(terrain=half, points=[(300, 50)]).errors, "1 of 1 receivers")


def test_a_surface_model_is_pointed_out_and_a_hill_is_not(tmp_path, dem):
    def with_roofs(x, y):
        return hill(x, y) + 9 * shapely.contains_xy(houses().union_all(), x + EAST, y + NORTH)

    surface_model = write_dem(tmp_path / "dsm.tif", with_roofs, step=2, extent=500)
    only(findings(terrain=surface_model, buildings=houses()).warnings, "dsm.tif", "surface model", "2 features: 0 (at ")
    on_top = layer(box(-10, -120, 10, -100), HEIGHT=[6], POP=[1])
    assert not any("surface model" in warning for warning in findings(terrain=dem, buildings=on_top).warnings)


@pytest.mark.parametrize(
    ("driver", "name"), [("AAIGrid", "d.asc"), ("AAIGrid", "d.txt"), ("XYZ", "d.xyz"), ("GPKG", "d.gpkg")]
)
def test_other_raster_formats(driver, name, tmp_path):
    rasterio.shutil.copy(write_dem(tmp_path / "dem.tif", slope, step=20), tmp_path / name, driver=driver)
    assert worst_error_m({"path": tmp_path / name, "crs": CRS}) < 0.001


def test_a_folder_of_tiles_equals_the_whole_and_a_missing_tile_is_a_hole(tmp_path, dem, levels, clean):
    (tiles := tmp_path / "tiles" / "unzipped").mkdir(parents=True)
    with rasterio.open(dem) as whole:
        for column, row in np.ndindex(2, 2):
            window = Window(70 * column, 90 * row, (70, 90)[column], (90, 70)[row])
            layout = {"crs": CRS, "transform": whole.window_transform(window), "dtype": "float32"}
            with rasterio.open(
                tiles / f"{column}{row}.asc", "w", "AAIGrid", window.width, window.height, 1, **layout
            ) as tile:
                tile.write(whole.read(window=window))
    assert levels(hamlet(), terrain=tiles.parent) == same(clean)
    (tiles / "00.asc").unlink()
    among(findings(terrain=tiles).warnings, "holes")
    write_dem(tiles / "other.tif", slope, step=10)
    only(findings(terrain=tiles).errors, "other.tif", "Tiles must match")


SPOTS = np.array([(x, y, slope(x, y)) for x in range(-600, 601, 300) for y in range(-600, 601, 400)])


def test_spot_heights_with_z_a_column_or_in_a_table(tmp_path):
    assert worst_error_m(layer(*shapely.points(SPOTS))) < 1e-6
    flat = layer(*shapely.points(SPOTS[:, :2]), Altitude=[f"{z:.2f}".replace(".", ",") for z in SPOTS[:, 2]])
    assert worst_error_m(flat) < 1e-6
    unnamed = flat.rename(columns={"Altitude": "v"})
    only(findings(terrain=unnamed).errors, "terrain.columns", "are: v")
    only(findings(terrain=flat.assign(level=1)).errors, "several columns")
    assert worst_error_m({"path": unnamed, "columns": {"ELEVATION": "v"}}) < 1e-6
    np.savetxt(path := tmp_path / "spots.txt", SPOTS + np.array([EAST, NORTH, 0]), "%.2f", header="x y z", comments="")
    assert worst_error_m({"path": path, "crs": CRS}) < 1e-6


def test_spot_heights_of_nodata_are_skipped():
    points = layer(*shapely.points([*SPOTS, (10, 10, -9999)]))
    assert worst_error_m(points) < 1e-6
    only(findings(terrain=points).warnings, "skipped", "Feature 20")


def test_contour_lines_give_the_levels_of_the_same_dem(tmp_path, lden):
    north, heights = [-600, 10, 20, 30, 600], [50, 50, 54, 50, 50]
    contours = lines(*([(-600, y), (600, y)] for y in north), ELEV=heights)
    layout = {"step": 2.0, "transform": from_origin(EAST - 600, NORTH + 599, 2, 2)}
    berm = write_dem(tmp_path / "dem.tif", lambda x, y: np.interp(y - 1, north, heights), **layout)
    points = [(0, 60), (100, -40)]
    behind, before = lden(points, terrain=contours, engine="cnossos")
    assert [behind, before] == same(lden(points, terrain=berm, engine="cnossos"), 0.1)
    assert behind < before - 8


def test_what_is_no_terrain_is_named(tmp_path):
    only(findings(terrain=layer(*shapely.points(SPOTS[:4]))).errors, "three points")
    only(findings(terrain=tmp_path).errors, "no rasters")
    (tmp_path / "dem.tif").write_text("nothing")
    only(findings(terrain=tmp_path / "dem.tif").errors, "dem.tif", "cannot be read")
    only(findings(terrain=write_dem(tmp_path / "bare.tif", slope, crs=None)).errors, "bare.tif", "[terrain]")
    only(findings(terrain=layer(*shapely.points(SPOTS)), limits={"max_terrain_points": 9}).errors, "max_terrain_points")


def test_an_elevation_does_not_depend_on_what_was_read_before(tmp_path):
    dem, places = write_dem(tmp_path / "dem.tif", holed(np.nan, hill), step=2), ORIGIN + X + 1j * Y
    together = study_of(terrain=dem).terrain.elevation(places)
    surface = study_of(terrain=dem).terrain
    assert (
        np.concatenate([surface.elevation(part) for part in np.array_split(places[::-1], 9)])[::-1] == together
    ).all()
