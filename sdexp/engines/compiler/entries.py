"""The way from Python into a kernel: machine code for it and all that it calls, which is kept on disk."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler, types
from numba.core.compiler_lock import global_compiler_lock

from sdexp.engines.compiler.cache import CachedFile
from sdexp.engines.compiler.calls import OPTIONS, Unoptimised
from sdexp.engines.compiler.records import as_passed
from sdexp.runtime.budget import excused
from sdexp.runtime.imports import without_collecting

_DIGITS = 16  # enough to tell versions apart, and short enough for a file's name
# CPython maps and unmaps a piece of its stack at each call across that piece's edge, which can take a third
# of the compiler's time. A frame of this size gets a piece twice as large, with room for all of its callees.
_STACK_SLOTS = 1 << 16


class _Linked(Unoptimised):
    """An entry with its kernels, which LLVM optimises in one go."""

    def _optimize_final_module(self) -> None:
        module = self._final_module
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_unrolling = True, False, False
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        builder.getModulePassManager().run(module, builder)
        for function in module.functions:  # or another entry's, from another process, might stand in for one
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Linked(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def entry(kernel: Any, sources: str | None) -> Callable[..., Any]:
    """It compiles for each new set of types. `sources` is a digest of its source, or nothing is kept."""

    def function(*arguments: Any) -> Any:
        return kernel(*arguments)

    dispatcher = numba.njit(pipeline_class=_Pipeline, **OPTIONS)(function)
    load_or_compile = dispatcher.compile

    def compile_for(signature: Any) -> Any:
        (kinds,) = signature
        with excused(), global_compiler_lock, without_collecting(), ExitStack() as turn:
            processor = dispatcher.targetctx.codegen().magic_tuple()
            what = sources, kinds, processor, numba.__version__, sys.implementation.cache_tag
            digest = hashlib.sha256(repr(what).encode()).hexdigest()[:_DIGITS]
            function.__qualname__ = f"{kernel.function.__name__}_{digest}"  # which names its machine code
            if sources:
                dispatcher._cache = CachedFile(function.__qualname__)
                turn.enter_context(dispatcher._cache.turn())
            passed = types.BaseTuple.from_types([as_passed(each) for each in kinds])
            compiled = load_or_compile((passed,))
            if passed != kinds and kinds not in known:  # two threads may have asked
                known.add(kinds)
                dispatcher._insert([kinds._code], compiled, False)
            return compiled

    known: set[Any] = set()  # the types with records that lead to their code
    compile_for.__code__ = compile_for.__code__.replace(co_stacksize=_STACK_SLOTS)
    dispatcher.compile = compile_for
    return dispatcher
