"""One decision from the replications' many: their average, their compromise, or the best of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdexp.engines.qp.projection import project
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import BATCHES, Batches, Simulator, measure_all
from sdexp.estimation.validation import can_enumerate
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.runtime.budget import optional, time_share
from sdexp.runtime.ledger import Account
from sdexp.sampling.samplers import Purpose, merge_repeats
from sdexp.solvers.job import SampleSolution
from sdexp.solvers.run import Run
from sdexp.solvers.sampled.compromise import compromise_decision, model_cost
from sdexp.solvers.sampled.methods import SAMPLED_METHODS
from sdexp.solvers.validation.cost import TIME_BEFORE_VALIDATION
from sdexp.solvers.validation.mending import CUT_OFF, nearest_decision

_SCREENING_SIZE = 64  # of each batch, to rank many candidates
_FIRST_ROUND_SIZE = 2  # where each outcome is a MILP
_ROUND_RATIO = 4  # each round has this many times fewer candidates, and more outcomes
_PAIR_SIZE = 16  # to compare two that are close
_ENUMERATION_TIME_SHARE = 0.75  # of the choice's time, since sampling follows if it is not enough
_SAME_DECISION = 1e-9


@dataclass(frozen=True)
class Decision:
    """What is to be validated, in standard units."""

    x: Floats
    lp_solves: int = 0
    # Where a compromise was formed: it, and the replications' plain average.
    compromise: Floats | None = None
    average: Floats | None = None
    is_compared: bool = False  # those two were tried on common outcomes
    runner_up: Floats | None = None  # where the best of the replications' decisions was taken
    is_last: bool = False  # the region has no other left
    is_hurried: bool = False  # the deadline came before the choice was made


def is_same_decision(x: Floats, other: Floats) -> bool:
    """But for rounding."""
    return bool(np.allclose(x, other, rtol=_SAME_DECISION, atol=_SAME_DECISION))


def common_region(problem: Problem, solutions: Sequence[SampleSolution]) -> Region:
    """The first stage, with every replication's feasibility cuts."""
    region = Region.of(problem.first)
    for each in solutions:
        region = region.with_cuts(each.feasibility_cuts)
    return region


def decide(
    run: Run, solutions: Sequence[SampleSolution], region: Region, failed: Decision | None
) -> Decision:
    """`failed` is the last attempt, which the region has since cut off."""
    with optional(), time_share(*TIME_BEFORE_VALIDATION):
        decision = _choose(run, solutions, region, failed)
        run.ledger.lp_solves[Account.SOLVE] += decision.lp_solves
        return decision
    decisions = [each.x for each in solutions]
    x = min(decisions, key=region.violation) if run.job.problem.has_integers else np.mean(decisions, axis=0)
    return Decision(run.form.tidy(x), is_last=True, is_hurried=True)


def _choose(
    run: Run, solutions: Sequence[SampleSolution], region: Region, failed: Decision | None
) -> Decision:
    form, problem, settings = run.form, run.job.problem, run.job.settings
    # An average of integer decisions is no decision, and with integer recourse an average may be dearer than
    # any of its parts. The dissertation's SAA takes its best too.
    takes_best = SAMPLED_METHODS[settings.method].screens_when_classic and not settings.certified
    if takes_best or problem.has_integers:
        best = _best_replication(run, solutions, region)
        if best is None:
            return Decision(form.tidy(solutions[0].x if failed is None else failed.x), is_last=True)
        return replace(best, x=form.tidy(best.x))

    average = np.mean([each.x for each in solutions], axis=0)
    feasible_average = form.tidy(project(region, average))
    models = [each.pieces for each in solutions if each.pieces is not None]
    if len(solutions) == 1 or len(models) < len(solutions):
        return Decision(feasible_average)

    rho = float(np.mean([each.rho for each in solutions]))
    compromise = form.tidy(compromise_decision(problem, region, models, average, rho))
    decision = Decision(compromise, compromise=compromise, average=form.tidy(average))
    if not settings.certified:
        return decision
    if settings.is_sequential:  # the average is the one whose optimality gap needs no further outcomes
        return replace(decision, x=feasible_average)
    pays, lp_solves = _compromise_pays(compromise, feasible_average, models, run.simulator())
    better = compromise if pays else feasible_average
    return replace(decision, x=better, lp_solves=lp_solves, is_compared=lp_solves > 0)


