"""Proposing a filter for the features that a column marks as underground, gone or not yet built."""

from typing import NamedTuple

import numpy as np

from noisemap.inputs.unread_columns import absent_features
from noisemap.workflows.init.inventory import FoundLayer

_FILTERED_ROLES = ("roads", "sources", "buildings", "barriers", "ground")


class ProposedFilter(NamedTuple):
    """A value for `where`."""

    condition: str
    columns: list[str]
    left_out: int  # features


def likely_filter(found: FoundLayer, role: str, read: list[str]) -> ProposedFilter | None:
    """Return the filter that the columns of a layer call for, apart from those that are `read`."""
    conditions, absent = {}, np.zeros(found.layer.count, bool)
    for column in found.table.columns if role in _FILTERED_ROLES else ():
        # The sample shows whether the column matters, and the whole of it has all the values to leave out.
        matters = column not in read and absent_features(column, found.first_rows[column], role)
        if matters and (whole := absent_features(column, found.layer.column(column), role)):
            absent |= whole[0]
            conditions[column] = whole[1]
    parts = [f"({condition})" if len(conditions) > 1 else condition for condition in conditions.values()]
    return ProposedFilter(" AND ".join(parts), list(conditions), int(absent.sum())) if conditions else None
