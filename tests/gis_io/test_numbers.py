"""Numbers stored as text, as people type them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gis_io.problems import Problems
from gis_io.tabular.fields import Fields, Schema
from gis_io.tabular.numbers import METRES
from tests.helpers.inputs import (
    only,
)


def read(cells, high=1e6, decimal=None):
    schema = Schema("file", "roads", ["V"], {"V": "V"}, Problems(), decimal=decimal)
    fields = Fields(schema, pd.DataFrame({"V": cells}, dtype=object), np.zeros(len(cells), complex))
    return fields.number("V", 0, high, units=METRES).tolist(), schema.problems.errors + schema.problems.warnings


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12", " 12.5 ", "12 m", "12m", "1.2e1", 12, Decimal("1.234")], [12, 12.5, 12, 12, 12, 12, 1.234]),
        (["12,5", "1.200", "1 200,5", "1\u00a0200", "250 cm"], [12.5, 1200, 1200.5, 1200, 2.5]),
        (["0.5", "1,200", "1'200", "10 ft"], [0.5, 1200, 1200, 3.048]),
    ],
)
def test_numbers_stored_as_text(cells, expected):
    assert read(cells) == (pytest.approx(expected), [])


def test_an_ambiguous_separator_is_settled_by_the_range_or_the_user_or_else_named():
    assert read(["1,200"], high=850) == ([1.2], [])
    assert read(["1,200"], decimal=".") == ([1200], [])
    only(read(["1,200", "850"])[1], "decimals or thousands", "roads.decimal", "Feature 0 ('1,200')")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.text("0123456789.,-+ em'\u0663\u00b2", max_size=7) | st.floats() | st.none(), min_size=1, max_size=4)
)
def test_a_cell_is_a_number_in_range_or_blank_or_named(cells):
    values, errors = read(cells, high=100)
    for number, (cell, value) in enumerate(zip(cells, values, strict=True)):
        is_blank = pd.isna(cell) or str(cell).strip() in ("", "-")
        assert 0 <= value <= 100 or is_blank or any(f" {number} (" in error for error in errors)
