"""Stochastic Decomposition (§3.3) and its random-cost form (chapter 4): the pool follows the problem.

A replication iterates (`algorithms/sd_iteration.py`) until the in-sample rule is met
(`algorithms/sd_stopping.py`). Under `protocol=certified` its sample is then frozen, and solved for a bound.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.sd_iteration import CHUNK, Decomposition, Iterate, draw_in_chunks
from sdexp.algorithms.sd_stopping import LONGEST_LEAP, InSampleRule
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.model.samplers import merge_repeats
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

MAX_SAMPLES = 200_000  # the default of the option
_SAMPLING_SHARE = 0.3  # of a replication's time: certification needs the rest
_TRACE_POINTS = 200

# An option that only the driver sets: the frozen sample is this many times the one that meets the rule.
ENLARGEMENT = "enlargement"
# Under a time limit, certifying an outcome is planned to take this many times what SD's LPs took for one.
_CERTIFYING_COST = 6

# Certification stops at `Settings.sample_epsilon`, or at the first of these.
_NOISE = 0.02  # a gap this small beside the sample's standard error cannot show in the interval
_PASSES = 40
# A steered run's samples are so large that what certification leaves open could be most of its gap,
_STEERED_REFINEMENT = 4  # so without integers it divides ε by this too

# Outcomes to an iteration. A master costs more than an LP, and more so the larger either has grown.
_COLUMNS_PER_OUTCOME = 32  # one more for this many first-stage columns
_MOST_FOR_COLUMNS = 32  # but a wide first stage's LPs are dear too, and it needs its iterations
_SAMPLE_PER_OUTCOME = 64  # or for this many outcomes so far
# A small first stage needs few masters to find its way, so it starts at this over its columns, within limits.
_SMALL_STAGE_OUTCOMES = 128
_LEAST_BATCH = 4
_MOST_FIRST_BATCH = 16

_BALANCED_BITS = 3  # a size with no more significant bits is 4, 5, 6 or 7 times a power of two


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding | None, State | None]:
    """Sample until the in-sample rule is met, and then bound the sample's optimum."""
    replication = _Replication(job, index, state)
    reason = replication.sample(clock.share(_SAMPLING_SHARE) if job.settings.certified else clock)
    stopped = replication.state()  # its arrays are views, and certification only appends to the pool
    if reason is None:
        return None, stopped
    if not job.settings.certified and not job.problem.first.integer.any():
        return replication.model_estimate(reason), stopped
    try:
        finding, warm_start = replication.certify(reason, clock)
    except OutOfTimeError:
        if job.problem.first.integer.any():  # the incumbent is only the relaxation's
            return None, stopped
        return replication.uncertified(reason), stopped
    return finding, stopped | {"certified": warm_start}


