"""The interface of a propagation method, and the check of the compiled code."""

import os
import subprocess
import sys
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np
import pytest

import noisemap
from engine.air import absorption_db_per_m
from engine.bands import THIRDS_A_WEIGHT_DB, THIRDS_HZ
from engine.cnossos import method as cnossos
from engine.integration import self_test
from engine.method import METHOD_MODULES, method_named, method_of_state
from tests.helpers import cnossos_literal, harmonoise_literal
from tests.helpers.scenes import project_at


def test_the_known_spectrum_of_cnossos_is_that_of_the_literal_model():
    path = cnossos_literal.Path(
        [(0, 0), (20, 0), (100, 0)], [1, 1], source=(0, 1), receiver=(100, 4), screens=[(20, 3)]
    )
    attenuation = cnossos_literal.vertical_path(path, "homogeneous", cnossos_literal.air_db_per_km(15, 70))["A"]
    expected = 100 - attenuation + cnossos_literal.A_WEIGHTING
    np.testing.assert_allclose(method_named("cnossos").known_spectrum_db, expected, atol=0.0005)


def test_the_known_spectrum_of_harmonoise_is_that_of_the_literal_model():
    """The model needs a screen to have a width, so the kernel moves each foot 2 cm out."""
    profile = {"x": [0, 19.98, 20, 20.02, 100], "z": [0, 0, 3, 0, 0], "ground": [200, None, None, 200]}
    excess = harmonoise_literal.excess_db(profile | {"source_height": 1, "receiver_height": 4})
    distance = np.hypot(100, 3)
    free = 100 - 10 * np.log10(3 * 4 * np.pi * distance**2) - absorption_db_per_m(THIRDS_HZ, 15, 70) * distance
    expected = 10 * np.log10((10 ** ((free + excess + THIRDS_A_WEIGHT_DB) / 10))[3:].reshape(8, 3).sum(axis=1))
    np.testing.assert_allclose(method_named("harmonoise").known_spectrum_db, expected, atol=0.0005)


@pytest.mark.parametrize("name", METHOD_MODULES)
def test_the_compiled_loop_meets_the_known_spectrum(name):
    method = method_named(name)
    assert method.name == name
    np.testing.assert_allclose(self_test.computed_spectrum_db(method), method.known_spectrum_db, atol=0.005)


@pytest.mark.parametrize("error_db", [0.05, np.nan])
def test_code_that_misses_the_known_spectrum_computes_no_map(monkeypatch, run, error_db):
    known = np.array(cnossos.METHOD.known_spectrum_db) + np.where(np.arange(8) == 3, error_db, 0)
    monkeypatch.setattr(cnossos, "METHOD", replace(cnossos.METHOD, known_spectrum_db=tuple(known)))
    self_test.compile_and_check.cache_clear()
    with pytest.raises(RuntimeError, match=r"CNOSSOS-EU .* misses a known spectrum"):
        run(project_at([(0, 30)], engine="cnossos"))


def test_the_project_file_offers_every_method():
    assert get_args(noisemap.Project.model_fields["engine"].annotation) == tuple(METHOD_MODULES)


def test_a_state_of_an_unknown_type_is_an_error():
    class Unknown(NamedTuple):
        hull: np.ndarray

    with pytest.raises(TypeError, match="Unknown is not the state of any method"):
        method_of_state(Unknown)


FREE_FIELD = """
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.cnossos.method import METHOD as CNOSSOS
from engine.compiler.jit import kernel
from engine.geometry import distance
from engine.method import CacheTables
from engine.profile import path_point


class FreeField(NamedTuple):
    grounds: np.ndarray
    walls: np.ndarray


@kernel
def transfer(state, profile, bearing, spectrum, draw, out):
    direct = distance(path_point(profile, 0), path_point(profile, profile.vertices.size - 1))
    out[:] = 1 / (4 * np.pi * direct**2)


METHOD = replace(
    CNOSSOS,
    name="free",
    title="Free field",
    state_type=FreeField,
    build=lambda environment: FreeField(environment.ground_factors, environment.wall_absorption),
    allocate=lambda state, vertices: state,
    cache_tables=lambda state: CacheTables([state.grounds], [state.walls], [], []),
    transfer=transfer,
    lateral_transfer=None,
    known_spectrum_db=(100 - 10 * np.log10(4 * np.pi * (100**2 + 3**2)),) * 8,
)
"""
MAP_IN_FREE_FIELD = """
import sys

import engine.method

sys.path.append(sys.argv[1])
engine.method.METHOD_MODULES["free"] = "free_field"

import noisemap
from tests.helpers.scenes import lines, project_at
from tests.helpers.village import machine

noisemap.Project.model_fields["engine"].annotation = str
noisemap.Project.model_rebuild(force=True)
wall = lines([(-50, 10), (50, 10)], HEIGHT=9)
project = project_at([(0, 50)], engine="free", sources=[{"path": machine((0, 0), power=90)}], barriers=wall)
print(noisemap.run(project, sys.argv[1], overrides={"propagation.max_distance": 60}).receivers["lday"][0])
"""


def test_a_method_in_one_new_module_makes_a_whole_map(tmp_path):
    """The kernels run without the compiler here, which would take half a minute."""
    (tmp_path / "free_field.py").write_text(FREE_FIELD, encoding="utf-8")
    command, environment = [sys.executable, "-c", MAP_IN_FREE_FIELD, tmp_path], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(90 + 10 * np.log10(8 / (4 * np.pi * (50**2 + 2**2))), abs=0.01)
    assert "Free field" in (tmp_path / "report.html").read_text(encoding="utf-8")
