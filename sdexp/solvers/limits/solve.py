"""An exact solve of a problem with limits."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from sdexp.cuts.solution import Solution
from sdexp.errors import InfeasibleError, SdexpError, UnboundedError
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.profile import cost_profile
from sdexp.estimation.validation import over_the_support
from sdexp.presolve.scaling import Units
from sdexp.records import Phase
from sdexp.results import Result
from sdexp.runtime.budget import optional, time_share
from sdexp.runtime.executors import Executor, in_threads
from sdexp.runtime.ledger import Account
from sdexp.sampling.table import scenario_names
from sdexp.solvers.exact.solve import exact_result, solved_or_resumed
from sdexp.solvers.limits.confidence import Tightening
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.operate import operate
from sdexp.solvers.limits.prices import shadow_prices
from sdexp.solvers.limits.settle import (
    Settled,
    are_met,
    levels_of,
    limit_levels,
    objective_of,
    settle,
    without_waste,
)
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.limits.unmet import unmet_error
from sdexp.solvers.run import Run, time_to_solve
from sdexp.solvers.selector.attempts import exact_tolerance
from sdexp.solvers.targets import judged_by_targets
from sdexp.solvers.validation.cost import VALIDATING_GRACE, ValidatedCost
from sdexp.solvers.validation.verify import UnsoundAnswerError, suspect, verify

_OPERATING_SHARE = 0.3  # of the time that is left, as is the next
_PRICING_SHARE = 0.5
_IS_EXACT = 1e-7  # relative: within this of the bound, no other waivers or budgets are looked for


def solve_with_limits(run: Run) -> Result:
    """Solve the table, settle the plan's cost and levels afresh, and price the limits."""
    run.store.save_run(run.state())
    form, job, ledger = run.form, run.job, run.ledger
    with in_threads(run.executor) as threads:
        table = _table_of(run, threads)
        limited = table.limited
        with ledger.timed(Account.SOLVE):
            tightening = Tightening.of(form.given, table)
        tightening.require_enough_rows()
        table = table.at(tightening.targets)
        attempts = table.attempts(
            exact_tolerance(job.settings, form.given, form.units.constant / form.units.cost)
        )
        with ledger.timed(Account.SOLVE), time_to_solve():
            try:
                solution, cpu_seconds = solved_or_resumed(
                    run, lambda *given: table.solve_by(attempts, *given)
                )
            except InfeasibleError:
                raise unmet_error(table, tightening.notes()) from None
        with ledger.timed(Account.VALIDATE):
            ledger.report(Phase.VALIDATE, 0, 1)
            solves = table.pricer.lp_solves
            settled = _settled(run, table, solution)
            with time_share(_PRICING_SHARE, grace=0.0):
                prices = shadow_prices(table, solution, form.units.cost, run.warm.earlier.prices_chances)
            ledger.lp_solves[Account.VALIDATE] += table.pricer.lp_solves - solves
            ledger.report(Phase.VALIDATE, 1, 1)
    result = exact_result(run, solution, cpu_seconds, settled.plan.x, cost_of(table, settled, form.units))
    names = scenario_names(limited.plain.distribution)
    levels = tightening.stated(limit_levels(table.limited, settled, table.weights, names, prices))
    return judged_by_targets(run, replace(result, limits=levels, notes=result.notes + tightening.notes()))


def _table_of(run: Run, executor: Executor) -> LimitedTable:
    """If only targets have changed since the solve that it starts from, it has all that that one learnt."""
    given, settings = run.form.given, run.job.settings
    limited = Limited.of(run.form, settings)
    untargeted = given.with_limits([limit.at(1.0) for limit in given.limits])
    key = (
        untargeted.fingerprint,
        run.form.mark,
        settings.risk_weight,
        settings.risk_level,
        settings.recourse_solver,
    )
    earlier_key, earlier = run.warm.earlier.table or (None, None)
    if earlier is not None and earlier_key == key:
        table = LimitedTable(limited, earlier.pricer.on(executor), earlier.weights, copy(earlier.lessons))
    else:
        table = LimitedTable.of(limited, *limited.problem.distribution.enumerate(), executor)
    run.warm.table = key, table
    return table


@time_share(1.0, VALIDATING_GRACE)
def _settled(run: Run, table: LimitedTable, solution: Solution) -> Settled:
    """The search's waivers are the best only within its gap, so those of `evaluate` are sought too."""
    limited, form = table.limited, run.form
    plan = table.plan(solution)
    width = limited.plain.first.columns
    plan = plan._replace(x=np.append(form.tidy(plan.x[:width]), plan.x[width:]))
    settled = settle(table, plan)
    if (
        np.isinf(settled.costs).any()
        or not are_met(limited, levels_of(limited, settled, table.weights)).all()
    ):
        raise UnsoundAnswerError(
            f"no sound answer was found: the solvers' plan breaks a limit. Look at {suspect(form)}"
        )
    with suppress(UnboundedError):  # without its caps, a recourse may have no optimum
        verify(form, plan.x[:width])
    value = objective_of(limited, settled, table.weights)
    if value - solution.bound > _IS_EXACT * abs(value) and limited.problem.second.cost.any():
        with optional(), suppress(SdexpError), time_share(_OPERATING_SHARE, grace=0.0):
            found = operate(table, plan.x[:width], np.zeros(width))
            is_met = found is not None and np.array_equal(found.table.limited.targets, limited.targets)
            if found and is_met and objective_of(limited, found.settled, table.weights) < value:
                return found.settled
    with optional():
        return without_waste(table, settled)
    return settled


def cost_of(table: LimitedTable, settled: Settled, units: Units) -> ValidatedCost:
    """Over the whole table."""
    limited, weights = table.limited, table.weights
    x = settled.plan.x[: limited.plain.first.columns]
    whole = over_the_support(limited.plain, x, table.pricer.outcomes, weights, settled.costs, lp_solves=0)
    if whole.cost is None:
        return ValidatedCost(whole, None, 0)
    profile = cost_profile(whole, float(limited.plain.first_cost(x)), limited.settings.risk_level, units)
    return ValidatedCost(replace(whole, cost=Estimate(objective_of(limited, settled, weights))), profile, 0)
