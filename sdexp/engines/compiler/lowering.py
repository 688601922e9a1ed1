"""Numba's translation into LLVM's language, with the commonest steps in a few instructions.

Its own takes dozens for an array's entry or a turn of a loop. LLVM reduces both to the same machine code, but
each instruction costs time to write, to parse and to remove.
"""

from __future__ import annotations

import operator
from typing import Any

from numba.core import cgutils, ir, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import get_definition, guard

from sdexp.engines.compiler.records import Reference

_INT = cgutils.intp_t
_NUMBERS = {*types.integer_domain, types.float64, types.boolean}


def _is_contiguous(kind: Any, dimensions: int) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == dimensions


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

    def lower_inst(self, statement: Any) -> None:
        if not (isinstance(statement, ir.StaticSetItem) and self._fill(statement)):
            super().lower_inst(statement)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Without loading the old value, whose references would be counted."""
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def lower_call(self, kind: Any, call: Any) -> Any:
        function = getattr(self.typeof(call.func.name), "typing_key", None)
        if function is len and isinstance(self.typeof(call.args[0].name), types.Array):
            return self.context.cast(self.builder, self._length(call.args[0], 0), types.intp, kind)
        if function is range and kind == types.range_state64_type and len(call.args) < 3:
            ends = [self._cast_var(each, types.int64) for each in call.args]
            return cgutils.make_anonymous_struct(self.builder, [_INT(0), *ends, _INT(1)][-3:])
        return super().lower_call(kind, call)

    def lower_binop(self, kind: Any, operation: Any, function: Any) -> Any:
        """Numba's looks for special cases first. Its square is a loop, which LLVM is not asked to unroll."""
        signature = self.fndesc.calltypes[operation]
        if not set(signature.args) <= _NUMBERS:
            return super().lower_binop(kind, operation, function)
        left, right = map(self._cast_var, (operation.lhs, operation.rhs), signature.args)
        is_square = function is operator.pow and self.typeof(operation.rhs.name) == types.literal(2)
        if is_square and signature.args[0] == types.float64:
            value = self.builder.fmul(left, left)
        else:
            value = self.context.get_function(function, signature)(self.builder, (left, right))
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        builder, step = self.builder, expression.op
        if step in ("pair_first", "pair_second"):
            pair, place = self.typeof(expression.value.name), int(step == "pair_second")
            part = builder.extract_value(self.loadvar(expression.value.name), place)
            return self.context.cast(builder, part, (pair.first_type, pair.second_type)[place], kind)
        if step == "getiter" and kind == types.range_iter64_type and self._has_no_step(expression.value):
            start, stop, stride = cgutils.unpack_tuple(builder, self.loadvar(expression.value.name), 3)
            counter = cgutils.alloca_once_value(builder, start)
            return cgutils.make_anonymous_struct(builder, [counter, stop, stride, counter.type(None)])
        if step == "iternext" and self.typeof(expression.value.name) == types.range_iter64_type:
            counter, stop, stride = cgutils.unpack_tuple(builder, self.loadvar(expression.value.name), 3)
            now = builder.load(counter)
            builder.store(builder.add(now, stride, flags=["nsw"]), counter)
            sides = builder.icmp_signed(">", now, stop), builder.icmp_signed("<", now, stop)
            goes_on = builder.select(cgutils.is_neg_int(builder, stride), *sides)
            return cgutils.make_anonymous_struct(builder, [now, goes_on])
        return super().lower_expr(kind, expression)

    def _has_no_step(self, numbers: Any) -> bool:
        """Is this `range` of one or two arguments? Numba checks a third."""
        call = guard(get_definition, self.func_ir, numbers)
        if getattr(call, "op", None) != "call":
            return False
        return getattr(self.typeof(call.func.name), "typing_key", None) is range and len(call.args) < 3

    def _fill(self, statement: Any) -> bool:
        """Write it, if it is `vector[:] = number`."""
        vector, kind = statement.target, self.typeof(statement.target.name)
        is_number = types.unliteral(self.typeof(statement.value.name)) in _NUMBERS
        if not (statement.index == slice(None) and is_number and _is_contiguous(kind, 1)):
            return False
        number, data = self._cast_var(statement.value, kind.dtype), self._data(vector)
        with cgutils.for_range(self.builder, self._length(vector, 0)) as loop:
            self.context.pack_value(self.builder, kind.dtype, number, self.builder.gep(data, [loop.index]))
        return True

    def _data(self, array: Any) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), "data")

    def _length(self, array: Any, axis: int) -> Any:
        shape = self.context.data_model_manager[self.typeof(array.name)].get_field_position("shape")
        return self.builder.extract_value(self.loadvar(array.name), [shape, axis])

    def _address(self, array: Any, index: Any) -> Any:
        """Of one entry of a contiguous array; None for anything else."""
        builder, kind, index_kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = [types.unliteral(each) for each in (index_kind if is_tuple else [index_kind])]
        is_entry = _is_contiguous(kind, len(kinds)) and set(kinds) <= types.integer_domain
        if not is_entry or self.context.enable_boundscheck:
            return None
        given = self.loadvar(index.name)
        place = None
        for axis, each in enumerate(cgutils.unpack_tuple(builder, given) if is_tuple else [given]):
            at, length = self.context.cast(builder, each, kinds[axis], types.intp), self._length(array, axis)
            if kinds[axis].signed:  # a negative index counts from the end
                at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, length), at)
            place = builder.add(builder.mul(place, length), at) if axis else at
        return builder.gep(self._data(array), [place])


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(typed_passes.NativeLowering):
    """The pass that does so."""

    _name = "sdexp_lowering"
    lowering_class = _Lower
