"""Passing a named tuple of arrays between kernels as one pointer.

Numba passes tuples by value, seven words for each array. A scene with its scratch space is some 300 words, which
would be copied at every call, and would take minutes to compile.
"""

import hashlib
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

AnyTuple = TypeVar("AnyTuple", bound=tuple)


def borrow(fields: AnyTuple) -> AnyTuple:
    """Return a named tuple whose fields read as before, until the caller returns.

    Only a `kernel` may read them: references to the arrays are not counted.
    """
    return fields


class Borrowed(types.Type):
    """A pointer to a named tuple."""

    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(f"Borrowed({bundle})")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        """Keep symbol names short: spelled out, the types would fill most of the code."""
        return f"Borrowed{hashlib.sha256(self.name.encode()).hexdigest()[:12]}", ()


@register_model(Borrowed)
class _BorrowedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Borrowed) -> None:
        super().__init__(manager, kind, manager.lookup(kind.bundle).get_value_type().as_pointer())


@type_callable(borrow)
def _type_borrow(context: Any) -> Any:
    return lambda fields: Borrowed(fields)


@lower_builtin(borrow, types.BaseNamedTuple)
def _lower_borrow(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])


def _field_type(kind: Borrowed, name: str) -> Any:
    field = kind.bundle[kind.bundle.fields.index(name)]
    return Borrowed(field) if isinstance(field, types.BaseNamedTuple) else field


@infer_getattr
class _BorrowedAttributes(AttributeTemplate):
    key = Borrowed

    def generic_resolve(self, kind: Borrowed, name: str) -> Any:
        return _field_type(kind, name) if name in kind.bundle.fields else None


@lower_getattr_generic(Borrowed)
def _read_field(context: Any, builder: Any, kind: Borrowed, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.bundle.fields.index(name))
    return address if isinstance(_field_type(kind, name), Borrowed) else builder.load(address)
