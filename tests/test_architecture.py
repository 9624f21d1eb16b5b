"""The rules of docs/architecture.md."""

import ast
import shutil
import sys
from collections import defaultdict
from functools import cache

import pytest

from engine.compiler import fingerprint
from engine.integration.receivers import solve_receivers
from engine.method import METHOD_MODULES
from noisemap.propagation.cache import code_version
from tests.helpers import ROOT

PACKAGES = ("engine", "gis_io", "noisemap", "qgis_plugin")
STEPS = ["config", "inputs", "weather", "receivers", "checks", "propagation", "exposure", "outputs", "workflows", "cli"]
#: The modules directly in noisemap/ that every step may use.
COMMON = ["version", "shadowing", "indicators", "progress"]


@cache
def modules(*folders):
    """Return the syntax tree of each module in some folders, by its dotted name."""
    paths = (path for folder in folders for path in sorted((ROOT / folder).rglob("*.py")))
    return {".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes()) for path in paths}


def imports(*folders):
    """Yield each module of some folders with each dotted name that it imports, at the top or within a function."""
    for module, tree in modules(*folders).items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*(module.split(".")[: -node.level] if node.level else []), *filter(None, [node.module])]
                yield from ((module, ".".join([*base, alias.name])) for alias in node.names)


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def test_noisemap_holds_only_the_steps_of_a_run():
    assert {name.split(".")[1] for name in modules("noisemap")} == {*STEPS, *COMMON, "__init__", "__main__"}


@pytest.mark.parametrize("step", COMMON + STEPS[:-1])
def test_a_step_imports_only_earlier_steps(step):
    earlier = [f"noisemap.{name}" for name in (COMMON + STEPS)[: (COMMON + STEPS).index(step) + 1]]
    found = [(module, name) for module, name in imports("noisemap") if within(module, f"noisemap.{step}")]
    assert [pair for pair in found if within(pair[1], "noisemap") and not within(pair[1], *earlier)] == []


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("engine", ["gis_io", "noisemap"]),
        ("gis_io", ["engine", "noisemap"]),
        ("tests", ["benchmarks"]),
        ("benchmarks", ["tests"]),
    ],
)
def test_a_folder_does_not_import_those_it_must_be_free_of(folder, forbidden):
    assert [pair for pair in imports(folder) if within(pair[1], *forbidden)] == []


def test_the_settings_load_without_the_engine():
    """A released script that has its own engine.py can build a `Project`."""
    assert [pair for pair in imports("noisemap/config") if within(pair[1], "engine")] == []


def test_the_plugin_imports_only_qgis_and_the_standard_library():
    used = {name.split(".")[0] for _, name in imports("qgis_plugin")}
    assert used - sys.stdlib_module_names <= {"qgis", "qgis_plugin", "processing"}


def test_only_the_compilers_package_imports_numba_and_only_the_engine_compiles():
    found = list(imports(*PACKAGES))
    users = {module for module, name in found if within(name, "numba", "llvmlite")}
    assert users
    assert [module for module in users if not within(module, "engine.compiler")] == []
    assert [pair for pair in found if within(pair[1], "engine.compiler.jit") and not within(pair[0], "engine")] == []


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for module, tree in modules(*PACKAGES).items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


def test_only_the_law_makes_the_application_compare_the_name_of_an_engine():
    comparing = {
        module
        for module, tree in modules("noisemap").items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and "engine" in ast.unparse(node)
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and part.value in METHOD_MODULES
    }
    assert comparing == {"noisemap.outputs.compliance", "noisemap.workflows.reportnet.descriptions"}


@pytest.fixture
def engine_copy(tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "engine", tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "ENGINE", copy)
    return copy


def fresh_fingerprint(*folders):
    return fingerprint.source_fingerprint.__wrapped__(*folders)


def test_an_edit_to_any_file_of_the_engine_changes_the_fingerprint(engine_copy):
    files, seen = list(engine_copy.rglob("*.py")), {fresh_fingerprint()}
    assert any("simd" in path.parts for path in files)
    for path in files:
        path.write_bytes(path.read_bytes() + b"# edited\n")
        seen.add(fresh_fingerprint())
    assert len(seen) == len(files) + 1


def test_the_fingerprint_ignores_line_endings_and_where_the_files_are(engine_copy, monkeypatch):
    for path in engine_copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    on_windows = fresh_fingerprint()
    monkeypatch.undo()
    assert on_windows == fresh_fingerprint()


def test_the_key_of_saved_work_also_covers_every_file_that_prepares_and_sums_it(tmp_path):
    folder = ROOT / "noisemap" / "propagation"
    copy, seen = shutil.copytree(folder, tmp_path / "copy"), set()
    assert fresh_fingerprint(copy) == code_version()
    for path in (files := list(copy.rglob("*.py"))):
        path.write_bytes(path.read_bytes() + b"# edited\n")
        seen.add(fresh_fingerprint(copy))
    assert len(seen - {code_version()}) == len(files)


def test_machine_code_is_kept_under_the_fingerprint():
    assert fingerprint.source_fingerprint() in solve_receivers.stats.cache_path
