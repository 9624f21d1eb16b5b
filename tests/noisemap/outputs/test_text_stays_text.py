"""Whatever users call their districts, groups, receivers and files, no output runs it."""

import csv
import re
from xml.etree import ElementTree

import openpyxl
import pyogrio
import pytest
from shapely import Point, box

import noisemap
from noisemap.workflows.reportnet.export import export_reportnet
from tests.helpers.browser import browser, needs_browser
from tests.helpers.needs import needs_pyqgis
from tests.helpers.scenes import layer, roads
from tests.helpers.styled import drawn_by_qgis
from tests.helpers.village import houses, quick_project

NAMES = [
    "=1+1",
    "<script>",
    "</script><img src=x onerror=alert(1)>",
    "it's \"q\" \\ & {{7*7}} [% 1 %]'); DROP TABLE contours; --",
    "@a;=2+2\n-3 Żółć $x^$",
]
GROUPS, FILE = [NAMES[3], NAMES[0], NAMES[2]], "=1+1 &lt {{7}} 'x'.geojson"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, starts = tmp_path_factory.mktemp("text"), range(0, 20 * len(NAMES), 20)
    uses = ["residential"] * (len(NAMES) - 1) + ["other"]  # which earns a warning that names the file
    houses(*(box(x + 2, 20, x + 12, 30) for x in starts), POP=10, USE=uses).to_file(folder / FILE)
    points = layer(*(Point(x + 16, 40) for x in starts), name=NAMES, **{NAMES[3]: NAMES}).set_axis(NAMES)
    points.loc[NAMES[2], "geometry"] = None  # and this one that names the feature
    project = quick_project(
        {"grid_step": 20, "area": tuple(layer(box(0, 0, 100, 60)).total_bounds), "path": points},
        roads=roads(*([(-100, y), (200, y)] for y in (-10, -20, -30)), GROUP=GROUPS),
        buildings=folder / FILE,
        exposure={"districts": layer(*(box(x, 0, x + 20, 60) for x in starts), NAME=NAMES)},
    )
    return noisemap.run(project, folder / "=out & 'x' #1; 5%")


def test_in_the_geopackage(result):
    for name in ("districts", "buildings", "exposure_by_district", "health_by_district"):
        assert list(result.layer(name)["district"].unique()) == NAMES
    for name in ("line_sources", "exposure_by_source", "contours_by_source"):
        assert list(result.layer(name)["source"].unique()) == GROUPS
    assert result.receivers[NAMES[3]].tolist() == NAMES
    assert FILE in set(result.layer("input_problems")["file"])


def test_in_the_names_of_files_and_columns(result):
    assert all(re.fullmatch(r"[a-z0-9_]+\.[a-z]+", name) for name in result.record["outputs"])
    assert all(re.fullmatch(r"[a-z0-9_]+", name) for name in result.facades)


@pytest.mark.parametrize("separator", [",", ";"])
def test_in_csv_files_however_a_spreadsheet_cuts_them(result, separator):
    cells = set()
    for path in result.folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells |= {cell for row in csv.reader(file, delimiter=separator) for cell in row}
    assert [cell for cell in cells if cell.strip(' "').startswith(tuple("=+-@"))] == []
    assert separator == ";" or {"'=1+1", *NAMES[1:3]} < cells


def test_in_the_workbook(result):
    book = openpyxl.load_workbook(result.folder / "exposure.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert set(NAMES) < {cell.value for cell in cells}


def test_in_the_reportnet_files(result, tmp_path):
    path = export_reportnet(result, tmp_path, major=GROUPS[:2], source_id=NAMES[3]).path
    units = pyogrio.read_dataframe(path, layer="ExposureMajorRoad")
    assert (units["ESTATUnitCode"].tolist(), set(units["roadIdIdentifier"])) == (NAMES, {NAMES[3]})
    areas = {name: [name] for name in NAMES}
    path = export_reportnet(result, tmp_path, dataset="agglomerations", major=GROUPS[0], agglomerations=areas).path
    units = pyogrio.read_dataframe(path, layer="ExposureAgglomeration")
    assert units["agglomerationIdIdentifier"].tolist() == 2 * NAMES
    assert all(group in units["sourceCoverageCriteria"][0] for group in GROUPS)


def test_in_the_styles(result):
    style = result.layer("layer_styles").query("f_table_name == 'contours_by_source'")["styleQML"].iloc[0]
    labels = {rule.get("label") for rule in ElementTree.fromstring(style).iter("rule")}
    assert {f"Lden, {group}" for group in GROUPS[1:]} < labels
    assert not any("[%" in label for label in labels)


@needs_pyqgis
def test_in_qgis_whose_filter_still_finds_the_group(result, tmp_path):
    (drawn,) = drawn_by_qgis([(result.folder / "results.gpkg", "contours_by_source")], tmp_path)
    table = result.layer("contours_by_source")
    assert (
        list(map(bool, drawn["colours"])) == ((table["source"] == GROUPS[0]) & (table["indicator"] == "lden")).tolist()
    )


def test_in_the_reports_source(result):
    text = (result.folder / "report.html").read_text(encoding="utf-8")
    assert (text.count("<script"), text.count("</script"), text.count("<img")) == (2, 2, 0)
    assert "{{7*7}}" in text


@needs_browser
def test_in_the_browser(result, tmp_path):
    with browser(tmp_path) as page:
        page.open(result.folder / "report.html")
        page.wait_for("canvas.dataset.scale")
        page.evaluate("source.selectedIndex = 3; source.onchange(); canvas.focus()")
        page.call("Input.dispatchKeyEvent", type="keyDown", key="0")
        page.wait_for("canvas.dataset.shown.includes('img')")
        assert page.text("#map h2") == f"Map: Lden, {GROUPS[2]}"
        assert page.text("#place").endswith(NAMES[2])
        assert page.evaluate("[...source.options].map(option => option.textContent)")[1:] == GROUPS
        for section, texts in (
            ("exposure", NAMES),
            ("receivers", NAMES + GROUPS),
            ("health", GROUPS),
            ("warnings", [FILE, NAMES[2]]),
            ("settings", [FILE]),
            ("inputs", [FILE]),
        ):
            assert [text for text in texts if text not in page.text(f"#{section}")] == [], section
        assert page.evaluate("[document.scripts.length, document.images.length]") == [2, 0]
        page.assert_quiet()
