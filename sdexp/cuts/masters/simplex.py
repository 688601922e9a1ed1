"""A master as a sparse LP that stays warm in HiGHS. It suits up to a few hundred groups.

Its columns are x, the tender if that is not just some of x, and an epigraph column for each group. Its rows
are the first stage's, the tender's, and then the cuts. The unit of cost follows the incumbent's value,
since HiGHS's tolerances are absolute.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.cuts.masters.shared import (
    TOLERANCE,
    TRIES,
    UNIT_DRIFT,
    UNITS_OF_VALUE,
    SeenCuts,
    Step,
    minimum_of_piece,
    warm_model,
)
from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.start import Start
from sdexp.cuts.value_function import ValueFunction
from sdexp.engines.highs.model import SolverStatus
from sdexp.model.program import Program
from sdexp.model.types import Floats

_WORSE = 1e-5  # in that unit: an answer this far above a known point's value is no minimum

_SLOPE_ROUNDING = 1e-13  # of a cut's steepest entry

# With more cuts than it has room for, it drops those that have long been slack.
_CUTS_PER_COLUMN = 4  # of the tender and the epigraph
_CUTS_AT_LEAST = 1000
_IDLE_SOLVES = 8

# Its work, in units of `Recourse.effort`.
_SETUP_PIVOTS = 20  # that setting up a solve counts as
_ENTRIES_PER_EFFORT = 20  # of its matrix, for each pivot


class SimplexMaster:
    """A `Master`, for a linear first-stage cost."""

    def __init__(self, oracle: Oracle, first: Tangents, start: Start) -> None:
        self._oracle = oracle
        self._start = start
        self._link = sparse.csr_array(oracle.link)
        width, columns = self._link.shape
        self._tenders = width if self._link.nnz > width else 0  # that have columns of their own
        self._tender_columns = columns + np.arange(width) if self._tenders else self._link.indices
        self._first_epigraph = columns + self._tenders
        self._room = max(_CUTS_PER_COLUMN * (width + len(oracle.weights)), _CUTS_AT_LEAST)
        self.value_function = ValueFunction(np.full(len(oracle.weights), start.floor), width)
        self.weights = oracle.weights
        self.work = 0
        self._unit = self._unit_for(first)
        self._build(TOLERANCE)
        self.add(first, first.x, 0.0)

    def _unit_for(self, tangents: Tangents) -> float:
        return self._oracle.magnitude(tangents, self._start) / UNITS_OF_VALUE

    def _build(self, tolerance: float) -> None:
        """A new model in HiGHS, with no cuts yet."""
        stage = self._oracle.problem.first
        weights = self.weights
        groups = len(weights)
        tenders = self._tenders
        matrix = stage.matrix
        if tenders:
            matrix = sparse.block_array([[stage.matrix, None], [self._link, -sparse.eye_array(tenders)]])
        floors = self.value_function.floors / self._unit
        program = Program(
            # Times the groups, since small weights would sink below the solver's tolerance.
            cost=groups * np.concatenate([stage.cost / self._unit, np.zeros(tenders), weights]),
            lower=np.concatenate([stage.lower, np.full(tenders, -np.inf), floors]),
            upper=np.append(stage.upper, np.full(tenders + groups, np.inf)),
            matrix=sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], groups))]),
            row_lower=np.append(stage.row_lower, np.zeros(tenders)),
            row_upper=np.append(stage.row_upper, np.zeros(tenders)),
        )
        self._model = warm_model(program, tolerance)
        self._rows: int = matrix.shape[0]
        self._cut_rows = np.zeros(0, int)  # of the value function's first cuts
        self._seen_cuts = SeenCuts()

    def _add_new_rows(self) -> None:
        """For the cuts of either kind that HiGHS does not have yet."""
        cuts = self.value_function
        new = slice(len(self._cut_rows), None)
        if count := len(cuts.groups[new]):
            sizes = np.abs(cuts.slopes[new])
            is_rounding = sizes <= _SLOPE_ROUNDING * sizes.max(axis=1, keepdims=True, initial=0.0)
            slopes = np.where(is_rounding, 0.0, cuts.slopes[new])
            epigraph = self._first_epigraph + cuts.groups[new]
            places = np.column_stack([np.tile(self._tender_columns, (count, 1)), epigraph])
            entries = np.column_stack([-slopes / self._unit, np.ones(count)])
            rows = sparse.csr_array((entries.ravel(), places.ravel(), places.shape[1] * np.arange(count + 1)))
            self._model.add_rows(rows, cuts.offsets[new] / self._unit, np.full(count, np.inf))
            self._cut_rows = np.append(self._cut_rows, self._rows + np.arange(count))
            self._rows += count
        if len(rows := self._seen_cuts.take_new(self._oracle.region)):
            self._model.add_rows(rows[:, :-1], np.full(len(rows), -np.inf), rows[:, -1].copy())
            self._rows += len(rows)

    def add(self, tangents: Tangents, incumbent: Floats, least: float) -> float:
        """Keep the cuts that raise their group's value by more than `least`, and return the rise in all."""
        self._drop_idle_cuts(incumbent)
        if tangents.total < np.inf and UNIT_DRIFT * self._unit_for(tangents) < self._unit:
            self._unit = self._unit_for(tangents)
            self._build(TOLERANCE)
        rises = self.value_function.add(self._link @ tangents.x, tangents.offsets, tangents.slopes, least)
        return float(self.weights @ rises)

    def _drop_idle_cuts(self, incumbent: Floats) -> None:
        """Those that make the model exact at the incumbent always stay."""
        cuts = self.value_function
        if len(cuts) <= self._room:
            return
        self._add_new_rows()
        is_dropped = (cuts.idle > _IDLE_SOLVES) & (cuts.depths(self._link @ incumbent) > 0)
        self._model.delete_rows(self._cut_rows[is_dropped])
        self._rows -= int(is_dropped.sum())
        self._cut_rows = (self._cut_rows - np.cumsum(is_dropped))[~is_dropped]
        cuts.keep(~is_dropped)

    def _solve(self, lower: Floats, upper: Floats, known: Floats) -> Step | None:
        """`known` is a point within these bounds. An answer that is worse than it is HiGHS's failure."""
        weights = self.weights
        cuts = self.value_function
        ceiling = self._oracle.problem.first_cost(known) + weights @ cuts.values(self._link @ known)
        for tolerance in TRIES:
            if tolerance is not None:
                self._build(tolerance)
            self._add_new_rows()
            self._model.set_bounds(lower, upper)
            answer = self._model.solve()
            entries = np.count_nonzero(cuts.slopes) + self._rows
            self.work += int((self._model.pivots + _SETUP_PIVOTS) * entries) // _ENTRIES_PER_EFFORT
            if answer.status in (SolverStatus.INFEASIBLE, SolverStatus.UNBOUNDED):
                return None
            value = answer.objective * self._unit / len(weights)
            if (
                answer.x is not None
                and answer.row_duals is not None
                and value <= ceiling + _WORSE * self._unit
            ):
                duals = answer.row_duals[self._cut_rows]
                cuts.note_use(duals != 0)
                piece = self._piece(np.maximum(duals, 0.0) / len(weights))
                return Step(np.clip(answer.x[: len(lower)], lower, upper), value, piece=piece)
        return None

    def minimise(self, centre: Floats, radii: Floats, accuracy: float) -> Step | None:
        """Within these distances of the centre; None if HiGHS finds no answer there."""
        box = self._oracle.region.within(centre, radii)
        return self._solve(box.lower, box.upper, centre)

    def lowest(self, near: Floats, accuracy: float, enough_gain: float = np.inf) -> Step | None:
        """HiGHS's objective is no bound: beside steep cuts, its tolerances can leave that too high."""
        oracle = self._oracle
        step = self._solve(oracle.region.lower, oracle.region.upper, near)
        if step is None or step.piece is None:
            return None
        return step._replace(bound=minimum_of_piece(oracle.problem, oracle.region, step.piece, step.x))

    def _piece(self, shares: Floats) -> Floats:
        """From the cuts' multipliers. Each group's weight goes to its cuts, or else to the floor."""
        weights = self.weights
        cuts = self.value_function
        floor = self._start.floor
        taken = np.bincount(cuts.groups, shares, len(weights))
        if floor == -np.inf and not taken.all():  # a group whose weight is below HiGHS's tolerance
            shares = shares + (taken == 0)[cuts.groups]
            taken = np.bincount(cuts.groups, shares, len(weights))
        whole = taken if floor == -np.inf else np.maximum(taken, weights)
        shares = shares * (weights / whole)[cuts.groups]
        on_the_floor = 0.0 if floor == -np.inf else floor * (1 - shares.sum())
        return np.append(shares @ cuts.offsets + on_the_floor, (shares @ cuts.slopes) @ self._link)
