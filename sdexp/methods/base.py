"""The interface of a method: it is given a `Job`, and each replication returns a `Finding`.

A module of this package that defines `METHODS`, a list of `Method`s, is found by itself.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

import numpy as np

from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.certification import certify
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.scenario_passes import ScenarioPasses
from sdexp.algorithms.start import Start
from sdexp.algorithms.whole_support import Solved
from sdexp.engines.workspace import Workspace
from sdexp.errors import InputError
from sdexp.model.problem import UNSHIFTED, Problem, Stage
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.types import Floats
from sdexp.pools.pool import make_pool
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.settings import SAMPLERS, Settings, check_choice, check_count

Feature = Literal[
    "integer first stage", "integer recourse", "random matrix or bounds", "quadratic", "continuous"
]
FEATURES: frozenset[Feature] = frozenset(get_args(Feature))
# What a checkpoint can hold: numbers, text, arrays, and lists and dictionaries of them.
State = dict[str, Any]

_CERTIFICATION = "; certification: "  # joins a finding's two reasons in its stored text


@dataclass(frozen=True, eq=False)
class Job(Workspace):
    """What every replication shares. Its problem is standardised, and rewritten for risk."""

    settings: Settings
    options: Mapping[str, Any]  # the method's own, with the defaults filled in
    start: Start

    def stream(self, index: int) -> Stream:
        """The outcomes of one replication. They depend on the run's seed and on `index` alone."""
        rng = generator(self.settings.seed, Purpose.REPLICATION, index)
        return Stream(self.problem.distribution, self.options.get("sampler", self.settings.sampler), rng)

    def sample_problem(self, outcomes: Floats, weights: Floats) -> SampleProblem:
        """The problem on these outcomes alone, with an empty pool."""
        recourse = self.recourse()
        return SampleProblem(recourse, make_pool(recourse), Region.of(self.problem.first), outcomes, weights)

    def solve_sample(
        self, sample: SampleProblem, x: Floats, size: int, criteria: StoppingCriteria, clock: Clock
    ) -> Finding:
        """Solve it from x. `size` is the sample's size before repeated outcomes were merged."""
        return Finding.of(sample, certify(sample, self.start, x, criteria, clock), size)


@dataclass
class Finding:
    """What one replication found."""

    x: Floats
    bound: float  # on the optimum over its own sample; −inf if it has none
    sample_size: int
    stop_reason: StopReason | str  # a method may have reasons of its own
    limited: bool = False  # a limit on time, samples or iterations ended it
    whole_support: bool = False  # the "sample" was the distribution itself, so the bound is exact
    value: float | None = None  # the objective at x, where `whole_support` makes it known exactly
    lp_solves: int = 0
    lp_seconds: float = 0.0
    certify_seconds: float = 0.0
    cuts: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # feasibility cuts, as in `Region`
    pieces: Floats | None = None  # its model of the expected recourse, for the compromise
    rho: float = 1.0  # the proximal weight that goes with that model
    vertices: State | None = None  # the best of its pool, for the control variates
    trace: dict[str, list[float]] = field(default_factory=dict)
    certification: StopReason | str | None = None  # why the solve of SD's sample stopped, after SD had
    costs: Floats | None = None  # of every scenario's recourse at x, where its last pass has found them
    method: str | None = None  # that found it, if the one that was asked has handed over to another
    note: str = ""  # a sentence for the user

    @classmethod
    def of(cls, sample: SampleProblem, found: Certificate, size: int) -> Finding:
        """The finding of a replication that has solved this sample."""
        return cls(
            x=found.x,
            bound=found.bound,
            value=found.value,
            sample_size=size,
            stop_reason=found.stop_reason,
            limited=found.stop_reason != StopReason.GAP_CLOSED,
            lp_solves=sample.recourse.solves,
            lp_seconds=sample.recourse.seconds,
            cuts=sample.region.cuts,
            pieces=np.array(found.pieces),
            rho=found.rho,
            vertices=sample.best_vertices(found.x),
            trace={"sample_size": [size] * len(found.values), "estimate": found.values},
        )

    @classmethod
    def of_table(cls, solved: Solved, passes: ScenarioPasses, lp_solves: int) -> Finding:
        """The finding of an exact solve of the whole distribution."""
        size = len(passes.table.weights)
        return cls(
            x=solved.x,
            bound=solved.bound,
            value=None if solved.costs is None else solved.value,
            costs=solved.costs,
            sample_size=size,
            stop_reason=solved.stop_reason,
            limited=solved.stop_reason != StopReason.GAP_CLOSED,
            whole_support=True,
            lp_solves=lp_solves,
            cuts=passes.region.cuts,
            trace={"sample_size": [size] * len(solved.values), "estimate": solved.values},
        )

    @property
    def ran_out_of_time(self) -> bool:
        """If so, a resumed run goes on with this replication."""
        return StopReason.TIME_LIMIT in (self.stop_reason, self.certification)

    @property
    def stop_text(self) -> str:
        """Its reasons, as results and checkpoints hold them."""
        if self.certification is None:
            return str(self.stop_reason)
        return f"{self.stop_reason}{_CERTIFICATION}{self.certification}"

    def state(self) -> State:
        """What a checkpoint keeps."""
        state = vars(self) | {"stop_reason": self.stop_text}
        del state["certification"]
        return state

    @classmethod
    def restored(cls, state: State) -> Finding:
        """The finding that a checkpoint kept."""
        finding = cls(**{part.name: state[part.name] for part in fields(cls) if part.name in state})
        finding.stop_reason, _, certification = finding.stop_reason.partition(_CERTIFICATION)
        finding.certification = certification or None
        return finding


