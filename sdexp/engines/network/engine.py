"""A second stage in the network kernels' form, and the call that solves a batch of its outcomes."""

from __future__ import annotations

import numpy as np

from sdexp.engines.network.arrays import Graph, Tree
from sdexp.engines.network.batch import solve_batch
from sdexp.engines.network.incidence import Nodes, arc_ends
from sdexp.engines.network.layout import greedy_order, lay_out
from sdexp.model.stage import Stage
from sdexp.model.types import FAR, Floats, Ints
from sdexp.presolve.scaling import without_far_bounds

_GREEDY_PIVOTS = 0.25  # for each node: what a greedy start is taken to leave, until one has been tried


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
        solve_batch(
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
