"""A period's pool of dual solutions, which prices all of its scenarios at a state without an LP.

Where only bounds and the entering columns' entries differ between the scenarios, one LP's duals are feasible
for all. So each LP gives a piece that lies below the period's value in every scenario. The expected value of
the highest pieces is a cut, as in Stochastic Decomposition (§3.3), and a trial point then costs one LP, not
one for each scenario.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.linalg import block_diag

from sdexp.cuts.cost_to_go import safe_offsets
from sdexp.engines.period.arrays import CutTable
from sdexp.engines.period.engine import PER_SCANNED
from sdexp.engines.period.heights import highest_cuts
from sdexp.engines.period.pieces import Pieces, Weigh, price_each, price_with
from sdexp.model.matrices import distinct_rows
from sdexp.model.multistage.period import Period
from sdexp.model.types import FAR, Floats, Ints
from sdexp.runtime.checkpoints import State
from sdexp.solvers.multistage.backward import offer_feasibility_cuts
from sdexp.solvers.multistage.forward import solve_at
from sdexp.solvers.multistage.subproblems import Aim, Subproblems

_LEAST_SCENARIOS = 4  # with fewer, solving them all costs little more
_LEAST_LPS = 8  # for a pass's cuts, however few its points
_PER_PRICE = 0.08  # effort, for one piece in one scenario at one state
_PER_SORTED = 50  # effort, for the weight of one scenario at one state
_MOST_PRICING = 4  # times the effort of an LP: what pricing one state may take
_LEAST_KEPT = 128  # pieces: so few cost nothing to keep, and the latest stay
_LEAST_ROOM = 512  # pieces
_MOST_NUMBERS = 4_000_000  # pieces times scenarios
_PIECE_DECIMALS = 9


def _roles(period: Period) -> tuple[Ints, Ints]:
    """For each random number: 1 for a lower bound and −1 for an upper; and the state it multiplies, or −1."""
    sides, states = np.zeros(len(period.numbers), int), np.full(len(period.numbers), -1)
    parts = period.parts(sides)
    parts.lower[:] = parts.row_lower[:] = 1
    parts.upper[:] = parts.row_upper[:] = -1
    state_of = np.full(period.program.columns, -1)
    state_of[period.entering] = np.arange(len(period.entering))
    period.parts(states).entries[:] = state_of[period.program.matrix.indices]
    return sides[period.places], states[period.places]


def takes_a_pool(periods: Subproblems, number: int) -> bool:
    """Its scenarios have the same duals, and share their past and their future."""
    period = periods.problem.periods[number]
    sides, states = _roles(period)
    has_same_duals = np.all((sides != 0) | (states >= 0)) and np.all(np.abs(period.table) < FAR)
    is_independent = period.future_after is None and not periods.futures[number].any()
    return bool(number and period.chances.nnz >= _LEAST_SCENARIOS and is_independent and has_same_duals)


def _coordinates(deviations: Floats) -> tuple[Floats, Floats]:
    """Two factors of a (scenarios, numbers) table: by its distinct numbers or, if fewer, its scenarios."""
    firsts, sets = distinct_rows(np.ascontiguousarray(deviations.T))
    if len(firsts) <= len(deviations):
        return deviations[:, firsts], np.eye(len(firsts))[sets]
    return np.eye(len(deviations)), deviations.T


def _priced(
    given: tuple[Pieces, CutTable, Weigh | None], points: Floats, scenarios: Ints
) -> tuple[Floats, ...]:
    """As `price_with`, and then the cuts' own heights at the points."""
    pieces, table, weigh = given
    known = highest_cuts(table, np.ones(len(points), int), points, np.full(len(points), -1))[1]
    return *price_with(pieces, points, scenarios, weigh), known


