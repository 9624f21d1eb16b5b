"""Holding an engineering map against the wave solvers."""

import numpy as np
import pytest

import noisemap
from tests.helpers.command import noisemap_command, save_project
from tests.helpers.scenes import EAST, NORTH, project_at, roads
from tests.helpers.wave_scenes import GRASS, STILL, source, waves

LOW = {"max_frequency": 630}


def audited(project, folder, **options):
    noisemap.run(project, folder)
    return noisemap.audit(project, folder, workers=1, **options)


def test_in_still_air_over_flat_ground_harmonoise_passes_with_any_turbulence(tmp_path):
    weather = STILL | {"turbulence": 1e-4}
    project = project_at([(0, 30), (0, 300)], sources=source(), weather=weather, ground=GRASS, reference=LOW)
    found, result = audited(project, tmp_path), noisemap.Result(tmp_path)
    np.testing.assert_allclose(found.receivers["lden"], result.receivers["lden"], atol=1e-6)
    np.testing.assert_allclose(found.receivers["lden_difference"], 0, atol=0.2)  # regression bound
    assert (found.receivers["solved_share"] > 0.9).all()
    assert len(result.layer("audit")) == 2
    assert len(result.layer("audit_paths")) == found.summary["paths_solved"] == result.record["audit"]["paths_solved"]
    assert 'id="audit"' in (tmp_path / "report.html").read_text(encoding="utf-8")

    noisemap.run(project, tmp_path)
    assert not list(tmp_path.glob("audit*"))


@pytest.mark.parametrize("engine", ["harmonoise", "cnossos"])
def test_the_difference_is_that_from_a_map_by_the_waves(engine, run, tmp_path):
    scene = {"sources": source(), "ground": GRASS, "weather": {"favourable": [1, 1, 1], "turbulence": 0}}
    found = audited(project_at([(0, 300)], engine=engine, reference=LOW, **scene), tmp_path / "audit").receivers
    mapped = run(waves([(0, 300)], {"attenuation_limit": "none"}, **scene), workers=1).receivers
    assert abs(found["lden_difference"][0]) > 0.5
    assert found["lden_reference"][0] == pytest.approx(mapped["lden"][0], abs=0.2)  # regression bound


def test_an_audit_that_runs_out_of_time_says_so_and_the_next_goes_on(tmp_path):
    project = project_at([(0, 30), (0, 100), (0, 300)], sources=source(), reference=LOW)
    hurried = audited(project, tmp_path, minutes=1e-5)
    assert "time ran out" in hurried.summary["note"]
    assert hurried.summary["receivers_mostly_solved"] < 3
    assert noisemap.audit(project, tmp_path, workers=1).summary["receivers_mostly_solved"] == 3


def test_the_command_audits_only_the_run_of_this_project(tmp_path):
    project = save_project(tmp_path, {"receivers.grid_step": 200, "reference.max_frequency": 100}, roads=roads())
    with pytest.raises(noisemap.InputError, match="holds no results"):
        noisemap.audit(project)
    noisemap.run(project)
    with pytest.raises(noisemap.InputError, match=r"differs in ground\.default_g"):
        noisemap.audit(project, overrides={"ground.default_g": 1})
    printed = noisemap_command("audit", project, "--at", f"{EAST},{NORTH + 50}", "--workers", 1).stdout
    assert "lden_difference" in printed
    assert noisemap.Result(tmp_path / "results").layer("audit")["kind"].tolist() == ["point"]
