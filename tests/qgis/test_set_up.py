"""The zip file, and getting from it to a toolkit."""

import ast
import json
import site
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import noisemap
from tests.helpers import ROOT
from tests.qgis.profiles import QGIS_PROCESS, Profile, needs_qgis, write_program, write_toolkit

SOURCE = ROOT / "qgis_plugin"
ALGORITHMS = "map points facades run check importosm explain section compare reportnet setup"


def test_the_zip_keeps_to_the_rules_of_the_plugin_repository(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        folders, names = zip(*(name.split("/", 1) for name in archive.namelist()), strict=True)
        metadata = archive.read("noisemap_qgis/metadata.txt").decode()
    assert set(folders) == {"noisemap_qgis"}
    assert {"LICENSE", "__init__.py", f"noisemap_gis-{noisemap.__version__}-py3-none-any.whl"} <= set(names)
    assert {Path(name).suffix for name in names} == {"", ".py", ".qml", ".svg", ".txt", ".whl"}
    assert f"\nversion={noisemap.__version__}\n" in metadata


def test_the_plugin_imports_only_qgis_and_the_standard_library():
    imported = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 7))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis"}


@needs_qgis
def test_the_source_folder_loads_under_any_name_and_takes_only_a_matching_toolkit(tmp_path):
    qgis = Profile(tmp_path, SOURCE, "noise-map_copy")
    listed = json.loads(qgis.call([QGIS_PROCESS, "list", "--json"]).stdout)["providers"]["noisemap"]["algorithms"]
    assert set(listed) == {f"noisemap:{name}" for name in ALGORITHMS.split()}

    old = write_program(tmp_path / "old", "print('noisemap 0.0.1')")
    qgis.environment["NOISEMAP_TOOLKIT"] = str(old)
    refusal = qgis.refusal("importosm", EXTRACT=old, OUTPUT=tmp_path / "out")
    assert f"is version 0.0.1, but the plugin needs {noisemap.__version__}" in refusal
    assert "Set up the toolkit" in refusal

    qgis.run("setup", TOOLKIT=write_toolkit(tmp_path))
    assert qgis.run("setup")[0]["PROGRAM"] == str(tmp_path / "noisemap")


@needs_qgis
def test_the_set_up_installs_the_wheel_into_an_environment_of_its_own(plugin_zip, tmp_path):
    """The libraries are those of the tests, lent to the new environment, so that pip downloads nothing."""
    qgis, lent = Profile(tmp_path, plugin_zip), tmp_path / "lent"
    lent.mkdir()
    for path in Path(site.getsitepackages()[0]).iterdir():
        if "noisemap" not in path.name and path.name not in ("engine", "gis_io") and not path.name.startswith("pip"):
            (lent / path.name).symlink_to(path)
    environment = qgis.folder / "noisemap"
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    packages.mkdir(parents=True)
    (packages / "lent.pth").write_text(f"{lent}\n")
    qgis.environment["PIP_NO_INDEX"] = "1"

    outputs, _ = qgis.run("setup", PYTHON=sys.executable)
    assert Path(outputs["PROGRAM"]) == environment / "bin" / "noisemap"
    code = "import engine, gis_io, noisemap; print(engine.__file__, gis_io.__file__, noisemap.__file__)"
    printed = subprocess.check_output([environment / "bin" / "python", "-I", "-c", code], text=True)
    assert {Path(path).parents[1] for path in printed.split()} == {packages}
