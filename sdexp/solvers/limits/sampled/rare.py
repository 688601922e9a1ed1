"""The rare outcomes that decide a rule's cost or one of its limits, and the mixture that draws them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdexp.estimation.disasters.binned_cost import BinnedCost
from sdexp.estimation.disasters.disaster import REACH
from sdexp.estimation.disasters.search import SAMPLE, disasters_of
from sdexp.model.types import Floats
from sdexp.runtime.budget import time_share
from sdexp.sampling.importance import Mixture
from sdexp.solvers.limits.feasibility import HOLDS
from sdexp.solvers.limits.form import has_costs
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.sampled.rule import Responder, Rule
from sdexp.solvers.limits.sampled.samples import Source, Use
from sdexp.solvers.limits.stages import Ask
from sdexp.solvers.validation.rare_outcomes import SEARCH_TIME

_SMALL_ALLOWANCE = 0.02  # a plain table holds too few of the outcomes in which such a chance fails


class Exposure(NamedTuple):
    """What the search has found at one rule."""

    mixture: Mixture  # the source's own, if that misses nothing
    unseen: Floats  # what even its large samples miss: of the cost, and then of each cap
    is_complete: bool


def exposure_of(source: Source, rule: Rule, *key: int) -> Exposure:
    """The cost and each cap are searched for disasters, and so is the shortfall of each small chance."""
    limited, x = source.limited, rule.x
    prices = rule.prices[rule.shares.argmax()]

    def responses(column: int, outcomes: Floats) -> Floats:
        response = Responder(Pricer(source.stages, outcomes), x)(prices)
        if not column:
            return response.costs
        return np.where(np.isinf(response.costs), np.inf, response.loads[:, column - 1])

    def shortfalls(chance: int, outcomes: Floats) -> Floats:
        held = np.arange(len(limited.chances))[None] == chance
        values = Pricer(source.stages, outcomes).price(Ask.SHORTFALL, x, held).values
        return (values > HOLDS) * np.minimum(values, 1 / HOLDS)

    # Each quantity has a certain part, which sets the scale of what matters.
    quantities: list[tuple[Callable[[Floats], Floats], float] | None] = [None]
    if has_costs(limited.problem):
        quantities = [(partial(responses, 0), limited.problem.first_cost(x))]
    quantities += [(partial(responses, 1 + cap), 0.0) for cap in range(len(limited.caps))]
    is_small = (limited.allowances > 0) & (limited.allowances < _SMALL_ALLOWANCE)
    quantities += [(partial(shortfalls, chance), 0.0) for chance in np.flatnonzero(is_small).tolist()]

    mixture, unseen, is_complete = source.mixture, np.zeros(len(quantities)), True
    for number, quantity in enumerate(quantities):
        if quantity is None:
            continue
        binned = BinnedCost(limited.problem.distribution, quantity[0])
        rng = source.rng(Use.SEARCH, *key, number)
        with time_share(*SEARCH_TIME):
            found = disasters_of(binned, quantity[1], source.effort, limited.settings.finest_epsilon, rng)
        mixture = found.completing(mixture, mixture.sample_size(SAMPLE))
        unseen[number] = found.unseen(mixture, REACH)
        is_complete &= found.is_complete
        source.spent[:] += found.lp_solves, found.lp_solves * source.effort
    return Exposure(mixture, unseen, is_complete)
