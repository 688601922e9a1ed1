"""Appraise: how much more than the optimum can the decision cost?

On a sample, a decision's cost less that sample's bound overstates its excess cost on average, and the
sample's luck cancels. That needs a decision which the sample had no part in, so each sample judges a
*stand-in*: the decision that the other replications make without it. Then

    f(x) − optimum = (the stand-ins' mean excess cost) + (f(x) − their mean cost).

The second term is at most zero if x is their average, by convexity. Otherwise it is measured on new outcomes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdexp.driver.decide import Decision, RecourseCosts, common_region, is_same_decision
from sdexp.driver.replicate import Replications
from sdexp.engines.projection import project
from sdexp.estimation.batches import BATCHES, CHUNK, Batches, Simulator
from sdexp.estimation.control import Control, build_control
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.paired import Term, doubt_at, upper_limit
from sdexp.estimation.validation import RecourseCost
from sdexp.methods import METHODS
from sdexp.methods.base import Finding, Job
from sdexp.methods.saa import TILTS, sample_of, size_for
from sdexp.model.problem import Problem
from sdexp.model.samplers import Purpose, merge_repeats
from sdexp.model.types import Floats
from sdexp.runtime.deadline import OutOfTimeError

_MOST_JUDGES = 10  # without integers, unless the run aims at this gap: more would only trim its margin
_FIRST_SIZE = 8  # of each batch of new outcomes
_NEGLIGIBLE_SHARE = 0.3  # of the stand-ins' bound: a margin this small adds little to it
_NEW_OUTCOME_SHARE = 0.5  # of the replications' outcomes, at most
_CONTROL_KEY = 1000  # after the level; validation's attempts never count this far


@dataclass(frozen=True)
class Appraisal:
    """The paired bound on the decision's cost less the optimum, in standard units."""

    gap: float | None = None  # None if there are no stand-ins, one of them lacks recourse, or time ran out
    lp_solves: int = 0


class _StandIns(NamedTuple):
    """f(x) less their mean cost is at most `share` × (f(x) − f(`rival`))."""

    decisions: Floats  # one for each of the first replications, whose samples are the *judges*
    rival: Floats
    share: float


def appraise(
    job: Job, replications: Replications, decision: Decision, simulator: Simulator, level: int, unseen: float
) -> Appraisal:
    """It takes two or more samples, each with a proven bound. They cannot show the `unseen` cost."""
    findings = replications.findings
    has_bounds = job.settings.certified and all(math.isfinite(finding.bound) for finding in findings)
    if len(findings) < 2 or not has_bounds or unseen == math.inf or simulator.clock.expired:
        return Appraisal()
    try:
        paired = _paired_bound(job, replications, decision, simulator, level)
    except OutOfTimeError:
        return Appraisal()
    return paired if paired.gap is None else replace(paired, gap=paired.gap + unseen)


def optimality_gap(
    job: Job, replications: Replications, paired: Appraisal, lower: Estimate | None, cost: Estimate | None
) -> float | None:
    """The paired bound, with the pessimistic gap to fall back on. `classic` proves no bound on a sample."""
    is_proven = job.settings.certified or replications.findings[0].whole_support
    if lower is None or cost is None or not is_proven:
        return None
    margins = cost.half_width + lower.half_width
    pessimistic = max(cost.mean - lower.mean + margins, 0.0)
    # Validation sees rarer outcomes than the samples do. If it shows the gap to be wider, they missed those.
    if paired.gap is None or cost.mean - lower.mean - margins > paired.gap:
        return pessimistic
    # A run that looks only once has half of its doubt left, and the pessimistic gap needs no more.
    return paired.gap if job.settings.may_tighten else min(paired.gap, pessimistic)


