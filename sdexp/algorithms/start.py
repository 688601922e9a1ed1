"""Where every method starts: the mean-value solution, and the scales of the problem around it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.engines.highs import SolverStatus, solve_program
from sdexp.engines.master import project, require_feasible
from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import open_recourse
from sdexp.errors import NO_DECISION, InfeasibleError, UnboundedError
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import UNSHIFTED, Problem
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, Stream, corner_outcomes, generator
from sdexp.model.types import Floats

_PILOT = 32
_TRIAL_EFFORT = 200_000
_DIAGNOSIS_NONZEROS = 300_000


@dataclass(frozen=True)
class Start:
    x: Floats
    radius: float  # how far chance moves the second stage's rows
    steepness: float  # the length of a typical outcome's gradient
    imbalance: float  # how much radius × steepness overstates, because rows are in different units
    least_magnitude: float
    floor: float  # a lower bound L on the recourse cost; −inf if none was found
    trials: Floats  # outcomes that any decision must survive: a small support, or a large one's corners

    @property
    def rho(self) -> float:
        """The objective's curvature, roughly: gradients change by their own size over one radius."""
        return self.steepness / self.radius

    def magnitude(self, value: float) -> float:
        """What a relative tolerance is relative to. It stays sensible when the objective is near zero."""
        return max(abs(value), self.least_magnitude)


def _sampled_solution(problem: Problem, region: Region) -> Floats:
    """For when the mean-value problem has no solution: either a sample has one, or it tells the cause."""
    feasible, law = require_feasible(region), problem.distribution
    size = min(max(_DIAGNOSIS_NONZEROS // (problem.second.matrix.nnz + problem.technology.nnz + 1), 8), 2048)
    if law.scenarios is not None and law.scenarios <= size:
        outcomes, weights = law.enumerate()
    else:
        outcomes, weights = (
            Stream(law, "sobol", generator(0, Purpose.PILOT)).draw(size),
            np.full(size, 1 / size),
        )
    program = replace(extensive_form(problem, outcomes, weights), integer=None)
    answer = solve_program(program)
    if answer.status == SolverStatus.INFEASIBLE:
        raise InfeasibleError(NO_DECISION)
    if answer.status == SolverStatus.UNBOUNDED:
        point = solve_program(replace(program, cost=0 * program.cost, quadratic=None)).x
        if point is not None:  # this raises if it is the second stage that has no floor
            Recourse(problem, "highs").solve(outcomes, point[: len(feasible)])
        raise UnboundedError(
            "the problem is unbounded: the first-stage decision can improve the objective without end. "
            "Look for a missing bound or row, or a cost with the wrong sign"
        )
    return feasible if answer.x is None else answer.x[: len(feasible)]


def recourse_floor(problem: Problem) -> float:
    """A lower bound on h over every decision and outcome: from the signs of the costs, or else from an LP
    in which ω is free to move over its range."""
    stage, law, costs = problem.second, problem.distribution, problem.random["cost"]
    if not problem.has_random("lower", "upper"):
        cheapest = stage.cost.copy()
        cheapest[costs.columns] += costs.loadings.maximum(0) @ law.low + costs.loadings.minimum(0) @ law.high
        if (((cheapest >= 0) & (stage.lower >= 0)) | _is_costless(problem)).all():
            return 0.0
    if problem.has_random("cost", "technology", *UNSHIFTED):
        return -np.inf
    program, rhs = extensive_form(problem, np.zeros((1, law.dimension)), np.ones(1)), problem.random["rhs"]
    moves = rhs.loadings.tocoo()
    where = problem.first.rows + rhs.rows[moves.row], moves.col
    widened = replace(
        program,
        cost=np.concatenate([np.zeros(problem.first.columns), stage.cost, np.zeros(law.dimension)]),
        lower=np.append(program.lower, law.low),
        upper=np.append(program.upper, law.high),
        matrix=sparse.hstack(
            [program.matrix, sparse.coo_array((-moves.data, where), (len(program.row_lower), law.dimension))]
        ),
        integer=None,
        quadratic=None,
    )
    return solve_program(widened).bound


def _is_costless(problem: Problem) -> Floats:
    costless = problem.second.cost == 0
    costless[problem.random["cost"].columns] = False
    return costless


def find_start(problem: Problem, solver: str) -> Start:
    region, law, columns = Region.of(problem.first), problem.distribution, problem.first.columns
    answer = solve_program(replace(extensive_form(problem, law.mean[None], np.ones(1)), integer=None))
    solved = answer.status == SolverStatus.OPTIMAL and answer.x is not None
    x = project(region, answer.x[:columns] if solved else _sampled_solution(problem, region))  # type: ignore[index]

    return measure_start(open_recourse(problem, solver), x)


def measure_start(recourse: Recourse, x: Floats) -> Start:
    """The problem's scales, from a pilot sample at x. It is the same for every seed."""
    problem, law = recourse.problem, recourse.problem.distribution
    pilot = recourse.solve(Stream(law, "sobol", generator(0, Purpose.PILOT)).draw(_PILOT), x)
    swings = pilot.shifts.std(axis=0)
    radius = float(np.linalg.norm(swings))
    pilot = pilot.take(np.isfinite(pilot.values))
    slopes = recourse.coupling.slopes(pilot.duals, pilot.outcomes) @ recourse.coupling.link
    steepness = np.sqrt(((problem.first.cost + slopes) ** 2).sum() / max(len(slopes), 1))
    row_by_row = swings @ np.sqrt((pilot.duals**2).sum(axis=0) / max(len(slopes), 1))
    values = pilot.values if len(slopes) else np.zeros(1)
    # A tenth of the cost's spread, unless that is a penalty's which a better decision would not pay.
    gross = abs(problem.first_cost(x)) + np.quantile(np.abs(values), 0.25, method="lower")
    small = law.scenarios is not None and law.scenarios * recourse.effort <= _TRIAL_EFFORT
    return Start(
        x=x,
        radius=radius if radius > 1e-9 else max(0.1 * float(np.linalg.norm(x)), 1.0),
        steepness=float(steepness) if steepness > 1e-9 else float(np.linalg.norm(problem.first.cost)) or 1.0,
        imbalance=float(radius * steepness / row_by_row) if row_by_row > 1e-9 else 1.0,
        least_magnitude=float(max(min(0.1 * values.std(), max(gross, 1.0)), 1e-6)),
        floor=recourse_floor(problem),
        trials=law.enumerate()[0] if small else corner_outcomes(law),
    )
