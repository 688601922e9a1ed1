"""The cuts' slopes, as differences from one cut of each group.

Taking the same slope from all cuts of a group, and adding it to the cost, changes neither the minimiser nor
the multipliers. A scenario's cuts at nearby points often differ in only a few of the tenders, and then the
passes over the cuts, and Newton's matrix, cost next to nothing for them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Floats, Ints

_SAME_SLOPE = 1e-12  # a smaller difference is the duals' rounding
_STEEPEST_BASE = 1e3  # the differences from a steeper cut would lose digits, so its group keeps its slopes
_TENDERS_PER_ENTRY = 6  # a row with more entries than one for so many tenders is faster when dense


class _Rows(NamedTuple):
    """Each cut's difference is a row of `dense`, or else a list of entries."""

    place: Ints  # (cuts,) its row of `dense`, or −1
    dense: Floats  # (cuts, tenders) of which only the first rows are used
    entry_start: Ints  # (cuts + 1,)
    entry_tender: Ints
    entry_value: Floats


@kernel
def _take_differences(slopes: Floats, bases: Floats, groups: Ints, most: int, rows: _Rows) -> int:
    """Fill `rows`, listing differences of up to `most` entries. Return how many are dense."""
    dense = 0
    end = 0
    for cut in range(len(slopes)):
        slope = slopes[cut]
        base = bases[groups[cut]]
        row = rows.dense[dense]
        count = 0
        for k in range(len(row)):
            row[k] = slope[k] - base[k]
            count += not abs(row[k]) <= _SAME_SLOPE
        rows.place[cut] = dense if count > most else -1
        dense += count > most
        for k in range(len(row) if 0 < count <= most else 0):
            if not abs(row[k]) <= _SAME_SLOPE:
                rows.entry_tender[end] = k
                rows.entry_value[end] = row[k]
                end += 1
        rows.entry_start[cut + 1] = end
    return dense


@kernel
def _sum_squares(
    rows: _Rows,
    starts: Ints,  # (groups + 1,) where each group's cuts begin
    weights: Floats,  # (cuts,) positive; only the first so many are read
    most: int,  # entries of a row whose square is taken here
    square: Floats,  # (tenders, tenders) gains the squares of those rows
    root: Floats,  # (cuts, tenders) receives the other rows
    mean: Floats,  # (tenders,) zero: the group's so far
    used: Ints,  # (tenders,) room for the tenders in which its listed cuts have entries
    user: Ints,  # (tenders,) −1: the last group that has used each
) -> int:
    """Find rows whose squares add up to Σ weight (slope − its group's weighted mean)². Count those in `root`.

    Welford's recurrence needs one row fewer than the group has cuts, and subtracts no large numbers. It
    takes the listed cuts first, so that the mean stays sparse for as long as it can.
    """
    count = 0
    for group in range(len(starts) - 1):
        total = 0.0
        size = 0
        for is_dense in (False, True):
            for cut in range(starts[group], starts[group + 1]):
                if (rows.place[cut] >= 0) != is_dense:
                    continue
                share = weights[cut] / (total + weights[cut])
                scale = np.sqrt(share * total)
                total += weights[cut]
                row = root[count]
                if is_dense or size + rows.entry_start[cut + 1] - rows.entry_start[cut] > most:
                    size = len(mean)
                if is_dense:
                    slope = rows.dense[rows.place[cut]]
                    for k in range(size):
                        row[k] = slope[k] - mean[k]
                elif size > most:
                    for k in range(size):
                        row[k] = -mean[k]
                else:
                    for i in range(size):
                        row[used[i]] = -mean[used[i]]
                for entry in range(rows.entry_start[cut], rows.entry_start[cut + 1]):
                    k = rows.entry_tender[entry]
                    if size <= most and user[k] != group:
                        user[k] = group
                        used[size] = k
                        size += 1
                        row[k] = 0.0
                    row[k] += rows.entry_value[entry]
                if size > most:
                    for k in range(size):
                        mean[k] += share * row[k]
                        row[k] *= scale
                    count += scale > 0
                    continue
                for i in range(size):
                    k = used[i]
                    mean[k] += share * row[k]
                    weighted = scale * scale * row[k]
                    for j in range(size):
                        square[k, used[j]] += weighted * row[used[j]]
        for i in range(size):
            mean[i if size > most else used[i]] = 0.0
    return count


class Differences:
    """Each cut's slope, less the `bases` of its group: that of its cut numbered `highest`.

    Unless `may_list`, every difference but zero is dense, and `squares` gives only a root.
    """

    def __init__(self, slopes: Floats, groups: Ints, highest: Ints, may_list: bool) -> None:
        cuts, tenders = slopes.shape
        self.bases: Floats = slopes[highest]
        self.bases[np.einsum("ij,ij->i", self.bases, self.bases) > _STEEPEST_BASE**2] = 0.0
        self._most = most = tenders // _TENDERS_PER_ENTRY if may_list else 0
        self._rows = rows = _Rows(
            place=np.empty(cuts, np.int64),
            dense=np.empty(slopes.shape),
            entry_start=np.zeros(cuts + 1, np.int64),
            entry_tender=np.empty(cuts * most, np.int64),
            entry_value=np.empty(cuts * most),
        )
        self._dense = rows.dense[: _take_differences(slopes, self.bases, groups, most, rows)]
        self._dense_cuts = np.flatnonzero(rows.place >= 0)
        self._cuts = np.repeat(np.arange(cuts), np.diff(rows.entry_start))  # of the entries
        self._tenders = rows.entry_tender[: len(self._cuts)]
        self._values = rows.entry_value[: len(self._cuts)]
        self._root = np.empty(slopes.shape)  # room, which each iteration overwrites

    def times(self, tender: Floats) -> Floats:
        """Each cut's difference, times a point."""
        listed = np.bincount(self._cuts, self._values * tender[self._tenders], len(self._root))
        products = listed.astype(float, copy=False)  # with no entries, they are integers
        products[self._dense_cuts] = self._dense @ tender
        return products

    def combined(self, by_cut: Floats) -> Floats:
        """The sum of the differences, with these weights."""
        listed = np.bincount(self._tenders, self._values * by_cut[self._cuts], self.bases.shape[1])
        return listed + by_cut[self._dense_cuts] @ self._dense

    def squares(self, starts: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """R and S, with RᵀR + S = Σ weight (slope − mean)(slope − mean)ᵀ, for weighted group means."""
        tenders = self.bases.shape[1]
        square = np.zeros((tenders, tenders) if self._most else (1, 1))
        room = np.zeros(tenders), np.empty(tenders, np.int64), np.full(tenders, -1)
        return self._root[
            : _sum_squares(self._rows, starts, weights, self._most, square, self._root, *room)
        ], square
