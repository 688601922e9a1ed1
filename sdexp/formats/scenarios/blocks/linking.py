"""The rows that link a model's scenarios, where nothing says which column is of which scenario."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sdexp.formats.scenarios.blocks.graph import Blocks, blocks_of, footprints, graph_of, owners_of_rows
from sdexp.model.types import Bools, Floats, Ints

_MOST_REMOVALS = 32
_GROWTH = 1.5  # of the largest block: a row that adds less to it only joins the parts of one scenario
_LARGE = 0.2  # of the largest block: a smaller one is not counted as a scenario
_MOST_FAMILIES = 40  # that are tried,
_MOST_LONE_ROWS = 16  # and rows that are of no family
_MAJORITY = 0.5
_STEMS = (re.compile(r"[^\[(\d]*"), re.compile(r"[\W_]*[^\W\d_]*"))  # `ramp_up` of `ramp_up[3]`, and `ramp`


class Search:
    """For what holds a giant block together. `is_left_out` marks the rows that count for nothing."""

    def __init__(self, matrix: sparse.csr_array, is_first: Bools, is_left_out: Bools) -> None:
        self._matrix, self._is_first, self._is_left_out = matrix, is_first, is_left_out

    def blocks(self, without: Sequence[int] | Ints) -> Blocks:
        """Those that are left without these rows."""
        return blocks_of(self._matrix, self._is_first, self._leaving_out(without))

    def _leaving_out(self, rows: Sequence[int] | Ints) -> Bools:
        is_left_out = self._is_left_out.copy()
        is_left_out[np.asarray(rows, int)] = True
        return is_left_out

    def linking_rows(self, names: Sequence[str]) -> tuple[Ints, bool]:
        """The likeliest, and whether the model falls into blocks without them."""
        rows, found = self._central_rows([])
        if found > 2:
            return rows, True
        # Two halves may be those of a chain of scenarios, or be cut beside the row that links them.
        families = _families(names, ~self._is_left_out)
        lone = [int(family[0]) for family in families if len(family) == 1][:_MOST_LONE_ROWS]
        if lone and (again := self._central_rows(lone))[1] >= found:
            rows, found = again
        for family in [family for family in families if len(family) > 1][:_MOST_FAMILIES]:
            blocks = self.blocks([*family, *lone])
            if self._scenarios(blocks, self._is_first, _MAJORITY) > found:
                is_shared = owners_of_rows(self._matrix, blocks.of_column)[1]
                return np.flatnonzero(is_shared & ~self._is_left_out), True
        return rows, bool(found)

    def shared_columns(self, names: Sequence[str]) -> Ints:
        """The smallest family that would leave scenarios if it were of the first stage too; or none."""
        for family in _families(names, ~self._is_first)[:_MOST_FAMILIES]:
            is_first = self._is_first.copy()
            is_first[family] = True
            if self._scenarios(blocks_of(self._matrix, is_first, self._is_left_out), is_first, _MAJORITY):
                return family
        return np.zeros(0, int)

    def _scenarios(self, blocks: Blocks, is_first: Bools, share: float = 0.0) -> int:
        """How many large blocks there are, if most have more than this share of the first stage in common."""
        if blocks.giant is not None or len(blocks.sizes) < 2:
            return 0
        seen = footprints(self._matrix, is_first, blocks)[_large(blocks)]
        viewers = seen.sum(axis=0)
        common = seen @ (viewers > 1)
        return len(common) if np.mean(common > share * np.count_nonzero(viewers)) > _MAJORITY else 0

    def _central_rows(self, first: list[int]) -> tuple[Ints, int]:
        """Girvan and Newman's way: take out the row that most paths lead through, until the giant is gone.

        Also returns how many scenarios that leaves.
        """
        removed = list(first)
        blocks = self.blocks(removed)
        while blocks.giant is not None and blocks.sizes.max() > 1 and len(removed) < _MOST_REMOVALS:
            graph = graph_of(self._matrix, self._is_first, self._leaving_out(removed))
            root = int(np.argmax(blocks.of_column == blocks.giant))
            removed.append(int(_betweenness(graph, root)[len(self._is_first) :].argmax()))
            blocks = self.blocks(removed)
        if blocks.giant is not None:
            return np.array(removed, int), 0
        largest = blocks.sizes.max()
        for row in removed[::-1] if len(removed) > 1 else ():
            others = [each for each in removed if each != row]
            joined = self.blocks(others)
            if joined.giant is None and joined.sizes.max() <= _GROWTH * largest:
                removed, blocks = others, joined
        return np.sort(removed), self._scenarios(blocks, self._is_first)


def _large(blocks: Blocks) -> Bools:
    return blocks.sizes >= _LARGE * blocks.sizes.max()


def _betweenness(graph: sparse.csr_array, root: int) -> Floats:
    """For each node, twice the pairs of nodes whose path in a breadth-first tree holds it, and one."""
    reached, parents = csgraph.breadth_first_order(graph, root, directed=False)
    beyond = len(parents)  # a node that stands above the root, and above itself
    parents = np.append(np.where(parents < 0, beyond, parents), beyond)
    below = np.bincount(reached, minlength=beyond + 1).astype(float)  # each subtree's size, by doubling
    ancestors = parents
    while (ancestors < beyond).any():
        below += np.bincount(ancestors[:beyond], below[:beyond], beyond + 1)
        ancestors = ancestors[ancestors]
    branches = np.bincount(parents[:beyond], below[:beyond] ** 2, beyond + 1) + (len(reached) - below) ** 2
    return (len(reached) ** 2 - branches)[:beyond]


def _families(names: Sequence[str], counts: Bools) -> list[Ints]:
    """Those of one stem, with the smallest families first."""
    families: dict[tuple[int, str], list[int]] = {}
    for place in np.flatnonzero(counts).tolist():
        for kind, stem in enumerate(_STEMS):
            found = stem.match(names[place])
            families.setdefault((kind, found[0] if found else ""), []).append(place)
    distinct = dict.fromkeys(map(tuple, families.values()))
    return list(map(np.array, sorted(distinct, key=len)))
