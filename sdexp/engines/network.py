"""Recognise a network in the recourse matrix, and solve it with the compiled network simplex."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdexp.engines import network_kernel
from sdexp.model.problem import Problem
from sdexp.model.scaling import FAR, without_far_bounds
from sdexp.model.types import Floats, Ints


def node_signs(matrix: sparse.csr_array) -> tuple[Ints, Floats] | None:
    """The rows that are nodes, and signs for them that leave each column at most one +1 and one −1.

    Rows with one entry are bounds, not nodes. None if the matrix is no network.
    """
    rows = np.flatnonzero(np.diff(matrix.indptr) != 1)
    columns, count = sparse.csc_array(matrix[rows]), len(rows)
    lengths = np.diff(columns.indptr)
    if lengths.max() > 2 or (np.abs(columns.data) != 1).any():
        return None
    # Each row stands twice, plain and flipped; a column joins the versions in which its entries differ.
    first = columns.indptr[:-1][lengths == 2]
    one, other = columns.indices[first], columns.indices[first + 1]
    alike = count * (columns.data[first] == columns.data[first + 1])
    ends = np.append(one, one + count), np.append(other + alike, other + count - alike)
    _, labels = connected_components(
        sparse.coo_array((np.ones(2 * len(first)), ends), (2 * count,) * 2), False
    )
    if (labels[:count] == labels[count:]).any():
        return None
    return rows, np.where(labels[:count] < labels[count:], 1.0, -1.0)


class NetworkEngine:
    name = "network"

    def __init__(self, problem: Problem, rows: Ints, signs: Floats) -> None:
        stage, root = without_far_bounds(problem.second), len(rows)
        incidence = sparse.hstack([stage.matrix[rows], -sparse.eye_array(root)]) * signs[:, None]
        # Shuffled arcs make each pricing block a fair sample of the whole graph.
        real = stage.columns + root
        order = np.random.default_rng(0).permutation(real)
        entries = sparse.csc_array(incidence)[:, order].tocoo()
        tail, head = np.full((2, real + root), root, np.uint32)
        tail[entries.col[entries.data > 0]] = entries.row[entries.data > 0]
        head[entries.col[entries.data < 0]] = entries.row[entries.data < 0]
        variable = np.append(np.arange(stage.columns), stage.columns + rows)[order]
        arc = np.full(stage.columns + stage.rows, -1)
        arc[variable] = np.arange(real)

        def by_arc(columns: Floats, slacks: Floats, artificial: float) -> Floats:
            return np.append(np.append(columns, slacks)[variable], np.full(root, artificial))

        lower, upper = by_arc(stage.lower, stage.row_lower, 0.0), by_arc(stage.upper, stage.row_upper, np.inf)
        bounds = np.flatnonzero(np.diff(stage.matrix.indptr) == 1)
        bound_arcs = arc[stage.matrix.indices[stage.matrix.indptr[bounds]]]
        special = np.union1d(np.flatnonzero((lower != 0) | (upper != np.inf)), bound_arcs)
        self._graph = network_kernel.Graph(
            tail, head, by_arc(stage.cost, np.zeros(stage.rows), 0.0), lower, upper, variable, arc,
            special, lower[special], upper[special], np.flatnonzero((lower == -np.inf) & (upper == np.inf)),
            rows, signs, arc[stage.columns + rows],
            bounds, bound_arcs, stage.matrix.data[stage.matrix.indptr[bounds]],
            stage.row_lower[bounds], stage.row_upper[bounds],
            0.5 * FAR / float(np.abs(stage.matrix.data).max(initial=1.0)),
        )  # fmt: skip
        links = ("parent", "edge", "depth", "child", "after", "before", "order", "first_end")
        self._tree = network_kernel.Tree(
            state=np.zeros(real + root, np.int8),
            lower_from=np.zeros(real, np.int64),
            upper_from=np.zeros(real, np.int64),
            last=np.full(stage.rows, -1, np.int32),
            next_end=np.zeros(2 * root, np.int64),
            counts=np.zeros(1, np.int64),
            **{name: np.zeros(root + 1, np.int64) for name in links},
            **{name: np.zeros(root + 1) for name in ("flow", "potential", "supply")},
        )
        self._dearest = float(np.abs(stage.cost).max())
        self._random_arcs = arc[problem.random["cost"].columns]

    @property
    def pivots(self) -> int:
        return int(self._tree.counts[0])

    def reset(self) -> None:
        self._tree.last[:] = -1

    def solve(self, shifts: Floats, costs: Floats, starts: Ints) -> tuple[Floats, Floats, Ints]:
        values, duals, bases = np.empty(len(shifts)), np.zeros(shifts.shape), np.empty(shifts.shape, np.int32)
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
        )
        return values, duals, bases
