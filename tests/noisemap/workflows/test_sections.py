import json
import re

import numpy as np
import pytest
from matplotlib.image import imread

from gis_io.errors import InputError
from noisemap import solve_sections
from noisemap.cli.section_table import run_sections
from tests.helpers import ROOT

GRASS = {"name": "grass", "x": [0, 10, 60], "z": [0, 0, 0], "ground": [None, 200], "source_height": 0.3,
         "receiver_height": 2, "max_frequency": 500}  # fmt: skip
SCREEN = {"x": 12, "height": 3}
BEHIND = {"x": -8, "height": 4}


def levels(solver="harmonoise", **changes):
    return np.array(solve_sections([GRASS | changes], solver)[0]["excess_db"])


@pytest.fixture
def file(tmp_path):
    def write(*sections, encoding="utf-8"):
        path = tmp_path / "sections.json"
        path.write_text(json.dumps(list(sections), ensure_ascii=False), encoding=encoding)
        return path

    return write


def test_json_lists_each_section_by_each_solver(file, capsys):
    run_sections(file(GRASS | {"expected": [1]}, GRASS | {"name": "b"}), ["harmonoise,CNOSSOS"], True, None)
    printed = json.loads(capsys.readouterr().out)
    assert [(row["name"], row["solver"]) for row in printed] == [
        (name, solver) for name in ("grass", "b") for solver in ("harmonoise", "cnossos")
    ]
    assert printed[0]["frequencies"] == pytest.approx(10 ** (np.arange(14, 28) / 10), abs=1e-4)
    assert printed[1]["frequencies"] == [63, 125, 250, 500]
    assert printed[0]["excess_db"][0] == pytest.approx(6, abs=0.2)


def test_a_name_stays_text_in_the_table_and_the_picture(file, tmp_path, capsys):
    name = r"[red]Straße[/x] $\oops{$"
    run_sections(file(GRASS | {"name": name}, encoding="utf-16"), [], False, tmp_path / "new" / "a.png")
    printed = capsys.readouterr().out
    assert name in printed
    assert f"{levels()[-1]:.1f}" in printed.split("500")[-1]
    assert imread(tmp_path / "new" / "a.png").std() > 0.05


def test_a_screen_is_the_same_however_it_is_given():
    line = {"x": [0, 10, 12, 12, 12, 60], "z": [0, 0, 0, 3, 0, 0], "ground": [None, 200, None, None, 200]}
    assert levels(screens=[SCREEN]) == pytest.approx(levels(**line), abs=1e-3)
    box = {"outline": [[11, -1], [11, 3], [13, 3], [13, -1]]}
    assert levels(obstacles=[box]) == pytest.approx(levels(screens=[SCREEN | {"thickness": 2}]), abs=1e-3)


def test_two_part_ground_is_two_segments():
    ground = {"model": "two_part", "x": 10, "blend": 0.02, "near": {"model": "rigid"}, "far": "grass"}
    assert levels(x=[0, 60], z=[0, 0], ground=[ground]) == pytest.approx(levels())


@pytest.mark.parametrize("solver", ["harmonoise", "cnossos"])
def test_a_tall_wall_behind_the_source_adds_its_image(solver):
    rigid = {"ground": [None, None], "source_height": 0.01}
    gain = levels(solver, screens=[BEHIND | {"height": 40}], **rigid) - levels(solver, **rigid)
    assert gain[2:] == pytest.approx(10 * np.log10(1 + (60 / 76) ** 2), abs=0.1)  # regression bound


@pytest.mark.parametrize(
    ("solver", "change"),
    [
        ("harmonoise", {"ground": ["porous asphalt", "forest_humus"]}),
        ("harmonoise", {"ground": [None, {"model": "mixed", "grass_share": 0.4}]}),
        ("harmonoise", {"weather": {"a": 1}}),
        ("harmonoise", {"weather": {"b": 0.1}}),
        ("harmonoise", {"turbulence": 1e-4}),
        ("harmonoise", {"receiver_height_sd": 1.5}),
        ("harmonoise", {"source_height_sd": 0.3}),
        ("harmonoise", {"angle": 60}),
        ("harmonoise", {"reflections": 1}),
        ("harmonoise", {"screens": [SCREEN, BEHIND | {"material": "mineral_wool"}]}),
        ("cnossos", {"favourable": 1}),
        ("cnossos", {"reflections": 0}),
    ],
)
def test_each_option_changes_the_result(solver, change):
    walls = {"screens": [SCREEN, BEHIND]}
    assert abs(levels(solver, **walls | change) - levels(solver, **walls)).max() > 0.05


