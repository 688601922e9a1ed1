"""Every listed point in every scenario: what it costs, and what it needs of the tenders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.engines.workspace import Table
from sdexp.model.stage import RandomPart, Stage
from sdexp.model.types import Floats, Ints
from sdexp.presolve.listing import Block

FEASIBLE = 1e-9  # a row that is broken by no more holds. The recourse engines allow more
_NO_SCALE = 1e-12  # a random tender that is scaled by less has vanished, but for rounding


class _Need(NamedTuple):
    """What a block's points need of one tender."""

    tender: Floats  # (first-stage columns,)
    least: float  # no lower level is of interest
    levels: Floats  # (scenarios, points)
    prices: Floats  # (scenarios,) of each unit that is lacking


class ListedRecourse:
    """A block's recourse cost is that of its cheapest point, and never rises with its tenders.

    Each block has `width` tenders, some of them perhaps zero. A point cannot do without what it needs of
    the first `hard` ones, and pays for what it lacks of the others. The points of all blocks lie end to end,
    by *owner*: a block's number times the scenarios, plus the scenario's.
    """

    def __init__(self, table: Table, blocks: list[Block]) -> None:
        stage = table.problem.second
        vectors = stage.vectors_at(table.outcomes)
        costs, hard, soft = zip(
            *(_in_scenarios(stage, vectors, table.outcomes, block) for block in blocks), strict=True
        )
        self.blocks, scenarios = len(blocks), len(table.weights)
        self.hard = max(1, *map(len, hard))
        self.width = self.hard + max(map(len, soft))
        self.weights = np.tile(np.maximum(table.weights, np.finfo(float).tiny), self.blocks)  # by owner
        self.owner = np.repeat(
            np.arange(len(self.weights)), np.repeat([c.shape[1] for c in costs], scenarios)
        )
        self.starts = np.flatnonzero(np.diff(self.owner, prepend=-1))  # of each owner's points
        self.cost = np.concatenate(costs, axis=None)
        self.block_starts = self.starts[::scenarios]
        self.block_sizes = np.diff(self.block_starts, append=len(self.cost))

        self.tenders = np.zeros((self.blocks, self.width, table.problem.first.columns))
        self.least = np.zeros((self.blocks, self.width))
        self.need = np.zeros((self.width, len(self.cost)))
        prices = np.zeros((self.width, self.blocks, scenarios))
        for block, start in enumerate(self.block_starts):
            for axis, need in (*enumerate(hard[block]), *enumerate(soft[block], self.hard)):
                self.tenders[block, axis], self.least[block, axis] = need.tender, need.least
                self.need[axis, start : start + need.levels.size] = need.levels.ravel()
                prices[axis, block] = need.prices
        self.prices = prices[self.hard :].reshape(-1, len(self.weights))  # (soft tenders, owners)

    def costs(self, x: Floats) -> Floats:
        """Of each scenario's recourse; inf where there is none."""
        lacking = self.need - np.repeat((self.tenders @ x).T, self.block_sizes, axis=1)
        fines = (self.prices[:, self.owner] * np.maximum(lacking[self.hard :], 0.0)).sum(axis=0)
        costs = np.where((lacking[: self.hard] <= FEASIBLE).all(axis=0), self.cost + fines, np.inf)
        return np.minimum.reduceat(costs, self.starts).reshape(self.blocks, -1).sum(axis=0)


def _in_scenarios(
    stage: Stage, vectors: dict[str, Floats], outcomes: Floats, block: Block
) -> tuple[Floats, list[_Need], list[_Need]]:
    """The (scenarios, points) costs, inf where a point is ruled out; the hard needs; and the soft ones."""
    columns, points = block.columns, block.points
    lower, upper = vectors["lower"][:, columns], vectors["upper"][:, columns]
    cost = vectors["cost"][:, columns] @ points.T
    for at in np.flatnonzero((lower > points.min(axis=0)).any(0) | (upper < points.max(axis=0)).any(0)):
        cost[(points[:, at] < lower[:, [at]] - FEASIBLE) | (points[:, at] > upper[:, [at]] + FEASIBLE)] = (
            np.inf
        )

    hard, soft = [], []
    for row, sign, tender, least, slack in block.sides:
        cost[vectors["row_lower"][:, row] > vectors["row_upper"][:, row] + FEASIBLE] = np.inf
        entries = sign * _row_at(stage.matrix, stage.random["matrix"], row, columns, outcomes)
        excess = entries @ points.T - sign * vectors["row_upper" if sign > 0 else "row_lower"][:, [row]]
        reach = price = scale = np.zeros(len(outcomes))
        if slack >= 0:
            at = np.searchsorted(columns, slack)
            reach, price = (
                (lower - upper)[:, at] * entries[:, at],
                -vectors["cost"][:, slack] / entries[:, at],
            )
        if len(seen := np.flatnonzero(tender)[:1]):
            scale = -sign * _row_at(stage.technology, stage.random["technology"], row, seen, outcomes)[:, 0]
            scale /= tender[seen]

        beyond_reach = excess - reach[:, None]
        is_blind = scale < _NO_SCALE  # there the decision cannot help
        fines = price[is_blind, None] * np.maximum(excess[is_blind], 0.0)
        cost[is_blind] += np.where(beyond_reach[is_blind] > FEASIBLE, np.inf, fines)
        if is_blind.all():
            continue
        divisor = np.where(is_blind, np.inf, scale)[:, None]
        if np.isfinite(reach).all():
            levels = beyond_reach / divisor
            levels[is_blind] = lowest = levels[~is_blind].min()
            hard.append(_Need(tender, max(least, lowest), levels, 0 * price))
        if price.any():
            soft.append(_Need(tender, least, excess / divisor, price * scale * ~is_blind))
    return cost, hard, soft


def _row_at(
    stored: sparse.csr_array, random: RandomPart, row: int, columns: Ints, outcomes: Floats
) -> Floats:
    """Some ascending columns of a matrix's row: (outcomes, columns)."""
    entries = np.tile(stored[[row]].toarray()[0, columns], (len(outcomes), 1))
    if len(moved := np.flatnonzero((random.rows == row) & np.isin(random.columns, columns))):
        entries[:, np.searchsorted(columns, random.columns[moved])] += (random.loadings[moved] @ outcomes.T).T
    return entries
