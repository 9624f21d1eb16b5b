"""Tiles are pure functions of their inputs: they agree, resume, and run anywhere."""

import json
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from shapely import Point

import noisemap
from noisemap.propagation import error_estimate
from noisemap.receivers import blocks
from tests.helpers.command import COMMAND, save_project
from tests.helpers.scenes import EAST, NORTH, layer, lines, project_at, roads, write_dem
from tests.helpers.suburb import AREA, layers

POWER = {f"HZ{band}": 75 for band in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}


@pytest.fixture
def project(tmp_path):
    terrain = write_dem(tmp_path / "dem.tif", lambda x, y: 3 * np.sin(x / 90) + y / 50)
    settings = {
        "receivers": {"area": AREA, "grid_step": 20},
        "propagation": {"max_distance": 150, "check_error": False},
    }
    return noisemap.Project(engine="cnossos", terrain=terrain, tiles={"size": 100}, **settings, **layers())


def levels(result):
    with rasterio.open(result.folder / "lden.tif") as raster:
        facades = result.facades.sort_values("building", kind="stable")
        return np.concatenate([raster.read(1).ravel(), facades["lden"], result.exposure["people"]])


@pytest.mark.parametrize(("engine", "accuracy"), [("cnossos", "standard"), ("harmonoise", "draft")])
def test_levels_do_not_depend_on_tiles_blocks_or_workers(project, run, monkeypatch, engine, accuracy):
    settings = {"engine": engine, "propagation.accuracy": accuracy}
    expected = levels(run(project, workers=1, overrides=settings))
    if accuracy != "draft":  # which does not interpolate across the edge of a block
        monkeypatch.setattr(blocks, "_BLOCK_M", 250.0)
    np.testing.assert_allclose(
        levels(run(project, workers=3, overrides=settings | {"tiles.size": 37})), expected, atol=1e-6
    )


def test_a_second_run_computes_nothing_and_a_damaged_tile_is_computed_again(project, tmp_path):
    expected = levels(noisemap.run(project, tmp_path))
    assert noisemap.run(project, tmp_path).record["tiles"]["computed"] == 0
    flipped, cut, swapped, other = sorted((tmp_path / "tiles").iterdir())[:4]
    data = bytearray(flipped.read_bytes())
    data[-3] ^= 1
    flipped.write_bytes(data)
    cut.write_bytes(cut.read_bytes()[:40])
    swapped.write_bytes(other.read_bytes())
    again = noisemap.run(project, tmp_path)
    assert again.record["tiles"]["computed"] == 3
    np.testing.assert_array_equal(levels(again), expected)


def _changed(name, column, value):
    table = layers()[name]
    table.loc[0, column] = value
    return {f"{name}.path": table}


@pytest.mark.parametrize(
    ("change", "local"),
    [
        (_changed("buildings", "HEIGHT", 30.0), True),
        (_changed("barriers", "ALPHA", 0.9), True),
        (_changed("roads", "LV_N", 900), True),
        (_changed("ground", "G", 0.5), True),
        ("terrain", True),
        ({"weather.humidity": 30}, False),
        ({"ground.default_g": 0.3}, False),
    ],
    ids=["building", "barrier", "traffic", "ground", "terrain", "air", "default ground"],
)
def test_after_a_change_the_tiles_that_it_reaches_are_computed_again(project, run, tmp_path, change, local):
    before = levels(noisemap.run(project, tmp_path / "out"))
    if change == "terrain":
        with rasterio.open(tmp_path / "dem.tif", "r+") as dem:
            dem.write(np.full((2, 2), 9, "float32"), 1, window=((116, 118), (190, 192)))
        change = {}
    again = noisemap.run(project, tmp_path / "out", overrides=change)
    assert again.record["tiles"]["computed"] > 0
    assert (again.record["tiles"]["reused"] > 0) == local
    assert np.nanmax(np.abs(levels(again) - before)) > 0.01
    np.testing.assert_array_equal(levels(again), levels(run(project, overrides=change)))


def test_the_run_measures_its_own_error_unless_told_not_to(project, run):
    assert run(project).record["error"] == {"receivers": 0, "reason": "it is switched off", "cpu_s": 0}
    error = run(project, overrides={"propagation.check_error": True, "propagation.accuracy": "draft"}).record["error"]
    assert error["receivers"] >= 3
    assert 0 < error["max_db"] < 3  # regression bound


def test_a_check_that_would_outlast_its_share_of_the_run_is_cut_short(run, monkeypatch):
    project = project_at([(0, 30)], propagation={"check_error": True, "exact_step": 0.02})
    monkeypatch.setattr(error_estimate.ErrorEstimate, "_budget_s", lambda check: 0 if check._costs_s else 1e-6)
    assert "pays for no exact receiver" in run(project).record["error"]["reason"]


