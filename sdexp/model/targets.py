"""Make numbers of a certain problem random. A *target* names one, as `build_problem` describes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.model.distributions import Block, Discrete, Distribution
from sdexp.model.problem import Entry, Problem

# A message lists this many of the names that it would have accepted.
_NAMES_SHOWN = 10


class Source(NamedTuple):
    """A block of ω, with the target of each of its variables."""

    targets: list[Any]
    block: Block


def with_random(problem: Problem, sources: Iterable[Source], senses: Sequence[str]) -> Problem:
    """Zero what is random, so that ω carries its value. What never varies is stored as data instead.

    `senses` holds "<=", ">=" or "=" for each second-stage row.
    """
    targets = _Targets(problem)
    stored: dict[Entry, float] = {}
    entries: list[Entry] = []
    blocks: list[Block] = []
    for source in sources:
        block = source.block
        varying = block.low < block.high
        for target, varies, only_value in zip(source.targets, varying, block.low, strict=True):
            entry = targets.entry(target)
            if entry in stored:
                raise InputError(f"{problem.label(entry)} is made random twice")
            stored[entry] = 0.0 if varies else only_value
            if varies:
                entries.append(entry)
        if varying.all():
            blocks.append(block)
        elif isinstance(block, Discrete) and varying.any():
            blocks.append(block.with_values(block.values[:, varying]))
    return replace(
        _with_stored_values(problem, stored, senses),
        distribution=Distribution(blocks),
        entries=tuple(entries),
        loadings=sparse.eye_array(len(entries), format="csr"),
    )


def _with_stored_values(problem: Problem, values: dict[Entry, float], senses: Sequence[str]) -> Problem:
    """The problem with each of these entries set to its value."""
    cost = problem.second.cost.copy()
    lower = problem.second.lower.copy()
    upper = problem.second.upper.copy()
    row_lower = problem.second.row_lower.copy()
    row_upper = problem.second.row_upper.copy()
    matrix = problem.second.matrix.tolil()
    technology = problem.technology.tolil()
    for (kind, row, column), value in values.items():
        match kind:
            case "rhs":
                row_lower[row] = -np.inf if senses[row] == "<=" else value
                row_upper[row] = np.inf if senses[row] == ">=" else value
            case "cost":
                cost[column] = value
            case "lower":
                lower[column] = value
            case "upper":
                upper[column] = value
            case "matrix":
                matrix[row, column] = value
            case "technology":
                technology[row, column] = value
    second = replace(
        problem.second,
        cost=cost,
        lower=lower,
        upper=upper,
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
    )
    return replace(problem, second=second, technology=technology)


class _Targets:
    """Finds the entry of a problem that a target names."""

    def __init__(self, problem: Problem) -> None:
        self._rows = _Names("second-stage row", problem.second.row_names)
        self._first_columns = _Names("first-stage column", problem.first.column_names)
        self._second_columns = _Names("second-stage column", problem.second.column_names)

    def entry(self, target: Any) -> Entry:
        is_bare_row = not (isinstance(target, tuple) and target)
        match ("rhs", target) if is_bare_row else target:
            case ("rhs", row):
                return Entry("rhs", row=self._rows.index(row))
            case ("cost" | "lower" | "upper" as kind, column):
                return Entry(kind, column=self._second_columns.index(column))
            case ("technology", row, column):
                return Entry("technology", self._rows.index(row), self._first_columns.index(column))
            case ("recourse", row, column):
                return Entry("matrix", self._rows.index(row), self._second_columns.index(column))
        raise InputError(
            f"{target!r} is no target; give a row, ('rhs', row), ('cost' or 'lower' or 'upper', column), "
            "or ('technology' or 'recourse', row, column)"
        )


class _Names:
    """A stage's rows or its columns, to be found by index or by name. `what` says which, for messages."""

    def __init__(self, what: str, names: tuple[str, ...]) -> None:
        self._what = what
        self._names = names
        self._indices = {name: index for index, name in enumerate(names)}

    def index(self, key: object) -> int:
        count = len(self._names)
        if isinstance(key, Integral) and 0 <= int(key) < count:
            return int(key)
        if isinstance(key, str) and key in self._indices:
            return self._indices[key]
        shown = ", ".join(self._names[:_NAMES_SHOWN])
        if count > _NAMES_SHOWN:
            shown += ", ..."
        raise InputError(f"{key!r} is no {self._what}; give an index below {count}, or one of {shown}")
