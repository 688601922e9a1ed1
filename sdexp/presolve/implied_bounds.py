"""Bounds on the columns that follow from the rows, and from the costs' signs, in every outcome.

Two rules are repeated, from Achterberg, Bixby, Gu, Rothberg and Weninger's presolve (2020):

- A row bounds a column, since the row's other terms can only be so low. Every feasible point obeys this.
- A column that is no dearer when lower need never exceed the value at which all its rows hold, whatever
  the other terms are. Some optimal point obeys this.

Neither sees that flow need not go round a cycle, or be sent only to be thrown away. A third rule does.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.model.matrices import components
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.constants import NEARLY_WHOLE
from sdexp.presolve.envelope import Envelope, Ranged

_MOST_ROUNDS = 50  # a bound travels through one row in each, and may shrink for ever round a cycle
_LEAST_PROGRESS = 1e-3  # relative: the rounds end when no bound has moved by more
_HIGHEST_TOP = 1e6  # in standard units: a larger bound would only spoil a solver's rounding
_TOP_MARGIN = 1e-3  # relative: one within a solver's tolerance would leave dust in its answer
_SAFETY = 1e-9  # relative: every bound is widened by this, for its rounding


class Box(NamedTuple):
    """A lower and an upper bound for each column of an envelope."""

    lower: Floats
    upper: Floats

    def negated(self) -> Box:
        """The box of the columns' negatives."""
        return Box(-self.upper, -self.lower)


class Inequalities(NamedTuple):
    """Each finite side of an envelope's rows as Σ entry · column ≤ side. A lower side is negated."""

    origins: Ints  # (inequalities,) each one's row
    signs: Floats  # (inequalities,) −1 where it was negated
    sides: Ranged
    owners: Ints  # (entries,) each entry's inequality
    columns: Ints
    entries: Ranged

    @classmethod
    def of(cls, model: Envelope) -> Inequalities:
        """The upper sides come first."""
        has_upper = np.isfinite(model.row_upper.mean)
        has_lower = np.isfinite(model.row_lower.mean)
        in_upper = has_upper[model.entry_rows]
        in_lower = has_lower[model.entry_rows]
        upper_number = np.cumsum(has_upper) - 1
        lower_number = has_upper.sum() + np.cumsum(has_lower) - 1
        return cls(
            origins=np.append(np.flatnonzero(has_upper), np.flatnonzero(has_lower)),
            signs=np.append(np.ones(has_upper.sum()), -np.ones(has_lower.sum())),
            sides=_joined(model.row_upper.take(has_upper), model.row_lower.take(has_lower).negated()),
            owners=np.append(
                upper_number[model.entry_rows[in_upper]], lower_number[model.entry_rows[in_lower]]
            ),
            columns=np.append(model.entry_columns[in_upper], model.entry_columns[in_lower]),
            entries=_joined(model.entries.take(in_upper), model.entries.take(in_lower).negated()),
        )

    def mirrored(self) -> Inequalities:
        """The same inequalities, on the columns' negatives."""
        return self._replace(entries=self.entries.negated())

    def highest_terms(self, box: Box) -> Floats:
        """The most that each entry times its column can be."""
        products = []
        for entry in (self.entries.low, self.entries.high):
            for bound in (box.lower[self.columns], box.upper[self.columns]):
                products.append(entry * np.where(entry == 0, 0.0, bound))
        return np.max(products, axis=0)

    def totals(self, terms: Floats) -> Floats:
        """Each inequality's sum of its entries' `terms`."""
        return np.bincount(self.owners, terms, len(self.origins))

    def other_terms(self, terms: Floats) -> Floats:
        """For each entry, the sum of the other terms of its inequality. Terms may be +inf.

        The largest term is summed apart: taking it out of the total again would round the rest away.
        """
        order = np.lexsort((np.abs(terms), self.owners))
        is_largest = np.zeros(len(terms), bool)
        is_largest[order[np.diff(self.owners[order], append=-1) != 0]] = True
        largest = self.totals(np.where(is_largest, terms, 0.0))[self.owners]
        smaller = self.totals(np.where(is_largest, 0.0, terms))[self.owners]
        return np.where(is_largest, smaller, largest + (smaller - np.where(np.isinf(terms), 0.0, terms)))


def _joined(head: Ranged, tail: Ranged) -> Ranged:
    return Ranged(*(np.append(*pair) for pair in zip(head, tail, strict=True)))


def implied_bounds(model: Envelope, rows: Inequalities, movable: Bools) -> Box:
    """A box that holds an optimal point. Only the `movable` columns are bounded by their costs' signs."""
    box = _propagated(model, rows, movable, Box(model.lower.low, model.upper.high))
    return _propagated(model, rows, movable, _with_flows_bounded(model, rows, movable, box))


