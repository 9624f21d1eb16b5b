"""Problems keep their codes and fields on the way from a reader to the user."""

import json
import pickle

import noisemap
from gis_io.errors import InputError
from gis_io.problems import Problems
from tests.helpers.inputs import findings, hamlet, houses, project_of


def test_an_error_is_one_problem_whatever_its_text_holds():
    problems, message = Problems(), "two\nlines: roads.shp: there is no such file."
    with problems.collecting():
        raise InputError(message, code="missing-file")
    assert [(problem.code, str(problem)) for problem in problems.fatal] == [("missing-file", message)]


def test_an_error_keeps_its_problems_on_the_way_from_a_worker():
    error = InputError.of([*InputError("one", code="missing-file").problems, *InputError("two").problems])
    copy = pickle.loads(pickle.dumps(error))
    assert (str(copy), [problem.code for problem in copy.problems]) == ("one\ntwo", ["missing-file", "invalid-input"])


def test_each_faulty_column_mapping_is_a_problem_of_its_own():
    buildings = {"path": houses(), "columns": {"HEIGHT": "absent", "COLOUR": "POP"}}
    found = findings(project_of(hamlet() | {"buildings": buildings}))
    assert [problem.code for problem in found.fatal] == ["missing-column", "unknown-column"]


def test_check_gives_the_code_of_each_message_and_each_feature(tmp_path):
    found = noisemap.check(project_of(hamlet() | {"buildings": houses(POP=[-7, 3], HEIGHT=[9, 400])}), tmp_path)
    assert [problem["message"] for problem in found.details] == found.warnings + found.errors
    assert {"feature": "0", "field": "POP", "code": "out-of-range"} in (
        found.problems[["feature", "field", "code"]].to_dict("records")
    )


def test_the_plugin_is_told_which_default_would_mend_a_problem(tmp_path, cli):
    hamlet()["roads"].to_file(tmp_path / "roads.gpkg")
    houses().drop(columns="HEIGHT").to_file(tmp_path / "houses.gpkg")
    (tmp_path / "project.toml").write_text('roads = "roads.gpkg"\nbuildings = "houses.gpkg"\n')
    status, printed, _ = cli("--json-problems", "run", tmp_path / "project.toml", "--progress=none")
    (problem,) = json.loads(printed)["problems"]
    assert (status, problem["code"], problem["default_for"]) == (2, "missing-column", "HEIGHT")
