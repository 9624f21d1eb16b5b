"""The product and the literal model against the 28 cases of ISO/TR 17534-4, term by term where they give the terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers.cnossos_literal_paths import literal_levels, literal_paths
from tests.helpers.iso_cases import NUMBERS, iso_case, product_terms, published_paths
from tests.helpers.shared import needs_shared
from tests.validation import conformity

pytestmark = needs_shared
CASES = pytest.mark.parametrize("number", NUMBERS, ids="TC{:02}".format)

#: A regression bound. The report allows 0.1 dB, and the largest error of a level or a term is 0.04 dB. Rounding
#: explains errors of that size: the values are printed to 0.01 dB, and the corners of the scenes to 0.01 m or 0.1 m.
WITHIN_DB = 0.05
#: Half of the last printed digit, and a little for the rounded corners.
PRINTED = 0.006
#: The terms that are not in decibels. The lengths and the relative parts are regression bounds: the largest errors
#: are 0.04 m in a height, 0.06 m in a dp of 1 km, and 0.3 % in Cf.
TOLERANCES = {
    **{name: {"atol": PRINTED} for name in ("a", "Gpath", "Gpath_prime")},
    **{name: {"atol": 0.05} for name in ("b", "zs", "zr")},
    "dp": {"atol": 0.03, "rtol": 1e-4},
    "w": {"atol": PRINTED, "rtol": 0.01},
    "Cf": {"atol": PRINTED, "rtol": 0.005},
}
#: Two published terms that miss those bounds, by case.
DOUBTFUL = {
    (7, "Aground"): {"atol": 0.1},  # 0.07 dB off. The barrier leaves it unused, and it may not come from the report.
    (11, "w"): {"atol": 0.02, "rtol": 0.01},  # 0.31 at 2 kHz, where the published Cf follows from our 0.29
}


def assert_term(name, ours, published, path, **tolerance):
    """Compare a term in the bands for which it is published."""
    ours, published = np.broadcast_arrays(ours, np.array(published, float))
    given = ~np.isnan(published)
    tolerance = tolerance or TOLERANCES.get(name, {"atol": WITHIN_DB})
    assert_allclose(ours[given], published[given], err_msg=f"{name} {path}", **tolerance)


@CASES
def test_the_literal_model_gives_every_published_term(number):
    case = iso_case(number)
    literal, published = literal_paths(case), published_paths(case)
    assert literal.keys() == published.keys()
    for path, terms in published.items():
        (ours,) = literal[path]
        for name, value in terms.items():
            if name.startswith("plane"):
                for field, figure in value.items():
                    assert_term(field, getattr(ours[name], field), figure, (*path, name))
            elif name != "profile_xz":
                assert_term(name, ours[name], value, path, **DOUBTFUL.get((number, name), {}))
    assert_allclose(literal_levels(case)[1], case["expected"]["LA_total"], atol=WITHIN_DB)


@CASES
def test_the_product_gives_the_level_of_every_path_and_the_total(number):
    assert np.max(conformity.errors_db(number)) <= WITHIN_DB


def as_explain_sums_them(name, terms):
    """Return the law's terms as losses, grouped as `explain` groups them. What is not known is NaN."""

    def term(key):
        return np.array(terms.get(key, [None] * 8), float)

    losses = {"distance": term("Adiv"), "air": term("Aatm")}
    if name in ("left", "right"):
        return losses | {"diffraction": term("Ddif_SR"), "ground": term("Aground")}
    return losses | {
        "diffraction": np.minimum(term("Ddif_SR"), 25),
        "ground": np.where(np.isnan(term("Ddif_SR")), term("Aground"), term("Dground_SO") + term("Dground_OR")),
        "boundary": term("Aboundary"),
        "walls": term("Dretrodif") - term("Dabs"),
    }


@CASES
def test_the_terms_of_explain_are_the_published_ones_and_those_of_the_literal_model(number):
    case = iso_case(number)
    product, literal = product_terms(case), literal_paths(case)
    for path, published in published_paths(case).items():
        losses = {name: -change for name, change in product[path].items()}
        losses["boundary"] = losses["diffraction"] + losses["ground"]
        for name, loss in as_explain_sums_them(path[0], published).items():
            assert_term(name, losses[name], loss, path)
        # The literal model has every term, unrounded. The product sets corners 1 mm off their walls.
        for name, loss in as_explain_sums_them(path[0], *literal[path]).items():
            assert_term(name, losses[name], loss, path, atol=0.002)
        assert_allclose(losses["other"], 0, atol=1e-4, err_msg="the terms do not add up to the level of a map")


def test_the_conformity_table_is_up_to_date():
    _, table = conformity.PAGE.read_text(encoding="utf-8").split(conformity.HEADER)
    advice = "Run `python -m tests.validation.conformity`."
    for number, row in zip(NUMBERS, table.splitlines(), strict=True):
        cells = row.strip("| ").split(" | ")
        assert cells[:3] == conformity.labels(number), advice
        # Numbers are compared, and not their text, because another processor may round one the other way.
        assert_allclose(np.array(cells[3:], float), conformity.errors_db(number), atol=PRINTED, err_msg=advice)
