"""Which solvers a table of scenarios gets, in turn. Each goes on from what the one before it has found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.engines.choice import choose_engine, effort_of, milp_effort
from sdexp.engines.workspace import Table
from sdexp.errors import UnsupportedError
from sdexp.model.problem import Problem
from sdexp.model.risk import without_risk
from sdexp.presolve.big_m import has_big_switches
from sdexp.records import StopReason
from sdexp.runtime.runner import StoppingRule, iteration_limit
from sdexp.settings import AUTO, Settings
from sdexp.solvers.job import Job
from sdexp.solvers.methods import MAX_ITERATIONS
from sdexp.solvers.selector.forecasts import (
    hopeless_on_a_sample,
    patience_for,
    slow_pricing,
    slower_than_extensive,
)
from sdexp.solvers.selector.suitability import (
    against_extensive,
    blocks_to_price,
    is_searchable,
    why_extensive,
    why_no_tree,
)

_EXACT = 2e-8  # the relative gap that counts as none, for a named method
_AUTO_EPSILON = 1e-7
# With integers auto stops at the gap that MILP solvers do, less the rounding on the way to the user's units.
_AUTO_INTEGER_EPSILON = 0.999e-4
_TARGET_SHARE = 0.999  # of a target gap, likewise
_EXTENSIVE_TIME_SHARE = 0.7  # an LP that is cut short has no bound, so decomposition keeps time to find one

_SAMPLE_NODES = 200  # in a sample's extensive form
_BEATEN_EARLY = 10  # a usual decision needs only one in so many of its MILPs

_STEEPEST = 1e5  # times the objective: at a larger cost, the engines' tolerance has been seen in the answer
_CUT_ERROR = 1e-9  # times the largest cost: what that tolerance can be worth
_BIG_M = "No bound limits a big M, which would spoil the cuts"
_NOT_PRICED = "Once presolved, the problem did not suit branch and price"
TOO_STEEP = "A penalty is so large that rounding spoils the cuts"


@dataclass(frozen=True)
class Attempt:
    """One solver, and what it is asked."""

    method: str  # "lshaped", "extensive", "branch_and_price" or "ph"
    tolerance: GapTolerance
    rules: tuple[StoppingRule, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # the solver's own
    time_share: float = 1.0
    ends_at: StopReason | None = None  # if it stops so with a decision, no other is tried
    cause: str = ""  # of its coming first, though the user has named another
    only_highs: bool = False  # as `method=extensive` promises


def attempts_for_distribution(job: Job, method: str, constant: float) -> list[Attempt]:
    """`method` is the user's, or the one with which `auto` begins. `constant` is in standard units."""
    problem = job.problem
    scenarios = problem.distribution.scenarios or 0
    is_automatic = job.settings.method == AUTO
    tolerance = exact_tolerance(job.settings, problem, constant)
    extensive = Attempt("extensive", tolerance, only_highs=job.settings.method == "extensive")
    if method == "ph":
        return [Attempt("ph", tolerance, options=job.options)]
    if method == "branch_and_price":
        pricing = _pricing(problem, scenarios, tolerance)
        return [*pricing, extensive if pricing else replace(extensive, cause=_NOT_PRICED)]
    if method == "extensive" and (problem.has_integers or not is_automatic):
        return _alone(problem, scenarios, extensive)

    lshaped = _lshaped(job, tolerance)
    if method == "extensive":
        return [replace(extensive, time_share=_EXTENSIVE_TIME_SHARE), lshaped]
    if not is_searchable(problem):
        return _alone(
            problem, scenarios, replace(extensive, cause="The integer recourse sees continuous decisions")
        )
    if against_extensive(problem, scenarios):  # plain cutting planes may get past a stall
        return [lshaped] if problem.has_integers else [lshaped, replace(lshaped, options={"cuts": "multi"})]
    if has_big_switches(problem.first, problem.second):
        return [replace(extensive, cause=_BIG_M)]
    if not is_automatic:
        return [lshaped, extensive]
    until_slow = replace(lshaped, rules=(*lshaped.rules, slower_than_extensive(problem, scenarios)))
    return [until_slow, extensive, lshaped]


