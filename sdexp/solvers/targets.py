"""Whether a result meets the target for its gap, and what the user is told if it does not."""

from __future__ import annotations

import math
from dataclasses import replace

from sdexp.records import Status
from sdexp.results import Result
from sdexp.solvers.run import Run

# Near an objective of zero, ε is relative to this share of the cost's range in nine outcomes out of ten,
_RANGE_SHARE = 0.03
_ROUNDING = 1e-2  # or, if the cost is certain too, to this share of the least magnitude.

_FAR_ABOVE = 10  # times ε: a named method says so if its optimality gap is wider


def meets_targets(run: Run, result: Result) -> bool:
    """True also where there is none."""
    return meets_target_gap(run, result) and shortfall(run, result) <= 1


def meets_target_gap(run: Run, result: Result) -> bool:
    """That is the one for the pessimistic gap."""
    target = run.job.settings.target_gap
    gap = result.pessimistic_gap_relative
    return target is None or (gap is not None and gap <= target)


def shortfall(run: Run, result: Result) -> float:
    """The optimality gap as a multiple of its target: 0 if there is no target, and inf if there is no gap."""
    settings = run.job.settings
    if settings.target_optimality_gap is not None:
        gap = result.optimality_gap_relative
        return math.inf if gap is None else gap / settings.target_optimality_gap
    return _gap_over_epsilon(run, result) if settings.is_sequential else 0.0


def _gap_over_epsilon(run: Run, result: Result) -> float:
    """A constant never loosens ε, and an objective near zero does not put it out of reach."""
    if result.optimality_gap is None or result.objective is None or result.cost is None:
        return math.inf
    units = run.form.units
    objective = result.objective.mean
    size = min(abs(objective), abs(objective - units.constant))
    usual_range = result.cost.quantiles["0.95"] - result.cost.quantiles["0.05"]
    rounding = _ROUNDING * run.job.start.least_magnitude * abs(units.cost)
    epsilon = run.job.settings.tolerance.epsilon
    return result.optimality_gap / (epsilon * max(size, _RANGE_SHARE * usual_range, rounding))


def judged_by_targets(run: Run, result: Result) -> Result:
    """A run's last result, with the status and the note that its gap earns."""
    settings = run.job.settings
    epsilon = settings.tolerance.epsilon
    advice = f"To go on, resume with target_optimality_gap={epsilon:g}."
    if meets_targets(run, result):
        # A method's own rule can be met while the decision is still far from optimal.
        is_wide = _FAR_ABOVE < _gap_over_epsilon(run, result) < math.inf
        if not is_wide or settings.has_target or result.status == Status.LIMIT:
            return result
        note = (
            f"The optimality gap is far above the tolerance of {epsilon:g}, so a much better decision may "
            f"exist. {advice}"
        )
        return replace(result, notes=[*result.notes, note])

    if not meets_target_gap(run, result):
        note = f"The target gap of {settings.target_gap:g} was not met before a limit ended the run."
    elif settings.target_optimality_gap is not None:
        target = settings.target_optimality_gap
        note = f"The target optimality gap of {target:g} was not met before a limit ended the run."
    elif result.status == Status.LIMIT:  # which has a note of its own
        return result
    else:
        note = (
            f"The optimality gap is above the tolerance of {epsilon:g}, and larger samples would pass a "
            f"limit on work or time. {advice}"
        )
    return replace(result, status=Status.LIMIT, notes=[*result.notes, note])
