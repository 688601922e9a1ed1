"""A two-stage problem taken apart into its costs and bounds, each affine in ω, and put together again.

What is not changed keeps its bits, since a warm start knows a scenario by its outcome and its LP.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdexp.errors import UnsupportedError
from sdexp.model.building.random_first_stage import with_random_first_stage
from sdexp.model.distributions import Block, Discrete, Distribution
from sdexp.model.problem import Problem
from sdexp.model.stage import Entry, Stage
from sdexp.model.terms import (
    Terms,
    Variable,
    by_block,
    loadings_of,
    outcomes_or_ends,
    plus,
    range_of,
    terms_of,
    variables_of,
)
from sdexp.model.types import Floats

FIRST, SECOND = 0, 1
_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
_LEVELS = np.concatenate([[1e-12, 1e-6], np.linspace(0.001, 0.999, 101), [1 - 1e-6, 1 - 1e-12]])


class Number(NamedTuple):
    """A cost or a bound."""

    stage: int
    vector: str
    position: int


class AffineNumbers:
    """Each number is its stored value plus its terms."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.stages = (problem.first, problem.second)
        self.blocks: list[Block] = list(problem.distribution.blocks)
        self._columns: dict[int, list[Floats]] = {}  # of the blocks whose values have been looked at
        self._rewritten: set[int] = set()  # and changed
        self._stored = [{key: getattr(stage, key).copy() for key in _VECTORS} for stage in self.stages]
        self._terms: dict[Number, Terms] = {}
        self._changed: set[Number] = set()

        self._entries = dict(zip(problem.entries, terms_of(problem.loadings, self.blocks), strict=True))
        for (kind, row, column), terms in self._entries.items():
            for vector in ("row_lower", "row_upper") if kind == "rhs" else {kind}.intersection(_VECTORS):
                if np.isfinite(self._stored[SECOND][vector][max(row, column)]):
                    own = self._terms.setdefault(Number(SECOND, vector, max(row, column)), {})
                    own.update({each: own.get(each, 0.0) + weight for each, weight in terms.items()})
        self._constant_terms: Terms = {}
        if problem.cost_spread is not None:
            *costs, self._constant_terms = terms_of(problem.cost_spread, self.blocks)
            self._terms.update({Number(FIRST, "cost", k): terms for k, terms in enumerate(costs) if terms})
            self._stored[FIRST]["cost"] -= (problem.cost_spread @ problem.distribution.mean)[:-1]
        in_matrices = [
            terms for entry, terms in self._entries.items() if entry.kind not in (*_VECTORS, "rhs")
        ]
        users = [*self._terms.values(), *in_matrices, self._constant_terms]
        self._uses = Counter(variable for terms in users for variable in terms)

    # Reading

    def _value(self, number: Number) -> float:
        return float(self._stored[number.stage][number.vector][number.position])

    def _table(self, block: int) -> list[Floats]:
        if block not in self._columns:
            self._columns[block] = list(outcomes_or_ends(self.blocks[block]).T)
        return self._columns[block]

    def _values_of(self, variable: Variable) -> Floats:
        return self._table(variable.block)[variable.position]

    def _range(self, number: Number, less: Number | None = None) -> tuple[float, float]:
        """Its least and greatest value, or those of a difference."""
        stored, others = (0.0, {}) if less is None else (self._value(less), self._terms.get(less, {}))
        terms = plus(self._terms.get(number, {}), others, sign=-1.0)
        return range_of(self._value(number) - stored, by_block(terms, self._values_of))

    def _tabulated(self, number: Number, block: int) -> Floats:
        """In each outcome of the one block that it depends on."""
        table, terms = self._table(block), self._terms.get(number, {})
        moves = sum((weight * table[position] for (_, position), weight in terms.items()), 0.0 * table[0])
        return self._value(number) + moves

    def _spanning(self, number: Number) -> Floats:
        """Values from all over its range."""

        def values_of(variable: Variable) -> Floats:
            own = self.blocks[variable.block]
            return self._values_of(variable) if isinstance(own, Discrete) else own.transform(_LEVELS)[:, 0]

        parts = by_block(self._terms[number], values_of)
        return self._value(number) + np.sum([np.quantile(each, _LEVELS) for each in parts], axis=0)

    def _label(self, number: Number) -> str:
        is_row = number.vector.startswith("row")
        place = (number.position, -1) if is_row else (-1, number.position)
        return self.stages[number.stage].label(Entry(number.vector, *place))  # type: ignore[arg-type]

    # Writing

    def set_table(self, block: int, table: Discrete) -> None:
        """Give a block other outcomes or probabilities, or put a new one last. This comes before any edit."""
        self.blocks[block : block + 1] = [table]
        self._columns.pop(block, None)

    def _put_values(self, number: Number, block: int, old: Floats, new: Floats) -> None:
        """In the variable that it has to itself, or else in a new one."""
        if not np.isfinite(new).all():
            raise UnsupportedError(
                f"{self._label(number)} would be infinite in some scenarios only; give it a finite value in "
                "the others too"
            )
        table, terms = self._table(block), self._terms.get(number, {})
        self._rewritten.add(block)
        if len(terms) == 1 and self._uses[next(iter(terms))] == 1:
            [((_, position), weight)] = terms.items()
            table[position] = np.where(old == new, table[position], (new - self._value(number)) / weight)
            self._changed.add(number)
        else:
            table.append(new)
            self._put(number, 0.0, {Variable(block, len(table) - 1): 1.0})

    def _put(self, number: Number, stored: float, terms: Terms) -> None:
        self._stored[number.stage][number.vector][number.position] = stored
        self._uses.subtract(self._terms.pop(number, {}).keys())
        if terms := {variable: weight for variable, weight in terms.items() if weight}:
            self._terms[number] = terms
            self._uses.update(terms.keys())
        self._changed.add(number)

    # The result

    def problem(self, table: int | None) -> Problem:
        """A block that no longer moves anything is dropped, unless it is the `table` of the scenarios."""
        used = {block for (block, _), count in self._uses.items() if count} | {table}
        kept = [number for number in range(len(self.blocks)) if number in used]
        law = Distribution(map(self._block, kept))
        variables = [Variable(kept[block], position) for block, position in variables_of(law.blocks)]
        loadings = partial(loadings_of, variables=variables)

        old = self._problem
        costs = [Number(FIRST, "cost", column) for column in range(old.first.columns)]
        spread = loadings([*(self._terms.get(each, {}) for each in costs), self._constant_terms])
        means = spread @ law.mean
        shifts = means - (0.0 if old.cost_spread is None else old.cost_spread @ old.distribution.mean)
        is_changed = [each in self._changed for each in costs]
        cost = np.where(is_changed, self._stored[FIRST]["cost"] + means[:-1], old.first.cost + shifts[:-1])
        entries = self._entries_of(SECOND, self._entries)
        random = {"distribution": law, "entries": tuple(entries), "loadings": loadings([*entries.values()])}
        problem = replace(
            old,
            first=self._stage(FIRST, cost=cost),
            second=self._stage(SECOND, **random),
            constant=old.constant + float(shifts[-1]),
            cost_spread=spread,
        )
        moved = {entry: terms for entry, terms in self._entries_of(FIRST, {}).items() if entry.kind != "cost"}
        return with_random_first_stage(problem, list(moved), loadings([*moved.values()]))

    def _stage(self, stage: int, **changes: object) -> Stage:
        return replace(self.stages[stage], **self._stored[stage] | changes)  # type: ignore[arg-type]

    def _block(self, number: int) -> Block:
        block = self.blocks[number]
        if number in self._rewritten and isinstance(block, Discrete):
            return block.with_values(np.column_stack(self._columns[number]))
        return block

    def _entries_of(self, stage: int, earlier: dict[Entry, Terms]) -> dict[Entry, Terms]:
        """Those that stay random keep their places."""
        found: dict[Entry, Terms | None] = {}
        for _, vector, position in sorted(each for each in self._changed if each.stage == stage):
            if not vector.startswith("row"):
                terms = self._terms.get(Number(stage, vector, position))
                found[Entry(vector, column=position)] = terms  # type: ignore[arg-type]
                continue
            sides = [Number(stage, side, position) for side in ("row_lower", "row_upper")]
            finite = [self._terms.get(side) for side in sides if np.isfinite(self._value(side))] or [None]
            are_alike = finite[0] == finite[-1]
            found[Entry("rhs", position)] = finite[0] if are_alike else None
            found[Entry("row_lower", position)] = None if are_alike else finite[0]
            found[Entry("row_upper", position)] = None if are_alike else finite[1]
        return {entry: terms for entry, terms in (earlier | found).items() if terms or entry not in found}  # type: ignore[misc]
