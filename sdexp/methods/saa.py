"""Sample average approximation (§3.2.1): each replication solves one fixed sample."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import partial

import numpy as np

from sdexp.algorithms.benders import solve_by_benders
from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.certification import TRIAL_ROUNDS
from sdexp.algorithms.extensive_solve import MilpRequest
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.integer.sample import is_hopeless, patience_for
from sdexp.algorithms.integer.suitability import has_too_many_tenders, is_mostly_integers, is_searchable
from sdexp.algorithms.integer.table import TableSearch
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.scenario_passes import Table
from sdexp.errors import SolverError
from sdexp.methods.base import FEATURES, Finding, Job, Method, State
from sdexp.methods.extensive import is_solvable, solve_extensive, unfinished
from sdexp.model.samplers import Purpose, generator, merge_repeats
from sdexp.model.strata import Strata
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

_PASSES = 300
_WEIGHTED_PASSES = 40  # of the bundle method, on a stratified sample
_WEIGHTED_GROUPS = 32  # of its outcomes, each with a cut of its own in the master that takes over
# With integer recourse.
_MILP_NODES = 200  # in a sample's extensive form
_TRIALS_AT_ONCE = 4
_TRIAL_WEIGHT = 1e-12

STRATIFIED = "stratified"  # an option that only the driver sets, to the text of some `Strata`


def strata_of(job: Job) -> Strata | None:
    """None where samples are plain."""
    return Strata(job.options[STRATIFIED]) if job.options.get(STRATIFIED) else None


def sample_of(job: Job, index: int) -> tuple[Floats, Floats]:
    """A replication's outcomes, and their weights."""
    size = job.options["sample_size"]
    if strata := strata_of(job):
        return strata.draw(job.problem, size, generator(job.settings.seed, Purpose.REPLICATION, index))
    return merge_repeats(job.stream(index).draw(size))


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Draw the sample, and solve it whole or by decomposition."""
    size = job.options["sample_size"]
    outcomes, weights = sample_of(job, index)
    if job.problem.second.integer.any():
        return _with_integer_recourse(job, outcomes, weights, size, clock), None
    if job.options["solver"] == "extensive":
        finding = solve_extensive(job.problem, outcomes, weights, size, clock)
        return finding or unfinished(job, size), None
    sample = job.sample_problem(outcomes, weights)
    criteria = StoppingCriteria(job.settings.sample_epsilon, _PASSES)
    if strata_of(job):
        # With no model, the decisions are averaged: a compromise would be judged on plain samples.
        return replace(_solve_weighted(job, sample, criteria, clock), pieces=None), None
    return job.solve_sample(sample, job.start.x, size, criteria, clock), None


def _solve_weighted(job: Job, sample: SampleProblem, criteria: StoppingCriteria, clock: Clock) -> Finding:
    """Weights that differ by many powers of ten can stall the interior-point master. HiGHS takes over."""
    size = len(sample.weights)
    finding = job.solve_sample(sample, job.start.x, size, replace(criteria, passes=_WEIGHTED_PASSES), clock)
    if finding.stop_reason != StopReason.PASS_LIMIT:
        return finding
    found = solve_by_benders(sample, replace(job.start, x=finding.x), _WEIGHTED_GROUPS, criteria, clock)
    found.bound = max(found.bound, finding.bound)
    if found.is_closed(criteria.epsilon, job.start):
        found.stop_reason = StopReason.GAP_CLOSED
    return Finding.of(sample, found, size)


def _with_integer_recourse(job: Job, outcomes: Floats, weights: Floats, size: int, clock: Clock) -> Finding:
    """Solve the sample, and again for as long as the decision fails one of the start's trial outcomes.

    There are no feasibility cuts, so such an outcome joins the sample, with next to no weight.
    """
    trials = job.start.trials
    finding = _solve_milp(job, outcomes, weights, size, clock)
    try:
        for _ in range(TRIAL_ROUNDS):
            failed = trials[np.isinf(job.recourse().solve(trials, finding.x).values)][:_TRIALS_AT_ONCE]
            if not len(failed) or clock.expired:
                break
            outcomes = np.vstack([outcomes, failed])
            weights = np.append(weights, np.full(len(failed), _TRIAL_WEIGHT))
            earlier_solves = finding.lp_solves
            finding = _solve_milp(job, outcomes, weights, size, clock)
            finding.lp_solves += earlier_solves
    except OutOfTimeError:
        return replace(finding, stop_reason=StopReason.TIME_LIMIT, limited=True)
    return finding


def _solve_milp(job: Job, outcomes: Floats, weights: Floats, size: int, clock: Clock) -> Finding:
    """In a tree over cuts where that suits, and else whole. Either way the bound is a dual bound."""
    problem = job.problem
    epsilon = job.settings.sample_epsilon
    if job.options["solver"] == "extensive":
        finding = solve_extensive(problem, outcomes, weights, size, clock, MilpRequest(epsilon))
        return finding or unfinished(job, size)

    suits_highs = has_too_many_tenders(problem) or is_mostly_integers(problem, len(weights))
    if is_searchable(problem) and not (suits_highs and is_solvable(problem, len(weights))):
        finding = _search(job, Table(problem, job.solver, outcomes, weights), epsilon, clock)
        if finding is not None:
            return replace(finding, sample_size=size, whole_support=False, costs=None)
    finding = solve_extensive(problem, outcomes, weights, size, clock, MilpRequest(epsilon, _MILP_NODES))
    return finding or unfinished(job, size)


def _search(job: Job, table: Table, epsilon: float, clock: Clock) -> Finding | None:
    """None if the tree has failed, or given up before it had a decision."""
    try:
        search = TableSearch(table, job.start, StoppingCriteria(epsilon, sys.maxsize), Oversight(clock))
        solved = search.solve(partial(is_hopeless, patience=patience_for(search.decision_work)))
    except SolverError:
        return None
    if solved.stop_reason == StopReason.TIME_LIMIT and not search.has_decision:
        raise OutOfTimeError
    return Finding.of_table(solved, search.passes, search.solves) if search.has_decision else None


METHODS = [
    Method(
        name,
        replicate,
        options={"sampler": None, "sample_size": 200, "solver": "lshaped"},
        choices={"solver": ("lshaped", "extensive")},  # by decomposition, or whole in HiGHS
        accepts=FEATURES,
        sampler=sampler,
        screened_when_classic=True,
    )
    for name, sampler in (("saa", None), ("saa_lhs", "lhs"))
]
