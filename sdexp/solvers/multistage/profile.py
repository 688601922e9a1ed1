"""How a policy's cost and states are spread over its paths, as its report shows them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.estimation.intervals import weighted_mean
from sdexp.estimation.profile import profile_of
from sdexp.model.risk import mean_cvar_parts
from sdexp.model.types import Floats, Ints
from sdexp.presolve.periods import StandardPeriods
from sdexp.records import CostProfile, Interval, StateProfile
from sdexp.sampling.periods import every_path
from sdexp.sampling.samplers import Purpose, generator
from sdexp.settings import Settings
from sdexp.solvers.multistage.evaluation import Evaluation
from sdexp.solvers.multistage.forward import paths_from_start
from sdexp.solvers.multistage.subproblems import Aim
from sdexp.solvers.multistage.training import Training

_SHOWN_PATHS = 1000  # for the spread of the cost and of the states
_LISTED_PATHS = 10_000  # a tree with no more is shown whole
_SHOWN_ROUNDS, _SHOWN_STEPS = 3, 36  # of a cycle, whichever is more
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_STATES = 200  # that a result describes
_DUST = 1e-13  # of the costs: a smaller total is the rounding of zero


class Profile(NamedTuple):
    """It is empty if a path meets a period with no solution."""

    cost: CostProfile | None = None
    states: tuple[StateProfile, ...] = ()


def policy_profile(
    form: StandardPeriods, training: Training, found: Evaluation, mean: Interval | None, settings: Settings
) -> Profile:
    """Without a `mean`, that is the paths' own."""
    periods, units = training.periods, form.units
    is_whole = not found.paths and periods.problem.paths <= _LISTED_PATHS
    if is_whole:
        paths, probabilities = every_path(periods.problem)
    count = len(paths) if is_whole else min(_SHOWN_PATHS, training.pace.paths_to_measure())
    rng = generator(settings.seed, Purpose.SIMULATION)

    def draw(number: int, futures: Ints) -> tuple[Ints, Floats]:
        if is_whole:
            return paths[:, number].copy(), np.ones(count) if number else probabilities
        return periods.chains[number].draw(futures, rng.random(count))

    totals = np.zeros(count)
    states: dict[str, StateProfile] = {}
    for step, visit in enumerate(paths_from_start(periods, count, draw, Aim.POLICY)):
        number, weights = visit.number, visit.probabilities / visit.probabilities.sum()
        if not np.isfinite(visit.answers.values).all():
            return Profile()
        totals += visit.discounts * (visit.costs + form.constants[number][visit.scenarios] / units.cost)
        if step >= max(_SHOWN_ROUNDS * periods.count, _SHOWN_STEPS):
            continue
        sizes = form.state_units(number)
        tables = visit.points.states * sizes, visit.answers.slopes * units.cost / sizes
        values, prices = (_quantiles(table, weights if is_whole else None) for table in tables)
        for k, name in enumerate(periods.problem.periods[number].entering_names):
            if name in states or len(states) < MOST_STATES:
                own = states.setdefault(name, StateProfile(name, [], {}, {}))
                own.periods.append(step - form.problem.opening)
                for key, value, price in zip(map(str, _LEVELS), values[k], prices[k], strict=True):
                    own.quantiles.setdefault(key, []).append(value)
                    own.prices.setdefault(key, []).append(price)

    if (following := form.problem.after(number)) is not None:  # a cycle's rest counts as the cuts foresee it
        constants = form.problem.periods[following].discounts * form.constants_ahead[following] / units.cost
        totals += visit.discounts * (
            visit.answers.thetas + constants[periods.futures[number][visit.scenarios]]
        )
    totals[np.abs(totals) < _DUST * found.size] = 0.0
    if mean is None:
        plain = weighted_mean(totals, weights)
        mean = Interval(units.cost * plain.mean, 0.0 if is_whole else abs(units.cost) * plain.half_width)
    level = settings.risk_level
    cvar = Interval(units.cost * float(totals.max()), 0.0 if is_whole else None)  # a sample misses the worst
    if level < 1:
        tail = weighted_mean(mean_cvar_parts(totals, weights, 1.0, level), weights)
        cvar = Interval(units.cost * tail.mean, 0.0 if is_whole else abs(units.cost) * tail.half_width)
    return Profile(profile_of(units.cost * totals, weights, mean, level, cvar), tuple(states.values()))


def _quantiles(table: Floats, weights: Floats | None) -> list[list[float]]:
    """For each column."""
    if not table.shape[1]:
        return []
    return (np.quantile(table, _LEVELS, axis=0, weights=weights, method="inverted_cdf").T + 0.0).tolist()
