"""Calls to kernels. Each is translated once for its arguments' types, and linked into whatever calls it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model

from sdexp.engines.compiler.lowering import BriefLowering
from sdexp.messages import tell

OPTIONS: dict[str, Any] = {
    "_nrt": False,  # kernels allocate nothing, so no references need counting
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",  # a division by zero gives inf or NaN, and needs no test
    # Sums may be reordered and fused, so even an innocent rearrangement of a kernel can change its last bits.
    "fastmath": {"reassoc", "contract"},
}
# All that plain loops over arrays need. Numba's others are for closures, generators and array expressions.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    BriefLowering,
    typed_passes.NoPythonBackend,
)
_NOTICEABLE = 12  # kernels. Fewer compile within a second, and an engine has more


class Callee(types.Callable, types.Opaque):
    """The type that a kernel has within another."""

    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        self.function, self.is_inlined = function, is_inlined
        super().__init__(f"kernel({function.__name__})")

    @property
    def key(self) -> Any:
        return self.function

    def get_call_type(self, context: Any, kinds: Any, keywords: Any) -> Any:
        """A constant has the type of any other number, or the kernel would be translated again for it."""
        return None if keywords else _translated(self, tuple(map(types.unliteral, kinds))).signature

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return self

    def call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Write the call."""
        translated = _translated(self, signature.args)
        context.add_linking_libs(_with_callees(translated.library))
        return context.call_internal(builder, translated.fndesc, signature, arguments)


register_model(Callee)(models.OpaqueModel)
lower_constant(Callee)(lambda context, builder, callee, value: context.get_dummy_value())


@cache
def callee(function: Callable[..., Any], is_inlined: bool) -> Callee:
    """Its type, with which Numba can call it."""
    kind = Callee(function, is_inlined)
    lower_builtin(kind, types.VarArg(types.Any))(lambda *given: kind.call(*given))
    return kind


class Unoptimised(codegen.JITCodeLibrary):
    """A module of LLVM's, whose functions are left as they were written."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout


class _Part(Unoptimised):
    """One kernel, which gets neither its callees nor machine code until an entry takes it in."""

    def finalize(self) -> None:
        self._finalized = True


def _with_callees(library: Any) -> Iterator[Any]:
    """Each comes after a caller, since the linker drops what nothing calls yet."""
    yield library
    if isinstance(library, _Part):
        for each in dict.fromkeys(library._linking_libraries):
            yield from _with_callees(each)


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        self.state.type_annotation = None
        passes = PassManager("kernel")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]


class _Typing:
    """Numba's typing context, which here remembers the type of each call. They are few, and asked often."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        return _call_type(function, tuple(kinds), tuple(dict(keywords).items()))


@cache
def _call_type(function: Any, kinds: tuple[Any, ...], keywords: tuple[Any, ...]) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, kinds, dict(keywords))


@cache
def _translated(kernel: Callee, kinds: tuple[Any, ...]) -> Any:
    if _translated.cache_info().misses == _NOTICEABLE:
        tell("sdexp is compiling a solver for this machine. That takes a few seconds, and is done only once.")
    flags: Any = compiler.Flags()
    own = {"nopython": True, "no_cpython_wrapper": True, "forceinline": kernel.is_inlined}
    cpu_target.options.parse_as_flags(flags, OPTIONS | own)
    flags.no_compile = True
    target = cpu_target.target_context
    library = _Part(target.codegen(), kernel.name)
    return compiler.compile_extra(
        _Typing(), target, kernel.function, kinds, None, flags, {}, library, _Pipeline
    )
