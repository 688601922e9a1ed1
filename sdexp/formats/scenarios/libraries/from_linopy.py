"""A linopy model, from its arrays of labels. A label of −1 marks what a mask has left out."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.core import add_product, as_quadratic
from sdexp.formats.scenarios.libraries.indexed_names import IndexedNames, by_dimension
from sdexp.formats.scenarios.libraries.ordered_sets import OrderedSet, with_ordered_sets
from sdexp.formats.scenarios.libraries.reading import MayEnter, Reading, bounds
from sdexp.formats.scenarios.libraries.writers.to_linopy import write_linopy
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints, Sense
from sdexp.records import FamilyIndex

_TERM = "_term"
_FACTOR = "_factor"
_KINDS = ("binary", "integer")  # linopy marks a variable's kind by an attribute that is True


def read_linopy(model: Any, names: IndexedNames, may_enter: MayEnter) -> Reading:
    """Names are a family's own with its coordinates, as in `ship[north,3]`."""
    if not model.objective.expression.nterm and may_enter is None:  # a period may cost nothing
        raise InputError("the model has no objective; give it one with add_objective")
    column_names, (lower, upper, integer), positions, columns = _columns(model, names)
    row_names, (row_lower, row_upper), matrix, rows = _rows(model, names, positions, len(column_names))
    cost, quadratic = _objective(model.objective.expression.data, positions, len(column_names))
    program = Program(
        cost=cost,
        lower=bounds(lower, -np.inf),
        upper=bounds(upper, np.inf),
        matrix=matrix,
        row_lower=bounds(row_lower, -np.inf),
        row_upper=bounds(row_upper, np.inf),
        column_names=tuple(column_names),
        row_names=tuple(row_names),
        integer=integer > 0,
        quadratic=as_quadratic(quadratic, len(column_names)),
    )
    constant = float(np.nansum(model.objective.expression.data["const"].values))
    sense: Sense = "max" if model.objective.sense == "max" else "min"
    reading = Reading(program, sense, constant, indices=names.indices)
    reading.write = partial(write_linopy, model, columns, rows)
    return with_ordered_sets(reading, _ordered_sets(model, positions), may_enter)


def _flat(data: Any, key: str, *more_dimensions: str) -> Any:
    """One of a family's arrays, in the order of its labels."""
    dimensions = (*data.variables["labels"].dims, *more_dimensions)
    array = data.variables[key]
    if array.dims != dimensions:
        array = array.set_dims({dimension: data.sizes[dimension] for dimension in dimensions})
    return array.values.ravel()


def members_of(family: str, data: Any, kind: str, names: IndexedNames) -> list[str]:
    """Their names, masked or not."""
    dimensions = data.variables["labels"].dims
    axes = [data.get_index(dimension) for dimension in dimensions]

    indices = [axis.to_numpy().tolist() for axis in axes]
    return names.of(kind, family, indices, lambda: _index_of(family, dimensions, axes))


def _index_of(family: str, dimensions: tuple[Any, ...], axes: list[Any]) -> FamilyIndex:
    """A dimension with a MultiIndex counts as its levels."""
    if not axes:
        return FamilyIndex(family, [], [family], [])
    keys = [list(axis) for axis in axes]
    texts = [list(map(_coordinate, each)) for each in keys]
    starts = [
        "".join([family, "[", *(f"{text}," for text in each)]) for each in itertools.product(*texts[:-1])
    ]
    ends = [f"{text}]" for text in texts[-1]]
    index = FamilyIndex(family, [], [start + end for start in starts for end in ends], [])
    places = np.indices([len(each) for each in keys]).reshape(len(keys), -1)
    for dimension, axis, own, place in zip(dimensions, axes, keys, places, strict=True):
        levels = by_dimension(own)
        called = [dimension] if len(levels) == 1 else [*axis.names, *[None] * len(levels)][: len(levels)]
        index.dimensions.extend(None if name is None else str(name) for name in called)
        index.labels.extend(np.fromiter(level, object)[place].tolist() for level in levels)
    return index


