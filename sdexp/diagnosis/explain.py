"""What a run asks of this package. Each answer has a budget of time, and says what it has by then."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from sdexp.diagnosis.infeasible import (
    ALL_TAILS,
    MILD_TAILS,
    Verdict,
    conflict_at_decision,
    crossed_witness,
    search_for_witness,
)
from sdexp.diagnosis.rays import Ray, Recession, can_gain_without_end, has_open_first_stage
from sdexp.diagnosis.units import as_solved
from sdexp.diagnosis.wording import advice_on_sense, failure_sentence, infeasible_message, unbounded_message
from sdexp.errors import NO_DECISION, InfeasibleError, SdexpError, UnboundedError
from sdexp.model.building.random_first_stage import require_rows_can_hold
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.runtime.budget import optional, time_limit, time_share
from sdexp.sampling.boundedness import RAY_KINDS
from sdexp.settings import Settings

# The most seconds for each kind of question.
_AFTER_A_FAILURE = 30.0  # nothing else is left to do
_IN_PASSING = 10.0  # a run is waiting, or has its answer already
_BEFORE_A_RAY = 3.0  # to see that the problem is feasible: the ray is worth knowing of in any case
_PASSING_SHARE = 0.3  # of what a time limit leaves, for a question that a run waits for
_GRACE = 1.0  # seconds past a time limit, so that a small problem is explained however late it is


@contextmanager
def _budget(seconds: float, share: float = 1.0) -> Iterator[None]:
    """The block is left quietly at its deadline, or if a solver fails: that must not hide the first cause."""
    with optional(), suppress(SdexpError), time_share(share, _GRACE), time_limit(math.inf, deadline=seconds):
        yield


@contextmanager
def naming_the_recourse_ray(problem: Problem, settings: Settings) -> Iterator[None]:
    """For work on a given decision, in which only the recourse can be unbounded."""
    try:
        yield
    except UnboundedError:
        raise _unbounded_recourse_error(problem, settings) from None


def require_an_optimum(problem: Problem, settings: Settings) -> None:
    """Before a run: raise for crossed bounds, and for a ray, which a method could follow for ever or miss."""
    require_rows_can_hold(problem)
    limits, problem = problem.limits, problem.waived()
    crossed = crossed_witness(problem)
    if crossed:
        raise InfeasibleError(infeasible_message(problem, crossed))
    has_a_cap = any(limit.kind != "chance" for limit in limits)  # which may hold any ray
    if has_a_cap or not can_gain_without_end(problem):
        return
    ray = None
    with _budget(_IN_PASSING, _PASSING_SHARE):
        recession = Recession(problem, settings)
        ray = recession.recourse_ray() if limits else recession.ray()  # the held scenarios may bound x
    if ray is not None:
        error = _error_for_ray(problem, ray)
        names = " and ".join(limit.name for limit in limits)
        raise (
            type(error)(f"{error}\nThat is without the rows of {names}, which may be dropped.")
            if limits
            else error
        )


def infeasible_error(problem: Problem) -> InfeasibleError:
    """For a problem that a solver has called infeasible."""
    verdict = _verdict(problem, ALL_TAILS, _AFTER_A_FAILURE)
    if verdict.witness:
        return InfeasibleError(infeasible_message(problem, verdict.witness))
    if verdict.feasible:
        return InfeasibleError(
            "the problem is infeasible to the solvers, but no conflict was found to bear that out. It may be "
            "so only by rounding, or in a very rare outcome. Look for very large or very small numbers"
        )
    return InfeasibleError(
        f"{NO_DECISION}. "
        "The search for the outcomes and rows to blame reached its limits before it had proved any"
    )


def proved_infeasible(problem: Problem) -> InfeasibleError | None:
    """For a run that has found no feasible decision: the error, if a conflict shows that there is none."""
    witness = _verdict(problem, MILD_TAILS, _IN_PASSING).witness
    if witness is None or witness.conflict is None:
        return None
    return InfeasibleError(infeasible_message(problem, witness))


def proved_unbounded(problem: Problem, settings: Settings) -> SdexpError | None:
    """For a run that has met something unbounded: the error, if the whole distribution has a ray."""
    ray = None
    with _budget(_AFTER_A_FAILURE):
        recession = Recession(problem, settings)
        ray = recession.recourse_ray() or recession.ray()
    return None if ray is None else _error_for_ray(problem, ray)


def _unbounded_recourse_error(problem: Problem, settings: Settings) -> UnboundedError:
    """For a given decision whose recourse a solver has called unbounded."""
    with _budget(_AFTER_A_FAILURE):
        ray = Recession(problem, settings).recourse_ray()
        if ray is not None:
            return UnboundedError(unbounded_message(problem, ray, is_feasible=True))
    return unproved_ray_error(problem)


def unproved_ray_error(problem: Problem) -> UnboundedError:
    """For a run that keeps running away, though no ray was found."""
    return UnboundedError(
        "the problem is unbounded to the solvers, but a limited search found no ray to bear that out. "
        f"A very large bound or a very rare outcome may yet hold it.\n{advice_on_sense(problem)}"
    )


def samples_can_mislead(problem: Problem, settings: Settings) -> bool:
    """False if the problem's form shows that no sample of it is unbounded unless it is so itself."""
    has_random_rays = as_solved(problem, settings).has_random(*RAY_KINDS)
    return has_random_rays and can_gain_without_end(problem) and has_open_first_stage(problem)


def some_sample_has_ray(
    problem: Problem, settings: Settings, samples: Iterable[tuple[Floats, Floats]]
) -> bool:
    """Whether the problem is unbounded on one of these samples, each of which is outcomes and weights."""
    with _budget(_IN_PASSING, _PASSING_SHARE):
        recession = Recession(problem, settings)
        return any(recession.sample_has_ray(outcomes, weights) for outcomes, weights in samples)
    return False


def why_no_recourse(problem: Problem, decision: Iterable[float], outcome: Floats) -> str:
    """A sentence or two on an outcome in which a decision, in the user's units, has no recourse."""
    x = np.fromiter(decision, float)
    conflict = None
    with _budget(_IN_PASSING):
        conflict = conflict_at_decision(problem, x, outcome)
    return failure_sentence(problem, x, outcome, conflict)


def _verdict(problem: Problem, tails: tuple[float, ...], seconds: float) -> Verdict:
    with _budget(seconds):
        return search_for_witness(problem, tails)
    return Verdict()


def _error_for_ray(problem: Problem, ray: Ray) -> SdexpError:
    """A ray makes a problem unbounded only if there is a decision to start from."""
    verdict = _verdict(problem, MILD_TAILS, _BEFORE_A_RAY)
    if verdict.witness and verdict.witness.conflict:
        return InfeasibleError(infeasible_message(problem, verdict.witness))
    return UnboundedError(unbounded_message(problem, ray, verdict.feasible))
