"""A PuLP problem. It is read directly, since its files leave out the objective's constant."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.libraries.ordered_sets import OrderedSet, with_ordered_sets
from sdexp.formats.scenarios.libraries.reading import MayEnter, Reading, bounds, by_rows
from sdexp.formats.scenarios.libraries.writers.to_pulp import write_pulp
from sdexp.model.program import Program
from sdexp.model.types import Bools, Sense

_SENSES: dict[object, Sense] = {1: "min", -1: "max"}
_DUMMY = "__dummy"  # a column that PuLP adds to an objective or a row that has none, when it solves or writes


def read_pulp(model: Any, may_enter: MayEnter) -> Reading:
    """Names are as PuLP has them: with underscores for spaces, and before PuLP 4 for brackets too."""
    sets = _sets(model)
    # PuLP 3 does not list a variable that is in a set only. Its variables hash by identity.
    members = (variable for _, _, weighted in sets for variable, _ in weighted)
    listed = {hash(variable): variable for variable in itertools.chain(model.variables(), members)}
    variables = [variable for variable in listed.values() if variable.name != _DUMMY]
    positions = {variable.name: position for position, variable in enumerate(variables)}
    if model.sense not in _SENSES:
        raise InputError(f"the model's sense is {model.sense!r}; give pulp.LpMinimize or pulp.LpMaximize")
    cost = np.zeros(len(variables))
    for variable, value in () if model.objective is None else model.objective.items():
        if variable.name != _DUMMY:
            cost[positions[variable.name]] += float(value)

    constraints = model.constraints() if callable(model.constraints) else list(model.constraints.values())
    terms = [constraint.items() for constraint in constraints]
    if len(listed) > len(variables):
        terms = [[term for term in row if term[0].name != _DUMMY] for row in terms]
    program = Program(
        cost=cost,
        lower=bounds([variable.lowBound for variable in variables], -np.inf),
        upper=bounds([variable.upBound for variable in variables], np.inf),
        matrix=by_rows(
            lengths=[len(row) for row in terms],
            columns=[positions[variable.name] for row in terms for variable, _ in row],
            values=[value for row in terms for _, value in row],
            shape=(len(terms), len(variables)),
        ),
        row_lower=bounds([constraint.getLb() for constraint in constraints], -np.inf),
        row_upper=bounds([constraint.getUb() for constraint in constraints], np.inf),
        column_names=tuple(variable.name for variable in variables),
        row_names=_row_names(constraints),
        integer=_integer(variables),
    )
    constant = 0.0 if model.objective is None else float(model.objective.constant)
    write = partial(write_pulp, model, variables, constraints)
    return with_ordered_sets(
        Reading(program, _SENSES[model.sense], constant, keeps_order=False, write=write),
        (
            OrderedSet.by_weights(name, kind, ((positions[each.name], weight) for each, weight in weighted))
            for name, kind, weighted in sets
        ),
        may_enter,
    )


def _integer(variables: list[Any]) -> Bools:
    """PuLP solves any category but "Integer" as continuous. A new binary is an integer from 0 to 1."""
    kinds = [variable.cat for variable in variables]
    if "Binary" in kinds:  # integer in an LP file, but continuous in an MPS file
        raise InputError(
            f"the cat of {variables[kinds.index('Binary')].name!r} was changed to 'Binary', on which PuLP's "
            "solvers disagree; give that category when you make the variable"
        )
    return np.array([kind == "Integer" for kind in kinds], bool)


def _sets(model: Any) -> list[tuple[str, int, list[tuple[Any, float]]]]:
    """Each special ordered set's name, type, and members with their weights."""
    if hasattr(model, "has_sos"):  # PuLP 4, whose own export loses a set that shares its key with another
        variables = model.variables() if model.has_sos() else []
        return [
            (key or f"sos{kind}", kind, [(variables[number], weight) for number, weight in members])
            for kind, key, members in model._model.sos_export()
        ]
    groups = {1: model.sos1, 2: model.sos2}
    return [(str(key), kind, list(each.items())) for kind in groups for key, each in groups[kind].items()]


def _row_names(constraints: list[Any]) -> tuple[str, ...]:
    """PuLP numbers only the rows that have no name, and passes over names that are taken."""
    taken = {constraint.name for constraint in constraints}
    numbered = (f"_C{number}" for number in itertools.count(1))
    free = (name for name in numbered if name not in taken)
    return tuple(constraint.name or next(free) for constraint in constraints)
