"""Choose the decision from the replications' findings, and mend it if validation finds it infeasible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdexp.driver.appraisal import Appraisal, Precision, appraise
from sdexp.driver.run import Run
from sdexp.engines.master import project
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import BATCHES, Batches
from sdexp.estimation.validation import RecourseCost
from sdexp.methods import METHODS
from sdexp.methods.base import Finding
from sdexp.methods.compromise import compromise_decision, nearest_integer
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, merge_repeats
from sdexp.model.types import Floats

_SCREENING_SIZE = 64  # of each batch
_REPAIRS = 12


@dataclass(frozen=True)
class _Costs:
    """The measure that screens: each candidate's recourse cost."""

    candidates: Floats

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        return np.column_stack([RecourseCost(x)(workspace, outcomes)[:, 0] for x in self.candidates])


def is_screened(run: Run) -> bool:
    """Averages of integer decisions are not decisions, and the dissertation's SAA takes its best."""
    classic = METHODS[run.settings.method].screened_when_classic and not run.settings.certified
    return classic or bool(run.problem.first.integer.any())


def _best(run: Run, region: Region, findings: Sequence[Finding]) -> Floats | None:
    """The replications' best decision on common outcomes, which validation does not use."""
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
    sampler = "sobol" if run.settings.certified else "mc"
    batches = Batches(run.bench(share=0.4), _Costs(candidates), sampler, Purpose.SCREENING)
    batches.begin(_SCREENING_SIZE)
    run.lp_solves["validate"] += BATCHES * batches.size * len(candidates)
    return candidates[np.argmin(problem.first_cost(candidates) + batches.values.mean(axis=(0, 1)))]


def decide(
    run: Run, findings: Sequence[Finding], precision: Precision, stage: int
) -> tuple[Floats, Appraisal]:
    problem, region = run.workspace.problem, Region.of(run.workspace.problem.first)
    for finding in findings:
        region = region.with_cuts(finding.cuts)
    exports, x = [finding.vertices for finding in findings if finding.vertices is not None], findings[0].x
    for attempt in range(_REPAIRS):
        run.report("decide", attempt, None)
        with run.timed("compromise"):
            chosen = (
                _best(run, region, findings)
                if is_screened(run)
                else compromise_decision(problem, region, findings)
            )
            x = run.tidy(x if chosen is None else chosen)
        run.report("validate", 0, 1)
        with run.timed("validate"):  # each attempt meets fresh outcomes, not those that shaped it
            appraisal = appraise(run, x, exports, precision, stage, 2 + attempt)
        run.report("validate", 1, 1)
        failures = appraisal.validation.failures
        if not len(failures) or chosen is None or run.clock.expired or problem.second.integer.any():
            break
        region = region.with_cuts(run.workspace.recourse().feasibility_cuts(failures, x))
    return x, appraisal
