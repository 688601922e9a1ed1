"""Mean-CVaR as an ordinary two-stage problem, after Rockafellar and Uryasev.

With weight w and level α, the recourse cost h becomes (1 − w) h + w (t + max(h − t, 0) / (1 − α)). The
threshold t is one more first-stage column, the last, and the excess over it one more second-stage column.
The first-stage cost is certain, once `cost_spread.py` has made its spread recourse, and passes through CVaR.
At the level 1 the CVaR is the worst case, and no excess is allowed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.model.problem import Problem
from sdexp.model.stage import Entry
from sdexp.model.stage_edits import with_column, with_entries, with_rows
from sdexp.model.types import Floats


@dataclass(frozen=True, eq=False, repr=False, init=False, kw_only=True)
class RiskProblem(Problem):
    """The rewritten problem remembers the plain one, whose faster engine can solve it."""

    plain: Problem
    weight: float  # w
    level: float  # α

    def __init__(self, *, plain: Problem, weight: float, level: float, **fields: Any) -> None:
        super().__init__(**fields)
        vars(self).update(plain=plain, weight=weight, level=level)


def without_risk(problem: Problem) -> Problem:
    """The problem that it was rewritten from, or else itself."""
    return problem.plain if isinstance(problem, RiskProblem) else problem


def is_worst_case(problem: Problem) -> bool:
    """Whether it was rewritten for the level 1."""
    return isinstance(problem, RiskProblem) and problem.level == 1


def emphasis_of(problem: Problem) -> float:
    """How many times its probability one of the worst outcomes counts in what is sampled of the objective."""
    if not isinstance(problem, RiskProblem) or problem.level == 1:
        return 1.0
    return 1 - problem.weight + problem.weight / (1 - problem.level)


def with_cvar(problem: Problem, weight: float, level: float) -> RiskProblem:
    """Rewrite a minimisation so that CVaR at `level` has the share `weight` of its objective."""
    rewritten = with_risk(problem, weight, level)
    parts = {key: getattr(rewritten, key) for key in ("name", "first", "second", "quadratic")}
    return RiskProblem(**parts, plain=problem, weight=weight, level=level)


def with_idle_threshold(problem: RiskProblem) -> Problem:
    """The plain problem, whose decisions end in a threshold that its second stage does not see."""
    plain = problem.plain
    technology = sparse.hstack([plain.technology, sparse.csr_array((plain.second.rows, 1))])
    return Problem(plain.name, problem.first, plain.second, technology, quadratic=problem.quadratic)


def excess_price(weight: float, level: float) -> float:
    """What a unit of cost above the threshold adds. The worst case has no such unit."""
    return 0.0 if level == 1 else weight / (1 - level)


def value_at_risk(costs: Floats, weights: Floats | None, level: float) -> float:
    """The best threshold for costs of any shape: their quantile at the level. No weights means equal ones."""
    if level == 1:  # a sum of weights would lose a tiny one
        return float((costs.ravel() if weights is None else costs.ravel()[weights.ravel() > 0]).max())
    flat_weights = None if weights is None else weights.ravel()
    return float(np.quantile(costs.ravel(), level, weights=flat_weights, method="inverted_cdf"))


def mixed_costs(costs: Floats, threshold: float | Floats, weight: float, level: float) -> Floats:
    """Each cost's part in the mean-CVaR objective, as in the module's docstring."""
    if level == 1:
        tails = np.maximum(costs, threshold)
    else:
        tails = threshold + np.maximum(costs - threshold, 0.0) / (1 - level)
    return tails if weight == 1 else (1 - weight) * costs + weight * tails


def mean_cvar_parts(costs: Floats, weights: Floats | None, weight: float, level: float) -> Floats:
    """`mixed_costs` at their best threshold, so that their mean is the objective itself."""
    return mixed_costs(costs, value_at_risk(costs, weights, level), weight, level)


def with_tail(problem: Problem, summed: Floats | None, level: float) -> tuple[Problem, Floats, Floats]:
    """With a threshold t, and the excess e over it of `summed`·y, or of the recourse's cost.

    Also returns each stage's weights in the CVaR, t + E e / (1 − level). At the level 1 there is no excess.
    """
    first = with_column(problem.first, "cvar_threshold", cost=0.0, lower=-np.inf)
    second = with_column(problem.second, "cvar_excess", cost=0.0, lower=0.0)
    if level == 1:
        second = replace(second, upper=np.append(second.upper[:-1], 0.0))
    terms = problem.second.cost if summed is None else summed
    row = np.append(-np.pad(terms, (0, second.columns - 1 - len(terms))), 1.0)
    second = with_rows(second, ["cvar"], sparse.csr_array(row[None]), lower=0.0, upper=np.inf)
    if summed is None:
        costs = second.random["cost"]
        in_new_row = [Entry("matrix", second.rows - 1, int(column)) for column in costs.columns]
        second = with_entries(second, in_new_row, -costs.loadings)
    changes: dict[str, Any] = {"technology": sparse.block_diag([problem.technology, sparse.eye_array(1)])}
    if problem.quadratic is not None:
        changes["quadratic"] = sparse.block_diag([problem.quadratic, [[0.0]]])
    threshold, excess = np.zeros(first.columns), np.zeros(second.columns)
    threshold[-1] = 1.0
    excess[-1] = 0.0 if level == 1 else 1 / (1 - level)
    return replace(problem, first=first, second=second, **changes), threshold, excess


def with_risk(problem: Problem, weight: float, level: float) -> Problem:
    """The second stage costs (1 − w) d·y + w excess / (1 − α). A random cost keeps the share 1 − w too."""
    problem, threshold, excess = with_tail(problem, None, level)
    first, second = problem.first, problem.second
    shares = np.array([1 - weight if entry.kind == "cost" else 1.0 for entry in second.entries])
    return replace(
        problem,
        first=replace(first, cost=first.cost + weight * threshold),
        second=replace(
            second,
            cost=(1 - weight) * second.cost + weight * excess,
            loadings=second.loadings * shares[:, None],
        ),
    )
