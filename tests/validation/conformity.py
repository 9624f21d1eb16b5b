"""Write the table of docs/conformity.md: `python -m tests.validation.conformity`."""

from functools import cache

import numpy as np

from tests.helpers import ROOT
from tests.helpers.cnossos_literal import CONDITIONS
from tests.helpers.iso_cases import NUMBERS, iso_case, product_levels, published_paths

PAGE = ROOT / "docs" / "conformity.md"
HEADER = """\
| Case | Scene | Paths | Homogeneous | Favourable | A-weighted total |
| --- | --- | --- | --- | --- | --- |
"""


@cache
def errors_db(number):
    """Return the largest errors of a case in homogeneous and favourable conditions and in the total.

    A path that exists on one side only counts as an infinite error.
    """
    case = iso_case(number)
    published, (levels, total) = published_paths(case), product_levels(case)
    errors = dict.fromkeys({*published, *levels}, np.inf)
    errors |= {key: np.abs(levels[key] - published[key]["L"]).max() for key in published if key in levels}
    by_condition = [np.max([errors[key] for key in errors if key[1] == condition]) for condition in CONDITIONS]
    return *by_condition, np.abs(total - case["expected"]["LA_total"]).max()


def labels(number):
    case = iso_case(number)
    return [case["id"], case["title"], ", ".join(case["expected"]["paths"])]


def main():
    rows = [[*labels(number), *(f"{error:.2f}" for error in errors_db(number))] for number in NUMBERS]
    introduction, _ = PAGE.read_text(encoding="utf-8").split(HEADER)
    PAGE.write_text(introduction + HEADER + "".join(f"| {' | '.join(row)} |\n" for row in rows), encoding="utf-8")


if __name__ == "__main__":
    main()
