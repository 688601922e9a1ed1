"""What a solver is given, and what the solve of one sample returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdexp.cuts.solution import Solution
from sdexp.cuts.start import Start
from sdexp.engines.workspace import Workspace
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.checkpoints import State
from sdexp.sampling.importance import Mixture
from sdexp.sampling.samplers import Purpose, Stream, generator, merge_repeats
from sdexp.settings import Settings

# Options that no user sets.
ENLARGEMENT = "enlargement"  # SD's final sample is this many times the one that meets its rule
TILTS = "tilts"  # the state of the `Mixture` that SAA draws from

_FINISHED = (StopReason.IN_SAMPLE_RULE, StopReason.GAP_CLOSED, StopReason.OPTIMAL, StopReason.ALL_STEPS_TAKEN)


@dataclass(frozen=True, eq=False)
class Job(Workspace):
    """Its problem is standardised, and rewritten for risk."""

    settings: Settings
    options: Mapping[str, Any]  # the method's own, with the defaults filled in
    start: Start

    @property
    def mixture(self) -> Mixture:
        """What its samples are drawn from. With no tilts, that is the true law."""
        return Mixture.restored(self.problem.distribution, self.options.get(TILTS, ()))

    @property
    def request(self) -> State:
        """What a solver is asked for. A solution that was made for another request is only a start."""
        tolerance = self.settings.tolerance
        return {"epsilon": tolerance.epsilon, "window": tolerance.window, **self.options}

    def stream(self, index: int) -> Stream:
        """The outcomes of one replication. They depend on the run's seed and on `index` alone."""
        rng = generator(self.settings.seed, Purpose.REPLICATION, index)
        return Stream(self.problem.distribution, self.options["sampler"], rng, self.mixture)

    def sample(self, index: int, size: int) -> tuple[Floats, Floats]:
        """So many of them, drawn at once: the distinct ones, and their weights."""
        return merge_repeats(*self.stream(index).draw_weighted(size))


@dataclass
class SampleSolution:
    """What one replication found."""

    x: Floats
    bound: float  # on the optimum over its own sample; −inf if it has none
    sample_size: int  # before repeated outcomes were merged
    stop_reason: StopReason
    certification: StopReason | None = None  # why the solve of SD's sample stopped, after SD had
    lp_solves: int = 0
    certify_seconds: float = 0.0
    feasibility_cuts: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # as in `Region`
    pieces: Floats | None = None  # its model of the expected recourse, for the compromise
    rho: float = 1.0  # the proximal weight that goes with that model
    vertices: State | None = None  # the best of its pool, for the control variates
    trace: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, solution: Solution, size: int) -> SampleSolution:
        """From the solve of a fixed sample."""
        return cls(
            x=solution.x,
            bound=solution.bound,
            sample_size=size,
            stop_reason=solution.stop_reason,
            lp_solves=solution.lp_solves,
            feasibility_cuts=solution.feasibility_cuts,
            trace={"sample_size": [size] * len(solution.values), "estimate": solution.values},
        )

    @property
    def is_finished(self) -> bool:
        """No limit has ended it. Certification's limit on passes only leaves the bound a little low."""
        is_certified = self.certification in (None, StopReason.GAP_CLOSED, StopReason.PASS_LIMIT)
        return self.stop_reason in _FINISHED and is_certified

    @property
    def ran_out_of_time(self) -> bool:
        """If so, a resumed run goes on with it."""
        return StopReason.TIME_LIMIT in (self.stop_reason, self.certification)

    @property
    def stop_text(self) -> str:
        """Its reasons, as a result holds them."""
        if self.certification is None:
            return str(self.stop_reason)
        return f"{self.stop_reason}; certification: {self.certification}"
