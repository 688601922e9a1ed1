"""The mean-CVaR second stage, solved through the plain one.

The rewriting adds a dense row, which would hide a network. But its solution follows from the plain LP's:
the duals are scaled, and either the excess column or the new row's slack joins the basis.
"""

from __future__ import annotations

import numpy as np

from sdexp.engines.recourse import Recourse, Solutions
from sdexp.model.risk import RiskProblem
from sdexp.model.types import Floats, Ints


class RiskRecourse(Recourse):
    def __init__(self, problem: RiskProblem, solver: str) -> None:
        super().__init__(problem, "highs")  # for feasibility cuts, which are rare
        self._plain, self._weight = Recourse(problem.plain, solver), problem.weight
        self._tail = problem.weight / (1 - problem.level)
        self.name = self._plain.name

    def reset(self) -> None:
        super().reset()
        self._plain.reset()

    def solve(self, outcomes: Floats, x: Floats, starts: Ints | None = None) -> Solutions:
        rows, excess = self._plain.problem.second.matrix.shape  # the excess column comes after the plain ones
        if starts is not None:
            starts = starts[:, :rows] - (starts[:, :rows] >= excess).astype(np.int32)
            starts[starts.max(axis=1, initial=0) >= excess + rows] = -1  # not a basis of the plain LP
        self._plain.seconds = 0.0
        plain = self._plain.solve(outcomes, x[:-1], starts)
        self.solves += len(outcomes)
        self.seconds += self._plain.seconds
        feasible = np.isfinite(plain.values)
        costs = np.where(feasible, plain.values, 0.0)
        price = np.where(costs > x[-1], self._tail, 0.0)  # the new row's dual
        values = np.where(feasible, (1 - self._weight) * costs + price * (costs - x[-1]), np.inf)
        duals = np.column_stack([plain.duals * (1 - self._weight + price)[:, None], price])
        bases = np.column_stack(
            [plain.bases + (plain.bases >= excess), np.where(price > 0, excess, excess + rows + 1)]
        )
        shifts = np.column_stack([plain.shifts, np.full(len(outcomes), -x[-1])])
        return Solutions(
            outcomes, shifts, values, duals, np.where(feasible[:, None], bases, -1).astype(np.int32)
        )
