"""Stochastic Decomposition and its random-cost form. The pool follows the problem, so they are one method."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from sdexp.algorithms.bundle import Goal
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.sd_iteration import CHUNK, Decomposition, draw_in_chunks
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.methods.frozen import solve_frozen
from sdexp.model.samplers import merge_repeats
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock

_TRACE_POINTS = 200
_SETTLED = "in-sample rule"
_KEPT_BASIC = 1 << 19  # variables of the outcomes' bases that a checkpoint holds
_PASSES = 40
_NOISE = 0.02  # a gap this small beside the sample's standard error cannot show in the interval


def _batch(job: Job, size: int) -> int:
    """Outcomes for the next master solve: a power of two that grows with the master and the sample."""
    if job.options["batch"] or not job.settings.certified:
        return int(job.options["batch"] or 1)
    columns = len(job.start.x)
    least = min(max(128 // columns, 4), 16)  # a small first stage needs few masters to find its way
    return 1 << (min(max(least, columns // 32, size // 64), CHUNK).bit_length() - 1)


def _balanced(size: int) -> int:
    """The next of 4, 5, 6 or 7 times a power of two, at which a Sobol sample is evenly spread."""
    unit = 1 << max(size.bit_length() - 3, 0)
    return -(-size // unit) * unit


def _trace(run: Decomposition) -> dict[str, list[float]]:
    points = np.array(run.history)[np.unique(np.linspace(0, len(run.history) - 1, _TRACE_POINTS).astype(int))]
    return dict(zip(("sample_size", "estimate", "stability", "pool"), points.T.tolist(), strict=True))


def _uncertified(run: Decomposition, reason: str) -> Finding:
    """The dissertation's bound: the model's value at the incumbent."""
    return Finding(
        run.incumbent, run.model(run.incumbent), len(run), reason, reason != _SETTLED,
        lp_solves=run.recourse.solves, lp_seconds=run.recourse.seconds, cuts=run.region.cuts,
        pieces=run.minorants.pieces, rho=run.rho, trace=_trace(run),
    )  # fmt: skip


def _certified(
    job: Job, run: Decomposition, earlier: State | None, reason: str, clock: Clock
) -> tuple[Finding, State]:
    """Also returns the decision and the outcomes' bases, which the next tolerance starts from."""
    began, x = time.process_time(), run.incumbent
    sample = SampleProblem(run.recourse, run.pool, run.region, *merge_repeats(run.lists.outcomes))
    if earlier is not None:
        x, sample.bases[: len(earlier["bases"])] = earlier["x"], earlier["bases"]
    goal = Goal(job.settings.tolerance.epsilon / 10, _PASSES, _NOISE)
    finding = solve_frozen(job, sample, x, len(run), goal, clock)
    finding = replace(
        finding,
        stop_reason=f"{reason}; certification: {finding.stop_reason}",
        # Running out of passes only leaves the bound a little lower, so it is no limit on the run.
        limited=reason != _SETTLED or (finding.limited and finding.stop_reason != "pass limit"),
        certify_seconds=time.process_time() - began,
        trace=_trace(run),
    )
    return finding, {"x": finding.x, "bases": sample.bases[: _KEPT_BASIC // max(sample.bases.shape[1], 1)]}


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding | None, State | None]:
    run, options, tolerance = Decomposition(job, index), job.options, job.settings.tolerance
    asked = [tolerance.epsilon, tolerance.window, options["min_samples"]]
    final = None  # the sample size to stop at, once the rule has been met
    certified = None  # what certification left at an earlier tolerance
    if state is not None:
        certified = state["certified"]
        run.restore(state["run"])
        final = state["final"] if state["asked"] == asked else None
    sampling = clock.share(0.3) if job.settings.certified else clock

    def snapshot() -> State:
        return {"run": run.state(), "final": final, "asked": asked, "certified": certified}

    while len(run) < (last := min(final or options["max_samples"], options["max_samples"])):
        if len(run) and sampling.expired:
            break
        chunks = len(run) // CHUNK
        run.step(min(_batch(job, len(run)), last - len(run)))
        if final is None and len(run) >= options["min_samples"] and run.is_settled():
            final = _balanced(len(run)) if job.settings.certified else len(run)
        if len(run) // CHUNK > chunks or len(run) == final:
            run.forget_warm_starts()
            if time.time() > clock.pause:
                return None, snapshot()
    reason = _SETTLED if final else "sample limit" if len(run) >= last else "time limit"
    stopped = snapshot()  # its arrays are views, and certification only appends to the pool
    if not job.settings.certified and not job.problem.first.integer.any():
        return _uncertified(run, reason), stopped
    finding, left = _certified(job, run, certified, reason, clock)
    return finding, stopped | {"certified": left}


def _outcomes(job: Job, index: int, size: int) -> Floats:
    return np.vstack(draw_in_chunks(job.stream(index), size))[:size]


METHODS = [
    Method(
        name,
        replicate,
        options={"sampler": None, "batch": None, "min_samples": 0, "max_samples": 200_000},
        accepts=frozenset({"integer first stage", "quadratic", "continuous"}),
        outcomes=_outcomes,
    )
    for name in ("sd", "rcsd")
]
