"""The file for Reportnet, against the templates and against the run that it is made from."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio
import pytest
import shapely
from shapely import box
from typer.testing import CliRunner

import noisemap
from noisemap.cli import app
from noisemap.outputs.compliance import departures, rounded
from noisemap.workflows.reportnet import recombine, submission
from noisemap.workflows.reportnet.export import export_reportnet
from noisemap.workflows.reportnet.template import DATASETS
from tests.helpers.scenes import layer
from tests.helpers.shared import SHARED, needs_shared
from tests.helpers.village import houses, machine, quick_project, village, village_project

ROAD_CONTOURS = "NoiseContours_majorRoadsIncludingAgglomeration_"
BANDS = {
    "lden": ["Lden5559", "Lden6064", "Lden6569", "Lden7074", "LdenGreaterThan75"],
    "lnight": ["Lnight5054", "Lnight5559", "Lnight6064", "Lnight6569", "LnightGreaterThan70"],
}


@pytest.fixture
def result(tmp_path_factory):
    return village(tmp_path_factory)


def table(export, name):
    return pyogrio.read_dataframe(export.path, layer=name)


def people_in(values, indicator):
    return values.set_index("noiseLevel")["exposedPeople"][BANDS[indicator]].tolist()


def reported(result, source, indicator, districts=None, quantity="people"):
    """Return the run's own counts in the five bands that Annex VI asks for."""
    rows = result.layer("exposure_by_district_and_source")
    rows = rows[(rows["source"] == source) & (rows["indicator"] == indicator)]
    rows = rows if districts is None else rows[rows["district"].isin(districts)]
    return rows.groupby("low_db")[quantity].sum().to_numpy()[-5:]


def structure(path):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as file:
        contents = set(file.execute("SELECT table_name, data_type FROM gpkg_contents"))
        return {
            "version": file.execute("PRAGMA user_version").fetchone()[0] // 100,
            "contents": contents,
            "geometry": set(file.execute("SELECT * FROM gpkg_geometry_columns")),
            "columns": {name: {row[1:3] for row in file.execute(f"PRAGMA table_info({name})")} for name, _ in contents},
            "code lists": set(file.execute("SELECT tableName, propertyName, codelist FROM CodelistProperties")),
            "defaults": file.execute("SELECT * FROM DatasetDefaultProperties").fetchall(),
        }


@needs_shared
@pytest.mark.parametrize("dataset", DATASETS)
def test_the_file_follows_the_template(result, tmp_path, dataset):
    export = export_reportnet(result, tmp_path, dataset=dataset, reporting_round=2022)
    assert structure(export.path) == structure(SHARED / "data" / "reportnet" / export.path.name)


@pytest.mark.parametrize(("count", "expected"), [(49, 0), (50, 100), (250, 300), (5150, 5200), (5249, 5200)])
def test_halves_are_rounded_up(count, expected):
    assert rounded(count, 100) == expected


def test_major_roads_leave_agglomerations_out_of_the_bands_but_not_out_of_the_totals(result, tmp_path):
    export = export_reportnet(result, tmp_path, major=["motorway"], agglomerations={"AG_1": ["West"]}, unit="DE21")
    values = table(export, "ExposureValue")
    assert set(values["ESTATUnitCode"]) == {"DE21"}
    for indicator in BANDS:
        outside = reported(result, "motorway", indicator, ["East", "(no district)"])
        assert 0 < outside.sum() < reported(result, "motorway", indicator).sum()
        assert people_in(values, indicator) == pytest.approx(outside, abs=0.5)
    totals = values.query("exposureType == 'mostExposedFacadeIncludingAgglomeration'")
    assert totals["noiseLevel"].tolist() == ["LdenEqualHigher55", "LdenEqualHigher65", "LdenEqualHigher75"]
    for column, quantity, slack in (
        ("exposedPeople", "people", 0.5),
        ("exposedDwellings", "dwellings", 0.5),
        ("exposedSchools", "schools", 0),
        ("exposedArea", "area_km2", 1e-6),
    ):
        bands = reported(result, "motorway", "lden", quantity=quantity)
        assert totals[column].tolist() == pytest.approx([bands[n:].sum() for n in (0, 2, 4)], abs=slack)
    assert values.drop(totals.index)[["exposedArea", "exposedDwellings"]].isna().all(axis=None)