def attempts_with_limits(
    problem: Problem, scenarios: int, tolerance: GapTolerance, settings: Settings, gave_way: bool
) -> list[Attempt]:
    """For a whole distribution or a sample. A method that is not exact stands for `auto`.

    If a search `gave_way` at other targets, it would only be lost time again.
    """
    extensive = Attempt("extensive", tolerance, only_highs=settings.method == "extensive")
    search = Attempt("lshaped", tolerance)
    if settings.method == "lshaped" and (most := settings.options.get("max_iterations")):
        search = replace(search, rules=(iteration_limit(most),), ends_at=StopReason.ITERATION_LIMIT)
    if "extensive" in (settings.method, settings.options.get("solver")):
        return _alone(problem, scenarios, extensive)
    if problem.second.integer.any():
        cause = "The second stage has integers" if settings.method == "lshaped" else ""
        return _alone(problem, scenarios, replace(extensive, cause=cause))
    if against_extensive(problem, scenarios):
        return [search]
    if has_big_switches(problem.first, problem.second):
        return [replace(extensive, cause=_BIG_M)]
    if settings.method == "lshaped":
        return [search, extensive]
    if why_extensive(problem, scenarios):
        return [extensive, search]
    if gave_way:
        return [replace(extensive, cause="The L-shaped method gave way at another target"), search]
    return [replace(search, rules=(slower_than_extensive(problem, scenarios),)), extensive, search]


def exact_tolerance(settings: Settings, problem: Problem, constant: float) -> GapTolerance:
    """For a whole distribution. `constant` is in standard units."""
    if settings.method == "ph":
        return GapTolerance(min(settings.tolerance.epsilon, settings.exact_target or np.inf))
    target = _TARGET_SHARE * (settings.exact_target or 0.0)
    epsilon = _EXACT
    if settings.method == AUTO:
        epsilon = min(_AUTO_INTEGER_EPSILON, target or np.inf) if problem.needs_a_search else _AUTO_EPSILON
    return GapTolerance(epsilon, constant, target)


def _lshaped(job: Job, tolerance: GapTolerance) -> Attempt:
    """A user's own limit on iterations ends the solve. That of `auto` only hands it on."""
    if job.settings.method == AUTO:
        return Attempt(
            "lshaped", tolerance, () if job.problem.has_integers else (iteration_limit(MAX_ITERATIONS),)
        )
    limit = iteration_limit(job.options["max_iterations"])
    return Attempt("lshaped", tolerance, (limit,), job.options, ends_at=StopReason.ITERATION_LIMIT)


def attempts_for_sample(job: Job, table: Table) -> list[Attempt]:
    """For SAA, where the user asks for the extensive form or the recourse is integer."""
    problem = job.problem
    scenarios = len(table.weights)
    tolerance = GapTolerance(job.settings.sample_epsilon)
    if job.options["solver"] == "extensive":
        exactly = tolerance if problem.second.integer.any() else GapTolerance(_EXACT)
        return _alone(problem, scenarios, Attempt("extensive", exactly))

    extensive = Attempt("extensive", tolerance, options={"nodes": _SAMPLE_NODES})
    if pricing := _pricing(problem, scenarios, tolerance):
        return [*pricing, extensive]
    is_solvable = not against_extensive(problem, scenarios)
    if not is_searchable(problem) or (is_solvable and why_no_tree(problem, scenarios)):
        return _alone(problem, scenarios, extensive)
    relaxed = problem.second.relaxed()
    effort = max(
        effort_of(relaxed, choose_engine(relaxed, job.solver)), milp_effort(problem.second) // _BEATEN_EARLY
    )
    rule = hopeless_on_a_sample(patience_for(scenarios * effort))
    tree = Attempt("lshaped", tolerance, (rule,), ends_at=StopReason.SEARCH_BUDGET)
    return [tree, extensive] if is_solvable else [tree]


def _pricing(problem: Problem, scenarios: int, tolerance: GapTolerance) -> list[Attempt]:
    """Branch and price, if it suits."""
    blocks = blocks_to_price(problem, scenarios)
    if blocks is None or has_big_switches(problem.first, problem.second):
        return []
    return [Attempt("branch_and_price", tolerance, (slow_pricing(problem, scenarios),), {"blocks": blocks})]


def _alone(problem: Problem, scenarios: int, extensive: Attempt) -> list[Attempt]:
    if reason := against_extensive(problem, scenarios):
        raise UnsupportedError(reason)
    return [extensive]


def spoilt_by_rounding(problem: Problem, found: Solution) -> Solution | None:
    """Beside a huge penalty, what cuts have found with the bound that can still be believed; else None."""
    largest = without_risk(problem).largest_recourse_cost
    if largest <= _STEEPEST * max(abs(found.value), 1.0):
        return None
    note = f"{TOO_STEEP}, so the bound was lowered. Make the penalties as small as the model allows."
    return replace(found, bound=found.bound - _CUT_ERROR * largest, costs=None, note=note)
