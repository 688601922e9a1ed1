"""The natural size of each row and column: units in which a model's numbers are all near 1.

They do not depend on the units that the model was written in, so they undo a row in grams among rows in
tonnes. Their logarithms are fitted to two kinds of evidence: a matrix entry links its row's size to its
column's, and a side or bound that is surely a real quantity gives a size outright. The fit is in least
absolute deviations, so that a stray coefficient does not drag its neighbours along.

An integer column has the size 1. Its entries may be a big M, and so may a capacity or a bound, so those
count only in a part of the model that has nothing else.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from sdexp.model.matrices import components
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.envelope import Envelope, Ranged

_MOST_SIZE_PER_STD = 1e3  # a random capacity far larger than its spread may hold a big M
_CAPACITY_QUANTILE = 0.25  # a low one, for the same reason
_REWEIGHTINGS = 4  # rounds of weighted least squares, which approach least absolute deviations
_FIT_TOLERANCE = 1e-6
_MOST_FIT_ITERATIONS = 1000
_WIDEST_EXPONENT = 200  # of two: further out, products of sizes could overflow


class Sizes(NamedTuple):
    """Of an envelope's rows and columns. They are powers of two, so scaling by them rounds nothing."""

    rows: Floats
    columns: Floats


class _Evidence(NamedTuple):
    """Base-2 logarithms of sizes, for some nodes. The nodes are the rows, and then the columns."""

    nodes: Ints
    logs: Floats


def natural_sizes(model: Envelope) -> Sizes:
    """Fit the sizes, and then shift each part that has no real quantity to its capacities or its costs."""
    continuous = ~model.integer[model.entry_columns]
    tails = model.entry_rows[continuous]
    heads = model.rows + model.entry_columns[continuous]
    entry_logs = np.log2(model.entries.size[continuous])  # the row's logarithm less the column's, ideally
    real = _real_quantities(model)

    groups = _tied_nodes(model, tails, heads, entry_logs)
    logs = _fit(groups[tails], groups[heads], entry_logs, _Evidence(groups[real.nodes], real.logs))
    logs = np.append(logs, np.zeros(len(groups) - len(logs)))[groups]

    parts = components(len(logs), tails, heads)
    settled = np.isin(parts, parts[real.nodes])
    settled[model.rows :] |= model.integer
    _settle(logs, settled, parts, _capacities(model), _CAPACITY_QUANTILE)
    _settle(logs, settled, parts, _affordable_amounts(model, logs, settled), 0.5)

    sizes = 2.0 ** np.clip(logs.round(), -_WIDEST_EXPONENT, _WIDEST_EXPONENT)
    return Sizes(sizes[: model.rows], np.where(model.integer, 1.0, sizes[model.rows :]))


def _tied_nodes(model: Envelope, tails: Ints, heads: Ints, entry_logs: Floats) -> Ints:
    """Number the nodes so that those which must have one size share a number.

    Where W's rows hold only ±1 it may be a network, which its engine knows by those entries. Rows with one
    entry are bounds to it, and may hold anything.
    """
    in_recourse = (tails >= model.first_rows) & (heads >= model.rows + model.first_columns)
    lengths = np.bincount(tails[in_recourse], minlength=model.rows)
    binding = in_recourse & (lengths[tails] > 1)
    if entry_logs[binding].any():
        return np.arange(model.rows + model.columns)
    return components(model.rows + model.columns, tails[binding], heads[binding])


def _evidence(nodes: Ints, sizes: Floats) -> _Evidence:
    telling = np.isfinite(sizes) & (sizes > 0)
    return _Evidence(nodes[telling], np.log2(sizes[telling]))


def _real_size(lower: Ranged) -> Floats:
    """A lower bound is a real quantity if it is above zero or random; otherwise this is 0."""
    size = np.where(lower.mean > 0, lower.size, np.minimum(lower.size, _MOST_SIZE_PER_STD * lower.std))
    return np.where(np.isfinite(lower.mean), size, 0.0)


