"""report.html, as Chromium shows it."""

import base64
import shutil

import numpy as np
import pyproj
import pytest
import rasterio
from shapely import Point, box

import noisemap
from gis_io.raster.geotiff import Cells, geotiff
from noisemap.exposure.bands import Bands
from noisemap.indicators import INDICATORS
from noisemap.outputs import palette
from noisemap.outputs.report import map_data, tables, write_report
from tests.helpers.browser import browser, needs_browser
from tests.helpers.scenes import CRS, EAST, NORTH, layer
from tests.helpers.village import POPULATION, houses, quick_project, village


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with browser(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture
def result(tmp_path_factory):
    return village(tmp_path_factory)


@pytest.fixture
def copy(result, tmp_path):
    return noisemap.Result(shutil.copytree(result.folder, tmp_path / "copy"))


class Map:
    """An open report."""

    def __init__(self, page, folder, **device):
        self.page = page
        page.open(folder / "report.html", **device)
        page.wait_for("canvas.dataset.scale")
        self.frame = page.evaluate("canvas.getBoundingClientRect().toJSON()")
        self.middle = complex(
            round(self.frame["x"] + self.frame["width"] / 2), round(self.frame["y"] + self.frame["height"] / 2)
        )

    def view(self):
        """Return the map's centre as x + iy, and its pixels per metre."""
        self.page.wait_for("true")
        x, y, scale = self.page.evaluate("[+canvas.dataset.x, +canvas.dataset.y, +canvas.dataset.scale]")
        return complex(x, y), scale

    def on_screen(self, places):
        centre, scale = self.view()
        frame = self.frame
        return (
            complex(frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2)
            + np.conj(places - centre) * scale
        )

    def mouse(self, kind, at, **more):
        self.page.call("Input.dispatchMouseEvent", type=kind, x=at.real, y=at.imag, **more)

    def touch(self, kind, *fingers):
        points = [{"x": at.real, "y": at.imag, "id": n} for n, at in enumerate(fingers)]
        self.page.call("Input.dispatchTouchEvent", type=kind, touchPoints=points)

    def read(self, at):
        self.mouse("mouseMoved", at)
        return self.page.text("#level")

    def colour(self, at):
        x, y = int(at.real - self.frame["x"]), int(at.imag - self.frame["y"])
        return "#{:02X}{:02X}{:02X}".format(
            *self.page.evaluate(f"[...canvas.getContext('2d').getImageData({x}, {y}, 1, 1).data]")
        )

    def choose(self, indicator, source):
        self.page.evaluate(f"indicator.value = '{indicator}'; source.value = '{source}'; source.onchange(); 0")
        self.page.wait_for(f"canvas.dataset.shown == ': {indicator}, {source}'")

    def switch_off(self, *names):
        for name in names:
            self.page.evaluate(f"document.getElementById('show-{name}').click()")


def sample(path, places):
    with rasterio.open(path) as raster:
        return [float(value) for (value,) in raster.sample(zip(places.real, places.imag, strict=True))]


def cells_of(page, selector):
    rows = f"[...document.querySelectorAll('{selector} tr')]"
    return page.evaluate(f"{rows}.map(row => [...row.cells].map(cell => cell.textContent.trim()))")


def write_rasters(folder, cells, parts):
    for name in INDICATORS:
        with geotiff(folder / f"{name}.tif", cells, pyproj.CRS(CRS), name, "dB(A)") as raster:
            for part, values in parts:
                raster.write(part, values.astype(np.float32))


@needs_browser
def test_the_level_under_the_pointer_is_that_of_the_geotiff(page, result):
    shown = Map(page, result.folder)
    cell = np.random.default_rng(1).integers(0, [24, 20], (12, 2)) @ [1, 1j]
    within = np.resize([0.1 + 0.1j, 0.9 + 0.9j, 0.5 + 0.5j], 12)
    places = complex(EAST - 150, NORTH - 50) + 12.5 * (cell + within)
    for indicator, source, name in (("Lden", "all sources", "lden"), ("Lnight", "plant", "lnight_plant")):
        shown.choose(indicator, source)
        expected = [f"{level:.1f} dB(A)" for level in sample(result.folder / f"{name}.tif", places)]
        assert [shown.read(at) for at in shown.on_screen(places)] == expected
        assert page.text("#legend b") == f"{indicator}, dB(A)"
    assert shown.read(shown.on_screen(complex(EAST - 153, NORTH + 100))) == "No level"

    assert shown.read(shown.on_screen(complex(EAST + 5, NORTH + 45)))
    assert page.text("#feature") == f"Receiver garden: {result.receivers['lnight_plant'][0]:.1f} dB(A)"
    assert shown.colour(school := shown.on_screen(complex(EAST - 40, NORTH + 108))) == palette.BUILDING
    assert shown.read(school)
    loudest = result.buildings.query("use == 'school'")["lnight_plant"].item()
    assert page.text("#feature") == f"Building 12, loudest facade: {loudest:.1f} dB(A)"
    assert page.text("#place").endswith("West")
    page.assert_quiet()


@needs_browser
@pytest.mark.parametrize("rule", ["floor", "round", "ceiling"])
def test_colours_and_bands_keep_to_the_edge_rule(page, copy, rule):
    levels, cells = np.array([54.49, 54.5, 54.97, 55.0, 55.01]), Cells(EAST, NORTH + 900, 10, range(5), range(1))
    write_rasters(copy.folder, cells, [(cells, levels[None])])
    copy.record["settings"]["exposure"]["band_edges"] = rule
    write_report(copy.folder, copy.record)
    shown, bands = Map(page, copy.folder), Bands("lden", rule)
    shown.switch_off("smooth")
    for at, level, band in zip(shown.on_screen(cells.centres[0]), levels, bands.of(levels), strict=True):
        assert shown.read(at) == f"{level:.1f} dB(A)"
        assert page.text("#about").endswith(palette.typeset(bands.labels[band]))
        assert shown.colour(at) == palette.colour_of_band(bands.lows[band])


@needs_browser
def test_mouse_and_keyboard_pan_and_zoom(page, result):
    shown = Map(page, result.folder)
    centre, scale = shown.view()
    assert centre == complex(EAST, NORTH + 75)
    shown.mouse("mousePressed", shown.middle, button="left", clickCount=1)
    shown.mouse("mouseMoved", shown.middle + 100 + 50j, button="left")
    shown.mouse("mouseReleased", shown.middle + 100 + 50j, button="left")
    assert shown.view()[0] - centre == pytest.approx((-100 + 50j) / scale)

    place = complex(EAST + 30, NORTH + 130)
    held = shown.on_screen(place)
    shown.mouse("mouseWheel", held, deltaX=0, deltaY=-300)
    page.wait_for(f"canvas.dataset.scale > {1.9 * scale}")
    assert abs(shown.on_screen(place) - held) < 2
    assert page.evaluate("scrollY") == 0

    for key in ("0", "+", "ArrowRight", "ArrowUp"):
        page.call("Input.dispatchKeyEvent", type="keyDown", key=key)
    moved, closer = shown.view()
    assert (moved - centre, closer) == pytest.approx(((60 + 60j) / closer, 1.5 * scale))
    assert page.text("#level") == f"{sample(result.folder / 'lden.tif', np.array([moved]))[0]:.1f} dB(A)"
    page.evaluate("document.getElementById('out').click()")
    assert shown.view()[1] == pytest.approx(closer / 2)


@needs_browser
def test_fingers_pan_pinch_and_read_on_a_phone(page, result):
    shown = Map(page, result.folder, width=400, height=1400, touch=True)
    (centre, scale), middle = shown.view(), shown.middle
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    for kind, fingers in (("touchStart", [0]), ("touchMove", [40]), ("touchEnd", [])):
        shown.touch(kind, *(middle + offset for offset in fingers))
    assert shown.view()[0] - centre == pytest.approx(-40 / scale)
    for kind, fingers in (("touchStart", [-30, 30]), ("touchMove", [-90, 90]), ("touchEnd", [])):
        shown.touch(kind, *(middle + offset for offset in fingers))
    assert shown.view()[1] == pytest.approx(3 * scale)
    place = np.array([complex(EAST - 19, NORTH + 94)])
    shown.touch("touchStart", *shown.on_screen(place))
    shown.touch("touchEnd")
    assert page.text("#level") == f"{sample(result.folder / 'lden.tif', place)[0]:.1f} dB(A)"


@needs_browser
def test_the_tables_are_the_runs_own(page, result):
    Map(page, result.folder)
    head, *rows = cells_of(page, "#lden")
    people = result.exposure.query("indicator == 'lden'")["people"].to_numpy()
    counts = [*people, people[4:].sum(), people[6:].sum(), people[8], POPULATION]
    assert head[:3] == ["Lden", "People", "Nearest 100"]
    assert [int(row[1]) for row in rows] == pytest.approx(counts, abs=0.5)
    assert [int(row[2]) for row in rows] == [(int(row[1]) + 50) // 100 * 100 for row in rows]
    splits = {row[0]: row for row in cells_of(page, ".split")[::-1]}
    east = result.layer("exposure_by_district_and_source").query("district == 'East' and source == 'plant'")
    assert [int(cell.split()[0]) for cell in splits["East · plant"][1:6]] == pytest.approx(
        east["people"][4:9].tolist(), abs=0.5
    )
    assert {"West", "(no district)", "line", "all road"} < set(splits)
    annoyed = result.layer("health")["cases"][0]
    assert cells_of(page, "#health")[1][:3] == ["motorway", "Highly annoyed", f"{annoyed:.0f}"]
    assert page.text("#law").startswith("Computed with CNOSSOS-EU")
    assert all(entry["sha256"] in page.text("#inputs") for entry in result.record["inputs"])
    assert "max_distance800" in page.text("#settings")

    page.call("Emulation.setEmulatedMedia", media="print")
    shown = page.evaluate("[canvas, indicator, legend].map(element => element.checkVisibility())")
    page.call("Emulation.setEmulatedMedia", media="")
    assert shown == [True, False, True]


@needs_browser
def test_points_in_local_metres_with_another_engine(page, run):
    receivers = {"path": layer(Point(0, 30), Point(0, 5000), None), "facades": False}
    result = run(quick_project(receivers, engine="harmonoise", crs="local", buildings=houses(box(20, 10, 900, 900))))
    shown, level = Map(page, result.folder), result.receivers["lden"][0]
    places = complex(EAST, NORTH) + np.array([30j, 5000j])
    assert [shown.read(at) for at in shown.on_screen(places)] == [f"{level:.1f} dB(A)", "No level"]
    assert shown.colour(shown.on_screen(complex(EAST + 500, NORTH + 500))) == palette.BUILDING
    assert [row[-1] for row in cells_of(page, "#receivers")] == ["Lden", f"{level:.1f}", "\u2013", "\u2013"]
    assert "not a strategic noise map" in page.text("#law")
    assert "Harmonoise, and the law accepts only CNOSSOS-EU" in page.text("#law")
    assert "Local metres" in page.text("header")
    assert page.text("#health") is None
    assert result.warnings[0] in page.text("#warnings")
    page.assert_quiet()


@needs_browser
def test_a_large_run_is_shown_coarser_and_says_so(page, copy, monkeypatch):
    cells = Cells(EAST, NORTH, 10, range(1600), range(1100))
    parts = [cells.part(range(512), range(512)), cells.part(range(1536, 1600), range(1024, 1100))]
    write_rasters(copy.folder, cells, [(part, 50 + (part.centres.real - EAST) / 1000) for part in parts])
    monkeypatch.setattr(map_data, "_MOST_CELLS", 40_000)
    monkeypatch.setitem(map_data._LAYERS, "buildings", ("buildings", 4, "lden DESC", "loudest"))
    monkeypatch.setattr(tables, "_MOST_ROWS", 2)
    write_report(copy.folder, copy.record)
    shown = Map(page, copy.folder)
    # Only the two filled tiles of twelve count against the limit.
    assert "one cell for every 40 m. Of 15 buildings, the 4 loudest are drawn." in page.text("#coarser")
    assert "exposure.xlsx holds 4 more" in page.text("#exposure")
    places = complex(EAST, NORTH) + np.array([3000 - 2000j, 15700 - 10600j, 9000 - 5000j])
    assert [shown.read(at) for at in shown.on_screen(places)] == ["53.0 dB(A)", "65.7 dB(A)", "No level"]
    page.assert_quiet()


def test_a_published_report_can_be_written_again_with_weather_and_the_measured_error(copy):
    shutil.copy(copy.folder / "map.png", copy.folder / "weather.png")
    before = {path.name for path in copy.folder.iterdir()}
    error = {"receivers": 31, "mean_db": -0.12, "p95_db": 0.45, "max_db": 0.78}
    write_report(
        copy.folder, copy.record | {"error": error, "weather": {"mean_temperature_c": 9.5, "years": [2020, 2021]}}
    )
    text = (copy.folder / "report.html").read_text(encoding="utf-8")
    for expected in ("sample of 31", "-0.12 dB", "0.45 dB", "0.78 dB", "Mean temperature</dt><dd>9.5 °C", "2020, 2021"):
        assert expected in text
    assert base64.b64encode((copy.folder / "weather.png").read_bytes()).decode() in text
    assert {path.name for path in copy.folder.iterdir()} == before
