"""Following the advice of a refusal succeeds, and no command hides a warning."""

import json
import logging
import warnings

import pytest
from shapely import Point, box

import noisemap
from noisemap.config.loading import parse_assignments
from noisemap.outputs.report import write_report
from noisemap.workflows import check as check_module
from tests.helpers.command import save_project
from tests.helpers.inputs import among, findings, only
from tests.helpers.scenes import CRS, EAST, NORTH, layer, roads
from tests.helpers.village import houses, quick_project, village

AREA = [EAST - 50, NORTH, EAST + 50, NORTH + 100]
HOUSE = houses(box(0, 20, 10, 30), POP=2)
GRID = {"receivers.grid_step": 10, "receivers.area": AREA}
SMALLER = {"receivers.area": [EAST, NORTH, EAST + 50, NORTH + 50]}
POINT = {"receivers.path": layer(Point(0, 50))}

#: Settings that are refused, and for each piece of advice its words and the settings that follow it.
REFUSED_PROJECTS = [
    ({}, {"receivers.grid_step": GRID, "receivers.path": POINT, "give buildings": {"buildings": HOUSE}}),
    ({"buildings": HOUSE, "receivers.facades": False}, {"receivers.facades = true": {"receivers.facades": True}}),
    (
        GRID | {"limits.max_receivers": 99},
        {
            "aise limits.max_receivers": {"limits.max_receivers": 100},
            "raise receivers.grid_step": {"receivers.grid_step": 20},
            "smaller receivers.area": SMALLER,
        },
    ),
    (
        GRID | {"limits.max_raster_cells": 99},
        {"grid_step": {"receivers.grid_step": 20}, "the limit": {"limits.max_raster_cells": 100}, "smaller": SMALLER},
    ),
    (
        {"receivers.path": layer(Point(0, 50, -3)), "receivers.z": "height"},
        {'receivers.z = "ignore"': {"receivers.z": "ignore"}},
    ),
    (
        POINT | {"ground.path": layer(box(0, 0, 9, 9), G=1, MATERIAL="meadow 7")},
        {'ground.columns = { MATERIAL = "" }': {"ground.columns": {"MATERIAL": ""}}},
    ),
]


@pytest.mark.parametrize(("settings", "remedies"), REFUSED_PROJECTS)
def test_a_project_passes_once_the_advice_is_followed(settings, remedies):
    only(findings(noisemap.load_project(quick_project(), settings)).errors, *remedies)
    for remedy in remedies.values():
        assert findings(noisemap.load_project(quick_project(), settings | remedy)).errors == []


@pytest.mark.parametrize(
    ("text", "advice", "corrected"),
    [
        ('path = "C:\\data\\a.shp"', "'single quotes'", "path = 'C:\\data\\a.shp'"),
        ('path = "data\\roads.shp"', "with /", 'path = "data/roads.shp"'),
        ("path = a.shp", 'path = "roads.shp"', 'path = "roads.shp"'),
        ('path = "a"\nwidht = 1\n', "unknown key", 'path = "a"\n'),
        ('path = "a"\ngrid_step = 5', "'receivers.grid_step'", 'path = "a"\n[receivers]\ngrid_step = 5'),
        ('path = "a"\n[sources]\npath = "s"', "[[sources]]", 'path = "a"\n[[sources]]\npath = "s"'),
    ],
)
def test_a_project_file_loads_once_the_advice_is_followed(text, advice, corrected, tmp_path):
    (path := tmp_path / "project.toml").write_text(f"[roads]\n{text}\n")
    with pytest.raises(noisemap.InputError) as error:
        noisemap.load_project(path)
    assert advice in str(error.value)
    path.write_text(f"[roads]\n{corrected}\n")
    assert noisemap.load_project(path).roads.path


def test_the_key_that_is_suggested_can_be_set():
    with pytest.raises(noisemap.InputError, match=r"Did you mean 'sources\.0\.kind'"):
        noisemap.load_project(quick_project(), {"kind": "railway"})
    overrides = parse_assignments(["sources.0.path=a.shp", "sources.0.kind=railway", 'roads.columns.GROUP=""'])
    project = noisemap.load_project(quick_project(), overrides)
    assert (project.sources[0].kind, project.roads.columns) == ("railway", {"GROUP": ""})


