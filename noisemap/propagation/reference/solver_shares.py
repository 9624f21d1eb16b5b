"""How much of the receivers' Lden each wave solver gave, and how much Harmonoise had to fill."""

import numpy as np

from gis_io.problems import Problems
from noisemap.indicators import lden_weights
from noisemap.propagation.block_result import ExtraQuantity
from noisemap.propagation.reference.pe_run import FAILED, HIGH_BANDS, SOLVED_BY, STEEP, WEAK

FILLED_SHARE = ExtraQuantity(
    "filled_share",
    "Share of Lden filled by Harmonoise",
    legend=(
        (0.05, "#f2f0f7", "to 5 %"),
        (0.1, "#cbc9e2", "to 10 %"),
        (0.25, "#9e9ac8", "to 25 %"),
        (0.5, "#756bb1", "to 50 %"),
        (np.inf, "#54278f", "over 50 %"),
    ),
)

#: Where more than this share of Lden had to be filled for want of a solver, the user is warned.
_MUCH_FILLED = 0.5


class SolverShares:
    """Sums the shares over the receivers of a map."""

    def __init__(self, hours: tuple[float, ...]) -> None:
        self._weights, self._sums = lden_weights(hours), np.zeros(len(SOLVED_BY))
        self._count, self._most, self._unsolved, self._too_high = 0, 0.0, 0, 0

    def add(self, by_solver: np.ndarray) -> np.ndarray:
        """Count some receivers in, and return the share that Harmonoise filled at each; NaN where there is no sound."""
        energy = by_solver @ self._weights
        sounding = energy.any(axis=1)
        shares, filled = energy[sounding] / energy[sounding].sum(axis=1, keepdims=True), np.full(len(energy), np.nan)
        filled[sounding] = shares[:, STEEP:].sum(axis=1).clip(0, 1)
        self._sums, self._count = self._sums + shares.sum(axis=0), self._count + len(shares)
        self._most = float(filled[sounding].max(initial=self._most))
        self._unsolved += int((shares[:, STEEP:WEAK].sum(axis=1) > _MUCH_FILLED).sum())
        self._too_high += int((shares[:, HIGH_BANDS] > _MUCH_FILLED).sum())
        return filled

    def summary(self) -> dict[str, float]:
        """Return the mean shares in percent, under their keys in run.json."""
        means = 100 * self._sums / max(self._count, 1)
        names = [f"{'solved_by' if n < STEEP else 'filled'}_{name}_pct" for n, name in enumerate(SOLVED_BY)]
        return {
            "filled_by_harmonoise_pct": round(float(means[STEEP:].sum()), 2),
            "filled_at_most_pct": round(100 * self._most, 2),
            **{name: round(float(mean), 2) for name, mean in zip(names, means, strict=True) if mean},
        }

    def report(self, problems: Problems, failures: set[str]) -> None:
        """Warn of what the user must know. `failures` are the errors of the solvers that broke down."""
        for count, reason in (
            (self._unsolved, "no wave solver can treat their sections"),
            (self._too_high, "it lies above reference.max_frequency"),
        ):
            if count:
                where = f"At {count:,} of {self._count:,} receivers most of Lden is from Harmonoise"
                problems.add(
                    "warning", "filled-by-harmonoise", "", f"{where}, since {reason}. filled_share shows where."
                )
        if self._sums[FAILED]:
            why = f" ({min(failures)})" if failures else ""
            message = f"A wave solver broke down on some sections{why}, which Harmonoise filled. Please report this."
            problems.add("warning", "filled-by-harmonoise", "", message)
