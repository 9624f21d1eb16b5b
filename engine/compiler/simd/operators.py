"""Numba types for real lanes, complex lanes and masks, and Python's operators on them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model

FUSED = ("contract",)  # lets a product and a sum become one instruction; nothing is reordered
INT32 = ir.IntType(32)


class Vector(types.Type):
    """Any of the three vector types."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class Real(Vector):
    """Lanes of float32."""


class Complex(Vector):
    """Real and imaginary lanes, kept apart."""


class Mask(Vector):
    """Lanes of booleans."""


@register_model(Real)
@register_model(Mask)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = ir.FloatType() if isinstance(kind, Real) else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


@register_model(Complex)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Complex) -> None:
        super().__init__(manager, kind, [("real", Real(kind.width)), ("imag", Real(kind.width))])


make_attribute_wrapper(Complex, "real", "real")
make_attribute_wrapper(Complex, "imag", "imag")


def define(function: Any, result: Callable[..., Any], emit: Callable[..., Any], *patterns: tuple) -> None:
    """Teach Numba a function: `result` maps argument types to its type, and `emit` writes its LLVM code."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: tuple, keywords: dict) -> Any:
            fits = any(len(kinds) == len(args) and all(map(isinstance, args, kinds)) for kinds in patterns)
            if fits and len({arg.width for arg in args if isinstance(arg, Vector)}) <= 1:
                return result(*args)(*args)
            return None

    infer_global(function)(Template)
    for kinds in patterns:
        lower_builtin(function, *kinds)(emit)


def width_of(*kinds: Any) -> int:
    """Return the number of lanes of the first vector among some types."""
    return next(kind.width for kind in kinds if isinstance(kind, Vector))


def broadcast(context: Any, builder: Any, signature: Any, args: Any, index: int) -> Any:
    """Return an argument as real lanes, copying a number into every lane."""
    kind, value = signature.args[index], args[index]
    if isinstance(kind, Real):
        return value
    width = width_of(*signature.args)
    empty = ir.Constant(ir.VectorType(ir.FloatType(), width), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float32), INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


def make_complex(context: Any, builder: Any, kind: Complex, real: Any, imag: Any) -> Any:
    """Return complex lanes with the given parts."""
    empty = context.get_constant_undef(kind)
    return builder.insert_value(builder.insert_value(empty, real, 0), imag, 1)


def _complex_parts(builder: Any, name: str, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """Return the parts of (a + ib) combined with (c + id). A real operand has None as its imaginary part."""

    def op(instruction: str, left: Any, right: Any) -> Any:
        if left is None or right is None:
            if instruction in ("fmul", "fdiv"):
                return None
            return left if right is None else (builder.fneg(right) if instruction == "fsub" else right)
        return getattr(builder, instruction)(left, right, flags=FUSED)

    if name in ("fadd", "fsub"):
        return op(name, a, c), op(name, b, d)
    if name == "fdiv":
        norm = op("fadd", op("fmul", c, c), op("fmul", d, d))
        scale = op("fdiv", ir.Constant(c.type, 1.0), norm)
        c, d = op("fmul", c, scale), op("fsub", None, op("fmul", d, scale))
    return op("fsub", op("fmul", a, c), op("fmul", b, d)), op("fadd", op("fmul", a, d), op("fmul", b, c))


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = []
        for index, kind in enumerate(signature.args):
            if isinstance(kind, Complex):
                parts += [builder.extract_value(args[index], 0), builder.extract_value(args[index], 1)]
            else:
                parts += [broadcast(context, builder, signature, args, index), None]
        if isinstance(signature.return_type, Real):
            return getattr(builder, name)(parts[0], parts[2], flags=FUSED)
        return make_complex(context, builder, signature.return_type, *_complex_parts(builder, name, *parts))

    return emit


def _widest(*kinds: Any) -> Vector:
    return (Complex if any(isinstance(kind, Complex) for kind in kinds) else Real)(width_of(*kinds))


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fcmp_ordered(symbol, *(broadcast(context, builder, signature, args, i) for i in (0, 1)))

    return emit


def instruction(name: str) -> Callable[..., Any]:
    """Return an emitter that applies one LLVM instruction to the arguments as they are."""
    return lambda context, builder, signature, args: getattr(builder, name)(*args)


def same(first: Any, *others: Any) -> Any:
    """Return the type of the first argument."""
    return first


NUMBERS = (types.Float, types.Integer)
REAL_PAIRS = [(Real, Real), *((Real, n) for n in NUMBERS), *((n, Real) for n in NUMBERS)]
_COMPLEX_PAIRS = [(Complex, Complex)] + [
    kinds for other in (Real, *NUMBERS) for kinds in ((Complex, other), (other, Complex))
]

for _name, _plain, _in_place in (
    ("fadd", operator.add, operator.iadd),
    ("fsub", operator.sub, operator.isub),
    ("fmul", operator.mul, operator.imul),
    ("fdiv", operator.truediv, operator.itruediv),
):
    define(_plain, _widest, _arithmetic(_name), *REAL_PAIRS, *_COMPLEX_PAIRS)
    define(_in_place, _widest, _arithmetic(_name), *REAL_PAIRS, *_COMPLEX_PAIRS)
for _symbol, _compare in (("<", operator.lt), ("<=", operator.le), (">", operator.gt), (">=", operator.ge)):
    define(_compare, lambda *kinds: Mask(width_of(*kinds)), _comparison(_symbol), *REAL_PAIRS)
define(operator.neg, same, instruction("fneg"), (Real,))
define(operator.and_, same, instruction("and_"), (Mask, Mask))
define(operator.or_, same, instruction("or_"), (Mask, Mask))
define(operator.invert, same, instruction("not_"), (Mask,))
