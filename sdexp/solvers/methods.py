"""The methods that a user can name: their options, and the problems that each of them takes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.problem import Problem
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.settings import AUTO, SAMPLERS, Settings, check_choice, check_count

Feature = Literal[
    "integer first stage",
    "integer recourse",
    "random matrix or bounds",
    "quadratic",
    "continuous",
    "limits",
    "two stages",
]

MAX_SAMPLES = 200_000  # the defaults of those options
MAX_ITERATIONS = 5000
_MAX_SCENARIOS = 200_000

_MOST_OUTCOMES = 10**7
_MOST_NUMBERS = 5 * 10**8  # of a sample's outcomes and their duals
_SHOWN_IN_FULL = 10**12  # a larger count is shown as a power of ten


@dataclass(frozen=True)
class Method:
    """Some options have a meaning for the run as a whole.

    `sampler` says how `Job.stream` draws, and `max_scenarios` refuses larger distributions. Toward a target,
    `sample_size`, `iterations` and `min_samples` grow, but not past `max_samples`.
    """

    name: str
    options: Mapping[str, Any]  # with their defaults; those that are whole numbers are checked as counts
    refuses: tuple[Feature, ...] = ()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for the options that are words
    sampler: str | None = None  # where the user names none; otherwise it follows the protocol

    def settle_options(self, settings: Settings) -> dict[str, Any]:
        """The user's options, checked, with the defaults for those that are missing or None."""
        for key in settings.options:
            if key not in self.options:
                raise InputError(
                    f"method.{key} is no option of {self.name}; it has {', '.join(self.options)}"
                )
        options = {}
        for key, default in self.options.items():
            given = settings.options.get(key)
            options[key] = self._checked(key, default if given is None else given)
        if "sampler" in options:
            options["sampler"] = options["sampler"] or self.sampler or settings.sampler
        return options

    def _checked(self, key: str, value: Any) -> Any:
        if value is None:
            return None
        default = self.options[key]
        choices = {"sampler": SAMPLERS, **self.choices}.get(key)
        if choices:
            check_choice(f"method.{key}", value, choices)
        elif isinstance(default, int | None):
            check_count(f"method.{key}", value, least=0 if default == 0 else 1)
            return int(value)
        return value


_SD = {"sampler": None, "batch": None, "min_samples": 0, "max_samples": MAX_SAMPLES}
_SAA = {"sampler": None, "sample_size": 200, "solver": "lshaped"}
_SAA_CHOICES = {"solver": ("lshaped", "extensive")}  # by decomposition, or whole in HiGHS
_INTEGERS: tuple[Feature, ...] = ("integer first stage", "integer recourse")
_NOT_BY_SD: tuple[Feature, ...] = ("integer recourse", "random matrix or bounds", "limits")
_NOT_BY_PERIODS: tuple[Feature, ...] = ("two stages", "quadratic", "limits")

METHODS = {
    method.name: method
    for method in (
        Method(AUTO, _SD),
        Method("extensive", {"max_scenarios": _MAX_SCENARIOS}, refuses=("continuous",)),
        Method(
            "lshaped",
            {"cuts": "regularised", "max_iterations": MAX_ITERATIONS, "max_scenarios": _MAX_SCENARIOS},
            refuses=("continuous",),
            choices={"cuts": ("regularised", "single", "multi")},
        ),
        Method(
            "ph", {"sampler": None, "sample_size": 200, "max_iterations": 300}, refuses=(*_INTEGERS, "limits")
        ),
        Method("sa", {"sampler": None, "iterations": 4000, "batch": 8}, refuses=(*_INTEGERS, "limits")),
        Method("saa", _SAA, choices=_SAA_CHOICES),
        Method("saa_lhs", _SAA, choices=_SAA_CHOICES, sampler="lhs"),
        Method("sd", _SD, refuses=_NOT_BY_SD),
        Method("rcsd", _SD, refuses=_NOT_BY_SD),
        Method("sddp", {"max_iterations": None}, refuses=_NOT_BY_PERIODS),
        Method("nested", {"max_iterations": None}, refuses=(*_NOT_BY_PERIODS, "continuous")),
    )
}


def shown_count(count: int) -> str:
    """A number of scenarios, which may be astronomical."""
    return f"{count:,}" if count < _SHOWN_IN_FULL else f"about 10^{math.log10(count):.0f}"


def objection(method: Method, problem: Problem, options: Mapping[str, Any] | None = None) -> str | None:
    """Why the method does not take the problem, if it does not."""
    for feature, where in _features(problem).items():
        if feature in method.refuses:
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


def _first_integer_column(stage: Stage) -> str:
    return stage.column_names[stage.integer.argmax()]


def _features(problem: Problem) -> dict[Feature, str]:
    """What a method must accept to take this problem, each with the words for where it occurs."""
    found: dict[Feature, str] = {"two stages": "it has two stages, and this method is for many periods"}
    if problem.limits:
        found["limits"] = f"it has a limit, {problem.limits[0].name}"
    if problem.second.integer.any():
        column = _first_integer_column(problem.second)
        found["integer recourse"] = f"the recourse is integer (column {column!r})"
    if problem.first.integer.any():
        column = _first_integer_column(problem.first)
        found["integer first stage"] = f"the first stage is integer (column {column!r})"
    entry = next((entry for entry in problem.entries if entry.kind in UNSHIFTED), None)
    if entry:
        kind = "recourse matrix is" if entry.kind == "matrix" else "second stage's bounds are"
        found["random matrix or bounds"] = f"the {kind} random ({problem.second.label(entry)})"
    if problem.quadratic is not None:
        found["quadratic"] = "the first-stage cost is quadratic"
    if problem.distribution.scenarios is None:
        found["continuous"] = "a distribution is continuous"
    return found