@dataclass(frozen=True)
class RecourseCosts:
    """The measure that screens: each candidate's recourse cost."""

    candidates: Floats

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        costs = []
        bases = None
        for x in self.candidates:
            solutions = workspace.recourse().solve(outcomes, x, bases)
            costs.append(solutions.values)
            bases = solutions.bases
        return np.column_stack(costs)


def _screen(simulator: Simulator, candidates: Floats, sampler: str, size: int) -> tuple[Batches, int]:
    """The candidates' costs on common outcomes, which validation does not use, and the LPs that took."""
    measure = RecourseCosts(candidates)
    batches = Batches(simulator, measure, sampler, Purpose.SCREENING)
    batches.begin(size)
    return batches, BATCHES * batches.size * len(candidates)


def _best_replication(run: Run, solutions: Sequence[SampleSolution], region: Region) -> Decision | None:
    """The cheapest of their decisions or, if all are cut off, a point near the first."""
    problem = run.job.problem
    distinct, _ = merge_repeats(np.array([each.x for each in solutions]))
    candidates = distinct[[region.violation(x) <= CUT_OFF for x in distinct]]
    if not len(candidates):
        nearest = nearest_decision(problem, region, distinct[0])
        return None if nearest is None else Decision(nearest)

    # MILPs are dear, so there it is successive elimination: only the best on a few outcomes get more.
    size = _FIRST_ROUND_SIZE if problem.second.integer.any() else _SCREENING_SIZE
    lp_solves = 0
    runner_up = None
    while len(candidates) > 1:
        batches, solves = _screen(run.simulator(), candidates, run.job.settings.sampler, size)
        means = batches.overall_means()
        lp_solves += solves
        costs = problem.first_cost(candidates) + means
        survivors = 1 if size >= _SCREENING_SIZE else -(-len(candidates) // _ROUND_RATIO)
        ranked = candidates[np.argsort(costs, kind="stable")]
        runner_up = ranked[1]
        candidates = ranked[:survivors]
        size = min(_ROUND_RATIO * size, _SCREENING_SIZE)
    return Decision(candidates[0], lp_solves, runner_up=runner_up)


def _compromise_pays(
    compromise: Floats, average: Floats, models: Sequence[Floats], simulator: Simulator
) -> tuple[bool, int]:
    """Is the compromise better than the average? Also returns the LPs solved.

    A certified replication's model has few pieces. With many columns, the compromise heads for wherever
    those understate the cost most. So it is believed only if it surely costs less extra, on common outcomes,
    than the models say it gains; that allowance is for rare outcomes which only the models have seen.
    """
    if is_same_decision(compromise, average):
        return True, 0
    problem = simulator.problem
    pair = np.array([compromise, average])
    first_costs = problem.first_cost(pair)

    if can_enumerate(simulator.workspace):
        outcomes, weights = problem.distribution.enumerate()
        with time_share(_ENUMERATION_TIME_SHARE):
            costs = measure_all(simulator, RecourseCosts(pair), outcomes)
        if costs is not None:
            return bool(np.argmin(first_costs + weights @ costs) == 0), costs.size

    batches, lp_solves = _screen(simulator, pair, "sobol", _PAIR_SIZE)
    failures = np.isinf(batches.values).sum(axis=(0, 1))
    if failures.any():
        return bool(failures[0] <= failures[1]), lp_solves
    extra = batches.estimate(batches.values[..., 0] - batches.values[..., 1])
    most_extra = first_costs[0] - first_costs[1] + extra.mean + extra.half_width
    modelled_gain = model_cost(problem, models, average) - model_cost(problem, models, compromise)
    return bool(most_extra <= modelled_gain), lp_solves