def _real_quantities(model: Envelope) -> _Evidence:
    """Sides and bounds that keep a row or a column away from zero, or that are random."""
    rows = np.maximum(_real_size(model.row_lower), _real_size(model.row_upper.negated()))
    columns = np.maximum(_real_size(model.lower), _real_size(model.upper.negated()))

    # A row of integer columns alone must tell one step of the least of them from none.
    is_integer = model.integer[model.entry_columns]
    steps = np.full(model.rows, np.inf)
    np.minimum.at(steps, model.entry_rows[is_integer], model.entries.size[is_integer])
    steps[model.entry_rows[~is_integer]] = np.inf
    rows = np.where(np.isfinite(steps), steps, rows)

    sizes = np.append(rows, np.where(model.integer, 0.0, columns))
    return _evidence(np.arange(len(sizes)), sizes)


def _capacities(model: Envelope) -> _Evidence:
    """Every side, every bound, and every entry of an integer column."""
    rows = np.arange(model.rows)
    columns = model.rows + np.arange(model.columns)
    is_integer = model.integer[model.entry_columns]
    nodes = [rows, rows, columns, columns, model.entry_rows[is_integer]]
    ends = [model.row_lower, model.row_upper, model.lower, model.upper, model.entries.take(is_integer)]
    return _evidence(np.concatenate(nodes), np.concatenate([end.size for end in ends]))


def _affordable_amounts(model: Envelope, logs: Floats, settled: Bools) -> _Evidence:
    """How much of each column costs as much as a typical one among those whose size is settled."""
    costs = _evidence(model.rows + np.arange(model.columns), model.cost.size)
    known = settled[costs.nodes]
    typical = np.median(costs.logs[known] + logs[costs.nodes[known]]) if known.any() else 0.0
    return _Evidence(costs.nodes, typical - costs.logs)


def _settle(logs: Floats, settled: Bools, parts: Ints, evidence: _Evidence, quantile: float) -> None:
    """Shift each unsettled part that has some evidence to a quantile of it. Both arrays change in place."""
    open_nodes = ~settled[evidence.nodes]
    owners = parts[evidence.nodes[open_nodes]]
    shifts = (evidence.logs - logs[evidence.nodes])[open_nodes]
    order = np.lexsort((shifts, owners))
    found, starts, counts = np.unique(owners[order], return_index=True, return_counts=True)
    shift_of_part = np.zeros(len(parts))
    shift_of_part[found] = shifts[order[starts + (quantile * (counts - 1)).astype(int)]]
    logs += shift_of_part[parts]
    settled |= np.isin(parts, found)


def _fit(tails: Ints, heads: Ints, differences: Floats, real: _Evidence) -> Floats:
    """Logarithms with tail − head near each difference, and near the evidence. Later nodes have neither."""
    count = np.concatenate([tails, heads, real.nodes]).max(initial=-1) + 1
    if not count:
        return np.zeros(0)

    def picking(nodes: Ints) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), (len(nodes), count))

    apart = tails != heads
    equations = sparse.vstack([picking(tails[apart]) - picking(heads[apart]), picking(real.nodes)], "csr")
    targets = np.append(differences[apart], real.logs)
    logs = np.zeros(count)
    weights = np.ones(len(targets))
    for _ in range(_REWEIGHTINGS):
        weighted = sparse.csr_array(equations.T * weights)
        normal = weighted @ equations
        diagonal = normal.diagonal()
        jacobi = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, 1.0))
        logs, _ = cg(
            normal,
            weighted @ targets,
            logs,
            rtol=0.0,
            atol=_FIT_TOLERANCE,
            maxiter=_MOST_FIT_ITERATIONS,
            M=jacobi,
        )
        weights = 1 / np.maximum(np.abs(equations @ logs - targets), 1.0)  # within a factor of two is exact
    return logs
