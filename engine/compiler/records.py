"""Arrays of records, whose fields read as attributes both in kernels and in Python."""

from typing import Any, TypeAlias

import numba
import numpy as np

#: One element of an array of records.
Record: TypeAlias = Any


class _FieldsFirst(np.record):  # type: ignore[misc]
    """Without the compiler, NumPy's own attributes would hide fields such as `item` and `real`."""

    def __getattribute__(self, name: str) -> Any:
        return self[name] if name != "dtype" and name in (self.dtype.names or ()) else super().__getattribute__(name)


def record_type(**fields: Any) -> np.dtype:
    """Return a record type whose fields read as attributes, compiled or not."""
    layout = [(name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()]
    return np.dtype((_FieldsFirst if numba.config.DISABLE_JIT else np.record, np.dtype(layout, align=True)))
