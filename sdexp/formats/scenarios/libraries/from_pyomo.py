"""A concrete Pyomo model, with its active blocks and constraints.

Pyomo's own way to a row's coefficients takes longer than building the row did. So the usual sums and products
are taken apart here, and only the rest goes to `generate_standard_repn`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import add_product
from sdexp.formats.scenarios.libraries.indexed_names import IndexedNames
from sdexp.formats.scenarios.snapshot import Columns, Entries, Objective, Rows, Snapshot, bounds

# Components that restrict the model in a way that no linear row shows.
_NOT_LINEAR = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity", "Arc")


def read_pyomo(model: Any, names: IndexedNames) -> Snapshot:
    """Names are Pyomo's own, as in `ship[north,3]`. A fixed variable is a column with equal bounds."""
    from pyomo.core import Constraint, Var

    if not model.is_constructed():
        raise InputError("build returned an AbstractModel; return what its create_instance gives")
    _require_linear_components(model)
    variables, column_names = _members(model, Var, names)
    constraints, row_names = _members(model, Constraint, names)
    active = [k for k, constraint in enumerate(constraints) if constraint.active]

    terms = _Terms({id(variable): position for position, variable in enumerate(variables)})
    sides = [terms.add_row(constraints[k], row_names[k]) for k in active]
    rows = Rows(
        names=[row_names[k] for k in active],
        lower=bounds([lower for lower, _ in sides], -np.inf),
        upper=bounds([upper for _, upper in sides], np.inf),
    )
    entries = Entries.by_rows(terms.lengths, terms.columns, terms.values)
    objective, quadratic = _objective(model, terms.positions)
    return Snapshot(_columns(variables, column_names), rows, entries, objective, quadratic)


def _require_linear_components(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _NOT_LINEAR:
            name = next(model.component_objects(kind, active=True)).name
            raise UnsupportedError(
                f"{name!r} is a {kind.__name__}; have build transform the model to linear constraints first"
            )


def _members(model: Any, kind: Any, names: IndexedNames) -> tuple[list[Any], list[str]]:
    """Every variable or constraint once, though a reference may show it twice; and their names."""
    members: list[Any] = []
    spelt: list[str] = []
    # A deactivated block's variables may still be used by the others.
    for component in model.component_objects(kind, active=True if kind.__name__ == "Constraint" else None):
        if component.is_reference():
            continue
        items = list(component.items())
        own = [member for _, member in items]
        indices = [index for index, _ in items]
        members += own
        spelt += names.of(component.name, indices, lambda own=own: [member.name for member in own])  # type: ignore[misc]
    return members, spelt


def _columns(variables: list[Any], names: list[str]) -> Columns:
    limits = [variable.bounds for variable in variables]
    is_integer: dict[int, bool] = {}  # by domain, since asking each variable is slow
    integer = []
    for position, variable in enumerate(variables):
        domain = id(variable.domain)
        if domain not in is_integer:
            if not (variable.is_integer() or variable.is_continuous()):
                raise UnsupportedError(
                    f"the domain of {names[position]!r} is no interval of reals or integers"
                )
            is_integer[domain] = variable.is_integer()
        integer.append(is_integer[domain])
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"{names[position]!r} is fixed, but has no value")
            limits[position] = (variable.value, variable.value)
    return Columns(
        names=names,
        lower=bounds([lower for lower, _ in limits], -np.inf),
        upper=bounds([upper for _, upper in limits], np.inf),
        integer=np.array(integer, bool),
    )


