"""One replication of SD: it iterates (`iteration.py`) until the in-sample rule is met (`stopping.py`).

Under `protocol=certified` its sample is then fixed, and solved for a bound.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from sdexp.cuts.oracle import Oracle
from sdexp.cuts.solution import GapTolerance
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, optional, seconds_left, time_is_up, time_share
from sdexp.runtime.checkpoints import State
from sdexp.runtime.runner import Bounds, StoppingRule, run_solver
from sdexp.sampling.samplers import merge_repeats
from sdexp.solvers.job import ENLARGEMENT, Job, SampleSolution
from sdexp.solvers.sampled.certification import solve_fixed_sample
from sdexp.solvers.sampled.sd.iteration import CHUNK, Decomposition, Iterate, draw_in_chunks
from sdexp.solvers.sampled.sd.stopping import LONGEST_LEAP, InSampleRule

_SAMPLING_SHARE = 0.3  # of a replication's time: certification needs the rest
_TRACE_POINTS = 200

# Under a time limit, certifying an outcome is planned to take this many times what SD's LPs took for one.
_CERTIFYING_COST = 6

# Certification stops at `Settings.sample_epsilon`, or at the first of these.
_NOISE = 0.02  # a gap this small beside the sample's standard error cannot show in the interval
_PASSES = 40
# Under sequential sampling, what certification leaves open could be most of the optimality gap,
_SEQUENTIAL_REFINEMENT = 4  # so without integers it divides ε by this too

# Outcomes to an iteration. A master costs more than an LP, and more so the larger either has grown.
_COLUMNS_PER_OUTCOME = 32  # one more for this many first-stage columns
_MOST_FOR_COLUMNS = 32  # but a wide first stage's LPs are dear too, and it needs its iterations
_SAMPLE_PER_OUTCOME = 64  # or for this many outcomes so far
# A small first stage needs few masters to find its way, so it starts at this over its columns, within limits.
_SMALL_STAGE_OUTCOMES = 128
_LEAST_BATCH = 4
_MOST_FIRST_BATCH = 16

_BALANCED_BITS = 3  # a size with no more significant bits is 4, 5, 6 or 7 times a power of two


def replicate(
    job: Job, index: int, state: State | None, pause: StoppingRule
) -> tuple[SampleSolution | None, State]:
    """Sample until the in-sample rule is met, and then bound the sample's optimum."""
    solver = StochasticDecomposition(job, index, state)
    with time_share(_SAMPLING_SHARE if job.settings.certified else 1.0):
        estimate = run_solver(solver, pause)
    stopped = solver.state()  # its arrays are views, and certification only appends to the pool
    is_integer = job.problem.first.integer.any()
    if estimate is None or not (job.settings.certified or is_integer):
        return estimate, stopped
    with optional():
        certified, warm_start = solver.certify(estimate)
        return certified, stopped | {"certified": warm_start}
    if is_integer:  # the incumbent is only the relaxation's
        return None, stopped
    return replace(estimate, bound=-np.inf, certification=StopReason.TIME_LIMIT), stopped


