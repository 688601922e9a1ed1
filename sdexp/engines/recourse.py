"""Second-stage LPs in batches, on the fastest engine that fits the problem."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from sdexp.engines import simplex
from sdexp.engines.highs_recourse import HighsEngine
from sdexp.engines.network import NetworkEngine, node_signs
from sdexp.errors import InfeasibleError, UnsupportedError
from sdexp.model.coupling import Coupling, compact
from sdexp.model.problem import UNSHIFTED, Problem
from sdexp.model.types import Floats, Ints

ROUNDING = 1e-6  # a total row violation this small is the masters' rounding, not infeasibility
_CUTS_PER_BATCH = 8


class Solutions(NamedTuple):
    """One row for each outcome. An infeasible outcome has the value +inf."""

    outcomes: Floats
    shifts: Floats
    values: Floats
    duals: Floats  # the value's gradient in the shift
    bases: Ints  # basic variables; a row's slack is numbered after the columns

    def take(self, index: Ints | slice) -> Solutions:
        return Solutions(*(part[index] for part in self))


def choose_engine(problem: Problem, solver: str = "auto") -> str:
    stage = problem.second
    compiled = stage.rows > 0 and not problem.has_random(*UNSHIFTED) and not stage.integer.any()
    fits = {
        "network": compiled and node_signs(stage.matrix) is not None,
        "simplex": compiled and stage.rows <= simplex.MAX_ROWS,
        "highs": True,
    }
    if solver == "auto":
        return next(name for name, fit in fits.items() if fit)
    if not fits[solver]:
        needs = "a network matrix" if solver == "network" else f"at most {simplex.MAX_ROWS} rows"
        raise UnsupportedError(
            f"recourse.solver={solver} needs a continuous second stage with {needs}, and with a fixed matrix "
            "and bounds; this one is not. Use recourse.solver=auto"
        )
    return solver


class Recourse:
    """Solves h(x, ω), and counts the solves and their time."""

    def __init__(self, problem: Problem, solver: str = "auto") -> None:
        self.problem, self.coupling = problem, Coupling(problem)
        self.name = choose_engine(problem, solver)
        self.solves, self.seconds = 0, 0.0
        self.compiled: NetworkEngine | simplex.SimplexEngine | None = None
        if self.name == "network" and (nodes := node_signs(problem.second.matrix)):
            self.compiled = NetworkEngine(problem, *nodes)
        elif self.name == "simplex":
            self.compiled = simplex.SimplexEngine(problem)
        self._highs: HighsEngine | None = None
        costs = problem.random["cost"]
        self._costs, self._cost_loadings = problem.second.cost[costs.columns], compact(costs.loadings.T)
        self._no_starts = np.zeros((0, problem.second.rows), np.int32)

    @property
    def effort(self) -> int:
        """A rough measure of one solve's work, for budgets that must not depend on the machine's speed."""
        nonzeros = self.problem.second.matrix.nnz
        return {"network": nonzeros // 8 + 100, "simplex": nonzeros + 100, "highs": 4 * nonzeros + 2000}[
            self.name
        ]

    @property
    def highs(self) -> HighsEngine:
        if self._highs is None:
            self._highs = HighsEngine(self.problem)
        return self._highs

    def reset(self) -> None:
        """Forget every warm start, so that what follows does not depend on what went before."""
        self._highs = None
        if self.compiled:
            self.compiled.reset()

    def solve(self, outcomes: Floats, x: Floats, starts: Ints | None = None) -> Solutions:
        """`starts` holds a basis to begin each LP from; a row of -1 means the previous LP's."""
        shifts = self.coupling.shifts(outcomes, x)
        costs = np.ascontiguousarray(self._costs + outcomes @ self._cost_loadings)
        began = time.perf_counter()
        if self.compiled:
            values, duals, bases = self.compiled.solve(
                shifts, costs, self._no_starts if starts is None else starts
            )
        else:
            values, duals = np.full(len(shifts), np.nan), np.zeros(shifts.shape)
            bases = np.empty(shifts.shape, np.int32)
        if len(unsolved := np.isnan(values).nonzero()[0]):
            self._solve_in_highs(Solutions(outcomes, shifts, values, duals, bases), costs, unsolved)
        self.solves += len(outcomes)
        self.seconds += time.perf_counter() - began
        return Solutions(outcomes, shifts, values, duals, bases)

    def _solve_in_highs(self, batch: Solutions, costs: Floats, unsolved: Ints) -> None:
        """Fill in these rows of the batch. One outcome's dual ray condemns others without an LP."""
        batch.values[unsolved], batch.duals[unsolved], batch.bases[unsolved] = np.inf, 0.0, -1
        condemned = np.zeros(len(batch.values), bool)
        for b in unsolved:
            if condemned[b]:
                continue
            outcome, shift = batch.outcomes[b], batch.shifts[b]
            solution, give = self.highs.solve(outcome, shift, costs[b]), np.zeros(len(shift))
            if solution is None:
                violation, ray, give = self.highs.least_violation(outcome, shift)
                if violation <= ROUNDING:
                    solution = self.highs.solve(outcome, shift + give, costs[b])
                elif not self.problem.has_random(*UNSHIFTED):
                    condemned |= violation + (batch.shifts - shift) @ ray > ROUNDING
            if solution is not None:
                value, batch.duals[b], batch.bases[b] = solution
                batch.values[b] = value - batch.duals[b] @ give

    def primal(self, outcome: Floats, x: Floats) -> Floats | None:
        """The second-stage decision itself, for one outcome."""
        shift, costs = self.coupling.shifts(outcome[None], x)[0], self._costs + outcome @ self._cost_loadings
        return self.highs.primal() if self.highs.solve(outcome, shift, costs) else None

    def feasibility_cuts(self, outcomes: Floats, x: Floats) -> Floats:
        """Rows (a, b) with a·x ≤ b for every decision that has recourse, from outcomes infeasible at x.

        A dual ray holds for every outcome, so each cut is taken at the possible outcome that is worst for
        its ray. One sighting of a kind of infeasibility then rules out its rarer, worse forms too.
        """
        coupling, cuts = self.coupling, []
        for outcome in outcomes[:: -(-len(outcomes) // _CUTS_PER_BATCH)]:
            violation, ray, _ = self.highs.least_violation(outcome, coupling.shifts(outcome[None], x)[0])
            worst, gradient = outcome, coupling.gradients(ray[None], x)[0]
            if not self.problem.has_random(*UNSHIFTED):
                worst = self.problem.distribution.extreme(
                    np.where(abs(gradient) > 1e-11, gradient, 0), outcome
                )
            violation += gradient @ (worst - outcome)
            slope = coupling.slopes(ray[None], worst[None])[0] @ coupling.link
            if (size := np.abs(slope).max()) > 1e-10:
                cuts.append(np.append(slope, slope @ x - violation) / size)
            elif violation > ROUNDING:
                raise InfeasibleError(
                    "the problem is infeasible: some outcome has no feasible recourse, whatever the decision"
                )
        return np.array(cuts).reshape(-1, len(x) + 1)