def test_a_map_that_is_all_agglomeration_has_nobody_in_the_major_roads_bands(result, tmp_path):
    values = table(export_reportnet(result, tmp_path, agglomerations={"AG_1": []}, level="country"), "ExposureValue")
    assert people_in(values, "lden") == [0] * 5
    assert values["exposedPeople"].max() == rounded(reported(result, "all road", "lden").sum())


def test_districts_are_the_units_and_people_outside_them_are_not_lost(result, tmp_path):
    export = export_reportnet(result, tmp_path, source_id="RD_1", link="https://example.org/map")
    units, values = (
        table(export, "ExposureMajorRoad").fillna(""),
        table(export, "ExposureValue").fillna({"ESTATUnitCode": ""}),
    )
    assert units["ESTATUnitCode"].tolist() == ["West", "East", ""]
    described = units[["reportingLevel", "roadIdIdentifier", "referenceLink"]].drop_duplicates()
    assert described.to_numpy().tolist() == [["LAU", "RD_1", "https://example.org/map"]]
    assert units["computationAndMeasurementMethod"][0].startswith("CNOSSOS-EU")
    assert "median" in units["receiverPointsInDwelling"][0]
    for code, district in (("West", "West"), ("", "(no district)")):
        expected = reported(result, "all road", "lden", [district])
        assert people_in(values[values["ESTATUnitCode"] == code], "lden") == pytest.approx(expected, abs=0.5)
    assert any("in no district" in warning for warning in export.warnings)


@pytest.mark.parametrize("indicator", BANDS)
def test_contours_are_the_runs_own_in_the_european_crs(result, tmp_path, indicator):
    ours = table(export_reportnet(result, tmp_path, major=["motorway"]), ROAD_CONTOURS + indicator.title())
    theirs = result.layer("contours_by_source").query("source == 'motorway' and indicator == @indicator")
    assert (ours.crs.to_epsg(), set(ours.geom_type), ours.is_valid.all()) == (3035, {"Polygon"}, True)
    assert set(ours["source"]) == {"majorRoadsIncludingAgglomeration"}
    assert set(ours["category"]) == set(BANDS[indicator])
    for code, low in zip(BANDS[indicator], np.arange(5) * 5 + int(BANDS[indicator][0][-4:-2]), strict=True):
        back = ours[ours["category"] == code].to_crs(theirs.crs).union_all()
        assert back.symmetric_difference(theirs[theirs["low_db"] == low].union_all()).area < 0.001 * back.area


def test_agglomerations_get_every_kind_of_source_and_contours_cut_to_their_ground(result, tmp_path):
    options = {
        "dataset": "agglomerations",
        "major": ["motorway"],
        "agglomerations": {"AG_W": ["West"], "AG_E": ["East"]},
    }
    export = export_reportnet(result, tmp_path, **options)
    values = table(export, "ExposureValueInAgglomeration").groupby(["agglomerationIdIdentifier", "noiseSource"])
    sources = {"Road": "all road", "MajorRoad": "motorway", "Railway": "line", "Industry": "plant"}
    assert len(values) == len(table(export, "ExposureAgglomeration")) == 2 * (len(sources) + 1)
    for code, source in sources.items():
        own = values.get_group(("AG_E", f"agglomeration{code}"))
        assert people_in(own, "lnight") == pytest.approx(reported(result, source, "lnight", ["East"]), abs=0.5)
    together = values.get_group(("AG_W", "agglomerationAllSources"))
    expected = result.layer("exposure_by_district").query("district == 'West' and indicator == 'lden'")["people"]
    assert people_in(together, "lden") == pytest.approx(expected[-5:].tolist(), abs=0.5)
    assert set(together["descriptionAllSources"]) == {"road, railway, industry"}

    ground = layer(box(-150, -50, 150, 150)).geometry[0]
    loud = result.layer("contours_by_source").query("source == 'all road' and indicator == 'lden' and low_db >= 55")
    drawn = table(export, "NoiseContours_roadsInAgglomeration_Lden").to_crs(loud.crs)
    assert drawn.area.sum() == pytest.approx(loud.intersection(ground).area.sum(), rel=1e-4)
    assert drawn.area.sum() < 0.9 * loud.area.sum()
    assert table(export, "NoiseContours_airportsInAgglomeration_Lden").empty


