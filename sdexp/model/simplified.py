"""A problem without its integers, and whether it is simple enough for its duals to price every outcome."""

from __future__ import annotations

from dataclasses import replace

from sdexp.model.problem import Problem
from sdexp.model.risk import RiskProblem
from sdexp.model.stage import UNSHIFTED


def has_shared_duals(problem: Problem) -> bool:
    """Do dual solutions price every outcome, so that a control variate follows the cost wherever it goes?"""
    return not problem.has_random("cost", *UNSHIFTED) and not problem.second.integer.any()


def with_continuous_recourse(problem: Problem) -> Problem:
    """The same problem with continuous recourse."""
    second = problem.second.relaxed()
    if isinstance(problem, RiskProblem):
        return replace(problem, second=second, plain=with_continuous_recourse(problem.plain))
    return replace(problem, second=second)


def relaxed(problem: Problem) -> Problem:
    """The problem with every column continuous."""
    return replace(problem, first=problem.first.relaxed(), second=problem.second.relaxed())