def _coordinate(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _columns(model: Any, names: IndexedNames) -> tuple[list[str], Floats, Ints, dict[str, Bools]]:
    """Their names; their bounds and integrality, as (3, columns); each label's position, or −1; and
    which members of each family they are.
    """
    present = {}
    spelt: list[str] = []
    parts = []
    for family, variable in model.variables.items():
        data = variable.data
        for kind, value in data.attrs.items():
            if kind not in _KINDS and (value is True or (kind == "semi_continuous" and value)):
                raise UnsupportedError(
                    f"the variable {family!r} is {kind}, and only continuous, integer and binary ones are "
                    "supported; switch a semi-continuous one on with a binary"
                )
        labels = _flat(data, "labels")
        present[family] = labels >= 0
        spelt += itertools.compress(members_of(family, data, "column", names), present[family].tolist())
        lower = _flat(data, "lower")
        upper = np.minimum(_flat(data, "upper"), data.attrs.get("big_m_upper", np.inf))  # an ordered set's
        is_binary = data.attrs.get("binary", False)
        if is_binary:
            lower = np.maximum(lower, 0)
            upper = np.minimum(upper, 1)
        integer = np.full(len(labels), is_binary or data.attrs.get("integer", False))
        parts.append(np.array([labels, lower, upper, integer], float)[:, labels >= 0])
    table = np.hstack([np.zeros((4, 0)), *parts])
    labels = table[0]
    positions = np.full(int(labels.max(initial=0)) + 1, -1)
    positions[labels.astype(int)] = np.arange(len(labels))
    return spelt, table[1:], positions, present


def _placed(labels: Ints, positions: Ints, user: str) -> Ints:
    """The columns of the variables that `user` has."""
    if labels.max(initial=0) >= len(positions) or (positions[labels] < 0).any():
        raise InputError(f"{user} uses a variable that is no part of this model")
    return positions[labels]


def _ordered_sets(model: Any, positions: Ints) -> Iterator[OrderedSet]:
    """A family has one along its `sos_dim` for each place in its other dimensions."""
    for family, variable in model.variables.items():
        kind = int(variable.attrs.get("sos_type", 0))
        if not kind:
            continue
        labels = variable.labels.transpose(..., variable.attrs["sos_dim"]).values
        for members in labels.reshape(-1, labels.shape[-1]):
            places = np.flatnonzero(members >= 0)
            if kind > 1 and (np.diff(places) > 1).any():
                raise UnsupportedError(
                    f"the special ordered set {family!r} has a masked member between two others, and "
                    "linopy's solvers disagree on whether those are neighbours; mask only at its ends"
                )
            yield OrderedSet(f"{family}_sos", kind, positions[members[places]].tolist())


def _rows(
    model: Any, names: IndexedNames, positions: Ints, width: int
) -> tuple[list[str], Floats, Any, dict[str, Bools]]:
    """Their names; their bounds, as (2, rows); the matrix; and which members of each family they are."""
    present = {}
    spelt: list[str] = []
    sides = [np.zeros((2, 0))]
    terms = [np.zeros((3, 0))]
    for family, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise UnsupportedError(f"the constraint {family!r} has an indicator; write it with a big M")
        data = constraint.data
        is_unmasked = _flat(data, "labels") >= 0
        shape = (len(is_unmasked), data.sizes[_TERM])
        all_labels = _flat(data, "vars", _TERM).reshape(shape)
        # linopy drops a row with no variable. It has masked those when it froze a family, so a frozen row
        # with none is a row of zeros, and counts.
        is_frozen = type(constraint).__name__ == "CSRConstraint"
        is_present = present[family] = is_unmasked & (is_frozen | (all_labels >= 0).any(axis=1))
        signs = _flat(data, "sign")[is_present]
        rhs = _flat(data, "rhs")[is_present]
        sides.append(np.array([np.where(signs == "<=", -np.inf, rhs), np.where(signs == ">=", np.inf, rhs)]))

        labels = all_labels[is_present]
        values = _flat(data, "coeffs", _TERM).reshape(shape)[is_present]
        rows, places = np.nonzero(labels >= 0)
        columns = _placed(labels[rows, places], positions, f"the constraint {family!r}")
        terms.append(np.array([len(spelt) + rows, columns, values[rows, places]]))
        spelt += itertools.compress(members_of(family, data, "row", names), is_present.tolist())
    entries = np.hstack(terms)
    return (
        spelt,
        np.hstack(sides),
        sparse.coo_array((entries[2], entries[:2].astype(int)), (len(spelt), width)),
        present,
    )


def _objective(data: Any, positions: Ints, columns: int) -> tuple[Floats, dict[tuple[int, int], float]]:
    """The costs and Q. A quadratic objective's terms have two factors, of which one may be missing."""
    values = data["coeffs"].values.ravel()
    labels = data["vars"]
    if _FACTOR in labels.dims:
        factors = labels.transpose(_FACTOR, ...).values.reshape(2, -1).astype(int)
    else:
        factors = np.array([labels.values.ravel(), np.full(len(values), -1)], int)
    _placed(factors[factors >= 0], positions, "the objective")
    degrees = (factors >= 0).sum(axis=0)
    cost = np.bincount(positions[factors.max(axis=0)[degrees == 1]], values[degrees == 1], columns)
    quadratic: dict[tuple[int, int], float] = {}
    for term in np.flatnonzero(degrees == 2):
        first, second = positions[factors[:, term]].tolist()
        add_product(quadratic, first, second, float(values[term]))
    return cost, quadratic
