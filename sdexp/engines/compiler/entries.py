"""The way from Python into a kernel: machine code for it and all that it calls, which is kept on disk."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import cgutils, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from sdexp.engines.compiler.cache import CachedFile
from sdexp.engines.compiler.calls import OPTIONS, Callee, Unoptimised
from sdexp.engines.compiler.records import as_passed, is_record
from sdexp.runtime.budget import excused
from sdexp.runtime.imports import without_collecting

_DIGITS = 16  # enough to tell versions apart, and short enough for a file's name


class _Linked(Unoptimised):
    """An entry with its kernels, which LLVM optimises in one go."""

    def add_ir_module(self, module: Any) -> None:
        """The entry only moves arguments, but so many that optimising it would take a third of the time."""
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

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


def _entering(kernel: Callee) -> Any:
    """What puts a tuple's records on the stack, and calls the kernel with their addresses."""

    def enter(typing: Any, kinds: Any) -> Any:
        signature = kernel.get_call_type(typing, [as_passed(each) for each in kinds], {})

        def write(context: Any, builder: Any, _: Any, given: Any) -> Any:
            arguments = [
                cgutils.alloca_once_value(builder, value) if is_record(kind) else value
                for kind, value in zip(kinds, cgutils.unpack_tuple(builder, given[0]), strict=True)
            ]
            return kernel.call(context, builder, signature, arguments)

        return signature.return_type(kinds), write

    return intrinsic(enter)


def entry(kernel: Callee, sources: str | None) -> Callable[..., Any]:
    """It compiles for each new set of types. `sources` is a digest of its source, or nothing is kept."""
    enter = _entering(kernel)

    def function(*arguments: Any) -> Any:
        return enter(arguments)

    dispatcher = numba.njit(pipeline_class=_Pipeline, **OPTIONS)(function)
    load_or_compile = dispatcher.compile

    def compile_for(kinds: Any) -> Any:
        with excused(), global_compiler_lock, without_collecting(), ExitStack() as turn:
            processor = dispatcher.targetctx.codegen().magic_tuple()
            what = sources, kinds, processor, numba.__version__, sys.implementation.cache_tag
            digest = hashlib.sha256(repr(what).encode()).hexdigest()[:_DIGITS]
            function.__qualname__ = f"{kernel.function.__name__}_{digest}"  # which names its machine code
            if sources:
                dispatcher._cache = CachedFile(function.__qualname__)
                turn.enter_context(dispatcher._cache.turn())
            return load_or_compile(kinds)

    dispatcher.compile = compile_for
    return dispatcher
