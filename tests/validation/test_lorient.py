import pytest

from tests.helpers.shared import needs_shared


@needs_shared
@pytest.mark.parametrize("reflections", [0, 1], ids=["setting A", "setting B"])
def test_cnossos_agrees_with_noisemodelling_above_45_db(reflections):
    from benchmarks.peer import differences

    size = differences(reflections).abs()
    assert size.notna().all()
    assert size.size > 300
    assert size.median() <= 0.5
    assert size.quantile(0.9) <= 1.5
