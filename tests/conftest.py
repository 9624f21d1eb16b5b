import itertools
import os
import sys

import pytest

import noisemap
from noisemap.cli import main
from tests.helpers.inputs import hamlet, hill, project_of
from tests.helpers.scenes import project_at, write_dem


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(what, found): the test needs files or a program from outside the project")


def pytest_runtest_setup(item):
    """Skip a test whose files or program are missing, but fail it in CI, where a skip would go unnoticed."""
    for mark in item.iter_markers("needs"):
        if not mark.kwargs["found"]:
            if os.environ.get("CI"):
                pytest.fail(f"CI must provide {mark.kwargs['what']}.", pytrace=False)
            pytest.skip(f"needs {mark.kwargs['what']}")


@pytest.fixture(scope="session")
def dem(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("dem") / "dem.tif", hill, extent=400)


@pytest.fixture(scope="session")
def clean(dem, tmp_path_factory):
    """Lden in the clean hamlet, on its hill."""
    result = noisemap.run(project_of(hamlet(), terrain=dem), tmp_path_factory.mktemp("clean"), workers=1)
    assert result.warnings == []
    return result.receivers["lden"].to_numpy()


@pytest.fixture
def levels(run):
    """Return Lden at the receivers of some layers."""
    return lambda layers, **settings: run(project_of(layers, **settings), workers=1).receivers["lden"].to_numpy()


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line, and return its status, output and errors."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["noisemap", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return call


@pytest.fixture
def folder(tmp_path):
    """The hamlet as shapefiles with a project file, in a folder with a space and an accent in its name."""
    path = tmp_path / "étude n° 1"
    path.mkdir()
    for name, frame in hamlet().items():
        frame.to_file(path / f"{name}.shp")
    tables = "".join(f'[{name}]\npath = "{name}.shp"\n' for name in hamlet())
    text = f'engine = "cnossos"\n{tables}grid_step = 0\n[propagation]\ncheck_error = false\n'
    (path / "project.toml").write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def run(tmp_path):
    """Run a project into a folder of its own."""
    numbers = itertools.count()
    return lambda project, **options: noisemap.run(project, tmp_path / f"run{next(numbers)}", **options)


@pytest.fixture
def lden(run):
    """Return Lden at some points, given in local metres, for keywords of `Project`."""
    return lambda points, **settings: run(project_at(points, **settings)).receivers["lden"].to_numpy()
