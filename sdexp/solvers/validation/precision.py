"""How precisely a run's estimates are wanted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from sdexp.cuts.start import measure_start
from sdexp.engines.workspace import Workspace
from sdexp.estimation.intervals import ALPHA, Estimate
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.solvers.job import Job

_NEGLIGIBLE_SHARE = 0.1  # of ε, or of the target gap
_WHOLE_TOLERANCE = 10  # negligible errors
_GAP_SHARE = 0.3  # a half-width this small beside the rest of the gap adds little to it
_WIDEST = 0.0015  # however wide the rest of the gap, the decision's own cost is wanted to this share, or to ε

# Budgets, in LPs × their effort.
_SOLVER_LPS_EACH = 3  # validation may solve one LP for this many of the solver's
_LEAST_EFFORT = 2e7  # and this much, however cheap they were
_EVALUATION_EFFORT = 2e8

# Under sequential sampling validation stops early, as soon as the interval looks narrow. That favours
# samples which understate their spread, above all beside rare outcomes. So it allows half of the alpha.
_SEQUENTIAL_STOPPING_ALPHA = ALPHA / 2


@dataclass(frozen=True)
class Precision:
    """How far to validate."""

    magnitude: Callable[[float], float]  # of an estimate, for relative tolerances
    wanted: Callable[[float], float]  # the half-width, given the estimate
    most_solves: int
    must_enumerate: bool = False  # whatever the support's size
    is_a_later_look: bool = False
    stopping_alpha: float = ALPHA  # of an interval that ends the sampling by being narrow enough


def is_a_later_look(job: Job, level: int) -> bool:
    """A run with a target gap stops when its bounds look close, so each further look adds to their misses."""
    return level > 0 and job.settings.target_gap is not None and job.settings.certified


def negligible_error(job: Job, units: Units, value: float, paired_gap: float | None) -> float:
    """An error in an estimate of this value that is too small to be worth refining."""
    error = _NEGLIGIBLE_SHARE * job.settings.tolerance.epsilon * job.start.magnitude(value)
    target_gap = job.settings.target_gap
    if target_gap is None:
        # A run that aims at the optimality gap wants no figure finer than that: the work is better spent
        # on larger samples.
        aim = paired_gap if job.settings.aims_at_optimality_gap else None
        return max(error, aim or 0.0)
    # A target gap is relative to the user's objective, whose constant counts.
    return min(error, _NEGLIGIBLE_SHARE * target_gap * abs(units.objective(value) / units.cost))


def precision_for_gap(
    job: Job,
    units: Units,
    lower: Estimate | None,
    lp_solves: int,
    paired_gap: float | None = None,
    level: int = 0,
) -> Precision:
    """Until the half-width is small beside the rest of the gap, or beside ε. `lp_solves` are the solver's."""

    def wanted(mean: float) -> float:
        negligible = negligible_error(job, units, mean, paired_gap)
        if lower is None or math.isnan(lower.half_width):
            return _WHOLE_TOLERANCE * negligible
        rest_of_gap = max(mean - lower.mean, 0.0) + lower.half_width
        widest = max(job.settings.tolerance.epsilon, _WIDEST) * job.start.magnitude(mean)
        return max(min(_GAP_SHARE * rest_of_gap, widest), negligible)

    most_solves = max(lp_solves // _SOLVER_LPS_EACH, int(_LEAST_EFFORT / job.recourse().effort))
    return Precision(
        magnitude=job.start.magnitude,
        wanted=wanted,
        most_solves=most_solves,
        is_a_later_look=is_a_later_look(job, level),
        stopping_alpha=_SEQUENTIAL_STOPPING_ALPHA if job.settings.is_sequential else ALPHA,
    )


def precision_for_epsilon(workspace: Workspace, x: Floats, epsilon: float) -> Precision:
    """With no gap to compare with, validate to ε."""
    magnitude = measure_start(workspace.problem, workspace.recourse(), x).magnitude
    return Precision(
        magnitude=magnitude,
        wanted=lambda mean: epsilon * magnitude(mean),
        most_solves=int(_EVALUATION_EFFORT / workspace.recourse().effort),
    )