def _pairs(states: int, scenarios: int, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The states take turns. Each goes round the scenarios from a start of its own, so no pair repeats."""
    turns, at = np.divmod(np.arange(count), states)
    starts = ((np.arange(states) + rng.random()) * scenarios / min(states, scenarios)).astype(int)
    return rng.permutation(states)[at], rng.permutation(scenarios)[(starts[at] + turns) % scenarios]


class Pool:
    """It keeps the pieces that were the highest somewhere in the last pass."""

    def __init__(self, periods: Subproblems, number: int) -> None:
        self._periods = periods
        self._number = number
        period = periods.problem.periods[number]
        self._possible = period.chances.indices.astype(int)
        self._sides, states = _roles(period)
        multiplied = np.unique(states[states >= 0])
        factors = np.where(states >= 0, 1 + np.searchsorted(multiplied, states), 0)  # of each random number
        deviations = (period.table - period.table.mean(axis=0))[self._possible]
        blocks = [_coordinates(deviations[:, factors == k]) for k in range(len(multiplied) + 1)]
        self._onto = block_diag(*(onto for _, onto in blocks))[np.argsort(np.argsort(factors, kind="stable"))]
        scenarios = block_diag(*(own for own, _ in blocks)).reshape(
            len(blocks), len(deviations), self._onto.shape[1]
        )
        empty = np.zeros(0), np.zeros((0, len(period.entering))), np.zeros((0, self._onto.shape[1]))
        self._pieces = Pieces(*empty, scenarios, multiplied, period.chances.data)
        self._prices = len(blocks) * len(deviations)  # of one piece at one state
        affordable = _MOST_PRICING * periods.engines[number].effort_per_lp / _PER_PRICE
        self._room = max(int(min(affordable, _MOST_NUMBERS) / self._prices), _LEAST_ROOM)

    def __len__(self) -> int:
        return len(self._pieces.offsets)

    def price(self, states: Floats, scenarios: Ints) -> tuple[Floats, Floats]:
        """Below the expected value at each state, and below the value in its own scenario."""
        self._charge(len(states))
        own = np.searchsorted(self._possible, scenarios)
        means, _, values, _ = self._periods.workers.spread(price_with, self._pieces, states, own)
        return means, values

    def price_each(self, states: Floats) -> Floats:
        """Below the value of each possible scenario, as (states, scenarios)."""
        self._charge(len(states))
        prices: Floats = self._periods.workers.spread(price_each, self._pieces, states)[0]
        return prices

    def add_cuts(self, states: Floats, lps: int, rng: np.random.Generator) -> int:
        """Solve so many LPs at the first states, and make a cut at every state. Returns how many were new."""
        periods, number, possible = self._periods, self._number, self._possible
        lps = min(max(lps, _LEAST_LPS), len(states) * len(possible), self._room)
        at, places = _pairs(min(len(states), lps), len(possible), lps, rng)
        added = self._solve(states[at], places)
        if not len(self):
            return added

        cuts, discount = periods.cuts[number - 1], periods.chains[number].discounts[0]
        self._charge(len(states))
        periods.effort += round(2 * PER_SCANNED * len(states) * cuts.table.slopes.size)
        weigh = None
        if periods.risk.weight:
            weigh = partial(periods.risk.of_rows, number, possible, self._pieces.chances)
            periods.effort += _PER_SORTED * len(states) * len(possible)
        given = self._pieces, cuts.table, weigh
        means, slopes, _, wins, known = periods.workers.spread(
            _priced, given, states, np.zeros(len(states), int)
        )
        wins = wins.sum(axis=0)
        self._keep(
            np.sort(
                np.argsort(-wins, kind="stable")[: min(max(np.count_nonzero(wins), _LEAST_KEPT), self._room)]
            )
        )
        return added + cuts.offer(
            np.ones(len(states), int), states, discount * means, discount * slopes, known
        )

    def _solve(self, states: Floats, places: Ints) -> int:
        """Take in the LPs of these of the possible scenarios. Returns how many feasibility cuts were new."""
        periods, number, pieces = self._periods, self._number, self._pieces
        answers = solve_at(periods, number, states, self._possible[places], Aim.CUT, with_multipliers=True)
        # A multiplier belongs to the bound that it presses against. An entry takes from its row's bounds.
        sides = self._sides
        gradients = (
            np.where(sides, sides * np.maximum(sides * answers.multipliers, 0.0), -answers.multipliers)
            @ self._onto
        )

        # Each piece, as it is in the mean scenario.
        own = np.einsum("fnc,nc->nf", pieces.scenarios[:, places], gradients)
        slopes = answers.slopes.copy()
        slopes[:, pieces.multiplied] -= own[:, 1:]
        is_ray = answers.values == np.inf
        heights = np.where(np.isfinite(answers.values), answers.values, answers.thetas)
        offsets = safe_offsets(heights, answers.slopes, states) - own[:, 0]

        found = np.isfinite(answers.values) & periods.cuts[number].is_bounded[0]
        new = offsets[found], slopes[found], gradients[found]
        self._replace([np.concatenate(both) for both in zip(new, pieces, strict=False)])
        self._keep(np.sort(distinct_rows(np.column_stack(self._pieces[:3]), _PIECE_DECIMALS)[0]))
        failed = np.flatnonzero(is_ray & (answers.thetas > 0))
        return (
            self._cut_off(states[failed], offsets[failed], slopes[failed], gradients[failed])
            if len(failed)
            else 0
        )

    def _cut_off(self, states: Floats, offsets: Floats, slopes: Floats, gradients: Floats) -> int:
        """A ray holds for all scenarios too, so its cut is that of the worst."""
        multiplied, rays = self._pieces.multiplied, np.arange(len(states))
        terms = self._pieces.scenarios @ gradients.T  # (factors, scenarios, rays)
        worst = (terms[0] + np.einsum("fkn,nf->kn", terms[1:], states[:, multiplied])).argmax(axis=0)
        slopes[:, multiplied] += terms[1:, worst, rays].T
        violations = offsets + terms[0, worst, rays] + (slopes * states).sum(axis=1)
        cuts = self._periods.cuts[self._number - 1]
        return offer_feasibility_cuts(cuts, np.zeros(len(states), int), states, violations, slopes)

    def _charge(self, states: int) -> None:
        each = _PER_PRICE * self._prices + PER_SCANNED * self._pieces.slopes.shape[1]
        self._periods.effort += round(states * len(self) * each)

    def _keep(self, places: Ints) -> None:
        self._replace([part.take(places, axis=0) for part in self._pieces[:3]])

    def _replace(self, parts: list[Floats]) -> None:
        self._pieces = self._pieces._replace(offsets=parts[0], slopes=parts[1], gradients=parts[2])

    def state(self) -> State:
        """What `restore` takes."""
        return {"pieces": list(self._pieces[:3])}

    def restore(self, state: State) -> None:
        self._replace(state["pieces"])
