"""Find the disasters at one decision.

First each block is moved alone, which shows those that one variable brings. Then outcomes are drawn from
flattened laws. One that costs far more than its blocks' own effects explain holds a *coincidence*. It is
pared down to the blocks that must coincide, which a tilt is then fitted to. In later outcomes the known
coincidences are undone, so that others show.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.estimation.disasters.binned_cost import BinnedCost
from sdexp.estimation.disasters.coincidence import Coincidence, fit_coincidence
from sdexp.estimation.disasters.disaster import Disaster, Disasters
from sdexp.estimation.disasters.effects import Effects
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import OutOfTimeError
from sdexp.sampling.importance import Mixture, Tilt, flattenings

SAMPLE = 1024  # the size against which a disaster is judged while the search goes on

# The budget, in LPs: as many as this effort allows, within these limits.
_EFFORT = 2e8
_LEAST_SOLVES = 8000
_MILP_FACTOR = 10  # how many LPs a MILP counts as

_OUTCOMES_EACH = 32  # of each flattened law, in one round
_LEANINGS = (0.5, 0.9)  # the chances with which every block goes to one end, in the laws that lean one way
_PATIENCE = 6  # coincidences in a row that do not matter, after which no more are looked for,
_IDLE_SHARE = 0.01  # once they have taken this share of the budget
_CAUTION = 2  # times the estimate of what a search that was broken off has left
_KEPT_SHARE = 1 / 8  # of a coincidence's cost: with less, a block that was put back was a part of it


def find_disasters(workspace: Workspace, x: Floats, epsilon: float, rng: np.random.Generator) -> Disasters:
    """`epsilon` is relative to the decision's usual cost. At the deadline it returns what it has."""
    problem, recourse = workspace.problem, workspace.recourse()
    if not problem.distribution.blocks:
        return Disasters(problem.distribution)
    effort = recourse.effort * (_MILP_FACTOR if problem.second.integer.any() else 1)
    binned = BinnedCost(problem.distribution, lambda outcomes: recourse.solve(outcomes, x).values)
    return disasters_of(binned, float(problem.first_cost(x)), effort, epsilon, rng)


def disasters_of(
    binned: BinnedCost, first_cost: float, effort: int, epsilon: float, rng: np.random.Generator
) -> Disasters:
    """The same for any quantity: a certain part, and one that takes this `effort` in each outcome."""
    search = _Search(binned, first_cost, effort, epsilon, rng)
    with suppress(OutOfTimeError):
        search.run()
    return replace(search.disasters, lp_solves=binned.lp_solves)


