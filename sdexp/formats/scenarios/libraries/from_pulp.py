"""A PuLP problem. It is read directly, since its files leave out the objective's constant."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from sdexp.errors import UnsupportedError
from sdexp.formats.scenarios.snapshot import Columns, Entries, Objective, Rows, Snapshot, bounds

_MAXIMISE = -1
_DUMMY = "__dummy"  # a column that PuLP adds to an objective or a row that has none, when it solves or writes


def read_pulp(model: Any) -> Snapshot:
    """Names are as PuLP has them, with underscores for spaces and brackets."""
    if getattr(model, "sos1", None) or getattr(model, "sos2", None):
        raise UnsupportedError("the model has special ordered sets; write them with binary columns")
    variables = [variable for variable in model.variables() if variable.name != _DUMMY]
    columns = Columns(
        names=[variable.name for variable in variables],
        lower=bounds([variable.lowBound for variable in variables], -np.inf),
        upper=bounds([variable.upBound for variable in variables], np.inf),
        integer=np.array([variable.cat != "Continuous" for variable in variables], bool),
    )
    positions = {name: position for position, name in enumerate(columns.names)}

    constraints = model.constraints() if callable(model.constraints) else list(model.constraints.values())
    rows = Rows(
        names=_row_names(constraints),
        lower=bounds([constraint.getLb() for constraint in constraints], -np.inf),
        upper=bounds([constraint.getUb() for constraint in constraints], np.inf),
    )
    terms = [constraint.items() for constraint in constraints]
    if getattr(model, "dummyVar", None) is not None:
        terms = [[term for term in row if term[0].name != _DUMMY] for row in terms]
    entries = Entries.by_rows(
        lengths=[len(row) for row in terms],
        columns=[positions[variable.name] for row in terms for variable, _ in row],
        values=[value for row in terms for _, value in row],
    )
    return Snapshot(columns, rows, entries, _objective(model, positions))


def _row_names(constraints: list[Any]) -> list[str]:
    """PuLP numbers only the rows that have no name, and passes over names that are taken."""
    taken = {constraint.name for constraint in constraints}
    numbered = (f"_C{number}" for number in itertools.count(1))
    free = (name for name in numbered if name not in taken)
    return [constraint.name or next(free) for constraint in constraints]


def _objective(model: Any, positions: dict[str, int]) -> Objective:
    cost = np.zeros(len(positions))
    constant = 0.0
    if model.objective is not None:
        constant = float(model.objective.constant)
        for variable, value in model.objective.items():
            if variable.name != _DUMMY:
                cost[positions[variable.name]] += value
    return Objective("max" if model.sense == _MAXIMISE else "min", cost, constant)
