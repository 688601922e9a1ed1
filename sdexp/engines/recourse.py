"""A stage's LPs in batches, on the fastest engine that fits it."""

from __future__ import annotations

import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdexp.engines.choice import choose_engine, effort_of
from sdexp.engines.highs.model import Answer
from sdexp.engines.highs.recourse import HighsEngine, Solution
from sdexp.engines.lifting.gates import find_gates
from sdexp.engines.lifting.lifter import Lifter
from sdexp.engines.network.engine import NetworkEngine
from sdexp.engines.network.incidence import node_signs
from sdexp.engines.simplex.engine import SimplexEngine
from sdexp.engines.sparse.engine import SparseEngine
from sdexp.engines.violation import ROUNDING, Violation
from sdexp.model.coupling import Coupling
from sdexp.model.matrices import compact, on_the_right
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import check_deadline

_OPERATIONS_PER_EFFORT = 150  # of the sparse engine

# A kernel hears neither Ctrl-C nor the deadline, so one call takes only so many LPs × rows × variables.
# That is a fraction of a second if each starts cold, and still far more than the call's own cost if not.
_KERNEL_CALL_SIZES = {"network": 100_000_000, "simplex": 10_000_000}


class Solutions(NamedTuple):
    """One row for each outcome. An infeasible outcome has the value +inf."""

    outcomes: Floats  # (outcomes, dimension of ω)
    shifts: Floats  # (outcomes, rows) what the decision and the outcome add to the rows' bounds
    values: Floats  # (outcomes,)
    duals: Floats  # (outcomes, rows) the value's gradient in the shift
    bases: Ints  # (outcomes, rows) basic variables; a row's slack is numbered after the columns

    def take(self, index: Ints | slice) -> Solutions:
        """The solutions of some of the outcomes."""
        return Solutions(*(part[index] for part in self))


def _compiled_engine(stage: Stage, name: str) -> NetworkEngine | SimplexEngine | SparseEngine | None:
    """The engine that `choose_engine` has named, unless that is HiGHS."""
    if name == "network":
        nodes = node_signs(stage.matrix)
        assert nodes is not None
        return NetworkEngine(stage, nodes)
    if name == "simplex":
        return SimplexEngine(stage)
    if name == "sparse":
        return SparseEngine(stage)
    return None


def _solve_in_slices(
    engine: NetworkEngine | SimplexEngine,
    size: int,
    shifts: Floats,
    costs: Floats,
    starts: Ints,
    points: Floats | None,
) -> tuple[Floats, Floats, Ints]:
    """`engine.solve`, for `size` LPs at a time. It keeps its basis between calls, so no number changes."""
    check_deadline()
    if len(shifts) <= size:
        return engine.solve(shifts, costs, starts, points)
    values = np.empty(len(shifts))
    duals = np.empty(shifts.shape)
    bases = np.empty(shifts.shape, np.int32)
    for at in range(0, len(shifts), size):
        check_deadline()
        part = slice(at, at + size)
        solved = engine.solve(
            shifts[part], costs[part], starts[part], None if points is None else points[part]
        )
        values[part], duals[part], bases[part] = solved
    return values, duals, bases


