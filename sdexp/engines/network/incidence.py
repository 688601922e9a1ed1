"""Recognise a network's incidence matrix in a second stage, and find the ends of its arcs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdexp.model.stage import Stage
from sdexp.model.types import Floats, Ints


class Nodes(NamedTuple):
    """The rows that are nodes, and signs for them that leave each column at most one +1 and one −1."""

    rows: Ints
    signs: Floats


def node_signs(matrix: sparse.csr_array) -> Nodes | None:
    """The matrix's nodes, or None if it is no network. Rows with one entry are bounds, not nodes."""
    rows = np.flatnonzero(np.diff(matrix.indptr) != 1)
    by_column = sparse.csc_array(matrix[rows])
    if np.diff(by_column.indptr).max() > 2 or (np.abs(by_column.data) != 1).any():
        return None
    signs = _opposing_signs(by_column)
    return None if signs is None else Nodes(rows, signs)


def _opposing_signs(matrix: sparse.csc_array) -> Floats | None:
    """Signs for the rows that make the entries of each two-entry column differ, if there are any.

    Each row stands twice in a graph, plain and flipped, and a column joins the versions in which its
    entries differ. Signs exist unless that joins some row to its own flipped version.
    """
    count = matrix.shape[0]  # row i, flipped, is number count + i
    first_entries = matrix.indptr[:-1][np.diff(matrix.indptr) == 2]
    one = matrix.indices[first_entries]
    other = matrix.indices[first_entries + 1]
    flip = count * (matrix.data[first_entries] == matrix.data[first_entries + 1])
    versions = np.append(one, one + count)
    partners = np.append(other + flip, other + count - flip)
    joins = sparse.coo_array((np.ones(len(versions)), (versions, partners)), shape=(2 * count, 2 * count))
    _, components = connected_components(joins, directed=False)
    plain = components[:count]
    flipped = components[count:]
    if (plain == flipped).any():
        return None
    return np.where(plain < flipped, 1.0, -1.0)


def arc_ends(stage: Stage, nodes: Nodes) -> tuple[Ints, Ints]:
    """The tail and the head of each column, and then of each slack. An end that no row gives is the root."""
    root = len(nodes.rows)
    incidence = sparse.hstack([stage.matrix[nodes.rows], -sparse.eye_array(root)]) * nodes.signs[:, None]
    entries = sparse.coo_array(incidence)
    tail, head = np.full((2, stage.columns + root), root)
    leaves = entries.data > 0
    arrives = entries.data < 0
    tail[entries.col[leaves]] = entries.row[leaves]
    head[entries.col[arrives]] = entries.row[arrives]
    return tail, head
