"""The 2.5D transform: a point source as the sum of line sources that radiate at all angles to the section.

References
----------
The 2007 article, sections 2.2 and 6, after Duhamel (1996). It describes the transform without its formula. The
quadrature is our own, and is tested against the exact field of a point source behind a screen.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import dct
from scipy.special import erfc, hankel1

#: The most line sources that are solved. Doubling the intervals from 2 points gives 2^n + 1.
_MOST_SAMPLES = 1025
#: The sum stops short of the direction along the barrier, where the wavenumber in the section is 0.
_STEEPEST = np.radians(89)
#: The sum has settled when a doubling changes it by less than this share, which is under 0.1 dB.
_TOLERANCE = 0.01
#: The last three Chebyshev coefficients must also be below this share of the largest.
_TAIL = 0.05


def point_source(
    line_source: Callable[[float], complex], k: float, across: float, along: float, longest: float
) -> tuple[complex, bool]:
    """Return the pressure of a point source over its free field, and whether the sum converged.

    `line_source(cosine)` is the pressure over the free field in two dimensions, at the wavenumber k cosine. The
    receiver is `across` from the source in the section and `along` from it along the barrier. `longest` is the longest
    path in the section that matters.

    The integrand swings fast, but that is all in the free field. So the ratio is interpolated from Chebyshev points,
    whose number doubles until the sum settles. Only its departure from the value at the direct path's own angle is
    summed, and only over angles near those of the paths.
    """
    along, distance = abs(along), np.hypot(across, along)
    # `zone` is the angular width of the stationary phase. The sum reaches ten of them beyond the paths.
    zone, own = 1 / np.sqrt(k * distance), np.arctan2(along, across)
    spare = min(10 * zone, _STEEPEST - own)
    first, last = max(np.arctan2(along, longest) - 10 * zone, -own - spare), own + spare
    # There are 400 angles, and more as the free field's phase turns further across them.
    angles, step = np.linspace(first, last, 400 + int(k * (longest + along) * (last - first) ** 2), retstep=True)
    cosines = np.cos(angles)
    weights = hankel1(0, k * across * cosines) * np.exp(1j * k * (along * np.sin(angles) - distance))
    weights *= 0.5j * k * distance * cosines * step
    # Both ends are faded out within that margin, since a sharp end would add a false arrival.
    for inside in (angles - first, last - angles):
        weights *= erfc(2.5 - 6.5 * inside / spare) / 2
    middle, half = (cosines.max() + cosines.min()) / 2, np.ptp(cosines) / 2
    samples, sums = np.array([line_source(middle + half), line_source(middle - half)]), []
    while len(samples) < _MOST_SAMPLES:
        between = middle + half * np.cos(np.pi * (np.arange(len(samples) - 1) + 0.5) / (len(samples) - 1))
        samples = np.insert(samples, np.arange(1, len(samples)), [line_source(cosine) for cosine in between])
        series = dct(samples, 1) / (len(samples) - 1)
        series[[0, -1]] /= 2
        ratios = np.polynomial.chebyshev.chebval((np.append(cosines, np.cos(own)) - middle) / half, series)
        sums.append(ratios[-1] + (ratios[:-1] - ratios[-1]) @ weights)
        resolved = len(samples) > 5 and abs(series[-3:]).max() < _TAIL * abs(series).max()
        if resolved and abs(sums[-1] - sums[-2]) < _TOLERANCE * abs(sums[-1]):
            return sums[-1], True
    return sums[-1], False
