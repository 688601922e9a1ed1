"""A second stage as a network that is to be designed: its demands, and what each decision lets an arc carry.

It is a relaxation. Whatever limits a flow in another way is left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.engines.network.incidence import Nodes, arc_ends, node_signs
from sdexp.engines.violation import ROUNDING
from sdexp.model.matrices import scatter
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.scaling import without_far_bounds

_MOST_NODES = 400  # the search for sets takes nodes × arcs for each step
# At least this share of the flows have a decision. With fewer, as in lot sizing, cut sets tell little.
_BUILT_SHARE = 0.7


class Design(NamedTuple):
    """An arc carries at most its capacity times its decision, or just its capacity if it has none."""

    tail: Ints
    head: Ints
    decision: Ints  # a column of the state, whole and not negative; or −1
    capacity: Floats  # (outcomes, arcs)
    demand: Floats  # (outcomes, nodes) negative for a supply. Each outcome's add up to zero


def find_design(first: Stage, stage: Stage, outcomes: Floats) -> Design | None:
    """None unless the `stage` is such a network, in which some node needs an arc to be built.

    The `first` stage says which decisions are whole. It may have more columns than the other sees.
    """
    is_count = first.integer & (first.lower >= 0)
    if not is_count.any() or not stage.rows or stage.has_random(*UNSHIFTED):
        return None
    nodes = node_signs(stage.matrix)
    if nodes is None or len(nodes.rows) > _MOST_NODES:
        return None
    design = _design_of(stage, nodes, is_count, outcomes)
    return design if design is not None and _needs_building(design) else None


def _needs_building(design: Design) -> bool:
    """Does some node's demand or supply exceed what the arcs without a decision can carry?"""
    is_given = design.decision < 0
    given_in, given_out = np.zeros((2, *design.demand.shape))
    np.add.at(given_in.T, design.head[is_given], design.capacity.T[is_given])
    np.add.at(given_out.T, design.tail[is_given], design.capacity.T[is_given])
    return bool(((design.demand > given_in + ROUNDING) | (-design.demand > given_out + ROUNDING)).any())


def _design_of(stage: Stage, nodes: Nodes, is_count: Bools, outcomes: Floats) -> Design | None:
    stage = without_far_bounds(stage)
    tail, head = arc_ends(stage, nodes)

    # A flow is a column or a node's slack. Each row bounds one: entry · flow + T x lies between its sides.
    flows, entries = np.zeros(stage.rows, int), np.ones(stage.rows)
    is_bound = np.diff(stage.matrix.indptr) == 1
    firsts = stage.matrix.indptr[:-1][is_bound]
    flows[is_bound], entries[is_bound] = stage.matrix.indices[firsts], stage.matrix.data[firsts]
    flows[nodes.rows] = stage.columns + np.arange(len(nodes.rows))
    rows, decisions, terms = _technology(stage, outcomes)
    is_moved = np.isin(np.arange(stage.rows), rows)
    is_gate = is_moved & ~np.isin(np.arange(stage.rows), rows[~is_count[decisions]])
    if len(np.unique(flows[is_gate])) < _BUILT_SHARE * stage.columns:
        return None

    # From here on, each flow is two: itself, and then its negative, which runs back. Both have upper limits.
    count = len(tail)
    tail, head = np.append(tail, head), np.append(head, tail)
    data = stage.vectors_at(outcomes)
    sides = np.hstack([data["row_upper"], -data["row_lower"]]) / np.tile(np.abs(entries), 2)
    flows = np.append(flows + count * (entries < 0), flows + count * (entries > 0))
    unbounded = np.full(len(nodes.rows), np.inf)
    widest = np.tile(np.concatenate([stage.upper, unbounded, -stage.lower, unbounded]), (len(outcomes), 1))
    fixed = np.flatnonzero(~np.tile(is_moved, 2))
    np.minimum.at(widest.T, flows[fixed], sides.T[fixed])

    gates = np.flatnonzero(np.tile(is_gate, 2) & np.isfinite(sides).all(axis=0))
    gates = gates[np.unique(flows[gates], return_index=True)[1]]  # one for each flow
    unbuilt = widest.copy()
    unbuilt[:, flows[gates]] = np.minimum(widest[:, flows[gates]], sides[:, gates])
    forced = np.maximum(-unbuilt[:, count:], np.minimum(unbuilt[:, :count], 0.0))
    origins = np.hstack([forced, -forced])  # flows are counted from here

    sided = np.append(rows, rows + stage.rows)
    is_used = np.isin(sided, gates)
    built = flows[sided[is_used]]
    gains = (np.hstack([-terms, terms]) / np.tile(np.abs(entries[rows]), 2))[:, is_used]
    capacity = np.hstack([np.minimum(gains, (widest - origins)[:, built]), unbuilt - origins])
    arcs = np.append(built, np.arange(2 * count))
    is_kept = (capacity > 0).any(axis=0) & (tail != head)[arcs]
    return Design(
        tail=tail[arcs[is_kept]],
        head=head[arcs[is_kept]],
        decision=np.append(np.tile(decisions, 2)[is_used], np.full(2 * count, -1))[is_kept],
        capacity=np.ascontiguousarray(np.maximum(capacity[:, is_kept], 0.0)),
        demand=np.ascontiguousarray(origins @ scatter(tail, len(nodes.rows) + 1)),
    )


def _technology(stage: Stage, outcomes: Floats) -> tuple[Ints, Ints, Floats]:
    """The rows and the columns of T's entries, and their values: (outcomes, entries)."""
    stored, random = sparse.coo_array(stage.technology), stage.random["technology"]
    places = np.array([np.append(stored.row, random.rows), np.append(stored.col, random.columns)], int)
    (rows, columns), owners = np.unique(places, axis=1, return_inverse=True)
    parts = np.hstack([np.tile(stored.data, (len(outcomes), 1)), outcomes @ random.loadings.T])
    return rows, columns, parts @ scatter(owners, len(rows))
