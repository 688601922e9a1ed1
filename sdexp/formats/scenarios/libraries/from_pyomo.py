"""A concrete Pyomo model, or a block of `pyomo.kernel`: what is active in it, as Pyomo's writers see that.

Pyomo's own way to a row's coefficients takes longer than building the row did. So the usual sums and products
are taken apart here, and only the rest goes to `generate_standard_repn`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.core import add_product, as_quadratic
from sdexp.formats.scenarios.libraries.indexed_names import IndexedNames
from sdexp.formats.scenarios.libraries.ordered_sets import OrderedSet, with_ordered_sets
from sdexp.formats.scenarios.libraries.pyomo_indices import index_of
from sdexp.formats.scenarios.libraries.reading import MayEnter, Reading, bounds, by_rows, is_whole
from sdexp.formats.scenarios.libraries.references import chosen
from sdexp.formats.scenarios.libraries.writers.to_pyomo import write_pyomo
from sdexp.model.program import Program
from sdexp.model.types import Bools, Sense

# The kinds of component that are read, or that restrict nothing. Those of the kernel begin with I.
_KNOWN = {
    *("Block", "Constraint", "Objective", "SOSConstraint", "Suffix"),
    *("IBlock", "IConstraint", "IObjective", "ISOS", "ISuffix", "IVariable", "IParameter", "IExpression"),
}
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
    "DerivativeVar": "dae.finite_difference",
}


def read_pyomo(model: Any, names: IndexedNames, may_enter: MayEnter) -> Reading:
    """Names are Pyomo's own, as in `ship[north,3]`. A fixed variable is a column with equal bounds."""
    from pyomo.core import Var

    if not _is_kernel(model) and not model.is_constructed():
        raise InputError("build returned an AbstractModel; return what its create_instance gives")
    _require_known_components(model)
    # A deactivated block's variables may still be used by the others.
    terms = _Terms(*_members(model, Var, None, names))
    # Pyomo takes a fixed variable for a number, which one that enters a period is not.
    held = [] if may_enter is None else _fixed_state(model, terms, may_enter)
    try:
        for variable in held:
            variable.fixed = False
        return _read(model, terms, names, may_enter, held)
    finally:
        for variable in held:
            variable.fixed = True


def _fixed_state(model: Any, terms: _Terms, may_enter: Callable[[str], bool]) -> list[Any]:
    fixed = {name: each for name, each in zip(terms.names, terms.variables, strict=True) if each.fixed}
    entering = chosen(fixed, _references(model, terms) if fixed else {}, may_enter)
    return [variable for name, variable in fixed.items() if name in entering]


def _read(model: Any, terms: _Terms, names: IndexedNames, may_enter: MayEnter, held: list[Any]) -> Reading:
    """The `held` variables keep their values as bounds, in case they do not enter after all."""
    from pyomo.core import Constraint, SOSConstraint

    for variable in terms.variables:
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name!r} is fixed, but has no value")
    constraints, row_names = _members(model, Constraint, True, names)
    sides = [terms.add_row(*row) for row in zip(constraints, row_names, strict=True)]
    sets = [_ordered_set(each, terms) for each in model.component_data_objects(SOSConstraint, active=True)]
    sense, form = _objective(model, is_needed=may_enter is None)
    quadratic: dict[tuple[int, int], float] = {}
    for (first, second), coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
        add_product(quadratic, terms.column_of(first), terms.column_of(second), coefficient)
    costly = np.array([terms.column_of(variable) for variable in form.linear_vars], int)

    columns = len(terms.variables)  # only now are all known
    limits = [(each.value, each.value) if each.fixed else each.bounds for each in terms.variables]
    for variable in held:
        limits[terms.column_of(variable)] = (variable.value, variable.value)
    program = Program(
        cost=np.bincount(costly, np.array(form.linear_coefs, float), columns),
        lower=bounds([lower for lower, _ in limits], -np.inf),
        upper=bounds([upper for _, upper in limits], np.inf),
        matrix=by_rows(terms.lengths, terms.columns, terms.values, (len(sides), columns)),
        row_lower=bounds([lower for lower, _ in sides], -np.inf),
        row_upper=bounds([upper for _, upper in sides], np.inf),
        column_names=tuple(terms.names),
        row_names=tuple(row_names),
        integer=_integer(terms.variables, terms.names, "domain_type" if _is_kernel(model) else "domain"),
        quadratic=as_quadratic(quadratic, columns),
    )
    reading = Reading(program, sense, float(form.constant), _references(model, terms), indices=names.indices)
    reading.folded = frozenset(
        name for name, each in zip(terms.names, terms.variables, strict=True) if each.fixed
    )
    reading.write = partial(write_pyomo, model, terms.variables, constraints)
    return with_ordered_sets(reading, sets, may_enter)


def _is_kernel(model: Any) -> bool:
    return model.ctype.__name__ == "IBlock"


