"""Whether to go on to a tighter tolerance for a target gap, and to which."""

from __future__ import annotations

from dataclasses import replace

from sdexp.methods.base import Job
from sdexp.methods.sd import MAX_SAMPLES
from sdexp.results import Result, Status
from sdexp.runtime.clock import Clock

_MOST_LEVELS = 12


def meets_target(result: Result, target_gap: float | None) -> bool:
    """True also where there is no target."""
    gap = result.pessimistic_gap_relative
    return target_gap is None or (gap is not None and gap <= target_gap)


def can_tighten(job: Job, result: Result, level: int, clock: Clock, last_seconds: float) -> bool:
    """It needs a gap to go by, room for larger samples, and at least the time that the last level took."""
    return (
        result.pessimistic_gap_relative is not None
        and result.sample_size.mean < job.options.get("max_samples", MAX_SAMPLES)
        and level + 1 < _MOST_LEVELS
        and clock.remaining >= last_seconds
    )


def tighter(job: Job, result: Result) -> Job:
    """The next tolerance, with at least twice the outcomes."""
    options = dict(job.options)
    for key in ("sample_size", "iterations"):
        if key in options:
            options[key] *= 2
    if "min_samples" in options:
        options["min_samples"] = int(2 * result.sample_size.mean)
    settings = replace(job.settings, tolerance=job.settings.tolerance.tighter())
    return replace(job, settings=settings, options=options)


def with_missed_target(result: Result, target_gap: float | None) -> Result:
    """The result, marked as having stopped short."""
    note = f"The target gap of {target_gap:g} was not met before a limit ended the run."
    return replace(result, status=Status.LIMIT, notes=[*result.notes, note])