def _paired_bound(
    job: Job, replications: Replications, decision: Decision, simulator: Simulator, level: int
) -> Appraisal:
    findings = replications.findings
    judges = len(findings) if job.settings.aims_at_optimality_gap else _MOST_JUDGES
    stand_ins = _stand_ins(job.problem, findings, decision, judges)
    if stand_ins is None:
        return Appraisal()

    control = build_control(simulator, decision.x, replications.vertices, level, _CONTROL_KEY)
    tasks = [
        _Trial(index, finding.sample_size, x, control)
        for index, finding, x in zip(replications.indices, findings, stand_ins.decisions, strict=False)
    ]
    costs, counts = np.array([done.value for done in simulator.executor.map(_try, job, tasks)]).T
    lp_solves = control.lp_solves + int(counts.sum())
    if np.isinf(costs).any():
        return Appraisal(None, lp_solves)
    doubt = doubt_at(level)
    terms = [Term.of(costs - np.array([finding.bound for finding in findings[: len(costs)]]))]

    if not is_same_decision(decision.x, stand_ins.rival):
        negligible = _NEGLIGIBLE_SHARE * upper_limit(terms, doubt)
        most = _NEW_OUTCOME_SHARE * counts.sum()
        extra, solves = _extra_cost(simulator, decision.x, stand_ins, negligible, most, level)
        lp_solves += solves
        if extra is None:
            return Appraisal(None, lp_solves)
        terms.append(extra)
    return Appraisal(max(upper_limit(terms, doubt), 0.0), lp_solves)


def _stand_ins(
    problem: Problem, findings: Sequence[Finding], decision: Decision, judges: int
) -> _StandIns | None:
    """Without integers each is the average, with its judge's decision replaced by the other judges' mean."""
    if problem.has_integers:
        return _best_of_the_others(findings, decision)
    averages = []
    for left_out in findings[:judges]:
        others = [finding for finding in findings if finding is not left_out]
        decisions = [finding.x for finding in others]
        average = np.mean([*decisions, np.mean(decisions[: judges - 1], axis=0)], axis=0)
        has_cuts = any(len(finding.cuts) for finding in others)
        averages.append(project(common_region(problem, others), average) if has_cuts else average)
    return _StandIns(np.array(averages), rival=np.mean(averages, axis=0), share=1.0)


def _best_of_the_others(findings: Sequence[Finding], decision: Decision) -> _StandIns | None:
    """That is the decision itself, unless only the one who is left out has found it."""
    finders = [at for at, finding in enumerate(findings) if is_same_decision(finding.x, decision.x)]
    if decision.is_hurried or not finders:
        return None
    decisions = np.tile(decision.x, (len(findings), 1))
    if len(finders) > 1:
        return _StandIns(decisions, rival=decision.x, share=0.0)
    if decision.runner_up is None:
        return None
    decisions[finders[0]] = decision.runner_up
    return _StandIns(decisions, rival=decision.runner_up, share=1 / len(findings))


class _Trial(NamedTuple):
    """A stand-in, on the sample of the replication that it leaves out."""

    replication: int
    size: int
    x: Floats
    control: Control  # whose bases start the LPs


def _try(job: Job, trial: _Trial) -> tuple[float, int]:
    """In a worker: the stand-in's objective on that sample, and the LPs solved."""
    if TILTS in job.options:
        outcomes, weights = sample_of(job, trial.replication)
    else:
        drawn = METHODS[job.settings.method].outcomes(job, trial.replication, trial.size)
        outcomes, weights = merge_repeats(drawn)
    measure = RecourseCost(trial.x, trial.control)
    costs = [measure(job, outcomes[at : at + CHUNK])[:, 0] for at in range(0, len(outcomes), CHUNK)]
    return float(job.problem.first_cost(trial.x) + weights @ np.concatenate(costs)), len(outcomes)


def _extra_cost(
    simulator: Simulator, x: Floats, stand_ins: _StandIns, negligible: float, most: float, level: int
) -> tuple[Term | None, int]:
    """Of x over the stand-ins, on at `most` so many new outcomes; None if one fails. And the LPs solved."""
    pair = np.array([x, stand_ins.rival])
    first_costs = simulator.problem.first_cost(pair)
    batches = Batches(simulator, RecourseCosts(pair), "sobol", Purpose.APPRAISAL, level)
    batches.begin(max(_FIRST_SIZE, size_for(simulator.mixture, 1) // BATCHES))
    while np.isfinite(batches.values).all():
        differences = first_costs[0] - first_costs[1] + batches.means(batches.values @ [1.0, -1.0])
        extra = Term.of(stand_ins.share * differences)
        size = 2 * batches.size
        is_enough = extra.margin(doubt_at(level)) <= negligible or BATCHES * size > most
        if is_enough or not batches.grow_in_time(size):
            return extra, batches.values.size
    return None, batches.values.size
