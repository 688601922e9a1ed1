"""Special ordered sets, written exactly with binary columns.

A set of type n lets only n neighbours among its members be nonzero. Each run of n neighbours gets a binary,
of which at most one is 1, and a member is held to zero unless a run that holds it is chosen. The binaries are
of the second stage even if the members are not, so that a decision has the user's own columns only.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import UnsupportedError
from sdexp.formats.scenarios.libraries.reading import MayEnter, Reading, by_rows
from sdexp.formats.scenarios.libraries.references import chosen
from sdexp.model.names.patterns import BINARY_NAME
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats
from sdexp.presolve.envelope import Envelope, Ranged
from sdexp.presolve.implied_bounds import Box, Inequalities, implied_bounds


class OrderedSet(NamedTuple):
    """`columns` are its members, in their order."""

    name: str
    kind: int  # 1 for SOS1, and so on
    columns: Sequence[int]

    @classmethod
    def by_weights(cls, name: str, kind: int, weighted: Iterable[tuple[int, float]]) -> OrderedSet:
        """From each member's column and weight."""
        return cls(name, kind, [column for column, _ in sorted(weighted, key=lambda member: member[1])])


def are_of_ordered_sets(columns: Iterable[str]) -> Bools:
    """Whether each is one of those binaries."""
    return np.array([bool(BINARY_NAME.fullmatch(name)) for name in columns], bool)


def with_ordered_sets(model: Reading, sets: Iterable[OrderedSet], may_enter: MayEnter) -> Reading:
    """The model with the columns and rows that impose the sets."""
    binding = [each for each in sets if len(each.columns) > each.kind]
    if not binding:
        return model
    program = model.program
    box = _finite_box(program if may_enter is None else _with_free_state(model, binding, may_enter), binding)
    names = list(program.column_names)
    rows: list[tuple[str, float, float, dict[int, float]]] = []
    for number, (name, kind, members) in enumerate(binding):
        runs = range(len(names), len(names) + len(members) - kind + 1)
        names += [f"<{number}:{place}>" for place in range(len(runs))]
        rows.append((name, -np.inf, 1.0, dict.fromkeys(runs, 1.0)))
        for place, member in enumerate(members):
            holding = runs[max(place - kind + 1, 0) : place + 1]
            if box.upper[member] > 0:
                terms = {member: 1.0} | dict.fromkeys(holding, -box.upper[member])
                rows.append((f"{name}_upper_{place}", -np.inf, 0.0, terms))
            if box.lower[member] < 0:
                terms = {member: 1.0} | dict.fromkeys(holding, -box.lower[member])
                rows.append((f"{name}_lower_{place}", 0.0, np.inf, terms))

    zeros = np.zeros(len(names) - program.columns)
    row_names, lower, upper, row_terms = zip(*rows, strict=True)
    added = by_rows(
        lengths=[len(terms) for terms in row_terms],
        columns=[column for terms in row_terms for column in terms],
        values=[value for terms in row_terms for value in terms.values()],
        shape=(len(rows), len(names)),
    )
    own = sparse.coo_array((program.matrix.data, program.matrix.coords), (program.rows, len(names)))
    extended = replace(
        program,
        cost=np.append(program.cost, zeros),
        lower=np.append(program.lower, zeros),
        upper=np.append(program.upper, zeros + 1),
        matrix=sparse.vstack([own, added], format="coo"),
        row_lower=np.append(program.row_lower, lower),
        row_upper=np.append(program.row_upper, upper),
        column_names=tuple(names),
        row_names=program.row_names + row_names,
        integer=np.append(program.is_integer, zeros == 0),
    )
    return replace(model, program=extended)


def _with_free_state(model: Reading, sets: list[OrderedSet], may_enter: Callable[[str], bool]) -> Program:
    """The bounds of a column that enters a period do not count, so no big M may rest on them."""
    program = model.program
    entering = chosen(program.column_names, model.references, may_enter)
    enters = np.array([name in entering for name in program.column_names])
    for name, _, columns in sets:
        for column in np.array(columns)[enters[columns]]:
            raise UnsupportedError(
                f"{program.column_names[column]!r} enters the period, so it has no bounds, which the special "
                f"ordered set {name!r} needs; put a bounded column that equals it in the set"
            )
    lower, upper = np.where(enters, [[-np.inf], [np.inf]], [program.lower, program.upper])
    return replace(program, lower=lower, upper=upper, integer=program.is_integer & ~enters)


def _finite_box(program: Program, sets: list[OrderedSet]) -> Box:
    """The members' own bounds. Where one is missing, the rows may imply it, as for weights that sum to 1."""
    own = Box(program.lower, program.upper)
    members = np.concatenate([each.columns for each in sets])
    if np.isfinite(np.array(own)[:, members]).all():
        return own
    box = Box(*np.where(np.isfinite(own), own, _implied_box(program)))
    is_bounded = np.isfinite(box.lower) & np.isfinite(box.upper)
    for name, _, columns in sets:
        for column in np.array(columns)[~is_bounded[columns]]:
            side = "upper" if box.upper[column] == np.inf else "lower"
            raise UnsupportedError(
                f"the special ordered set {name!r} is written with binary columns, which needs bounds on its "
                f"members; give {program.column_names[column]!r} a finite {side} bound"
            )
    return box


def _implied_box(program: Program) -> Box:
    """It must hold every feasible point, so no column is movable, or of the stage whose flows are bounded."""

    def certain(values: Floats) -> Ranged:
        return Ranged(values, values, values, np.zeros(len(values)))

    order = np.argsort(program.matrix.row, kind="stable")
    envelope = Envelope(
        entry_rows=program.matrix.row[order],
        entry_columns=program.matrix.col[order],
        entries=certain(program.matrix.data[order]),
        row_lower=certain(program.row_lower),
        row_upper=certain(program.row_upper),
        lower=certain(program.lower),
        upper=certain(program.upper),
        cost=certain(program.cost),
        integer=program.is_integer,
        first_rows=0,
        first_columns=program.columns,
    )
    return implied_bounds(envelope, Inequalities.of(envelope), movable=np.zeros(program.columns, bool))
