"""An extensive form in HiGHS. A MILP shows its bounds as it goes, and can begin from an earlier decision."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdexp.algorithms.oversight import LEAST_SHOWN_SHARE, Oversight, Standing
from sdexp.engines.big_m import solve_milp, without_leaks
from sdexp.engines.highs import Answer, Model, SolverStatus
from sdexp.engines.mip_watch import MipWatch
from sdexp.engines.workspace import open_recourse
from sdexp.errors import NO_DECISION, InfeasibleError, SolverError, UnboundedError
from sdexp.model.big_m import big_switches
from sdexp.model.extensive import Program, extensive_form
from sdexp.model.problem import Problem
from sdexp.model.repeats import without_repeats
from sdexp.model.risk import RiskProblem
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.runtime.native import call_native

EXACT = 1e-8  # the relative gap that counts as none
_SIMPLEX_ROWS = 5000  # on an LP with more, the interior-point method is usually faster, and often ten times
# Tighter than HiGHS's own, because the answer is reported as exact.
_TOLERANCES = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_HUGE_PENALTY = 1e5  # in standard units: a column that dear earns a lot a little below zero,
_TIGHTEST = 1e-10  # unless the bounds are kept as closely as HiGHS can


class Known(NamedTuple):
    """What a search has found, in this form or another."""

    x: Floats | None = None  # an integer decision
    value: float = np.inf  # at least its cost
    bound: float = -np.inf

    def with_better(self, other: Known) -> Known:
        """The cheaper decision, and the higher bound."""
        best = other if other.x is not None and other.value <= self.value else self
        return best._replace(bound=max(self.bound, other.bound))


@dataclass(frozen=True)
class MilpRequest:
    """How far to search. An LP takes no notice."""

    epsilon: float = EXACT
    nodes: int | None = None  # after which it gives up, if it has a decision
    known: Known = Known()  # noqa: RUF009 - it is immutable


class ExtensiveSolve:
    """One solve, over these distinct outcomes."""

    def __init__(
        self, problem: Problem, outcomes: Floats, weights: Floats, oversight: Oversight, request: MilpRequest
    ) -> None:
        self._problem = problem
        self._outcomes = outcomes
        self._oversight = oversight
        self._request = request
        # Small weights would sink the second stage's costs below the solver's tolerance.
        self._scale = float(len(outcomes))
        program = call_native(lambda: extensive_form(problem, outcomes, weights))
        quadratic = None if problem.quadratic is None else self._scale * problem.quadratic
        self._program = replace(program, cost=self._scale * program.cost, quadratic=quadratic)
        self._columns = np.arange(len(program.cost))  # of the whole form, which the program holds
        if problem.second.integer.any():
            self._program, self._columns = without_repeats(problem, outcomes, self._program)
        self._model = Model(self._program, **_TOLERANCES, solver=_faster_solver(self._program))
        if (problem.plain if isinstance(problem, RiskProblem) else problem).second.cost.max() > _HUGE_PENALTY:
            self._model.set(primal_feasibility_tolerance=_TIGHTEST)
        self._watch = MipWatch(problem.first.columns, self._is_enough)
        self._shown: Standing | None = None

    def solve(self) -> tuple[Known, StopReason]:
        """There is no decision only if time ran out."""
        is_integer = self._problem.has_integers
        try:
            answer = self._search() if is_integer else self._model.solve(self._oversight.clock.remaining)
        except OutOfTimeError:
            if self._known().x is None:
                raise
            return self._known(), StopReason.TIME_LIMIT
        self._require_answer(answer)
        found = self._request.known.with_better(
            self._in_standard_units(answer.x, answer.objective, answer.bound)
        )
        if answer.status == SolverStatus.OPTIMAL or self._is_closed(found.value, found.bound):
            return found, StopReason.OPTIMAL
        is_late = self._oversight.clock.expired or not is_integer
        return found, StopReason.TIME_LIMIT if is_late else StopReason.SEARCH_BUDGET

    def _search(self) -> Answer:
        model = self._model
        clock = self._oversight.clock
        request = self._request
        # HiGHS's relative gap knows no constant, so with one it is the watch that ends the search.
        gap = max(request.epsilon, self._oversight.target_gap)
        if self._oversight.constant:
            gap = max(LEAST_SHOWN_SHARE * request.epsilon, min(request.epsilon, EXACT))
        model.set(mip_rel_gap=gap)
        if request.nodes is not None:
            model.set(mip_max_nodes=request.nodes)
        if len(big_switches(self._program).rows):
            return solve_milp(model, clock.remaining)
        if request.known.x is not None:
            self._begin_from(request.known.x)

        model.meanwhile = self._report
        with self._watch.on(model):
            answer = model.solve(clock.remaining)
            needs_point = self._problem.first.integer.any() or not clock.expired  # or else the start will do
            if answer.status == SolverStatus.LIMIT and self._known().x is None and needs_point:
                answer = model.first_point()
        return without_leaks(model, answer, clock.remaining)

    def _begin_from(self, x: Floats) -> None:
        """Give HiGHS the whole point. From the decision alone it would search for the rest, unwatched."""
        recourse = open_recourse(self._problem, "highs")
        point = [x]
        for outcome in self._outcomes:
            y = recourse.primal(outcome, x)
            if y is None:
                return
            point.append(y)
        self._model.set_point(np.concatenate(point)[self._columns])

    def _is_enough(self, objective: float, bound: float) -> bool:
        return self._is_closed(objective / self._scale, max(bound / self._scale, self._request.known.bound))

    def _is_closed(self, value: float, bound: float) -> bool:
        if value == np.inf:
            return False
        return value - bound <= self._oversight.wanted_gap(self._request.epsilon, value, abs(value))

    def _in_standard_units(self, point: Floats | None, objective: float, bound: float) -> Known:
        stage = self._problem.first
        x = None if point is None else point[: stage.columns]
        rounded = None if x is None else stage.rounded(x)
        return Known(rounded, objective / self._scale, bound / self._scale)

    def _known(self) -> Known:
        """While HiGHS is searching, or after it was broken off."""
        best = self._watch.best
        seen = self._in_standard_units(best.x, best.objective, self._watch.bound)
        return self._request.known.with_better(seen)

    def _report(self) -> None:
        known = self._known()
        standing = Standing(0, len(self._outcomes), known.value, known.bound, self._watch.nodes)
        if standing != self._shown:
            self._shown = standing
            self._oversight.show(standing)
        self._oversight.offer_checkpoint(lambda: state_of(known))

    def _require_answer(self, answer: Answer) -> None:
        if answer.status == SolverStatus.INFEASIBLE and self._request.known.x is None:
            raise InfeasibleError(NO_DECISION)
        if answer.status == SolverStatus.UNBOUNDED:
            raise UnboundedError(
                "the problem is unbounded. Look for a missing bound or row, or a cost with the wrong sign"
            )
        has_failed = answer.status in (SolverStatus.FAILED, SolverStatus.INFEASIBLE)
        if has_failed or (answer.x is None and self._oversight.clock.deadline == np.inf):
            raise SolverError(
                "HiGHS failed on the extensive form; try method=lshaped, or method.solver=lshaped"
            )


def state_of(known: Known) -> dict[str, Any]:
    """What a checkpoint keeps of a MILP. HiGHS cannot hand over its tree."""
    return {"extensive": known._asdict()}


def known_from(state: dict[str, Any] | None) -> Known | None:
    """None unless the checkpoint is an extensive form's."""
    return Known(**state["extensive"]) if state is not None and "extensive" in state else None


def _faster_solver(program: Program) -> str:
    """HiGHS's name for it. Left to itself, HiGHS takes the simplex method for every LP."""
    is_lp = program.quadratic is None and (program.integer is None or not program.integer.any())
    return "ipm" if is_lp and len(program.row_lower) > _SIMPLEX_ROWS else "choose"
