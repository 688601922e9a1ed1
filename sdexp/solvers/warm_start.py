"""What one solve of a table leaves to the next, and how much of that still holds after a change.

A decision and a basis are only guesses, so any will do. A cut is a claim about one scenario's LP, and is
used only for a scenario whose presolved LP is the same. All is kept in the user's units, since the standard
ones follow the data.
"""

from __future__ import annotations

from collections import deque
from functools import cached_property
from typing import Any

import numpy as np

from sdexp.cuts.chunks import LARGE_LP
from sdexp.cuts.oracle import Oracle, ScenarioCuts
from sdexp.cuts.recalled import RecalledCuts
from sdexp.cuts.start import Guess
from sdexp.engines.choice import choose_engine
from sdexp.engines.recourse import Recourse
from sdexp.engines.risk import plain_bases, rewritten_bases
from sdexp.model.fingerprint import Fingerprint
from sdexp.model.matrices import row_keys
from sdexp.model.risk import RiskProblem, is_worst_case
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import optional
from sdexp.runtime.checkpoints import State
from sdexp.solvers.checkpoints import Earlier
from sdexp.solvers.standard_form import StandardForm

_MOST_PASSES = 80  # whose cuts are kept,
_MOST_NUMBERS = 4_000_000  # if they have no more floats than this
_RECALLING_SHARE = 0.3  # of a time limit
_MOST_BASIC = 1 << 23  # variables in all bases
_MOST_REPEATED = 48  # of a search's passes: the earlier ones only led to the root's optimum
_NEW_SHARE = 0.25  # up to so many new scenarios are solved at the earlier points, to complete their cuts


def _places(state: State, outcomes: Floats) -> Ints:
    """Of these scenarios in the earlier table; −1 for a new one."""
    keys, known = row_keys(outcomes), state["keys"]
    order = np.argsort(known, kind="stable")
    places = order[np.searchsorted(known[order], keys).clip(max=len(known) - 1)]
    return np.where(known[places] == keys, places, -1)


def bases_in(earlier: Earlier, outcomes: Floats) -> Ints | None:
    """The last that a solve has left for these scenarios of its own problem, if it has left any."""
    return None if earlier.state is None else earlier.state["bases"][_places(earlier.state, outcomes)]


