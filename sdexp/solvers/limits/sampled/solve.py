"""A sampled solve of a problem with limits."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sdexp.errors import UnboundedError
from sdexp.estimation.validation import ALWAYS_ENUMERATED
from sdexp.records import Phase, Replication, Status
from sdexp.results import Result
from sdexp.runtime.budget import OutOfTimeError, seconds_left, time_share
from sdexp.runtime.executors import in_threads
from sdexp.runtime.ledger import Account
from sdexp.solvers.assemble import assemble, with_accounts, with_optimality_gap
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.sampled.bound import bound_the_optimum
from sdexp.solvers.limits.sampled.measure import limit_levels, notes_on_the_rule
from sdexp.solvers.limits.sampled.planner import MOST_LEVELS, Look, Planner
from sdexp.solvers.limits.sampled.samples import Source
from sdexp.solvers.limits.sampled.tables import prices_of
from sdexp.solvers.run import Run
from sdexp.solvers.targets import judged_by_targets, meets_targets
from sdexp.solvers.validation.verify import verify

_UNCONFIRMED = "Fresh outcomes did not confirm every limit. One may lie near the best level within reach."
_NO_BOUND = "There is no bound on the optimum: the time was too short for one, or the problem is unbounded."
_LEAST_SIZE = 512  # of a table, since a limit is decided by a few of its outcomes
_MOST_LOOKS = 3  # at fresh outcomes, in one level
_PRICING_TIME = 0.4  # of what is left


def is_sampled(run: Run) -> bool:
    """A table that is hardly longer than the samples would be is solved exactly, whatever the method."""
    scenarios = run.form.given.distribution.scenarios
    return run.plan.exact_method is None and (scenarios is None or scenarios > ALWAYS_ENUMERATED)


def solve_by_sampling_with_limits(run: Run) -> Result:
    """The samples grow until the gap meets its target, or a limit comes."""
    run.store.save_run(run.state())
    settings, options = run.job.settings, run.job.options
    best = None
    with in_threads(run.executor) as threads:
        source = Source(Limited.of(run.form, settings), threads, options["sampler"])
        source.mixture = run.job.mixture  # which may hold the outcomes that bound the problem
        is_own_size = "sample_size" in settings.options or source.limited.problem.second.integer.any()
        planner = Planner(
            run.form, source, max(options["sample_size"], _LEAST_SIZE * (not is_own_size)), run.ledger
        )
        for level in range(run.level, MOST_LEVELS):
            began = time.time()
            try:
                result = _result(run, planner, _confirmed_look(planner, level), level)
            except OutOfTimeError:
                if best is None:
                    raise
                break
            if best is None or _rank(result) <= _rank(best):
                best = result
                run.store.save_run(replace(run, level=level).state())
            is_done = result.status == Status.CONVERGED and meets_targets(run, result)
            if is_done or not (settings.has_target and planner.can_afford_more(time.time() - began)):
                break
    assert best is not None
    return judged_by_targets(run, with_accounts(best, run.ledger))


def _rank(result: Result) -> tuple[bool, float]:
    gap = result.optimality_gap
    return not all(each.met for each in result.limits), np.inf if gap is None else gap


def _confirmed_look(planner: Planner, level: int) -> Look:
    """Or else the last."""
    began = time.time()
    for number in range(_MOST_LOOKS):
        look = planner.look(level, number)
        if look.measured.is_confirmed or seconds_left() < time.time() - began:
            break
    return look


def _result(run: Run, planner: Planner, look: Look, level: int) -> Result:
    """With the limits' prices, and the bound that they give."""
    source, ledger, (rule, solved, measured) = planner.source, run.ledger, look
    limited, size = source.limited, planner.size(level)
    ledger.report(Phase.REPLICATE, 0, 1, "bounding the optimum")
    prices, bound = np.full(len(limited.limits), np.nan), None
    records = [Replication(size, None, 0.0, str(solved[0].solution.stop_reason))]
    if measured.loads:
        with ledger.timed(Account.CERTIFY), time_share(1.0, grace=0.5):
            with time_share(_PRICING_TIME):
                prices = prices_of(source, solved, measured.spreads)
            bound, tables = bound_the_optimum(source, rule, measured, prices, size, level)
            records = tables or records
    planner.charge(Account.SOLVE)
    ledger.report(Phase.REPLICATE, 1, 1)

    x = rule.x[: limited.plain.first.columns]
    with suppress(UnboundedError):  # without its caps, a recourse may have no optimum
        verify(run.form, x)
    notes = notes_on_the_rule(limited.plain, measured.cost)
    notes.append(_UNCONFIRMED if measured.loads and not measured.is_confirmed else "")
    notes.append(_NO_BOUND if bound is None and measured.loads else "")
    cost = measured.cost.with_cause(run.form, x)
    result = assemble(run, x, cost, bound, records, not measured.is_confirmed or bound is None, notes)
    # A decision that may break a limit may also cost less than the optimum.
    result = with_optimality_gap(result, result.pessimistic_gap if measured.is_confirmed else None)
    return replace(result, limits=limit_levels(limited, measured, prices, run.form.units))
