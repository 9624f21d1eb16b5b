"""Print the two accuracy tables of docs/wave-models.md, and fail if a target is missed.

Run from the project's root: python -m tests.validation.wave_tables
"""

import sys

import numpy as np

from tests.helpers.exact_solutions import TARGETS, errors_db
from tests.helpers.solver_pairs import PAIRS, differences_db
from tests.helpers.tables import print_heading, print_row


def main():
    missed = 0
    print_heading("Solver", "Cases", "Levels", "Target (dB)", "Largest error (dB)", "In case")
    for target in TARGETS:
        errors = {name: abs(errors_db(target, name)) for name in target.cases}
        worst = max(errors, key=lambda name: errors[name].max())
        missed += not np.concatenate(list(errors.values())).max() <= target.tolerance_db
        count = sum(map(len, errors.values()))
        print_row(f"`{target.solver}`", target.label, count, target.tolerance_db, f"{errors[worst].max():.2f}", worst)
    print_heading("Case", "Solver", "Against", "Bands to (Hz)", "Mean (dB)", "Largest (dB)", "From 250 Hz (dB)")
    for pair in PAIRS:
        differences, frequencies = differences_db(pair)
        missed += not abs(differences).max() <= pair.tolerance_db
        largest = (f"{abs(differences[frequencies > lowest]).max():.2f}" for lowest in (0, 240))
        names = f"`{pair.solver}`", f"`{pair.judge}`"
        print_row(pair.label, *names, pair.max_frequency, f"{differences.mean():+.2f}", *largest)
    print(f"\n{missed} rows missed their target.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
