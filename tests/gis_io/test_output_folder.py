"""Files are published all together or not at all, whatever stops the publishing."""

import errno
import itertools
import os
import shutil
import stat
from pathlib import Path

import pytest

from gis_io.errors import InputError
from gis_io.output_folder import output_folder, recover, whole_file

OLD = {"run.json": "old", "a.tif": "old", "a.tif.aux.xml": "old", "gone.csv": "old", "mine.txt": "mine"}
NEW = {"run.json": "new", "a.tif": "new", "z.tif": "new", "mine.txt": "mine"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def publish(path):
    with output_folder(path) as folder:
        for name in ("run.json", "a.tif", "z.tif"):
            (folder.staging / name).write_text("new")
        folder.publish("run.json", ["gone.csv"])


@pytest.fixture
def earlier(tmp_path):
    (folder := tmp_path / "results").mkdir()
    for name, text in OLD.items():
        (folder / name).write_text(text)
    return folder


def states_during(action, folder, monkeypatch):
    """Return a copy of a folder from after each move and deletion, which is what a kill there would leave."""
    copies = []

    def copying(step):
        def wrapped(*arguments, **options):
            step(*arguments, **options)
            copies.append(shutil.copytree(folder, folder.with_name(f"{folder.name}-{len(copies)}")))

        return wrapped

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        action(folder)
    return copies


def test_a_kill_at_any_step_of_publishing_or_of_recovering_leaves_the_old_or_the_new(earlier, monkeypatch):
    killed = states_during(publish, earlier, monkeypatch)
    assert contents(earlier) == NEW
    assert sum(contents(folder) not in (OLD, NEW) for folder in killed) >= 5
    for folder in killed:
        assert contents(folder) in (OLD, NEW) or "run.json" not in contents(folder)
        for again in [*states_during(recover, folder, monkeypatch), folder]:
            assert contents(again) in (OLD, NEW) or "run.json" not in contents(again)
            with output_folder(again):
                assert contents(again) == contents(folder)
        assert contents(folder) in (OLD, NEW)


@pytest.mark.parametrize("number", [errno.EACCES, errno.ENOSPC])
def test_a_move_that_fails_puts_the_earlier_files_back(number, earlier, monkeypatch):
    replace = Path.replace
    for failing in range(8):
        steps = itertools.count()

        def fail_once(source, target, failing=failing, steps=steps):
            if next(steps) == failing:
                raise OSError(number, os.strerror(number))
            return replace(source, target)

        with monkeypatch.context() as patch, pytest.raises(InputError, match="Earlier results are intact"):
            patch.setattr(Path, "replace", fail_once)
            publish(earlier)
        assert contents(earlier) == OLD
    publish(earlier)
    assert contents(earlier) == NEW


@pytest.mark.skipif(os.name != "posix", reason="the mode stands in for the access list of Windows")
def test_files_are_never_drafted_in_a_folder_that_is_for_its_owner_alone(tmp_path):
    (ordinary := tmp_path / "ordinary").mkdir()
    with whole_file(tmp_path / "a.txt") as draft, output_folder(tmp_path) as folder:
        draft.write_text("a")
        assert len({stat.S_IMODE(path.stat().st_mode) for path in (ordinary, draft.parent, folder.staging)}) == 1
