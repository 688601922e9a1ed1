"""Which tables suit decomposition, which suit the extensive form, and which are too large for both."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.engines.choice import choose_engine, effort_of
from sdexp.engines.cut_sets.design import find_design
from sdexp.engines.highs.model import solve_program
from sdexp.engines.violation import ROUNDING
from sdexp.model.coupling import Coupling, linking_columns
from sdexp.model.extensive import extensive_form, extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.model.risk import without_risk
from sdexp.presolve.listing import Block, listed_blocks

MAX_NONZEROS = 50_000_000  # of an extensive form

# Sampling solves thousands of outcomes too, so a table of up to this many is always solved exactly,
_ALWAYS_EXACT = 20_000
_EXACT_EFFORT = 1e8  # and a larger one if its scenarios × an LP's effort are within this.
# Integer recourse that no tree suits is solved whole up to this many scenarios, or this many nonzeros.
_WHOLE_MILP_SCENARIOS = 2000
_WHOLE_MILP_NONZEROS = 300_000
_BASIC_VARIABLES = 5e8  # either way its bases must fit in memory: scenarios × rows

_SMALL_NONZEROS = 5_000  # an extensive form that HiGHS solves before decomposition has set out
_SMALL_DESIGN_NONZEROS = 1_500  # likewise, for network design
# Cuts learn a tender slowly if it is wider than this, and than this many times the scenarios.
_WIDE_TENDER = 200
_TENDER_PER_SCENARIO = 2
_LINEAR_TENDER_PER_SCENARIO = 0.5  # without integers, where the interior-point method is quick
# With fewer nonzeros than this for each integer decision, the work lies in the combinations and not in the
# scenarios. HiGHS's own cuts and heuristics then count for more than cheap nodes do.
_NONZEROS_PER_INTEGER = 400
_FEW_VALUES = 9  # of a column that integer recourse sees: a tree evaluates such decisions one by one


def against_extensive(problem: Problem, scenarios: int) -> str | None:
    """Why HiGHS cannot be given the extensive form over so many scenarios, if it cannot."""
    nonzeros = extensive_nonzeros(problem, scenarios)
    if nonzeros > MAX_NONZEROS:
        return (
            f"the extensive form would have {nonzeros:,} nonzeros, and the limit is {MAX_NONZEROS:,}. "
            "Use method=lshaped, or method=saa with method.solver=lshaped"
        )
    if problem.quadratic is not None and any(
        each.kind == "chance" or each.is_of_objective for each in problem.limits
    ):
        return "HiGHS takes no quadratic cost together with these limits; use method=lshaped"
    if problem.quadratic is not None and problem.has_integers:
        advice = "use method=lshaped or sd"
        if problem.second.integer.any():
            advice = "method=lshaped or saa does, if the integer recourse sees only integer decisions"
        return f"HiGHS takes no quadratic cost together with integer columns; {advice}"
    return None


def is_searchable(problem: Problem) -> bool:
    """Integer recourse is, if it sees only integer columns: holding those then makes it a constant."""
    return not problem.second.integer.any() or bool(problem.first.integer[linking_columns(problem)].all())


def is_network_design(problem: Problem) -> bool:
    """Is it one where cut-set inequalities close most of the gap? HiGHS finds few, so a tree is far faster.

    Its own flow covers do as well where each flow takes one arc, or costs more than the arcs do to build.
    That takes the mean-value LP, whose answer presolve can change.
    """
    first, mean = problem.first, problem.distribution.mean[None]
    design = None if problem.second.integer.any() else find_design(first, without_risk(problem).second, mean)
    if (
        design is None
        or not np.isin(design.head[design.decision >= 0], design.tail[design.decision >= 0]).any()
    ):
        return False
    whole = extensive_form(problem, mean, np.ones(1))
    cost = problem.sign * whole.cost
    relaxed = solve_program(replace(whole, cost=cost, integer=None, quadratic=None)).x
    if relaxed is None:
        return False
    charges = (cost * np.ceil(relaxed - ROUNDING))[: first.columns] @ first.integer
    return bool(charges >= abs(cost[first.columns :] @ relaxed[first.columns :]))


def is_affordable(problem: Problem, scenarios: int) -> bool:
    """Is an exact solve no more work than sampling would be?"""
    if scenarios * problem.second.rows > _BASIC_VARIABLES:
        return False
    if _has_too_many_tenders(problem):
        nonzeros = extensive_nonzeros(problem, scenarios)
        is_modest = scenarios <= _WHOLE_MILP_SCENARIOS or nonzeros <= _WHOLE_MILP_NONZEROS
        return is_modest and (not against_extensive(problem, scenarios) or is_searchable(problem))
    if problem.second.integer.any() or scenarios <= _ALWAYS_EXACT:
        return scenarios <= _ALWAYS_EXACT
    return scenarios * effort_of(problem.second, choose_engine(problem.second)) <= _EXACT_EFFORT


def blocks_to_price(problem: Problem, scenarios: int) -> list[Block] | None:
    """Those of integer recourse that suits no tree of cuts, if it suits branch and price."""
    if not _has_too_many_tenders(problem) or against_extensive(problem, scenarios):
        return None
    return listed_blocks(problem, scenarios)


def why_extensive(problem: Problem, scenarios: int) -> str | None:
    """Why the extensive form of a whole distribution is likely to beat decomposition, if it is."""
    if against_extensive(problem, scenarios):
        return None
    if problem.limits and problem.second.integer.any():
        return "The second stage has integers, and limits tie its scenarios together"
    if problem.has_chances:  # whose big Ms are weak at any size
        return None
    reason = _why_no_cuts(problem, scenarios)
    is_tiny = extensive_nonzeros(problem, scenarios) <= _SMALL_DESIGN_NONZEROS
    return None if reason and not is_tiny and is_network_design(problem) else reason


def _why_no_cuts(problem: Problem, scenarios: int) -> str | None:
    """By its sizes alone."""
    if not _has_too_many_tenders(problem) and extensive_nonzeros(problem, scenarios) <= _SMALL_NONZEROS:
        return "The problem is small"
    if reason := why_no_tree(problem, scenarios):
        return reason
    each = _TENDER_PER_SCENARIO if problem.has_integers else _LINEAR_TENDER_PER_SCENARIO
    if problem.quadratic is None and Coupling(problem.second).width > max(_WIDE_TENDER, each * scenarios):
        return "The first stage is too wide for cuts to learn quickly"
    return None


def why_no_tree(problem: Problem, scenarios: int) -> str | None:
    """Why HiGHS's own search is likely to beat ours on these integers, if it is."""
    if _has_too_many_tenders(problem):
        return "The second stage has integers, and depends on decisions that are not binary"
    if extensive_nonzeros(problem, scenarios) <= _NONZEROS_PER_INTEGER * np.count_nonzero(
        problem.first.integer
    ):
        return "The scenarios are small beside the integer decisions"
    return None


def _has_too_many_tenders(problem: Problem) -> bool:
    """Does integer recourse see a decision that can take more than a few values?"""
    if not problem.second.integer.any():
        return False
    ranges = (problem.first.upper - problem.first.lower)[linking_columns(problem)]
    return not is_searchable(problem) or bool(ranges.max(initial=0.0) + 1 > _FEW_VALUES)
