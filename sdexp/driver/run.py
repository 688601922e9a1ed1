"""A whole run: `run` prepares it, and `run_phases` shows the rest, phase by phase."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from sdexp.driver.allowance import (
    APPRAISING,
    APPRAISING_THE_AIM,
    BOUNDING,
    DECIDING,
    PREPARING,
    REPLICATING,
    VALIDATING,
    VERIFYING,
    seeking_a_decision,
)
from sdexp.driver.appraise import appraise, optimality_gap
from sdexp.driver.assemble import assemble, with_accounts, with_optimality_gap
from sdexp.driver.bound import bound
from sdexp.driver.decide import common_region, decide, mended_region
from sdexp.driver.disasters import exposure_of, note_on_the_dearest, survey
from sdexp.driver.lead import lead
from sdexp.driver.ledger import Account, Ledger
from sdexp.driver.precision import STEERED_COST_PRICING, is_a_later_look, precision_for_gap
from sdexp.driver.prepare import Prepared, prepare, prepare_again, solves_whole_support
from sdexp.driver.replicate import replicate
from sdexp.driver.runaway import require_bounded_findings, require_bounded_first_samples
from sdexp.driver.store import Checkpointing
from sdexp.driver.tighten import meets_targets, next_level, with_missed_target, with_word_on_a_wide_gap
from sdexp.driver.validate import attempt_key, known_cost, validate, validate_average
from sdexp.driver.verify import UnsoundAnswerError, verify_first_stage, verify_recourse
from sdexp.errors import NO_DECISION_YET, NoDecisionError
from sdexp.estimation.batches import Simulator
from sdexp.methods import METHODS
from sdexp.methods.base import Job
from sdexp.methods.saa import TILTS, mixture_of
from sdexp.model.problem import Problem
from sdexp.results import Phase, Result
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor
from sdexp.settings import Settings

_REPLICATING_SHARE = 0.8  # of a time limit: the rest is for the bound, the decision and its validation
_AIMED_REPLICATING_SHARE = 0.65  # for the optimality gap, every sample's LPs are solved once more
_MOST_DECISIONS = 12  # that are tried in turn while validation finds them infeasible


def run(
    problem: Problem,
    settings: Settings,
    options: Mapping[str, Any],
    checkpointing: Checkpointing,
    executor: Executor,
    clock: Clock,
    ledger: Ledger,
) -> Result:
    """Prepare and solve. If the answer fails in the user's own units, presolve harder and solve again."""
    # Prepare: standardise the problem, find the start, and read the checkpoints of an earlier run.
    with ledger.timed(Account.SOLVE), seeking_a_decision(), PREPARING.of(clock):
        prepared = prepare(problem, settings, options, checkpointing)
    if settings.hedges and TILTS not in options and not solves_whole_support(prepared.job):
        with ledger.timed(Account.SOLVE):
            ledger.lp_solves[Account.VALIDATE] += survey(
                prepared.form.solved_as(prepared.job), prepared.job, clock
            )
    while True:
        try:
            return _run_to_target(prepared, executor, clock, ledger)
        except UnsoundAnswerError as error:
            form = prepared.form.more_thorough(settings)
            if form is None:
                raise
            if clock.expired:  # more time may find a sound answer, so the error is no verdict
                raise NoDecisionError(NO_DECISION_YET) from error
        with ledger.timed(Account.SOLVE), seeking_a_decision(), PREPARING.of(clock):
            prepared = prepare_again(prepared, form)


def _run_to_target(prepared: Prepared, executor: Executor, clock: Clock, ledger: Ledger) -> Result:
    """Go through the phases once; and again with larger samples, as long as a target asks for it."""
    units = prepared.form.units
    job = prepared.job
    level = prepared.level  # counts the tightenings, so that each is judged on fresh outcomes
    looser = None  # the result of the level before

    while True:
        began = time.time()
        result = run_phases(prepared, job, level, executor, clock, ledger)
        if looser is not None and result.pessimistic_gap is None and clock.expired:
            result = with_accounts(looser, ledger)  # the deadline broke this level off
        if meets_targets(job, units, result):
            return with_word_on_a_wide_gap(job, units, result)
        if solves_whole_support(job):
            return with_missed_target(job, result)
        larger = next_level(job, units, result, level, clock, time.time() - began)
        if larger is None:
            return with_missed_target(job, result)
        gap = result.pessimistic_gap_relative if job.settings.target_gap else result.optimality_gap_relative
        ledger.report(Phase.DECIDE, 1, 1, f"the gap is {gap:.3%}: tightening" if gap else "")
        job = larger
        looser = result
        level += 1


