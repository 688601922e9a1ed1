"""Rays: directions in which a problem improves without end.

They are found in the *recession problem*, which has zero for every side and bound. Its objective at a
direction is the true objective's slope far along it, so a feasible problem is unbounded exactly if that is
somewhere negative. Integers make no difference to this.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.cuts.cutting_planes import CuttingPlanes
from sdexp.cuts.masters.simplex import SimplexMaster
from sdexp.cuts.solution import GapTolerance
from sdexp.cuts.stabilisers import Unstabilised
from sdexp.cuts.start import Start
from sdexp.cuts.worst_case import open_oracle
from sdexp.diagnosis.conflict import TIGHT, fewest
from sdexp.diagnosis.trials import chunk_size
from sdexp.diagnosis.units import as_solved, balanced
from sdexp.engines.highs.model import SolverStatus, solve_program
from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import Table
from sdexp.errors import UnboundedError
from sdexp.estimation.intervals import mean_of
from sdexp.estimation.validation import is_cheap_to_list
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.model.risk import mean_cvar_parts, with_cvar
from sdexp.model.simplified import relaxed
from sdexp.model.stage import Stage
from sdexp.model.types import INFINITY, Floats
from sdexp.presolve.balance import Sizes
from sdexp.presolve.envelope import envelope
from sdexp.presolve.scaling import rescale
from sdexp.sampling.boundedness import RAY_KINDS, bounding_mixture, ray_law, ray_outcomes
from sdexp.sampling.samplers import Purpose, corner_outcomes, draw_sample, generator
from sdexp.settings import Settings

_CANCELLED = 1e-8  # a sum this small beside its terms is zero
_DUST = 1e-10  # of a direction's largest entry
_REACH = 100.0  # a direction's largest entry: long enough that the engines forgive it no real violation
_LEAST_SLOPE = 1e-7 * _REACH  # in units of a typical cost: the master cannot tell less from zero
_CORNER_TAILS = (0.0, 1e-6, 1e-16)  # how far a variable with no end is followed: the mildest first
_TRUSTED_DECADES = 6  # rows whose entries lie further apart than this prove nothing until they are balanced
_MANY_ROWS = 1000
_PASSES = 60
_GROUPS = 32  # of outcomes, each with a cut of its own

# Where outcomes cannot be listed, a sample's ray must be one of fresh samples too, by a sure margin.
_SAMPLE = 256
_FRESH_SAMPLES = 8
_SURE_HALF_WIDTHS = 3


@dataclass(frozen=True)
class Ray:
    """A direction, in the user's units. Only its proportions count."""

    first: Floats  # zero if the recourse is unbounded by itself
    second: Floats | None = None  # None if it differs from outcome to outcome
    outcome: Floats | None = None  # in which the recourse is unbounded, if it is not so in all
    sampled: bool = False  # its gain was estimated


def can_gain_without_end(problem: Problem) -> bool:
    """False if the signs of the costs and the bounds show that there is no ray, in any outcome."""
    model = envelope(problem)
    gains_upward = (model.cost.low < 0) & (model.upper.mean >= INFINITY)
    gains_downward = (model.cost.high > 0) & (model.lower.mean <= -INFINITY)
    # A row with one entry is a bound too, and some libraries write all their bounds so.
    rows, columns = model.entry_rows, model.entry_columns
    is_alone = np.bincount(rows)[rows] == 1
    is_positive, is_negative = is_alone & (model.entries.low > 0), is_alone & (model.entries.high < 0)
    has_lower, has_upper = model.row_lower.mean[rows] > -INFINITY, model.row_upper.mean[rows] < INFINITY
    gains_upward[columns[(is_positive & has_upper) | (is_negative & has_lower)]] = False
    gains_downward[columns[(is_positive & has_lower) | (is_negative & has_upper)]] = False
    return bool((gains_upward | gains_downward).any())


