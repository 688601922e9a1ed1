"""The master of an exact solve as a sparse LP that stays warm in HiGHS. It suits up to a few hundred groups.

Its columns are x, the tender if that is not just some of x, and an epigraph column for each group. Its rows
are the first stage's, the tender's, and then the cuts. The unit of cost follows the incumbent's value,
since HiGHS's tolerances are absolute.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.algorithms.cut_masters import Step
from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.master_parts import (
    CUT_ROUNDING,
    TOLERANCE,
    TRIES,
    UNIT_DRIFT,
    UNITS_OF_VALUE,
    SeenCuts,
    warm_model,
)
from sdexp.algorithms.multicut import minimum_of_piece
from sdexp.algorithms.scenario_passes import ScenarioPasses
from sdexp.algorithms.start import Start
from sdexp.engines.highs import SolverStatus
from sdexp.engines.interior_problem import Cuts
from sdexp.model.extensive import Program
from sdexp.model.types import Floats, Ints

_WORSE = 1e-5  # in that unit: an answer this far above a known point's value is no minimum

_SLOPE_ROUNDING = 1e-13  # of a cut's steepest entry

# With more cuts than it has room for, it drops those that have long been slack.
_CUTS_PER_COLUMN = 4  # of the tender and the epigraph
_CUTS_AT_LEAST = 1000
_IDLE_SOLVES = 8

# Its work, in units of `Recourse.effort`.
_SETUP_PIVOTS = 20  # that setting up a solve counts as
_ENTRIES_PER_EFFORT = 20  # of its matrix, for each pivot


class _Solved(NamedTuple):
    step: Step
    shares: Floats  # each cut's multiplier: a group's add up to its weight, less what rests on the floor


class SimplexMaster:
    """A `CutMaster`."""

    def __init__(self, passes: ScenarioPasses, first: Tangents, start: Start) -> None:
        self._passes = passes
        self._start = start
        self._link = sparse.csr_array(passes.link)
        width, columns = self._link.shape
        self._tenders = width if self._link.nnz > width else 0  # that have columns of their own
        # Takes a slope in the tender to the columns before the epigraph's.
        self._to_columns = (
            sparse.eye_array(width, columns + width, k=columns) if self._tenders else self._link
        )
        self._room = max(_CUTS_PER_COLUMN * (width + len(passes.weights)), _CUTS_AT_LEAST)

        # One entry for each optimality cut.
        self._groups = np.zeros(0, int)
        self._offsets = np.zeros(0)
        self._slopes = sparse.csr_array((0, width))
        self._idle = np.zeros(0, int)  # solves since it last had a dual

        self.work = 0
        self._unit = self._unit_for(first)
        self._build(TOLERANCE)
        self.add(first, first.x)

    def _unit_for(self, tangents: Tangents) -> float:
        return self._passes.magnitude(tangents, self._start) / UNITS_OF_VALUE

    def _build(self, tolerance: float) -> None:
        """A new model in HiGHS, with every cut so far."""
        stage = self._passes.problem.first
        weights = self._passes.weights
        groups = len(weights)
        tenders = self._tenders
        matrix = stage.matrix
        if tenders:
            matrix = sparse.block_array([[stage.matrix, None], [self._link, -sparse.eye_array(tenders)]])
        floors = np.full(groups, self._start.floor / self._unit)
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
        self._cut_rows = np.zeros(0, int)  # of the optimality cuts
        self._seen_cuts = SeenCuts()
        self._add_feasibility_cuts()
        self._add_cut_rows(self._groups, self._offsets, self._slopes)

    def _add_cut_rows(self, groups: Ints, offsets: Floats, slopes: sparse.csr_array) -> None:
        count = len(groups)
        epigraph = sparse.eye_array(len(self._passes.weights), format="csr")[groups]
        rows = sparse.hstack([-(slopes @ self._to_columns) / self._unit, epigraph])
        self._model.add_rows(rows, offsets / self._unit, np.full(count, np.inf))
        self._cut_rows = np.append(self._cut_rows, self._rows + np.arange(count))
        self._rows += count

    def _add_feasibility_cuts(self) -> None:
        rows = self._seen_cuts.take_new(self._passes.region)
        if len(rows):
            self._model.add_rows(rows[:, :-1], np.full(len(rows), -np.inf), rows[:, -1].copy())
            self._rows += len(rows)

    @property
    def cuts(self) -> Cuts:
        """All that it holds."""
        order = np.argsort(self._groups, kind="stable")
        return Cuts(self._groups[order], self._offsets[order], self._slopes[order].toarray())

    def restore(self, cuts: Cuts) -> None:
        """Take in these cuts, whether or not they raise the model."""
        sizes = np.abs(cuts.slopes)
        is_rounding = sizes <= _SLOPE_ROUNDING * sizes.max(axis=1, keepdims=True, initial=0.0)
        slopes = sparse.csr_array(np.where(is_rounding, 0.0, cuts.slopes))
        self._add_cut_rows(cuts.groups, cuts.offsets, slopes)
        self._groups = np.append(self._groups, cuts.groups)
        self._offsets = np.append(self._offsets, cuts.offsets)
        self._slopes = sparse.vstack([self._slopes, slopes], "csr")
        self._idle = np.append(self._idle, np.zeros(len(cuts.groups), int))

    def add(self, tangents: Tangents, incumbent: Floats) -> bool:
        """Keep the cuts that raise the model at their own point, and say whether any did."""
        self._drop_idle_cuts(incumbent)
        if tangents.total < np.inf and UNIT_DRIFT * self._unit_for(tangents) < self._unit:
            self._unit = self._unit_for(tangents)
            self._build(TOLERANCE)
        _, modelled = self._heights(tangents.x)
        has_cut = np.flatnonzero(np.isfinite(tangents.values))
        rounding = CUT_ROUNDING * (np.abs(tangents.offsets[has_cut]) + np.abs(tangents.values[has_cut]))
        new = has_cut[tangents.values[has_cut] - rounding > modelled[has_cut]]
        self.restore(Cuts(new, tangents.offsets[new], tangents.slopes[new]))
        self._add_feasibility_cuts()
        return bool(len(new))

    def _heights(self, x: Floats) -> tuple[Floats, Floats]:
        """Every cut's value at x, and the highest for each group."""
        heights = self._offsets + self._slopes @ (self._link @ x)
        tops = np.full(len(self._passes.weights), -np.inf)
        np.maximum.at(tops, self._groups, heights)
        return heights, tops

    def _drop_idle_cuts(self, incumbent: Floats) -> None:
        """Those that make the model exact at the incumbent always stay."""
        if len(self._idle) <= self._room:
            return
        heights, tops = self._heights(incumbent)
        is_dropped = (self._idle > _IDLE_SOLVES) & (heights < tops[self._groups])
        self._model.delete_rows(self._cut_rows[is_dropped])
        self._rows -= int(is_dropped.sum())
        kept = np.flatnonzero(~is_dropped)
        self._cut_rows = (self._cut_rows - np.cumsum(is_dropped))[kept]
        self._groups = self._groups[kept]
        self._offsets = self._offsets[kept]
        self._slopes = self._slopes[kept]
        self._idle = self._idle[kept]

    def _solve(self, lower: Floats, upper: Floats, known: Floats) -> _Solved | None:
        """`known` is a point within these bounds. An answer that is worse than it is HiGHS's failure."""
        passes = self._passes
        modelled = np.maximum(self._heights(known)[1], self._start.floor)
        ceiling = passes.problem.first_cost(known) + passes.weights @ modelled + _WORSE * self._unit
        for tolerance in TRIES:
            if tolerance is not None:
                self._build(tolerance)
            self._model.set_bounds(lower, upper)
            answer = self._model.solve()
            entries = self._slopes.nnz + self._rows
            self.work += (self._model.pivots + _SETUP_PIVOTS) * entries // _ENTRIES_PER_EFFORT
            if answer.status in (SolverStatus.INFEASIBLE, SolverStatus.UNBOUNDED):
                return None
            value = answer.objective * self._unit / len(passes.weights)
            if answer.x is not None and answer.row_duals is not None and value <= ceiling:
                duals = answer.row_duals[self._cut_rows]
                self._idle = np.where(duals != 0, 0, self._idle + 1)
                step = Step(np.clip(answer.x[: len(lower)], lower, upper), value)
                return _Solved(step, np.maximum(duals, 0.0) / len(passes.weights))
        return None

    def minimise(self, centre: Floats, radii: Floats, gain: float) -> Step | None:
        """Within these distances of the centre; None if HiGHS finds no answer there."""
        box = self._passes.region.within(centre, radii)
        solved = self._solve(box.lower, box.upper, centre)
        return None if solved is None else solved.step

    def bound(self, near: Floats, gain: float) -> float:
        """The minimum of the cuts as the model's own minimum combines them; −inf if there is none.

        HiGHS's objective would not do: beside steep cuts, its tolerances can leave that too high.
        """
        passes = self._passes
        lowest = self._solve(passes.region.lower, passes.region.upper, near)
        if lowest is None:
            return -np.inf
        return minimum_of_piece(passes.problem, passes.region, self._piece(lowest.shares), lowest.step.x)

    def _piece(self, shares: Floats) -> Floats:
        """A minorant of the expected recourse. Each group's weight goes to its cuts, or else to the floor."""
        weights = self._passes.weights
        floor = self._start.floor
        taken = np.bincount(self._groups, shares, len(weights))
        if floor == -np.inf and not taken.all():  # a group whose weight is below HiGHS's tolerance
            shares = shares + (taken == 0)[self._groups]
            taken = np.bincount(self._groups, shares, len(weights))
        whole = taken if floor == -np.inf else np.maximum(taken, weights)
        shares = shares * (weights / whole)[self._groups]
        on_the_floor = 0.0 if floor == -np.inf else floor * (1 - shares.sum())
        return np.append(shares @ self._offsets + on_the_floor, (shares @ self._slopes) @ self._link)
