"""Calling one of several kernels, chosen at compile time by the type of a named tuple."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from engine.compiler.jit import KERNEL_OPTIONS


def dispatch_by_type(choose: Callable[[type], Any]) -> Callable[..., Any]:
    """Return a kernel that hands its arguments to `choose(type of the first argument)`.

    The first argument is a borrowed named tuple. Only the kernel that is chosen gets compiled.
    """

    def call(first: Any, *others: Any) -> Any:
        return choose(type(first))(first, *others)

    @overload(call, jit_options=KERNEL_OPTIONS | {"forceinline": True}, strict=False)
    def compiled(first: Any, *others: Any) -> Any:
        chosen = choose(first.bundle.instance_class)
        return lambda first, *others: chosen(first, *others)

    return call