def has_open_first_stage(problem: Problem) -> bool:
    """False if the first stage's own rows and bounds leave the decision no way to go on without end."""
    cone = _cone(problem.first)
    may_move = (cone.lower < 0) | (cone.upper > 0)
    if not may_move.any():
        return False
    rows = sparse.csr_array(cone.matrix * may_move)
    rows.eliminate_zeros()
    if not rows.nnz or np.ptp(np.log10(np.abs(rows.data))) > _TRUSTED_DECADES:
        return True
    # Any direction has a slope, up or down, under weights that were chosen at random.
    weights = generator(0, Purpose.PILOT).uniform(1, 2, cone.columns)
    steps = Program(
        weights, cone.lower, cone.upper, rows / np.abs(rows.data).max(), cone.row_lower, cone.row_upper
    )
    programs = (steps, replace(steps, cost=-weights))
    return any(solve_program(program).status != SolverStatus.OPTIMAL for program in programs)


class Recession:
    """A problem's recession problem, in balanced units, with the risk that `settings` ask for."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._units = _recession_problem(as_solved(problem, settings))
        self._settings = settings
        self._is_open = has_open_first_stage(problem)

    def ray(self) -> Ray | None:
        """A ray of the whole distribution; None if there is none, or none was proved.

        A recourse that is unbounded only in some outcomes is left to `recourse_ray`.
        """
        problem = self._problem
        at_mean = _sparsest_ray(problem, problem.distribution.mean)
        if not problem.entries:
            return None if at_mean is None else self._in_user_units(at_mean)
        # The recourse is convex in T, so by Jensen's inequality a random T alone makes no new ray.
        if at_mean is None and not problem.has_random("cost", "matrix"):
            return None
        candidate = None if at_mean is None else at_mean[: problem.first.columns]
        if candidate is not None and not candidate.any():
            return self.recourse_ray() or self._first_stage_ray(None)
        return self._first_stage_ray(candidate)

    def recourse_ray(self) -> Ray | None:
        """A ray of the second stage alone in some possible outcome."""
        problem = self._problem
        resting = np.zeros(problem.first.columns)
        still = replace(problem, first=replace(problem.first, lower=resting, upper=resting))
        recourse = Recourse(still.second)
        outcomes, _, _ = self._outcomes(recourse)
        corners = [corner_outcomes(problem.distribution, tail) for tail in _CORNER_TAILS]
        outcomes = np.vstack([outcomes, *corners])

        for chunk in _chunks(recourse, outcomes):
            if not _is_unbounded(recourse, chunk):
                continue
            while len(chunk) > 1:
                early, late = np.array_split(chunk, 2)
                chunk = early if _is_unbounded(recourse, early) else late
            found = _sparsest_ray(still, chunk[0])
            if found is not None:
                outcome = chunk[0] if problem.has_random("cost", "matrix") else None
                return replace(self._in_user_units(found), outcome=outcome)
        return None

    def sample_has_ray(self, outcomes: Floats, weights: Floats) -> bool:
        """Whether the problem on these outcomes alone improves without end in its first stage."""
        return self._steepest(outcomes, weights) is not None

    def _in_user_units(self, direction: Floats) -> Ray:
        first, second = np.split(direction, [self._problem.first.columns])
        return Ray(first * self._units[: len(first)], second * self._units[len(first) :])

    def _outcomes(self, recourse: Recourse) -> tuple[Floats, Floats, bool]:
        """Outcomes and weights that stand for the distribution, and whether they do so exactly."""
        count = ray_law(self._problem).scenarios
        if is_cheap_to_list(count, recourse.effort):
            return *ray_outcomes(self._problem), True
        return *self._sample(0), False

    def _sample(self, index: int) -> tuple[Floats, Floats]:
        rng = generator(0, Purpose.PILOT, 1, index)
        return draw_sample(self._problem.distribution, 2 * _SAMPLE, rng, bounding_mixture(self._problem))

    def _first_stage_ray(self, candidate: Floats | None) -> Ray | None:
        """Try the candidate, and then search."""
        if not self._is_open:
            return None
        recourse = Recourse(self._problem.second)
        outcomes, weights, exact = self._outcomes(recourse)

        def is_ray(direction: Floats) -> bool:
            if not direction.any() or not _lies_in_cone(self._problem.first, direction):
                return False
            direction = direction * _REACH / np.abs(direction).max()
            if not self._slope(recourse, direction, outcomes, weights) < 0:
                return False
            return exact or self._is_surely_ray(recourse, direction)

        try:
            if candidate is None or not is_ray(candidate):
                candidate = self._steepest(outcomes, weights)
                if candidate is None or not is_ray(candidate):
                    return None
                candidate = _thinned(candidate, is_ray)
        except UnboundedError:
            # A normal cost is negative in some outcome, but in practice a far tail does not count.
            return None if ray_law(self._problem).scenarios is None else self.recourse_ray()
        return Ray(candidate * self._units[: len(candidate)], sampled=not exact)

    def _is_surely_ray(self, recourse: Recourse, direction: Floats) -> bool:
        corners = corner_outcomes(self._problem.distribution)
        if np.isinf(recourse.solve(corners, direction).values).any():
            return False
        samples = (self._sample(1 + index) for index in range(_FRESH_SAMPLES))
        slopes = np.array([self._slope(recourse, direction, *sample) for sample in samples])
        if not np.isfinite(slopes).all():
            return False
        estimate = mean_of(slopes)
        return estimate.mean + _SURE_HALF_WIDTHS * estimate.half_width < 0

    def _slope(self, recourse: Recourse, direction: Floats, outcomes: Floats, weights: Floats) -> float:
        """The objective's, along the direction; inf if an outcome forbids it."""
        costs = []
        for chunk in _chunks(recourse, outcomes):
            costs.append(recourse.solve(chunk, direction).values)
            if np.isinf(costs[-1]).any():
                return np.inf
        values = np.concatenate(costs)
        level = self._settings.risk_level
        cvar = weights @ mean_cvar_parts(values, weights, 1.0, level)
        share = self._settings.risk_weight
        terms = np.append(
            self._problem.first.cost * direction, [(1 - share) * weights @ values, share * cvar]
        )
        return float(terms.sum()) if abs(terms.sum()) > _CANCELLED * np.abs(terms).sum() + _DUST else 0.0

    def _steepest(self, outcomes: Floats, weights: Floats) -> Floats | None:
        """A direction that gains on these outcomes, by Benders' method in a box; None if none is found."""
        stage = self._problem.first
        boxed = replace(stage, lower=np.maximum(stage.lower, -_REACH), upper=np.minimum(stage.upper, _REACH))
        problem = replace(self._problem, first=boxed)
        if self._settings.risk_weight:
            problem = with_cvar(problem, self._settings.risk_weight, self._settings.risk_level)
        oracle = open_oracle(Table(problem, "auto", outcomes, weights))
        oracle.take(len(weights), _GROUPS)

        origin = np.zeros(problem.first.columns)
        start = Start(
            x=origin,
            radius=_REACH,
            steepness=1.0,
            imbalance=1.0,
            least_magnitude=1.0,
            floor=-np.inf,
            trials=outcomes[:0],
        )
        first = oracle.evaluate(origin)
        master = SimplexMaster(oracle, first, start)
        benders = CuttingPlanes(
            oracle, master, Unstabilised(master, start), first, start, GapTolerance(_LEAST_SLOPE)
        )
        for _ in range(_PASSES):
            is_done = benders.step()
            if benders.incumbent.total < -_LEAST_SLOPE:
                return _without_dust(benders.incumbent.x[: stage.columns])
            if is_done:
                break
        return None


