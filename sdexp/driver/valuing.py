"""What the uncertainty is worth: the value of the stochastic solution, and of perfect information."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdexp.driver.run import Run
from sdexp.engines.highs import Answer, SolverStatus, solve_program
from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import Workspace
from sdexp.errors import SolverError, UnboundedError
from sdexp.estimation.batches import BATCHES, Batches, measure_all
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.profile import in_units
from sdexp.estimation.validation import RecourseCost
from sdexp.model.extensive import extensive_form, with_foresight
from sdexp.model.problem import Problem
from sdexp.model.samplers import Purpose, corner_outcomes
from sdexp.model.types import Floats
from sdexp.results import Interval, Result, ValueResult

_ENUMERATED = 4096
_EFFORT = 3e7  # outcomes × the nonzeros of a whole problem
_SECONDS = 30.0  # for one deterministic problem


def _foreseen(problem: Problem, outcome: Floats) -> Answer:
    """The deterministic problem of someone who knows the outcome."""
    answer = solve_program(extensive_form(problem, outcome[None], np.ones(1)), _SECONDS, mip_rel_gap=1e-7)
    if answer.status in (SolverStatus.FAILED, SolverStatus.LIMIT):
        raise SolverError(
            f"task=value: HiGHS did not solve one outcome's deterministic problem within {_SECONDS:g} s"
        )
    return answer


def _costs_with_foresight(problem: Problem, outcomes: Floats) -> Floats:
    if problem.quadratic is None and not problem.first.integer.any():
        with suppress(UnboundedError):  # the way below tells which outcomes are
            return Recourse(with_foresight(problem)).solve(outcomes, np.zeros(1)).values
    answers = (_foreseen(problem, outcome) for outcome in outcomes)
    return np.array(
        [-np.inf if answer.status == SolverStatus.UNBOUNDED else answer.objective for answer in answers]
    )


@dataclass(frozen=True)
class _Totals:
    """The measure: each decision's total cost, then the cost with foresight."""

    decisions: tuple[Floats, ...]

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        problem = workspace.problem
        costs = [problem.first_cost(x) + RecourseCost(x)(workspace, outcomes)[:, 0] for x in self.decisions]
        return np.column_stack([*costs, _costs_with_foresight(problem, outcomes)])


def _common_outcomes(run: Run, measure: _Totals) -> tuple[Floats, Any]:
    """The measure on common outcomes, and the estimator that goes with them."""
    problem, bench = run.plain.problem, run.bench()
    if (count := problem.distribution.scenarios) is not None and count <= _ENUMERATED:
        outcomes, weights = problem.distribution.enumerate()
        if (values := measure_all(run.bench(share=0.7), measure, outcomes, 64)) is not None:
            return values, lambda column: Estimate(float(weights @ column))
    effort = (problem.second.matrix.nnz + 2000) * (
        50 if problem.first.integer.any() else 1 if problem.quadratic is None else 5
    )
    batches = Batches(bench, measure, "sobol" if run.settings.certified else "mc", Purpose.VALUE)
    batches.begin(1 << int(np.log2(max(_EFFORT / effort / BATCHES, 8))))
    return batches.values, batches.estimate


def value_run(run: Run, result: Result) -> ValueResult:
    """The decision's cost stands in for the optimum, and how far it may be from it widens both values."""
    problem, units = run.plain.problem, run.units
    x = np.array(list(result.decision.values())) / units.columns
    run.report("value", 0, 1)
    with run.timed("validate"):
        mean_value = _foreseen(problem, problem.distribution.mean)
        naive = None if mean_value.x is None else run.tidy(mean_value.x[: len(x)])
        values, estimate = _common_outcomes(run, _Totals((x, x if naive is None else naive)))
    run.lp_solves["validate"] += values.size
    run.report("value", 1, 1)
    ours, theirs, foresight = np.moveaxis(values, -1, 0)
    if naive is None:
        run.notes.append(
            f"The mean-value problem is {mean_value.status.name.lower()}, so there is no EEV and no VSS."
        )
    elif (
        np.isinf(theirs).any()
        or np.isinf(RecourseCost(naive)(run.plain, corner_outcomes(problem.distribution))).any()
    ):
        run.notes.append("The mean-value decision is infeasible in some outcomes: EEV and VSS are infinite.")
        theirs = np.full(theirs.shape, np.inf)
    if np.isneginf(foresight).any():
        run.notes.append("With foresight the problem is unbounded in some outcomes, so the EVPI is infinite.")
    bound = result.lower_bound if run.problem.sense == "min" else result.upper_bound
    doubt = None  # how much better than the decision the optimum may be
    if bound and bound.half_width is not None and result.average_gap is not None:
        doubt = max(result.average_gap + bound.half_width, 0.0)

    def compare(other: Floats, sign: float) -> tuple[Interval | None, Interval | None]:
        """The other plan's expected objective, and the gain of the better over the worse."""
        if result.objective is None or not (np.isfinite(other).all() and np.isfinite(ours).all()):
            return in_units(estimate(other), units) if np.isfinite(other).all() else None, None
        difference, direct = estimate(other - ours), estimate(other)
        known = Estimate(
            (result.objective.mean - units.constant) / units.cost,
            (result.objective.half_width or 0.0) / abs(units.cost),
        )
        level = min(direct, known.plus(difference), key=lambda found: found.half_width)
        width = None if doubt is None else abs(units.cost) * difference.half_width + doubt
        return in_units(level, units), Interval(sign * abs(units.cost) * difference.mean, width)

    eev, vss = (None, None) if naive is None else compare(theirs, 1.0)
    wait_and_see, evpi = compare(foresight, -1.0)
    run.notes[:0] = result.notes
    return ValueResult(
        **vars(replace(result, **run.accounts())),
        ev=None if naive is None else Interval(units.objective(mean_value.objective)),
        eev=eev,
        wait_and_see=wait_and_see,
        vss=vss,
        evpi=evpi,
        mean_value_decision=None if naive is None else run.named(naive),
    )
