"""The methods that a user can name, one to a file, and which problems each of them takes."""

from __future__ import annotations

import math
import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from sdexp.errors import InputError, UnsupportedError
from sdexp.methods.base import Method, features
from sdexp.model.problem import Problem
from sdexp.settings import AUTO

METHODS: dict[str, Method] = {
    method.name: method
    for module in pkgutil.iter_modules(__path__)
    for method in getattr(import_module(f"{__name__}.{module.name}"), "METHODS", ())
}

_MOST_OUTCOMES = 10**7
_MOST_NUMBERS = 5 * 10**8  # of a sample's outcomes and their duals
_SHOWN_IN_FULL = 10**12  # a larger count is shown as a power of ten


def shown_count(count: int) -> str:
    """A number of scenarios, which may be astronomical."""
    return f"{count:,}" if count < _SHOWN_IN_FULL else f"about 10^{math.log10(count):.0f}"


def objection(method: Method, problem: Problem, options: Mapping[str, Any] | None = None) -> str | None:
    """Why the method does not take the problem, if it does not."""
    for feature, where in features(problem).items():
        if feature not in method.accepts:
            return where
    limit = (options or method.options).get("max_scenarios")
    count = problem.distribution.scenarios
    if limit is not None and count is not None and count > limit:
        return f"there are {shown_count(count)} scenarios, and method.max_scenarios is {limit:,}"
    return None


def require_room_for(key: str, outcomes: int, problem: Problem) -> None:
    """Refuse at once a sample that would run out of memory later."""
    most = min(_MOST_OUTCOMES, _MOST_NUMBERS // (problem.distribution.dimension + problem.second.rows + 1))
    if outcomes > most:
        raise InputError(f"{key} is {outcomes:,}; for memory's sake, this problem takes at most {most:,}")


def require_accepted(method: Method, problem: Problem, options: Mapping[str, Any]) -> None:
    """Raise `UnsupportedError`, naming the methods that do take the problem, if this one does not."""
    for key in ("sample_size", "min_samples", "batch"):
        require_room_for(f"method.{key}", options.get(key) or 0, problem)
    reason = objection(method, problem, options)
    if not reason:
        return
    others = [name for name, other in METHODS.items() if name != AUTO and not objection(other, problem)]
    advice = f"These methods take it: {', '.join(others)}"
    raise UnsupportedError(f"method={method.name} cannot solve this problem: {reason}. {advice}")
