"""The vector operations that have no operator. Each is given twice: in NumPy, and as LLVM code."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import do_boundscheck, get_or_insert_function

from engine.compiler.simd.operators import (
    INT32,
    NUMBERS,
    REAL_PAIRS,
    Complex,
    Mask,
    Real,
    broadcast,
    define,
    make_complex,
    same,
    width_of,
)

#: Real lanes, complex lanes or a mask.
Lanes: TypeAlias = Any


def load16(row: np.ndarray) -> Lanes:
    """Return the first 16 values of a contiguous float32 array."""
    return row[:16].copy()


def load32(row: np.ndarray) -> Lanes:
    """Return the first 32 values of a contiguous float32 array."""
    return row[:32].copy()


def store(row: np.ndarray, values: Lanes) -> None:
    """Write lanes to the start of a contiguous float32 array."""
    row[: values.size] = values


def pair(real: Lanes, imag: Lanes) -> Lanes:
    """Return complex lanes."""
    return real + 1j * imag


def where(mask: Lanes, if_true: Lanes, if_false: Lanes) -> Lanes:
    """Choose lane by lane. Either choice may be a number."""
    return np.asarray(np.where(mask, if_true, if_false), np.float32)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller in each lane, and `b` where `a` is NaN."""
    return where(a < b, a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger in each lane, and `b` where `a` is NaN."""
    return where(a > b, a, b)


def sqrt(x: Lanes) -> Lanes:
    """Return the square root."""
    return np.sqrt(x)


def rint(x: Lanes) -> Lanes:
    """Round to the nearest whole number."""
    return np.rint(x)


def power_of_two(n: Lanes) -> Lanes:
    """Return 2^n for whole n from -126 to 127."""
    return np.exp2(n)


def exponent(x: Lanes) -> Lanes:
    """Return floor(log2(x)) for positive x."""
    return np.frexp(x)[1].astype(np.float32) - 1


def total(x: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(x.sum())


def lane(x: Lanes, index: int) -> float:
    """Return one lane."""
    return float(x[index])


def any_lane(mask: Lanes) -> bool:
    """Return whether any lane is true."""
    return bool(mask.any())


def first_lane(mask: Lanes) -> int:
    """Return the index of the first true lane, or the number of lanes if there is none."""
    return int(mask.argmax()) if mask.any() else mask.size


def bits(mask: Lanes) -> int:
    """Return a mask as an integer, with lane 0 in the lowest bit."""
    return sum(1 << int(index) for index in np.flatnonzero(mask))


def lowest_bit(number: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (int(number) & -int(number)).bit_length() - 1


def _address(context: Any, builder: Any, kind: Any, array: Any, width: int) -> Any:
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"lanes need a contiguous float32 array, not {kind}")
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        do_boundscheck(context, builder, view.nitems.type(width - 1), view.nitems)
    return builder.bitcast(view.data, ir.VectorType(ir.FloatType(), width).as_pointer())


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address = _address(context, builder, signature.args[0], args[0], signature.return_type.width)
    return builder.load(address, align=4)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[1], _address(context, builder, signature.args[0], args[0], signature.args[1].width), 4)
    return context.get_dummy_value()


def _pair(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    parts = (broadcast(context, builder, signature, args, i) for i in (0, 1))
    return make_complex(context, builder, signature.return_type, *parts)


def _where(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(args[0], *(broadcast(context, builder, signature, args, i) for i in (1, 2)))


def _extreme(symbol: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (broadcast(context, builder, signature, args, i) for i in (0, 1))
        return builder.select(builder.fcmp_ordered(symbol, a, b), a, b)

    return emit


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0].type
        kind = ir.FunctionType(vector, [vector])
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.count}f32"), args)

    return emit


def _power_of_two(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    integers = ir.VectorType(INT32, args[0].type.count)
    biased = builder.add(builder.fptosi(args[0], integers), ir.Constant(integers, 127))
    return builder.bitcast(builder.shl(biased, ir.Constant(integers, 23)), args[0].type)


def _exponent(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    integers = ir.VectorType(INT32, args[0].type.count)
    biased = builder.lshr(builder.bitcast(args[0], integers), ir.Constant(integers, 23))
    return builder.sitofp(builder.sub(biased, ir.Constant(integers, 127)), args[0].type)


def _total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = args[0]
    while (half := value.type.count // 2) >= 1:
        low, high = (
            builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(INT32, half), list(lanes)))
            for lanes in (range(half), range(half, 2 * half))
        )
        value = builder.fadd(low, high)
    return builder.fpext(builder.extract_element(value, INT32(0)), ir.DoubleType())


def _lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.fpext(builder.extract_element(*args), ir.DoubleType())


def _on_bits(finish: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = finish(builder, builder.bitcast(args[0], ir.IntType(args[0].type.count)))
        return builder.zext(result, context.get_value_type(signature.return_type))

    return emit


def _real(*kinds: Any) -> Real:
    return Real(width_of(*kinds))


define(load16, lambda row: Real(16), _load, (types.Array,))
define(load32, lambda row: Real(32), _load, (types.Array,))
define(store, lambda row, values: types.none, _store, (types.Array, Real))
define(pair, lambda *kinds: Complex(width_of(*kinds)), _pair, *REAL_PAIRS)
define(where, _real, _where, *((Mask, a, b) for a in (Real, *NUMBERS) for b in (Real, *NUMBERS)))
define(minimum, _real, _extreme("<"), *REAL_PAIRS)
define(maximum, _real, _extreme(">"), *REAL_PAIRS)
define(abs, same, _intrinsic("fabs"), (Real,))
define(sqrt, same, _intrinsic("sqrt"), (Real,))
define(rint, same, _intrinsic("rint"), (Real,))
define(power_of_two, same, _power_of_two, (Real,))
define(exponent, same, _exponent, (Real,))
define(total, lambda x: types.float64, _total, (Real,))
define(lane, lambda x, index: types.float64, _lane, (Real, types.Integer))
define(any_lane, lambda mask: types.boolean, _on_bits(lambda b, n: b.icmp_unsigned("!=", n, n.type(0))), (Mask,))
define(first_lane, lambda mask: types.int64, _on_bits(lambda b, n: b.cttz(n, ir.IntType(1)(0))), (Mask,))
define(bits, lambda mask: types.int64, _on_bits(lambda b, n: n), (Mask,))
define(lowest_bit, same, lambda context, b, signature, args: b.cttz(args[0], ir.IntType(1)(0)), (types.Integer,))
