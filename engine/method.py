"""What the compiled loop needs of a propagation method."""

from dataclasses import dataclass

import numpy as np

from engine.cnossos import longterm as cnossos
from engine.harmonoise import longterm as harmonoise
from engine.harmonoise import parameters as harmonoise_model


@dataclass(frozen=True)
class Acoustics:
    """An engine without its scratch space. It is small, and can be sent to other machines."""

    engine: cnossos.CnossosState | harmonoise.HarmonoiseState
    gains: np.ndarray  # broadband 1 - alpha of each wall surface, for estimates
    groups: int
    #: For each wall surface, a number that stands for what only the wave solvers see of it.
    marks: np.ndarray | None = None

    def with_room(self, vertices: int) -> cnossos.CnossosState | harmonoise.HarmonoiseState:
        """Return an engine for one thread, for sections of up to so many vertices."""
        engine, hull = self.engine, np.zeros(2 * vertices, int)
        if isinstance(engine, cnossos.CnossosState):
            return engine._replace(hull=hull, states=engine.states.copy())
        points = np.zeros(vertices + harmonoise_model.EXTRA_POINTS, harmonoise_model.POINT)
        return engine._replace(hull=hull, points=points, bends=engine.bends.copy(), sums=engine.sums.copy())
