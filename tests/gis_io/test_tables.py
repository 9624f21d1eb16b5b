"""Every row of a table is read or counted, and every declared unit is honoured."""

import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.tabular.fields import Fields
from gis_io.tabular.formula import parse_formula
from gis_io.tabular.read import read_table
from gis_io.tabular.schema import Schema
from gis_io.vector.point_table import CoordinateSettings, open_point_table
from noisemap.inputs.quantities import QUANTITIES
from tests.helpers.inputs import only

SEEDED = settings(derandomize=True, max_examples=100, deadline=None)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Return a function that saves text as CSV, or rows as a workbook."""
    folder = tmp_path_factory.mktemp("tables")

    def save(contents, change=lambda sheet: None):
        if isinstance(contents, str):
            (folder / "t.csv").write_text(contents, encoding="utf-8")
            return folder / "t.csv"
        book = Workbook()
        for row in contents:
            book.active.append(row)
        change(book.active)
        book.save(folder / "t.xlsx")
        return folder / "t.xlsx"

    return save


def table_of(path):
    return read_table(path, ["ID", "SPEED"], row_of_units=True)


def test_each_row_is_data_or_is_counted_with_its_reason(saved):
    lines = ["Counts", "", "ID,SPEED,NOTE", ",mph,", "#1 fan,30,", "# in May, by the city", "ID,SPEED,NOTE", "#2,,new"]
    text = "\n".join([*lines, "# 3,40,", "", "Counted by the city"])
    for path in (saved(text), saved([line.split(",") for line in text.split("\n")])):
        table = table_of(path)
        assert table.cells["ID"].tolist() == ["#1 fan", "#2", "# 3"]
        assert list(table.cells) == ["ID", "SPEED [mph]", "NOTE"]
        assert table.left_out == {
            "above the header": 1,
            "empty rows": 2,
            "a row of units": 1,
            "comments": 1,
            "repeats of the header": 1,
            "notes below the table": 1,
        }
        assert not table.warnings


@pytest.mark.parametrize(
    ("text", "ids", "left_out"),
    [
        ("ID,SPEED\n-,-\na,30\nb,40\nTotal,70\n", ["a", "b"], {"empty rows": 1, "a row of totals": 1}),
        ("ID,SPEED\na,30\nb,40\nTotal,50\n", ["a", "b", "Total"], {}),
        ("ID,SPEED,N\nC,,\n#in May, by us\nD,4,\n", ["C", "D"], {"comments": 1}),
        ("ID SPEED\n# counted in May 2024\n1 30\n", ["1"], {"comments": 1}),
        ("ID,SPEED\n,furlongs\n1,30\n", ["1"], {"a row of units": 1}),
    ],
)
def test_totals_comments_and_units_are_told_from_data(text, ids, left_out, saved):
    table = table_of(saved(text))
    assert (table.cells["ID"].tolist(), table.left_out) == (ids, left_out)


@pytest.mark.parametrize(
    ("faulty", "code", "mended"),
    [
        ('ID,SPEED,N\n1,30,"a\n2,40,b\n', "unclosed-quote", 'ID,SPEED,N\n1,30,"a"\n2,40,b\n'),
        ('ID,N,SPEED\n1,"a,30\n2,"b,40\n', "unclosed-quote", 'ID,N,SPEED\n1,"a\nb, c",30\n2,5" pipe,40\n'),
        ("ID,AADT,SPEED\n1,900,30\n2,9", "cut-short", "ID,AADT,SPEED\n1,900,30\n2,9,"),
        ([["ID", "SPEED"], [1, "=70+10"], [2, 30]], "formula-without-value", [["ID", "SPEED"], [1, 80], [2, 30]]),
    ],
)
def test_a_damaged_table_is_refused_until_it_is_mended(faulty, code, mended, saved):
    with pytest.raises(InputError) as refusal:
        table_of(saved(faulty))
    assert refusal.value.problems[0].code == code
    assert len(table_of(saved(mended)).cells) == 2


def test_only_a_calculated_result_of_a_formula_counts(saved, tmp_path):
    def with_result(cell):
        with (
            zipfile.ZipFile(saved([["ID", "SPEED"], [1, "=A1"]])) as old,
            zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
        ):
            for name in old.namelist():
                head, found, tail = old.read(name).partition(b'<c r="B2">')
                new.writestr(name, head + (cell + tail[tail.index(b"</c>") :] if found else b""))
        return table_of(tmp_path / "a.xlsx").cells["SPEED"].tolist()

    assert with_result(b'<c r="B2"><f>A1</f><v>80</v>') == [80]
    assert with_result(b'<c r="B2" t="str"><f>A1</f><v></v>') == [None]
    with pytest.raises(InputError, match="formula with no value"):
        with_result(b'<c r="B2"><f>A1</f><v>0</v>')


ROWS = [["ID", "SPEED"], [1, 30], [2, None]]


@pytest.mark.parametrize(
    ("contents", "change", "code", "speeds"),
    [
        ("ID,SPEED,N\n1,30\n2,40,a\n", None, "too-few-cells", ["30", "40"]),
        ("7,50\nID,SPEED\n1,30\n", None, "rows-above-header", ["30"]),
        ("ID,,SPEED\n1,5,30\n", None, "unnamed-column", ["30"]),
        (ROWS, lambda sheet: sheet.merge_cells("B2:B3"), "merged-cells", [30, 30]),
        (ROWS[:2], lambda sheet: setattr(sheet.row_dimensions[2], "hidden", True), "hidden-rows", [30]),
        ([ROWS[0], [1, "#N/A"]], lambda sheet: None, "error-cell", ["#N/A"]),
        ([[*ROWS[0], "SUM"], [1, 30, "=B2"]], lambda sheet: None, "formula-without-value", [30]),
    ],
)
def test_what_a_user_may_not_see_is_pointed_out(contents, change, code, speeds, saved):
    table = table_of(saved(contents, change))
    assert ([warning.code for warning in table.warnings], table.cells["SPEED"].tolist()) == ([code], speeds)


def read(name, table, columns=None, units=None, defaults=None):
    """Return one of our columns from a table, and the problems."""
    frame, problems = pd.DataFrame(table), Problems()
    schema = Schema("file", "roads", list(frame), {}, problems, defaults or {}, quantities=QUANTITIES)
    values = []
    with problems.collecting():
        schema.match([name], {name: columns} if columns else {}, {name: units} if units else {})
        fields = Fields(schema, frame, np.zeros(len(frame), complex))
        values = fields.number(name, QUANTITIES[name].least, QUANTITIES[name].most).tolist()
    return values, problems


@pytest.mark.parametrize(
    ("name", "heading", "value"),
    [
        ("SPEED", "SPEED (mph)", 16.09344),
        ("SPEED", "speed_mph", 16.09344),
        ("SPEED", "SpeedMph", 16.09344),
        ("SPEED", "Speed in miles per hour", 16.09344),
        ("SPEED", "speed_m_s", 36),
        ("SPEED", "Speed [m s-1]", 36),
        ("SPEED", "speed_km_h", 10),
        ("SPEED", "SPEED (m/s) [m/s]", 36),
        ("SPEED", "SPEED / knots", 18.52),
        ("HEIGHT", "HEIGHT [ft]", 3.048),
        ("HEIGHT", "height_cm", 0.1),
        ("HEIGHT", "Height (ft above ground)", 3.048),
        ("FLOOR_AREA", "FLOOR_AREA (sq ft)", 0.9290304),
        ("AADT", "AADT (Kfz/24h)", 10),
        ("AADT", "AADT (vehicles per hour)", 240),
        ("LV_N", "LV_N [veh/period]", 1.25),
        ("LV_D", "LV_D (veh/15 min)", 40),
        ("HEAVY_PCT", "HEAVY_PCT (‰)", 1),
        ("ALPHA", "ALPHA (%)", 0.1),
        ("SLOPE", "slope_deg", 17.632698),
        ("TEMP_D", "TEMP_D (°F)", -12.222222),
        ("AZIMUTH", "AZIMUTH (gon)", 9),
    ],
)
def test_a_unit_in_a_heading_is_honoured_by_name_and_by_mapping(name, heading, value):
    for values, problems in (read(name, {heading: [10]}), read(name, {f"my {heading}": ["10"]}, f"my {heading}")):
        assert (values, problems.errors + problems.warnings) == (pytest.approx([value]), [])


@pytest.mark.parametrize(
    "heading", ["veh_day", "cars (day)", "Q (2024)", "Q (6-18 h)", "Q (both directions)", "cars+vans", "Q-1", "LV(A)"]
)
def test_a_remark_or_a_sign_in_a_name_is_neither_a_unit_nor_a_formula(heading):
    values, problems = read("LV_D", {heading: [10], "cars": 1, "vans": 1, "Q": 1}, heading)
    assert (values, problems.errors) == ([10], [])


@pytest.mark.parametrize(
    ("name", "heading", "unit"),
    [
        ("SPEED", "SPEED (furlongs/fortnight)", "km/h"),
        ("SPEED", "SPEED [ft]", "km/h"),
        ("HEIGHT", "HEIGHT (cubits)", "m"),
        ("HEIGHT", "HEIGHT (0.1 m)", "m"),
        ("LV_D", "LV_D (veh/day)", "veh/h"),
        ("LV_D", "LV_D (pcu/h)", "veh/h"),
        ("AADT", "AADT (x1000)", "veh/day"),
        ("SPEED", "speed_mph [km/h]", "km/h"),
    ],
)
def test_an_unknown_unit_is_refused_until_the_project_states_one(name, heading, unit):
    only(read(name, {heading: [10]})[1].errors, heading, "roads.units", unit)
    values, problems = read(name, {heading: [10]}, units=unit)
    assert (values, problems.errors) == ([10], [])


def test_a_unit_survives_the_cutting_of_its_name_and_a_doubtful_one_is_asked_about():
    assert read("SPEED", {"speed_limi": [10]}, "speed_limit_mph")[0] == pytest.approx([16.09344])
    assert read("HEIGHT", {"bldg_ht_mi": [0.5]}, "bldg_ht_mi")[0] == [0.5]
    only(read("WIDTH", {"w_in": [100]}, "w_in")[1].warnings, 'WIDTH = "in"')
    values, problems = read("WIDTH", {"w_in": [100]}, "w_in", "in")
    assert (values, problems.warnings) == (pytest.approx([2.54]), [])


def test_a_stated_unit_serves_neither_a_cell_with_its_own_nor_the_default():
    values, _ = read("SPEED", {"SPEED": ["10", "10 km/h", None]}, units="M/S", defaults={"SPEED": 50})
    assert values == [36, 10, 50]
    only(read("SPEED", {"speed_mph": [10]}, units="m/s")[1].errors, "says mph", "says m/s")
    only(read("SPEED", {"SPEED": [10]}, units="fast")[1].errors, "cannot be in 'fast'", "mph")


def test_a_placeholder_is_empty_only_where_it_cannot_be_a_value():
    values, problems = read("SPEED", {"speed_mph": [-1, 9999, -999.9, 99]}, defaults={"SPEED": 50})
    assert values == pytest.approx([50, 50, 50, 159.325056])
    only(problems.warnings, "unknown", "3 features")
    assert read("SLOPE", {"SLOPE": [-1]})[0] == [-1]


LINKS = {"VOL_DAY_AB": [600, 500], "R_VOL": [400, None], "v": ["10", "12,5"], "h (ft)": 10.0, "roof-m": [2, None]}


@pytest.mark.parametrize(
    ("name", "formula", "unit", "expected"),
    [
        ("AADT", "VOL_DAY_AB + r_vol", None, [1000, 500]),
        ("AADT", "2*(VOL_DAY_AB - 100) / 4", None, [250, 200]),
        ("SPEED", "v * 3.6", None, [36, 45]),
        ("SPEED", "v + 5", "m/s", [54, 63]),
        ("HEIGHT", "h (ft) + 'roof-m'", None, [5.048, np.nan]),
        ("HEIGHT", "h (ft) * 0.3", "m", [3, 3]),
    ],
)
def test_a_mapping_can_add_and_scale(name, formula, unit, expected):
    values, problems = read(name, LINKS, formula, unit)
    assert (values, problems.errors) == (pytest.approx(expected, nan_ok=True), [])


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("VOL_DAY_AB + R_VOLL", "Did you mean 'R_VOL'"),
        ("v * 3,6", "is not understood"),
        ("v ** 2", "is missing"),
        ("2 * 3", "names no column"),
        ("h (ft) * 0.3048", "State the unit of the result"),
    ],
)
def test_a_faulty_formula_is_named(formula, words):
    only(read("HEIGHT", LINKS, formula)[1].errors, words)


def coordinates(path, decimal=None, **keys):
    point = open_point_table(path, None, None, decimal, CoordinateSettings("receivers", **keys)).frame.geometry.iloc[0]
    return pytest.approx(point.coords[0])


def test_a_separator_in_a_coordinate_goes_by_the_other_numbers_or_is_asked_about(saved):
    assert coordinates(saved("X;Y;HEIGHT\n10,125;5,250;2,0\n")) == (10.125, 5.25)
    assert coordinates(saved("X;Y;HEIGHT\n10,125;5,250;2.5\n")) == (10125, 5250)
    assert coordinates(saved("X,Y\n10.125,5.250\n")) == (10.125, 5.25)
    with pytest.raises(InputError, match=r"receivers\.decimal"):
        coordinates(saved("NAME;X;Y\n1.1;10,125;5,250\n"))
    assert coordinates(saved("NAME;X;Y\n1.1;10,125;5,250\n"), ",") == (10.125, 5.25)


def test_coordinates_are_converted_to_the_unit_of_their_crs(saved):
    assert coordinates(saved("X (ft),Y (ft),z_cm\n10,20,50\n")) == (3.048, 6.096, 0.5)
    assert coordinates(saved("X,Y\nft,ft\n10,20\n"), crs=2263) == (10, 20)
    keys = {"columns": {"X": "e", "Y": "n"}, "units": {"X": "km", "Y": "km"}, "crs": 25832}
    assert coordinates(saved("e,n\n500,5600\n"), **keys) == (500_000, 5_600_000)


def test_a_curve_in_a_table_is_named(saved):
    with pytest.raises(InputError, match="curves cannot be read"):
        coordinates(saved("WKT;ID\nCIRCULARSTRING (0 0, 1 1, 2 0);1\n"))


def texts_of(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=30).map("".join)


@SEEDED
@given(texts_of(*'\n\n\n,,,;"#1 .', "ID", "SPEED", "mph", "Note: a"))
def test_any_text_is_refused_or_has_all_its_lines_accounted_for(saved, text):
    with suppress(InputError):
        table = table_of(saved(text := "ID,SPEED\n" + text))
        assert '"' in text or 1 + len(table.cells) + table.left_out.total() == len(text.splitlines())


@SEEDED
@given(texts_of(*"+-*/() '\"2.eab", "a + b", "1e999"))
def test_any_formula_is_refused_or_gives_a_value_for_each_row(text):
    with suppress(InputError):
        formula = parse_formula(text, ["a", "b"], "file", "columns")
        assert formula.evaluate({"a": np.ones(3), "b": np.zeros(3)}).shape == (3,)
