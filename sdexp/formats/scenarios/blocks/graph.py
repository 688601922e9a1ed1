"""Which columns a model's rows join, once the first stage is left out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sdexp.model.matrices import entry_owners
from sdexp.model.types import Bools, Floats, Ints

_DOMINANT = 5  # times the next largest block: such a block most likely holds several scenarios,
_LEAST_DOMINANT_SHARE = 0.2  # if it is this much of them all


class Blocks(NamedTuple):
    """The connected parts, numbered in the order of their first columns."""

    of_column: Ints  # −1 for one of the first stage
    of_row: Ints  # −1 for one that was left out, or has only first-stage columns
    sizes: Floats  # in rows and columns

    @property
    def giant(self) -> int | None:
        """The block that dwarfs the others, if one does."""
        next_largest, largest = np.sort(np.append([0.0, 0.0], self.sizes))[-2:]
        is_giant = largest > max(_DOMINANT * next_largest, _LEAST_DOMINANT_SHARE * self.sizes.sum())
        return int(self.sizes.argmax()) if is_giant else None


def graph_of(matrix: sparse.csr_array, is_first: Bools, is_left_out: Bools) -> sparse.csr_array:
    """Its nodes are the columns and then the rows. An arc leads from a row to each of its columns."""
    rows, columns = matrix.shape
    counts = ~is_first[matrix.indices] & np.repeat(~is_left_out, np.diff(matrix.indptr))
    starts = np.append(np.zeros(columns + 1, int), np.append(0, counts.cumsum())[matrix.indptr[1:]])
    arcs = (np.ones(starts[-1]), matrix.indices[counts].astype(np.int32), starts.astype(np.int32))
    return sparse.csr_array(arcs, (columns + rows, columns + rows))


def blocks_of(matrix: sparse.csr_array, is_first: Bools, is_left_out: Bools) -> Blocks:
    """What is left without the first stage's columns, and without some rows."""
    count, parts = csgraph.connected_components(graph_of(matrix, is_first, is_left_out), directed=False)
    is_block = np.zeros(count, bool)
    is_block[parts[: len(is_first)][~is_first]] = True
    numbers = np.where(is_block, is_block.cumsum() - 1, -1)[parts]
    sizes = np.bincount(numbers[numbers >= 0]).astype(float)
    return Blocks(numbers[: len(is_first)], numbers[len(is_first) :], sizes)


def footprints(matrix: sparse.csr_array, is_first: Bools, blocks: Blocks) -> sparse.csr_array:
    """(blocks, columns), with a one for each first-stage column that a block's rows hold."""
    owners = blocks.of_row[entry_owners(matrix.indptr)]
    counts = is_first[matrix.indices] & (owners >= 0)
    places = (owners[counts], matrix.indices[counts])
    return sparse.csr_array((np.ones(len(places[0])), places), (len(blocks.sizes), len(is_first))).sign()


def owners_of_rows(matrix: sparse.csr_array, owner_of_column: Ints) -> tuple[Ints, Bools]:
    """An owner of each row's columns, or −1 if they have none; and whether they have several."""
    rows, owners = entry_owners(matrix.indptr), owner_of_column[matrix.indices]
    rows, owners = rows[owners >= 0], owners[owners >= 0]
    of_row, is_shared = np.full(matrix.shape[0], -1), np.zeros(matrix.shape[0], bool)
    of_row[rows] = owners
    is_shared[rows[of_row[rows] != owners]] = True
    return of_row, is_shared
