"""Feasibility cuts, from the dual rays of second stages that have no solution."""

from __future__ import annotations

import math

import numpy as np

from sdexp.engines.recourse import Recourse
from sdexp.engines.violation import ROUNDING
from sdexp.errors import InfeasibleError
from sdexp.model.stage import UNSHIFTED
from sdexp.model.types import Floats, Ints

_CUTS_PER_BATCH = 8  # each feasibility cut costs an LP, so only this many outcomes give one
_LEAST_GRADIENT = 1e-11  # in ω: a smaller one is rounding, and must not send its variable to an extreme
_LEAST_SLOPE = 1e-10  # in x: a flatter feasibility cut does not depend on the decision


def feasibility_cuts(recourse: Recourse, outcomes: Floats, x: Floats, starts: Ints | None = None) -> Floats:
    """Rows (a, b) with a·x ≤ b for every decision that has recourse, from outcomes infeasible at x.

    Each row's largest entry of a is ±1. `starts` are the bases at which their solves ended.
    Raises InfeasibleError if an outcome rules out every decision.
    """
    stride = math.ceil(len(outcomes) / _CUTS_PER_BATCH)
    cuts = []
    if starts is None:
        starts = np.full((len(outcomes), recourse.stage.rows), -1, np.int32)
    for outcome, start in zip(outcomes[::stride], starts[::stride], strict=True):
        violation, slope = _worst_violation(recourse, outcome, x, start)
        size = np.abs(slope).max()
        if size > _LEAST_SLOPE:
            cuts.append(np.append(slope, slope @ x - violation) / size)
        elif violation > ROUNDING:
            raise InfeasibleError(
                "the problem is infeasible: some outcome has no feasible recourse, whatever the decision"
            )
    return np.array(cuts).reshape(-1, len(x) + 1)


def _worst_violation(recourse: Recourse, outcome: Floats, x: Floats, start: Ints) -> tuple[float, Floats]:
    """The violation at x that this outcome's dual ray proves, and its slope in x.

    A dual ray holds for every outcome, so it is taken at the possible outcome that is worst for it.
    One sighting of a kind of infeasibility then rules out its rarer, worse forms too.
    """
    coupling = recourse.coupling
    violation = recourse.violation(outcome, x, start)
    rays = violation.ray[None]
    gradient = coupling.gradients(rays, x)[0]  # in ω
    worst = outcome
    if not recourse.stage.has_random(*UNSHIFTED):
        direction = np.where(abs(gradient) > _LEAST_GRADIENT, gradient, 0)
        worst = recourse.stage.distribution.extreme(direction, outcome)
    slope = coupling.slopes(rays, worst[None])[0] @ coupling.link
    return violation.total + gradient @ (worst - outcome), slope
