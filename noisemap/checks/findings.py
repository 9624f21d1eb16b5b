"""Adding up a problem over the segments of each source feature."""

import numpy as np

from gis_io.problems import Problems


class FeatureTotals:
    """How much of one fault each source feature has."""

    def __init__(self) -> None:
        self._amounts: dict[tuple[str, object], float] = {}
        self._places: dict[tuple[str, object], complex] = {}

    def add(self, records: np.ndarray, amounts: np.ndarray) -> None:
        """Add the amount of each segment to its feature's."""
        rows = np.flatnonzero(amounts > 0)
        middles = (records["segment"]["a"][rows] + records["segment"]["b"][rows]) / 2
        for owner, amount, middle in zip(records["owner"][rows], amounts[rows], middles, strict=True):
            self._amounts[owner] = self._amounts.get(owner, 0.0) + amount
            self._places.setdefault(owner, middle)

    def warn(self, problems: Problems, code: str, message: str, over: float = 0.0) -> None:
        """Warn of each feature that has more than some amount."""
        for (source, feature), amount in self._amounts.items():
            if amount > over:
                place = self._places[source, feature]
                problems.add_features("warning", code, source, message, np.array([feature]), np.array([place]))
