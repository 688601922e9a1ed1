"""The arrays that the period's kernels share.

The LP is: minimise cost·v such that A v = 0 and lower ≤ v ≤ upper. Its *variables* are the period's columns,
then θ for the cost-to-go, and then a slack for each row. Its rows are the period's own, and then a few
*slots*, each of which holds one cut or is empty. At most one more cut than there are states can bind, so the
LP stays small however many cuts there are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.model.types import Bools, Floats, Ints

# The places in `Sheet.counts`.
SOLVES = 0  # of an LP, which is also the clock of the slots' use
SCANNED = 1  # cuts, in search of a violated one
SWAPS = 2  # of a cut into a slot
FUTURE = 3  # whose cuts the slots hold
IS_PRICED = 4  # whether the reduced costs are those of the true costs
STOP = 5  # set from another thread, to end the batch
COUNTS = 6

LANES = 4  # states that a scan of the cuts takes at once
BLOCK = 256  # cuts whose heights it holds at once


def padded(rows: Floats) -> Floats:
    """With columns of zeros up to a multiple of LANES."""
    wide = np.zeros((len(rows), -(-rows.shape[1] // LANES) * LANES))
    wide[:, : rows.shape[1]] = rows
    return wide


class CutTable(NamedTuple):
    """Cuts in groups. Group 2 f has the feasibility cuts of future f, and group 2 f + 1 its optimality cuts.

    The former say that offset + slope·state ≤ 0, and the latter that it is at most θ.
    """

    first: Ints  # (groups + 1,) cut of each group
    offsets: Floats
    slopes: Floats  # (states, cuts), with rows of zeros up to a multiple of LANES
    serials: Ints  # which name the cuts for good, and ascend within a group
    floors: Floats  # (futures,) of θ

    @classmethod
    def of(cls, groups: Ints, offsets: Floats, slopes: Floats, serials: Ints, floors: Floats) -> CutTable:
        """From cuts in the order of their groups, with `slopes` as (cuts, states)."""
        across = np.ascontiguousarray(padded(slopes).T)
        return cls(np.searchsorted(groups, np.arange(2 * len(floors) + 1)), offsets, across, serials, floors)


class Starts(NamedTuple):
    """For each future, where a solve begins."""

    basics: Ints  # (futures, rows) variables; or −1 throughout, if there is no basis yet
    serials: Ints  # (futures, slots) of the cuts in the slots, or −1


class Layout(NamedTuple):
    """What no solve changes."""

    # The first scenario's costs, and the bounds of all variables up to the slots' slacks.
    cost: Floats
    lower: Floats
    upper: Floats
    # What differs between the scenarios.
    places: Ints  # in `Sheet.numbers`
    table: Floats  # (scenarios, places)
    owners: Ints  # for each of the period's own places, the variable of its column or of its row
    future: Ints  # (scenarios,)
    varying_columns: Ints  # those with an entry that differs
    has_random_costs: bool
    # The columns' parts.
    entering: Ints
    leaving: Ints
    theta: int  # which is also the number of the period's columns
    reach: Floats  # (columns,) the largest entry of each
    # For each slot, where its entries are: one for each state, and then θ's.
    slot_by_column: Ints
    slot_by_row: Ints
    far: float  # bounds beyond this have been dropped


class Sheet(NamedTuple):
    """The LP as it stands, and its solution. The simplex method's own records hold the same arrays."""

    numbers: Floats  # the next five are views of it
    cost: Floats
    lower: Floats
    upper: Floats
    column_value: Floats
    row_value: Floats
    row_start: Ints
    row_column: Ints
    value: Floats
    reduced: Floats
    basic: Ints  # (rows,)
    position: Ints  # (variables,) or −1 if it is nonbasic
    slot_cut: Ints  # (slots,) its place in the `CutTable`, or −1
    slot_used: Ints  # (slots,) when it last bound
    counts: Ints
    # Room to work in.
    wanted: Ints  # (rows,) a basis
    point: Floats  # the state that leaves, with zeros up to a multiple of LANES
    heights: Floats  # (BLOCK,)
    branches: Floats  # (depth, 5) of a search tree
    incumbent: Floats  # (columns,)


class Request(NamedTuple):
    """LPs to solve: each is a scenario at a state."""

    states: Floats  # (LPs, entering columns)
    scenarios: Ints  # (LPs,)
    ties: Floats  # (leaving columns,) small costs, by which a policy chooses among equally good states
    integer: Ints  # the columns that must be whole
    # If not empty, the entering columns are free within these bounds, and `states` are their prices instead.
    box: Floats  # (2, entering columns)
    in_full: bool  # whether to answer with every column and every dual
    with_multipliers: bool
    sites: Floats  # (LPs, a few): LPs that lie near each other there have nearly the same solution

    def part(self, own: slice | Ints | Bools) -> Request:
        """Some of its LPs, in that order."""
        return self._replace(states=self.states[own], scenarios=self.scenarios[own], sites=self.sites[own])


class Answers(NamedTuple):
    """One row for each LP."""

    values: Floats  # with the cost-to-go: inf if infeasible, −inf if unbounded, and NaN if unsolved
    thetas: Floats  # the cost-to-go; of an infeasible LP, a violation, which is 0 if no ray proves any
    slopes: Floats  # of the value or the violation, in the state; in a box, the entering columns' values
    leaving: Floats
    columns: Floats  # (LPs, columns), or (LPs, 0)
    duals: Floats  # (LPs, rows), or (LPs, 0)
    # The reduced cost or dual of each of the period's `lines`, also of a ray.
    multipliers: Floats  # (LPs, lines), or (LPs, 0)


class Batch(NamedTuple):
    """What the solves of a request give back."""

    answers: Answers
    ends: Starts  # −1 for a future that it has not met
    used: Bools  # (cuts,) whether each bound in some solution
    effort: float  # a measure of work that no machine changes: about a nanosecond to the unit