def _recession_problem(problem: Problem) -> tuple[Problem, Floats]:
    """In balanced units, in which a typical cost is 1; and the unit of each column of both stages."""
    first = problem.first
    if problem.quadratic is not None:  # a ray must not feel the curvature
        rows = first.rows + first.columns
        first = replace(
            first,
            matrix=sparse.vstack([first.matrix, problem.quadratic]),
            row_lower=np.append(first.row_lower, np.zeros(first.columns)),
            row_upper=np.append(first.row_upper, np.zeros(first.columns)),
            row_names=tuple(map(str, range(rows))),
        )
    cone = replace(
        problem, first=_cone(first), second=_cone(problem.second.with_entries_of(*RAY_KINDS)), quadratic=None
    )
    scaled, units = balanced(relaxed(cone))

    model = envelope(scaled)
    prices = model.cost.size
    typical = np.median(prices[prices > 0]) if prices.any() else 1.0
    scaled, _ = rescale(scaled, Sizes(np.ones(model.rows), np.ones(model.columns)), typical)
    return scaled, np.append(units.columns, units.second_columns)


def _cone(stage: Stage) -> Stage:
    return replace(
        stage,
        lower=np.where(stage.lower > -INFINITY, 0.0, -np.inf),
        upper=np.where(stage.upper < INFINITY, 0.0, np.inf),
        row_lower=np.where(stage.row_lower > -INFINITY, 0.0, -np.inf),
        row_upper=np.where(stage.row_upper < INFINITY, 0.0, np.inf),
    )