def test_groups_added_up_afterwards_match_a_run_that_had_them_as_one(result, run, tmp_path, monkeypatch):
    monkeypatch.setattr(recombine, "_BUILDINGS_AT_A_TIME", 4)
    monkeypatch.setattr(recombine, "_WINDOW", 16)
    joined = run(village_project(groups=("motorway", "minor", "minor")))
    added = export_reportnet(result, tmp_path / "added.gpkg", major=["trunk", "lane"], all_bands=True)
    direct = export_reportnet(joined, tmp_path / "direct.gpkg", major=["minor"], all_bands=True)
    ours, theirs = (table(export, "ExposureValue") for export in (added, direct))
    assert "Lnight4044" in set(ours["noiseLevel"])
    assert ours[["ESTATUnitCode", "noiseLevel"]].equals(theirs[["ESTATUnitCode", "noiseLevel"]])
    # The two runs sample their paths differently, so a facade or a cell at an edge may change band.
    for column in ("exposedPeople", "exposedArea"):
        assert (ours[column] - theirs[column]).abs().sum() < 0.1 * theirs[column].sum()  # regression bound

    # Against the stored levels there is no such slack.
    facades, buildings = result.facades, result.buildings.set_index("building")
    lden = 10 * np.log10(10 ** (facades["lden_trunk"] / 10) + 10 ** (facades["lden_lane"] / 10))
    exposed = 0
    for building, levels in lden.groupby(facades["building"]):
        used = levels.nlargest(1 if buildings["rule"][building] == "most_exposed" else len(levels) // 2)
        exposed += buildings["people"][building] * (used >= 55).mean()
    assert ours.query("noiseLevel == 'LdenEqualHigher55'")["exposedPeople"].sum() == pytest.approx(exposed, abs=1.5)
    areas = [table(export, ROAD_CONTOURS + "Lden").dissolve("category").area for export in (added, direct)]
    assert (areas[0] - areas[1]).abs().sum() < 0.03 * areas[1].sum()  # regression bound
    assert shapely.is_valid(table(added, ROAD_CONTOURS + "Lden").geometry).all()


def test_the_shortest_command_works_from_a_project_file_and_says_what_it_assumed(result, tmp_path):
    shutil.copytree(result.folder, tmp_path / "results")
    (tmp_path / "project.toml").touch()
    done = CliRunner().invoke(app, ["export-reportnet", str(tmp_path / "project.toml")])
    assert done.exit_code == 0, done.output
    assert (tmp_path / "results" / "MajorRoads-StrategicNoiseMaps.gpkg").is_file()
    for said in ("Every road is a major road: 'motorway', 'trunk', 'lane'", "are LAU codes", "round due in", "draft"):
        assert said in done.output


def test_every_option_reaches_the_file(result, tmp_path):
    path = tmp_path / "new" / "rail.gpkg"
    options = "--dataset major-railways --major line --agglomeration A=West,East --level nuts3 --unit DE212 "
    options += "--units-title NUTS2024 --units-link n.example --source-id RL_1 --round 2032 --year 2030 "
    options += "--link m.example --all-bands"
    done = CliRunner().invoke(app, ["export-reportnet", str(result.folder), "--out", str(path), *options.split()])
    assert done.exit_code == 0, done.output
    assert "Assumed" not in done.output
    unit, values, edition, defaults = (
        pyogrio.read_dataframe(path, layer=name)
        for name in ("ExposureMajorRailway", "ExposureValue", "ESTATUnitReference", "DatasetDefaultProperties")
    )
    assert unit.iloc[0, [0, 1, 2, 5]].tolist() == ["NUTS3", "DE212", "RL_1", "m.example"]
    assert edition.iloc[0, :2].tolist() == ["NUTS2024", "n.example"]
    assert defaults["defaultValue"][1:5].str[:4].tolist() == ["2030", "2030", "2032", "2037"]
    assert (
        values.query("exposureType == 'mostExposedFacade' and noiseLevel.str.contains('Lden')")["exposedPeople"].sum()
        == 40
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"major": ["motorwy"]}, "Did you mean 'motorway'"),
        ({"major": ["plant"]}, "no road or railway group 'plant'"),
        ({"dataset": "roads"}, "Choose from 'major-roads'"),
        ({"agglomerations": {"A": ["Wst"]}}, "Did you mean 'West'"),
        ({"agglomerations": {"A": ["West"], "B": ["East, West"]}}, "two agglomerations"),
        ({"agglomerations": {"A": ["West"], "B": []}}, "write ID=DISTRICT"),
        ({"dataset": "agglomerations", "source_id": "RD_1"}, "use --agglomeration"),
        ({"level": "NUTS4"}, "no level 'NUTS4'"),
        ({"reporting_round": 2026}, "no round is due in 2026"),
        ({"year": 26}, "not a year"),
    ],
)
def test_a_wrong_choice_is_refused(result, tmp_path, options, message):
    with pytest.raises(noisemap.InputError, match=message):
        export_reportnet(result, tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_a_run_that_departs_from_the_law_needs_force_and_is_marked(run):
    buildings = houses(box(0, 20, 10, 30), POP=4)
    result = run(
        quick_project({"height": 1.5}, engine="harmonoise", buildings=buildings, emission={"coefficients": 2015})
    )
    with pytest.raises(noisemap.InputError, match=r"accepts only CNOSSOS-EU.*1.5 m high.*replaced in 2021.*--force"):
        export_reportnet(result)
    export = export_reportnet(result, force=True)
    assert sum("not fit to submit" in warning for warning in export.warnings) == 3
    assert table(export, "ExposureMajorRoad")["computationAndMeasurementMethod"][0].startswith("NOT the method")
    unknown = table(export, "ExposureValue")[["exposedArea", "exposedDwellings", "exposedSchools"]]
    assert unknown.isna().all(axis=None)


def test_the_weather_of_a_few_hours_departs_from_the_law(result):
    settings = result.record["settings"]
    assert departures(settings) == []
    (reason,) = departures(settings | {"weather": settings["weather"] | {"profiles": {"path": "wrfout.nc"}}})
    assert "profiles" in settings["weather"] and "average year" in reason


def test_local_metres_are_refused_even_with_force(run):
    result = run(quick_project(crs="local", buildings=houses(box(0, 20, 10, 30), POP=4)))
    with pytest.raises(noisemap.InputError, match="local metres"):
        export_reportnet(result, force=True)


def test_industry_alone_gives_an_agglomeration_with_quiet_facades_and_a_warning_if_half_mapped(run):
    exposure = {"quiet_facades": True, "districts": layer(box(-200, -50, 200, 150), NAME="Town")}
    receivers = {"area": tuple(layer(box(-200, -50, 200, 50)).total_bounds)}
    buildings = houses(box(-60, 15, 60, 30), HEIGHT=25, POP=100)
    result = run(quick_project(receivers, sources=[machine((0, 0), power=100)], buildings=buildings, exposure=exposure))
    export = export_reportnet(result, agglomerations={"AG_1": ["Town"]}, level="LAU")
    values = table(export, "ExposureValueInAgglomeration")
    assert values[["noiseSource", "ESTATUnitCode"]].drop_duplicates().to_numpy().tolist() == [
        ["agglomerationIndustry", "Town"]
    ]
    quiet, everyone = (
        people_in(values[values["exposureType"] == kind], "lden") for kind in ("withQuietFacade", "mostExposedFacade")
    )
    assert quiet == everyone != [0] * 5
    assert any("Only 50% of 'Town'" in warning for warning in export.warnings)
    with pytest.raises(noisemap.InputError, match='no source has kind = "road"'):
        export_reportnet(result, dataset="major-roads")


def test_only_an_earlier_export_is_replaced_and_only_by_a_whole_file(result, tmp_path, monkeypatch):
    before = (result.folder / "results.gpkg").read_bytes()
    with pytest.raises(noisemap.InputError, match="not an earlier export"):
        export_reportnet(result, result.folder / "results.gpkg")
    assert (result.folder / "results.gpkg").read_bytes() == before

    export_reportnet(result, tmp_path, unit="first")
    export = export_reportnet(result, tmp_path, unit="second")
    assert table(export, "ExposureMajorRoad")["ESTATUnitCode"].tolist() == ["second"]
    before = export.path.read_bytes()
    monkeypatch.setattr(submission, "valid_parts", lambda shapes: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        export_reportnet(result, tmp_path, unit="third")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_folder_without_results_is_explained(tmp_path):
    (tmp_path / "project.toml").touch()
    for path, message in ((tmp_path, "Give the folder that"), (tmp_path / "project.toml", "no results beside it")):
        with pytest.raises(noisemap.InputError, match=message):
            export_reportnet(path)
