"""The parts of the plugin that need no QGIS."""

import sys
import tomllib

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgis_plugin.errors import CancelledError, PluginError
from qgis_plugin.messages import FormLabels
from qgis_plugin.project_file import ProjectFile, toml_text
from qgis_plugin.toolkit import install
from qgis_plugin.toolkit.client import Toolkit
from qgis_plugin.toolkit.process import ChildProcess
from tests.qgis.profiles import still_running, write_program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in programs are Unix scripts")

STUBBORN = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
os.fork()
os.write(1, b"%d\\n" % os.getpid())
time.sleep(600)
"""


class Log(list):
    def __getattr__(self, name):
        return lambda *words: self.extend(words)


def test_cancel_ends_a_silent_child_and_its_own_child():
    processes = []
    with pytest.raises(CancelledError), ChildProcess([sys.executable, "-c", STUBBORN]) as child:
        for line in filter(None, child.lines(lambda: len(processes) == 2)):
            processes.append(psutil.Process(int(line.text)))
    assert not still_running(processes)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("raise KeyError('x')", "no fault of your input: KeyError: 'x'"),
        ("import os; os.kill(os.getpid(), 9)", "status -9. The computer may have run out of memory"),
        ("import sys; sys.stderr.write('Error: one\\ntwo'); sys.exit(2)", "^one\ntwo$"),
    ],
)
def test_a_failure_is_told_in_plain_words(tmp_path, code, expected):
    with pytest.raises(PluginError, match=expected):
        Toolkit(write_program(tmp_path / "toolkit", code), Log(), FormLabels(), bool).call("run")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text(), st.text(), st.floats(allow_nan=False))
def test_any_text_and_number_survive_the_project_file(key, text, number):
    written = {"roads": {"columns": {key: text}}, "sources": [{"path": text}, {"x": [[number], True]}], "crs": text}
    assert tomllib.loads(toml_text(written)) == written


@pytest.mark.parametrize("name", ["project.toml", "project_layers"])
def test_a_users_own_files_are_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(PluginError, match="left alone"), ProjectFile(tmp_path, "project").replacing():
        pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_keys_become_labels_and_paths_stay():
    labels = FormLabels()
    labels.names |= {
        "roads.gpkg": "A1",
        "roads.defaults.SPEED": "Speed",
        "receivers.area": "Extent",
        "--out": "Folder",
    }
    said = "roads.gpkg: no speed. Set roads.defaults or receivers.area. See /data/roads.gpkg, --out and --outer."
    shown = "“A1”: no speed. Set “Speed” or “Extent”. See /data/roads.gpkg, “Folder” and --outer."
    problem = {"code": "missing-speed", "message": said, "default_for": "SPEED"}
    assert labels.translate_problems(problem) == shown
    assert "Set roads.defaults or" in labels.translate_problems(problem | {"default_for": "AADT"})


def test_a_form_points_to_its_own_check_in_place_of_the_file_of_problems():
    labels, problem = FormLabels(), {"code": "problems-file", "message": "Open the file.", "default_for": ""}
    assert labels.translate_problems(problem) == "Open the file."
    labels.settings_label = "More settings"
    assert labels.translate_problems(problem) == "“Check inputs” shows them on the map."


def test_a_python_is_found_on_the_path_and_unfit_ones_are_named(tmp_path, monkeypatch):
    old = write_program(tmp_path / "python3.13", "import sys; sys.version_info = (3, 9, 2); exec(sys.argv[-1])")
    (tmp_path / "python3.12").symlink_to(sys.executable)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/usr/bin/qgis")
    found = install.find_python(None, bool)
    assert found != old
    assert found.name in ("python3.13", "python3.12")  # the first may be in one of the usual folders
    with pytest.raises(PluginError, match=r"needs Python 3\.11 or later.*\n.*it is Python 3\.9"):
        install.find_python(old, bool)
