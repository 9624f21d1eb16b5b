"""The decorators that compile kernels, and their options."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from engine.compiler.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
#: Numba's options for a function that only compiled code calls.
KERNEL_OPTIONS = _COMMON_OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
try:
    from engine.compiler.linking import LinkOnly
except ImportError as error:
    logging.getLogger(__name__).warning("Warning: compiling takes longer with this version of Numba (%s).", error)
else:
    KERNEL_OPTIONS["pipeline_class"] = LinkOnly


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return numba.njit(cache=True, **_COMMON_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_setting


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate, and counts no references."""
    return numba.njit(**KERNEL_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a small kernel into each of its callers."""
    return numba.njit(forceinline=True, **KERNEL_OPTIONS)(function)
