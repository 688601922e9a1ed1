"""Sample average approximation (§3.2.1): each replication solves one fixed sample."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import partial

import numpy as np

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.certification import TRIAL_ROUNDS
from sdexp.algorithms.extensive_solve import MilpRequest
from sdexp.algorithms.integer.sample import is_hopeless, patience_for
from sdexp.algorithms.integer.suitability import has_too_many_tenders, is_mostly_integers, is_searchable
from sdexp.algorithms.integer.table import TableSearch
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.scenario_passes import Table
from sdexp.errors import SolverError
from sdexp.methods.base import FEATURES, Finding, Job, Method, State
from sdexp.methods.extensive import is_solvable, solve_extensive, unfinished
from sdexp.model.importance import Mixture
from sdexp.model.samplers import Purpose, draw_sample, generator
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

_PASSES = 300
# With integer recourse.
_MILP_NODES = 200  # in a sample's extensive form
_TRIALS_AT_ONCE = 4
_TRIAL_WEIGHT = 1e-12

TILTS = "tilts"  # an option that only the driver sets, to the state of a `Mixture`
_OUTCOMES_PER_TILT = 32


def mixture_of(job: Job) -> Mixture:
    """What its samples are drawn from."""
    return Mixture.restored(job.problem.distribution, job.options.get(TILTS, ()))


def size_for(mixture: Mixture, least: int) -> int:
    """Of a first sample: a power of two, in which each tilt has outcomes enough."""
    return 1 << (max(least, _OUTCOMES_PER_TILT * len(mixture.tilts)) - 1).bit_length()


def sample_of(job: Job, index: int) -> tuple[Floats, Floats]:
    """A replication's outcomes, and their weights."""
    rng = generator(job.settings.seed, Purpose.REPLICATION, index)
    size, sampler = job.options["sample_size"], job.options["sampler"]
    return draw_sample(job.problem.distribution, size, rng, mixture_of(job), sampler)


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Draw the sample, and solve it."""
    size = job.options["sample_size"]
    return solve_sample(job, *sample_of(job, index), size, clock), None


def solve_sample(job: Job, outcomes: Floats, weights: Floats, size: int, clock: Clock) -> Finding:
    """Whole, or by decomposition."""
    if job.problem.second.integer.any():
        return _with_integer_recourse(job, outcomes, weights, size, clock)
    if job.options["solver"] == "extensive":
        return solve_extensive(job.problem, outcomes, weights, size, clock) or unfinished(job, size)
    sample = job.sample_problem(outcomes, weights)
    criteria = StoppingCriteria(job.settings.sample_epsilon, _PASSES)
    return job.solve_sample(sample, job.start.x, size, criteria, clock)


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