def test_tones_keep_their_order():
    assert levels(tones=[800, 100]) == pytest.approx(levels(tones=(100, 800))[::-1])
    assert len(levels(tones=np.arange(50, 90))) == 40


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reciever_height": 2}, "Did you mean 'receiver_height'"),
        ({"source_height": -1}, "field 'source_height': must be greater than or equal to 0"),
        ({"source_height": "1"}, "field 'source_height': must be a valid number"),
        ({"z": [0, 0]}, "one z for each x"),
        ({"z": [0, float("nan"), 0]}, r"field 'z\[1\]'"),
        ({"x": [0, 70, 60]}, "never decrease"),
        ({"ground": [200]}, "each of the 2 segments"),
        ({"ground": [None, "gras"]}, r"ground\[1\].*Did you mean 'grass'"),
        ({"ground": [0, 1]}, "0 is not a surface"),
        ({"ground": [None, {"model": "hamet", "sigma_kpa": 5}]}, "needs 'porosity'"),
        ({"ground": [None, {"model": "rigid", "q2": 5}]}, "does not take 'q2'"),
        ({"ground": [None, {"model": "hamet", "sigma_kpa": -5}]}, r"ground\[1\].sigma_kpa"),
        ({"screens": [{"x": 5}]}, r"'screens\[0\].height' is missing"),
        ({"screens": [{"x": 60, "height": 1}]}, "on the source or the receiver"),
        ({"obstacles": [{"outline": [[5, 0], [6, 1], [6, 0], [5, 1]]}]}, "crosses itself"),
        ({"obstacles": [{"outline": [[-1, 0], [0, 1], [1, 0]]}]}, "source is inside"),
        ({"weather": {"a": 1, "heights": [0, 1], "speeds": [340, 341]}}, "either 'a' and 'b'"),
        ({"weather": {"heights": [0, 1], "speeds": [340]}}, "one speed for each"),
        ({"favourable": 0.5}, "takes 'weather' instead. Use the solver 'cnossos'"),
    ],
)
def test_bad_input_names_the_file_the_section_and_the_fault(file, change, message):
    with pytest.raises(InputError, match=rf"sections.json, section 2 \('grass'\).*{message}"):
        solve_sections(file(GRASS, GRASS | change))


@pytest.mark.parametrize(
    ("text", "message"),
    [("[{,}]", "line 1, column 3"), ("[]", "no sections"), ('[{"x": 1, "x": 2}]', "twice"), ("[3]", "a table")],
)
def test_a_broken_file_is_named(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=rf"a.json.*{message}"):
        solve_sections(tmp_path / "a.json")


def test_unknown_solvers_and_picture_formats_are_refused(file, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'cnossos'"):
        solve_sections(GRASS, "cnosos")
    with pytest.raises(InputError, match="must end in"):
        run_sections(file(GRASS), [], False, tmp_path / "a.docx")


def test_a_refusal_names_a_solver_that_can():
    with pytest.raises(InputError, match=r"'cnossos' cannot .* 'weather'.* Use the solver 'harmonoise'"):
        levels("cnossos", weather={"b": 0.1})


def test_a_wave_solver_is_named_when_an_engineering_one_refuses():
    with pytest.raises(InputError, match=r"a top or a tilt. Use the solver 'reference'"):
        levels(screens=[SCREEN | {"top": "T"}])


@pytest.mark.parametrize(
    "change",
    [
        {"screens": [SCREEN | {"top": "T"}]},
        {"screens": [SCREEN | {"tilt": 20}]},
        {"screens": [SCREEN | {"thickness": 1}]},
        {"screens": [SCREEN | {"material": "mineral_wool"}]},
        {"weather": {"heights": [0, 10], "speeds": [340, 343]}},
        {"turbulence": 1e-4},
        {"angle": 50},
    ],
)
def test_each_wave_option_changes_the_result(change):
    base = {"screens": [SCREEN], "tones": [125, 400]}
    assert abs(levels("reference", **base | change) - levels("reference", **base)).max() > 0.2


def test_the_picture_of_a_wave_solver_has_its_field_and_its_warning_is_printed(file, tmp_path, capsys):
    path = file(GRASS | {"screens": [SCREEN], "max_frequency": 100})
    run_sections(path, ["harmonoise"], True, tmp_path / "plain.png")
    run_sections(path, ["harmonoise", "gtpe"], True, tmp_path / "field.png")
    assert "Warning: grass, gtpe: 25 to 100 Hz: The GTPE leaves out" in capsys.readouterr().err
    plain, field = ((imread(tmp_path / name)[..., :3].min(axis=2) < 0.9).mean() for name in ("plain.png", "field.png"))
    assert field > plain + 0.2


def test_the_examples_in_the_docs_run():
    docs = ROOT / "docs"
    (wall,), barriers = map(
        json.loads, re.findall(r"```json\n(.*?)```", (docs / "sections.md").read_text("utf-8"), re.S)
    )
    low = wall | {"max_frequency": 63}
    assert len(solve_sections(low, "reference,harmonoise,cnossos")) == 3
    assert "bem correction" in solve_sections(low | barriers, "reference")[0]["method"]
    exec(re.findall(r"```python\n(.*?)```", (docs / "wave-models.md").read_text("utf-8"), re.S)[0], {})