def test_with_many_classes_the_error_that_a_run_measures_is_still_that_against_exact(run, monkeypatch):
    monkeypatch.setattr(error_estimate, "_SHARE_OF_RUN", 1e6)
    classes = [{"a": a, "b": b} for a in (-1, -0.4, 0, 0.4, 1) for b in (-0.12, -0.04, 0, 0.04, 0.12)]
    project = project_at([(0, 30), (0, 150), (400, 300)], ground={"default_g": 1}, weather={"classes": classes})
    draft = run(project, overrides={"propagation.accuracy": "draft", "propagation.check_error": True})
    error = draft.receivers["lden"] - run(project, overrides={"propagation.accuracy": "exact"}).receivers["lden"]
    assert draft.record["error"]["receivers"] == 3
    assert draft.record["error"]["mean_db"] == pytest.approx(error.mean(), abs=0.05)  # regression bound
    assert draft.record["error"]["max_db"] == pytest.approx(error.abs().max(), abs=0.05)  # regression bound


def test_standard_and_draft_keep_their_bounds_against_exact(project, run):
    """Regression bounds, at about twice the errors that were measured on the facades of this scene."""
    exact, standard, draft = (
        run(project, overrides={"propagation.accuracy": name, "receivers.grid_step": 0}).facades["lden"]
        for name in ("exact", "standard", "draft")
    )
    error = (standard - exact)[exact > 40]
    assert abs(error.mean()) < 0.03
    assert error.abs().quantile(0.95) < 0.15
    assert error.abs().max() < 0.7
    assert (draft - exact)[exact > 40].abs().quantile(0.95) < 0.3


def test_draft_interpolates_open_ground_but_not_what_lies_between_its_points(run, tmp_path):
    """Cells are centred on 5, 15, 25 m and so on, and those at 5, 25, 45 m are solved first."""
    hollow = write_dem(tmp_path / "dem.tif", lambda x, y: -6.0 * (np.hypot(x - 95, y - 135) < 7), step=2, extent=300)
    project = noisemap.Project(
        engine="cnossos",
        roads=roads([(-300, 0), (300, 0)]),
        sources=[{"path": layer(Point(-85, 135), HEIGHT=3, **POWER), "group": "roads", "kind": "road"}],
        barriers=lines([(11, 131), (19, 131), (19, 139), (11, 139), (11, 131)], HEIGHT=8),
        terrain=hollow,
        receivers={"area": [EAST - 140, NORTH - 40, EAST + 140, NORTH + 200]},
        propagation={"check_error": False},
    )
    standard, draft = (run(project, overrides={"propagation.accuracy": name}) for name in ("standard", "draft"))
    assert draft.record["tiles"]["receivers_interpolated"] > 0.4 * draft.record["receivers"]["grid"]
    assert standard.record["tiles"]["receivers_interpolated"] == 0
    np.testing.assert_allclose(levels(draft), levels(standard), atol=1.5)  # regression bound


def test_without_a_scheduler_no_port_is_opened(project, run, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("a socket was used")

    monkeypatch.setattr(socket.socket, "bind", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    assert run(project, workers=2).record["tiles"]["computed"] > 0


@pytest.fixture
def project_file(tmp_path):
    settings = {"receivers.area": AREA, "receivers.grid_step": 10, "tiles.size": 40, "propagation.check_error": False}
    return save_project(tmp_path, settings | {"propagation.max_distance": 300}, **layers())


def started(*arguments):
    """Start a run, and return it once it has finished a tenth of its receivers."""
    process = subprocess.Popen([*COMMAND, "run", *map(str, arguments), "--progress", "json"], stdout=subprocess.PIPE)
    for line in process.stdout:
        if json.loads(line).get("fraction", 0) > 0.1:
            return process
    raise AssertionError("the run ended early")


@pytest.mark.skipif(sys.platform == "win32", reason="it stops a process with a POSIX signal")
def test_a_killed_run_resumes_and_a_second_run_is_kept_out(project_file, run, tmp_path):
    with started(project_file, "--workers", 1) as process:
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(noisemap.InputError, match="another run"):
                noisemap.run(project_file)
        finally:
            process.kill()
    assert not (tmp_path / "results" / "lden.tif").exists()
    resumed = noisemap.run(project_file)
    assert resumed.record["tiles"]["reused"] >= 5
    np.testing.assert_array_equal(levels(resumed), levels(run(project_file)))


def test_a_cluster_gives_the_same_map_though_a_worker_dies(project_file, run, tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = levels(run(project_file))
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        options = [
            "--host",
            "127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--nthreads",
            "1",
            "--local-directory",
            tmp_path,
        ]
        workers = [
            subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_worker", address, *options]) for _ in range(2)
        ]
        try:
            with distributed.Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            with started(project_file, "--scheduler", address) as process:
                workers[0].kill()
                killed_at = [json.loads(line).get("fraction") for line in process.stdout]
            assert process.returncode == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert min(filter(None, killed_at)) < 1
    np.testing.assert_array_equal(levels(noisemap.Result(tmp_path / "results")), expected)
