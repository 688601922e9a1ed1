"""A stage's LPs in batches, on the fastest engine that fits it."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdexp.engines.highs.model import Answer
from sdexp.engines.highs.recourse import HighsEngine, Solution
from sdexp.engines.lifting.gates import find_gates
from sdexp.engines.lifting.lifter import Lifter
from sdexp.engines.network.engine import NetworkEngine
from sdexp.engines.network.incidence import node_signs
from sdexp.engines.simplex.engine import MAX_ROWS, SimplexEngine
from sdexp.engines.sparse.engine import SparseEngine
from sdexp.engines.violation import ROUNDING, Violation
from sdexp.errors import InfeasibleError, UnsupportedError
from sdexp.model.coupling import Coupling
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.matrices import compact, on_the_right
from sdexp.model.problem import Problem
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import check_deadline

_CUTS_PER_BATCH = 8  # each feasibility cut costs an LP, so only this many outcomes give one
_LEAST_GRADIENT = 1e-11  # in ω: a smaller one is rounding, and must not send its variable to an extreme
_LEAST_SLOPE = 1e-10  # in x: a flatter feasibility cut does not depend on the decision
_NEEDS = {
    "network": "a network matrix, and with a fixed matrix and bounds",
    "simplex": f"at most {MAX_ROWS} rows, and with a fixed matrix and bounds",
    "sparse": "at least one row",
}


class _Effort(NamedTuple):
    """An engine's work for one solve, in units of the simplex engine's work for one nonzero."""

    per_nonzero: float
    per_solve: int


_EFFORTS = {
    "network": _Effort(per_nonzero=1 / 8, per_solve=100),
    "simplex": _Effort(per_nonzero=1, per_solve=100),
    "sparse": _Effort(per_nonzero=1, per_solve=200),
    "highs": _Effort(per_nonzero=4, per_solve=2000),
}

_MILP_EFFORT = _Effort(per_nonzero=60, per_solve=20_000)
# Beyond these rows, sparse factors beat a dense inverse that has more entries than this for each nonzero.
_FEW_ROWS = 300
_INVERSE_PER_NONZERO = 80
_FEW_SCENARIOS = 400
_FEW_NONZEROS = 5_000  # in all of them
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


def choose_engine(stage: Stage, solver: str = "auto") -> str:
    """The engine's name: "network", "simplex", "sparse" or "highs". For "auto" it is the first that suits.

    Raises UnsupportedError if `solver` names one that does not fit the stage.
    """
    is_lp = stage.rows > 0 and not stage.integer.any()
    is_fixed = is_lp and not stage.has_random(*UNSHIFTED)
    fits = {
        "network": is_fixed and node_signs(stage.matrix) is not None,
        "simplex": is_fixed and stage.rows <= MAX_ROWS,
        "sparse": is_lp,
        "highs": True,
    }
    if solver == "auto":
        fits["simplex"] &= stage.rows <= _FEW_ROWS or stage.rows**2 <= _INVERSE_PER_NONZERO * stage.matrix.nnz
        return next(name for name, fit in fits.items() if fit)
    if not fits[solver]:
        raise UnsupportedError(
            f"recourse.solver={solver} needs a continuous second stage with {_NEEDS[solver]}; "
            "this one is not. Use recourse.solver=auto"
        )
    return solver


def solver_for_few_passes(problem: Problem, solver: str = "auto") -> str:
    """For "auto", HiGHS if it gets through the problem's table sooner than Numba can even be imported."""
    count = problem.distribution.scenarios
    is_small = count is not None and count <= _FEW_SCENARIOS and not problem.limits
    is_small = is_small and extensive_nonzeros(problem, count or 0) <= _FEW_NONZEROS
    return "highs" if is_small and solver == "auto" else solver


def effort_of(stage: Stage, engine: str) -> int:
    """`Recourse.effort`, for the engine of this name."""
    effort = _EFFORTS[engine]
    return int(effort.per_nonzero * stage.matrix.nnz) + effort.per_solve


def milp_effort(stage: Stage) -> int:
    """In the same units, for one scenario of integer recourse."""
    return int(_MILP_EFFORT.per_nonzero * stage.matrix.nnz) + _MILP_EFFORT.per_solve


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
            self._solve_in_highs(batch, costs, unsolved, starts, points)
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

    def _solve_in_highs(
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

    def feasibility_cuts(self, outcomes: Floats, x: Floats, starts: Ints | None = None) -> Floats:
        """Rows (a, b) with a·x ≤ b for every decision that has recourse, from outcomes infeasible at x.

        Each row's largest entry of a is ±1. `starts` are the bases at which their solves ended.
        Raises InfeasibleError if an outcome rules out every decision.
        """
        stride = math.ceil(len(outcomes) / _CUTS_PER_BATCH)
        cuts = []
        if starts is None:
            starts = np.full((len(outcomes), self.stage.rows), -1, np.int32)
        for outcome, start in zip(outcomes[::stride], starts[::stride], strict=True):
            violation, slope = self._worst_violation(outcome, x, start)
            size = np.abs(slope).max()
            if size > _LEAST_SLOPE:
                cuts.append(np.append(slope, slope @ x - violation) / size)
            elif violation > ROUNDING:
                raise InfeasibleError(
                    "the problem is infeasible: some outcome has no feasible recourse, whatever the decision"
                )
        return np.array(cuts).reshape(-1, len(x) + 1)

    def _violation(self, outcome: Floats, x: Floats, start: Ints) -> Violation:
        """From the sparse engine's ray, which costs a few pivots, or else from an elastic LP in HiGHS."""
        shift = self.coupling.shifts(outcome[None], x)[0]
        if isinstance(self.compiled, SparseEngine):
            proven = self.compiled.violation(shift, self.compiled.numbers(outcome[None])[0], start)
            if proven is not None:
                return proven
        return self.highs.least_violation(outcome, shift)

    def _worst_violation(self, outcome: Floats, x: Floats, start: Ints) -> tuple[float, Floats]:
        """The violation at x that this outcome's dual ray proves, and its slope in x.

        A dual ray holds for every outcome, so it is taken at the possible outcome that is worst for it.
        One sighting of a kind of infeasibility then rules out its rarer, worse forms too.
        """
        coupling = self.coupling
        violation = self._violation(outcome, x, start)
        rays = violation.ray[None]
        gradient = coupling.gradients(rays, x)[0]  # in ω
        worst = outcome
        if not self.stage.has_random(*UNSHIFTED):
            direction = np.where(abs(gradient) > _LEAST_GRADIENT, gradient, 0)
            worst = self.stage.distribution.extreme(direction, outcome)
        slope = coupling.slopes(rays, worst[None])[0] @ coupling.link
        return violation.total + gradient @ (worst - outcome), slope