class Recourse:
    """Solves h(x, ω), and counts the `solves` and their `seconds`.

    An LP that the compiled engine neither solves nor proves infeasible goes to HiGHS.
    """

    def __init__(self, stage: Stage, solver: str = "auto") -> None:
        self.stage = stage
        self.coupling = Coupling(stage)
        self.name = choose_engine(stage, solver)
        self.compiled = _compiled_engine(stage, self.name)
        self.solves = 0
        self.seconds = 0.0
        self._highs: HighsEngine | None = None
        random_costs = stage.random["cost"]
        self._costs = stage.cost[random_costs.columns]  # at ω = 0
        self._cost_loadings = on_the_right(compact(random_costs.loadings.T))
        rows = max(stage.rows, 1)
        self._slice = _KERNEL_CALL_SIZES.get(self.name, 0) // (rows * (rows + stage.columns)) + 1
        self._no_starts = np.zeros((0, stage.rows), np.int32)

    @property
    def effort(self) -> int:
        """A rough measure of one solve's work, for budgets that must not depend on the machine's speed."""
        return effort_of(self.stage, self.name)

    @property
    def work(self) -> int:
        """That of the `solves`, in the units of `effort`; or the sparse engine's own count, by pivots."""
        if isinstance(self.compiled, SparseEngine):
            return self.compiled.operations // _OPERATIONS_PER_EFFORT
        return self.solves * self.effort

    @property
    def highs(self) -> HighsEngine:
        """The second stage in HiGHS, which is built when it is first needed."""
        if self._highs is None:
            self._highs = HighsEngine(self.stage)
        return self._highs

    def reset(self) -> None:
        """Forget every warm start, so that what follows does not depend on what went before."""
        self._highs = None
        if self.compiled:
            self.compiled.reset()

    def solve(
        self, outcomes: Floats, x: Floats, starts: Ints | None = None, points: Floats | None = None
    ) -> Solutions:
        """Solve the second stage at the decision x, for each row of `outcomes`.

        `starts` holds a basis to begin each LP from; a row of −1 means the previous LP's. `points`, which
        is (outcomes, columns), receives the second-stage decisions of the outcomes that have one.
        """
        shifts = self.coupling.shifts(outcomes, x)
        costs = self._random_costs(outcomes)
        began = time.perf_counter()
        if isinstance(self.compiled, SparseEngine):
            starts = self._no_starts if starts is None else starts
            values, duals, bases = self.compiled.solve(
                shifts, self.compiled.numbers(outcomes), starts, points
            )
            # Where the engine gave up, these are its starts. They are copied, since the batch's are cleared.
            starts = bases.copy() if np.isnan(values).any() else None
        elif self.compiled:
            starts = self._no_starts if starts is None else starts
            values, duals, bases = _solve_in_slices(self.compiled, self._slice, shifts, costs, starts, points)
            starts = None  # they have led the compiled engine astray
        else:
            values = np.full(len(shifts), np.nan)
            duals = np.zeros(shifts.shape)
            bases = np.empty(shifts.shape, np.int32)
        batch = Solutions(outcomes, shifts, values, duals, bases)
        unsolved = np.isnan(values).nonzero()[0]
        if len(unsolved):
            self._leave_to_highs(batch, costs, unsolved, starts, points)
        self.solves += len(outcomes)
        self.seconds += time.perf_counter() - began
        return batch

    def _random_costs(self, outcomes: Floats) -> Floats:
        return np.ascontiguousarray(self._costs + outcomes @ self._cost_loadings)

    @cached_property
    def _lifter(self) -> Lifter | None:
        gates = find_gates(self.stage)
        return None if gates is None else Lifter(self.stage, self.coupling, gates)

    def lifted(self, solutions: Solutions, x: Floats) -> Solutions:
        """With the values and duals of stronger cuts, which hold only where the binary decisions are whole.

        At such an x the values stay as they are.
        """
        if self._lifter is None:
            return solutions
        costs = self._random_costs(solutions.outcomes)
        values, duals = self._lifter.lift(solutions.outcomes, costs, x, solutions.values, solutions.duals)
        return solutions._replace(values=values, duals=duals)

    def _leave_to_highs(
        self, batch: Solutions, costs: Floats, unsolved: Ints, starts: Ints | None, points: Floats | None
    ) -> None:
        """Fill in these rows of the batch. One outcome's dual ray condemns others without an LP."""
        batch.values[unsolved] = np.inf
        batch.duals[unsolved] = 0.0
        batch.bases[unsolved] = -1
        condemned = np.zeros(len(batch.values), bool)
        for b in unsolved:
            if condemned[b]:
                continue
            shift = batch.shifts[b]
            start = None if starts is None else starts[b]
            answer = self._forgivingly(batch.outcomes[b], shift, costs[b], start)
            if isinstance(answer, Solution):
                batch.values[b], batch.duals[b], batch.bases[b] = answer
                if points is not None:
                    points[b] = self.highs.primal()
            elif answer.total > ROUNDING and not self.stage.has_random(*UNSHIFTED):
                condemned |= answer.total + (batch.shifts - shift) @ answer.ray > ROUNDING

    def _forgivingly(
        self, outcome: Floats, shift: Floats, costs: Floats, start: Ints | None
    ) -> Solution | Violation:
        """HiGHS's solution, even if the rows must give by a rounding error; or else by how much they must."""
        solution = self.highs.solve(outcome, shift, costs, start)
        if solution is not None:
            return solution
        violation = self.highs.least_violation(outcome, shift)
        if violation.total <= ROUNDING:
            solution = self.highs.solve(outcome, shift + violation.give, costs)
        if solution is None:
            return violation
        return solution._replace(value=solution.value - solution.duals @ violation.give)  # at the true shift

    def solve_in_highs(self, outcome: Floats, x: Floats, start: Ints | None) -> Solution | None:
        """One outcome, whose second-stage decision `highs` then holds; None if it is infeasible."""
        shift = self.coupling.shifts(outcome[None], x)[0]
        answer = self._forgivingly(outcome, shift, self._random_costs(outcome), start)
        return answer if isinstance(answer, Solution) else None

    def primal(self, outcome: Floats, x: Floats, start: Ints | None = None) -> Floats | None:
        """The second-stage decision itself, for one outcome; None if it is infeasible."""
        if isinstance(self.compiled, SparseEngine):
            start = self.solve(outcome[None], x, None if start is None else start[None]).bases[0]
        return None if self.solve_in_highs(outcome, x, start) is None else self.highs.primal()

    def quick_search(self, outcome: Floats, x: Floats) -> Answer:
        """For integer recourse: what a few nodes of its MILP find."""
        shift = self.coupling.shifts(outcome[None], x)[0]
        return self.highs.quick_search(outcome, shift, self._random_costs(outcome))

    def violation(self, outcome: Floats, x: Floats, start: Ints) -> Violation:
        """Of one outcome: from the sparse engine's ray, in a few pivots, or else from HiGHS's elastic LP."""
        shift = self.coupling.shifts(outcome[None], x)[0]
        if isinstance(self.compiled, SparseEngine):
            proven = self.compiled.violation(shift, self.compiled.numbers(outcome[None])[0], start)
            if proven is not None:
                return proven
        return self.highs.least_violation(outcome, shift)