def _sparsest_ray(problem: Problem, outcome: Floats) -> Floats | None:
    """Of both stages in one outcome: the shortest, in the 1-norm, that gains 1. It moves few columns."""
    cone = extensive_form(problem, outcome[None], np.ones(1))
    lone = _lone_column_ray(cone)
    if lone is not None:
        return lone
    rising = np.flatnonzero(cone.upper > 0)
    falling = np.flatnonzero(cone.lower < 0)
    count = len(rising) + len(falling)
    if not count:
        return None
    # To prove that there is none, the LP below can take a hundred times as long as the cone itself.
    if cone.rows > _MANY_ROWS and solve_program(cone, **TIGHT).status == SolverStatus.OPTIMAL:
        return None
    rows = sparse.vstack([cone.matrix, cone.cost[None]], "csc")
    program = Program(
        cost=np.ones(count),
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        matrix=sparse.hstack([rows[:, rising], -rows[:, falling]], "csr"),
        row_lower=np.append(cone.row_lower, -np.inf),
        row_upper=np.append(cone.row_upper, -1.0),
    )
    answer = solve_program(program, **TIGHT)
    if answer.status != SolverStatus.OPTIMAL or answer.x is None:
        return None
    direction = np.zeros(len(cone.cost))
    direction[rising] += answer.x[: len(rising)]
    direction[falling] -= answer.x[len(rising) :]
    for found in (_without_dust(direction), direction):
        gains = cone.cost @ found < -_CANCELLED * (np.abs(cone.cost) @ np.abs(found))
        if gains and _lies_in_cone(cone, found):
            return found
    return None


def _lone_column_ray(cone: Program) -> Floats | None:
    """The last column that gains by moving alone, so the recourse's come first. This takes no LP."""
    signs = -np.sign(cone.cost)
    moves = sparse.csr_array(cone.matrix * signs)
    pushes_up = np.isfinite(cone.row_upper) @ moves.maximum(0) > 0
    pushes_down = np.isfinite(cone.row_lower) @ moves.minimum(0) < 0
    may_move = np.where(signs > 0, cone.upper > 0, cone.lower < 0) & (signs != 0)
    free = np.flatnonzero(may_move & ~pushes_up & ~pushes_down)
    return signs * (np.arange(len(signs)) == free[-1]) if len(free) else None


def _without_dust(direction: Floats) -> Floats:
    return np.where(np.abs(direction) > _DUST * np.abs(direction).max(), direction, 0.0)


def _lies_in_cone(cone: Program | Stage, direction: Floats) -> bool:
    """Each row is judged against its own terms, so the answer is the same in any units."""
    levels = cone.matrix @ direction
    slack = _CANCELLED * (abs(cone.matrix) @ np.abs(direction))
    return bool(((levels >= cone.row_lower - slack) & (levels <= cone.row_upper + slack)).all())


def _thinned(direction: Floats, is_ray: Callable[[Floats], bool]) -> Floats:
    """The ray without the columns that it can do without."""

    def only(columns: list[int]) -> Floats:
        thin = np.zeros(len(direction))
        thin[columns] = direction[columns]
        return thin

    return only(fewest(np.flatnonzero(direction).tolist(), lambda columns: is_ray(only(columns))))


def _chunks(recourse: Recourse, outcomes: Floats) -> list[Floats]:
    size = chunk_size(recourse)
    return [outcomes[at : at + size] for at in range(0, len(outcomes), size)]


def _is_unbounded(recourse: Recourse, outcomes: Floats) -> bool:
    try:
        recourse.solve(outcomes, np.zeros(len(recourse.stage.state.names)))
    except UnboundedError:
        return True
    return False
