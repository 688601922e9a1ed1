"""One problem, solved for a range of a limit or of the weight of risk."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from sdexp.api.calls import Callback, require_problem, seconds_of, showing
from sdexp.api.solving import solve
from sdexp.errors import InputError, NoDecisionError
from sdexp.messages import shown
from sdexp.model.limits import Limit, check_share
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.names.lookup import NameLookup
from sdexp.model.problem import Problem
from sdexp.records import Phase, Progress
from sdexp.results import Result
from sdexp.settings import check_number
from sdexp.solvers.checkpoints import Earlier
from sdexp.solvers.limits.confidence import TooFewRowsError
from sdexp.solvers.limits.unmet import UnmetLimitsError

if TYPE_CHECKING:
    from sdexp.answers import Frontier

_WEIGHTS = np.arange(11) / 10
_FAILURES = np.arange(1, 11) / 5  # times the share of failures that a chance allows
_LEAST_SECONDS = 1e-3


def frontier(
    problem: Problem | MultistageProblem,
    targets: Iterable[float] | None = None,
    *,
    limit: str | None = None,
    risk_weight: Iterable[float] | float | None = None,
    time_limit: float | None = None,
    progress: Callback = None,
    **settings: Any,
) -> Frontier:
    """What safety costs: the best plan at each of a limit's `targets`, or at each of a list of `risk_weight`.

    `limit` names the one to vary, if the problem has several. A chance's targets default to ten levels around
    its own, and a problem without limits gets the weights 0, 0.1, ..., 1. Each solve starts from the last
    one's cuts, and has an equal share of what is left of `time_limit`. The other arguments are `solve`'s.
    """
    from sdexp.analysis.frontier import frontier_of  # which needs pandas

    if not isinstance(problem, MultistageProblem):
        require_problem(problem)
    for key in {"folder", "resume", "start"} & set(settings):
        raise InputError(f"frontier takes no {key}; write its answer with .save(folder)")
    limits = problem.limits if isinstance(problem, Problem) else ()
    is_of_risk = isinstance(risk_weight, Iterable)
    if is_of_risk and (targets is not None or limit is not None):
        raise InputError("frontier varies either a limit or risk_weight, and was given both")
    varied = None
    if is_of_risk or not (limits or limit or targets is not None or risk_weight is not None):
        values = _numbers("risk_weight", _WEIGHTS if risk_weight is None else risk_weight)
        for value in values:
            check_number("risk_weight", value, 0, 1, "[]")
    else:
        varied = _chosen(limits, limit)
        values = _targets(varied, targets)

    end = time.monotonic() + seconds_of(time_limit)
    earlier = Earlier()
    results: dict[float, Result | None] = {}
    failure: Exception | None = None
    with showing(progress) as show_progress:
        for done, value in enumerate(values):
            show_progress(Progress(Phase.POINT, done, len(values)))
            own, weight = problem, value
            if varied is not None and isinstance(problem, Problem):
                own = problem.with_limits([each.at(value) if each is varied else each for each in limits])
                weight = risk_weight  # type: ignore[assignment]
            share = max((end - time.monotonic()) / (len(values) - done), _LEAST_SECONDS)
            try:
                result = solve(
                    own,
                    risk_weight=weight,
                    time_limit=None if time_limit is None else share,
                    start=replace(earlier, prices_chances=False),
                    **settings,
                )
            except NoDecisionError as error:
                results[value], failure = None, error
            except (UnmetLimitsError, TooFewRowsError) as error:  # and so is every tighter target
                if not results:
                    raise
                failure = error
                break
            else:
                results[value], earlier = result, result.warm_start or earlier
                object.__setattr__(result, "warm_start", None)  # ten of them would only take memory
        show_progress(Progress(Phase.POINT, len(values), len(values)))
    if failure is not None and not any(results.values()):
        raise failure
    return frontier_of(varied, values, results, failure)


def _chosen(limits: tuple[Limit, ...], name: str | None) -> Limit:
    if not limits:
        raise InputError(
            "this problem has no limit to vary. Give it one with requiring, or give a list as risk_weight"
        )
    if name is not None:
        return limits[NameLookup("limit", [each.name for each in limits]).find(name)]
    if len(limits) > 1:
        names = ", ".join(shown(each.name) for each in limits[:5])
        raise InputError(f"this problem has {len(limits)} limits, so name one as limit: {names}")
    return limits[0]


def _targets(limit: Limit, given: object) -> list[float]:
    """From the loosest to the tightest."""
    if given is None and (limit.kind != "chance" or limit.target == 1):
        raise InputError(f"frontier needs a list of targets for {shown(limit.name)}")
    if given is None:
        levels = (1 - _FAILURES * (1 - limit.target)).round(12)
        given = levels[levels > 0]
    targets = _numbers("targets", given)
    for target in targets if limit.kind == "chance" else ():
        check_share("a target", target, "(]")
    return targets[:: -int(limit.sign)]


def _numbers(key: str, given: Any) -> list[float]:
    """In rising order, each once."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not values or not all(isinstance(each, Real) and math.isfinite(each) for each in values):
        raise InputError(f"{key} is {shown(given)}; it accepts a list of numbers")
    return sorted(set(map(float, values)))
