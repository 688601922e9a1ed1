"""Benders' decomposition of a frozen sample, with an LP or MILP master in HiGHS."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.algorithms.bundle import Certificate
from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.start import Start
from sdexp.engines.highs import Answer, Model, SolverStatus
from sdexp.engines.master import require_feasible
from sdexp.errors import InfeasibleError, SolverError
from sdexp.model.extensive import extensive_form
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock


class Benders:
    """The outcomes fall into `groups`, each with one epigraph column. A last one, cut by tangents, stands
    for the quadratic cost."""

    def __init__(
        self, sample: SampleProblem, start: Start, first: Tangents, groups: int, **options: object
    ) -> None:
        self._sample, self._centre, self._reach = sample, first.x, 10 * start.radius
        stage, size = sample.problem.first, len(sample.weights)
        self._columns, self._integer, groups = stage.columns, stage.integer, min(groups, size)
        member = np.arange(size) * groups // size
        shares = np.bincount(member, sample.weights)
        self._pooling = sparse.csr_array((sample.weights / shares[member], (member, np.arange(size))))
        self._shares = np.append(shares, 1.0)
        program, free = sample.region.program(stage.cost), np.full(groups + 1, np.inf)
        program = replace(
            program,
            cost=np.append(stage.cost, self._shares),
            lower=np.append(program.lower, -free),
            upper=np.append(program.upper, free),
            matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), groups + 1))]),
            integer=np.append(stage.integer, np.zeros(groups + 1, bool)),
        )
        tolerances = {
            "primal_feasibility_tolerance": 1e-9,
            "mip_feasibility_tolerance": 1e-8,
            "mip_abs_gap": 0.0,
        }
        self._model = Model(program, **tolerances, **options)
        self._known_cuts = {cut.tobytes() for cut in sample.region.cuts}
        self._epigraph = -free
        self.work = 0  # of all masters so far
        self.add(first)

    def embed(self, outcomes: Floats, weights: Floats) -> None:
        """Give the master its own copies of the second stage, whose cost cannot exceed the model's."""
        form, own = extensive_form(self._sample.problem, outcomes, weights), self._sample.problem.first.rows
        self._model.add_columns(form.lower[self._columns :], form.upper[self._columns :])
        rows, gap = form.matrix[own:], sparse.csr_array((form.matrix.shape[0] - own, len(self._shares)))
        rows = sparse.hstack([rows[:, : self._columns], gap, rows[:, self._columns :]])
        self._model.add_rows(rows, form.row_lower[own:], form.row_upper[own:])
        total = np.concatenate(
            [np.zeros(self._columns), self._shares[:-1], [0.0], -form.cost[self._columns :]]
        )
        self._model.add_rows(total[None], np.zeros(1), np.full(1, np.inf))

    def add_pieces(self, pieces: Floats) -> None:
        """Minorants of the whole expected recourse."""
        epigraph = np.tile(np.append(self._shares[:-1], 0.0), (len(pieces), 1))
        self._model.add_rows(
            np.hstack([-pieces[:, 1:], epigraph]), pieces[:, 0], np.full(len(pieces), np.inf)
        )

    def add(self, tangents: Tangents) -> int:
        """Add the cuts that the master's last answer breaks, and return how many."""
        x, quadratic = tangents.x, self._sample.problem.quadratic
        cuts = np.array([cut for cut in self._sample.region.cuts if cut.tobytes() not in self._known_cuts])
        if len(cuts):
            self._known_cuts.update(cut.tobytes() for cut in cuts)
            self._model.add_rows(cuts[:, :-1], np.full(len(cuts), -np.inf), cuts[:, -1].copy())
        if tangents.total == np.inf:
            return len(cuts)
        curve = np.zeros(len(x)) if quadratic is None else quadratic @ x
        offsets = np.append(self._pooling @ tangents.offsets, -0.5 * curve @ x)
        slopes = np.vstack([(self._pooling @ tangents.slopes) @ self._sample.link, curve])
        heights = offsets + slopes @ x
        new = np.flatnonzero(heights - 1e-10 * (1 + np.abs(heights)) > self._epigraph)
        rows = sparse.hstack(
            [sparse.csr_array(-slopes[new]), sparse.eye_array(len(offsets), format="csr")[new]]
        )
        self._model.add_rows(rows, offsets[new], np.full(len(new), np.inf))
        self._epigraph = np.full(len(offsets), -np.inf)
        return len(new) + len(cuts)

    def solve(self, clock: Clock) -> tuple[Floats | None, float]:
        """The master's decision, and its lower bound. An unbounded master is solved in a box that keeps
        growing, and then gives no bound."""
        answer, region = self._solve(clock), self._sample.region
        bound = answer.bound
        boxed = answer.status == SolverStatus.UNBOUNDED
        while (
            boxed
            and answer.status in (SolverStatus.UNBOUNDED, SolverStatus.INFEASIBLE)
            and self._reach < 1e13
        ):
            self._reach *= 2
            self._model.set_bounds(
                np.maximum(region.lower, self._centre - self._reach),
                np.minimum(region.upper, self._centre + self._reach),
            )
            answer = self._solve(clock)
            self._model.set_bounds(region.lower, region.upper)
        if answer.status == SolverStatus.INFEASIBLE:
            require_feasible(region)
            raise InfeasibleError("the problem is infeasible: no integer first-stage decision is feasible")
        if answer.status == SolverStatus.FAILED:
            raise SolverError("HiGHS failed on a master problem; look for very large or very small numbers")
        if answer.x is None:
            return None, bound
        x, self._epigraph = answer.x[: self._columns], answer.x[self._columns :][: len(self._shares)]
        return np.clip(np.where(self._integer, x.round(), x), region.lower, region.upper), bound

    def _solve(self, clock: Clock) -> Answer:
        answer = self._model.solve(max(clock.remaining, 1.0))
        self.work += self._model.work
        return answer

    def iterate(self, found: Certificate, clock: Clock) -> bool:
        """One master and one pass. False if it taught the master nothing, so that another would not help."""
        x, bound = self.solve(clock)
        found.bound = max(found.bound, bound)
        if x is None:
            return False
        tangents = self._sample.evaluate(x)
        found.offer(tangents)
        return self.add(tangents) > 0 or bound == -np.inf
