"""Benders' decomposition of a frozen sample (§2.3), with an LP or MILP master in HiGHS."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.master_parts import (
    FIRST_REACH,
    LONGEST_REACH,
    MASTER_FAILED,
    NO_INTEGER_DECISION,
    SeenCuts,
    grouping,
    with_quadratic_tangent,
)
from sdexp.algorithms.start import Start
from sdexp.engines.big_m import without_leaks
from sdexp.engines.feasibility import require_feasible
from sdexp.engines.highs import Answer, Model, SolverStatus
from sdexp.errors import InfeasibleError, SolverError
from sdexp.model.extensive import Program
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.settings import GAP_ROUNDING

# Tighter than HiGHS's own, because a cut that the master may break by its tolerance cannot close the gap.
_MASTER_TOLERANCES = {
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_abs_gap": 0.0,
}
_LEAST_VIOLATION = 1e-10  # relative: a cut that the master's answer breaks by less is not added
_LEAST_SECONDS = 1.0  # that a master is given, so that it returns a decision even past the deadline


def solve_by_benders(
    sample: SampleProblem, start: Start, groups: int, criteria: StoppingCriteria, clock: Clock
) -> Certificate:
    """Cutting planes with no regularisation, and one cut a pass for each of at most `groups` of outcomes."""
    first = sample.evaluate_feasible(start.x)
    master = BendersMaster(sample, start, first, groups, mip_rel_gap=criteria.epsilon)
    found = Certificate(
        x=first.x, value=np.inf, bound=-np.inf, pieces=[sample.average(first)], rho=start.curvature, values=[]
    )
    if not sample.problem.first.integer.any():
        found.offer(first)
    try:
        while True:
            learnt = benders_iteration(master, sample, found, clock)
            if not learnt or found.is_closed(criteria.epsilon, start):
                break
            if found.value < np.inf and (clock.expired or sample.passes >= criteria.passes):
                break
    except OutOfTimeError:
        if found.value == np.inf:
            raise
        found.stop_reason = StopReason.TIME_LIMIT
    else:
        if not found.is_closed(max(criteria.epsilon, GAP_ROUNDING), start):
            found.stop_reason = StopReason.TIME_LIMIT if clock.expired else StopReason.ITERATION_LIMIT
    found.bound = min(found.bound, found.value)
    return found


def benders_iteration(master: BendersMaster, sample: SampleProblem, found: Certificate, clock: Clock) -> bool:
    """Solve the master, evaluate its decision, and cut. False if another iteration would not help."""
    x, bound = master.solve(clock, must_decide=found.value == np.inf)
    found.bound = max(found.bound, bound)
    if x is None:
        return False
    tangents = sample.evaluate(x)
    found.offer(tangents)
    new_cuts = master.add_cuts(tangents)
    return new_cuts > 0 or bound == -np.inf  # with no bound the master was in a box, which will grow


class BendersMaster:
    """Its columns are x, an epigraph column for each group of outcomes, and one for the quadratic cost.

    That last one is cut by tangents too. `options` are HiGHS's.
    """

    def __init__(
        self, sample: SampleProblem, start: Start, first: Tangents, groups: int, **options: object
    ) -> None:
        self._sample = sample
        self._columns = sample.problem.first.columns
        self._box_centre = first.x
        self._box_reach = FIRST_REACH * start.radius

        group_weights, self._averaging = grouping(sample.weights, groups)
        self._epigraph_costs = np.append(group_weights, 1.0)
        self._epigraph = np.full(len(self._epigraph_costs), -np.inf)  # in the last answer

        self._model = Model(self._without_cuts(), **_MASTER_TOLERANCES, **options)
        self._seen_cuts = SeenCuts()
        self._seen_cuts.take_new(sample.region)  # the program has these
        self.add_cuts(first)

    def _without_cuts(self) -> Program:
        stage = self._sample.problem.first
        program = self._sample.region.program(stage.cost)
        count = len(self._epigraph_costs)
        return replace(
            program,
            cost=np.append(stage.cost, self._epigraph_costs),
            lower=np.append(program.lower, np.full(count, -np.inf)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), count))]),
            integer=np.append(stage.integer, np.zeros(count, bool)),
        )

    def add_cuts(self, tangents: Tangents) -> int:
        """Add the cuts that the master's last answer breaks, and return how many."""
        added = self._add_feasibility_cuts()
        if tangents.total < np.inf:
            added += self._add_optimality_cuts(tangents)
        return added

    def _add_feasibility_cuts(self) -> int:
        cuts = self._seen_cuts.take_new(self._sample.region)
        if len(cuts):
            self._model.add_rows(cuts[:, :-1], np.full(len(cuts), -np.inf), cuts[:, -1].copy())
        return len(cuts)

    def _add_optimality_cuts(self, tangents: Tangents) -> int:
        x = tangents.x
        slopes = (self._averaging @ tangents.slopes) @ self._sample.link
        offsets, slopes = with_quadratic_tangent(
            self._sample.problem, x, self._averaging @ tangents.offsets, slopes
        )
        heights = offsets + slopes @ x
        broken = np.flatnonzero(heights - _LEAST_VIOLATION * (1 + np.abs(heights)) > self._epigraph)

        epigraph = sparse.eye_array(len(offsets), format="csr")[broken]
        rows = sparse.hstack([sparse.csr_array(-slopes[broken]), epigraph])
        self._model.add_rows(rows, offsets[broken], np.full(len(broken), np.inf))
        self._epigraph = np.full(len(offsets), -np.inf)
        return len(broken)

    def solve(self, clock: Clock, must_decide: bool = False) -> tuple[Floats | None, float]:
        """The master's decision, if it found one, and its lower bound: −inf if it is unbounded.

        With `must_decide`, the search for a first decision goes on past the clock, up to the deadline.
        """
        region = self._sample.region
        answer = self._solve_once(clock)
        if must_decide and answer.status == SolverStatus.LIMIT and answer.x is None and clock.expired:
            answer = self._model.first_point()
        answer = without_leaks(self._model, answer, max(clock.remaining, _LEAST_SECONDS))
        bound = answer.bound
        if answer.status == SolverStatus.UNBOUNDED:
            answer = self._solve_in_box(answer, clock)
        if answer.status == SolverStatus.INFEASIBLE:
            require_feasible(region)
            raise InfeasibleError(NO_INTEGER_DECISION)
        if answer.status == SolverStatus.FAILED:
            raise SolverError(MASTER_FAILED)
        if answer.x is None:
            return None, bound
        self._epigraph = answer.x[self._columns :][: len(self._epigraph_costs)]
        x = answer.x[: self._columns]
        x = self._sample.problem.first.rounded(x)
        return np.clip(x, region.lower, region.upper), bound

    def _solve_in_box(self, answer: Answer, clock: Clock) -> Answer:
        """An unbounded master still yields a decision in a box. The box doubles each time it is used."""
        region = self._sample.region
        unsolved = (SolverStatus.UNBOUNDED, SolverStatus.INFEASIBLE)
        while answer.status in unsolved and self._box_reach < LONGEST_REACH:
            self._box_reach *= 2
            self._model.set_bounds(
                np.maximum(region.lower, self._box_centre - self._box_reach),
                np.minimum(region.upper, self._box_centre + self._box_reach),
            )
            answer = self._solve_once(clock)
            self._model.set_bounds(region.lower, region.upper)
        return answer

    def _solve_once(self, clock: Clock) -> Answer:
        return self._model.solve(max(clock.remaining, _LEAST_SECONDS))
