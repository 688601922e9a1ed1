"""The interface of a method. A module of this package that defines `METHODS` is found by itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sdexp.algorithms.start import Start
from sdexp.engines.workspace import Workspace
from sdexp.errors import InputError
from sdexp.model.problem import UNSHIFTED, Problem
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock
from sdexp.settings import SAMPLERS, Settings, check_choice, check_count

Feature = Literal[
    "integer first stage", "integer recourse", "random matrix or bounds", "quadratic", "continuous"
]
State = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Job(Workspace):
    """What every replication shares. Its problem is standardised, and rewritten for risk."""

    settings: Settings
    options: Mapping[str, Any]
    start: Start

    def stream(self, index: int) -> Stream:
        """The outcomes of one replication."""
        rng = generator(self.settings.seed, Purpose.REPLICATION, index)
        return Stream(self.problem.distribution, self.options["sampler"], rng)


@dataclass
class Finding:
    """What one replication found."""

    x: Floats
    bound: float  # on the optimum over its own sample; −inf if it has none
    sample_size: int
    stop_reason: str
    limited: bool = False  # a limit on time, samples or iterations ended it
    whole_support: bool = False  # the "sample" was the distribution itself, so the bound is exact
    value: float | None = None  # the objective at x, where `whole_support` makes it known exactly
    lp_solves: int = 0
    lp_seconds: float = 0.0
    certify_seconds: float = 0.0
    cuts: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # feasibility cuts, as in `Region`
    pieces: Floats | None = None  # its model of the expected recourse, for the compromise
    rho: float = 1.0
    vertices: State | None = None  # the best of its pool, for the control variates
    trace: dict[str, list[float]] = field(default_factory=dict)


def _draw_at_once(job: Job, index: int, size: int) -> Floats:
    return job.stream(index).draw(size)


@dataclass(frozen=True)
class Method:
    """`replicate(job, index, state, clock)` returns a finding and a state from which to go on.

    With no finding, it has paused for a checkpoint and is called again with that state. A method that
    returns no state starts its replication again after an interruption.
    """

    name: str
    replicate: Callable[[Job, int, State | None, Clock], tuple[Finding | None, State | None]]
    options: Mapping[str, Any]  # with their defaults; those that are whole numbers are checked as counts
    accepts: frozenset[Feature]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for the options that are words
    exact: Callable[[Problem, Mapping[str, Any]], bool] = lambda problem, options: False  # one run is enough
    sampler: str | None = None  # where the user names none; otherwise it follows the protocol
    screened_when_classic: bool = False  # the decision is then the best replication's, not a compromise
    outcomes: Callable[[Job, int, int], Floats] = _draw_at_once  # a replication's sample, drawn again

    def settle_options(self, settings: Settings) -> State:
        for key in settings.options:
            if key not in self.options:
                raise InputError(
                    f"method.{key} is no option of {self.name}; it has {', '.join(self.options)}"
                )
        options = {
            **self.options,
            **{key: value for key, value in settings.options.items() if value is not None},
        }
        for key, value in options.items():
            if value is not None and (choices := {"sampler": SAMPLERS, **self.choices}.get(key)):
                check_choice(f"method.{key}", value, choices)
            elif value is not None and isinstance(self.options[key], int | None):
                check_count(f"method.{key}", value, 0 if self.options[key] == 0 else 1)
                options[key] = int(value)
        if "sampler" in options:
            options["sampler"] = (
                options["sampler"] or self.sampler or ("sobol" if settings.certified else "mc")
            )
        return options


def features(problem: Problem) -> dict[Feature, str]:
    """What a method must accept to take this problem, each with the words for where it occurs."""
    found: dict[Feature, str] = {}
    for feature, stage in (("integer recourse", problem.second), ("integer first stage", problem.first)):
        if stage.integer.any():
            column, where = stage.column_names[stage.integer.argmax()], feature.removeprefix("integer ")
            found[feature] = f"the {where} is integer (column {column!r})"  # type: ignore[index]
    if entry := next((entry for entry in problem.entries if entry.kind in UNSHIFTED), None):
        kind = "recourse matrix is" if entry.kind == "matrix" else "second stage's bounds are"
        found["random matrix or bounds"] = f"the {kind} random ({problem.label(entry)})"
    if problem.quadratic is not None:
        found["quadratic"] = "the first-stage cost is quadratic"
    if problem.distribution.scenarios is None:
        found["continuous"] = "a distribution is continuous"
    return found
