"""The arrays of lifting. They stand apart, since an edit to what a kernel imports compiles it again."""

from __future__ import annotations

from typing import NamedTuple

from sdexp.model.types import Bools, Floats, Ints


class Limits(NamedTuple):
    """Some optimum has column − its lower bound ≤ max(0, base + factor · the row's shift), at any x."""

    start: Ints  # (columns + 1,) where each column's limits begin
    row: Ints
    base: Floats
    factor: Floats
    needs_cost: Bools  # it holds only in the outcomes in which the column's cost is not negative


class Gates(NamedTuple):
    """Each is Σ entry · (column − its lower bound) ≤ room + sign · the row's shift. None shares a column."""

    row: Ints
    sign: Floats  # −1 where the row has a lower side, and was negated
    room: Floats
    switch: Ints  # a column of the state
    start: Ints  # (gates + 1,) where each gate's columns and entries begin
    column: Ints
    entry: Floats
    width: Floats  # (second-stage columns,) from the lower bound to the upper; inf if that is far
    limits: Limits


class Columns(NamedTuple):
    """The second stage's matrix in compressed columns, and its costs."""

    start: Ints
    row: Ints
    entry: Floats
    cost: Floats  # the random ones are rewritten for each outcome
    random: Ints  # which those are


class Items(NamedTuple):
    """Room for one gate's knapsack."""

    price: Floats  # the gate's multiplier at which the column's reduced cost is zero
    size: Floats  # its entry times the most that it can be
