"""CNOSSOS-EU against another program, on a real town. `python -m tests.validation.lorient_tables` prints more."""

import pytest

from tests.helpers.lorient import differences
from tests.helpers.shared import needs_shared


@needs_shared
@pytest.mark.parametrize(
    ("reflections", "median_db", "ninth_decile_db"), [(0, 0.12, 0.6), (1, 0.15, 0.8)], ids=["setting A", "setting B"]
)
def test_cnossos_agrees_with_noisemodelling_above_45_db(reflections, median_db, ninth_decile_db):
    """Regression bounds, a little above the figures of docs/validation.md. The README's median rounds to 0.1 dB."""
    size = differences(reflections).abs()
    assert size.notna().all()
    assert size.size > 300
    assert size.median() < median_db
    assert size.quantile(0.9) < ninth_decile_db
