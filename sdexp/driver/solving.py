"""One pass at a tolerance: replications, the lower bound, the decision and its validation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sdexp.algorithms.compromise import average_decision
from sdexp.driver.appraisal import Precision, note_feasibility, validate
from sdexp.driver.decision import decide
from sdexp.driver.replications import Slot
from sdexp.driver.run import Run
from sdexp.estimation.intervals import Estimate, mean_of
from sdexp.estimation.lower import controlled_bound
from sdexp.estimation.profile import in_units
from sdexp.methods import METHODS
from sdexp.methods.base import Finding, Job
from sdexp.model.types import Floats
from sdexp.results import Interval, Replication, Result, Spread

_WIDE_GAP = 0.1
_WIDEST = 0.0015  # however wide the rest of the gap, the decision's own cost is wanted to this share, or to ε
_LEAST_EFFORT = 2e7  # that validation may spend however cheap the replications were


def _negligible(run: Run, job: Job, value: float) -> float:
    """An error too small to be worth refining."""
    error = 0.1 * job.settings.tolerance.epsilon * job.start.magnitude(value)
    if run.settings.target_gap is not None:
        error = min(error, 0.1 * run.settings.target_gap * abs(run.units.objective(value) / run.units.cost))
    return error


def _lower_bound(
    run: Run, job: Job, indices: Sequence[int], findings: Sequence[Finding], stage: int
) -> Estimate | None:
    bounds = np.array([finding.bound for finding in findings])
    if not np.isfinite(bounds).all():
        run.notes.append("A replication ended with no finite bound, so there is no bound on the optimum.")
        return None
    if findings[0].whole_support:
        return Estimate(float(bounds[0]))
    if len(bounds) == 1:
        run.notes.append(
            "With one replication the bound on the optimum has no interval, and there is no pessimistic gap."
        )
    if len(bounds) == 1 or not run.settings.certified:
        return mean_of(bounds, student=False)
    estimate, solves = controlled_bound(
        run.bench(share=0.4),
        bounds,
        np.array([finding.x for finding in findings]),
        [finding.vertices for finding in findings],
        lambda k: METHODS[job.settings.method].outcomes(job, indices[k], findings[k].sample_size),
        0.5 * _negligible(run, job, float(bounds.mean())),
        stage,
    )
    run.lp_solves["validate"] += solves
    return estimate


def _precision(run: Run, job: Job, findings: Sequence[Finding], lower: Estimate | None) -> Precision:
    """Validate until the half-width is small beside the rest of the gap, or beside ε."""

    def wanted(mean: float) -> float:
        if lower is None or math.isnan(lower.half_width):
            return 10 * _negligible(run, job, mean)
        rest = max(mean - lower.mean, 0.0) + lower.half_width
        widest = max(job.settings.tolerance.epsilon, _WIDEST) * job.start.magnitude(mean)
        return max(min(0.3 * rest, widest), _negligible(run, job, mean))

    most = max(
        sum(finding.lp_solves for finding in findings) // 3, int(_LEAST_EFFORT / job.recourse().effort)
    )
    return Precision(job.start.magnitude, wanted, most, findings[0].whole_support)


def _gaps(lower: Interval | None, upper: Interval | None, objective: Interval | None) -> dict[str, Any]:
    gaps: dict[str, Any] = dict.fromkeys(("average_gap", "pessimistic_gap", "pessimistic_gap_relative"))
    if lower and upper and objective:
        gaps["average_gap"] = upper.mean - lower.mean
        if lower.half_width is not None and upper.half_width is not None:
            gaps["pessimistic_gap"] = gap = (upper.mean + upper.half_width) - (lower.mean - lower.half_width)
            gaps["pessimistic_gap_relative"] = (
                gap / abs(objective.mean) if objective.mean else None if gap else 0.0
            )
    return {"lower_bound": lower, "upper_bound": upper, **gaps}


def _average(
    run: Run, findings: Sequence[Finding], compromise: Floats | None, precision: Precision, stage: int
) -> dict[str, Any]:
    """The out-of-sample rule: the compromise and the average should agree."""
    if compromise is None:
        return {}
    average, objective = run.tidy(average_decision(findings)), None
    if not run.settings.certified and not run.clock.expired:
        with run.timed("validate"):
            cost = validate(run, run.workspace, average, [], precision, stage, 2, 0).cost
        objective = None if cost is None else in_units(cost, run.units)
    ours, theirs = (np.array(list(run.named(point).values())) for point in (compromise, average))
    distance = np.abs(ours - theirs).max() / max(np.abs(ours).max(), np.abs(theirs).max(), 1e-300)
    return {
        "compromise_decision": run.named(compromise),
        "average_decision": run.named(average),
        "average_objective": objective,
        "compromise_distance": float(distance),
    }


def _replication(run: Run, finding: Finding, cpu_seconds: float) -> Replication:
    trace = dict(finding.trace)
    if "estimate" in trace:
        trace["estimate"] = [run.units.objective(value) for value in trace["estimate"]]
    bound = run.units.objective(finding.bound) if np.isfinite(finding.bound) else None
    return Replication(finding.sample_size, bound, cpu_seconds, finding.stop_reason, finding.lp_solves, trace)


def _note_wide_gap(run: Run, job: Job, lower: Estimate, cost: Estimate, promised: float | None) -> bool:
    """Say so if the decision costs far more than the method believed. True if an exact method was wrong."""
    magnitude = job.start.magnitude(cost.mean)
    if promised is not None and cost.mean - cost.half_width - promised > 1e-5 * magnitude:
        run.notes.append(
            "The decision costs more than the solver computed, so it may not be optimal. "
            "Look for a very large coefficient (a big M), and make it as small as the model allows."
        )
        return True
    if cost.mean - cost.half_width - lower.mean - lower.half_width > _WIDE_GAP * magnitude:
        run.notes.append(
            "The bounds are far apart. If rare outcomes are very costly, the samples may have missed them: "
            "set target_gap, or ask for larger samples."
        )
    return False


def conclude(run: Run, job: Job, slots: Sequence[Slot], stage: int) -> Result:
    """`stage` counts the tightenings, so that each is judged on fresh outcomes."""
    indices = [index for index, slot in enumerate(slots) if slot.finding is not None]
    findings = [slot.finding for slot in slots if slot.finding is not None]
    if len(findings) < len(slots):
        run.notes.append(f"The time limit left room for {len(findings)} of the {len(slots)} replications.")
    run.lp_solves["solve"] = sum(finding.lp_solves for finding in findings)
    with run.timed("validate"):
        lower = _lower_bound(run, job, indices, findings, stage)
    precision = _precision(run, job, findings, lower)
    x, compromise, appraisal = decide(run, findings, precision, stage)
    note_feasibility(run, appraisal.validation)
    if lower and (cost := appraisal.validation.cost) and findings[0].whole_support and not cost.half_width:
        lower = Estimate(min(lower.mean, cost.mean))  # two exact values can cross only by rounding
    fields, bound = appraisal.fields(run), None if lower is None else in_units(lower, run.units)
    below, above = (
        (bound, fields["objective"]) if run.problem.sense == "min" else (fields["objective"], bound)
    )
    limited = [finding for finding in findings if finding.limited]
    if limited:
        run.notes.append(
            f"{len(limited)} of {len(findings)} replications ended on a limit ({limited[0].stop_reason})."
        )
    unfinished = (
        limited or len(findings) < len(slots) or appraisal.validation.limited or not fields["objective"]
    )
    if not unfinished and lower and (cost := appraisal.validation.cost):
        unfinished = _note_wide_gap(
            run, job, lower, cost, findings[0].value if findings[0].whole_support else None
        )
    sizes = np.array([finding.sample_size for finding in findings])
    return Result(
        status="limit" if unfinished else "converged",
        method=job.settings.method,
        tolerance=asdict(job.settings.tolerance),
        seed=job.settings.seed,
        engine=job.recourse().name,
        decision=run.named(x),
        sample_size=Spread(float(sizes.mean()), float(sizes.std(ddof=1)) if len(sizes) > 1 else 0.0),
        replications=[
            _replication(run, *pair)
            for pair in zip(findings, (slots[i].cpu_seconds for i in indices), strict=True)
        ],
        **fields,
        **_gaps(below, above, fields["objective"]),
        **_average(run, findings, compromise, precision, stage),
        **run.accounts(),
    )
