"""What a given decision costs and achieves, where the outcomes cannot be listed."""

from __future__ import annotations

import time

import numpy as np

from sdexp.model.types import Floats
from sdexp.records import LimitLevel
from sdexp.runtime.budget import optional
from sdexp.runtime.executors import Executor, in_threads
from sdexp.runtime.ledger import Ledger
from sdexp.settings import Settings
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.sampled.measure import UNMEASURED, Measured, limit_levels
from sdexp.solvers.limits.sampled.planner import MOST_LEVELS, Planner
from sdexp.solvers.limits.sampled.samples import Source, sides_of
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.cost import ValidatedCost
from sdexp.solvers.validation.precision import precision_for_epsilon

_TABLE_SIZE = 256  # the tables only start the search for the rule


def evaluate_by_sampling(
    form: StandardForm, settings: Settings, x: Floats, executor: Executor, ledger: Ledger
) -> tuple[ValidatedCost, list[LimitLevel]]:
    """The samples grow while the cost is imprecise, or a limit is in doubt. x is in standard units."""
    limited = Limited.of(form, settings).within(x, x)
    measured = UNMEASURED
    with in_threads(executor) as threads, optional():
        source = Source(limited, threads, settings.sampler, is_given=True)
        wanted = precision_for_epsilon(form.plain, x, settings.tolerance.epsilon).wanted
        planner = Planner(form, source, _TABLE_SIZE, ledger)
        for level in range(MOST_LEVELS):
            began = time.time()
            found = planner.look(level, 0).measured
            if found is UNMEASURED:
                break
            measured, cost = found, found.cost.objective
            if cost.cost is None:
                break
            cost.is_imprecise = cost.cost.half_width > wanted(cost.cost.mean)
            if not (cost.is_imprecise or _is_in_doubt(limited, found)) or not planner.can_afford_more(
                time.time() - began
            ):
                break
    unpriced = np.full(len(limited.limits), np.nan)
    return measured.cost.with_cause(form, x), limit_levels(limited, measured, unpriced, form.units)


def _is_in_doubt(limited: Limited, measured: Measured) -> bool:
    means, half_widths = np.array(measured.loads).T
    return not measured.is_confirmed and bool((means - half_widths <= sides_of(limited)).all())
