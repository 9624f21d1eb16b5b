"""Kernels compile even if Numba's private hooks change, or if no cache folder is writable."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import codegen
from numba.core.errors import TypingError

from engine.compiler import linking
from engine.compiler.jit import inline, kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SCRIPT = """
from engine.compiler.cache import cache_folder
from engine.compiler.jit import entry, kernel

@kernel
def square(x):
    return x * x

@entry
def area(x):
    return 3 * square(x)

print(area(2), cache_folder(), sep="\\n")
"""


@pytest.fixture(autouse=True)
def forget_failures(monkeypatch):
    monkeypatch.setattr(linking.LinkOnly, "hooks_work", True)


def compile_nested_kernels():
    """Return the sum of the squares of 3 and 4, and whether the outer kernel was compiled for linking only."""
    square = inline(lambda x: x * x)
    total = kernel(lambda a, b: square(a) + square(b))
    value = numba.njit(lambda a, b: total(a, b))(3, 4)
    (compiled,) = total.overloads.values()
    return value, isinstance(compiled.library, linking._LinkOnlyLibrary)


def run_script(folder, text, **environment):
    (folder / "script.py").write_text(text)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_", "MPL"))}
    done = subprocess.run(
        [sys.executable, folder / "script.py"], env=inherited | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines(), done.stderr.splitlines()


def test_the_hooks_work_with_the_installed_numba(caplog):
    assert compile_nested_kernels() == (25, True)
    assert not caplog.messages


def fail(*_):
    raise RuntimeError("the hook has changed")


@pytest.mark.parametrize(
    ("owner", "name", "replacement"),
    [
        (linking, "JITCodeLibrary", codegen.CodeLibrary),
        (linking._LinkOnlyLibrary, "_optimize_final_module", lambda self, new_argument: None),
        (linking._NeverLoaded, "set_env", lambda self: None),
        (linking._LinkOnlyLibrary, "_finalize_final_module", fail),
        (linking._LinkOnlyLibrary, "_get_module_for_linking", fail),
    ],
    ids=["hooks are gone", "hook has other arguments", "set_env has other arguments", "hook raises", "linking raises"],
)
def test_the_ordinary_pipeline_takes_over_with_one_warning(monkeypatch, caplog, owner, name, replacement):
    monkeypatch.setattr(owner, name, replacement)
    assert compile_nested_kernels() == (25, False)
    (warning,) = caplog.messages
    assert "compiling takes longer" in warning


def test_a_mistake_in_a_kernel_is_not_blamed_on_the_hooks():
    wrong = kernel(lambda x: x.no_such_field)
    with pytest.raises(TypingError, match="no_such_field"):
        numba.njit(lambda x: wrong(x))(1)
    assert linking.LinkOnly.hooks_work


def test_kernels_compile_if_the_hooks_cannot_be_imported(tmp_path):
    removal = "import numba.core.codegen\ndel numba.core.codegen.JITCodeLibrary\n"
    (value, folder), (warning,) = run_script(tmp_path, removal + SCRIPT, NUMBA_CACHE_DIR=str(tmp_path))
    assert value == "12"
    assert "compiling takes longer" in warning
    assert Path(folder).parent == tmp_path
    assert list(Path(folder).rglob("*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="the cache folder is not under HOME")
def test_with_no_writable_cache_folder_code_goes_to_a_private_one_that_workers_share(tmp_path):
    """Files stand where the folders would go, since root may write to any folder."""
    for name in ("home", "__pycache__"):
        (tmp_path / name).touch()
    ending = """
import subprocess, sys
print(oct(cache_folder().parent.stat().st_mode & 0o777), flush=True)
subprocess.run([sys.executable, "-c", "from engine.compiler.cache import *; print(cache_folder())"])
"""
    plotting = "import noisemap.workflows, matplotlib\nmatplotlib.get_cachedir()\n"
    printed, (warning,) = run_script(tmp_path, plotting + SCRIPT + ending, HOME=str(tmp_path / "home"))
    value, folder, mode, workers_folder = printed
    assert (value, mode, workers_folder) == ("12", "0o700", folder)
    assert "compiling will be repeated" in warning
    assert "NUMBA_CACHE_DIR" in warning
    assert not Path(folder).parent.exists()