@pytest.mark.parametrize(
    ("options", "advice", "followed"),
    [
        ({"receiver": 1}, "Use --at", {"at": (EAST, NORTH + 50)}),
        ({"at": (EAST + 5, NORTH + 25)}, "add --facade", {"at": (EAST + 5, NORTH + 25), "facade": True}),
        (
            {"at": (EAST + 480, NORTH + 50), "facade": True, "overrides": {"receivers.area": AREA}},
            "Widen receivers.area",
            {"at": (EAST + 480, NORTH + 50), "overrides": {"receivers.area": [*AREA[:2], EAST + 500, AREA[3]]}},
        ),
    ],
)
def test_explain_needs_no_receivers_and_its_advice_works(options, advice, followed, tmp_path):
    project = quick_project({"facades": False}, roads=roads(GROUP="東京"), buildings=HOUSE)
    with pytest.raises(noisemap.InputError, match=advice):
        noisemap.explain(project, out=tmp_path, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert noisemap.explain(project, out=tmp_path, **followed).sources["source"].tolist() == ["東京"]


@pytest.mark.parametrize(
    ("options", "advice", "followed"),
    [
        ({"major": ["motorwy"]}, "'motorway'", {"major": ["motorway"]}),
        ({"dataset": "roads"}, "'major-railways'", {"dataset": "major-railways"}),
        (
            {"dataset": "agglomerations", "source_id": "A"},
            "--agglomeration",
            {"source_id": None, "agglomerations": {"A": []}},
        ),
        (
            {"agglomerations": {"A": ["West"], "B": []}},
            "ID=DISTRICT",
            {"agglomerations": {"A": ["West"], "B": ["East"]}},
        ),
        ({"reporting_round": 2026}, "2032", {"reporting_round": 2032}),
        ({"year": 26}, "such as 2026", {"year": 2026}),
    ],
)
def test_an_export_succeeds_once_the_advice_is_followed(options, advice, followed, tmp_path_factory, tmp_path):
    with pytest.raises(noisemap.InputError, match=advice):
        noisemap.export_reportnet(village(tmp_path_factory), tmp_path, **options)
    assert noisemap.export_reportnet(village(tmp_path_factory), tmp_path, **options | followed).path.is_file()


def test_a_batch_runs_once_the_advice_is_followed(tmp_path, cli):
    settings = {"receivers.grid_step": 0, "receivers.margin": 9, "propagation.check_error": False}
    save_project(tmp_path, settings, roads=roads(), receivers=layer(Point(0, 50)))
    path, top, scenario = tmp_path / "s.toml", 'project = "project.toml"\n', "ground.default_g = 1\n"
    for text, advice in (
        (f"[scenarios.soft]\n{scenario}", top.strip()),
        (top, "such as [scenarios.slower]"),
        (top + scenario, "[scenarios.NAME]"),
    ):
        path.write_text(text)
        assert advice in cli("batch", path, "--out", tmp_path / "out")[2]
    path.write_text(f"{top}[scenarios.soft]\n{scenario}")
    status, _, said = cli("batch", path, "--out", tmp_path / "out", "--progress", "none")
    assert status == 0
    for name in ("base", "soft"):
        among(said.split("\n"), f"Warning: {name}: receivers.margin has no effect")


def test_no_command_hides_a_warning_or_replaces_an_input(tmp_path, cli):
    settings = {"receivers.grid_step": 0, "receivers.margin": 9, "propagation.check_error": False}
    roads().to_file(tmp_path / "roads.json", driver="GeoJSON")
    project = save_project(tmp_path, settings | {"roads.path": "roads.json"}, receivers=layer(Point(0, 50)))
    for command in (["run", project, "--progress", "none"], ["explain", project, "--receiver", 1, "--json"]):
        assert cli(*command)[::2] == (0, "Warning: receivers.margin has no effect, since there is no grid.\n")
    line = ["cut", project, "--from", EAST, NORTH, "--to", EAST, NORTH + 50, "--crs", CRS, "--out"]
    assert "it is an input" in cli(*line, tmp_path / "roads.json")[2]
    assert cli(*line, tmp_path / "section.json")[0] == 0


def test_what_libraries_say_to_programmers_does_not_reach_the_command_line(folder, cli, monkeypatch, recwarn, caplog):
    def noisy():
        warnings.warn("a library's remark", FutureWarning, stacklevel=1)
        logging.getLogger("matplotlib.font_manager").warning("another")
        return 1

    monkeypatch.setattr("sys.warnoptions", [])
    monkeypatch.setattr(check_module, "available_cores", noisy)
    assert cli("check", folder / "project.toml")[0] == 0
    assert (len(recwarn), caplog.records) == (0, [])


def test_the_records_are_shown_by_check_and_in_the_report(tmp_path, cli):
    points = layer(Point(0, 50), None, Point(9, 50))
    project = save_project(tmp_path, {"receivers.grid_step": 0}, roads=roads(), receivers=points)
    records = json.loads(cli("check", project, "--json")[1])["records"]
    ((reason, count),) = records[-1]["left_out"].items()
    assert (records[-1]["total"], records[-1]["used"], count) == (3, 2, 1)
    assert f"Read receivers.gpkg: 2 of 3 records used. Left out: 1 {reason}.\n" in cli("check", project)[1]

    result = noisemap.run(project, workers=1)
    assert result.record["records"] == records == noisemap.check(project).records
    assert f"<div>1 {reason}</div>" in (result.folder / "report.html").read_text(encoding="utf-8")
    write_report(result.folder, {key: value for key, value in result.record.items() if key != "records"})
    assert "Records read" not in (result.folder / "report.html").read_text(encoding="utf-8")
