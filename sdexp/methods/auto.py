"""The default method. `driver/choose.py` decides whether it samples, and then hands over to SD or SAA.

What is here is its exact solve. That sets out on one *course*, decomposition or the extensive form, and turns
to the other if progress is poor. Progress is counted in work, so the turn is the same on every machine.
"""

from __future__ import annotations

from dataclasses import replace
from enum import StrEnum

import numpy as np

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.whole_support import Pace
from sdexp.errors import SolverError
from sdexp.methods import extensive, lshaped, sd
from sdexp.methods.base import FEATURES, Finding, Job, Method, State, alone
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.results import StopReason
from sdexp.runtime.deadline import OutOfTimeError

COURSE = "course"  # an option that only the driver sets

_CRITERIA = StoppingCriteria(epsilon=1e-7, passes=5000, exact=True)
_EXTENSIVE_TIME_SHARE = 0.7  # an LP that is cut short has no bound, so decomposition keeps time to find one

# HiGHS's work on an extensive form, in units of `Recourse.effort`. It grows as the nonzeros to this power,
_GROWTH = 1.3
_USUAL_NONZEROS = 200_000  # and at this many,
_USUAL_WORK = 6e7  # is about this.
_PATIENCE = 0.5  # of that work, which decomposition may spend whatever its progress,
_LEAST_PATIENCE = 3e6  # and at least this, since so little is not worth a turn
_PACE_PASSES = 10  # over which the gap's rate of fall is measured


class Course(StrEnum):
    """The methods that solve exactly."""

    DECOMPOSITION = "lshaped"
    EXTENSIVE = "extensive"


def lead(job: Job, state: State | None, oversight: Oversight) -> tuple[Finding, State | None]:
    """Solve the whole distribution. Only decomposition leaves a state."""
    if job.options[COURSE] == Course.EXTENSIVE and state is None:
        return _whole_and_else_by_parts(job, oversight)
    return _by_parts_and_else_whole(job, state, oversight)


def _whole_and_else_by_parts(job: Job, oversight: Oversight) -> tuple[Finding, State | None]:
    problem = job.problem
    if problem.first.integer.any() or problem.second.integer.any():
        return _whole(job, oversight), None
    try:
        finding = _whole(job, replace(oversight, clock=oversight.clock.share(_EXTENSIVE_TIME_SHARE)))
        if not finding.limited:
            return finding, None
        cause = "The extensive form was not solved in time"
    except SolverError:
        cause = "HiGHS failed on the extensive form"
    finding, state = lshaped.decompose(job, None, oversight, _CRITERIA)
    return replace(
        finding, method=Course.DECOMPOSITION.value, note=f"{cause}, so the L-shaped method took over."
    ), state


def _by_parts_and_else_whole(
    job: Job, state: State | None, oversight: Oversight
) -> tuple[Finding, State | None]:
    may_turn = extensive.is_solvable(job.problem)

    def gives_up(pace: Pace) -> bool:
        return may_turn and _is_slower_than_whole(job.problem, pace)

    try:
        finding, state = lshaped.decompose(job, state, oversight, _CRITERIA, gives_up)
    except SolverError:
        if not may_turn:
            raise
        note = "The L-shaped method failed, so the extensive form took over."
        return replace(_whole(job, oversight), note=note), None
    finding.method = Course.DECOMPOSITION.value
    if not (finding.limited and may_turn) or finding.stop_reason == StopReason.TIME_LIMIT:
        return finding, state
    try:
        whole = _whole(job, oversight)
    except SolverError:  # there is nothing to turn to after all
        finding, state = lshaped.decompose(job, state, oversight, _CRITERIA)
        return replace(finding, method=Course.DECOMPOSITION.value), state
    except OutOfTimeError:
        whole = None
    if whole is None or whole.limited:
        return replace(finding, stop_reason=StopReason.TIME_LIMIT), state
    note = "The L-shaped method made poor progress, so the extensive form took over."
    return replace(whole, note=note, lp_solves=whole.lp_solves + finding.lp_solves), None


def _whole(job: Job, oversight: Oversight) -> Finding:
    finding, _ = extensive.replicate(job, 0, None, oversight.clock)
    return replace(finding, method=Course.EXTENSIVE.value)


def _is_slower_than_whole(problem: Problem, pace: Pace) -> bool:
    """Would decomposition, at its present pace, still need more work than the extensive form?"""
    nonzeros = extensive_nonzeros(problem, problem.distribution.scenarios or 0)
    whole = _USUAL_WORK * (nonzeros / _USUAL_NONZEROS) ** _GROWTH
    if pace.work < max(_PATIENCE * whole, _LEAST_PATIENCE):
        return False
    if len(pace.gaps) <= _PACE_PASSES or not np.isfinite(pace.gaps[-1 - _PACE_PASSES]):
        return pace.work > 2 * whole
    fall = np.log(pace.gaps[-1 - _PACE_PASSES] / max(pace.gaps[-1], 1.0)) / _PACE_PASSES
    work_each = pace.work / len(pace.gaps)
    return bool(np.log(max(pace.gaps[-1], 1.0)) * work_each > fall * whole)


METHODS = [
    Method(
        "auto",
        alone(lead),
        options=sd.OPTIONS,
        accepts=FEATURES,
        exact=lambda problem, options: True,
        lead=lead,
    )
]
