"""Following the policy: along sampled paths, or through the whole tree."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sdexp.engines.period.arrays import Answers
from sdexp.model.matrices import Listing, distinct_rows, listed
from sdexp.model.types import Bools, Floats, Ints
from sdexp.solvers.multistage.subproblems import Aim, Subproblems

_MOST_LEAN = 0.4


class Points(NamedTuple):
    """States that enter a period, each with the future that it faces."""

    states: Floats
    futures: Ints

    def take(self, chosen: Ints | Bools | slice) -> Points:
        return Points(self.states[chosen], self.futures[chosen])

    def joined(self, others: Points) -> Points:
        return Points(np.concatenate([self.states, others.states]), np.append(self.futures, others.futures))


class Links(NamedTuple):
    """How one period's nodes hang from those of the period before."""

    points: Ints  # for each of those, the point that it leaves
    branches: Listing  # of each point
    nodes: Ints  # that each branch leads to
    discounts: Floats  # of each point


class Visit(NamedTuple):
    """One period of some paths, or of the tree's nodes."""

    number: int
    points: Points
    scenarios: Ints
    probabilities: Floats  # of each; a path's is its weight so far, which is 1 on average
    discounts: Floats  # from this period to the start
    answers: Answers
    links: Links | None = None  # in the tree

    @property
    def costs(self) -> Floats:
        """The period's own."""
        return self.answers.values - self.answers.thetas


class UnboundedPeriodError(Exception):
    """Under the cuts so far, a period can gain without end."""

    def __init__(self, number: int, state: Floats, scenario: int) -> None:
        self.number, self.state, self.scenario = number, state, scenario


def start_of(periods: Subproblems) -> Points:
    """The one point of the first period."""
    return Points(periods.problem.initial[None], np.zeros(1, int))


def solve_at(
    periods: Subproblems, number: int, states: Floats, scenarios: Ints, aim: Aim, **changes: Any
) -> Answers:
    """As `Subproblems.solve`, but an LP that repeats is solved once, and none may be unbounded."""
    firsts, copies = distinct_rows(np.column_stack([scenarios, states]))
    if len(firsts) == len(states):
        answers = periods.solve(number, states, scenarios, aim, **changes)
    else:
        solved = periods.solve(number, states[firsts], scenarios[firsts], aim, **changes)
        answers = Answers(*(part.take(copies, axis=0) for part in solved))
    for k in np.flatnonzero((answers.values == -np.inf) & periods.chains[number].is_possible[scenarios])[:1]:
        raise UnboundedPeriodError(number, states[k], int(scenarios[k]))
    return answers


def leaving_states(periods: Subproblems, number: int, answers: Answers) -> Floats:
    """A path that has no solution goes on from another's state, or from zero: any state gives valid cuts."""
    is_lost = ~np.isfinite(answers.values)
    if not is_lost.any() or not answers.leaving.shape[1]:
        return answers.leaving
    others = (
        answers.leaving[~is_lost] if not is_lost.all() else np.clip(0.0, *periods.boxes[number + 1])[None]
    )
    leaving = answers.leaving.copy()
    leaving[is_lost] = others[np.arange(is_lost.sum()) % len(others)]
    return leaving


Draw = Callable[[int, Ints], tuple[Ints, Floats]]  # from a period and futures, to scenarios and their weights


def drawing(periods: Subproblems, rng: np.random.Generator, stratified: bool, lean: float = 0.0) -> Draw:
    """For one set of paths, in training or for an estimate. They lean toward the rare scenarios.

    A path that has met one weighs little, and can then afford to lean further. So runs of bad luck are seen
    too, and yet no weight gets far above e.
    """
    weights: Floats = np.ones(1)
    least = max(lean, 1 / (len(periods.steps) + 1))

    def draw(number: int, futures: Ints) -> tuple[Ints, Floats]:
        nonlocal weights
        uniforms = rng.random(len(futures))
        if stratified:
            uniforms = (rng.permutation(len(futures)) + uniforms) / len(futures)
        leans = np.maximum(_MOST_LEAN * (1 - weights), least)
        scenarios, ratios = periods.chains[number].draw(futures, uniforms, leans)
        weights = weights * ratios
        return scenarios, ratios

    return draw


def follow(
    periods: Subproblems, points: Points, draw: Draw, aim: Aim, numbers: range | None = None
) -> Iterator[Visit]:
    """One path from each point."""
    weights = discounts = np.ones(len(points.futures))
    for number in periods.steps if numbers is None else numbers:
        scenarios, ratios = draw(number, points.futures)
        weights, discounts = weights * ratios, discounts * periods.chains[number].discounts[points.futures]
        answers = solve_at(periods, number, points.states, scenarios, aim)
        yield Visit(number, points, scenarios, weights, discounts, answers)
        points = Points(leaving_states(periods, number, answers), periods.futures[number][scenarios])


def paths_from_start(periods: Subproblems, count: int, draw: Draw, aim: Aim) -> Iterator[Visit]:
    """Through all periods."""
    return follow(periods, start_of(periods).take(np.zeros(count, int)), draw, aim)


def walk_tree(
    periods: Subproblems, aim: Aim, most: float = np.inf, one_to_a_future: bool = False
) -> Iterator[Visit]:
    """Every node, with those that have one state and one future taken together.

    It ends early at a period that has over `most` LPs.
    """
    points = start_of(periods)
    probabilities: Floats = np.ones(1)
    worth = probabilities  # they, with the discounts
    copies = np.zeros(1, int)
    for number, chain in enumerate(periods.chains):
        if np.diff(chain.chances.indptr)[points.futures].sum() > most * len(chain.discounts):
            return
        left, branches = copies, listed(chain.chances, points.futures)
        owners, scenarios, chances = branches
        kept, copies = distinct_rows(np.column_stack([scenarios, points.states[owners]]))
        links = Links(left, branches, copies, chain.discounts[points.futures])
        if len(kept) > most:
            return
        worth = np.bincount(copies, (worth * chain.discounts[points.futures])[owners] * chances)
        probabilities = np.bincount(copies, probabilities[owners] * chances)
        owners, scenarios = owners[kept], scenarios[kept]
        answers = solve_at(periods, number, points.states[owners], scenarios, aim)
        discounts = worth / np.maximum(probabilities, np.finfo(float).tiny)
        yield Visit(number, points.take(owners), scenarios, probabilities, discounts, answers, links)

        points = Points(leaving_states(periods, number, answers), periods.futures[number][scenarios])
        kept, copies = distinct_rows(
            np.column_stack([points.futures, *([] if one_to_a_future else [points.states])])
        )
        points, probabilities, worth = (
            points.take(kept),
            np.bincount(copies, probabilities),
            np.bincount(copies, worth),
        )
