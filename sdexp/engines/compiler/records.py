"""Named tuples of arrays, which kernels pass to each other by address."""

from __future__ import annotations

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, unbox


class Reference(types.Type):
    """The type of a record's address. Nothing writes to the record itself, only to its arrays."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record


def _is_record(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple)


def as_passed(kind: Any) -> Any:
    """The type that a kernel sees for an argument from Python, or for a field."""
    return Reference(kind) if _is_record(kind) else kind


@register_model(Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.record).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        record = reference.record
        return as_passed(record[record.fields.index(name)]) if name in record.fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    place = reference.record.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, place)
    return field if _is_record(reference.record[place]) else builder.load(field)


@unbox(Reference)
def _from_python(reference: Reference, given: Any, unboxing: Any) -> NativeValue:
    """The record is laid out on the stack. The dispatcher has checked its fields' types."""
    address = cgutils.alloca_once(unboxing.builder, unboxing.context.get_value_type(reference).pointee)
    _lay_out(reference.record, given, address, unboxing)
    return NativeValue(address, is_error=unboxing.pyapi.c_api_error())


def _lay_out(kind: Any, given: Any, address: Any, unboxing: Any) -> None:
    builder, python = unboxing.builder, unboxing.pyapi
    if _is_record(kind):
        for place, field in enumerate(kind):
            at = cgutils.gep_inbounds(builder, address, 0, place)
            _lay_out(field, python.tuple_getitem(given, place), at, unboxing)
    elif isinstance(kind, types.Array):
        python.numba_array_adaptor(given, builder.bitcast(address, python.voidptr))
    else:
        builder.store(unboxing.unbox(kind, given).value, address)
