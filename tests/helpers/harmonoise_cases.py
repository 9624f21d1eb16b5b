"""The sections with expected Harmonoise spectra, and a way to hand one to the kernel."""

import json

import numpy as np

from engine import harmonoise
from tests.helpers import DATA
from tests.helpers import harmonoise_literal as literal

CASES = json.loads((DATA / "harmonoise_sections.json").read_text())


def solve(case, **options):
    keys = ("turbulence", "source_height_sd", "receiver_height_sd")
    return harmonoise.excess_db(
        case["x"],
        case["z"],
        np.array([literal.admittance(sigma) for sigma in case["ground"]]),
        case["source_height"],
        case["receiver_height"],
        **case.get("weather", {}),
        **{key: case[key] for key in keys if key in case},
        **options,
    )
