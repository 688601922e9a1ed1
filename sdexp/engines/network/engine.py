"""Recognise a network in the recourse matrix, and solve it with the compiled network simplex."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdexp.engines.network import kernel as network_kernel
from sdexp.engines.network.arrays import Graph, Tree
from sdexp.engines.network.layout import greedy_order, lay_out
from sdexp.model.stage import Stage
from sdexp.model.types import FAR, Floats, Ints
from sdexp.presolve.scaling import without_far_bounds

_GREEDY_PIVOTS = 0.25  # for each node: what a greedy start is taken to leave, until one has been tried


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


def _graph(stage: Stage, nodes: Nodes) -> Graph:
    """The network of a stage that has no far bounds."""
    matrix = stage.matrix
    slacks = stage.columns + nodes.rows
    real_arcs = stage.columns + len(slacks)
    tail, head = arc_ends(stage, nodes)
    order, piece_start, piece_kind = lay_out(tail, head)
    variable = np.append(np.arange(stage.columns), slacks)[order]
    arc = np.full(stage.columns + stage.rows, -1)
    arc[variable] = np.arange(real_arcs)

    def by_arc(of_columns: Floats, of_rows: Floats, artificial: float) -> Floats:
        of_real_arcs = np.append(of_columns, of_rows)[variable]
        return np.append(of_real_arcs, np.full(len(nodes.rows), artificial))

    at_root = np.full(len(nodes.rows), len(nodes.rows))  # where the artificial arcs begin
    lower = by_arc(stage.lower, stage.row_lower, artificial=0.0)
    upper = by_arc(stage.upper, stage.row_upper, artificial=np.inf)
    bound_rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    bound_entries = matrix.indptr[bound_rows]
    bound_arcs = arc[matrix.indices[bound_entries]]
    special = np.union1d(np.flatnonzero((lower != 0) | (upper != np.inf)), bound_arcs)
    special_counts = np.diff(np.searchsorted(special, piece_start))
    columns = slice(stage.columns)
    costs = stage.cost.copy()
    costs[stage.random["cost"].columns] += stage.random["cost"].loadings @ stage.distribution.mean
    greedy, greedy_run = greedy_order(tail[columns], head[columns], costs, len(nodes.rows))
    return Graph(
        tail=np.append(tail[order], at_root).astype(np.uint32),
        head=np.append(head[order], at_root).astype(np.uint32),
        cost=by_arc(stage.cost, np.zeros(stage.rows), artificial=0.0),
        lower=lower,
        upper=upper,
        piece_start=piece_start.astype(np.uint64),
        piece_kind=piece_kind,
        piece_is_plain=special_counts == 0,
        greedy=arc[greedy].astype(np.uint32),
        greedy_run=greedy_run.astype(np.uint64),
        variable=variable,
        arc=arc,
        special=special,
        special_lower=lower[special],
        special_upper=upper[special],
        free=np.flatnonzero((lower == -np.inf) & (upper == np.inf)),
        node_row=nodes.rows,
        node_sign=nodes.signs,
        node_slack=arc[slacks],
        bound_row=bound_rows,
        bound_arc=bound_arcs,
        bound_entry=matrix.data[bound_entries],
        bound_lower=stage.row_lower[bound_rows],
        bound_upper=stage.row_upper[bound_rows],
        reach=0.5 * FAR / float(np.abs(matrix.data).max(initial=1.0)),
    )


class NetworkEngine:
    """Solves a second stage whose matrix has the given `node_signs`. It keeps its last basis."""

    def __init__(self, stage: Stage, nodes: Nodes) -> None:
        stage = without_far_bounds(stage)
        self._graph = _graph(stage, nodes)
        self._tree = Tree.allocate(len(nodes.rows), len(self._graph.variable), stage.rows)
        self._dearest = float(np.abs(stage.cost).max())
        self._random_arcs = self._graph.arc[stage.random["cost"].columns]
        self.reset()

    @property
    def pivots(self) -> int:
        """Pivots in all solves so far."""
        return int(self._tree.pivots[0])

    def reset(self) -> None:
        """Forget the last basis, and how greedy starts have fared."""
        self._tree.last[:] = -1
        self._tree.greedy_pivots[0] = _GREEDY_PIVOTS * len(self._graph.node_row)

    def solve(
        self, shifts: Floats, costs: Floats, starts: Ints, points: Floats | None = None
    ) -> tuple[Floats, Floats, Ints]:
        """The values, duals and bases of one LP for each outcome, just as `SimplexEngine.solve` has them."""
        values = np.empty(len(shifts))
        duals = np.zeros(shifts.shape)
        bases = np.empty(shifts.shape, np.int32)
        network_kernel.solve_batch(
            self._graph,
            self._tree,
            self._dearest,
            self._random_arcs,
            costs,
            shifts,
            starts,
            values,
            duals,
            bases,
            np.empty((len(shifts), 0)) if points is None else points,
        )
        return values, duals, bases
