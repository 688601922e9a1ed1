"""The `Result`: what the phases found, in the user's sense and units, with a status and notes."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import NamedTuple, TypeVar

import numpy as np

from sdexp.algorithms.start import Start
from sdexp.driver.bound import LowerBound
from sdexp.driver.decide import Decision
from sdexp.driver.instance import summarise, table_note
from sdexp.driver.ledger import Ledger
from sdexp.driver.replicate import Replications
from sdexp.driver.standard_form import StandardForm
from sdexp.driver.validate import ValidatedCost
from sdexp.driver.verify import suspect
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.validation import Validation
from sdexp.methods.auto import COURSE
from sdexp.methods.base import Finding, Job
from sdexp.model.scaling import Units
from sdexp.results import Evaluation, Interval, Replication, Result, Spread, Status

_WIDE_GAP = 0.1  # relative: bounds surely this far apart earn a note
_MISPRICED = 1e-5  # relative: an exact method's value or bound is wrong if validation is this far from it
_OPEN = 2e-4  # relative: an exact method, with integers or not, has failed if it leaves a wider gap
_TINY = 1e-300  # keeps 0/0 out of the distance between two decisions of zero

_AnyResult = TypeVar("_AnyResult", bound=Evaluation)


def assemble(
    job: Job,
    form: StandardForm,
    replications: Replications,
    lower: LowerBound,
    decision: Decision,
    cost: ValidatedCost,
    average_cost: Validation | None,
    notes: list[str],
    ledger: Ledger,
) -> Result:
    """`notes` are those of the run as a whole, which come first."""
    settings = job.settings
    units = form.units
    findings = replications.findings

    proven = lower.estimate
    if findings[0].whole_support:
        proven = _uncrossed(proven, cost.objective.cost, job.start)
    optimum_bound = None if proven is None else proven.in_units(units)
    objective = cost.interval(units)
    lower_bound = optimum_bound if form.given.sense == "min" else objective
    upper_bound = objective if form.given.sense == "min" else optimum_bound
    gaps = _gaps(lower_bound, upper_bound, objective)

    status, status_notes = _judge(form, job, replications, proven, cost.objective)
    if lower.estimate is not None and proven is None:
        status = Status.LIMIT
        status_notes.append(
            f"The decision beats the solver's bound, so that bound is dropped. {_advice(form)}"
        )
    if decision.is_hurried:
        status = Status.LIMIT
        status_notes.append("The time limit left no room to compare the replications' decisions.")
    notes = [*notes, *(finding.note for finding in findings if finding.note)]
    notes = [*notes, *_missing_replications(replications), *lower.notes, *cost.notes, *status_notes]
    compromise = None if decision.compromise is None else form.named(decision.compromise)
    average = None if decision.average is None else form.named(decision.average)
    average_objective = average_cost.cost.in_units(units) if average_cost and average_cost.cost else None
    if findings[0].whole_support:  # the one decision is its own compromise and average
        compromise = form.named(decision.x)
        average = form.named(decision.x)
        average_objective = None if settings.certified else objective
    sizes = np.array([finding.sample_size for finding in findings])

    return Result(
        status=status,
        instance=summarise(form.given),
        method=findings[0].method or job.options.get(COURSE, settings.method),
        protocol=settings.protocol,
        tolerance=asdict(settings.tolerance),
        risk=settings.risk,
        seed=settings.seed,
        engine=job.recourse().name,
        decision=form.named(decision.x),
        objective=objective,
        cost=cost.profile,
        feasibility=cost.objective.feasibility,
        lower_bound=lower_bound,
        upper_bound=upper_bound,
        average_gap=gaps.average,
        pessimistic_gap=gaps.pessimistic,
        pessimistic_gap_relative=gaps.relative,
        sample_size=Spread(float(sizes.mean()), float(sizes.std(ddof=1)) if len(sizes) > 1 else 0.0),
        replications=[
            _replication(finding, seconds, units)
            for finding, seconds in zip(findings, replications.cpu_seconds, strict=True)
        ],
        compromise_decision=compromise,
        average_decision=average,
        average_objective=average_objective,
        compromise_distance=_distance(compromise, average) if compromise and average else None,
        compromise_compared=decision.is_compared if compromise else None,
        lp_solves=ledger.lp_counts(),
        cpu_seconds=ledger.cpu_seconds(),
        wall_seconds=ledger.wall_seconds(),
        notes=list(dict.fromkeys(notes)),
        table_note=table_note(form.given),
    )


def with_accounts(result: _AnyResult, ledger: Ledger) -> _AnyResult:
    """An earlier result, charged with the work that has been done since."""
    return replace(
        result,
        lp_solves=ledger.lp_counts(),
        cpu_seconds=ledger.cpu_seconds(),
        wall_seconds=ledger.wall_seconds(),
    )


def _uncrossed(lower: Estimate | None, cost: Estimate | None, start: Start) -> Estimate | None:
    """An exact bound may cross an exact cost by rounding. If it does so by more, it is no bound."""
    if lower is None or cost is None or cost.half_width:
        return lower
    if lower.mean - cost.mean > _MISPRICED * start.magnitude(cost.mean):
        return None
    return Estimate(min(lower.mean, cost.mean))


def _advice(form: StandardForm) -> str:
    return (
        f"Look for a very large coefficient (a big M), first in {suspect(form)}, and make it as small "
        "as the model allows."
    )


class _Gaps(NamedTuple):
    average: float | None = None
    pessimistic: float | None = None
    relative: float | None = None  # the pessimistic one, to the objective


def _gaps(lower: Interval | None, upper: Interval | None, objective: Interval | None) -> _Gaps:
    if not (lower and upper and objective):
        return _Gaps()
    average = upper.mean - lower.mean
    if lower.half_width is None or upper.half_width is None:
        return _Gaps(average)
    pessimistic = (upper.mean + upper.half_width) - (lower.mean - lower.half_width)
    return _Gaps(average, pessimistic, relative_to(objective, pessimistic))


def relative_to(objective: Interval | None, gap: float | None) -> float | None:
    """None where the objective is zero and the gap is not."""
    if objective is None or gap is None:
        return None
    if objective.mean:
        return gap / abs(objective.mean)
    return None if gap else 0.0


def with_optimality_gap(result: Result, standard_gap: float | None, units: Units) -> Result:
    """The result with that gap, in the user's units."""
    gap = None if standard_gap is None else float(abs(units.cost) * standard_gap)
    return replace(result, optimality_gap=gap, optimality_gap_relative=relative_to(result.objective, gap))


