"""The pool of bases, for random second-stage costs (chapter 4 of the dissertation).

A basis gives the duals ν + Φ δ, where δ is the costs' random deviation. They may price an outcome only if
the reduced costs keep their signs there (4.18). A column with two finite bounds can have either sign: it
moves to its other bound, which lowers the price by the violation times its range.

Duals, costs and reduced costs are affine in δ, so each is a row: its value at δ = 0, then its gradient.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sdexp.cuts.pools.growing import Growing
from sdexp.engines.pricing.bases import ZERO, BasisTables, basis_duals, best_bases, reduce_costs
from sdexp.engines.recourse import Solutions
from sdexp.model.coupling import Coupling
from sdexp.model.matrices import compressed_arrays, listed, scatter
from sdexp.model.stage import Stage
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.scaling import without_far_bounds

_ENDLESS = 1e30  # stands in for infinity: a continuous variable's sampled range ends far inside it
_BLOCK_SCORES = 1 << 16  # at a time: they stay in the processor's cache
_LEAST_BLOCK_OUTCOMES = 64  # so that a block is still a matrix product worth its call
_REAL_TABLES = ("term_value", "test_margin", "test_width", "entry_value")
_POINTER_TABLES = ("term_start", "test_start", "entry_start")  # of compressed rows, so they begin with 0


def _empty_tables() -> dict[str, Growing]:
    tables = {
        name: Growing(dtype=float if name in _REAL_TABLES else np.int64) for name in BasisTables._fields
    }
    for name in _POINTER_TABLES:
        tables[name].extend([0])
    return tables


class BasisPool:
    """Each basis is kept as its duals ν and Φ, and the tests of its dual feasibility that can fail."""

    batch_limit = 16  # each costs a factorisation, which is dearer than a warm LP
    shared_slopes = None  # the duals move with the costs, so each outcome has its own slope

    def __init__(self, stage: Stage, coupling: Coupling) -> None:
        stage = without_far_bounds(stage)
        costs = stage.random["cost"]
        law = stage.distribution
        self._coupling = coupling

        # The random variables that move a cost, and the range of their deviation δ.
        self._variables = np.unique(costs.loadings.indices)
        self._mean = law.mean[self._variables]
        ends = np.array([law.low[self._variables], law.high[self._variables]])
        self._ends = np.clip(ends - self._mean, -_ENDLESS, _ENDLESS)

        # The second stage in equality form: its columns, then a slack for each row.
        self._transposed = sparse.csc_array(sparse.hstack([stage.matrix, -sparse.eye_array(stage.rows)])).T
        self._by_column = compressed_arrays(self._transposed)
        self._lower = np.append(stage.lower, stage.row_lower)
        self._upper = np.append(stage.upper, stage.row_upper)
        self._has_lower = np.isfinite(self._lower)
        self._has_upper = np.isfinite(self._upper)
        self._movable = np.flatnonzero(self._lower < self._upper)
        self._free = np.flatnonzero(~self._has_lower & ~self._has_upper)
        spread = scatter(costs.columns, stage.columns + stage.rows).T @ costs.loadings[:, self._variables]
        mean_cost = np.append(stage.cost, np.zeros(stage.rows)) + spread @ self._mean
        # (columns and slacks, 1 + variables)
        self._costs = np.ascontiguousarray(np.column_stack([mean_cost, spread.toarray()]))

        self._duals = Growing(stage.rows + 1)  # ν, then the bounds' constant
        self._bases = Growing(stage.rows, dtype=np.int32)
        self._tables = _empty_tables()
        self._keys: set[bytes] = set()

    def __len__(self) -> int:
        return len(self._bases)

    @property
    def bases(self) -> Ints:
        """Each member's basic variables."""
        return self._bases.rows

    def add(self, solutions: Solutions) -> None:
        """Keep the bases of those of these feasible solutions that are new."""
        for basis in solutions.bases:
            self.add_basis(basis)

    def add_basis(self, basis: Ints) -> None:
        """Factorise one basis and keep it, unless it is known or singular."""
        key = np.sort(basis).astype(np.int32).tobytes()
        if key in self._keys:
            return
        try:
            factors = splu(self._columns(basis), relax=1, panel_size=1)  # too sparse to gain from blocks
        except RuntimeError:  # singular to working precision: the outcome keeps its own cut
            return
        self._keys.add(key)

        duals = factors.solve(self._costs[basis], "T")  # ν, then Φ
        reduced, extremes = self._reduced_costs(basis, duals)

        # Each nonbasic column rests on the bound that its mean reduced cost favours, which adds a constant.
        on_upper = self._has_upper & (~self._has_lower | (reduced[:, 0] < 0))
        resting = np.where(on_upper, self._upper, np.where(self._has_lower, self._lower, 0.0))
        duals = np.vstack([duals, resting @ reduced])

        self._duals.extend(duals[None, :, 0])
        self._bases.extend(basis[None])
        tests, widths = self._feasibility_tests(reduced, extremes, on_upper)
        self._store(duals[:, 1:], tests, widths)

    def _columns(self, basis: Ints) -> sparse.csc_array:
        """The basis's own matrix. SciPy's indexing would take as long as the factorisation does."""
        owners, rows, values = listed(self._transposed, basis)
        starts = np.searchsorted(owners, np.arange(len(basis) + 1))
        parts = (values, rows.astype(np.int32), starts.astype(np.int32))
        return sparse.csc_array(parts, shape=(len(basis), len(basis)))

    def _reduced_costs(self, basis: Ints, duals: Floats) -> tuple[Floats, Floats]:
        """Every column's, and the least and the greatest that each can be: (2, columns)."""
        is_basic = np.zeros(len(self._costs), bool)
        is_basic[basis] = True
        reduced = np.empty(self._costs.shape)
        extremes = np.empty((2, len(self._costs)))
        by_rows = np.ascontiguousarray(duals)
        reduce_costs(*self._by_column, is_basic, self._costs, by_rows, self._ends, reduced, extremes)
        return reduced, extremes

    def _feasibility_tests(self, reduced: Floats, extremes: Floats, on_upper: Bools) -> tuple[Floats, Floats]:
        """The rows of (4.18) that some outcome can break, the likeliest first, and their columns' ranges."""
        least, greatest = extremes
        columns = np.append(self._movable, self._free)
        # A free column must have a reduced cost of zero, so it is tested with both signs.
        is_negated = np.append(on_upper[self._movable], np.ones(len(self._free), bool))
        margins = np.where(is_negated, -greatest[columns], least[columns])
        binding = np.flatnonzero(margins < -ZERO)
        binding = binding[np.argsort(margins[binding], kind="stable")]
        tested = columns[binding]
        signs = np.where(is_negated[binding], -1.0, 1.0)
        return reduced[tested] * signs[:, None], self._upper[tested] - self._lower[tested]

    def _store(self, terms: Floats, tests: Floats, widths: Floats) -> None:
        """Append Φ and the tests to the compressed tables that the kernels read."""
        tables = self._tables
        rows, variables = np.nonzero(np.abs(terms) > ZERO)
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

    def _kernel_tables(self) -> BasisTables:
        return BasisTables(*(table.rows for table in self._tables.values()))

    def _deviations(self, outcomes: Floats) -> Floats:
        return np.ascontiguousarray(outcomes[:, self._variables] - self._mean)

    def best(
        self, outcomes: Floats, x: Floats, start: int = 0, stop: int | None = None
    ) -> tuple[Ints, Floats]:
        """Each outcome's best dual feasible basis in a range, and its price: −1 and −inf if there is none."""
        tables = self._kernel_tables()
        deviations = self._deviations(outcomes)
        duals = self._duals.rows[start:stop]
        members = np.full(len(outcomes), -1)
        prices = np.full(len(outcomes), -np.inf)
        block_size = max(_LEAST_BLOCK_OUTCOMES, _BLOCK_SCORES // max(duals.shape))
        for at in range(0, len(outcomes), block_size):
            block = slice(at, at + block_size)
            moving = np.ascontiguousarray(deviations[block].T)
            shifts = np.ones((duals.shape[1], moving.shape[1]))
            shifts[:-1] = self._coupling.shifts(outcomes[block], x).T
            margins = np.empty(moving.shape[1])
            best_bases(tables, start, duals @ shifts, shifts, moving, margins, members[block], prices[block])
        return members, prices

    def cuts(self, outcomes: Floats, members: Ints) -> tuple[Floats, Floats]:
        """The exact offset and slope in the tender of each outcome's cut from its basis."""
        duals = self._duals.rows[members]
        basis_duals(self._kernel_tables(), members, self._deviations(outcomes), duals)
        offsets = duals[:, -1] + np.einsum("ij,ij->i", duals[:, :-1], outcomes @ self._coupling.rhs)
        return offsets, self._coupling.slopes(duals[:, :-1], outcomes)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        tables = {name: table.rows for name, table in self._tables.items()}
        return {"bases": self.bases, "duals": self._duals.rows, "tables": tables}

    def restore(self, state: dict[str, Any]) -> None:
        """Fill an empty pool from a checkpoint."""
        self._bases.extend(state["bases"])
        self._duals.extend(state["duals"])
        for name, table in self._tables.items():
            table.extend(state["tables"][name][len(table) :])
        self._keys = {np.sort(basis).tobytes() for basis in self.bases}