class StochasticDecomposition:
    """A `Solver`: SD and its stopping rule, from the start or from a checkpoint."""

    def __init__(self, job: Job, index: int, state: State | None) -> None:
        tolerance = job.settings.tolerance
        self._job = job
        self._index = index
        self._sd = Decomposition(job.problem, job.recourse(), job.stream(index), job.start, job.settings)
        self._rule = InSampleRule(job.settings, index)
        self._asked = [tolerance.epsilon, tolerance.window, job.options["min_samples"]]
        self._final_size: int | None = None  # to stop at, once the rule has been met
        self._forecast_size = 0  # that meets the rule, if SD has stopped short of it
        self._warm_start: State | None = None  # what certification left at an earlier tolerance
        self._is_within_a_step = False
        if state is not None:
            self._sd.restore(state["run"])
            self._rule.next_test = state["run"]["next_test"]
            self._warm_start = state["certified"]
            self._forecast_size = state["forecast"]
            if state["asked"] == self._asked:
                self._final_size = state["final"]

    def state(self) -> State:
        """What a checkpoint keeps."""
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

    def step(self) -> StopReason | None:
        """Iterate to the end of a chunk of outcomes."""
        job = self._job
        sd = self._sd
        if len(sd) >= self._last_size():
            return StopReason.SAMPLE_LIMIT
        self._is_within_a_step = True
        chunks = len(sd) // CHUNK
        while len(sd) < self._last_size() and len(sd) // CHUNK == chunks and not (len(sd) and time_is_up()):
            sd.iterate(min(_batch(job, len(sd)), self._last_size() - len(sd)))
            if self._final_size is None and len(sd) >= job.options["min_samples"]:
                self._apply_rule()
        sd.forget_warm_starts()  # whether or not it pauses here, so that a pause changes no number
        self._is_within_a_step = False
        return None

    def bounds(self) -> Bounds:
        """The model's estimate of the incumbent's cost."""
        return Bounds(upper=self._sd.history[-1].estimate, iterations=len(self._sd.history))

    def _apply_rule(self) -> None:
        """If it is met, or forecast to be, fix the size at which to stop."""
        sd = self._sd
        certified = self._job.settings.certified
        may_leap = certified and seconds_left() > LONGEST_LEAP * sd.recourse.seconds
        size = self._rule.sufficient_size(sd, self._job.options["max_samples"] if may_leap else 0)
        if size is None:
            return
        if size > len(sd):
            self._final_size = len(sd)
            self._forecast_size = max(_balanced(size), self._forecast_size)
        else:
            self._final_size = _balanced(size) if certified else size

    def answer(self, reason: StopReason) -> SampleSolution | None:
        """With the dissertation's bound, the incumbent's estimated cost. None if it has only paused."""
        sd = self._sd
        if self._is_within_a_step:
            raise OutOfTimeError
        if reason == StopReason.PAUSED:
            return None
        if len(sd) >= self._last_size():
            reason = StopReason.SAMPLE_LIMIT
        return SampleSolution(
            x=sd.incumbent,
            bound=self._final_estimate(),
            sample_size=len(sd),
            stop_reason=StopReason.IN_SAMPLE_RULE if self._final_size else reason,
            lp_solves=sd.recourse.solves,
            feasibility_cuts=sd.region.cuts,
            pieces=sd.minorants.pieces,
            rho=sd.weight.rho,
            trace=_trace(sd.history),
        )

    def _final_estimate(self) -> float:
        """Under `classic`, (3.17) holds at the end: each outcome is priced exactly at the incumbent.

        A pool as large as the sample never comes near that, and the published figures are then the model's.
        """
        sd = self._sd
        if self._final_size and not self._job.settings.certified and 0 < len(sd.pool) < len(sd):
            with optional():
                values = sd.recourse.solve(sd.lists.outcomes, sd.incumbent).values
                if np.isfinite(values).all():
                    return float(sd.problem.first_cost(sd.incumbent) + values.mean())
        return sd.model(sd.incumbent)

    def certify(self, estimate: SampleSolution) -> tuple[SampleSolution, State]:
        """Solve the sample. Also returns the decision and the bases, which the next level starts from."""
        began = time.process_time()
        sd = self._sd
        job = self._job
        sufficient = max(len(sd), self._forecast_size)
        size = min(self._enlargement(sufficient) * sufficient, job.options["max_samples"])
        is_enlarged = size > len(sd) and estimate.stop_reason == StopReason.IN_SAMPLE_RULE
        drawn = outcomes(job, self._index, size) if is_enlarged else sd.lists.outcomes
        oracle = Oracle(job.on(*merge_repeats(drawn)), pool=sd.pool, region=sd.region)
        if oracle.count == len(drawn):  # none were merged, so they are still in step
            oracle.bases[: len(sd.bases)] = sd.bases.rows
        x = sd.incumbent
        if self._warm_start is not None:
            x = self._warm_start["x"]
            bases = self._warm_start["bases"][: oracle.count]
            oracle.bases[: len(bases)] = bases
        solved = solve_fixed_sample(oracle, job.start, x, _tolerance(job), _PASSES, len(drawn))
        solved = replace(
            solved,
            stop_reason=estimate.stop_reason,
            certification=solved.stop_reason,
            lp_solves=estimate.lp_solves + solved.lp_solves,
            certify_seconds=time.process_time() - began,
            trace=estimate.trace,
        )
        return solved, {"x": solved.x, "bases": oracle.bases[: sd.most_bases]}

    def _enlargement(self, sufficient: int) -> int:
        """The option's, halved until there is time to solve the sample."""
        factor: int = self._job.options.get(ENLARGEMENT, 1)
        if self._warm_start is not None:  # a later level, whose growth has been fitted to the time
            return factor
        seconds_each = _CERTIFYING_COST * self._sd.recourse.seconds / len(self._sd)
        while factor > 1 and factor * sufficient * seconds_each > seconds_left():
            factor //= 2
        return factor


def _tolerance(job: Job) -> GapTolerance:
    """Of certification. In a paired gap the sample's luck cancels, so its noise is no reason to stop."""
    settings = job.settings
    epsilon = settings.sample_epsilon
    if settings.is_sequential and not job.problem.has_integers:
        epsilon /= _SEQUENTIAL_REFINEMENT
    return GapTolerance(epsilon, noise=0.0 if settings.aims_at_optimality_gap else _NOISE)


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


def outcomes(job: Job, index: int, size: int) -> Floats:
    """A replication's first so many."""
    return np.vstack(draw_in_chunks(job.stream(index), size))[:size]
