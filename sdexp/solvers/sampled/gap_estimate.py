"""The gap estimate: how much more than the optimum can the decision cost? (Mak, Morton and Wood, 1999)

On a sample, a decision's cost less that sample's bound overstates its excess cost on average, and the
sample's luck cancels. That needs a decision which the sample had no part in, so each sample tests a
*leave-one-out* decision: the one that the other replications make without it. Then

    f(x) − optimum = (those decisions' mean excess cost) + (f(x) − their mean cost).

The second term is at most zero if x is their average, by convexity. Otherwise it is measured on new outcomes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdexp.engines.qp.projection import project
from sdexp.estimation.batches import BATCHES, CHUNK, Batches
from sdexp.estimation.control import Control, build_control
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.paired import Term, alpha_at, upper_limit
from sdexp.estimation.validation import RecourseCost
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.runtime.budget import optional, time_is_up, time_share
from sdexp.runtime.ledger import Account
from sdexp.sampling.samplers import Purpose, merge_repeats
from sdexp.settings import Settings
from sdexp.solvers.job import TILTS, Job, SampleSolution
from sdexp.solvers.run import Run
from sdexp.solvers.sampled.decide import Decision, RecourseCosts, common_region, is_same_decision
from sdexp.solvers.sampled.methods import SAMPLED_METHODS
from sdexp.solvers.sampled.replicate import Replications

# The share of the time that is left, and the grace. The pessimistic gap can take its place,
_USUAL_TIME = (0.3, 0.25)
_AIMED_TIME = (0.75, 1.0)  # but a run that aims at this gap wants it first.
_MOST_TESTS = 10  # without integers, unless the run aims at this gap: more would only trim its margin
_FIRST_SIZE = 8  # of each batch of new outcomes
_NEGLIGIBLE_SHARE = 0.3  # of the first term's bound: a margin this small adds little to it
_NEW_OUTCOME_SHARE = 0.5  # of the replications' outcomes, at most
_CONTROL_KEY = 1000  # after the level; validation's attempts never count this far


class _LeftOut(NamedTuple):
    """Leave-one-out decisions. f(x) less their mean cost is at most `share` × (f(x) − f(`rival`))."""

    decisions: Floats  # one for each of the first replications, whose samples test them
    rival: Floats
    share: float


def estimate_gap(run: Run, replications: Replications, decision: Decision, unseen: float) -> float | None:
    """In standard units, from two or more samples with proven bounds, plus the `unseen` cost.

    None also if there are no leave-one-out decisions, one of them lacks recourse, or time runs out.
    """
    settings = run.job.settings
    solutions = replications.solutions
    has_bounds = settings.certified and all(math.isfinite(each.bound) for each in solutions)
    if len(solutions) < 2 or not has_bounds or unseen == math.inf or time_is_up():
        return None
    with optional(), time_share(*(_AIMED_TIME if settings.aims_at_optimality_gap else _USUAL_TIME)):
        gap = _paired_bound(run, replications, decision)
        return None if gap is None else gap + unseen
    return None


def optimality_gap(
    settings: Settings, paired: float | None, lower: Estimate | None, cost: Estimate | None
) -> float | None:
    """The `paired` estimate, with the pessimistic gap to fall back on. `classic` proves no bounds."""
    if lower is None or cost is None or not settings.certified:
        return None
    margins = cost.half_width + lower.half_width
    pessimistic = max(cost.mean - lower.mean + margins, 0.0)
    # Validation sees rarer outcomes than the samples do. If it shows the gap to be wider, they missed those.
    if paired is None or cost.mean - lower.mean - margins > paired:
        return pessimistic
    # A run that looks only once has half of its alpha left, and the pessimistic gap needs no more.
    return paired if settings.has_target else min(paired, pessimistic)


def _paired_bound(run: Run, replications: Replications, decision: Decision) -> float | None:
    job = run.job
    solutions = replications.solutions
    tests = len(solutions) if job.settings.aims_at_optimality_gap else _MOST_TESTS
    left_out = _leave_one_out(job.problem, solutions, decision, tests)
    if left_out is None:
        return None

    control = build_control(run.simulator(), decision.x, replications.vertices, run.level, _CONTROL_KEY)
    tasks = [
        _Test(index, each.sample_size, x, control)
        for index, each, x in zip(replications.indices, solutions, left_out.decisions, strict=False)
    ]
    costs, counts = np.array([done.value for done in run.executor.map(_test, job, tasks)]).T
    run.ledger.lp_solves[Account.VALIDATE] += control.lp_solves + int(counts.sum())
    if np.isinf(costs).any():
        return None
    alpha = alpha_at(run.level)
    terms = [Term.of(costs - np.array([each.bound for each in solutions[: len(costs)]]))]

    if not is_same_decision(decision.x, left_out.rival):
        negligible = _NEGLIGIBLE_SHARE * upper_limit(terms, alpha)
        extra = _extra_cost(run, decision.x, left_out, negligible, _NEW_OUTCOME_SHARE * counts.sum())
        if extra is None:
            return None
        terms.append(extra)
    return max(upper_limit(terms, alpha), 0.0)


def _leave_one_out(
    problem: Problem, solutions: Sequence[SampleSolution], decision: Decision, tests: int
) -> _LeftOut | None:
    """Without integers each is the average, with one replication's decision replaced by the others' mean."""
    if problem.has_integers:
        return _best_of_the_others(solutions, decision)
    averages = []
    for left_out in solutions[:tests]:
        others = [each for each in solutions if each is not left_out]
        decisions = [each.x for each in others]
        average = np.mean([*decisions, np.mean(decisions[: tests - 1], axis=0)], axis=0)
        has_cuts = any(len(each.feasibility_cuts) for each in others)
        averages.append(project(common_region(problem, others), average) if has_cuts else average)
    return _LeftOut(np.array(averages), rival=np.mean(averages, axis=0), share=1.0)


def _best_of_the_others(solutions: Sequence[SampleSolution], decision: Decision) -> _LeftOut | None:
    """That is the decision itself, unless only the one who is left out has found it."""
    finders = [at for at, each in enumerate(solutions) if is_same_decision(each.x, decision.x)]
    if decision.is_hurried or not finders:
        return None
    decisions = np.tile(decision.x, (len(solutions), 1))
    if len(finders) > 1:
        return _LeftOut(decisions, rival=decision.x, share=0.0)
    if decision.runner_up is None:
        return None
    decisions[finders[0]] = decision.runner_up
    return _LeftOut(decisions, rival=decision.runner_up, share=1 / len(solutions))


class _Test(NamedTuple):
    """A leave-one-out decision, on the sample of the replication that it leaves out."""

    replication: int
    size: int
    x: Floats
    control: Control  # whose bases start the LPs


def _test(job: Job, test: _Test) -> tuple[float, int]:
    """In a worker: its objective on that sample, and the LPs solved."""
    if TILTS in job.options:
        outcomes, weights = job.sample(test.replication, test.size)
    else:
        drawn = SAMPLED_METHODS[job.settings.method].outcomes(job, test.replication, test.size)
        outcomes, weights = merge_repeats(drawn)
    measure = RecourseCost(test.x, test.control)
    costs = [measure(job, outcomes[at : at + CHUNK])[:, 0] for at in range(0, len(outcomes), CHUNK)]
    return float(job.problem.first_cost(test.x) + weights @ np.concatenate(costs)), len(outcomes)


def _extra_cost(run: Run, x: Floats, left_out: _LeftOut, negligible: float, most: float) -> Term | None:
    """Of x over the leave-one-out decisions, on at `most` so many new outcomes; None if one fails."""
    pair = np.array([x, left_out.rival])
    first_costs = run.job.problem.first_cost(pair)
    batches = Batches(run.simulator(), RecourseCosts(pair), "sobol", Purpose.GAP_ESTIMATE, run.level)
    batches.begin(max(_FIRST_SIZE, run.job.mixture.sample_size(1) // BATCHES))
    extra = None
    while np.isfinite(batches.values).all():
        differences = first_costs[0] - first_costs[1] + batches.means(batches.values @ [1.0, -1.0])
        term = Term.of(left_out.share * differences)
        size = 2 * batches.size
        if (
            term.margin(alpha_at(run.level)) <= negligible
            or BATCHES * size > most
            or not batches.grow_in_time(size)
        ):
            extra = term
            break
    run.ledger.lp_solves[Account.VALIDATE] += batches.values.size
    return extra
