"""The restricted master: the first stage, whose tenders must cover a mixture of each block's columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.engines.highs.model import Model, SolverStatus
from sdexp.errors import SolverError
from sdexp.model.program import Program
from sdexp.model.stage import Stage
from sdexp.model.types import Floats, Ints
from sdexp.solvers.integer.tree import Box

_OPTIONS = {"presolve": "off", "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}
# A solve and the changes before it, in units of `Recourse.effort`.
_LP_WORK = 3500
_ROW_WORK = 35


class Columns(NamedTuple):
    """Each gives levels of one block's tenders, and no less than its expected recourse cost there."""

    block: Ints
    levels: Floats  # (columns, width)
    cost: Floats

    def take(self, index: Ints) -> Columns:
        """Some of them."""
        return Columns(*(part[index] for part in self))

    def joined(self, others: Columns) -> Columns:
        """These, and then the others."""
        return Columns(*map(np.concatenate, zip(self, others, strict=True)))


class Mixture(NamedTuple):
    """An optimum of the master."""

    objective: float
    x: Floats
    shares: Floats  # of the columns
    prices: Floats  # (blocks, width) of the tenders
    worth: Floats  # (blocks,) the duals of the rows in which each block's shares sum to one


class Master:
    """Its rows are the first stage's, one for each tender, and one for each block."""

    def __init__(self, first: Stage, tenders: Floats) -> None:
        self._first = first
        self._tenders = tenders
        blocks, width, _ = tenders.shape
        rows = sparse.csr_array(tenders.reshape(blocks * width, -1))
        matrix = sparse.vstack([first.matrix, rows, sparse.csr_array((blocks, first.columns))])
        row_lower = np.concatenate([first.row_lower, np.zeros(blocks * width), np.ones(blocks)])
        row_upper = np.concatenate([first.row_upper, np.full(blocks * width, np.inf), np.ones(blocks)])
        self._model = Model(Program(first.cost, *Box.of(first), matrix, row_lower, row_upper), **_OPTIONS)
        self._region = Model(
            Program(first.cost, *Box.of(first), first.matrix, first.row_lower, first.row_upper), **_OPTIONS
        )
        self._effort = _LP_WORK + _ROW_WORK * len(row_lower)
        self.solves = self.work = 0
        self._no_columns = Columns(np.zeros(0, int), np.zeros((0, width)), np.zeros(0))
        self.columns = self._no_columns

    def highest(self, box: Box, directions: Floats) -> Floats:
        """Of each linear function, in the last axis, over the relaxed first stage; inf if unknown."""
        self._region.set_bounds(*box)
        found = np.zeros(directions.shape[:-1])
        for place in zip(*np.nonzero(directions.any(axis=-1)), strict=True):
            self.work += self._effort // 4
            self._region.set_cost(-directions[place])
            found[place] = -self._region.objective if self._region.run() == SolverStatus.OPTIMAL else np.inf
        return found

    def restart(self, box: Box, columns: Columns) -> None:
        """With these bounds on the decision, and only these columns."""
        self._model.set_bounds(*box)
        self._model.delete_columns(self._first.columns + np.arange(len(self.columns.cost)))
        self.columns = self._no_columns
        self.add(columns)

    def add(self, columns: Columns) -> None:
        """Append them to `columns`."""
        blocks, width, _ = self._tenders.shape
        block = columns.block[:, None]
        rows = self._first.rows + np.hstack([block * width + np.arange(width), blocks * width + block])
        self._model.add_columns(columns.cost, rows, np.hstack([-columns.levels, np.ones_like(block)]))
        self.columns = self.columns.joined(columns)

    def solve(self) -> Mixture | None:
        """None if it is infeasible."""
        self.solves += 1
        self.work += self._effort
        answer = self._model.solve()
        if answer.status == SolverStatus.INFEASIBLE:
            return None
        if answer.status != SolverStatus.OPTIMAL or answer.x is None or answer.row_duals is None:
            raise SolverError("HiGHS found no optimum of the master of branch and price")
        blocks, count = len(self._tenders), self._first.columns
        prices = np.maximum(answer.row_duals[self._first.rows : -blocks], 0.0).reshape(blocks, -1)
        return Mixture(
            answer.objective, answer.x[:count], answer.x[count:], prices, answer.row_duals[-blocks:]
        )