Replicate = Callable[[Job, int, State | None, Clock], tuple[Finding | None, State | None]]
Lead = Callable[[Job, State | None, Oversight], tuple[Finding, State | None]]


def alone(lead: Lead) -> Replicate:
    """An exact method's `replicate`: its `lead`, with no workers and no audience."""
    return lambda job, index, state, clock: lead(job, state, Oversight(clock))


def _draw_at_once(job: Job, index: int, size: int) -> Floats:
    return job.stream(index).draw(size)


@dataclass(frozen=True)
class Method:
    """`replicate(job, index, state, clock)` returns a finding and a state from which to go on.

    With no finding, it has paused for a checkpoint and is called again with that state. A method that
    returns no state starts its replication again after an interruption. One that outlasts its clock by much
    meets the deadline, where the engines raise `OutOfTimeError`: it may catch that, and return what it has.

    Some options have a meaning for the run as a whole. `sampler` says how `Job.stream` draws.
    `max_scenarios` refuses larger distributions. Each tightening toward a target gap doubles `sample_size`
    and `iterations`, sets `min_samples` to twice the last sample, and is not begun past `max_samples`.
    """

    name: str
    replicate: Replicate
    options: Mapping[str, Any]  # with their defaults; those that are whole numbers are checked as counts
    accepts: frozenset[Feature]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for the options that are words
    # Does it solve the distribution itself? Then one replication is enough.
    exact: Callable[[Problem, Mapping[str, Any]], bool] = lambda problem, options: False
    sampler: str | None = None  # where the user names none; otherwise it follows the protocol
    screened_when_classic: bool = False  # the decision is then the best replication's, not a compromise
    outcomes: Callable[[Job, int, int], Floats] = _draw_at_once  # a replication's sample, drawn again
    # An exact method may have this, which is then called in place of `replicate`, in the caller's process.
    lead: Lead | None = None

    def settle_options(self, settings: Settings) -> State:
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


def _first_integer_column(stage: Stage) -> str:
    return stage.column_names[stage.integer.argmax()]


def features(problem: Problem) -> dict[Feature, str]:
    """What a method must accept to take this problem, each with the words for where it occurs."""
    found: dict[Feature, str] = {}
    if problem.second.integer.any():
        column = _first_integer_column(problem.second)
        found["integer recourse"] = f"the recourse is integer (column {column!r})"
    if problem.first.integer.any():
        column = _first_integer_column(problem.first)
        found["integer first stage"] = f"the first stage is integer (column {column!r})"
    entry = next((entry for entry in problem.entries if entry.kind in UNSHIFTED), None)
    if entry:
        kind = "recourse matrix is" if entry.kind == "matrix" else "second stage's bounds are"
        found["random matrix or bounds"] = f"the {kind} random ({problem.label(entry)})"
    if problem.quadratic is not None:
        found["quadratic"] = "the first-stage cost is quadratic"
    if problem.distribution.scenarios is None:
        found["continuous"] = "a distribution is continuous"
    return found