class _Search:
    def __init__(
        self, binned: BinnedCost, first_cost: float, effort: int, epsilon: float, rng: np.random.Generator
    ) -> None:
        self._budget = max(int(_EFFORT / effort), _LEAST_SOLVES)
        self._first_cost = first_cost
        self._epsilon = epsilon
        self._rng = rng
        self._binned = binned
        self._grid = binned.grid
        self._known: list[Coincidence] = []
        self._idle = 0  # coincidences since the last that mattered
        self._idle_since = 0  # and the LPs that had been solved then
        self.disasters = Disasters(self._grid.law, unfound=1.0)

    def run(self) -> None:
        effects = Effects(self._binned, self._rng, most_probes=self._budget // 4)
        magnitude = max(abs(self._first_cost + effects.usual_cost), effects.spread)
        self.disasters = replace(
            self.disasters,
            found=tuple(effects.disasters()),
            spread=effects.spread,
            tolerance=self._epsilon * np.nan_to_num(magnitude),
        )
        flattened = Mixture.of(self._grid.law, self._flattened_laws(effects), true_share=0.0)
        rows = self._grid.counts[self._grid.is_table].max(initial=0)  # each of which is to meet every law
        size = min(max(_OUTCOMES_EACH, rows) * len(flattened.tilts), self._budget // 2)
        is_done = len(self._grid.blocks) == 1 or np.isnan(effects.usual_cost)
        while not is_done:
            found = len(self.disasters.found)
            points = self._grid.draw(flattened, size, self._rng)
            self._look_into(effects, self._undone(points))
            is_done = len(self.disasters.found) == found
            if self._binned.lp_solves > self._budget:
                # The rest is to what was found as these points' costs are, without the known ones and with.
                whole, left = (
                    np.abs(effects.residuals(each)).sum() for each in (points, self._undone(points))
                )
                ratio = left / max(whole - left, left / len(self._grid.blocks), np.finfo(float).tiny)
                self.disasters = replace(self.disasters, unfound=max(_CAUTION * ratio, 1.0))
                return
        self.disasters = replace(self.disasters, unfound=0.0)

    def _flattened_laws(self, effects: Effects) -> list[Tilt]:
        """From nearly the true law to a flat one; and those in which all blocks lean to one end."""
        grid = self._grid
        tilts = flattenings(grid.law, grid.blocks.tolist())
        lowest = np.zeros_like(grid.counts)
        rarest = np.where(grid.chances > 0, grid.chances, np.inf).argmin(axis=1)
        costliest = np.where(
            effects.table.any(axis=1), np.minimum(effects.table.argmax(axis=1), grid.counts - 1), rarest
        )
        for ends in (lowest, grid.counts - 1, costliest):
            goals = np.where(
                grid.is_table[:, None], grid.chances > 0, np.arange(grid.counts.max()) == ends[:, None]
            )
            goals = goals / goals.sum(axis=1, keepdims=True)  # a table has no end, so it is flattened
            for chance in _LEANINGS:
                leaning = (1 - chance) * grid.chances + chance * goals
                tilts.append(
                    Tilt({int(block): leaning[block, : grid.counts[block]] for block in grid.blocks})
                )
        return tilts

    def _look_into(self, effects: Effects, points: Ints) -> None:
        """The costliest first, and then the likeliest: in either order, harmless ones can hide another."""
        suspects = points[effects.is_suspicious(points)]
        sizes = np.abs(effects.residuals(suspects))
        likelihoods = np.log(self._grid.chances[self._grid.blocks, suspects]).sum(axis=1)
        for merits in (sizes, likelihoods):
            self._idle = 0
            self._idle_since = self._binned.lp_solves
            for point in suspects[np.argsort(-merits, kind="stable")]:
                self._take_apart(effects, point)

    def _take_apart(self, effects: Effects, point: Ints) -> None:
        """Fit each of its coincidences that is not yet known."""
        while self._has_patience():
            point = self._undone(point[None])[0]
            if not effects.is_suspicious(point[None])[0]:
                return
            core = self._pared_down(effects, point)
            drawn = [each for each in self._known if each.disaster in self.disasters.found]
            coincidence = fit_coincidence(effects, core, drawn, self._rng, most_probes=self._budget // 16)
            self._known.append(coincidence)
            self._note(coincidence.disaster)
            point = np.where(core == self._grid.usual, point, self._grid.usual)

    def _has_patience(self) -> bool:
        solves = self._binned.lp_solves
        is_cheap = solves - self._idle_since < _IDLE_SHARE * self._budget
        return solves <= self._budget and (self._idle < _PATIENCE or is_cheap)

    def _note(self, disaster: Disaster | None) -> None:
        """It matters if it costs something that the known ones' tilts do not already draw."""
        disasters = self.disasters
        self._idle += 1
        if disaster is not None and disasters.is_worth_a_tilt(disaster, SAMPLE):
            self.disasters = replace(disasters, found=(*disasters.found, disaster))
            self._idle = 0
            self._idle_since = self._binned.lp_solves

    def _undone(self, points: Ints) -> Ints:
        for coincidence in self._known:
            points = coincidence.undone(points, self._grid.usual, self._rng)
        return points

    def _pared_down(self, effects: Effects, point: Ints) -> Ints:
        """Put groups of blocks back to their usual bins, as long as a coincidence is left."""
        usual = self._grid.usual
        residual = effects.residuals(point[None])[0]
        sign = np.sign(residual)
        groups = np.array_split(self._rng.permutation(np.flatnonzero(point != usual)), 2)
        while groups:
            group = groups.pop()
            trial = point.copy()
            trial[group] = usual[group]
            left = effects.residuals(trial[None])[0]
            if sign * left >= max(_KEPT_SHARE * sign * residual, effects.threshold):
                point, residual = trial, left
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        return point
