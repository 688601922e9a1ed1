"""The pool of bases, for random second-stage costs (chapter 4 of the dissertation).

A basis gives the duals ν + Φ δ, where δ is the costs' random deviation. They may price an outcome only if
the reduced costs keep their signs there (4.18). A column with two finite bounds can have either sign: it
moves to its other bound, which lowers the price by the violation times its range.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sdexp.engines.pricing_kernel import BasisTables, basis_duals, best_bases
from sdexp.engines.recourse import Solutions
from sdexp.model.coupling import Coupling, compact, scatter
from sdexp.model.problem import Problem
from sdexp.model.scaling import without_far_bounds
from sdexp.model.types import Floats, Ints
from sdexp.pools.growing import Growing

_ZERO = 1e-12
_BLOCK = 1 << 18


class BasisPool:
    batch_limit = 16  # each costs a factorisation, which is dearer than a warm LP

    def __init__(self, problem: Problem, coupling: Coupling) -> None:
        stage, costs, law = without_far_bounds(problem.second), problem.random["cost"], problem.distribution
        self._coupling, self._variables = coupling, np.unique(costs.loadings.indices)
        self._mean = law.mean[self._variables]
        # A continuous variable's sampled range ends far inside this stand-in for infinity.
        self._low, self._high = (
            np.clip(end[self._variables] - self._mean, -1e30, 1e30) for end in (law.low, law.high)
        )
        self._matrix = sparse.csc_array(sparse.hstack([stage.matrix, -sparse.eye_array(stage.rows)]))
        self._transposed = compact(self._matrix.T)
        spread = scatter(costs.columns, stage.columns + stage.rows).T @ costs.loadings[:, self._variables]
        mean_cost = np.append(stage.cost, np.zeros(stage.rows)) + spread @ self._mean
        self._costs = np.column_stack([mean_cost, spread.toarray()])  # (columns and slacks, 1 + variables)
        self._lower, self._upper = (
            np.append(stage.lower, stage.row_lower),
            np.append(stage.upper, stage.row_upper),
        )
        self._duals, self._bases = Growing(stage.rows + 1), Growing(stage.rows, dtype=np.int32)
        real = ("term_value", "test_margin", "test_width", "entry_value")
        self._tables = {
            name: Growing(dtype=float if name in real else np.int64) for name in BasisTables._fields
        }
        for name in ("term_start", "test_start", "entry_start"):
            self._tables[name].extend([0])
        self._keys: set[bytes] = set()

    shared_slopes = None

    def __len__(self) -> int:
        return len(self._bases)

    @property
    def bases(self) -> Ints:
        return self._bases.rows

    def add(self, solutions: Solutions) -> None:
        for basis in solutions.bases:
            self.add_basis(basis)

    def add_basis(self, basis: Ints) -> None:
        if (key := np.sort(basis).astype(np.int32).tobytes()) in self._keys:
            return
        try:
            duals = splu(self._matrix[:, basis]).solve(self._costs[basis], "T")  # ν, then Φ
        except RuntimeError:  # singular to working precision: the outcome keeps its own cut
            return
        self._keys.add(key)
        reduced = self._costs - self._transposed @ duals
        reduced[basis] = 0.0
        reduced[np.abs(reduced) < _ZERO] = 0.0
        has_lower, has_upper = np.isfinite(self._lower), np.isfinite(self._upper)
        on_upper = has_upper & (~has_lower | (reduced[:, 0] < 0))
        resting = np.where(on_upper, self._upper, np.where(has_lower, self._lower, 0.0))
        duals = np.vstack([duals, resting @ reduced])
        self._duals.extend(duals[None, :, 0])
        self._bases.extend(basis[None])

        # A free column must have a reduced cost of zero, so it is tested with both signs.
        moving = np.flatnonzero(reduced.any(axis=1) & (self._lower < self._upper))
        free = moving[~(has_lower | has_upper)[moving]]
        tests = np.vstack([reduced[moving] * np.where(on_upper[moving], -1.0, 1.0)[:, None], -reduced[free]])
        widths = (self._upper - self._lower)[np.append(moving, free)]
        least = tests[:, 0] + np.minimum(tests[:, 1:] * self._low, tests[:, 1:] * self._high).sum(axis=1)
        binding = np.flatnonzero(least < -_ZERO)
        binding = binding[np.argsort(least[binding], kind="stable")]  # the likeliest failure first
        tests, widths = tests[binding], widths[binding]
        self._store(duals[:, 1:], tests, widths)

    def _store(self, terms: Floats, tests: Floats, widths: Floats) -> None:
        tables = self._tables
        rows, variables = np.nonzero(np.abs(terms) > _ZERO)
        owners, entries = np.nonzero(tests[:, 1:])
        additions = {
            "term_start": [len(tables["term_row"]) + len(rows)],
            "term_row": rows,
            "term_variable": variables,
            "term_value": terms[rows, variables],
            "test_start": [len(tables["test_margin"]) + len(tests)],
            "test_margin": tests[:, 0],
            "test_width": widths,
            "entry_start": len(tables["entry_value"]) + np.cumsum(np.bincount(owners, minlength=len(tests))),
            "entry_variable": entries,
            "entry_value": tests[owners, entries + 1],
        }
        for name, values in additions.items():
            tables[name].extend(values)

    def _view(self, outcomes: Floats) -> tuple[BasisTables, Floats]:
        tables = BasisTables(*(table.rows for table in self._tables.values()))
        return tables, np.ascontiguousarray(outcomes[:, self._variables] - self._mean)

    def best(
        self, outcomes: Floats, x: Floats, start: int = 0, stop: int | None = None
    ) -> tuple[Ints, Floats]:
        (tables, deviations), duals = self._view(outcomes), self._duals.rows[start:stop]
        members, prices = np.empty(len(outcomes), np.int64), np.empty(len(outcomes))
        rows = max(64, _BLOCK // max(duals.shape))
        for at in range(0, len(outcomes), rows):
            block = slice(at, at + rows)
            shifts = self._coupling.shifts(outcomes[block], x)
            scores = shifts @ duals[:, :-1].T + duals[:, -1]
            best_bases(tables, start, scores, shifts, deviations[block], members[block], prices[block])
        return members, prices

    def cuts(self, outcomes: Floats, members: Ints) -> tuple[Floats, Floats]:
        (tables, deviations), duals = self._view(outcomes), self._duals.rows[members]
        basis_duals(tables, members, deviations, duals)
        offsets = duals[:, -1] + np.einsum("ij,ij->i", duals[:, :-1], outcomes @ self._coupling.rhs)
        return offsets, self._coupling.slopes(duals[:, :-1], outcomes)

    def state(self) -> dict[str, Any]:
        tables = {name: table.rows for name, table in self._tables.items()}
        return {"bases": self.bases, "duals": self._duals.rows, "tables": tables}

    def restore(self, state: dict[str, Any]) -> None:
        self._bases.extend(state["bases"])
        self._duals.extend(state["duals"])
        for name, table in self._tables.items():
            table.extend(state["tables"][name][len(table) :])
        self._keys = {np.sort(basis).tobytes() for basis in self.bases}
