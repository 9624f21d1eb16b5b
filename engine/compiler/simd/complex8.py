"""Eight complex doubles as one value, for the CNPE's eight systems.

The other vector types have single precision, in which the Pade terms would not cancel. In memory a value is a row of 16
doubles, the real parts first. Without the compiler the same code runs on NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import do_boundscheck
from numba.extending import models, register_model

from engine.compiler.simd.operators import FUSED, INT32, define

Eight: TypeAlias = Any

_HALF, _WHOLE = ir.VectorType(ir.DoubleType(), 8), ir.VectorType(ir.DoubleType(), 16)


def as_rows(values: np.ndarray) -> np.ndarray:
    """Return rows of eight complex numbers as `fetch` reads them."""
    return np.concatenate([values.real, values.imag], axis=-1)


def fetch(rows: np.ndarray, number: int) -> Eight:
    """Return one row of a contiguous array of [rows, 16]."""
    return rows[number, :8] + 1j * rows[number, 8:]


def keep(rows: np.ndarray, number: int, value: Eight) -> None:
    """Write one row."""
    rows[number] = as_rows(value)


def eight(value: complex) -> Eight:
    """Return a number eight times."""
    return np.full(8, value, complex)


def inverse(value: Eight) -> Eight:
    """Return the reciprocals."""
    return 1 / value


def summed(value: Eight) -> complex:
    """Return the sum of the eight."""
    return complex(value.sum())


class _Eight(types.Type):
    def __init__(self) -> None:
        super().__init__("Eight")


@register_model(_Eight)
class _EightModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Eight) -> None:
        super().__init__(manager, kind, _WHOLE)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, len(lanes)), list(lanes)))


def _parts(builder: Any, value: Any) -> tuple[Any, Any]:
    return _shuffle(builder, value, value, range(8)), _shuffle(builder, value, value, range(8, 16))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    if kind.dtype != types.float64 or kind.layout != "C":
        raise TypeError(f"eights need a contiguous float64 array, not {kind}")
    view = context.make_array(kind)(context, builder, args[0])
    first = builder.mul(context.cast(builder, args[1], signature.args[1], types.intp), view.nitems.type(16))
    if context.enable_boundscheck:
        do_boundscheck(context, builder, builder.add(first, first.type(15)), view.nitems)
    return builder.bitcast(builder.gep(view.data, [first]), _WHOLE.as_pointer())


def _fetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=8)


def _keep(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(context, builder, signature, args), 8)
    return context.get_dummy_value()


def _eight(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    number, both = context.make_complex(builder, signature.args[0], args[0]), ir.Constant(_HALF, None)
    both = builder.insert_element(builder.insert_element(both, number.real, INT32(0)), number.imag, INT32(1))
    return _shuffle(builder, both, both, [0] * 8 + [1] * 8)


def _product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    (a, b), (c, d) = (_parts(builder, value) for value in args)
    real = builder.fsub(builder.fmul(a, c, flags=FUSED), builder.fmul(b, d, flags=FUSED), flags=FUSED)
    imag = builder.fadd(builder.fmul(a, d, flags=FUSED), builder.fmul(b, c, flags=FUSED), flags=FUSED)
    return _shuffle(builder, real, imag, range(16))


def _inverse(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    a, b = _parts(builder, args[0])
    norm = builder.fadd(builder.fmul(a, a, flags=FUSED), builder.fmul(b, b, flags=FUSED), flags=FUSED)
    scale = builder.fdiv(ir.Constant(_HALF, 1.0), norm)
    return _shuffle(builder, builder.fmul(a, scale), builder.fmul(builder.fneg(b), scale), range(16))


def _summed(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value, result = args[0], context.make_complex(builder, signature.return_type)
    for half in (4, 2, 1):
        low = [*range(half), *range(2 * half, 3 * half)]
        value = builder.fadd(*(_shuffle(builder, value, value, [n + shift for n in low]) for shift in (0, half)))
    result.real, result.imag = (builder.extract_element(value, INT32(n)) for n in (0, 1))
    return result._getvalue()


def _lanewise(name: str) -> Callable[..., Any]:
    return lambda context, builder, signature, args: getattr(builder, name)(*args, flags=FUSED)


def _gives_eight(*kinds: Any) -> _Eight:
    return _Eight()


define(fetch, _gives_eight, _fetch, (types.Array, types.Integer))
define(keep, lambda *kinds: types.none, _keep, (types.Array, types.Integer, _Eight))
define(eight, _gives_eight, _eight, (types.Complex,))
define(inverse, _gives_eight, _inverse, (_Eight,))
define(summed, lambda value: types.complex128, _summed, (_Eight,))
define(operator.mul, _gives_eight, _product, (_Eight, _Eight))
define(operator.add, _gives_eight, _lanewise("fadd"), (_Eight, _Eight))
define(operator.sub, _gives_eight, _lanewise("fsub"), (_Eight, _Eight))
