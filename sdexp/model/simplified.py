"""Simpler relatives of a problem: without its integers, or without some of its randomness."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sdexp.model.problem import UNSHIFTED, Kind, Problem
from sdexp.model.risk import RiskProblem


def is_followed(problem: Problem) -> bool:
    """Do dual solutions price every outcome, so that a control variate follows the cost wherever it goes?"""
    return not problem.has_random("cost", *UNSHIFTED) and not problem.second.integer.any()


def with_continuous_recourse(problem: Problem) -> Problem:
    """The same problem with continuous recourse."""
    second = replace(problem.second, integer=np.zeros(0, bool))
    if isinstance(problem, RiskProblem):
        return replace(problem, second=second, plain=with_continuous_recourse(problem.plain))
    return replace(problem, second=second)


def relaxed(problem: Problem) -> Problem:
    """The problem with every column continuous."""
    first = replace(problem.first, integer=np.zeros(problem.first.columns, bool))
    second = replace(problem.second, integer=np.zeros(problem.second.columns, bool))
    return replace(problem, first=first, second=second)


def with_entries_of(problem: Problem, kinds: Collection[Kind]) -> Problem:
    """The problem in which only entries of these kinds are random. The others stay as they are at ω = 0."""
    kept = np.flatnonzero([entry.kind in kinds for entry in problem.entries])
    return replace(problem, entries=tuple(problem.entries[k] for k in kept), loadings=problem.loadings[kept])
