"""What was written for a release, or stored by it, keeps working. tests/data/releases/README.md describes the data."""

import json
import pkgutil
import runpy
import shutil
import tomllib

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio

import noisemap
from tests.helpers import ROOT
from tools.record_release import (
    breaks,
    describe_command,
    describe_name,
    describe_project_keys,
    describe_reference_run,
    key_paths,
    run_command,
)

RELEASES = sorted(path for path in (ROOT / "tests" / "data" / "releases").iterdir() if path.is_dir())
INDICATORS = ["lday", "levening", "lnight", "lden"]
#: Levels are summed in single precision, whose rounding depends on the processor.
ROUNDING_DB = 0.01
#: The table of the project file that reads the columns under each heading of docs/columns.md. A directivity table has
#: none, so the stored scene reads one.
TABLES = {
    "Roads": "roads",
    "Sources": "sources.0",
    "Buildings": "buildings",
    "Barriers": "barriers",
    "Ground": "ground",
    "Terrain": "terrain",
    "Receivers": "receivers",
    "Census": "exposure.census",
    "Districts": "exposure.districts",
}


def read_json(path):
    return json.loads(path.read_bytes())


def parse_events(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    shutil.unpack_archive(release / "results.zip", tmp_path / "stored")
    return noisemap.Result(tmp_path / "stored")


@pytest.fixture(scope="module")
def fresh_events(release, tmp_path_factory):
    out = tmp_path_factory.mktemp("fresh")
    done = run_command("run", release / "scene" / "project.toml", "--out", out, "--progress", "json", "--workers", "1")
    assert done.returncode == 0, done.stderr
    return parse_events(done.stdout)


@pytest.fixture
def fresh(fresh_events):
    return noisemap.Result(fresh_events[-1]["folder"])


def test_python_names_keep_their_arguments_and_members(release):
    released = read_json(release / "python.json")
    assert list(breaks(released, {name: describe_name(name) for name in released})) == []
    exported = {name.removeprefix("noisemap.") for name in released if name.startswith("noisemap.")}
    assert exported | {"__version__"} <= set(noisemap.__all__)


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda a, b=1, new=0, *, newer=0, c=2: None, False),
        (lambda a=0, b=1, c=2: None, False),
        (lambda a, b=1: None, True),
        (lambda renamed, b=1, *, c=2: None, True),
        (lambda a, new=0, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, b=1, *, c=2, new: None, True),
        (lambda a, b=1, *, c=3: None, True),
    ],
)
def test_only_additions_to_a_signature_count_as_compatible(monkeypatch, function, is_broken):
    monkeypatch.setattr(noisemap, "released", lambda a, b=1, *, c=2: None, raising=False)
    monkeypatch.setattr(noisemap, "current", function, raising=False)
    assert any(breaks(describe_name("noisemap.released"), describe_name("noisemap.current"))) == is_broken


def test_the_manuals_example_of_the_wave_solvers_runs(release):
    assert np.isfinite(runpy.run_path(release / "wave_example.py")["solution"].excess_db).all()


def test_commands_keep_their_arguments_and_flags(release):
    assert list(breaks(read_json(release / "commands.json"), describe_command())) == []


def test_the_entry_point_prints_the_version(monkeypatch, capsys):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["scripts"]
    assert scripts["noisemap"] == "noisemap.cli:main"
    monkeypatch.setattr("sys.argv", ["noisemap", "--version"])
    with pytest.raises(SystemExit, match=r"^0$"):
        pkgutil.resolve_name(scripts["noisemap"])()
    assert capsys.readouterr().out == f"noisemap {noisemap.__version__}\n"


def test_bad_input_has_status_2_and_an_error_event(tmp_path):
    assert run_command("run", "--no-such-flag").returncode == 2
    done = run_command("run", tmp_path / "missing.toml", "--progress", "json")
    (event,) = parse_events(done.stdout)
    assert (done.returncode, event["event"]) == (2, "error")
    assert "missing.toml" in event["message"]


def test_progress_events_keep_their_keys_and_stages(release, fresh_events):
    def keys(events):
        return {(event["event"], event.get("stage"), key) for event in events for key in event}

    assert keys(parse_events((release / "events.jsonl").read_text(encoding="utf-8"))) <= keys(fresh_events)


def test_project_keys_keep_their_defaults_and_allowed_values(release):
    assert list(breaks(read_json(release / "project_keys.json"), describe_project_keys())) == []


def test_the_sample_projects_load(release):
    paths = sorted(release.glob("samples/*/project.toml"))
    assert {noisemap.load_project(path).roads.path.name for path in paths} == {"roads.shp"}


def test_the_sample_scenarios_load(release, tmp_path):
    """The layers are not stored, so each run gets as far as looking for them."""
    path, events = release / "samples" / "town" / "scenarios.toml", []
    summary = noisemap.batch(path, tmp_path, progress=events.append)
    names = ["base", *tomllib.loads(path.read_text(encoding="utf-8"))["scenarios"]]
    assert summary["name"].tolist() == names
    assert summary["message"].str.contains("roads.shp").all()
    assert [event["name"] for event in events if event["event"] == "job" and event["message"]] == names


