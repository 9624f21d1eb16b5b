"""The rules of docs/architecture.md."""

import shutil

import pytest

from engine.compiler import fingerprint
from tests.helpers import ROOT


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
