"""The `PolicyResult`: a policy, its cost and its bound, and the notes on them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import asdict

import numpy as np

from sdexp.estimation.intervals import Estimate
from sdexp.estimation.validation import share_ruled_out
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.presolve.periods import StandardPeriods
from sdexp.records import (
    Feasibility,
    Interval,
    Milestone,
    Replication,
    Spread,
    Status,
    StopReason,
)
from sdexp.results import PolicyResult
from sdexp.runtime.budget import OutOfTimeError, time_share
from sdexp.runtime.ledger import Account, Ledger
from sdexp.settings import Settings
from sdexp.solvers.assemble import bounds_and_gaps, with_optimality_gap
from sdexp.solvers.checkpoints import Earlier
from sdexp.solvers.multistage.evaluation import Evaluation
from sdexp.solvers.multistage.forward import UnboundedPeriodError
from sdexp.solvers.multistage.goals import Tolerances
from sdexp.solvers.multistage.policy import Policy
from sdexp.solvers.multistage.profile import MOST_STATES, Profile, policy_profile
from sdexp.solvers.multistage.sample import Sample, feasibility_cuts
from sdexp.solvers.multistage.training import Training
from sdexp.solvers.selector.periods import engines_for

_MOST_MILESTONES = 300
_GRACE = 1.5  # seconds past the time limit
_SAME = 1e-9  # relative


def policy_result(
    problem: MultistageProblem,
    form: StandardPeriods,
    settings: Settings,
    training: Training,
    reason: StopReason,
    ledger: Ledger,
    notes: list[str],
    bound_error: float = 0.0,
) -> PolicyResult:
    """`settings` name the method that has run. Only the bound from a sample of laws has an error."""
    periods, found, units = training.periods, training.evaluation, form.units
    periods.is_learning = False
    cost = found.cost if found else None
    lower = training.tally.lower
    if cost and (problem.has_laws or not cost.half_width):
        lower = min(lower, cost.mean)  # they cross by rounding at most, or by a sample's luck
    objective = cost and cost.in_units(units)
    bound = Estimate(lower, bound_error).in_units(units) if lower > -math.inf else None
    bounds = bounds_and_gaps(problem.sense, objective, bound)
    if not objective and training.upper < math.inf:
        side = "upper_bound" if problem.sense == "min" else "lower_bound"
        bounds[side] = Estimate(training.upper).in_units(units)

    profile = Profile()
    with suppress(OutOfTimeError, UnboundedPeriodError), time_share(1.0, _GRACE):
        if found and not found.lost and (objective or settings.risk_weight):
            mean = None if found.mean is None else Estimate(found.mean).in_units(units)
            mean = mean if settings.risk_weight else objective
            profile = policy_profile(form, training, found, mean, settings)
    policy = Policy(form, periods, problem.fingerprint, problem.build)
    decision = _first_decision(policy, problem)
    ledger.lp_solves[Account.VALIDATE] = periods.lp_solves - ledger.lp_solves[Account.SOLVE]
    if len(profile.states) == MOST_STATES:
        notes = [*notes, f"The report shows the first {MOST_STATES} states; simulate gives them all."]
    if settings.risk_weight:
        notes = [*notes, *_notes_on_risk(found, bounds["lower_bound"], bounds["upper_bound"])]
    tolerance = Tolerances(settings, units).asked
    luck = training.tally.lower - lower + bound_error if problem.has_laws else 0.0
    is_converged = training.is_within(lambda found: tolerance(found) - luck)
    paths = training.tally.paths
    result = PolicyResult(
        status=Status.CONVERGED if is_converged else Status.LIMIT,
        instance=problem.summary(),
        method=settings.method,
        protocol=settings.protocol,
        tolerance=asdict(settings.tolerance),
        risk=settings.risk,
        seed=settings.seed,
        engine=engines_for(problem, settings.recourse_solver),
        decision=decision,
        **bounds,
        cost=profile.cost,
        feasibility=_feasibility(problem, found) if found else None,
        sample_size=Spread(float(paths), 0.0),
        replications=[
            Replication(
                paths,
                bound.mean if bound else None,
                ledger.cpu_seconds()["solve"],
                str(reason),
                periods.lp_solves,
            )
        ],
        lp_solves=ledger.lp_counts(),
        cpu_seconds=ledger.cpu_seconds(),
        wall_seconds=ledger.wall_seconds(),
        notes=[*notes, *([] if is_converged else [_shortcoming(problem, settings, found, reason)])],
        history=_history(training, form, bound, objective),
        states=list(profile.states),
        cuts=sum(map(len, periods.cuts)),
        objective_is_bound=bool(found and found.is_bound),
    )
    result = with_optimality_gap(result, result.pessimistic_gap)
    object.__setattr__(result, "policy", policy)
    object.__setattr__(result, "warm_start", Earlier(decision, policy=policy))
    return result


def notes_on_laws(problem: MultistageProblem, training: Training, sample: Sample) -> list[str]:
    """What the figures are for, and what no sample can rule out."""
    notes = [
        f"The policy was trained on {sample.size:,} outcomes of each period's laws. Its cost and the bound "
        "are estimates for the laws themselves, with 95% intervals."
    ]
    is_guarded = feasibility_cuts(training.periods) > 0
    is_bounded = all(period.law.is_bounded for period in problem.periods if period.law)
    if is_guarded and not is_bounded and training.evaluation and training.evaluation.cost:
        notes.append(
            "Some states leave a later period without a solution, and a law is unbounded. So the policy may "
            "fail in an outcome beyond those that were drawn, though none of the sampled paths has."
        )
    return notes


def _notes_on_risk(found: Evaluation | None, lower: Interval | None, upper: Interval | None) -> list[str]:
    if found and found.is_bound:
        return ["The tree is too large to walk, so the objective is a bound, from an inner approximation."]
    if found is None or found.cost or found.lost:
        return []
    words = "There is no objective: the tree is too large to walk, and paths do not bound a nested risk."
    if lower and upper:
        return [f"{words} The optimum is proven to lie between {lower.mean:,.6g} and {upper.mean:,.6g}."]
    return [f"{words} No inner approximation has given one: many states or integers make that hard."]


def _shortcoming(
    problem: MultistageProblem, settings: Settings, found: Evaluation | None, reason: StopReason
) -> str:
    if found is None:
        return "The time limit came before the policy's cost could be measured."
    if found.cost is None and not found.lost:
        return (
            f"Training ended ({reason}) with no optimality gap, though the policy may well be near optimal."
        )
    if found.cost is None and problem.has_laws:
        return (
            f"Under the laws, about {found.lost:.2g} of this policy's paths meet a period with no solution, "
            "so it has no expected cost. Let the model serve every outcome, at a price, or bound the laws."
        )
    if found.cost is None:
        return (
            f"Training ended ({reason}) while the policy could still run into a period that has no solution."
        )
    aim = (
        f"the target of {settings.exact_target:g}"
        if settings.exact_target
        else f"the tolerance of {settings.tolerance.epsilon:g}"
    )
    if problem.has_integers and reason == StopReason.PASS_LIMIT:
        return (
            f"The optimality gap is above {aim}, and the bound has stopped rising. Cuts cannot follow all "
            "that integers do, so the policy may be much nearer to optimal than the gap shows."
        )
    advice = "a longer time_limit" if reason == StopReason.TIME_LIMIT else "a time_limit or a target"
    return (
        f"The optimality gap is above {aim}, and training has met its {reason}. "
        + f"To go on, resume with {advice}."
    )


def _feasibility(problem: MultistageProblem, found: Evaluation) -> Feasibility:
    if not found.paths:
        return Feasibility(
            True, int(min(problem.paths, 2**62)), float(found.lost), None if found.lost else 0.0
        )
    return Feasibility(False, found.paths, found.lost, None if found.lost else share_ruled_out(found.paths))


def _first_decision(policy: Policy, problem: MultistageProblem) -> dict[str, float]:
    """The columns of the first period that are the same in all of its scenarios."""
    period = policy.form.problem.periods[0]
    scenarios = period.chances.indices.astype(int)
    with suppress(OutOfTimeError), time_share(1.0, _GRACE):
        values = policy.solve(0, np.tile(problem.initial, (len(scenarios), 1)), scenarios).columns
        is_shown = np.isclose(values, values[0], rtol=_SAME, atol=0.0).all(axis=0)
        is_shown[period.entering] = False
        is_shown &= [policy.situations.is_shown(name) for name in period.program.column_names]
        return {period.program.column_names[k]: float(values[0, k]) for k in np.flatnonzero(is_shown)}
    return {}


def _history(
    training: Training, form: StandardPeriods, bound: Interval | None, objective: Interval | None
) -> list[Milestone]:
    standings, units = training.history, form.units
    spaced = np.geomspace(1, max(len(standings), 1), _MOST_MILESTONES).round().astype(int)
    history = [
        Milestone(
            int(each.paths),
            each.cpu_seconds,
            each.wall_seconds,
            units.objective(each.lower) if each.lower > -math.inf else None,
            None if math.isnan(each.cost) else Estimate(each.cost, each.half_width).in_units(units),
        )
        for each in (standings[k - 1] for k in np.unique(spaced)[:-1])
    ]
    cpu_seconds, wall_seconds = training.clock()
    return [
        *history,
        Milestone(training.tally.paths, cpu_seconds, wall_seconds, bound.mean if bound else None, objective),
    ]
