"""An extensive form without its repeats.

A second stage may fall into independent *blocks*, such as the days of a roster. A block sees only a few of
the random numbers, so many outcomes give it the same data. One copy then serves them all, at their summed
cost.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.model.matrices import components
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.model.types import Floats, Ints


def without_repeats(problem: Problem, outcomes: Floats, program: Program) -> tuple[Program, Ints]:
    """`program` is the extensive form over `outcomes`. Also returns which of its columns are left."""
    row_blocks, column_blocks = independent_blocks(problem)
    twins = _first_twins(problem, outcomes, row_blocks, column_blocks)  # (outcomes, blocks)
    is_first = twins == np.arange(len(outcomes))[:, None]
    if is_first.all():
        return program, np.arange(len(program.cost))

    first = problem.first
    width = problem.second.columns
    rows = np.flatnonzero(np.append(np.ones(first.rows, bool), is_first[:, row_blocks]))
    columns = np.flatnonzero(np.append(np.ones(first.columns, bool), is_first[:, column_blocks]))
    copies = first.columns + width * twins[:, column_blocks] + np.arange(width)
    cost = np.bincount(np.append(np.arange(first.columns), copies), program.cost, len(program.cost))
    return replace(program.part(rows, columns), cost=cost[columns], quadratic=program.quadratic), columns


def independent_blocks(problem: Problem) -> tuple[Ints, Ints]:
    """The block of each second-stage row, and of each column."""
    stage = problem.second
    stored = sparse.coo_array(stage.matrix)
    random = problem.random["matrix"]
    rows = np.append(stored.row, random.rows)
    columns = stage.rows + np.append(stored.col, random.columns)
    size = stage.rows + stage.columns
    blocks = components(size, rows, columns)
    return blocks[: stage.rows], blocks[stage.rows :]


def _first_twins(problem: Problem, outcomes: Floats, row_blocks: Ints, column_blocks: Ints) -> Ints:
    """For each outcome and block, the first outcome that gives the block the same data."""
    entry_blocks = np.array(
        [row_blocks[row] if row >= 0 else column_blocks[column] for _, row, column in problem.entries], int
    )
    blocks = max(row_blocks.max(initial=0), column_blocks.max()) + 1
    twins = np.zeros((len(outcomes), blocks), int)
    for block in np.unique(entry_blocks):
        numbers = problem.loadings[np.flatnonzero(entry_blocks == block)] @ outcomes.T
        _, firsts, kinds = np.unique(numbers.T, axis=0, return_index=True, return_inverse=True)
        twins[:, block] = firsts[kinds.ravel()]
    return twins
