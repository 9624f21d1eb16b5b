"""The spherical-wave coefficients of reflection and of diffraction.

These are Q and D of the report's equation 4.1.3, which does not print their formulas. Q is the Weyl-van der Pol form,
and D that of the uniform theory of diffraction. They are tested against exact solutions and against the BEM.
"""

import numpy as np
from scipy.special import wofz

_EIGHTH_TURN = np.exp(0.25j * np.pi)


def reflection(k: np.ndarray, length: np.ndarray, cosine: np.ndarray, admittance: np.ndarray) -> np.ndarray:
    """Return Q = Rp + (1 - Rp) F for a path of that length, with the cosine of its angle to the surface's normal."""
    if not np.any(admittance):
        return np.ones(1)
    plane = (cosine - admittance) / (cosine + admittance)
    distance = np.sqrt(0.5j * k * length) * (cosine + admittance)
    return plane + (1 - plane) * (1 + 1j * np.sqrt(np.pi) * distance * wofz(distance))


def boundary_angles(n: float, incoming: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
    """Return the angles from the two shadow boundaries, and from the reflection boundaries of the two faces.

    The air fills the angle n pi, and both rays' angles are measured from the first face. Positive is lit.
    """
    difference, total = outgoing - incoming, outgoing + incoming
    angles = np.pi + np.array([difference, -difference, -total, total])
    return angles - 2 * np.pi * n * np.round(angles / (2 * np.pi * n))


def diffraction(k: np.ndarray, n: float, angles: np.ndarray, reach: np.ndarray, faces: list[np.ndarray]) -> np.ndarray:
    """Return the coefficient of Kouyoumjian and Pathak (1974), by which exp(ikL)/L is multiplied.

    `angles` come from `boundary_angles`, and `reach` is rs rr / L. `faces` holds Q for the two faces: weighting the
    reflected terms by it is a customary rule for absorbing wedges, and not exact.
    """
    total = np.zeros(1, complex)
    for angle, weight in zip(angles, [np.ones(1), np.ones(1), *faces], strict=True):
        # Exactly on a boundary the term is 0/0, so it takes its limit from the lit side.
        half = np.where(angle == 0, 1e-12, angle) / 2
        root = np.sqrt(2 * k * reach) * abs(np.sin(half))
        total = total - weight * abs(np.sin(half)) / np.tan(half / n) * wofz(_EIGHTH_TURN * root) / (2 * n)
    return total
