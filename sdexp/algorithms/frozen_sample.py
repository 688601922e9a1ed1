"""A frozen sample problem: exact passes over its outcomes, and cheap passes through the pool."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdexp.algorithms.feasible_points import (
    move_to_recourse,
    require_bounded,
)
from sdexp.engines.projection import project
from sdexp.engines.recourse import Recourse, Solutions
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.pools.pool import Pool, exact_cuts
from sdexp.pools.vertices import VertexPool

_CHUNK = 1024  # LPs at a time
_PRICED_PASSES = 4  # `price` looks at the members of this many passes; older ones come from too far away
_EXPORTED_VERTICES = 512  # that a replication hands to the control variates
_VOTING_OUTCOMES = 4096  # that choose those vertices


class Tangents(NamedTuple):
    """A cut for each outcome, taken at x."""

    x: Floats
    total: float  # the objective at x; inf if an outcome is infeasible there
    values: Floats  # (outcomes,): −inf where there is no cut
    offsets: Floats  # (outcomes,)
    slopes: Floats  # (outcomes, tender)


class SampleProblem:
    """Minimise c·x + ½ x·Q x + Σ weight_i h(x, outcome_i) over a region that feasibility cuts may shrink."""

    def __init__(
        self, recourse: Recourse, pool: Pool, region: Region, outcomes: Floats, weights: Floats
    ) -> None:
        self.recourse = recourse
        self.problem = recourse.problem
        self.link = recourse.coupling.link
        self.pool = pool
        self.region = region
        self.outcomes = outcomes
        self.weights = weights
        self.passes = 0  # exact ones, so far
        self.costs = np.zeros(0)  # of each outcome's recourse, in the last pass that was feasible
        self.bases = np.full((len(outcomes), self.problem.second.rows), -1, np.int32)  # each outcome's last
        self._first_x: Floats | None = None

    def evaluate(self, x: Floats, lifted: bool = False) -> Tangents:
        """Solve every outcome's LP at x, each from its own last basis. If some are infeasible, cut x off.

        `lifted` asks for the cuts of `Recourse.lifted`.
        """
        if self._first_x is None:
            self._first_x = x
        require_bounded(x, self._first_x)
        size = len(self.outcomes)
        values = np.empty(size)
        offsets = np.empty(size)
        slopes = np.empty((size, self.link.shape[0]))
        for at in range(0, size, _CHUNK):
            chunk = slice(at, at + _CHUNK)
            solutions = self._solve_chunk(chunk, x)
            self._feed_pool(at, solutions)
            if lifted:
                solutions = self.recourse.lifted(solutions, x)
            values[chunk] = solutions.values
            offsets[chunk], slopes[chunk] = exact_cuts(self.recourse, solutions, x)
        self.passes += 1

        infeasible = np.isinf(values)
        if infeasible.any():
            self.region = self.region.with_cuts(self.recourse.feasibility_cuts(self.outcomes[infeasible], x))
            return Tangents(x, np.inf, np.where(infeasible, -np.inf, values), offsets, slopes)
        self.costs = values
        return Tangents(x, self._objective(x, values), values, offsets, slopes)

    def _solve_chunk(self, chunk: slice, x: Floats) -> Solutions:
        if not self.passes and len(self.pool):  # an outcome with no basis yet borrows its best member's
            unmet = chunk.start + np.flatnonzero(self.bases[chunk, 0] < 0)
            members, _ = self.pool.best(self.outcomes[unmet], x)
            self.bases[unmet] = np.where(members[:, None] >= 0, self.pool.bases[members], -1)
        solutions = self.recourse.solve(self.outcomes[chunk], x, self.bases[chunk])
        self.bases[chunk] = solutions.bases
        return solutions

    def _feed_pool(self, first: int, solutions: Solutions) -> None:
        """The pool takes only so many solutions from one pass, so the outcomes take turns."""
        stride = -(-len(self.outcomes) // max(self.pool.batch_limit, 1))
        has_turn = np.arange(first, first + len(solutions.values)) % stride == self.passes % stride
        self.pool.add(solutions.take(has_turn & np.isfinite(solutions.values)))

    def _objective(self, x: Floats, values: Floats) -> float:
        return self.problem.first_cost(x) + float(self.weights @ values)

    def evaluate_feasible(self, x: Floats) -> Tangents:
        """The same, at a point near x where every outcome has recourse."""

        def attempt(at: Floats) -> Tangents | Region:
            tangents = self.evaluate(at)
            return tangents if tangents.total < np.inf else self.region

        return move_to_recourse(attempt, project(self.region, x))

    def price(self, x: Floats) -> Tangents:
        """Each outcome's best cut at x among the members of the last few passes. No LP is solved."""
        first_member = max(len(self.pool) - _PRICED_PASSES * self.pool.batch_limit, 0)
        members, _ = self.pool.best(self.outcomes, x, first_member)
        priced = members >= 0
        offsets = np.full(len(members), -np.inf)
        slopes = np.zeros((len(members), self.link.shape[0]))
        if priced.any():
            offsets[priced], slopes[priced] = self.pool.cuts(self.outcomes[priced], members[priced])
        values = offsets + slopes @ (self.link @ x)
        return Tangents(x, self._objective(x, values), values, offsets, slopes)

    def average(self, tangents: Tangents) -> Floats:
        """The minorant of the expected recourse: its intercept, then its slope in x."""
        return np.append(self.weights @ tangents.offsets, (self.weights @ tangents.slopes) @ self.link)

    def best_vertices(self, x: Floats) -> dict[str, Any] | None:
        """An export of the vertices that price the most outcomes at x; None if the pool holds no vertices."""
        if not isinstance(self.pool, VertexPool) or not len(self.pool):
            return None
        winners, _ = self.pool.best(self.outcomes[:_VOTING_OUTCOMES], x)
        members, wins = np.unique(winners, return_counts=True)
        most = min(_EXPORTED_VERTICES, self.pool.batch_limit)  # which is less for long vertices
        return self.pool.export(members[np.argsort(-wins, kind="stable")[:most]])