class WarmStart:
    """It primes one oracle, and in the end tells what the last oracle has learnt."""

    def __init__(self, form: StandardForm, earlier: Earlier) -> None:
        self.earlier = earlier
        self.table: Any = None  # as in `Earlier`, for the next solve
        self._form = form
        self._state = earlier.state or {}
        self._oracle: Oracle | None = None
        self._passes: list[ScenarioCuts] = []  # those recalled, for that oracle's table
        # Under risk, a random first-stage cost is part of the recourse, which then has another shape.
        self._is_plain = form.given.cost_spread is None or not form.has_risk

    @cached_property
    def _shape(self) -> str:
        """What bases depend on. Only the network engine cannot mend one that is singular."""
        stage = self._form.reduced.second
        engine = choose_engine(self._form.plain.problem.second, self._form.plain.solver)
        digest = Fingerprint(f"{engine} {stage.state.names} {stage.row_names} {stage.column_names}")
        if engine == "network":
            digest.add_matrix(stage.matrix)
        return digest.text()

    @cached_property
    def _lps(self) -> str:
        """What cuts depend on, beside the outcome. Those for integers hold only within the first stage's."""
        problem = self._form.reduced
        first, second = problem.first, problem.second
        digest = Fingerprint(f"{problem.sense} {list(second.random)}")
        for part in second.random.values():
            digest.add(part.rows, part.columns)
            digest.add_matrix(part.loadings)
        digest.add(second.cost, second.lower, second.upper, second.row_lower, second.row_upper)
        for matrix in (second.matrix, second.technology):
            digest.add_matrix(matrix)
        if problem.has_integers:
            digest.add(first.lower, first.upper, first.integer, second.integer)
        return digest.text()

    def _sources(self, outcomes: Floats) -> Ints:
        """Their `_places`, but a new one gets the one that stood in its place, which it may revise."""
        places = _places(self._state, outcomes)
        return np.where(places < 0, np.arange(len(places)) % len(self._state["keys"]), places)

    def _bases(self, outcomes: Floats) -> Ints | None:
        if not self._is_plain or self._state.get("shape") != self._shape:
            return None
        return self._state["bases"][self._sources(outcomes)]

    def guess(self) -> Guess | None:
        """For the start of any method."""
        if not self.earlier.decision:
            return None
        form = self._form
        x = [self.earlier.decision.get(name, np.nan) for name in form.given.first.column_names]
        guess = Guess(x / form.units.columns)
        law = form.plain.problem.distribution
        if self._state.get("shape") != self._shape or (law.scenarios or np.inf) > _MOST_BASIC:
            return guess
        outcomes = law.enumerate()[0]
        return guess._replace(outcomes=outcomes, bases=self._bases(outcomes))

    def prime(self, oracle: Oracle, is_resumed: bool) -> bool:
        """Have it remember its passes. Returns whether it was given bases."""
        is_first, self._oracle, self._passes = self._oracle is None, oracle, []
        problem, outcomes = oracle.problem, oracle.table.outcomes
        oracle.keeps_bases = self._form.plain.problem.has_integers
        cells = len(outcomes) * (oracle.link.shape[0] + 1) + oracle.keeps_bases * oracle.bases.size // 2
        room = min(_MOST_PASSES, _MOST_NUMBERS // cells)
        if room and self._is_plain and not is_worst_case(self._form.objective.problem):
            oracle.history = deque(maxlen=room)
        bases = self._bases(outcomes) if is_first and not is_resumed else None
        if bases is None:
            return False
        oracle.bases[:] = rewritten_bases(problem, bases) if isinstance(problem, RiskProblem) else bases
        if self._state["lps"] == self._lps and np.isin(self._state["keys"], row_keys(outcomes)).all():
            oracle.region = oracle.region.with_cuts(self._feasibility_cuts(oracle))
        if oracle.history is not None:
            with optional(_RECALLING_SHARE):
                self._recall(oracle)
        if self._passes:
            points, costs, slopes = (np.array([each[part] for each in self._passes]) for part in range(3))
            oracle.recalled = RecalledCuts(problem, oracle.link, points, costs, slopes)
        return True

    def _feasibility_cuts(self, oracle: Oracle) -> Floats:
        """They may come from any outcome of the earlier table, so they need all of it."""
        cuts, units = self._state["feasibility_cuts"], self._form.units.columns
        slopes = np.pad(cuts[:, :-1] * units, [(0, 0), (0, oracle.problem.first.columns - len(units))])
        return np.column_stack([slopes, cuts[:, -1]]) / np.abs(slopes).max(axis=1, keepdims=True, initial=0.0)

    def _recall(self, oracle: Oracle) -> None:
        """Scenarios that are new, or have changed, are solved again at the earlier points.

        For many, that pays only in a search, which would need most of those passes anyway.
        """
        state, units, outcomes = self._state, self._form.units, oracle.table.outcomes
        plain, places = self._form.plain.problem, _places(self._state, outcomes)
        new = np.flatnonzero((places < 0) | (state["lps"] != self._lps))
        passes = [ScenarioCuts(*each) for each in state["passes"]]
        if len(new) > _NEW_SHARE * len(places):
            passes = passes[-_MOST_REPEATED:] if plain.has_integers else []
        recourse = Recourse(plain.second.relaxed(), self._form.plain.solver) if passes and len(new) else None
        sources, tender, bases = self._sources(outcomes), self._tender_units(oracle), self._bases(outcomes)
        for x, costs, slopes, own_bases in passes:
            x = x / units.columns
            bases = bases if own_bases is None else own_bases[sources]
            if len(new) == len(places):
                x = np.clip(x, plain.first.lower, plain.first.upper)
                costs, slopes = np.empty(len(new)), np.empty((len(new), len(tender)))
            else:
                costs, slopes = costs[sources] / units.cost, slopes[sources] / tender
            if recourse is not None and bases is not None:
                solved = recourse.solve(outcomes[new], x, bases[new])
                solved = recourse.lifted(solved, x) if plain.has_integers else solved
                bases[new], costs[new] = solved.bases, solved.values
                slopes[new] = recourse.coupling.slopes(solved.duals, solved.outcomes)
                oracle.lp_solves += len(new)
            self._passes.append(ScenarioCuts(x, costs, slopes, None if own_bases is None else bases))

    def _tender_units(self, oracle: Oracle) -> Floats:
        """What makes a slope in the tender the same in all standard units."""
        units = self._form.units
        sizes = abs(oracle.link[:, : len(units.columns)]) @ (1 / units.columns)
        return units.cost * sizes[: len(sizes) - isinstance(oracle.problem, RiskProblem)]

    def large_basis(self) -> Ints | None:
        """A scenario's last, if its LP is so large that to start from it saves much."""
        oracle = self._oracle
        if oracle is None or not self._is_plain or oracle.effort < LARGE_LP:
            return None
        problem, first = oracle.problem, oracle.bases[:1]
        return (plain_bases(problem, first) if isinstance(problem, RiskProblem) else first)[0]

    def state(self) -> State | None:
        """None unless a decomposition has run on a table that is not too large."""
        oracle, units = self._oracle, self._form.units
        if oracle is None or not self._is_plain or oracle.bases.size > _MOST_BASIC:
            return None
        problem, width = oracle.problem, len(units.columns)
        bases, passes = oracle.bases, list(oracle.history or ())
        if isinstance(problem, RiskProblem):
            bases, passes = (
                plain_bases(problem, bases),
                [_plain(problem, each, oracle.link) for each in passes],
            )
        if oracle.history is not None:
            passes = list(deque([*self._passes, *passes], oracle.history.maxlen))
        cuts = oracle.region.cuts.reshape(-1, problem.first.columns + 1)
        cuts = cuts[~cuts[:, width:-1].any(axis=1)]  # the others bound the worst case
        tender = self._tender_units(oracle)
        return {
            "shape": self._shape,
            "lps": self._lps,
            "keys": row_keys(oracle.table.outcomes),
            "bases": bases,
            "feasibility_cuts": np.column_stack([cuts[:, :width] / units.columns, cuts[:, -1]]),
            "passes": [
                (x * units.columns, costs * units.cost, slopes * tender, own)
                for x, costs, slopes, own in passes
            ],
        }


def _plain(problem: RiskProblem, cuts: ScenarioCuts, link: Any) -> ScenarioCuts:
    """The cuts on h, from those on the rewritten cost. One that has no share of h is lost."""
    x, costs, slopes, bases = cuts
    tails = -slopes[:, -1] * link[-1, -1]
    shares = 1 - problem.weight + tails
    is_kept = np.isfinite(costs) & (shares > 0)
    shares = np.where(is_kept, shares, 1.0)
    heights = np.where(is_kept, (costs + tails * x[-1]) / shares, np.inf)
    bases = None if bases is None else plain_bases(problem, bases)
    return ScenarioCuts(x[:-1], heights, slopes[:, :-1] / shares[:, None], bases)
