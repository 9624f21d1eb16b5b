"""Vector arithmetic for kernels: one value holds 16 or 32 float32 lanes, such as a whole spectrum.

Operators work lane by lane and compile straight to LLVM vector instructions, so a formula is vectorised by
construction and never depends on a loop optimiser. Without the compiler (NUMBA_DISABLE_JIT=1) the same code runs
on NumPy arrays.
"""

from engine.compiler.simd.functions import angle, atan2, cis, clip, decibels, energy, exp, log, norm, polynomial
from engine.compiler.simd.primitives import (
    Lanes,
    any_lane,
    bits,
    first_lane,
    lane,
    load16,
    load32,
    lowest_bit,
    maximum,
    minimum,
    pair,
    sqrt,
    store,
    total,
    where,
)

__all__ = [
    "Lanes",
    "angle",
    "any_lane",
    "atan2",
    "bits",
    "cis",
    "clip",
    "decibels",
    "energy",
    "exp",
    "first_lane",
    "lane",
    "load16",
    "load32",
    "log",
    "lowest_bit",
    "maximum",
    "minimum",
    "norm",
    "pair",
    "polynomial",
    "sqrt",
    "store",
    "total",
    "where",
]