def _require_known_components(model: Any) -> None:
    """As in Pyomo's writers, a component that cannot be deactivated, such as a set, restricts nothing."""
    from pyomo.core import Suffix

    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if kind.__name__ not in _KNOWN and hasattr(kind, "deactivate"):
            raise _untransformed(next(model.component_data_objects(kind, active=True)))
    for suffix in model.component_data_objects(Suffix, active=True):
        if suffix.local_name == "sosno" and len(suffix):
            raise UnsupportedError(
                f"the suffix {suffix.name!r} declares special ordered sets to only some of Pyomo's solvers; "
                "use SOSConstraint"
            )


def _untransformed(component: Any) -> UnsupportedError:
    kind = component.ctype.__name__
    how = f", as with TransformationFactory({_TRANSFORMATIONS[kind]!r})" if kind in _TRANSFORMATIONS else ""
    return UnsupportedError(
        f"{component.name!r} is of the type {kind}; have build transform the model to linear constraints "
        f"first{how}"
    )


def _members(model: Any, kind: Any, active: bool | None, names: IndexedNames) -> tuple[list[Any], list[str]]:
    """Every variable or constraint once, though a reference may show it twice; and their names."""
    if _is_kernel(model):
        members = list(model.component_data_objects(kind, active=active))
        return members, [member.name for member in members]
    members = []
    spelt: list[str] = []
    referred = {}
    for component in model.component_objects(kind, active=active):
        items = [item for item in component.items() if item[1].active] if active else list(component.items())
        own = [member for _, member in items]
        if component.is_reference():
            referred.update({id(member): member for member in own})
            continue
        indices = [index for index, _ in items]
        members += own
        spell = partial(index_of, component, indices, own)
        spelt += names.of("column" if kind.__name__ == "Var" else "row", component.name, indices, spell)
    # A reference keeps a constraint of a deactivated block in force.
    known = set(map(id, members)) if referred else set()
    others = [member for key, member in referred.items() if key not in known]
    return members + others, spelt + [member.name for member in others]


def _integer(variables: list[Any], names: list[str], domain_field: str) -> Bools:
    is_integer: dict[int, bool] = {}  # by domain, since asking each variable is slow
    integer = []
    for position, variable in enumerate(variables):
        if variable.fixed:  # then Pyomo takes it for a number, whatever its domain
            integer.append(variable.is_integer() and is_whole(np.array(variable.value, float)))
            continue
        domain = id(getattr(variable, domain_field))
        if domain not in is_integer:
            if not (variable.is_integer() or variable.is_continuous()):
                raise UnsupportedError(
                    f"the domain of {names[position]!r} is no interval of reals or integers"
                )
            is_integer[domain] = variable.is_integer()
        integer.append(is_integer[domain])
    return np.array(integer, bool)


def _references(model: Any, terms: _Terms) -> dict[str, list[str]]:
    from pyomo.core import Var

    return {
        component.name: [terms.names[terms.column_of(member)] for member in component.values()]
        for component in (() if _is_kernel(model) else model.component_objects(Var))
        if component.is_reference()
    }


def _ordered_set(constraint: Any, terms: _Terms) -> OrderedSet:
    from pyomo.core import value

    members = constraint.items() if hasattr(constraint, "weights") else constraint.get_items()
    weighted = [(terms.column_of(variable), value(weight)) for variable, weight in members]
    return OrderedSet.by_weights(constraint.name, constraint.level, weighted)


class _NotLinear(Exception):
    """Of the row that is being read."""


class _Terms:
    """The coefficients of one row after another, and the variables that are their columns."""

    def __init__(self, variables: list[Any], names: list[str]) -> None:
        from pyomo.core import expr
        from pyomo.repn import generate_standard_repn

        self._expr = expr
        self._standard_form = generate_standard_repn
        self._sums = (expr.LinearExpression, expr.SumExpression)
        self.variables = variables
        self.names = names
        self._positions = {id(variable): position for position, variable in enumerate(variables)}
        self.lengths: list[int] = []
        self.columns: list[int] = []
        self.values: list[float] = []

    def column_of(self, variable: Any) -> int:
        """Pyomo solves for any variable that is used, such as one in a disjunct, or outside the model."""
        position = self._positions.get(id(variable))
        if position is None:
            if variable.ctype.__name__ not in ("Var", "IVariable"):
                raise _untransformed(variable)
            position = self._positions[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.names.append(variable.name)
        return position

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
        except _NotLinear:
            raise UnsupportedError(f"the constraint {name!r} is not linear") from None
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
        positions = self._positions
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
        self.columns.append(self.column_of(variable))
        self.values.append(value)

    def _add_by_pyomo(self, term: Any, factor: float) -> float:
        form = self._standard_form(term, quadratic=False)
        if not form.is_linear():
            raise _NotLinear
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


def _objective(model: Any, is_needed: bool) -> tuple[Sense, Any]:
    """The active one's sense, and its standard form."""
    from pyomo.core import Objective
    from pyomo.repn import generate_standard_repn

    objectives = list(model.component_data_objects(Objective, active=True))
    if not objectives and not is_needed:
        return "min", generate_standard_repn(0.0)
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives, and needs one")
    [objective] = objectives
    form = generate_standard_repn(objective.expr, quadratic=True)
    if form.nonlinear_expr is not None:
        raise UnsupportedError(f"the objective {objective.name!r} is neither linear nor quadratic")
    return "min" if objective.is_minimizing() else "max", form