class _Terms:
    """The coefficients of one row after another. `positions` gives a variable's column, by its `id`."""

    def __init__(self, positions: dict[int, int]) -> None:
        from pyomo.core import expr
        from pyomo.repn import generate_standard_repn

        self._expr = expr
        self._standard_form = generate_standard_repn
        self._sums = (expr.LinearExpression, expr.SumExpression)
        self.positions = positions
        self.lengths: list[int] = []
        self.columns: list[int] = []
        self.values: list[float] = []

    def add_row(self, constraint: Any, name: str) -> tuple[float | None, float | None]:
        """Returns its bounds, with any constant moved into them."""
        before = len(self.columns)
        relation = constraint.expr
        kind = relation.__class__
        try:
            if kind is self._expr.EqualityExpression or kind is self._expr.InequalityExpression:
                sides = self._add_comparison(constraint, *relation.args)
            else:
                constant = self._add(constraint.body, 1.0)
                lower = constraint.lb
                upper = constraint.ub
                sides = (
                    None if lower is None else lower - constant,
                    None if upper is None else upper - constant,
                )
        except UnsupportedError as error:
            raise UnsupportedError(f"the constraint {name!r} {error}") from None
        self.lengths.append(len(self.columns) - before)
        return sides

    def _add_comparison(self, constraint: Any, left: Any, right: Any) -> tuple[float | None, float | None]:
        """As Pyomo itself turns it, so that prices have the signs of its duals."""
        is_equation = constraint.expr.__class__ is self._expr.EqualityExpression
        if _is_number(left) and not _is_number(right):
            side = -self._add(right, 1.0) + self._add(left, 1.0)
            return side, side if is_equation else None
        side = -self._add(left, 1.0) - self._add(right, -1.0)
        return side if is_equation else None, side

    def _add(self, node: Any, factor: float) -> float:
        """Add the terms of factor × node. Returns its constant."""
        expr = self._expr
        positions = self.positions
        constant = 0.0
        for term in node.args if node.__class__ in self._sums else (node,):
            kind = term.__class__
            if kind is expr.MonomialTermExpression:
                coefficient, variable = term.args
                if coefficient.__class__ is not float:
                    coefficient = expr.value(coefficient)
                self._add_term(variable, factor * coefficient)
            elif id(term) in positions:
                self.columns.append(positions[id(term)])
                self.values.append(factor)
            elif _is_number(term):
                constant += factor * expr.value(term)
            elif kind in self._sums:
                constant += self._add(term, factor)
            elif kind is expr.NegationExpression:
                constant += self._add(term.args[0], -factor)
            elif kind is expr.ProductExpression and _is_number(term.args[0]):
                constant += self._add(term.args[1], factor * expr.value(term.args[0]))
            else:
                constant += self._add_by_pyomo(term, factor)
        return constant

    def _add_term(self, variable: Any, value: float) -> None:
        position = self.positions.get(id(variable))
        if position is None:
            raise UnsupportedError(f"uses the variable {variable.name!r}, which is no part of this model")
        self.columns.append(position)
        self.values.append(value)

    def _add_by_pyomo(self, term: Any, factor: float) -> float:
        form = self._standard_form(term, quadratic=False)
        if not form.is_linear():
            raise UnsupportedError("is not linear")
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            self._add_term(variable, factor * coefficient)
        return float(factor * form.constant)


def _is_number(node: Any) -> bool:
    """Or a parameter, or an expression of those."""
    return (
        node.__class__ is float
        or not hasattr(node, "is_potentially_variable")
        or not node.is_potentially_variable()
    )


def _objective(model: Any, positions: dict[int, int]) -> tuple[Objective, dict[tuple[int, int], float]]:
    from pyomo.core import Objective as PyomoObjective
    from pyomo.repn import generate_standard_repn

    objectives = list(model.component_data_objects(PyomoObjective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives, and needs one")
    [objective] = objectives
    form = generate_standard_repn(objective.expr, quadratic=True)
    if form.nonlinear_expr is not None:
        raise UnsupportedError(f"the objective {objective.name!r} is neither linear nor quadratic")

    def columns_of(variables: Any) -> Iterator[int]:
        for variable in variables:
            if id(variable) not in positions:
                raise InputError(f"the objective uses {variable.name!r}, which is no part of this model")
            yield positions[id(variable)]

    cost = np.zeros(len(positions))
    cost[list(columns_of(form.linear_vars))] = form.linear_coefs
    quadratic: dict[tuple[int, int], float] = {}
    for pair, coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
        first, second = columns_of(pair)
        add_product(quadratic, first, second, coefficient)
    return Objective("min" if objective.is_minimizing() else "max", cost, float(form.constant)), quadratic
