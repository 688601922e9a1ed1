"""A frozen sample problem: exact passes over its outcomes, and cheap passes through the pool."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.master import project
from sdexp.engines.recourse import Recourse, Solutions
from sdexp.errors import SolverError, UnboundedError
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints
from sdexp.pools.pool import Pool, exact_cuts

_CHUNK = 1024  # LPs at a time
_FEASIBILITY_ROUNDS = 500
_NO_RECOURSE = f"{_FEASIBILITY_ROUNDS} rounds of feasibility cuts found no decision with feasible recourse"
_ENDLESS = 1e10  # a decision this many times larger than where it began is running away


class Tangents(NamedTuple):
    """A cut for each outcome, taken at x."""

    x: Floats
    total: float  # the objective at x; inf if an outcome is infeasible there
    values: Floats  # −inf where there is no cut
    offsets: Floats
    slopes: Floats


def require_bounded(x: Floats, start: Floats) -> None:
    if np.abs(x).max() > _ENDLESS * max(np.abs(start).max(), 1.0):
        raise UnboundedError(
            "the problem is unbounded, at least on a sample of its outcomes: the first-stage decision "
            "improves without end. Look for a missing bound or row, or a cost with the wrong sign. "
            "If only rare outcomes bound it, raise method.min_samples or method.sample_size"
        )


def solve_with_recourse(
    recourse: Recourse, region: Region, outcomes: Floats, x: Floats, starts: Ints | None = None
) -> tuple[Region, Floats, Solutions]:
    """Solve a few outcomes at x or, by cutting the region, as near to x as they all have recourse."""
    for _ in range(_FEASIBILITY_ROUNDS):
        solutions = recourse.solve(outcomes, x, starts)
        if solutions.values.max() < np.inf:
            return region, x, solutions
        region = region.with_cuts(recourse.feasibility_cuts(outcomes[np.isinf(solutions.values)], x))
        x = project(region, x)
    raise SolverError(_NO_RECOURSE)


class SampleProblem:
    """Minimise c·x + ½ x·Q x + Σ weight_i h(x, outcome_i) over a region that feasibility cuts may shrink."""

    def __init__(
        self, recourse: Recourse, pool: Pool, region: Region, outcomes: Floats, weights: Floats
    ) -> None:
        self.recourse, self.pool, self.region = recourse, pool, region
        self.problem, self.link = recourse.problem, recourse.coupling.link
        self.outcomes, self.weights = outcomes, weights
        self.passes = 0
        self._first: Floats | None = None
        self.bases = np.full((len(outcomes), self.problem.second.rows), -1, np.int32)  # each outcome's last

    def evaluate(self, x: Floats) -> Tangents:
        """Solve every outcome's LP at x, each from its own last basis. If some are infeasible, cut x off."""
        self._first = x if self._first is None else self._first
        require_bounded(x, self._first)
        size = len(self.outcomes)
        values, offsets, slopes = np.empty(size), np.empty(size), np.empty((size, self.link.shape[0]))
        stride = -(-size // max(self.pool.batch_limit, 1))
        for at in range(0, size, _CHUNK):
            chunk = slice(at, at + _CHUNK)
            if not self.passes and len(self.pool):
                unmet = at + np.flatnonzero(self.bases[chunk, 0] < 0)
                members = self.pool.best(self.outcomes[unmet], x)[0]
                self.bases[unmet] = np.where(members[:, None] >= 0, self.pool.bases[members], -1)
            solutions = self.recourse.solve(self.outcomes[chunk], x, self.bases[chunk])
            values[chunk], self.bases[chunk] = solutions.values, solutions.bases
            offsets[chunk], slopes[chunk] = exact_cuts(self.recourse, solutions, x)
            turn = np.arange(at, at + len(solutions.values)) % stride == self.passes % stride
            self.pool.add(solutions.take(turn & np.isfinite(solutions.values)))
        self.passes += 1
        if (infeasible := np.isinf(values)).any():
            self.region = self.region.with_cuts(self.recourse.feasibility_cuts(self.outcomes[infeasible], x))
            return Tangents(x, np.inf, np.where(infeasible, -np.inf, values), offsets, slopes)
        return Tangents(x, self.problem.first_cost(x) + float(self.weights @ values), values, offsets, slopes)

    def evaluate_feasible(self, x: Floats) -> Tangents:
        """The same, at a point near x where every outcome has recourse."""
        for _ in range(_FEASIBILITY_ROUNDS):
            tangents = self.evaluate(x := project(self.region, x))
            if tangents.total < np.inf:
                return tangents
        raise SolverError(_NO_RECOURSE)

    def price(self, x: Floats) -> Tangents:
        """Each outcome's best cut at x among the members of the last few passes. No LP is solved."""
        members, _ = self.pool.best(self.outcomes, x, max(len(self.pool) - 4 * self.pool.batch_limit, 0))
        size, priced = len(members), members >= 0
        offsets, slopes = np.full(size, -np.inf), np.zeros((size, self.link.shape[0]))
        if priced.any():
            offsets[priced], slopes[priced] = self.pool.cuts(self.outcomes[priced], members[priced])
        values = offsets + slopes @ (self.link @ x)
        return Tangents(x, self.problem.first_cost(x) + float(self.weights @ values), values, offsets, slopes)

    def average(self, tangents: Tangents) -> Floats:
        """The minorant of the expected recourse: its intercept, then its slope in x."""
        return np.append(self.weights @ tangents.offsets, (self.weights @ tangents.slopes) @ self.link)
