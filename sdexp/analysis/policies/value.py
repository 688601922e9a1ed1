"""What the uncertainty is worth over many periods: a policy between the rolling plan and foresight."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from sdexp.analysis.policies.common_paths import CommonPaths, Foresight, Rolling, Trial
from sdexp.errors import NoDecisionError
from sdexp.estimation.intervals import Estimate
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats
from sdexp.records import Interval, Status
from sdexp.reports.numbers import percent
from sdexp.results import PolicyResult, PolicyValueResult
from sdexp.runtime.budget import OutOfTimeError, time_share
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Account, Ledger
from sdexp.solvers.assemble import with_accounts

_FIGURES = ("ev", "eev", "wait_and_see", "vss", "evpi", "mean_value_decision")
_GRACE = 3.0  # seconds past the time limit


def value_of_policy(
    problem: MultistageProblem, result: PolicyResult, executor: Executor, ledger: Ledger
) -> PolicyValueResult:
    """The result with its values. A note says why any is None."""
    found: dict[str, Any] = dict.fromkeys(_FIGURES) | {"notes": list(result.notes)}
    try:
        with ledger.timed(Account.VALIDATE), time_share(1.0, _GRACE):
            common = CommonPaths(problem, [result.policy, Rolling(), Foresight()], executor, ledger)
            found |= _for_the_means(common, result, found["notes"])
            found |= _on_the_paths(common.run(None, result.seed), result, found["notes"])
    except (OutOfTimeError, NoDecisionError):
        found["notes"].append("The time limit came before EEV, VSS and EVPI were known.")
        found["status"] = Status.LIMIT
    solved = with_accounts(result, ledger)
    valued = PolicyValueResult(
        **{field.name: getattr(solved, field.name) for field in fields(solved)} | found
    )
    object.__setattr__(valued, "policy", result.policy)
    return valued


def _for_the_means(common: CommonPaths, result: PolicyResult, notes: list[str]) -> dict[str, Any]:
    plan, form = common.planner.mean_value_plan, common.planner.form
    if plan is None:
        notes.append("The mean-value problem has no optimum, so there is no EV.")
        return {}
    names = form.problem.periods[0].program.column_names
    first = dict(zip(names, (plan.columns[0] * form.sizes[0].columns + 0.0).tolist(), strict=True))
    decision = {name: first[name] for name in result.decision}
    return {"ev": Interval(float(form.cost * plan.cost)), "mean_value_decision": decision}


def _on_the_paths(trial: Trial, result: PolicyResult, notes: list[str]) -> dict[str, Any]:
    ours, rolling, foreseen = trial.costs.totals
    if trial.costs.kind != "support":
        notes.append(trial.note.replace("The figures", "VSS and EVPI"))
    if failing := trial.costs.weights[np.isposinf(rolling)].sum():
        notes.append(
            f"The rolling plan is infeasible on {percent(failing)} of paths: EEV and VSS are infinite."
        )
    elif np.isneginf(rolling).any():
        notes.append("The rolling plan is unbounded on some paths, so there is no EEV and no VSS.")
    if np.isneginf(foreseen).any():
        notes.append("With foresight the problem is unbounded on some paths, so the EVPI is infinite.")
    if not np.isfinite(ours).all():
        notes.append("The policy is infeasible on some of the paths, so there is no VSS and no EVPI.")
    eev, vss = _against(trial, result.objective, rolling, 1.0)
    wait_and_see, evpi = _against(trial, result.objective, foreseen, -1.0)
    return {"eev": eev, "vss": vss, "wait_and_see": wait_and_see, "evpi": evpi}


def _against(
    trial: Trial, objective: Interval | None, theirs: Floats, sign: float
) -> tuple[Interval | None, Interval | None]:
    """Another plan's objective; and its cost less the policy's, with this sign."""
    costs, units, ours = trial.costs, trial.units, trial.costs.totals[0]
    if not np.isfinite(theirs).all():
        return None, None
    estimates = [costs.estimate(theirs)]
    if not np.isfinite(ours).all():
        return estimates[0].in_units(units), None
    difference, scale = costs.difference(theirs, ours), abs(units.cost)
    if objective and objective.half_width is not None:  # which is known far more closely than its paths show
        estimates.append(Estimate(objective.mean / units.cost, objective.half_width / scale).plus(difference))
    gain = Interval(sign * scale * difference.mean + 0.0, difference.in_units(units).half_width)
    return min(estimates, key=lambda each: each.half_width).in_units(units), gain
