"""How kernels are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

from engine.compiler.fingerprint import source_fingerprint
from engine.compiler.linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    The cache is under NUMBA_CACHE_DIR if that is set, and else in the user's cache folder.
    """
    chosen = numba.config.CACHE_DIR
    name = source_fingerprint() + ("-checked" if numba.config.BOUNDSCHECK else "")
    numba.config.CACHE_DIR = str(Path(chosen or platformdirs.user_cache_dir("noisemap"), name))
    try:
        return _compile(function, cache=True)
    finally:
        numba.config.CACHE_DIR = chosen


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate, and counts no references."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=LinkOnly)


def inline(function: Function) -> Function:
    """Compile a small kernel into each of its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=LinkOnly, forceinline=True)
