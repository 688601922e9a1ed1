"""MILP answers that survive the rounding of their integers.

HiGHS takes a value within its tolerance of a whole number for that number. Times a large coefficient, the
difference can buy something for nothing: a *leak*. Branching on the column that leaks removes it, since a
column that is held by its bounds has no tolerance.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.engines.highs import Answer, Model, SolverStatus
from sdexp.model.extensive import Program
from sdexp.model.types import Bools, Floats

_HARMLESS = 1e-7  # a leak this small beside its row's other coefficients is within every check's tolerance
_MOST_BRANCHINGS = 32  # then the answer goes on as it is, with a valid bound, for the final check to judge


def leverage(matrix: sparse.sparray, integer: Bools) -> Floats:
    """For each column, its largest entry as a multiple of the largest continuous one in the same row."""
    entries = sparse.coo_array(abs(matrix))
    continuous = ~integer[entries.col]
    row_sizes = np.zeros(entries.shape[0])
    np.maximum.at(row_sizes, entries.row[continuous], entries.data[continuous])
    row_sizes[row_sizes == 0] = 1.0
    ratios = np.zeros(len(integer))
    np.maximum.at(ratios, entries.col, entries.data / row_sizes[entries.row])
    return ratios


class LeakGuard:
    """Mends the answers of a model of this program, which may have gained rows and columns."""

    def __init__(self, model: Model, program: Program) -> None:
        self._model = model
        self._integer = np.zeros(len(program.cost), bool) if program.integer is None else program.integer
        self._leverage = np.zeros(len(program.cost))
        self.watch(program.matrix)

    def watch(self, rows: sparse.sparray) -> None:
        """Take note of rows that the model has been given. Columns beyond the program's are continuous."""
        if not self._integer.any():
            return
        integer = np.zeros(rows.shape[1], bool)
        integer[: len(self._integer)] = self._integer[: len(integer)]
        found = (leverage(rows, integer) * integer)[: len(self._leverage)]
        self._leverage[: len(found)] = np.maximum(self._leverage[: len(found)], found)

    def mend(self, answer: Answer, lower: Floats, upper: Floats, seconds: float = np.inf) -> Answer:
        """The model's `answer` or, if it leaks, a sound one. The first columns have these bounds."""
        if not self.leaks(answer):
            return answer
        deadline = time.time() + seconds
        open_nodes = [(answer, lower, upper)]
        leaves = []
        for _ in range(_MOST_BRANCHINGS):
            if not open_nodes:
                break
            node, node_lower, node_upper = open_nodes.pop()
            column = self._leaking_column(node)
            assert column is not None and node.x is not None
            for bounds in _split(node_lower, node_upper, column, node.x[column]):
                self._model.set_bounds(*bounds)
                child = self._model.solve(deadline - time.time())
                if child.status == SolverStatus.INFEASIBLE:
                    continue
                child = replace(child, bound=max(child.bound, node.bound))
                if not self.leaks(child):
                    leaves.append(child)
                else:
                    open_nodes.append((child, *bounds))
        self._model.set_bounds(lower, upper)
        return _best(leaves, [node for node, _, _ in open_nodes], answer)

    def leaks(self, answer: Answer) -> bool:
        """Would rounding its integers break a row?"""
        return self._leaking_column(answer) is not None

    def _leaking_column(self, answer: Answer) -> int | None:
        if answer.x is None:
            return None
        x = answer.x[: len(self._leverage)]
        leaks = np.abs(x - x.round()) * self._leverage
        return int(leaks.argmax()) if leaks.max(initial=0.0) > _HARMLESS else None


def _split(lower: Floats, upper: Floats, column: int, value: float) -> list[tuple[Floats, Floats]]:
    """The boxes in which the column is below its nearest whole number, above it, and held at it."""
    whole = round(value)
    boxes = []
    for least, most in ((lower[column], whole - 1), (whole + 1, upper[column]), (whole, whole)):
        if lower[column] <= least <= most <= upper[column]:
            box = (lower.copy(), upper.copy())
            box[0][column] = least
            box[1][column] = most
            boxes.append(box)
    return boxes


def _best(leaves: list[Answer], unsolved: list[Answer], leaking: Answer) -> Answer:
    """The cheapest sound answer, with the least bound of all that is left of the tree."""
    if not leaves and not unsolved:
        return Answer(SolverStatus.INFEASIBLE)
    bound = min(node.bound for node in leaves + unsolved)
    sound = [leaf for leaf in leaves if leaf.x is not None]
    best = min(sound, key=lambda leaf: leaf.objective, default=leaking)
    finished = all(leaf.status == SolverStatus.OPTIMAL for leaf in leaves)
    return replace(best, bound=bound, status=leaking.status if finished else SolverStatus.LIMIT)
