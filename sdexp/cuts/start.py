"""Where every method starts: the mean-value solution, and the scales of the problem around it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdexp.cuts.floor import MEASURING_SHARE, is_never_negative, recourse_floor
from sdexp.engines.highs.feasibility import require_feasible
from sdexp.engines.highs.model import Answer, SolverStatus, solve_program
from sdexp.engines.qp.projection import project
from sdexp.engines.recourse import Recourse, Solutions
from sdexp.engines.risk import rewritten_bases
from sdexp.engines.workspace import open_recourse
from sdexp.errors import NO_DECISION, InfeasibleError, SolverError, UnboundedError
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.risk import RiskProblem, value_at_risk
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import optional
from sdexp.sampling.boundedness import RAY_KINDS
from sdexp.sampling.samplers import Purpose, Stream, corner_outcomes, generator

_PILOT_OUTCOMES = 32
_HASTY_PILOT = 2
_THRESHOLD_PILOT = 500  # of a table's scenarios, whose costs place the threshold of a warm start
# Past so many second-stage rows and continuous decisions, a rough start's mean-value LP gets this work,
_LONG_ROWS = 1000
_HASTY_WORK = 20_000_000  # in pivots × its rows and columns,
_LEAST_PIVOTS = 1000  # or none, if that is too few pivots to solve any such problem.
_TRIAL_EFFORT = 200_000  # scenarios × an LP's effort: up to this, every decision is tried on all of them
_NO_SCALE = 1e-9  # a measured scale below this is zero, and a guess is used
_ORDINARY_SLOPE = 10  # in standard units
_CERTAIN_RADIUS_SHARE = 0.1  # of the start's length: the radius where chance moves no row

# Near an objective of zero, tolerances are relative to this share of the recourse cost's spread.
_SPREAD_SHARE = 0.1
_UNPENALISED_QUANTILE = 0.25  # a recourse cost this low in the pilot is taken to hold no penalty
_SMALLEST_MAGNITUDE = 1e-6

# The sample that takes the place of a mean-value problem with no solution: as large as is quick to solve.
_SAMPLE_NONZEROS = 300_000
_SAMPLE_LEAST = 8
_SAMPLE_MOST = 2048


@dataclass(frozen=True)
class Start:
    """The first decision, and the scales that make the algorithms' settings independent of units."""

    x: Floats
    radius: float  # how far chance moves the second stage's rows
    steepness: float  # the length of a typical outcome's gradient
    imbalance: float  # how much radius × steepness overstates, because rows are in different units
    least_magnitude: float
    floor: float  # a lower bound L on the recourse cost; −inf if none was found
    trials: Floats  # outcomes that any decision must survive: a small support, or a large one's corners

    @classmethod
    def unmeasured(cls, problem: Problem) -> Start:
        """For a problem with limits, whose search finds its own start: every scale is a standard unit."""
        no_trials = np.zeros((0, problem.distribution.dimension))
        return cls(np.zeros(problem.first.columns), 1.0, 1.0, 1.0, _SMALLEST_MAGNITUDE, -np.inf, no_trials)

    @property
    def curvature(self) -> float:
        """The objective's, roughly: gradients change by their own size over one radius."""
        return self.steepness / self.radius

    @property
    def ordinary_curvature(self) -> float:
        """For small proximal weights, since a penalty paid at the start inflates the other."""
        return min(self.curvature, _ORDINARY_SLOPE / self.radius)

    def magnitude(self, value: float) -> float:
        """What a relative tolerance is relative to. It stays sensible when the objective is near zero."""
        return max(abs(value), self.least_magnitude)


class Guess(NamedTuple):
    """Where a solve is asked to start. It is of the problem before any rewriting for risk."""

    x: Floats  # NaN where nothing is known
    outcomes: Floats | None = None  # of a table
    bases: Ints | None = None  # for those


