"""The default method. `driver/choose.py` decides whether it samples, and then hands over to SD or SAA.

What is here is its exact solve. That sets out on one *course*, decomposition or the extensive form, and turns
to the other if progress is poor. Progress is counted in work, so the turn is the same on every machine.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from enum import StrEnum
from functools import partial

import numpy as np

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.extensive_solve import known_from, state_of
from sdexp.algorithms.integer.outlook import Outlook
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.whole_support import Pace
from sdexp.errors import SolverError
from sdexp.methods import extensive, lshaped, sd
from sdexp.methods.base import FEATURES, Finding, Job, Method, State, alone
from sdexp.model.big_m import has_big_switches
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.results import StopReason
from sdexp.runtime.deadline import OutOfTimeError

COURSE = "course"  # an option that only the driver sets

_CRITERIA = StoppingCriteria(epsilon=1e-7, passes=lshaped.MAX_ITERATIONS)
# With integers it stops at the gap that MILP solvers do, less the rounding on the way to the user's units.
_INTEGER_EPSILON = 0.999e-4
_EXTENSIVE_TIME_SHARE = 0.7  # an LP that is cut short has no bound, so decomposition keeps time to find one

# HiGHS's work on an extensive form, in units of `Recourse.effort`. It grows as the nonzeros to this power,
_GROWTH = 1.3
_USUAL_NONZEROS = 200_000  # and at this many,
_USUAL_WORK = 6e7  # is about this.
_PATIENCE = 0.5  # of that work, which decomposition may spend whatever its progress,
_LEAST_PATIENCE = 3e6  # and at least this, since so little is not worth a turn
_PACE_PASSES = 10  # over which the gap's rate of fall is measured

# The same for a MILP.
_MILP_GROWTH = 1.5
_USUAL_MILP_WORK = 7e8
_MILP_PATIENCE = 0.25
_LEAST_MILP_PATIENCE = 6e6

_POOR_PROGRESS = "The L-shaped method made poor progress, so the extensive form took over."


class Course(StrEnum):
    """The methods that solve exactly."""

    DECOMPOSITION = "lshaped"
    EXTENSIVE = "extensive"


def lead(job: Job, state: State | None, oversight: Oversight) -> tuple[Finding, State | None]:
    """Solve the whole distribution."""
    if job.problem.has_integers:
        finding, state = _with_integers(job, state, oversight)
    elif job.options[COURSE] == Course.EXTENSIVE and state is None:
        finding, state = _whole_and_else_by_parts(job, oversight)
    else:
        finding, state = _by_parts_and_else_whole(job, state, oversight)
    return lshaped.unless_too_steep(job, oversight, finding, state)


def _whole_and_else_by_parts(job: Job, oversight: Oversight) -> tuple[Finding, State | None]:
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
        return replace(_whole(job, oversight), note=lshaped.FAILED), None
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
    return replace(whole, note=_POOR_PROGRESS, lp_solves=whole.lp_solves + finding.lp_solves), None


def _whole(job: Job, oversight: Oversight) -> Finding:
    finding, _ = extensive.lead(job, None, oversight)
    return replace(finding, method=Course.EXTENSIVE.value)


def _with_integers(job: Job, state: State | None, oversight: Oversight) -> tuple[Finding, State | None]:
    """The tree, unless the course is the extensive form. That starts from the tree's decision and bound."""
    problem = job.problem
    epsilon = min(_INTEGER_EPSILON, oversight.target_gap or _INTEGER_EPSILON)
    criteria = StoppingCriteria(epsilon, passes=sys.maxsize)
    is_whole = job.options[COURSE] == Course.EXTENSIVE if state is None else known_from(state) is not None
    if not is_whole and not extensive.is_solvable(problem):
        finding, state = lshaped.search_to_the_end(job, state, oversight, criteria)
        return replace(finding, method=finding.method or Course.DECOMPOSITION.value), state

    note = ""
    lp_solves = 0
    if not is_whole and has_big_switches(problem):
        note = lshaped.BIG_M
        state = None
    elif not is_whole:
        try:
            finding, state = lshaped.search(job, state, oversight, criteria, partial(_is_hopeless, problem))
        except SolverError:
            note = lshaped.FAILED
            state = None
        else:
            if finding.stop_reason in (StopReason.GAP_CLOSED, StopReason.TIME_LIMIT):
                return replace(finding, method=Course.DECOMPOSITION.value), state
            note = _POOR_PROGRESS
            state = state_of(lshaped.known_of(finding))
            lp_solves = finding.lp_solves
    finding, state = extensive.lead(job, state, oversight, epsilon)
    finding.lp_solves += lp_solves
    return replace(finding, method=Course.EXTENSIVE.value, note=note), state


def _relative_size(problem: Problem) -> float:
    """Of its extensive form."""
    return extensive_nonzeros(problem, problem.distribution.scenarios or 0) / _USUAL_NONZEROS


def _is_hopeless(problem: Problem, outlook: Outlook) -> bool:
    """Would the tree, at its present pace, still need more work than the extensive form?"""
    whole = _USUAL_MILP_WORK * _relative_size(problem) ** _MILP_GROWTH
    return outlook.work > _LEAST_MILP_PATIENCE + _MILP_PATIENCE * whole and outlook.work_left > whole


def _is_slower_than_whole(problem: Problem, pace: Pace) -> bool:
    """Would decomposition, at its present pace, still need more work than the extensive form?"""
    whole = _USUAL_WORK * _relative_size(problem) ** _GROWTH
    if pace.work < max(_PATIENCE * whole, _LEAST_PATIENCE):
        return False
    if len(pace.gaps) <= _PACE_PASSES or not np.isfinite(pace.gaps[-1 - _PACE_PASSES]):
        return pace.work > 2 * whole
    fall = np.log(pace.gaps[-1 - _PACE_PASSES] / max(pace.gaps[-1], 1.0)) / _PACE_PASSES
    # The rungs and the first pass, which has no bases, say nothing of what the next passes will cost.
    work_each = (pace.works[-1] - pace.works[-1 - _PACE_PASSES]) / _PACE_PASSES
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
