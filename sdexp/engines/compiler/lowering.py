"""Numba's translation into LLVM's language, with the commonest steps in a few instructions.

Its own takes dozens to reach an array's entry. LLVM reduces both to the same machine code, but
each instruction costs time to write, to parse and to remove.
"""

from __future__ import annotations

import operator
from typing import Any

from numba.core import cgutils, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass

from sdexp.engines.compiler.records import Reference


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        """Tell LLVM that no store changes a record, so that it reads a field once for a whole loop."""
        super().pre_lower()
        for argument, kind in zip(self.fnargs, self.fndesc.argtypes, strict=True):
            if isinstance(kind, Reference):
                argument.add_attribute("noalias")
                argument.attributes.dereferenceable = self.context.get_abi_sizeof(argument.type.pointee)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        dtype = self.typeof(array.name).dtype
        entry = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, entry, dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), address)

    def lower_call(self, kind: Any, call: Any) -> Any:
        function = getattr(self.typeof(call.func.name), "typing_key", None)
        kinds = [self.typeof(each.name) for each in call.args]
        if function is len and isinstance(kinds[0], types.Array):
            return self.context.cast(self.builder, self._length(call.args[0], 0), types.intp, kind)
        return super().lower_call(kind, call)

    def lower_binop(self, kind: Any, operation: Any, function: Any) -> Any:
        """Numba's square is a loop, which LLVM removes only if it may unroll every other loop too."""
        if function is operator.pow and operation.static_rhs == 2 and isinstance(kind, types.Float):
            base = self._cast_var(operation.lhs, kind)
            return self.builder.fmul(base, base)
        return super().lower_binop(kind, operation, function)

    def _length(self, array: Any, axis: int) -> Any:
        shape = self.context.data_model_manager[self.typeof(array.name)].get_field_position("shape")
        return self.builder.extract_value(self.loadvar(array.name), [shape, axis])

    def _address(self, array: Any, index: Any) -> Any:
        """Of one entry of a contiguous array; None for anything else."""
        builder, kind, index_kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = [types.unliteral(each) for each in (index_kind if is_tuple else [index_kind])]
        is_entry = isinstance(kind, types.Array) and kind.layout == "C" and len(kinds) == kind.ndim
        if not is_entry or self.context.enable_boundscheck or not set(kinds) <= types.integer_domain:
            return None
        given = self.loadvar(index.name)
        place = None
        for axis, each in enumerate(cgutils.unpack_tuple(builder, given) if is_tuple else [given]):
            at, length = self.context.cast(builder, each, kinds[axis], types.intp), self._length(array, axis)
            if kinds[axis].signed:  # a negative index counts from the end
                at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, length), at)
            place = builder.add(builder.mul(place, length), at) if axis else at
        data = self.context.data_model_manager[kind].get(builder, self.loadvar(array.name), "data")
        return builder.gep(data, [place])


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(typed_passes.NativeLowering):
    """The pass that does so."""

    _name = "sdexp_lowering"
    lowering_class = _Lower