def find_start(problem: Problem, solver: str, rough: bool = False, guess: Guess | None = None) -> Start:
    """Solve the mean-value problem without its integer restrictions, and measure the scales there.

    For a `rough` start, a large problem is not solved to the end, and its pilot is small.
    """
    if isinstance(problem, RiskProblem) and problem.level == 1:
        plain = find_start(problem.plain, solver, rough, guess)  # a pass will set the threshold
        floor = 0.0 if problem.weight == 1 else (1 - problem.weight) * plain.floor
        return replace(plain, x=np.append(plain.x, 0.0), floor=floor)
    region = Region.of(problem.first)
    is_hasty = rough and problem.second.rows + int(np.sum(~problem.first.integer)) > _LONG_ROWS
    recourse = open_recourse(problem, solver)
    if rough and guess is not None and guess.bases is not None and np.isfinite(guess.x).all():
        x, pilot = _near(problem, recourse, guess, is_hasty)
        return measure_start(problem, recourse, project(region, x), is_hasty, pilot)
    x = _mean_value_solution(problem, region, is_hasty)
    if guess is not None:
        x[: len(guess.x)] = np.where(np.isnan(guess.x), x[: len(guess.x)], guess.x)
    return measure_start(problem, recourse, project(region, x), is_hasty)


def _near(problem: Problem, recourse: Recourse, guess: Guess, is_hasty: bool) -> tuple[Floats, Solutions]:
    """The guess with any threshold, and a pilot of scenarios that begin from their own bases."""
    assert guess.outcomes is not None
    assert guess.bases is not None
    stride = -(-len(guess.bases) // (_HASTY_PILOT if is_hasty else _PILOT_OUTCOMES))
    outcomes, bases, x = guess.outcomes[::stride], guess.bases[::stride], guess.x
    if not isinstance(problem, RiskProblem):
        return x, _solve_pilot(recourse, outcomes, x, bases)
    plain = Recourse(problem.plain.second, recourse.name)
    costs = _solve_pilot(plain, guess.outcomes[:_THRESHOLD_PILOT], x, guess.bases[:_THRESHOLD_PILOT]).values
    x = np.append(x, value_at_risk(costs, None, problem.level) if len(costs) else 0.0)
    return x, _solve_pilot(recourse, outcomes, x, rewritten_bases(problem, bases))


def _mean_value_solution(problem: Problem, region: Region, is_hasty: bool) -> Floats:
    mean_value = extensive_form(problem, problem.distribution.mean[None], np.ones(1))
    pivots = _HASTY_WORK // sum(mean_value.matrix.shape)
    answer = Answer(SolverStatus.LIMIT)
    if not is_hasty:
        answer = solve_program(replace(mean_value, integer=None))
    elif pivots >= _LEAST_PIVOTS:
        answer = solve_program(replace(mean_value, integer=None), simplex_iteration_limit=pivots)
    if answer.status == SolverStatus.OPTIMAL and answer.x is not None:
        return answer.x[: problem.first.columns]
    if answer.status == SolverStatus.UNBOUNDED and not problem.has_random(*RAY_KINDS):
        raise UnboundedError("the problem is unbounded: every outcome has the mean-value problem's ray")
    return require_feasible(region) if is_hasty else _sampled_solution(problem, region)


def _pilot_outcomes(problem: Problem, size: int) -> Floats:
    """The same for every seed."""
    return Stream(problem.distribution, "sobol", generator(0, Purpose.PILOT)).draw(size)


def _small_sample(problem: Problem) -> tuple[Floats, Floats]:
    nonzeros = problem.second.matrix.nnz + problem.technology.nnz + 1
    size = min(max(_SAMPLE_NONZEROS // nonzeros, _SAMPLE_LEAST), _SAMPLE_MOST)
    scenarios = problem.distribution.scenarios
    if scenarios is not None and scenarios <= size:
        return problem.distribution.enumerate()
    return _pilot_outcomes(problem, size), np.full(size, 1 / size)


def _sampled_solution(problem: Problem, region: Region) -> Floats:
    """For when the mean-value problem has no solution: a sample's, or else any feasible decision."""
    feasible = require_feasible(region)
    outcomes, weights = _small_sample(problem)
    program = replace(extensive_form(problem, outcomes, weights), integer=None)
    answer = solve_program(program)
    if answer.status == SolverStatus.INFEASIBLE:
        raise InfeasibleError(NO_DECISION)
    # An unbounded sample may only have missed a rare outcome, so it too starts at any feasible point.
    return feasible if answer.x is None else answer.x[: len(feasible)]


def measure_start(
    problem: Problem, recourse: Recourse, x: Floats, is_hasty: bool = False, pilot: Solutions | None = None
) -> Start:
    """The problem's scales, from a pilot sample at x. It is the same for every seed."""
    outcomes = _pilot_outcomes(problem, _PILOT_OUTCOMES)
    swings = recourse.coupling.shifts(outcomes, x).std(axis=0)  # of each row
    radius = float(np.linalg.norm(swings))

    if pilot is None:
        pilot = _solve_pilot(recourse, outcomes[:_HASTY_PILOT] if is_hasty else outcomes, x)
    count = max(len(pilot.values), 1)
    slopes = recourse.coupling.slopes(pilot.duals, pilot.outcomes) @ recourse.coupling.link
    steepness = float(np.sqrt(((problem.first.cost + slopes) ** 2).sum() / count))
    cost_swing = swings @ np.sqrt((pilot.duals**2).sum(axis=0) / count)  # each row's swing at its own price
    imbalance = float(radius * steepness / cost_swing) if cost_swing > _NO_SCALE else 1.0

    at_the_mean = (
        np.zeros(0) if is_hasty else _solve_pilot(recourse, problem.distribution.mean[None], x).values
    )

    if not radius > _NO_SCALE:
        radius = max(_CERTAIN_RADIUS_SHARE * float(np.linalg.norm(x)), 1.0)
    if not steepness > _NO_SCALE:
        steepness = float(np.linalg.norm(problem.first.cost)) or 1.0
    return Start(
        x=x,
        radius=radius,
        steepness=steepness,
        imbalance=imbalance,
        least_magnitude=_least_magnitude(problem.first_cost(x), pilot.values, at_the_mean),
        floor=-np.inf if is_hasty and not is_never_negative(problem) else recourse_floor(problem),
        trials=_trial_outcomes(recourse),
    )


def _solve_pilot(recourse: Recourse, outcomes: Floats, x: Floats, bases: Ints | None = None) -> Solutions:
    """The solutions of the outcomes that have one; of none, if they take too long or HiGHS fails.

    Integer recourse is relaxed: its MILPs would have no duals, and are at their hardest at a fractional x.
    """
    if recourse.stage.integer.any():
        recourse, bases = Recourse(recourse.stage.relaxed(), "highs"), None
    with optional(MEASURING_SHARE), suppress(SolverError):
        pilot = recourse.solve(outcomes, x, bases)
        return pilot.take(np.isfinite(pilot.values))
    no_rows = np.zeros((0, recourse.stage.rows))
    return Solutions(outcomes[:0], no_rows, np.zeros(0), no_rows, no_rows.astype(np.int32))


def _least_magnitude(first_cost: float, recourse_costs: Floats, at_the_mean: Floats) -> float:
    """A share of the cost's spread, unless that is a penalty's which a better decision would not pay.

    With many products, nearly every outcome pays for one of them, but the mean outcome for none.
    """
    if not len(recourse_costs):
        return _SMALLEST_MAGNITUDE
    low = np.quantile(np.abs(recourse_costs), _UNPENALISED_QUANTILE, method="lower")
    gross = abs(first_cost) + np.abs(at_the_mean).min(initial=low)
    magnitude = min(_SPREAD_SHARE * recourse_costs.std(), max(gross, 1.0))
    return float(max(magnitude, _SMALLEST_MAGNITUDE))


def _trial_outcomes(recourse: Recourse) -> Floats:
    law = recourse.stage.distribution
    if law.scenarios is not None and law.scenarios * recourse.effort <= _TRIAL_EFFORT:
        return law.enumerate()[0]
    return corner_outcomes(law)
