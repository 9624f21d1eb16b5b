"""The package installs on each platform, and says so if a user's own module hides one of its packages."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.mark.parametrize(
    ("system", "machine", "release", "has_wheel"),
    [
        ("darwin", "arm64", "21.6.0", False),  # macOS 12
        ("darwin", "arm64", "22.1.0", False),  # macOS 13
        ("darwin", "arm64", "", False),  # any macOS, to a resolver on another machine
        ("darwin", "arm64", "23.0.0", True),  # macOS 14
        ("darwin", "arm64", "25.2.0", True),
        ("darwin", "x86_64", "22.6.0", True),
        ("linux", "x86_64", "5.15.0-122.132-generic", True),
        ("linux", "aarch64", "6.1.0-21.arm64", True),
        ("win32", "AMD64", "2022Server", True),
    ],
)
def test_netcdf4_is_left_out_only_where_it_has_no_wheel(system, machine, release, has_wheel):
    (netcdf,) = (each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "netCDF4")
    platform = {"sys_platform": system, "platform_machine": machine, "platform_release": release}
    assert netcdf.marker.evaluate(platform) == has_wheel


def python_beside(folder, own_file, *arguments):
    (folder / own_file).parent.mkdir(exist_ok=True)
    (folder / own_file).write_text("CYLINDERS = 4")
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("own_file", ["engine.py", "engine/__init__.py", "gis_io.py"])
def test_a_script_is_told_which_file_to_rename(tmp_path, own_file):
    done = python_beside(tmp_path, own_file, "-c", "import noisemap; noisemap.run")
    last_line = done.stderr.splitlines()[-1]
    assert last_line.startswith(f"ImportError: Python finds {tmp_path / own_file.split('/')[0]} in place of")
    assert "Rename it" in last_line


@pytest.mark.parametrize("own_file", ["engine.py", "gis_io.py"])
def test_the_command_line_says_it_in_one_line(tmp_path, own_file):
    done = python_beside(tmp_path, own_file, "-m", "noisemap", "run", "project.toml")
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"Error: Python finds {tmp_path / own_file} in place of")
    assert done.returncode == 2


def test_a_script_that_does_not_need_our_engine_is_only_warned(tmp_path):
    script = "import engine, noisemap; print(engine.CYLINDERS, noisemap.InputError.__name__)"
    done = python_beside(tmp_path, "engine.py", "-c", script)
    assert done.stdout.split() == ["4", "InputError"]
    assert str(tmp_path / "engine.py") in done.stderr


def test_a_folder_that_is_no_package_hides_nothing(tmp_path):
    done = python_beside(tmp_path, "engine/notes.py", "-c", "import noisemap")
    assert (done.returncode, done.stderr) == (0, "")
