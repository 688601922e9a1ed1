"""Mean-CVaR as an ordinary two-stage problem, after Rockafellar and Uryasev.

With weight w and level α, the recourse cost h becomes (1 − w) h + w (t + max(h − t, 0) / (1 − α)). The
threshold t is one more first-stage column, the last, and the excess over it one more second-stage column.
The first-stage cost is certain, so it passes through CVaR unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.model.problem import Entry, Problem, Stage


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskProblem(Problem):
    """The rewritten problem remembers the plain one, whose faster engine can solve it."""

    plain: Problem
    weight: float
    level: float


def _unused(name: str, names: tuple[str, ...]) -> str:
    while name in names:
        name += "_"
    return name


def _with_column(stage: Stage, name: str, cost: float, lower: float) -> Stage:
    return replace(
        stage,
        cost=np.append(stage.cost, cost),
        lower=np.append(stage.lower, lower),
        upper=np.append(stage.upper, np.inf),
        integer=np.append(stage.integer, False),
        matrix=sparse.hstack([stage.matrix, sparse.csr_array((stage.rows, 1))]),
        column_names=(*stage.column_names, _unused(name, stage.column_names)),
    )


def with_cvar(problem: Problem, weight: float, level: float) -> RiskProblem:
    """Rewrite a minimisation."""
    rows, columns = problem.second.rows, problem.first.columns
    second = replace(problem.second, cost=(1 - weight) * problem.second.cost)
    second = _with_column(second, "cvar_excess", weight / (1 - level), 0.0)
    second = replace(  # t + excess − d·y ≥ 0
        second,
        matrix=sparse.vstack([second.matrix, sparse.csr_array(np.append(-problem.second.cost, 1.0)[None])]),
        row_lower=np.append(second.row_lower, 0.0),
        row_upper=np.append(second.row_upper, np.inf),
        row_names=(*second.row_names, _unused("cvar", second.row_names)),
    )
    costs = problem.random["cost"]
    shares = np.array([1 - weight if entry.kind == "cost" else 1.0 for entry in problem.entries])
    quadratic = problem.quadratic
    if quadratic is not None:
        quadratic = quadratic.copy()
        quadratic.resize((columns + 1, columns + 1))
    return RiskProblem(
        name=problem.name,
        distribution=problem.distribution,
        plain=problem,
        weight=weight,
        level=level,
        first=_with_column(problem.first, "cvar_threshold", weight, -np.inf),
        second=second,
        technology=sparse.block_diag([problem.technology, sparse.eye_array(1)]),
        entries=(*problem.entries, *(Entry("matrix", rows, int(column)) for column in costs.columns)),
        loadings=sparse.vstack([problem.loadings * shares[:, None], -costs.loadings]),
        quadratic=quadratic,
    )
