"""The sums of source groups that results are given for."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from noisemap.inputs.study import SourceGroup


class SourceTotal(NamedTuple):
    """One or more source groups, whose energies are added."""

    name: str
    kind: str  # "mixed" if they differ
    groups: tuple[int, ...]
    slug: str  # the name as part of a file or column name


def unused_name(name: str, taken: Collection[str], joint: str = " ") -> str:
    """Return a name as it is, or numbered from 2 if it is taken."""
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name}{joint}{number}"
    return free


def _slug(name: str, taken: list[SourceTotal]) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:40] or "group"
    # A comparison writes lden_difference.tif, and in a batch it shares the folder of a run.
    return unused_name(slug, {"difference", *(total.slug for total in taken)}, "_")


def source_totals_of(groups: list[SourceGroup]) -> list[SourceTotal]:
    """Return the total of all sources, then each group if there are several, then each kind that is neither of those.

    With one group, the total bears that group's name.
    """
    kinds = {kind: tuple(n for n, group in enumerate(groups) if group.kind == kind) for _, kind in groups}
    if len(groups) == 1:
        return [SourceTotal(*groups[0], (0,), "")]
    names, overall = [group.name for group in groups], next(iter(kinds)) if len(kinds) == 1 else "mixed"
    totals = [SourceTotal(unused_name("all sources", names), overall, tuple(range(len(groups))), "")]
    for n, (name, kind) in enumerate(groups):
        unique = name if names.count(name) == 1 else unused_name(f"{name} ({kind})", names)
        totals.append(SourceTotal(unique, kind, (n,), _slug(unique, totals)))
    for kind, members in kinds.items():
        if 1 < len(members) < len(groups):
            name = unused_name(f"all {kind}", names)
            totals.append(SourceTotal(name, kind, members, _slug(name, totals)))
    return totals


def by_source_total(energy: np.ndarray, totals: list[SourceTotal]) -> np.ndarray:
    """Turn energy by [receiver, group, period] into energy by [receiver, source total, period]."""
    return np.stack([energy[:, list(total.groups)].sum(axis=1) for total in totals], axis=1)
