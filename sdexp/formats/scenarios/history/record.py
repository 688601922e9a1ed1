"""The past runs of a problem, matched by name across its periods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.messages import shown
from sdexp.model.labels import as_text
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats, Ints

_SAME_WEIGHT = 1e-6  # relative


def matched(problem: MultistageProblem) -> MultistageProblem:
    """With independent periods, each of which has one scenario, or else every run in one order.

    A run of no weight is left out.
    """
    several = [number for number, period in enumerate(problem.periods) if period.scenarios > 1]
    if not several:
        raise InputError("process='history' needs several past runs, but each period has one scenario")
    first = several[0]
    runs = [as_text(name) for name in problem.periods[first].names]
    weights = problem.probabilities[first]
    kept = np.flatnonzero(weights)
    periods = list(problem.periods)
    for number in several:
        order = _order(periods[number], runs, f"periods {first} and {number}")
        if not np.allclose(problem.probabilities[number][order], weights, rtol=_SAME_WEIGHT, atol=0.0):
            raise InputError(
                f"periods {first} and {number} give the runs different probabilities, but with "
                "process='history' a run has one weight; give the same for every period"
            )
        periods[number] = with_scenarios(periods[number], order[kept], weights[kept])
    ordinary = (each if each.scenarios > 1 else with_scenarios(each, [0], np.ones(1)) for each in periods)
    return replace(problem, periods=tuple(ordinary))


def _order(period: Period, runs: list[str], where: str) -> Ints:
    places = {as_text(name): place for place, name in enumerate(period.names)}
    if len(places) < period.scenarios:
        raise InputError(f"in one of {where}, two runs have one name")
    if odd := [name for name in runs if name not in places] or sorted(places.keys() - set(runs)):
        raise InputError(
            f"with process='history', a scenario's name is the same past run in every period, but only one "
            f"of {where} has {shown(odd[0])}. Name the scenarios by their runs, as with "
            "set_index('year'), and leave out a run that is incomplete"
        )
    return np.array([places[name] for name in runs])


def runs_of(record: MultistageProblem) -> Period:
    """A period that has every run."""
    return max(record.periods, key=lambda period: period.scenarios)


def only(record: MultistageProblem, runs: Ints) -> MultistageProblem:
    """The record of those runs alone. Its data are those of `paths_of`, for any run of the whole record."""
    if len(runs) < 2:
        raise InputError("a fold leaves only one run to learn from; give more folds, or more runs")

    def build(period: int, run: _Run) -> Reading:
        own = record.periods[period]
        program, constant = own.at(run.position if own.scenarios > 1 else 0)
        return Reading(replace(program, matrix=program.matrix.tocoo()), record.sense, constant)

    weights = runs_of(record).chances.toarray()[0, runs]
    periods = (with_scenarios(each, runs, weights) if each.scenarios > 1 else each for each in record.periods)
    return replace(record, periods=tuple(periods), build=build, translations=())


class _Run:
    """As data, it has no signature, so it is never taken for a scenario's."""

    def __init__(self, position: int) -> None:
        self.position = position


def paths_of(record: MultistageProblem) -> list[list[_Run]]:
    """Each run, as a path to simulate."""
    return [[_Run(position)] * len(record.periods) for position in range(runs_of(record).scenarios)]


def with_scenarios(
    period: Period, scenarios: Ints | list[int], chances: Floats, after: Ints | None = None
) -> Period:
    """Those scenarios, with a row of `chances` for each future. `after` is as `Period.future_after`."""
    rows = np.atleast_2d(chances)
    return period.with_scenarios(
        scenarios,
        chances=sparse.csr_array(rows / rows.sum(axis=1, keepdims=True)),
        discounts=np.full(len(rows), period.discounts[0]),
        future_after=after if len(rows) > 1 else None,
    )
