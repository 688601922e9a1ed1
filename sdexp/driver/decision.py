"""Choose the decision from the replications' findings, and mend it if validation finds it infeasible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdexp.algorithms.compromise import average_decision, compromise_decision, model_cost, nearest_integer
from sdexp.driver.appraisal import Appraisal, Precision, appraise
from sdexp.driver.run import Run
from sdexp.engines.master import project
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import BATCHES, Batches, measure_all
from sdexp.estimation.validation import can_enumerate
from sdexp.methods import METHODS
from sdexp.methods.base import Finding
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, merge_repeats
from sdexp.model.types import Floats

_SCREENING_SIZE, _DUEL_SIZE = 64, 16  # of each batch: to rank many candidates, and two that are close
_REPAIRS = 12


@dataclass(frozen=True)
class _Costs:
    """The measure that screens: each candidate's recourse cost."""

    candidates: Floats

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        costs, bases = [], None
        for x in self.candidates:
            solutions = workspace.recourse().solve(outcomes, x, bases)
            costs.append(solutions.values)
            bases = solutions.bases
        return np.column_stack(costs)


class Decision(NamedTuple):
    x: Floats
    compromise: Floats | None  # None where the replications' own decisions were screened
    appraisal: Appraisal


def _is_screened(run: Run) -> bool:
    """Averages of integer decisions are not decisions, and the dissertation's SAA takes its best."""
    classic = METHODS[run.settings.method].screened_when_classic and not run.settings.certified
    return classic or bool(run.problem.first.integer.any())


def _screen(run: Run, candidates: Floats, size: int) -> Batches:
    """On common outcomes, which validation does not use."""
    sampler = "sobol" if run.settings.certified else "mc"
    batches = Batches(run.bench(share=0.4), _Costs(candidates), sampler, Purpose.SCREENING)
    batches.begin(size)
    run.lp_solves["solve"] += BATCHES * batches.size * len(candidates)
    return batches


def _best(run: Run, region: Region, findings: Sequence[Finding]) -> Floats | None:
    """The replications' best decision."""
    problem, candidates = (
        run.workspace.problem,
        merge_repeats(np.array([finding.x for finding in findings]))[0],
    )
    sound = np.array([region.violation(x) <= 1e-6 for x in candidates])
    if not sound.any():
        x = candidates[0]
        return nearest_integer(problem, region, x) if problem.first.integer.any() else project(region, x)
    if len(candidates := candidates[sound]) == 1:
        return candidates[0]
    costs = _screen(run, candidates, _SCREENING_SIZE).values.mean(axis=(0, 1))
    return candidates[np.argmin(problem.first_cost(candidates) + costs)]


def _compromise_pays(run: Run, findings: Sequence[Finding], pair: Floats) -> bool:
    """Is the compromise, `pair[0]`, better than the average, `pair[1]`?

    A certified replication's model has few pieces. With many columns, the compromise heads for wherever
    those understate the cost most. So it is believed only if it surely costs less extra, on common outcomes,
    than the models say it gains; that allowance is for rare outcomes which only the models have seen.
    """
    problem = run.workspace.problem
    if np.allclose(pair[0], pair[1], rtol=1e-9, atol=1e-9):
        return True
    first = problem.first_cost(pair)
    if can_enumerate(run.workspace):
        outcomes, weights = problem.distribution.enumerate()
        if (costs := measure_all(run.bench(share=0.3), _Costs(pair), outcomes)) is not None:
            run.lp_solves["solve"] += costs.size
            return not np.argmin(first + weights @ costs)
    batches = _screen(run, pair, _DUEL_SIZE)
    if (failures := np.isinf(batches.values).sum(axis=(0, 1))).any():
        return not np.argmin(failures)
    extra = batches.estimate(batches.values[..., 0] - batches.values[..., 1])
    gain = model_cost(problem, findings, pair[1]) - model_cost(problem, findings, pair[0])
    return bool(first[0] - first[1] + extra.mean + extra.half_width <= gain)


def _choose(run: Run, region: Region, findings: Sequence[Finding]) -> tuple[Floats | None, Floats | None]:
    """The decision, if one is left, and the compromise, if one was formed."""
    if _is_screened(run):
        return _best(run, region, findings), None
    average = project(region, average_decision(findings))
    if len(findings) == 1 or any(finding.pieces is None for finding in findings):
        return average, None
    compromise = run.tidy(compromise_decision(run.workspace.problem, region, findings))
    if run.settings.certified and not _compromise_pays(
        run, findings, np.array([compromise, run.tidy(average)])
    ):
        return average, compromise
    return compromise, compromise


def decide(run: Run, findings: Sequence[Finding], precision: Precision, stage: int) -> Decision:
    problem, region = run.workspace.problem, Region.of(run.workspace.problem.first)
    for finding in findings:
        region = region.with_cuts(finding.cuts)
    exports, x = [finding.vertices for finding in findings if finding.vertices is not None], findings[0].x
    for attempt in range(_REPAIRS):
        run.report("decide", 0, 1, "mending an infeasible decision" if attempt else "")
        with run.timed("compromise"):
            chosen, compromise = _choose(run, region, findings)
            x = run.tidy(x if chosen is None else chosen)
        run.report("validate", 0, 1)
        with run.timed("validate"):  # each attempt meets fresh outcomes, not those that shaped it
            appraisal = appraise(run, x, exports, precision, stage, 2 + attempt)
        run.report("validate", 1, 1)
        failures = appraisal.validation.failures
        if not len(failures) or chosen is None or run.clock.expired or problem.second.integer.any():
            break
        region = region.with_cuts(run.workspace.recourse().feasibility_cuts(failures, x))
    return Decision(x, compromise, appraisal)
