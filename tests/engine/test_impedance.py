import subprocess
import sys

import numpy as np
import pytest

from engine.bands import THIRDS_HZ
from engine.impedance import (
    MATERIALS,
    RIGID,
    Absorber,
    DelanyBazley,
    Hamet,
    Hybrid,
    equivalent_resistivity,
    material_named,
    mixed_ground,
)


@pytest.mark.parametrize(
    ("name", "impedances"),
    [
        ("grass", [16.271 + 19.738j, 5.567 + 6.096j, 3.716 + 3.675j]),
        ("old_snow_thin", [2.761 + 5.168j, 2.170 + 1.406j, 1.661 + 0.950j]),
        ("porous_asphalt", [1.634 + 47.810j, 1.503 + 6.879j, 1.692 - 2.478j]),
        ("forest_humus", [4.329 + 11.829j, 1.936 + 3.436j, 1.369 + 2.119j]),
    ],
)
def test_worked_impedances_to_their_three_decimals(name, impedances):
    assert 1 / MATERIALS[name].admittance([100, 500, 1000]) == pytest.approx(impedances, abs=8e-4)


@pytest.mark.parametrize("name", MATERIALS)
def test_no_material_gives_out_energy(name):
    admittance = MATERIALS[name].admittance(THIRDS_HZ)
    assert admittance.shape == THIRDS_HZ.shape
    assert np.isfinite(admittance).all()
    assert (admittance.real >= 0).all()


def test_hybrid_passes_from_hamet_to_delany_bazley():
    wool, low, high = Hybrid(50, 0.9, 2.5), Hamet(50, 0.9, 2.5), DelanyBazley(50)
    assert wool.admittance([100, 500]) == pytest.approx(low.admittance([100, 500]))
    assert wool.admittance([1000, 4000]) == pytest.approx(high.admittance([1000, 4000]))
    assert 2 / wool.admittance(750) == pytest.approx(1 / low.admittance(750) + 1 / high.admittance(750))
    assert wool != low


def test_a_thick_layer_is_deep_ground():
    assert DelanyBazley(200, 5).admittance(THIRDS_HZ) == pytest.approx(DelanyBazley(200).admittance(THIRDS_HZ))


def test_an_absorber_absorbs_its_alpha():
    beta = Absorber(0.3).admittance(500)
    assert 1 - abs((1 - beta) / (1 + beta)) ** 2 == pytest.approx(0.3)


def test_mixed_ground_follows_table_4_1():
    assert [equivalent_resistivity(share) for share in (1, 0.67, 0.5, 0.33)] == [200, 400, 600, 1000]
    assert 400 < equivalent_resistivity(0.6) < 600
    assert mixed_ground(0) == RIGID
    with pytest.raises(ValueError, match="from 0 to 1"):
        mixed_ground(50)


def test_names_are_found_however_they_are_typed():
    assert material_named(" Porous asphalt") == material_named("porous-asphalt") == Hamet(5, 0.2, 5, 0.04)
    assert material_named("lava") is None
    assert len({DelanyBazley(200), MATERIALS["grass"], RIGID}) == 2


def test_materials_load_without_the_compiler():
    check = "import sys, engine.impedance; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