class _Replication:
    """SD and its stopping rule, from the start or from a checkpoint."""

    def __init__(self, job: Job, index: int, state: State | None) -> None:
        tolerance = job.settings.tolerance
        self._job = job
        self._index = index
        self._sd = Decomposition(job.recourse(), job.stream(index), job.start, job.settings)
        self._rule = InSampleRule(job.settings, index)
        self._asked = [tolerance.epsilon, tolerance.window, job.options["min_samples"]]
        self._final_size: int | None = None  # to stop at, once the rule has been met
        self._forecast_size = 0  # that meets the rule, if SD has stopped short of it
        self._warm_start: State | None = None  # what certification left at an earlier tolerance
        if state is not None:
            self._sd.restore(state["run"])
            self._rule.next_test = state["run"]["next_test"]
            self._warm_start = state["certified"]
            self._forecast_size = state.get("forecast", 0)
            if state["asked"] == self._asked:
                self._final_size = state["final"]

    def state(self) -> State:
        return {
            "run": self._sd.state() | {"next_test": self._rule.next_test},
            "final": self._final_size,
            "forecast": self._forecast_size,
            "asked": self._asked,
            "certified": self._warm_start,
        }

    def _last_size(self) -> int:
        most = self._job.options["max_samples"]
        return min(self._final_size or most, most)

    def sample(self, clock: Clock) -> StopReason | None:
        """Iterate until there is a reason to stop; None if it is time for a checkpoint."""
        job = self._job
        sd = self._sd
        while len(sd) < self._last_size() and not (len(sd) and clock.expired):
            chunks = len(sd) // CHUNK
            sd.iterate(min(_batch(job, len(sd)), self._last_size() - len(sd)))
            if self._final_size is None and len(sd) >= job.options["min_samples"]:
                self._apply_rule(clock)
            if len(sd) // CHUNK > chunks or len(sd) == self._final_size:
                sd.forget_warm_starts()  # whether or not it pauses here, so that a pause changes no number
                if time.time() > clock.pause:
                    return None
        if self._final_size:
            return StopReason.IN_SAMPLE_RULE
        return StopReason.SAMPLE_LIMIT if len(sd) >= self._last_size() else StopReason.TIME_LIMIT

    def _apply_rule(self, clock: Clock) -> None:
        """If it is met, or forecast to be, fix the size at which to stop."""
        sd = self._sd
        certified = self._job.settings.certified
        may_leap = certified and clock.remaining > LONGEST_LEAP * sd.recourse.seconds
        size = self._rule.sufficient_size(sd, self._job.options["max_samples"] if may_leap else 0)
        if size is None:
            return
        if size > len(sd):
            self._final_size = len(sd)
            self._forecast_size = max(_balanced(size), self._forecast_size)
        else:
            self._final_size = _balanced(size) if certified else size

    def model_estimate(self, reason: StopReason) -> Finding:
        """The dissertation's bound: the model's value at the incumbent."""
        sd = self._sd
        return Finding(
            x=sd.incumbent,
            bound=sd.model(sd.incumbent),
            sample_size=len(sd),
            stop_reason=reason,
            limited=reason != StopReason.IN_SAMPLE_RULE,
            lp_solves=sd.recourse.solves,
            lp_seconds=sd.recourse.seconds,
            cuts=sd.region.cuts,
            pieces=sd.minorants.pieces,
            rho=sd.weight.rho,
            trace=_trace(sd.history),
        )

    def uncertified(self, reason: StopReason) -> Finding:
        """The incumbent with no bound, for when the deadline came in the first pass over the sample."""
        estimate = self.model_estimate(reason)
        return replace(estimate, bound=-np.inf, limited=True, certification=StopReason.TIME_LIMIT)

    def certify(self, reason: StopReason, clock: Clock) -> tuple[Finding, State]:
        """Solve the sample. Also returns the decision and the bases, which the next tolerance starts from."""
        began = time.process_time()
        sd = self._sd
        job = self._job
        sufficient = max(len(sd), self._forecast_size)
        size = min(self._enlargement(sufficient, clock) * sufficient, job.options["max_samples"])
        is_enlarged = size > len(sd) and reason == StopReason.IN_SAMPLE_RULE
        outcomes = _outcomes(job, self._index, size) if is_enlarged else sd.lists.outcomes
        sample = SampleProblem(sd.recourse, sd.pool, sd.region, *merge_repeats(outcomes))
        if len(sample.outcomes) == len(outcomes):  # none were merged, so they are still in step
            sample.bases[: len(sd.bases)] = sd.bases.rows
        x = sd.incumbent
        if self._warm_start is not None:
            x = self._warm_start["x"]
            bases = self._warm_start["bases"][: len(sample.bases)]
            sample.bases[: len(bases)] = bases
        solved = job.solve_sample(sample, x, len(outcomes), _criteria(job), clock)

        # Running out of passes only leaves the bound a little lower, so it is no limit on the run.
        cut_short = solved.limited and solved.stop_reason != StopReason.PASS_LIMIT
        finding = replace(
            solved,
            stop_reason=reason,
            certification=solved.stop_reason,
            limited=reason != StopReason.IN_SAMPLE_RULE or cut_short,
            certify_seconds=time.process_time() - began,
            trace=_trace(sd.history),
        )
        return finding, {"x": finding.x, "bases": sample.bases[: sd.most_bases]}

    def _enlargement(self, sufficient: int, clock: Clock) -> int:
        """The option's, halved until there is time to solve the sample."""
        factor: int = self._job.options.get(ENLARGEMENT, 1)
        if self._warm_start is not None:  # a later level, whose growth the driver has fitted to the time
            return factor
        seconds_each = _CERTIFYING_COST * self._sd.recourse.seconds / len(self._sd)
        while factor > 1 and factor * sufficient * seconds_each > clock.remaining:
            factor //= 2
        return factor


def _criteria(job: Job) -> StoppingCriteria:
    """When certification stops."""
    settings = job.settings
    epsilon = settings.sample_epsilon
    if settings.is_steered and not job.problem.has_integers:
        epsilon /= _STEERED_REFINEMENT
    noise = 0.0 if settings.aims_at_optimality_gap else _NOISE  # in a paired gap, the luck cancels
    return StoppingCriteria(epsilon, _PASSES, noise)


def _batch(job: Job, size: int) -> int:
    """Outcomes for the next iteration: a power of two that grows with the master and the sample."""
    if job.options["batch"] or not job.settings.certified:
        return int(job.options["batch"] or 1)
    columns = len(job.start.x)
    least = min(max(_SMALL_STAGE_OUTCOMES // columns, _LEAST_BATCH), _MOST_FIRST_BATCH)
    for_columns = min(columns // _COLUMNS_PER_OUTCOME, _MOST_FOR_COLUMNS)
    wanted = max(least, for_columns, size // _SAMPLE_PER_OUTCOME)
    return 1 << (min(wanted, CHUNK).bit_length() - 1)


def _balanced(size: int) -> int:
    """The next size at which a Sobol sample is evenly spread."""
    unit = 1 << max(size.bit_length() - _BALANCED_BITS, 0)
    return -(-size // unit) * unit


def _trace(history: list[Iterate]) -> dict[str, list[float]]:
    shown = np.unique(np.linspace(0, len(history) - 1, _TRACE_POINTS).astype(int))
    return dict(zip(Iterate._fields, np.array(history)[shown].T.tolist(), strict=True))


def _outcomes(job: Job, index: int, size: int) -> Floats:
    return np.vstack(draw_in_chunks(job.stream(index), size))[:size]


OPTIONS = {"sampler": None, "batch": None, "min_samples": 0, "max_samples": MAX_SAMPLES}
METHODS = [
    Method(
        name,
        replicate,
        options=OPTIONS,
        accepts=frozenset({"integer first stage", "quadratic", "continuous"}),
        outcomes=_outcomes,
    )
    for name in ("sd", "rcsd")
]
