"""Whether a run goes on to another level for the sake of a target, and with what samples."""

from __future__ import annotations

import math
from dataclasses import replace

from sdexp.methods.base import Job
from sdexp.methods.sd import ENLARGEMENT, MAX_SAMPLES
from sdexp.model.scaling import Units
from sdexp.results import Result, Status, StopReason
from sdexp.runtime.clock import Clock
from sdexp.settings import TOLERANCES

_MOST_LEVELS = 12

# An optimality gap falls about as fast as the samples grow. They grow by a power of two, which suits Sobol's
_OVERSHOOT = 1.3  # points, and by this much more than that asks for, so that the next level is the last,
_FASTEST_GROWTH = 16  # but no faster than a noisy gap warrants.

# Unless the user sets the target, no level is begun that would take more work, in units of `Recourse.effort`,
_NOMINAL_BUDGET = 5e8  # than this at `nominal`,
_BUDGET_GROWTH = 5  # and this many times as much for a tenth of its ε.
_INTEGER_PASSES = 200  # that a sample's search counts as, at least: its nodes and MILPs are not among its LPs

# Near an objective of zero, ε is relative to this share of the cost's range in nine outcomes out of ten,
_RANGE_SHARE = 0.03
_ROUNDING = 1e-2  # or, if the cost is certain too, to this share of the least magnitude.

_FAR_ABOVE = 10  # times ε: a named method says so if its optimality gap is wider


def meets_targets(job: Job, units: Units, result: Result) -> bool:
    """True also where there is none."""
    return _meets_target_gap(job, result) and _shortfall(job, units, result) <= 1


def next_level(
    job: Job, units: Units, result: Result, level: int, clock: Clock, last_seconds: float
) -> Job | None:
    """It needs a gap to go by, room for larger samples, and at least the time that the last level took."""
    room = job.options.get("max_samples", MAX_SAMPLES) / max(result.sample_size.mean, 1.0)
    if room <= 1 or level + 1 == _MOST_LEVELS or clock.remaining < last_seconds:
        return None
    if not _meets_target_gap(job, result):
        return None if result.pessimistic_gap_relative is None else _tighter(job, result)

    shortfall = _shortfall(job, units, result)
    has_given_up = any(StopReason.SEARCH_BUDGET in each.stop_reason for each in result.replications)
    if shortfall == math.inf or has_given_up:  # larger samples would only make the search harder
        return None
    in_time = clock.remaining / last_seconds
    affordable = min(_FASTEST_GROWTH, room, in_time, _budget_over_last_level(job, result))
    if affordable < 2:
        return None
    doublings = min(math.ceil(math.log2(_OVERSHOOT * shortfall)), math.floor(math.log2(affordable)))
    return _enlarged(job, 1 << doublings)


def _meets_target_gap(job: Job, result: Result) -> bool:
    target = job.settings.target_gap
    gap = result.pessimistic_gap_relative
    return target is None or (gap is not None and gap <= target)


def _shortfall(job: Job, units: Units, result: Result) -> float:
    """The optimality gap as a multiple of its target: 0 if there is no target, and inf if there is no gap."""
    settings = job.settings
    if settings.target_optimality_gap is not None:
        gap = result.optimality_gap_relative
        return math.inf if gap is None else gap / settings.target_optimality_gap
    return _gap_over_epsilon(job, units, result) if settings.is_steered else 0.0


def _gap_over_epsilon(job: Job, units: Units, result: Result) -> float:
    """A constant never loosens ε, and an objective near zero does not put it out of reach."""
    if result.optimality_gap is None or result.objective is None or result.cost is None:
        return math.inf
    objective = result.objective.mean
    size = min(abs(objective), abs(objective - units.constant))
    usual_range = result.cost.quantiles["0.95"] - result.cost.quantiles["0.05"]
    rounding = _ROUNDING * job.start.least_magnitude * abs(units.cost)
    return result.optimality_gap / (
        job.settings.tolerance.epsilon * max(size, _RANGE_SHARE * usual_range, rounding)
    )


def _budget_over_last_level(job: Job, result: Result) -> float:
    settings = job.settings
    if settings.target_optimality_gap is not None:
        return math.inf
    decades = math.log10(TOLERANCES["nominal"].epsilon / settings.tolerance.epsilon)
    solves = sum(each.lp_solves for each in result.replications)
    if job.problem.has_integers:
        solves = max(solves, _INTEGER_PASSES * sum(each.sample_size for each in result.replications))
    work = solves * job.recourse().effort
    return float(_NOMINAL_BUDGET * _BUDGET_GROWTH**decades / max(work, 1))


def _tighter(job: Job, result: Result) -> Job:
    """The next tolerance, with at least twice the outcomes."""
    options = _with_larger_samples(job, 2)
    if "min_samples" in options:
        options["min_samples"] = int(2 * result.sample_size.mean / options.get(ENLARGEMENT, 1))
    settings = replace(job.settings, tolerance=job.settings.tolerance.tighter())
    return replace(job, settings=settings, options=options)


def _enlarged(job: Job, factor: int) -> Job:
    """The same tolerance, with this many times the outcomes."""
    options = _with_larger_samples(job, factor)
    if "min_samples" in options:
        options[ENLARGEMENT] = factor * options.get(ENLARGEMENT, 1)
    return replace(job, options=options)


def _with_larger_samples(job: Job, factor: int) -> dict[str, int]:
    sizes = ("sample_size", "iterations")
    return {key: value * factor if key in sizes else value for key, value in job.options.items()}


def with_missed_target(job: Job, result: Result) -> Result:
    """The result, marked as having stopped short."""
    settings = job.settings
    epsilon = settings.tolerance.epsilon
    if not _meets_target_gap(job, result):
        note = f"The target gap of {settings.target_gap:g} was not met before a limit ended the run."
    elif settings.target_optimality_gap is not None:
        target = settings.target_optimality_gap
        note = f"The target optimality gap of {target:g} was not met before a limit ended the run."
    elif result.status == Status.LIMIT:  # which has a note of its own
        return result
    else:
        note = (
            f"The optimality gap is above the tolerance of {epsilon:g}, and larger samples would pass a "
            f"limit on work or time. To go on, resume with target_optimality_gap={epsilon:g}."
        )
    return replace(result, status=Status.LIMIT, notes=[*result.notes, note])


def with_word_on_a_wide_gap(job: Job, units: Units, result: Result) -> Result:
    """A method's own rule can be met while the decision is still far from optimal."""
    is_wide = _FAR_ABOVE < _gap_over_epsilon(job, units, result) < math.inf
    if not is_wide or job.settings.may_tighten or result.status == Status.LIMIT:
        return result
    epsilon = job.settings.tolerance.epsilon
    note = (
        f"The optimality gap is far above the tolerance of {epsilon:g}, so a much better decision may exist. "
        f"To go on, resume with target_optimality_gap={epsilon:g}."
    )
    return replace(result, notes=[*result.notes, note])