@pytest.mark.parametrize(("heading", "table"), TABLES.items())
def test_input_columns_keep_their_names(release, tmp_path, heading, table):
    """Mapping a column that the table does not have is an error, so only the name added here may be refused."""
    names = [*read_json(release / "columns.json")[heading], "NO_SUCH_COLUMN"]
    overrides = {"exposure.census": "buildings.geojson", f"{table}.columns": dict.fromkeys(names, "")}
    errors = noisemap.check(release / "scene" / "project.toml", tmp_path, overrides=overrides).errors
    assert {name for name in names for error in errors if f"columns: '{name}'" in error} == {"NO_SUCH_COLUMN"}


def test_sections_with_every_key_are_accepted(release):
    """All sections are read before any is solved, so an empty one at the end saves solving them."""
    sections = read_json(release / "sections.json")
    with pytest.raises(noisemap.InputError, match=r"\('empty'\)"):
        noisemap.solve_sections([*sections, {"name": "empty"}])


def test_a_solved_section_keeps_its_keys_and_levels(release):
    released = read_json(release / "solved_section.json")
    (solved,) = noisemap.solve_sections(read_json(release / "sections.json")[0], "cnossos")
    assert released.keys() <= solved.keys()
    assert solved["excess_db"] == pytest.approx(released["excess_db"], abs=ROUNDING_DB)


def test_a_stored_result_opens_whole(stored):
    assert stored.record == read_json(stored.folder / "run.json")
    assert stored.warnings == stored.record["warnings"] != []
    for name in stored.record["layers"]:
        written = pyogrio.read_dataframe(stored.folder / "results.gpkg", layer=name)
        assert len(written), name
        pd.testing.assert_frame_equal(stored.layer(name)[written.columns], written)
    assert stored.receivers["name"].tolist() == ["garden", "yard", "indoors"]
    assert stored.receivers["lden"].notna().tolist() == [True, True, False]
    assert stored.buildings.sort_values("building")["people"].tolist() == [240, 3, 0]
    assert stored.facades["people_lden"].sum() == pytest.approx(243)
    assert stored.exposure.groupby("indicator")["people"].sum().tolist() == pytest.approx([243, 243])


def test_a_stored_result_compares_with_a_fresh_run(stored, fresh, tmp_path):
    change = noisemap.compare(stored, fresh, tmp_path / "change")
    assert change.warnings == []
    np.testing.assert_allclose(change.exposure[["people_change", "dwellings_change", "area_km2_change"]], 0, atol=1e-6)
    points = pd.read_csv(change.folder / "receivers_change.csv")
    for name in INDICATORS:
        assert points[f"{name}_change"].abs().max() < ROUNDING_DB
        with rasterio.open(change.folder / f"{name}_difference.tif") as raster:
            assert np.abs(raster.read(1)).max() < ROUNDING_DB


@pytest.mark.parametrize(("major", "source"), [(["trunk"], "trunk"), (["trunk", "lane"], "all road")])
def test_a_stored_result_exports(stored, tmp_path, major, source):
    export = noisemap.export_reportnet(stored.folder, tmp_path, dataset="major-roads", major=major, unit="DE21")
    values = pyogrio.read_dataframe(export.path, layer="ExposureValue")
    people = values.query("exposureType == 'mostExposedFacade'").set_index("noiseLevel")["exposedPeople"]
    table = stored.layer("exposure_by_source")
    counted = table[table["source"] == source].query("indicator == 'lden' and low_db >= 55")["people"]
    bands = ["Lden5559", "Lden6064", "Lden6569", "Lden7074", "LdenGreaterThan75"]
    assert counted.sum() > 100
    assert people[bands].tolist() == pytest.approx(counted.tolist(), abs=0.5)


def test_a_run_into_a_stored_folder_replaces_its_results(release, stored):
    assert any((stored.folder / "tiles").iterdir())
    before, finished = stored.receivers, stored.record["finished"]
    result = noisemap.run(release / "scene" / "project.toml", stored.folder, workers=1)
    assert result.record["finished"] != finished
    np.testing.assert_allclose(result.receivers[INDICATORS], before[INDICATORS], atol=ROUNDING_DB)


def test_a_fresh_run_writes_all_that_a_stored_one_has(stored, fresh):
    assert set(stored.record["outputs"]) <= {path.name for path in fresh.folder.iterdir()}
    assert key_paths(stored.record) - key_paths(fresh.record) == set()
    for name in stored.record["layers"]:
        old, new = stored.layer(name), fresh.layer(name)
        assert list(breaks(dict(old.dtypes), dict(new.dtypes), name)) == []
    for path in stored.folder.glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(fresh.folder / path.name)), path.name
    old, new = (pd.read_excel(result.folder / "exposure.xlsx", sheet_name=None) for result in (stored, fresh))
    assert [name for name in old if not set(old[name]) <= set(new.get(name, ()))] == []


def test_the_reference_engine_writes_all_that_it_did(release):
    assert list(breaks(read_json(release / "reference_run.json"), describe_reference_run(release))) == []