def run_phases(
    prepared: Prepared, job: Job, level: int, executor: Executor, clock: Clock, ledger: Ledger
) -> Result:
    """A prepared run at one tolerance: replicate, decide, look, appraise, bound, validate, verify.

    Each `with` charges its phase's time to an account, and gives it a deadline under a time limit.
    """
    settings = job.settings
    prepared.save_level(job, level)
    if solves_whole_support(job):  # which larger samples may have come to
        del prepared.saved[1:]
    form = prepared.form.solved_as(job)
    pricing_share = STEERED_COST_PRICING if settings.is_steered else 1.0
    simulator = Simulator(job, executor, settings.seed, clock, pricing_share, mixture_of(job))
    aims_at_paired_gap = settings.aims_at_optimality_gap and not solves_whole_support(job)
    replicating_share = _AIMED_REPLICATING_SHARE if aims_at_paired_gap else _REPLICATING_SHARE
    appraising = APPRAISING_THE_AIM if aims_at_paired_gap else APPRAISING

    # Replicate: the method solves independent samples. Each gives a decision and a bound.
    with ledger.timed(Account.SOLVE), seeking_a_decision(), REPLICATING.of(clock):
        require_bounded_first_samples(form.given, job, clock)
        plan = clock.share(replicating_share)
        if METHODS[settings.method].lead:
            replications = lead(job, form.units, prepared.saved, prepared.store, executor, plan, ledger)
        else:
            replications = replicate(job, prepared.saved, prepared.store, executor, plan, ledger)
        require_bounded_findings(form.given, job, replications, clock)

    region = common_region(job.problem, replications.findings)
    decision = None
    lower = None
    for attempt in range(_MOST_DECISIONS):
        # Decide: one decision from the replications' many.
        ledger.report(Phase.DECIDE, 0, 1, "mending an infeasible decision" if attempt else "")
        with ledger.timed(Account.COMPROMISE), DECIDING.of(clock):
            decision = decide(form, job, replications.findings, region, simulator, decision)
        ledger.lp_solves[Account.SOLVE] += decision.lp_solves

        # Look: for disasters at that decision, which the replications' samples may have missed.
        with ledger.timed(Account.VALIDATE):
            may_begin_again = settings.hedges and clock.remaining > ledger.wall_seconds()
            exposure = exposure_of(
                form, job, replications, decision.x, simulator, may_begin_again, level, attempt
            )

        # Appraise: on the replications' own samples, how much more than the optimum it can cost.
        with ledger.timed(Account.VALIDATE), appraising.of(clock):
            paired = appraise(job, replications, decision, simulator, level, exposure.unseen)
        ledger.lp_solves[Account.VALIDATE] += paired.lp_solves

        # Bound: the mean of the replications' bounds lies below the optimum, whatever the decision.
        if lower is None:
            with ledger.timed(Account.VALIDATE), BOUNDING.of(clock):
                lower = bound(job, replications, form.units, paired.gap, simulator, level)
            ledger.lp_solves[Account.VALIDATE] += lower.lp_solves
            lower = lower.widened(exposure.windfalls)
            if is_a_later_look(job, level):
                lower = lower.at_99_percent()
            precision = precision_for_gap(
                job, replications.findings, lower.estimate, form.units, paired.gap, level
            )

        # Validate: its true cost, on outcomes that had no part in choosing it, lies above the optimum.
        ledger.report(Phase.VALIDATE, 0, 1)
        with ledger.timed(Account.VALIDATE), VALIDATING.of(clock):
            key = attempt_key(level, attempt)
            cost = known_cost(form, settings, decision.x, replications.findings[0]) or validate(
                form, settings, decision.x, replications.vertices, precision, exposure.simulator, key
            )
        ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
        ledger.report(Phase.VALIDATE, 1, 1)

        with DECIDING.of(clock):
            mended = mended_region(region, decision, cost.objective.failures, simulator)
        if mended is None:
            break
        region = mended
    assert decision is not None and lower is not None
    cost = cost.with_cause(form, decision.x, clock)

    # Verify: the decision, and some of its recourse, hold in the model as the user wrote it.
    with ledger.timed(Account.VALIDATE), VERIFYING.of(clock):
        verify_first_stage(form, decision.x)
        verify_recourse(form, decision.x)

    with ledger.timed(Account.VALIDATE), VALIDATING.of(clock):
        average_cost = validate_average(settings, decision, precision, simulator, attempt_key(level, 0))
    ledger.lp_solves[Account.VALIDATE] += average_cost.lp_solves if average_cost else 0
    notes = prepared.notes + note_on_the_dearest(form, exposure.simulator.findings, cost.objective.cost)
    result = assemble(job, form, replications, lower, decision, cost, average_cost, notes, ledger)
    if result.pessimistic_gap is None:  # for lack of a bound that stands, or of a cost
        return result
    gap = optimality_gap(job, replications, paired, lower.estimate, cost.objective.cost)
    return with_optimality_gap(result, gap, form.units)
