"""Do outcomes that a plain sample would miss make up a share of the cost that matters?

Each outlier is tried alone, with the other blocks at their medians, as in Dantzig and Glynn's additive model.
"""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.start import find_start
from sdexp.driver.standard_form import StandardForm
from sdexp.engines.workspace import Workspace
from sdexp.errors import SdexpError
from sdexp.model.outliers import each_alone, outliers
from sdexp.model.problem import Problem
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError, deadline_in
from sdexp.settings import Settings

_TRIAL_EFFORT = 5e6  # outliers × an LP's effort,
_LEAST_TRIALS = 16  # unless that leaves fewer of them than this
_FEW_BLOCKS = 8  # whose strata cost so little that a tenth of ε is reason enough
_TIME_SHARE = 0.1  # of a time limit


def has_costly_tails(problem: Problem, settings: Settings, clock: Clock) -> bool:
    """False also if that cannot be found out. The run itself will then say what is wrong."""
    blocks = {outlier.block for outlier in outliers(problem.distribution)}
    if not blocks:
        return False
    try:
        with deadline_in(_TIME_SHARE * clock.remaining):
            share = _share_of_outliers(StandardForm.of(problem, settings).plain)
    except (OutOfTimeError, SdexpError):
        return False
    # Under risk they all lie in the tail that CVaR averages.
    emphasis = 1 - settings.risk_weight + settings.risk_weight / (1 - settings.risk_level)
    negligible = settings.sample_epsilon if len(blocks) <= _FEW_BLOCKS else settings.finest_epsilon
    return emphasis * share > negligible


def _share_of_outliers(workspace: Workspace) -> float:
    """What they add to the expected cost of the starting decision, relative to its usual cost."""
    problem = workspace.problem
    law = problem.distribution
    recourse = workspace.recourse()
    start = find_start(problem, workspace.solver, rough=True)
    tried = outliers(law)[: max(int(_TRIAL_EFFORT / recourse.effort), _LEAST_TRIALS)]

    usual, *costs = recourse.solve(each_alone(law, tried), start.x).values
    if usual == np.inf:
        return 0.0
    # An outlier with no recourse is a matter for feasibility cuts.
    added = sum(
        outlier.probability * abs(cost - usual)
        for outlier, cost in zip(tried, costs, strict=True)
        if cost < np.inf
    )
    return float(added / start.magnitude(problem.first_cost(start.x) + usual))
