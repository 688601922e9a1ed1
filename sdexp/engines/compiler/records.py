"""Named tuples of arrays, which kernels pass to each other by address."""

from __future__ import annotations

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, models, register_model


class Reference(types.Type):
    """The type of a record's address. Nothing writes to the record itself, only to its arrays."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record


def is_record(kind: Any) -> bool:
    """Is this the type of a named tuple?"""
    return isinstance(kind, types.BaseNamedTuple)


def as_passed(kind: Any) -> Any:
    """The type that a kernel sees for an argument from Python, or for a field."""
    return Reference(kind) if is_record(kind) else kind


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
    return field if is_record(reference.record[place]) else builder.load(field)
