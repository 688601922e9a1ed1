"""Sequential sampling: whether a run goes on to another level for its target, and with what samples."""

from __future__ import annotations

import math
from dataclasses import replace

from sdexp.records import StopReason
from sdexp.results import Result
from sdexp.runtime.budget import seconds_left
from sdexp.settings import TOLERANCES
from sdexp.solvers.job import ENLARGEMENT, Job
from sdexp.solvers.methods import MAX_SAMPLES
from sdexp.solvers.run import Run
from sdexp.solvers.targets import meets_target_gap, shortfall

_MOST_LEVELS = 12

# An optimality gap falls about as fast as the samples grow. A power of two suits Sobol's points.
_OVERSHOOT = 1.3  # of the growth that the gap asks for, so that the next level is the last
_FASTEST_GROWTH = 16  # since the gap is noisy

# Unless the user sets the target, a level's work is limited, in units of `Recourse.effort`.
_NOMINAL_BUDGET = 5e8
_BUDGET_GROWTH = 5  # for a tenth of the ε
# For a level that is forecast to meet the target. With integers there is no forecast, since the search's own
# gap does not fall as the samples grow.
_LAST_LEVEL_BUDGETS = 20
_INTEGER_PASSES = 200  # that a sample's search counts as, at least: its nodes and MILPs are not among its LPs


def next_level(run: Run, result: Result, last_seconds: float) -> Job | None:
    """It needs a gap to go by, room for larger samples, and at least the time that the last level took."""
    job = run.job
    room = job.options.get("max_samples", MAX_SAMPLES) / max(result.sample_size.mean, 1.0)
    if room <= 1 or run.level + 1 == _MOST_LEVELS or seconds_left() < last_seconds:
        return None
    if not meets_target_gap(run, result):
        return None if result.pessimistic_gap_relative is None else _tighter(job, result)

    multiple = shortfall(run, result)
    has_given_up = any(StopReason.SEARCH_BUDGET in each.stop_reason for each in result.replications)
    if multiple == math.inf or has_given_up:  # larger samples would only make the search harder
        return None
    wanted = 1 << math.ceil(math.log2(_OVERSHOOT * multiple))
    possible = min(_FASTEST_GROWTH, room, seconds_left() / last_seconds)
    budget = _budget_over_last_level(job, result)
    if wanted <= min(possible, budget * (1 if job.problem.has_integers else _LAST_LEVEL_BUDGETS)):
        return _enlarged(job, wanted)
    affordable = min(possible, budget)
    return None if affordable < 2 else _enlarged(job, 1 << math.floor(math.log2(affordable)))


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
