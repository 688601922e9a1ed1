"""Integer recourse whose solutions are few enough to list, block by block.

A block qualifies if each of its continuous columns is a *slack*: it lies in one row, costs something, and
so is used only as far as that row needs it. What is left to choose is a point of the integer columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.model.problem import Problem
from sdexp.model.types import Floats, Ints
from sdexp.presolve.envelope import Envelope, envelope
from sdexp.presolve.implied_bounds import Box, Inequalities, implied_bounds
from sdexp.presolve.repeats import independent_blocks

_MOST_BLOCKS = 200
_MOST_POINTS = 4096  # of one block, or of its first few columns
_MOST_LISTED = 3_000_000  # points, in all blocks and scenarios
_MOST_TENDERS = 5  # rows of one block that see the decision: the search grows exponentially with them
_ROUNDING = 1e-9  # relative: a point is listed if it breaks no row by more


class Side(NamedTuple):
    """One side of a row, as sign · (W y) − tender · x ≤ sign · its bound."""

    row: int
    sign: float  # −1 for a lower side
    tender: Floats  # (first-stage columns,) at the mean outcome. Any other outcome only scales it
    least: float  # of the tender, at any decision that has recourse
    slack: int  # the column that relieves it, or −1


class Block(NamedTuple):
    """Rows and columns are numbered as in the second stage."""

    columns: Ints
    points: Floats  # (points, columns), with the slacks at their lower bounds
    sides: list[Side]


def listed_blocks(problem: Problem, scenarios: int) -> list[Block] | None:
    """For every outcome and decision, some optimal recourse is among the points. None if they are many."""
    row_blocks, column_blocks = independent_blocks(problem)
    labels = np.union1d(row_blocks, column_blocks)
    if problem.quadratic is not None or problem.limits or len(labels) > _MOST_BLOCKS:
        return None
    model = envelope(problem)
    is_slack = (np.bincount(model.entry_columns, minlength=model.columns) <= 1) & (model.cost.low >= 0)
    is_slack &= np.isfinite(model.lower.mean) & (model.lower.std == 0)
    if not (model.integer | is_slack)[model.first_columns :].all():
        return None
    rows = Inequalities.of(model)
    box = implied_bounds(model, rows, np.arange(model.columns) >= model.first_columns)
    if (sides := _sides(model, rows, box)) is None:
        return None
    blocks = []
    for label in labels:
        own = [side for side in sides if row_blocks[side.row] == label]
        columns = np.flatnonzero(column_blocks == label)
        is_narrow = sum(side.tender.any() for side in own) <= _MOST_TENDERS
        points = _points(model, rows, box, model.first_columns + columns) if is_narrow else None
        if points is None:
            return None
        blocks.append(Block(columns, points, own))
    return blocks if scenarios * sum(len(block.points) for block in blocks) <= _MOST_LISTED else None


def _sides(model: Envelope, rows: Inequalities, box: Box) -> list[Side] | None:
    """Those of the second stage. None if a tender turns with the outcome, or a slack has no clear price."""
    first = model.first_columns
    sides = []
    for number in np.flatnonzero(rows.origins >= model.first_rows):
        columns, entries = rows.columns[rows.owners == number], rows.entries.take(rows.owners == number)
        seen = entries.take(columns < first)
        turns = seen.std.any() and (len(seen.std) > 1 or (seen.low * seen.high < 0).any())
        relieves = (columns >= first) & ~model.integer[columns] & (entries.low < 0)
        if turns or relieves.sum() > 1 or (entries.high[relieves] >= 0).any():
            return None
        tender = np.zeros(first)
        tender[columns[columns < first]] = -seen.mean
        least = float(
            tender @ np.where(tender > 0, box.lower[:first], np.where(tender < 0, box.upper[:first], 0.0))
        )
        slack = int((columns[relieves] - first).max(initial=-1))
        if slack >= 0 and least == -np.inf:  # then there is no end to what the slack may cost
            return None
        sides.append(Side(rows.origins[number] - model.first_rows, rows.signs[number], tender, least, slack))
    return sides


def _points(model: Envelope, rows: Inequalities, box: Box, columns: Ints) -> Floats | None:
    """One column after another takes each of its values, and points go that no outcome could allow."""
    is_integer = model.integer[columns]
    least = np.where(is_integer, np.ceil(box.lower[columns] - _ROUNDING), model.lower.mean[columns])
    counts = np.where(is_integer, np.floor(box.upper[columns] + _ROUNDING) - least + 1, 1)
    if not (counts <= _MOST_POINTS).all():
        return None
    lowest = -rows.mirrored().highest_terms(box)
    is_own = np.isin(rows.columns, columns)
    owners = np.unique(rows.owners[is_own])
    is_open = np.ones(len(lowest), bool)  # the terms that have no value yet
    room = rows.sides.high + _ROUNDING * (1 + np.abs(rows.sides.high))
    points, levels = least[None], np.zeros((1, len(owners)))
    for at in np.flatnonzero(is_integer):
        values = least[at] + np.arange(counts[at])
        its = np.flatnonzero(rows.columns == columns[at])
        is_open[its] = False
        terms = np.zeros((len(values), len(owners)))
        ends = [np.outer(values, end[its]) for end in (rows.entries.low, rows.entries.high)]
        terms[:, np.searchsorted(owners, rows.owners[its])] = np.minimum(*ends)
        if len(points) * len(values) > _MOST_POINTS * 16:
            return None
        levels = levels[:, None] + terms
        left = (room - rows.totals(np.where(is_open, lowest, 0.0)))[owners]
        old, new = np.nonzero((levels - _ROUNDING * np.abs(levels) <= left).all(axis=2))
        if not 0 < len(old) <= _MOST_POINTS:
            return None
        points, levels = points[old], levels[old, new]
        points[:, at] = values[new]
    return points
