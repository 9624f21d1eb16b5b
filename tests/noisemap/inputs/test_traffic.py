"""The ways to give traffic, and tables joined by road id."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from tests.helpers.inputs import among, assert_silent, findings, only, pieces_of, power_db, same
from tests.helpers.scenes import TRAFFIC, lines, roads

HALVES = [(-500, 0), (0, 0)], [(0, 0), (500, 0)]


def by_period(kind, *values):
    return {f"{kind}_{letter}": value for letter, value in zip("DEN", values, strict=True)}


def road(**columns):
    return lines([(-500, 0), (500, 0)], **{"SPEED": [80]} | columns)


LIGHT, HEAVY, TOTAL = (1000, 600, 200), (100, 50, 30), (1100, 650, 230)


@pytest.mark.parametrize(
    "columns",
    [
        by_period("TV", *TOTAL) | by_period("HV", *HEAVY),
        by_period("LV", *LIGHT) | by_period("HV", *HEAVY),
        by_period("TV", *TOTAL) | by_period("HGV", *HEAVY),
        TRAFFIC | {"SPEED": [None]} | by_period("LV_SPD", 80, 80, 80) | by_period("HV_SPD", 80, 80, 80),
    ],
    ids=["TV and HV", "LV and HV", "TV and HGV", "own speeds"],
)
def test_each_way_to_give_the_same_traffic_gives_the_same_power(columns):
    assert power_db(roads=road(**columns)) == same(power_db())
    assert_silent(findings(roads=road(**columns)))


@pytest.mark.parametrize(("split", "hours"), [((0.75, 0.15, 0.1), (12, 4, 8)), ((0.6, 0.1, 0.3), (14, 2, 8))])
def test_aadt_is_split_over_the_periods(split, hours):
    hourly = 24_000 * np.array(split) / hours
    expected = power_db(roads=road(**by_period("LV", *0.9 * hourly), **by_period("HGV", *0.1 * hourly)))
    daily = {"path": road(AADT=24_000, HEAVY_PCT="10 %"), "aadt_split": split}
    assert power_db(roads=daily, periods={"hours": hours}) == same(expected)


def test_each_road_uses_the_way_that_it_has_values_for():
    columns = {name: [value, None] for name, value in TRAFFIC.items()} | {"SPEED": 80}
    mixed = pieces_of(roads=lines(*HALVES, **columns, AADT=[None, 9000], HEAVY_PCT=[None, 5]))["power"]
    assert mixed[0] == pytest.approx(pieces_of()["power"][0])
    assert mixed[-1] == pytest.approx(pieces_of(roads=road(AADT=9000, HEAVY_PCT=5))["power"][0])


def test_doubts_about_heavy_vehicles_are_said():
    only(findings(roads=road(AADT=9000, pct_hgv=7)).warnings, "no column HEAVY_PCT", "'pct_hgv'")
    only(findings(roads=road(AADT=9000, HEAVY_PCT=0.07)).warnings, "HEAVY_PCT", "per cent")
    only(findings(roads=road(**by_period("HGV", *HEAVY))).warnings, "no light vehicles")
    only(findings(roads=road(**by_period("TV", 90, 650, 230), **by_period("HV", *HEAVY))).errors, "field HV_D", "TV_D")


def test_estimated_traffic_is_labelled_until_counts_replace_it():
    estimated = lines(*HALVES, ID=[1, 2], AADT=500, HEAVY_PCT=2, SPEED=30, ESTIMATED=True)
    only(findings(roads=estimated).warnings, "traffic of 2 of 2", "estimate")
    counts = pd.DataFrame({"ID": [2], "AADT": [700]})
    among(findings(roads={"path": estimated, "traffic": counts}).warnings, "traffic of 1 of 2")


ROWS = [
    ["id", "street", "LV_D", "LV_E", "LV_N", "HGV_D", "HGV_E", "HGV_N", "SPEED"],
    [8, "Rue de l'Église", 310.5, 20, 10, 3, 2, 1, 50],
    [7, "Ring, east", 1200, 600, 200, 100, 50, 30, 80],
]
BARE = lines(*HALVES, ID=["007", "8"])


def as_csv(delimiter=",", decimal=".", rows=ROWS):
    return pd.DataFrame(rows[1:], columns=rows[0]).to_csv(sep=delimiter, decimal=decimal, index=False)


@pytest.fixture(scope="module")
def joined():
    return pieces_of(roads=lines(*HALVES, **dict(zip(ROWS[0], zip(*ROWS[:0:-1], strict=True), strict=True))))


TABLES = {
    "plain": as_csv().encode(),
    "bom": as_csv().encode("utf-8-sig"),
    "utf-16 tabs": as_csv("\t").encode("utf-16"),
    "utf-16 without bom": as_csv().encode("utf-16-le"),
    "cp1252": as_csv().encode("cp1252"),
    "semicolons and decimal commas": as_csv(";", ",").encode(),
    "thousands": as_csv(";", ",").replace("1200,0", "1.200").encode(),
    "title and empty rows": ("Counts, 2024;;\n;;\n\n" + as_csv(";").replace("\n", "\r\n;;;\r\n\r\n")).encode(),
    "sep line": ("sep=;\n" + as_csv(";")).encode(),
    "old mac": as_csv().replace("\n", "\r").encode(),
    "padded": as_csv("|").replace("|", " | ").encode(),
    "ids as formulas": as_csv().replace("\n7,", '\n="007",').encode(),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_csv_table_however_it_was_saved(form, tmp_path, joined):
    (path := tmp_path / "traffic.csv").write_bytes(TABLES[form])
    assert (pieces_of(roads={"path": BARE, "traffic": path}) == joined).all()
    assert_silent(findings(roads={"path": BARE, "traffic": path}))


def workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_with_notes_a_title_and_a_total(tmp_path, joined):
    rows = [["Counts"], [], *([None, *row] for row in ROWS), [], [None, None, "Total", 1510.5]]
    workbook(path := tmp_path / "traffic.xlsx", Notes=[["About"], ["these counts"]], Counts=rows)
    assert (pieces_of(roads={"path": BARE, "traffic": path}) == joined).all()
    assert (
        findings(roads={"path": BARE, "traffic": path}).record_counts["roads.traffic"].left_out["a row of totals"] == 1
    )


def test_of_several_sheets_with_traffic_none_is_guessed(tmp_path, joined):
    workbook(path := tmp_path / "traffic.xlsx", Today=ROWS, Plan=ROWS[:2])
    only(findings(roads={"path": BARE, "traffic": path}).errors, "sheet", "Today, Plan")
    assert (pieces_of(roads={"path": BARE, "traffic": {"path": path, "sheet": "today"}}) == joined).all()


def test_a_cell_formatted_as_per_cent_is_read_as_it_is_shown(tmp_path):
    book = workbook(path := tmp_path / "traffic.xlsx", Counts=[["ID", "AADT", "HEAVY_PCT"], [1, 9000, 0.12]])
    book["Counts"]["C2"].number_format = "0%"
    book.save(path)
    assert power_db(roads={"path": road(ID=1), "traffic": path}) == same(power_db(roads=road(AADT=9000, HEAVY_PCT=12)))


def test_a_data_frame_and_other_names(joined):
    table = pd.DataFrame(ROWS[1:], columns=ROWS[0]).rename(columns={"id": "link", "LV_D": "cars"}).set_index("link")
    traffic = {"path": table, "id": "nr", "table_id": "link", "columns": {"LV_D": "cars"}}
    assert (pieces_of(roads={"path": BARE.rename(columns={"ID": "NR"}), "traffic": traffic}) == joined).all()


def test_the_key_of_a_geopackage_can_be_the_id(tmp_path, joined):
    lines(*HALVES, fid=[7, 8]).to_file(path := tmp_path / "roads.gpkg")
    traffic = {"path": pd.DataFrame(ROWS[1:], columns=ROWS[0]), "id": "fid", "table_id": "id"}
    assert (pieces_of(roads={"path": path, "traffic": traffic}) == joined).all()


@pytest.mark.parametrize(
    ("layer", "table", "expected"),
    [
        (TRAFFIC, {"AADT": 9000, "HEAVY_PCT": 5}, {"AADT": 9000, "HEAVY_PCT": 5}),
        ({"AADT": 9, "HEAVY_PCT": 50}, TRAFFIC, TRAFFIC),
        ({"AADT": 9, "HEAVY_PCT": 5}, {"AADT": 9000}, {"AADT": 9000, "HEAVY_PCT": 5}),
        (TRAFFIC, by_period("LV", 5, 6, 7), TRAFFIC | by_period("LV", 5, 6, 7)),
        (TRAFFIC | by_period("LV_SPD", 90, 90, 90), {"SPEED": 30}, TRAFFIC | {"SPEED": 30}),
        (TRAFFIC | {"PVMT": "NL01"}, {"PVMT": None, "SPEED": 70}, TRAFFIC | {"PVMT": "NL01", "SPEED": 70}),
    ],
)
def test_the_table_replaces_what_it_gives_and_no_more(layer, table, expected):
    settings = {"path": road(ID=[1], **layer), "traffic": pd.DataFrame({"ID": [1], **table})}
    assert power_db(roads=settings) == same(power_db(roads=road(ID=[1], **expected)))
    assert_silent(findings(roads=settings))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (as_csv(rows=ROWS[:2]), ["no row for this id", "Feature 0 ('7')"]),
        (as_csv(rows=[*ROWS, ROWS[1]]), ["ids repeat", "lines 2 (8), 4 (8)"]),
        (as_csv().replace("310.5", "310,5"), ["line 2", "decimal commas"]),
        (as_csv().replace("310.5", ""), ["LV_D of traffic.csv", "empty", "Feature 1"]),
        (as_csv(";").replace("310.5", "310").replace("1200.0", "1.200"), ["decimals or thousands", "traffic.decimal"]),
        (as_csv().replace("id,", "link,"), ["no id column 'ID'", "roads.traffic.table_id"]),
        (as_csv().replace("LV_E", "LV_D"), ["'LV_D' appears twice"]),
        ("id,cars_day\n7,100\n8,100\n", ["no column of flows", 'LV_D = "cars_day"']),
        ("id,LV-D,SPEED\n7,100,50\n8,100,50\n", ["traffic.csv", 'LV_D = "LV-D"']),
        ("", ["traffic.csv", "no header row"]),
    ],
)
def test_a_faulty_table_gets_one_message_that_names_the_cause(text, words, tmp_path):
    (path := tmp_path / "traffic.csv").write_text(text, encoding="utf-8")
    only(findings(roads={"path": BARE, "traffic": path}).errors, *words)


def test_accents_that_matter_need_their_code_page(tmp_path):
    (path := tmp_path / "traffic.csv").write_text(as_csv().replace("street", "GROUP"), encoding="cp1252")
    only(findings(roads={"path": BARE, "traffic": path}).errors, "line 2", 'encoding = "cp1252"')
    assert_silent(findings(roads={"path": BARE, "traffic": {"path": path, "encoding": "cp1252"}}))


def test_rows_without_a_road_and_roads_without_a_row_are_pointed_out():
    table = pd.DataFrame({"ID": [1, 9], "SPEED": 30})
    warnings = findings(roads={"path": roads(*HALVES, ID=[1, 2]), "traffic": table}).warnings
    among(warnings, "1 row matches no road", "9")
    among(warnings, "keeps its own values", "Feature 1 ('2')")


def test_a_tunnel_needs_no_row():
    table = pd.DataFrame({"ID": [1], **TRAFFIC})
    assert_silent(findings(roads={"path": lines(*HALVES, ID=[1, 2], TUNNEL=[0, 1]), "traffic": table}))