def with_implied_tops(program: Program) -> Program:
    """With the same optimum, and an upper bound wherever a column that had none gets one.

    A MILP solver's flow covers need such bounds, and HiGHS finds none that follow from the costs.
    """
    entries = sparse.coo_array(sparse.csr_array(program.matrix))
    vectors = {key: getattr(program, key) for key in ("row_lower", "row_upper", "lower", "upper", "cost")}
    numbers = vectors | {"entries": entries.data}
    certain = {key: Ranged(each, each, each, np.zeros(len(each))) for key, each in numbers.items()}
    model = Envelope(
        entries.row, entries.col, integer=program.is_integer, first_rows=0, first_columns=0, **certain
    )
    tops = implied_bounds(model, Inequalities.of(model), np.ones(program.columns, bool)).upper
    # Some versions of HiGHS miss the optimum where an integer column's bound is a fraction.
    tops = np.where(program.is_integer, np.floor(tops + NEARLY_WHOLE), tops + _TOP_MARGIN * np.abs(tops))
    return replace(
        program, upper=np.where(np.isinf(program.upper) & (tops < _HIGHEST_TOP), tops, program.upper)
    )


def _propagated(model: Envelope, rows: Inequalities, movable: Bools, box: Box) -> Box:
    mirrored = rows.mirrored()
    may_fall = movable & (model.cost.low >= 0)
    may_rise = movable & (model.cost.high <= 0)
    for _ in range(_MOST_ROUNDS):
        before = box
        box = _lower_the_tops(rows, box, model.lower.high, may_fall, model.integer)
        box = _lower_the_tops(mirrored, box.negated(), -model.upper.low, may_rise, model.integer).negated()
        if np.allclose(box, before, rtol=_LEAST_PROGRESS, atol=0.0):
            break
    return box


def _with_flows_bounded(model: Envelope, rows: Inequalities, movable: Bools, box: Box) -> Box:
    """In a network whose arcs earn nothing, no arc need carry more than all the nodes' balances together.

    The *arcs* are the second stage's continuous columns that are no cheaper when higher. The *nodes* are the
    rows that lowering an arc could break. Any flow lies above a mixture of vertices, which keeps the other
    rows and costs no more. If each arc has at most two entries of ±1 at nodes, that bound holds for a vertex.
    """
    floors = np.maximum(model.lower.high, box.lower)
    is_arc = movable & ~model.integer & np.isfinite(box.lower) & (model.cost.low >= 0)
    is_arc[: model.first_columns] = False
    is_node = np.zeros(model.rows, bool)
    is_node[rows.origins[rows.owners[is_arc[rows.columns] & (rows.entries.low < 0)]]] = True
    meets = is_arc[model.entry_columns] & is_node[model.entry_rows]
    nodes = model.entry_rows[meets]
    arcs = model.entry_columns[meets]
    size = model.rows + model.columns
    networks = components(size, nodes, model.rows + arcs)

    # Each node's balance is the most by which its sides can lie off its level with every arc at its floor.
    at_floors = Box(box.lower, np.where(is_arc, floors, box.upper))
    above = rows.totals(rows.highest_terms(at_floors)) - rows.sides.low
    below = rows.totals(rows.mirrored().highest_terms(at_floors)) + rows.sides.high
    balances = np.zeros(model.rows)
    np.maximum.at(balances, rows.origins, np.maximum(above, below))

    entries = model.entries.take(meets)
    is_odd = (entries.low != entries.high) | (np.abs(entries.low) != 1) | (np.bincount(arcs)[arcs] > 2)
    balances[nodes[is_odd]] = np.inf
    totals = np.bincount(networks[: model.rows], np.where(is_node, balances, 0.0), size)
    most = np.where(is_arc, floors, np.inf) + (1 + _SAFETY) * totals[networks[model.rows :]]
    return Box(box.lower, np.minimum(box.upper, most))


def _lower_the_tops(rows: Inequalities, box: Box, floors: Floats, may_fall: Bools, integer: Bools) -> Box:
    """Apply both rules to the upper bounds. `floors` are the highest that the lower bounds ever are."""
    needed = np.maximum(_most_needed(rows, box), np.maximum(floors, box.lower))
    needed = np.where(integer, np.ceil(needed), needed)
    upper = np.minimum(_most_allowed(rows, box), np.where(may_fall & (needed > -np.inf), needed, np.inf))
    upper = np.minimum(box.upper, upper + _SAFETY * np.abs(upper))
    return Box(box.lower, np.maximum(upper, box.lower))  # they cross only if the problem is infeasible


def _most_allowed(rows: Inequalities, box: Box) -> Floats:
    """By the inequalities in which a column's entry is always positive."""
    others_lowest = -rows.other_terms(rows.mirrored().highest_terms(box))
    room = rows.sides.high[rows.owners] - others_lowest
    bounding = rows.entries.low > 0
    entry = np.where(room > 0, rows.entries.low, rows.entries.high)
    allowed = np.full(len(box.upper), np.inf)
    np.minimum.at(allowed, rows.columns[bounding], room[bounding] / entry[bounding])
    return allowed


def _most_needed(rows: Inequalities, box: Box) -> Floats:
    """By the inequalities in which a column's entry can be negative: those that lowering it could break."""
    excess = rows.other_terms(rows.highest_terms(box)) - rows.sides.low[rows.owners]
    always = rows.entries.high < 0
    sometimes = (rows.entries.low < 0) & ~always
    entry = np.where(excess > 0, rows.entries.high, rows.entries.low)
    needed = np.full(len(box.upper), -np.inf)
    np.maximum.at(needed, rows.columns[always], excess[always] / -entry[always])
    needed[rows.columns[sometimes]] = np.inf  # the entry may be next to zero, and then no value is enough
    return needed