def _missing_replications(replications: Replications) -> list[str]:
    if replications.is_only_the_start:
        return ["The time limit came before the method had a decision, so this one is its starting point."]
    count = len(replications.findings)
    if count == replications.asked:
        return []
    return [f"The time limit left room for {count} of the {replications.asked} replications."]


def _judge(
    form: StandardForm,
    job: Job,
    replications: Replications,
    lower: Estimate | None,
    validation: Validation,
) -> tuple[Status, list[str]]:
    """The status, and notes on what ended the work early or makes its answer doubtful."""
    findings = replications.findings
    if replications.is_only_the_start:
        return Status.LIMIT, []
    limited = [finding for finding in findings if finding.limited]
    if limited:
        note = f"{len(limited)} of {len(findings)} replications ended on a limit ({limited[0].stop_text})."
        return Status.LIMIT, [note]
    cost = validation.cost
    if (
        len(findings) < replications.asked
        or validation.limited
        or validation.has_open_disasters
        or cost is None
    ):
        return Status.LIMIT, []
    if lower is None:
        return Status.CONVERGED, []

    least_cost = cost.mean - cost.half_width
    magnitude = job.start.magnitude(cost.mean)
    shown = max(magnitude, abs(form.units.objective(cost.mean) / form.units.cost))  # with the constant
    target = job.settings.exact_target
    promised = findings[0].value if findings[0].whole_support else None
    if promised is not None and least_cost - promised > _MISPRICED * magnitude:
        note = f"The decision costs more than the solver computed, so it may not be optimal. {_advice(form)}"
        return Status.LIMIT, [note]
    if findings[0].whole_support and least_cost - lower.mean > max(_OPEN, target or 0.0) * shown:
        return Status.LIMIT, [f"The solver's bound does not prove the decision optimal. {_advice(form)}"]
    if least_cost - lower.mean - lower.half_width > _WIDE_GAP * magnitude:
        note = (
            "The bounds are far apart. If rare outcomes are very costly, the samples may have missed them: "
            "set target_gap, or ask for larger samples."
        )
        return Status.CONVERGED, [note]
    return Status.CONVERGED, []


def _distance(compromise: dict[str, float], average: dict[str, float]) -> float:
    """Their largest difference, relative to their largest entry. The out-of-sample rule wants it small."""
    pair = np.array([list(compromise.values()), list(average.values())])
    return float(np.abs(pair[0] - pair[1]).max() / max(np.abs(pair).max(), _TINY))


def _replication(finding: Finding, cpu_seconds: float, units: Units) -> Replication:
    trace = dict(finding.trace)
    if "estimate" in trace:
        trace["estimate"] = [units.objective(value) for value in trace["estimate"]]
    return Replication(
        sample_size=finding.sample_size,
        bound=units.objective(finding.bound) if np.isfinite(finding.bound) else None,
        cpu_seconds=cpu_seconds,
        stop_reason=finding.stop_text,
        lp_solves=finding.lp_solves,
        trace=trace,
    )
