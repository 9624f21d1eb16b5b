"""The attenuation from each segment of source to each receiver, kept so that other traffic needs no propagation.

The paths were sampled to suit the traffic of the run that stored them. Other traffic is served only where that sample
still supports it, and the remaining receivers are solved afresh.
"""

from typing import NamedTuple

import numpy as np

from engine.compiler.jit import entry
from engine.pathfinder.scene import OCTAVES, PERIODS, SourceArrays

#: Transfers are stored as 16-bit steps of 1/200 dB upwards from -300 dB; step 0 is silence.
_STEPS_PER_DB, _LOWEST_DB = 200, -300
_DECODED = np.append(0.0, 10 ** ((np.arange(1, 2**16) / _STEPS_PER_DB + _LOWEST_DB) / 10)).astype(np.float32)

#: By how much the variance of sampling may grow. `standard` errs by about a third of its bound, and `draft` by most.
_MOST_VARIANCE = {"standard": 4.0, "draft": 1.3}
#: A source that no path was drawn from may gain this much on a receiver's total before it could matter.
_MOST_GAIN = {"standard": 20.0, "draft": 4.0}


class TransferMatrix(NamedTuple):
    """One tile's attenuation, as it is stored."""

    segments: np.ndarray  # hashes of the segments within reach
    power: np.ndarray  # what they emitted then: [segments, periods, octaves]
    starts: np.ndarray  # each receiver's range of the rows below
    segment: np.ndarray
    codes: np.ndarray  # [rows, periods, octaves]


def from_paths(
    paths: np.ndarray, receivers: int, near: np.ndarray, hashes: np.ndarray, sources: SourceArrays
) -> TransferMatrix:
    """Sum a tile's paths by receiver and segment. `near` lists, in order, the segments within its reach."""
    pairs = paths["receiver"].astype(np.int64) * len(near) + np.searchsorted(near, paths["segment"])
    order = np.argsort(pairs, kind="stable")
    pairs, first = np.unique(pairs[order], return_index=True)
    transfer = (paths["transfer"] * paths["length"][:, None, None])[order]
    level = 10 * np.log10(np.maximum(np.add.reduceat(transfer, first) if first.size else transfer, 1e-99))
    codes = np.rint((level - _LOWEST_DB) * _STEPS_PER_DB).clip(0, 2**16 - 1).astype(np.uint16)
    starts = np.searchsorted(pairs, np.arange(receivers + 1) * len(near))
    power = sources.segments["power"][near].astype(np.float32)
    return TransferMatrix(hashes[near], power, starts, (pairs % max(len(near), 1)).astype(np.int32), codes)


@entry
def _sum_energies(
    stored: TransferMatrix, power: np.ndarray, group: np.ndarray, decoded: np.ndarray, sums: np.ndarray
) -> None:
    """Sum the old energy, the new, and the new squared over the old, as [3, receivers, groups, periods]."""
    for receiver in range(stored.starts.size - 1):
        for row in range(stored.starts[receiver], stored.starts[receiver + 1]):
            segment = stored.segment[row]
            for period in range(PERIODS):
                old = new = 0.0
                for octave in range(OCTAVES):
                    transfer = decoded[stored.codes[row, period, octave]]
                    old += transfer * stored.power[segment, period, octave]
                    new += transfer * power[segment, period, octave]
                sums[0, receiver, group[segment], period] += old
                sums[1, receiver, group[segment], period] += new
                sums[2, receiver, group[segment], period] += new * new / max(old, 1e-200)


def apply(stored: TransferMatrix, segments: np.ndarray, groups: int, accuracy: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the energies for today's `segments`, which match the stored ones, and the receivers that it holds for."""
    sums = np.zeros((3, stored.starts.size - 1, groups, PERIODS))
    _sum_energies(
        stored, np.ascontiguousarray(segments["power"]), np.ascontiguousarray(segments["group"]), _DECODED, sums
    )
    old, new, spread = sums
    if accuracy == "exact":
        return new, np.ones(len(new), bool)
    gain = np.zeros((groups, PERIODS))
    np.maximum.at(gain, segments["group"], (segments["power"] / np.maximum(stored.power, 1e-9)).max(axis=-1))
    steady = (spread * old <= _MOST_VARIANCE[accuracy] * new * new) & (gain * old <= _MOST_GAIN[accuracy] * new)
    # Where nothing arrived before, only the absence of any large gain shows that nothing arrives now.
    return new, np.asarray(np.where(old > 0, steady, gain <= _MOST_GAIN[accuracy]).all(axis=(1, 2)))


def match(stored: TransferMatrix, hashes: np.ndarray) -> np.ndarray | None:
    """Return the position among `hashes` of each stored segment. Equal segments pair off in order."""
    then, now = np.argsort(stored.segments, kind="stable"), np.argsort(hashes, kind="stable")
    if not np.array_equal(stored.segments[then], hashes[now]):
        return None
    return now[np.argsort(then)]
