"""Keep a search among decisions that have recourse, and that do not run away."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.engines.qp.projection import project
from sdexp.engines.recourse import Recourse, Solutions
from sdexp.errors import SolverError, UnboundedError
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

_FEASIBILITY_ROUNDS = 2000
_ENDLESS = 1e10  # a decision this many times larger than where it began is running away
_Found = TypeVar("_Found")


def require_bounded(x: Floats, start: Floats) -> None:
    """Raise `UnboundedError` if the search has run away from where it began."""
    if np.abs(x).max() > _ENDLESS * max(np.abs(start).max(), 1.0):
        raise UnboundedError(
            "the problem is unbounded, at least on a sample of its outcomes: the first-stage decision "
            "improves without end. Look for a missing bound or row, or a cost with the wrong sign. "
            "If only rare outcomes bound it, raise method.min_samples or method.sample_size"
        )


def move_to_recourse(attempt: Callable[[Floats], _Found | Region], x: Floats) -> _Found:
    """Attempt x and, for as long as that fails, its projection onto the region that the failure leaves.

    An attempt gives what it found or, if some outcome has no recourse, a region that cuts its point off.
    """
    for _ in range(_FEASIBILITY_ROUNDS):
        found = attempt(x)
        if not isinstance(found, Region):
            return found
        nearest = project(found, x)
        if np.array_equal(nearest, x):  # the cuts are too shallow to move it
            break
        x = nearest
    raise SolverError(
        "feasibility cuts found no decision with feasible recourse; look for very large or very small numbers"
    )


def solve_with_recourse(
    recourse: Recourse, region: Region, outcomes: Floats, x: Floats, starts: Ints | None = None
) -> tuple[Region, Floats, Solutions]:
    """Solve a few outcomes at x or, by cutting the region, as near to x as they all have recourse."""

    def attempt(at: Floats) -> tuple[Region, Floats, Solutions] | Region:
        nonlocal region
        solutions = recourse.solve(outcomes, at, starts)
        if solutions.values.max() < np.inf:
            return region, at, solutions
        region = region.with_cuts(feasibility_cuts(recourse, outcomes[np.isinf(solutions.values)], at))
        return region

    return move_to_recourse(attempt, x)
