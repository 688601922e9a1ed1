"""Which blocks make one scenario.

Any grouping gives the same mean cost. A good one has scenarios that are alike, such as one block for each
product: the blocks of one *kind* then take the same place in every scenario.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sdexp.formats.scenarios.blocks.colours import column_types, mixed, of_numbers, ranks, row_types, summed
from sdexp.formats.scenarios.blocks.graph import Blocks, footprints
from sdexp.model.matrices import entry_owners
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints

# Each scenario has room for the largest block of every kind. As a multiple of what the blocks need, that is
_SNUG = 1.5  # as good as can be up to here,
_LOOSE = 6.0  # and beyond here worse than scenarios that are merely of one size.
_STRAY_SHARE = 0.1  # of the model, and
_STRAY_SIZE = 500  # in rows and columns: so much may join the first stage, if it fits no scenario


class Grouping(NamedTuple):
    """For each block."""

    scenario: Ints  # −1 for one that joins the first stage
    slot: Ints  # its place in that scenario


def grouped(program: Program, is_first: Bools, blocks: Blocks) -> Grouping:
    """There are at least two blocks, and there will be at least two scenarios."""
    sizes = blocks.sizes
    inside = blocks.of_column >= 0
    weighted = np.abs(program.cost) + abs(program.matrix[blocks.of_row < 0]).sum(axis=0)  # by probabilities
    costs = np.bincount(blocks.of_column[inside], weighted[inside], len(sizes))
    found = []
    for keys, must_be_even in _kinds(program, is_first, blocks):
        grouping = _dealt(np.unique(keys, return_inverse=True)[1], sizes, costs, must_be_even)
        if grouping is not None:
            found.append((_room(grouping, sizes), grouping))
            if found[-1][0] <= _SNUG:
                break
    room, best = min(found, key=lambda each: each[0], default=(np.inf, None))
    return best if best is not None and room <= _LOOSE else _packed(sizes)


def _kinds(program: Program, is_first: Bools, blocks: Blocks) -> Iterator[tuple[np.ndarray, bool]]:
    """Ways to tell the kinds apart, and whether each is believed only if all scenarios get the same."""
    count = len(blocks.sizes)
    seen = footprints(program.matrix, is_first, blocks)
    same_decisions = summed(entry_owners(seen.indptr), mixed(seen.indices), count)
    yield same_decisions, True

    matrix = program.matrix
    rows = entry_owners(matrix.indptr)
    own = (blocks.of_row[rows] >= 0) & ~is_first[matrix.indices]
    rows, columns = rows[own], matrix.indices[own]
    entries = mixed(row_types(program)[rows], column_types(program)[columns], np.bincount(rows)[rows])
    yield mixed(same_decisions, summed(blocks.of_row[rows], entries, count)), True

    graph = sparse.block_array([[sparse.csr_array((count, count)), seen], [seen.T, None]], format="csr")
    sharing_decisions = csgraph.connected_components(graph, directed=False)[1][:count]
    yield np.where(np.diff(seen.indptr) > 0, sharing_decisions, -1), False
    yield np.zeros(count, int), False


def _dealt(kinds: Ints, sizes: Floats, costs: Floats, must_be_even: bool) -> Grouping | None:
    """Deal each kind's blocks to the scenarios. None if that gives only one."""
    counts, totals = np.bincount(kinds), np.bincount(kinds, sizes)
    spare = min(_STRAY_SHARE * sizes.sum(), _STRAY_SIZE)
    by_total = np.argsort(totals, kind="stable")
    scenarios = int(counts[by_total[-1]])
    if must_be_even:
        scenarios = int(counts[by_total[totals[by_total].cumsum() > spare]].min())
    is_stray = counts % scenarios > 0
    if totals[is_stray].sum() > spare:
        if must_be_even:
            return None
        is_stray[:] = False
    if scenarios < 2:
        return None

    each = -(-counts // scenarios)  # of a kind, in one scenario
    shares = costs / np.bincount(kinds, costs).clip(min=np.finfo(float).tiny)[kinds] * each[kinds]

    def deal(order: Ints) -> Grouping:
        places = np.empty(len(kinds), int)
        places[order] = ranks(kinds[order])
        scenario, copy = np.divmod(places, each[kinds])
        return Grouping(np.where(is_stray[kinds], -1, scenario), (each.cumsum() - each)[kinds] + copy)

    def is_proportional(grouping: Grouping) -> bool:
        """Do the blocks of each scenario agree on its probability?"""
        counted = (grouping.scenario >= 0) & (shares > 0)
        agreed = np.zeros(scenarios)
        agreed[grouping.scenario[counted]] = shares[counted]
        return bool(np.allclose(agreed[grouping.scenario[counted]], shares[counted], rtol=1e-6, atol=0.0))

    in_order = deal(np.arange(len(kinds)))
    if is_proportional(in_order):
        return in_order
    by_cost = deal(np.argsort(of_numbers(shares), kind="stable"))
    return by_cost if is_proportional(by_cost) else in_order


def _room(grouping: Grouping, sizes: Floats) -> float:
    is_dealt = grouping.scenario >= 0
    largest = np.zeros(grouping.slot.max() + 1)
    np.maximum.at(largest, grouping.slot[is_dealt], sizes[is_dealt])
    return float((grouping.scenario.max() + 1) * largest.sum() / sizes[is_dealt].sum())


def _packed(sizes: Floats) -> Grouping:
    """Scenarios of about the largest block's size."""
    order = np.argsort(-sizes, kind="stable")
    scenario = np.empty(len(sizes), int)
    scenario[order] = (sizes[order].cumsum() - sizes[order]) // sizes.max()
    return Grouping(scenario, np.zeros(len(sizes), int))
