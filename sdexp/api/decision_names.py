"""A user's decision, under the names that its modelling library has given the columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from sdexp.errors import InputError
from sdexp.model.problem import Problem
from sdexp.results import Evaluation

Decision = Mapping[str, Any] | Evaluation


def entries_of(decision: Decision, problem: Problem) -> dict[str, float]:
    """Its columns' values, by name."""
    if isinstance(decision, Evaluation):
        return decision.decision
    if not hasattr(decision, "keys"):
        raise InputError("the decision must map the first-stage columns' names to their values")
    quoted = _by_name_without_quotes(problem)
    entries = {}
    members = {}  # of indexed variables
    for name, value in dict(decision).items():
        if hasattr(value, "keys"):
            members.update({_member(name, index): each for index, each in dict(value).items()})
        else:
            entries[quoted.get(name, name)] = value
    return entries | _as_spelt_in(problem, members) if members else entries


def _by_name_without_quotes(problem: Problem) -> dict[str, str]:
    """Pyomo quotes an index that holds a comma or a bracket, which its user need not know."""
    columns = problem.first.column_names
    bare = {column.replace("'", ""): column for column in columns if "'" in column}
    return {name: bare[name] for name in bare.keys() - columns}


def _member(family: str, index: object) -> str:
    """As linopy's columns are named."""
    indices = index if isinstance(index, tuple) else (index,)
    return f"{family}[{','.join(map(str, indices))}]"


def _as_spelt_in(problem: Problem, members: dict[str, float]) -> dict[str, float]:
    """Pyomo quotes some indices, and PuLP joins them with underscores."""
    from sdexp.formats.name_lookup import words_of

    unclaimed = defaultdict(list)
    for column in problem.first.column_names:
        if column not in members:
            unclaimed[words_of(column)].append(column)
    columns = set(problem.first.column_names)

    def spelt(name: str) -> str:
        alike = [] if name in columns else unclaimed[words_of(name)]
        return alike.pop() if len(alike) == 1 else name

    return {spelt(name): value for name, value in members.items()}
