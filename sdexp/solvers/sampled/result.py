"""The result of one level of a sampled solve, with its status and its notes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.estimation.intervals import Estimate
from sdexp.records import Replication, Status
from sdexp.results import Result
from sdexp.runtime.budget import time_is_up
from sdexp.runtime.ledger import Account
from sdexp.solvers.assemble import ONLY_THE_START, assemble, with_optimality_gap
from sdexp.solvers.run import Run
from sdexp.solvers.sampled.decide import Decision
from sdexp.solvers.sampled.exposure import Exposure
from sdexp.solvers.sampled.gap_estimate import optimality_gap
from sdexp.solvers.sampled.lower_bound import LowerBound
from sdexp.solvers.sampled.replicate import Replications
from sdexp.solvers.validation.cost import ValidatedCost, attempt_key, expected_cost
from sdexp.solvers.validation.precision import Precision
from sdexp.solvers.validation.rare_outcomes import note_on_the_dearest

_WIDE_GAP = 0.1  # relative: bounds surely this far apart earn a note
_TINY = 1e-300  # keeps 0/0 out of the distance between two decisions of zero


def sampled_result(
    run: Run,
    replications: Replications,
    decision: Decision,
    exposure: Exposure,
    paired_gap: float | None,
    lower: LowerBound,
    cost: ValidatedCost,
    precision: Precision,
) -> Result:
    """From what each phase has found, in standard units."""
    form = run.form
    estimate = cost.objective.cost
    average_cost = _average_cost(run, decision, precision)
    limits = _limits(replications, decision)
    dearest = note_on_the_dearest(form, exposure.simulator.disasters, estimate)
    notes = [*_on_random_costs(run), *dearest, *limits, lower.note]
    records = [
        Replication(each.sample_size, each.bound, seconds, each.stop_text, each.lp_solves, each.trace)
        for each, seconds in zip(replications.solutions, replications.cpu_seconds, strict=True)
    ]
    result = assemble(run, decision.x, cost, lower.estimate, records, bool(limits), notes)

    if result.status == Status.CONVERGED:
        if run.plan.dearest_disaster and not dearest:
            result.notes.append(
                f"{run.plan.dearest_disaster} The decision keeps their share of the cost near 0%."
            )
        if estimate and lower.estimate and _are_far_apart(run, lower.estimate, estimate):
            result.notes.append(
                "The bounds are far apart. If rare outcomes are very costly, the samples may have missed "
                "them: set target_gap, or ask for larger samples."
            )
    if result.pessimistic_gap is not None:  # or else there is no bound that stands, or no cost
        gap = optimality_gap(run.job.settings, paired_gap, lower.estimate, estimate)
        result = with_optimality_gap(result, None if gap is None else float(abs(form.units.cost) * gap))
    if decision.compromise is None or decision.average is None:
        return result
    compromise, average = form.named(decision.compromise), form.named(decision.average)
    pair = np.array([list(compromise.values()), list(average.values())])
    return replace(
        result,
        compromise_decision=compromise,
        average_decision=average,
        average_objective=None if average_cost is None else average_cost.in_units(form.units),
        compromise_distance=float(np.abs(pair[0] - pair[1]).max() / max(np.abs(pair).max(), _TINY)),
        compromise_compared=decision.is_compared,
    )


def _average_cost(run: Run, decision: Decision, precision: Precision) -> Estimate | None:
    """The dissertation also validates the average decision, on the outcomes of the first compromise."""
    settings = run.job.settings
    if decision.average is None or settings.certified or time_is_up():
        return None
    with run.ledger.timed(Account.VALIDATE):
        validation = expected_cost(
            settings, decision.average, precision, run.simulator(), attempt_key(run.level, 0)
        )
    run.ledger.lp_solves[Account.VALIDATE] += validation.lp_solves
    return validation.cost


def _limits(replications: Replications, decision: Decision) -> list[str]:
    """What ended the work early, in words."""
    if replications.is_only_the_start:
        return [ONLY_THE_START]
    solutions = replications.solutions
    notes = []
    if len(solutions) < replications.asked:
        notes.append(
            f"The time limit left room for {len(solutions)} of the {replications.asked} replications."
        )
    if limited := [each for each in solutions if not each.is_finished]:
        notes.append(
            f"{len(limited)} of {len(solutions)} replications ended on a limit ({limited[0].stop_text})."
        )
    if decision.is_hurried:
        notes.append("The time limit left no room to compare the replications' decisions.")
    return notes


def _on_random_costs(run: Run) -> list[str]:
    if run.job.settings.method == "sd" and run.form.given.has_random("cost"):
        return ["The second-stage costs are random, so SD ran in its random-cost form, RCSD."]
    return []


def _are_far_apart(run: Run, lower: Estimate, cost: Estimate) -> bool:
    surely = cost.mean - cost.half_width - lower.mean - lower.half_width
    return surely > _WIDE_GAP * run.job.start.magnitude(cost.mean)
