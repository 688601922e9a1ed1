"""An extensive form in HiGHS. A large LP is first offered to our own interior-point method.

A MILP shows its bounds as it goes, and can begin from an earlier decision.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.cuts.solution import LEAST_SHOWN_SHARE, GapTolerance, Solution
from sdexp.engines.barrier.solve import solve_by_barrier
from sdexp.engines.highs.big_m import solve_milp, without_leaks
from sdexp.engines.highs.mip_watch import MipWatch
from sdexp.engines.highs.model import Answer, Model, SolverStatus
from sdexp.engines.workspace import Table, open_recourse
from sdexp.errors import NO_DECISION, InfeasibleError, SolverError, UnboundedError
from sdexp.model.extensive import extensive_form
from sdexp.model.program import Program
from sdexp.model.risk import without_risk
from sdexp.model.types import Floats
from sdexp.presolve.big_m import big_switches
from sdexp.presolve.implied_bounds import with_implied_tops
from sdexp.presolve.repeats import without_repeats
from sdexp.records import StopReason
from sdexp.runtime.budget import has_time_limit, seconds_left, time_is_up
from sdexp.runtime.checkpoints import State
from sdexp.runtime.native import call_native
from sdexp.runtime.runner import Bounds, Monitor

_EXACT = 1e-8  # HiGHS's own relative gap, where it is not to end the search
_SIMPLEX_ROWS = 5000  # on an LP with more, the interior-point method is usually faster, and often ten times
# Tighter than HiGHS's own, because the answer is reported as exact.
TOLERANCES = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# Where only the first stage has integers, fixing some hardly shrinks the LP, and each solve of that is dear.
# So HiGHS gets no restart, one sub-MIP fewer, no interior point, and less strong branching.
_FEW_INTEGERS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 2,
}
_COST_ERROR = 1e-7  # of the objective, in the cost of one scenario
_HUGE_PENALTY = 1e5  # in standard units: a column that dear earns a lot a little below zero,
_TIGHTEST = 1e-10  # unless the bounds are kept as closely as HiGHS can


class ExtensiveForm:
    """A `Solver` of one long step, in which it calls the `monitor` itself.

    A MILP begins from what is `known`, or from a checkpoint. With a decision, it gives up after `nodes`.
    """

    def __init__(
        self,
        table: Table,
        tolerance: GapTolerance,
        known: Solution,
        state: State | None,
        monitor: Monitor,
        nodes: int | None,
        only_highs: bool = False,
    ) -> None:
        problem = table.problem
        self._table = table
        self._tolerance = tolerance
        self._monitor = monitor
        self._nodes = nodes
        self._only_highs = only_highs
        program, self._width = call_native(self._whole)
        self._is_integer = bool(program.is_integer.any())
        self._known = known if self._is_integer else Solution(known.x, is_decision=known.is_decision)
        if state is not None:
            x = state["x"]
            saved = Solution(
                known.x if x is None else x, state["value"], state["bound"], is_decision=x is not None
            )
            self._known = self._known.with_better(saved)
        # Small weights would sink the second stage's costs below the solver's tolerance.
        self._scale = float(len(table.weights))
        quadratic = None if problem.quadratic is None else self._scale * problem.quadratic
        self._program = replace(program, cost=self._scale * program.cost, quadratic=quadratic)
        self._model = Model(self._program, **TOLERANCES, solver=faster_solver(self._program))
        if without_risk(problem).second.cost.max() > _HUGE_PENALTY:
            self._model.set(primal_feasibility_tolerance=_TIGHTEST)
        self._watch = MipWatch(self._width, self._is_enough)
        self._final: Solution | None = None
        self._costs: Floats | None = None  # of each scenario's recourse

    def _whole(self) -> tuple[Program, int]:
        """The program, and how many of its first columns are the solution's."""
        problem, outcomes = self._table.problem, self._table.outcomes
        program = extensive_form(problem, outcomes, self._table.weights)
        self._columns = np.arange(program.columns)  # of the whole form, which the program holds
        if problem.second.integer.any():
            program, self._columns = without_repeats(problem, outcomes, program)
            program = with_implied_tops(program)
        return program, problem.first.columns

    def step(self) -> StopReason:
        """The whole solve."""
        is_integer = self._is_integer
        answer = self._search() if is_integer else self._solve_lp()
        self._require_answer(answer)
        found = self._final = self._with(answer.x, answer.objective, answer.bound)
        if answer.status == SolverStatus.OPTIMAL or self._is_closed(found.value, found.bound):
            return StopReason.OPTIMAL
        return StopReason.TIME_LIMIT if time_is_up() or not is_integer else StopReason.SEARCH_BUDGET

    def _solve_lp(self) -> Answer:
        answer = None if self._only_highs else solve_by_barrier(self._program, self._priced_rows())
        if answer is None:
            return self._model.solve(seconds_left())
        self._costs = self._scenario_costs(answer)
        return answer

    def _priced_rows(self) -> range:
        """Those whose duals are reported."""
        return range(0)

    def _scenario_costs(self, answer: Answer) -> Floats | None:
        """The proven gap bounds what any scenario's recourse can be too dear by, if it is likely enough."""
        assert answer.x is not None
        weights = self._table.weights
        if answer.objective - answer.bound >= _COST_ERROR * abs(answer.objective) * weights.min():
            return None
        terms = (self._program.cost * answer.x)[self._width :]
        return terms.reshape(len(weights), -1).sum(axis=1) / (self._scale * weights)

    def _search(self) -> Answer:
        model = self._model
        tolerance = self._tolerance
        # HiGHS's relative gap knows no constant, so with one it is the watch that ends the search.
        gap = max(tolerance.epsilon, tolerance.target)
        if tolerance.constant:
            gap = max(LEAST_SHOWN_SHARE * tolerance.epsilon, min(tolerance.epsilon, _EXACT))
        model.set(mip_rel_gap=gap)
        if self._nodes is not None:
            model.set(mip_max_nodes=self._nodes)
        elif not self._table.problem.second.integer.any():
            model.set(**_FEW_INTEGERS)
        if len(big_switches(self._program).rows):
            return solve_milp(model, seconds_left())
        if self._known.value < np.inf:
            self._begin_from(self._known.x)

        model.meanwhile = lambda: self._monitor(self)
        with self._watch.on(model):
            answer = model.solve(seconds_left())
            needs_point = not (time_is_up() and self._known.is_decision)  # or else the start will do
            if answer.status == SolverStatus.LIMIT and self._best().value == np.inf and needs_point:
                answer = model.first_point()
        return without_leaks(model, answer, seconds_left())

    def _begin_from(self, x: Floats) -> None:
        """Give HiGHS the whole point. From the decision alone it would search for the rest, unwatched."""
        recourse = open_recourse(self._table.problem, "highs")
        point = [x]
        for outcome in self._table.outcomes:
            y = recourse.primal(outcome, x)
            if y is None:
                return
            point.append(y)
        self._model.set_point(np.concatenate(point)[self._columns])

    def _is_enough(self, objective: float, bound: float) -> bool:
        return self._is_closed(objective / self._scale, max(bound / self._scale, self._known.bound))

    def _is_closed(self, value: float, bound: float) -> bool:
        return value < np.inf and value - bound <= self._tolerance.at(value, abs(value))

    def _require_answer(self, answer: Answer) -> None:
        if answer.status == SolverStatus.INFEASIBLE and self._known.value == np.inf:
            raise InfeasibleError(NO_DECISION)
        if answer.status == SolverStatus.UNBOUNDED:
            raise UnboundedError(
                "the problem is unbounded. Look for a missing bound or row, or a cost with the wrong sign"
            )
        has_failed = answer.status in (SolverStatus.FAILED, SolverStatus.INFEASIBLE)
        if has_failed or (answer.x is None and not has_time_limit()):
            raise SolverError(
                "HiGHS failed on the extensive form; try method=lshaped, or method.solver=lshaped"
            )

    def _with(self, point: Floats | None, objective: float, bound: float) -> Solution:
        """What was known, and what HiGHS has found."""
        x = self._known.x
        if point is not None:
            x = point[: self._width]
            x = np.where(self._program.is_integer[: self._width], x.round(), x)
        found = Solution(x, objective / self._scale, bound / self._scale, is_decision=point is not None)
        return self._known.with_better(replace(found, costs=self._costs))

    def _best(self) -> Solution:
        """Also while HiGHS is searching, or after it was broken off."""
        seen = self._watch.best
        return self._final or self._with(seen.x, seen.objective, self._watch.bound)

    def bounds(self) -> Bounds:
        """An LP has none until it is solved."""
        best = self._best()
        position = f"node {self._watch.nodes:,}" if self._is_integer else "extensive form"
        return Bounds(best.bound, best.value, position=position)

    def state(self) -> State | None:
        """A MILP's decision and bound: HiGHS cannot hand over its tree."""
        if not self._is_integer:
            return None
        best = self._best()
        return {"x": best.x if best.value < np.inf else None, "value": best.value, "bound": best.bound}

    def answer(self, reason: StopReason) -> Solution:
        """It counts as one LP."""
        return replace(self._best(), stop_reason=reason, lp_solves=1)


def faster_solver(program: Program) -> str:
    """HiGHS's name for it. Left to itself, HiGHS takes the simplex method for every LP."""
    is_lp = program.quadratic is None and (program.integer is None or not program.integer.any())
    return "ipm" if is_lp and len(program.row_lower) > _SIMPLEX_ROWS else "choose"
