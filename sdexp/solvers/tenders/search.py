"""Branch and price, with one subproblem for each block of the second stage, across all scenarios.

The problem is to minimise c·x + Σ Q(t), where each block's tenders at x cover its levels t, and Q is its
expected recourse cost. Column generation convexifies each Q, which as a mean over the scenarios is nearly
convex already. The rest of the gap is closed by branching, on integer decisions and then on the levels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.start import Start
from sdexp.engines.workspace import Table
from sdexp.model.types import Floats, Ints
from sdexp.presolve.listing import Block
from sdexp.records import StopReason
from sdexp.runtime.budget import time_is_up
from sdexp.runtime.checkpoints import State
from sdexp.runtime.runner import Bounds
from sdexp.solvers.integer.tree import Box, OpenNodes
from sdexp.solvers.tenders.cells import Cells
from sdexp.solvers.tenders.master import Columns, Master, Mixture
from sdexp.solvers.tenders.recourse import FEASIBLE, ListedRecourse

_WHOLE = 1e-10  # an integer decision this near to whole moves no tender by more than rounding
_ARTIFICIAL = 100.0  # times the sum of the largest costs: the cost of a column that keeps the master feasible
_ROUNDING = 1e-12  # of the duals, which such a column makes huge: a bound is lowered by as much
_MOST_CELLS = 2_000_000  # for the sake of memory
_FINEST = 0.2  # of the tolerance, and
_COARSEST = 0.05  # of a node's distance from the incumbent: how closely its bound is computed
_ENOUGH = 1.5  # pricing ends when no reduced cost can be lower than this many times the least that it has
_NEW_COLUMNS = 5  # for each block, in each round
_KEPT_COLUMNS = 6  # for each tender, that a node leaves to its children
# In units of `Recourse.effort`.
_PRICING_WORK = 700  # of some cells, beside one for each
_STEP_WORK = 1_000_000  # after so much halving, the runner has its turn


@dataclass(slots=True)
class _Node:
    bound: float
    box: Box  # of the decision
    levels: Box  # (blocks, width) each
    cells: Ints  # that cover all levels in it which may beat the incumbent
    columns: Columns  # to begin with


class BranchAndPrice:
    """A `Solver` that, like the extensive form, resumes from a decision and a bound."""

    def __init__(
        self, table: Table, blocks: list[Block], start: Start, tolerance: GapTolerance, state: State | None
    ) -> None:
        self._table, self._start, self._tolerance = table, start, tolerance
        self._first = table.problem.first
        self._recourse = recourse = ListedRecourse(table, blocks)
        self._master = Master(self._first, recourse.tenders)
        levels = self._useful_levels()
        self._cells = Cells(recourse, *levels)
        largest = np.abs(recourse.cost[recourse.cost < np.inf]).max(initial=0.0)
        largest += recourse.prices.max(initial=0.0) * (levels.upper - levels.lower).sum(axis=1).max()
        self._artificial = _ARTIFICIAL * (recourse.blocks * largest + np.abs(self._first.cost).sum() + 1)

        self._best = Solution(start.x, is_decision=False)
        self._work = 0
        self._is_diving = True  # until it has been to a leaf, and has a decision
        root = _Node(-np.inf, Box.of(self._first), levels, np.arange(recourse.blocks), self._master.columns)
        self._tree = OpenNodes(root)
        self._enter_next()
        self._proven = -np.inf if state is None else state["bound"]
        if state is not None and state["x"] is not None:
            self._offer(state["x"])

    def _useful_levels(self) -> Box:
        """Those that the first stage can reach, and that some point needs."""
        recourse = self._recourse
        box = Box.of(self._first)
        least = np.maximum(-self._master.highest(box, -recourse.tenders), recourse.least)
        highest = np.maximum.reduceat(recourse.need, recourse.block_starts, axis=1).T
        most = np.minimum(self._master.highest(box, recourse.tenders) + FEASIBLE / 2, highest)
        return Box(least, np.maximum(least, most))

    def step(self) -> StopReason | None:
        """A round of column generation at the current node, which ends with the node's last."""
        if len(self._cells.table) > _MOST_CELLS:
            return StopReason.SEARCH_BUDGET
        node, tree = self._node, self._tree
        mixture = self._master.solve()
        if mixture is None:
            node.bound = np.inf
        elif self._generate_columns(mixture):
            return None
        children = [] if mixture is None or node.bound >= self._cutoff() else self._children(mixture)
        tree.put_children(children, plunges=self._is_diving)
        if not children:
            tree.settle(node)
            self._is_diving = not self._best.is_decision
        tree.finish()
        if not self._enter_next() and (self._bound() < self._cutoff() or not self._best.is_decision):
            return StopReason.SEARCH_BUDGET  # the extensive form can tell infeasible from very costly
        return StopReason.GAP_CLOSED if self._bound() >= self._cutoff() else None

    def _enter_next(self) -> bool:
        """Is a node left? Its master has the columns within its levels, and a costly one for each block."""
        node = self._tree.take(self._cutoff())
        if node is None:
            return False
        self._node = node
        blocks, (lower, upper) = self._recourse.blocks, node.levels
        block, levels, _ = node.columns
        is_within = (lower[block] <= levels) & (levels <= upper[block])
        inherited = node.columns.take(np.flatnonzero(is_within.all(axis=1)))
        artificial = Columns(np.arange(blocks), lower, np.full(blocks, self._artificial))
        self._master.restart(node.box, artificial.joined(inherited))
        return True

    def _generate_columns(self, mixture: Mixture) -> bool:
        """Raise the node's bound, and say whether another round may raise it further."""
        value, objective = self._best.value, mixture.objective
        distance = abs(value - objective) if value < np.inf else _COARSEST * abs(objective)
        precision = max(_FINEST * self._gap(min(value, objective)), _COARSEST * distance)
        is_hurried = time_is_up()  # then it is still running only for want of a decision
        columns, is_complete = self._price(
            mixture, np.inf if is_hurried else precision / self._recourse.blocks
        )
        if self._node.bound >= self._cutoff():
            return False
        if len(columns.cost) or not is_complete:
            self._master.add(columns)
            return True
        if not len(self._fractional(mixture.x)):
            self._offer(mixture.x)
        return self._best.value < value  # the node is then worth a closer bound

    def _price(self, mixture: Mixture, precision: float) -> tuple[Columns, bool]:
        """The best columns, and whether it has halved every cell that may hold a much better one.

        Any prices give a Lagrangian bound, so that of the node holds whatever the master's columns cost.
        """
        node, blocks = self._node, self._recourse.blocks
        most_work = self._cells.work + _STEP_WORK
        known = np.zeros(blocks)  # the least reduced cost of each block
        numbers = node.cells
        parts: list[list[np.ndarray]] = []
        while len(numbers) or not parts:
            self._work += _PRICING_WORK + len(numbers)
            is_complete = self._cells.work < most_work
            cells = self._cells.table.take(numbers)
            block, slope = cells["block"], cells["slope"]
            lower = np.maximum(cells["lower"], node.levels.lower[block])
            upper = np.minimum(cells["upper"], node.levels.upper[block])
            prices = mixture.prices[block]
            levels = np.where(prices >= slope, lower, upper)
            settled = cells["settled"] - np.einsum("ij,ij->i", slope, levels)
            charge = settled + np.einsum("ij,ij->i", prices, levels) - mixture.worth[block]
            least = np.where((lower <= upper).all(axis=1), charge + cells["least"], np.inf)
            most = np.where(least < np.inf, charge + cells["most"], np.inf)
            np.minimum.at(known, block, most)
            is_halved = is_complete & (least < _ENOUGH * known[block] - precision)
            kept = ~is_halved & (least < np.inf)
            parts.append(
                [part[kept] for part in (numbers, least, most, block, levels, settled + cells["most"])]
            )
            numbers = self._cells.halves(numbers[is_halved])
        numbers, least, most, block, levels, cost = map(np.concatenate, zip(*parts, strict=True))

        lowest = np.full(blocks, np.inf)
        np.minimum.at(lowest, block, least)
        bound = mixture.objective + lowest.sum() - _ROUNDING * np.abs(mixture.worth).sum()
        may_win = bound + least - lowest[block] <= self._best.value
        node.bound, node.cells = max(node.bound, min(bound, self._best.value)), numbers[may_win]

        gaining = np.flatnonzero(most < -precision)
        gaining = gaining[np.lexsort((most[gaining], block[gaining]))]
        ranks = np.arange(len(gaining)) - np.searchsorted(block[gaining], block[gaining])
        return Columns(block, levels, cost).take(gaining[ranks < _NEW_COLUMNS]), is_complete

    def _children(self, mixture: Mixture) -> list[_Node]:
        """The one to dive into comes last. There are none if the master's optimum mixes nothing."""
        blocks, (block, levels, cost) = self._recourse.blocks, self._master.columns
        reduced = cost + (mixture.prices[block] * levels).sum(axis=1) - mixture.worth[block]
        kept = blocks + np.argsort(reduced[blocks:], kind="stable")[: _KEPT_COLUMNS * mixture.prices.size]
        node = replace(self._node, columns=self._master.columns.take(kept))

        shares = np.maximum(mixture.shares, 0.0)[:, None]
        means, spreads = np.zeros((2, *mixture.prices.shape))
        np.add.at(means, block, shares * levels)
        np.add.at(spreads, block, shares * np.abs(levels - means[block]))
        is_mixed = spreads > _WHOLE

        # A mixture may lean on levels that no decision in this node can reach.
        upper = node.levels.upper.copy()
        upper[is_mixed] = np.minimum(
            upper[is_mixed], self._master.highest(node.box, self._recourse.tenders[is_mixed]) + FEASIBLE / 2
        )
        node.levels = Box(node.levels.lower, np.maximum(upper, node.levels.lower))
        if (shares * (levels > node.levels.upper[block] + FEASIBLE)).max() > _WHOLE:
            return [node]

        if len(fractional := self._fractional(mixture.x)):
            x = mixture.x[fractional]
            column = fractional[
                (np.abs(x - x.round()) * (np.abs(self._first.cost[fractional]) + _WHOLE)).argmax()
            ]
            below = np.floor(mixture.x[column])
            ranges = [(node.box.lower[column], below), (below + 1, node.box.upper[column])]
            return [replace(node, box=node.box.with_range(column, *ends)) for ends in ranges]
        if not is_mixed.any():
            return []
        place = np.unravel_index((is_mixed * spreads * (mixture.prices + _WHOLE)).argmax(), means.shape)
        ranges = [(node.levels.lower[place], means[place]), (means[place], node.levels.upper[place])]
        if shares[(block == place[0]) & (levels[:, place[1]] < means[place])].sum() > 1 / 2:
            ranges.reverse()
        return [replace(node, levels=node.levels.with_range(place, *ends)) for ends in ranges]

    def _fractional(self, x: Floats) -> Ints:
        return np.flatnonzero(np.abs(x - self._first.rounded(x)) > _WHOLE)

    def _offer(self, x: Floats) -> None:
        x = self._first.rounded(x)
        costs = self._recourse.costs(x)
        self._work += self._recourse.need.size // 16
        if np.isfinite(costs).all():
            value = float(self._first.cost @ x + self._table.weights @ costs)
            if value < self._best.value:
                self._best = Solution(x, value, costs=costs)

    def _gap(self, value: float) -> float:
        return self._tolerance.at(value, self._start.magnitude(value))

    def _cutoff(self) -> float:
        value = self._best.value
        return value - self._gap(value) if value < np.inf else value

    def _bound(self) -> float:
        return min(self._best.value, max(self._proven, self._tree.bound))

    def bounds(self) -> Bounds:
        """The bound is the least of the open nodes'."""
        value = self._best.value
        gap = self._gap(value) if value < np.inf else 0.0
        work = self._work + self._cells.work + self._master.work
        return Bounds(self._bound(), value, gap, self._tree.taken, work, f"node {self._tree.taken:,}")

    def state(self) -> State:
        """The decision and the bound. As in `answer`, a bound counts only beside a decision."""
        if not self._best.is_decision:
            return {"x": None, "bound": -np.inf}
        return {"x": self._best.x, "bound": self._bound()}

    def answer(self, reason: StopReason) -> Solution:
        """With each scenario's cost. A search that gives up with no decision leaves no bound.

        It may have found infeasible what the next solver's wider tolerances allow, and would end that one.
        """
        is_vain = reason == StopReason.SEARCH_BUDGET and not self._best.is_decision
        bound = -np.inf if is_vain else self._bound()
        return replace(self._best, bound=bound, stop_reason=reason, lp_solves=self._master.solves)
