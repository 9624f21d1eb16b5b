"""A compiler pipeline for kernels that only other kernels call.

Numba optimises and assembles every function together with all that it calls, so the code at the bottom of a deep
call tree is compiled once for each level above it. These kernels are instead left as they are, to be optimised
once, inside the entry point. If Numba renames the two hooks used here, compiling merely gets slower again.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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


class LinkOnly(Compiler):
    """The usual pipeline, writing into a library that can only be linked."""

    def define_pipelines(self) -> Any:
        codegen = _NeverLoaded(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()
