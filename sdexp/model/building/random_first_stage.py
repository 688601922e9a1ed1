"""Random numbers in the first stage, where the decision is taken before they are known.

| what is random             | what it means                 | what it becomes                  |
|----------------------------|-------------------------------|----------------------------------|
| a cost, or the constant    | it is paid as it turns out    | its mean, and `cost_spread`      |
| a row's bounds or entries  | it holds in every outcome     | a row of the second stage        |
| a column's bound           | it holds in every outcome     | a new row of the second stage    |
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.model.distributions import Distribution
from sdexp.model.matrices import scatter
from sdexp.model.problem import Problem
from sdexp.model.stage import Entry, Kind, Stage
from sdexp.model.stage_edits import with_entries, with_rows
from sdexp.model.types import Floats

CONSTANT = Entry("cost")  # the objective's constant: a cost with no column

_ROW_KINDS: tuple[Kind, ...] = ("rhs", "row_lower", "row_upper", "matrix")


class _Random(NamedTuple):
    """Entries of the first stage, with their rows of the loadings."""

    entries: list[Entry]
    loadings: sparse.csr_array  # (entries, dimension of ω)

    def of_kind(self, *kinds: Kind) -> _Random:
        chosen = [k for k, entry in enumerate(self.entries) if entry.kind in kinds]
        return _Random([self.entries[k] for k in chosen], self.loadings[np.array(chosen, dtype=int)])


def with_random_first_stage(
    problem: Problem, entries: Sequence[Entry], loadings: sparse.csr_array
) -> Problem:
    """The problem in which `loadings @ ω` is added to these numbers of its first stage.

    The rows and columns of `entries` are the first stage's, and `matrix` is A. `CONSTANT` may be among them.
    """
    if not entries:
        return problem
    random = _Random(list(entries), sparse.csr_array(loadings))
    problem = _with_random_costs(problem, random.of_kind("cost"))
    problem = _with_random_rows(problem, random.of_kind(*_ROW_KINDS))
    return _with_random_bounds(problem, random.of_kind("lower", "upper"))


def _with_random_costs(problem: Problem, costs: _Random) -> Problem:
    if not costs.entries:
        return problem
    decisions = problem.first.columns
    places = [decisions if entry == CONSTANT else entry.column for entry in costs.entries]
    spread = scatter(np.array(places, dtype=int), decisions + 1).T @ costs.loadings
    means = spread @ problem.distribution.mean
    return replace(
        problem,
        first=replace(problem.first, cost=problem.first.cost + means[:-1]),
        constant=problem.constant + float(means[-1]),
        cost_spread=spread,
    )


def _with_random_rows(problem: Problem, random: _Random) -> Problem:
    """Each row that has one of these entries moves to the end of the second stage."""
    first = problem.first
    rows = np.array(sorted({entry.row for entry in random.entries}), dtype=int)
    new_rows = {row: new_row for new_row, row in enumerate(rows.tolist(), problem.second.rows)}
    moved = [
        Entry("technology" if kind == "matrix" else kind, new_rows[row], column)
        for kind, row, column in random.entries
    ]
    second = with_rows(
        problem.second,
        names=[first.row_names[row] for row in rows],
        matrix=sparse.csr_array((len(rows), problem.second.columns)),
        lower=first.row_lower[rows],
        upper=first.row_upper[rows],
        technology=first.matrix[rows],
    )
    rest = first.part(np.setdiff1d(np.arange(first.rows), rows), np.arange(first.columns))
    return replace(problem, first=Stage.of(rest), second=with_entries(second, moved, random.loadings))


def _with_random_bounds(problem: Problem, bounds: _Random) -> Problem:
    """Each bound becomes a row with a random right-hand side.

    The column keeps the loosest bound that can occur, which binds nobody who knows the outcome.
    """
    first = problem.first
    columns = np.array([entry.column for entry in bounds.entries], dtype=int)
    is_lower = np.array([entry.kind == "lower" for entry in bounds.entries], dtype=bool)
    stored = np.where(is_lower, first.lower[columns], first.upper[columns])
    lower = first.lower.copy()
    upper = first.upper.copy()
    lower[columns[is_lower]] -= _greatest(-bounds.loadings, problem.distribution)[is_lower]
    upper[columns[~is_lower]] += _greatest(bounds.loadings, problem.distribution)[~is_lower]

    with_new_rows = with_rows(
        replace(first, lower=lower, upper=upper),
        names=[f"{kind}_bound({first.column_names[column]})" for kind, _, column in bounds.entries],
        matrix=scatter(columns, first.columns),
        lower=np.where(is_lower, stored, -np.inf),
        upper=np.where(is_lower, np.inf, stored),
    )
    sides = [Entry("rhs", row) for row in range(first.rows, with_new_rows.rows)]
    return _with_random_rows(replace(problem, first=with_new_rows), _Random(sides, bounds.loadings))


def _greatest(loadings: sparse.csr_array, law: Distribution) -> Floats:
    """A bound above each entry of `loadings @ ω`. It is infinite only if that entry has none."""
    return loadings.maximum(0) @ law.high + loadings.minimum(0) @ law.low


def require_rows_can_hold(problem: Problem) -> None:
    """No decision meets a bound that tightens without end, yet one meets it in any sample.

    A row with random entries is let through, since they may move with its bound. So is one that a
    chance constraint may waive.
    """
    second = problem.second
    is_checked = (np.diff(second.matrix.indptr) == 0) & (np.diff(second.technology.indptr) > 0)
    is_checked[problem.random["technology"].rows] = False
    is_checked[problem.random["matrix"].rows] = False
    for limit in problem.limits:
        is_checked[limit.rows] &= limit.target == 1
    highest_lower = _greatest(_moves_of_rows(problem, "row_lower"), problem.distribution)
    lowest_upper = -_greatest(-_moves_of_rows(problem, "row_upper"), problem.distribution)
    rises = np.isfinite(second.row_lower) & np.isinf(highest_lower)
    falls = np.isfinite(second.row_upper) & np.isinf(lowest_upper)
    endless = np.flatnonzero(is_checked & (rises | falls))
    if len(endless):
        row = endless[0]
        raise InputError(
            f"{second.row_names[row]!r} restricts first-stage columns only, so it must hold in every "
            f"outcome, but its right-hand side can be arbitrarily {'high' if rises[row] else 'low'}; give it "
            "a law with an end, such as truncnorm, let a second-stage column make up the difference, or ask "
            "only for a service level, with a Chance"
        )


def _moves_of_rows(problem: Problem, side: Kind) -> sparse.csr_array:
    """How one bound of each second-stage row moves with ω: (rows, dimension)."""
    both = problem.random["rhs"]
    one = problem.random[side]
    rows = scatter(np.append(both.rows, one.rows), problem.second.rows)
    return sparse.csr_array(rows.T @ sparse.vstack([both.loadings, one.loadings]))
