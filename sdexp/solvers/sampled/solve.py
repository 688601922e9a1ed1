"""A sampled solve: independent samples give a decision, and statistical bounds on how good it is."""

from __future__ import annotations

import math
import time

from sdexp.records import Phase, StopReason
from sdexp.results import Result
from sdexp.runtime.budget import OutOfTimeError, time_is_up
from sdexp.runtime.checkpoints import State
from sdexp.runtime.ledger import Account
from sdexp.runtime.runner import Bounds, Monitor, run_solver
from sdexp.solvers.assemble import with_accounts
from sdexp.solvers.job import TILTS
from sdexp.solvers.run import Run
from sdexp.solvers.sampled.decide import common_region, decide
from sdexp.solvers.sampled.exposure import exposure_of, search_at_pilots
from sdexp.solvers.sampled.gap_estimate import estimate_gap
from sdexp.solvers.sampled.lower_bound import bound_the_optimum
from sdexp.solvers.sampled.replicate import replicate
from sdexp.solvers.sampled.result import sampled_result
from sdexp.solvers.sampled.sequential import next_level
from sdexp.solvers.targets import judged_by_targets, meets_targets
from sdexp.solvers.validation.cost import attempt_key, validate
from sdexp.solvers.validation.mending import MOST_DECISIONS, mended_region
from sdexp.solvers.validation.precision import precision_for_gap
from sdexp.solvers.validation.verify import verify


def solve_by_sampling(run: Run) -> Result:
    """Where `auto` samples, it first looks for disasters that plain samples would miss."""
    if run.plan.reweightings and TILTS not in run.job.options:
        search_at_pilots(run)
    run.store.save_run(run.state())

    def show(bounds: Bounds) -> None:
        if bounds.position:
            run.ledger.report(Phase.DECIDE, 1, 1, bounds.position)

    return run_solver(SequentialSampling(run), monitor=Monitor(show, run.store.save_run, interval=0.0))


def solve_level(run: Run) -> Result:
    """With samples of one size."""
    job, form, ledger = run.job, run.form, run.ledger
    # The method solves independent samples. Each gives a decision, and a bound on its own optimum.
    replications = replicate(run)

    region = common_region(job.problem, replications.solutions)
    decision = lower = None
    for attempt in range(MOST_DECISIONS):
        # One decision is made of their many.
        ledger.report(Phase.DECIDE, 0, 1, "mending an infeasible decision" if attempt else "")
        with ledger.timed(Account.COMPROMISE):
            decision = decide(run, replications.solutions, region, failed=decision)

        with ledger.timed(Account.VALIDATE):
            # It may be exposed to disasters that the samples have missed.
            exposure = exposure_of(run, replications, decision.x, attempt)
            # Those samples show how much more than the optimum it can cost.
            gap = estimate_gap(run, replications, decision, exposure.unseen)
            # The mean of their bounds lies below the optimum, whatever the decision.
            if lower is None:
                lower = bound_the_optimum(run, replications, gap, exposure.windfalls)
                precision = precision_for_gap(
                    job, form.units, lower.estimate, replications.lp_solves, gap, run.level
                )
            # Its true cost, on outcomes that had no part in choosing it, lies above the optimum.
            ledger.report(Phase.VALIDATE, 0, 1)
            key = attempt_key(run.level, attempt)
            cost = validate(
                form, job.settings, decision.x, replications.vertices, precision, exposure.simulator, key
            )
            ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
            ledger.report(Phase.VALIDATE, 1, 1)

        mended = None if decision.is_last else mended_region(job, region, decision.x, cost.objective.failures)
        if mended is None:
            break
        region = mended
    assert decision is not None and lower is not None

    with ledger.timed(Account.VALIDATE):
        cost = cost.with_cause(form, decision.x)
        verify(form, decision.x)
    return sampled_result(run, replications, decision, exposure, gap, lower, cost, precision)


class SequentialSampling:
    """A `Solver`, whose steps are levels: the samples grow until the gap meets its target, if it has one."""

    def __init__(self, run: Run) -> None:
        self._next = run
        self._last: tuple[Run, Result] | None = None
        self._position = ""

    def step(self) -> StopReason | None:
        """Solve one level, and size the next."""
        run = self._next
        began = time.time()
        result = solve_level(run)
        if self._last is not None and result.pessimistic_gap is None and time_is_up():
            result = self._last[1]  # the deadline broke this level off
        self._last = run, result
        self._position = ""
        if meets_targets(run, result):
            return StopReason.GAP_CLOSED
        larger = next_level(run, result, time.time() - began)
        if larger is None:
            return StopReason.SAMPLE_LIMIT
        gap = (
            result.pessimistic_gap_relative if run.job.settings.target_gap else result.optimality_gap_relative
        )
        self._position = f"the gap is {gap or 0:.3%}: tightening"
        self._next = run.with_job(larger, run.level + 1)
        return None

    def bounds(self) -> Bounds:
        """Estimates, in the user's units."""
        bounds = Bounds(iterations=self._next.level, position=self._position)
        if self._last is None or (result := self._last[1]).objective is None:
            return bounds
        cost = self._next.form.given.sign * result.objective.mean
        gap = math.inf if result.optimality_gap is None else result.optimality_gap
        return bounds._replace(lower=cost - gap, upper=cost)

    def state(self) -> State:
        """The replications have checkpoints of their own."""
        return self._next.state()

    def answer(self, reason: StopReason) -> Result:
        """That of the last level."""
        if self._last is None:
            raise OutOfTimeError
        run, result = self._last
        return judged_by_targets(run, with_accounts(result, run.ledger))
