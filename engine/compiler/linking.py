"""A compiler pipeline for kernels that only other kernels call.

Numba optimises and assembles every function together with all that it calls, so the code at the bottom of a deep
call tree is compiled once for each level above it. These kernels are instead left as they are, to be optimised
once, inside the entry point. That takes private hooks of Numba. If they fail, a kernel goes through the ordinary
pipeline, which gives the same levels and takes longer.
"""

import logging
from typing import Any, ClassVar

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.errors import TypingError

_LOG = logging.getLogger(__name__)
_HOOKS = ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")


class _NeverLoaded:
    """A code generator for a library that is never loaded, and so has no environment to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(Compiler):
    """The usual pipeline, writing into a library that can only be linked."""

    def define_pipelines(self) -> Any:
        if missing := [name for name in _HOOKS if not hasattr(JITCodeLibrary, name)]:
            raise AttributeError(f"JITCodeLibrary has no {missing[0]}")
        codegen = _NeverLoaded(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()


class LinkOnly(Compiler):
    """Compiles a kernel for linking only or, once that has failed, in the ordinary way."""

    hooks_work: ClassVar[bool] = True

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._args, self._kwargs = args, kwargs

    def compile_extra(self, *args: Any, **kwargs: Any) -> Any:
        if not LinkOnly.hooks_work:
            return super().compile_extra(*args, **kwargs)
        try:
            result = _LinkOnlyCompiler(*self._args, **self._kwargs).compile_extra(*args, **kwargs)
            result.library._get_module_for_linking()  # in the caller, it would be too late to fall back
        except TypingError:
            raise  # the kernel's own fault, found before any hook runs
        except Exception as error:
            result = super().compile_extra(*args, **kwargs)  # raises too, unless the hooks were at fault
            if LinkOnly.hooks_work:
                _LOG.warning("Warning: compiling takes longer with this version of Numba (%s).", error)
            LinkOnly.hooks_work = False
        return result
