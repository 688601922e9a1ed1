"""The chances of one period's scenarios after each future: drawing them, listing them, and sharing cuts."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Bools, Floats, Ints

_RARE = 0.2  # of an even share of a future's chances


class Families(NamedTuple):
    """Futures with scenarios in common. All of a family's scenarios at one state give each of them a cut."""

    of_future: Ints
    scenarios: sparse.csr_array  # (families, scenarios)
    futures: sparse.csr_array  # (families, futures)
    place: Ints  # of each scenario, among its family's


class Chain:
    """The link from the period before to one period."""

    def __init__(self, problem: MultistageProblem, number: int) -> None:
        period = problem.periods[number]
        self.chances = period.chances
        self.discounts = period.discounts
        self.is_possible: Bools = problem.nodes[number] > 0  # each scenario, with some probability

    @cached_property
    def families(self) -> Families:
        futures, scenarios = self.chances.shape
        parts = np.zeros(futures + scenarios, int)
        if futures > 1:
            links = sparse.block_array([[None, self.chances], [self.chances.T, None]])
            parts = connected_components(links)[1]
        found, of_future = np.unique(parts[:futures], return_inverse=True)
        of_scenario = np.full(scenarios, -1)
        of_scenario[self.chances.indices] = np.repeat(of_future, np.diff(self.chances.indptr))
        members = _members(of_scenario, len(found))
        place = np.zeros(scenarios, int)
        place[members.indices] = np.arange(members.nnz) - np.repeat(
            members.indptr[:-1], np.diff(members.indptr)
        )
        return Families(of_future, members, _members(of_future, len(found)), place)

    @cached_property
    def out_of_reach(self) -> Ints:
        """A future of each family that no path from the start leads to. Real data may all the same."""
        families = self.families
        is_reached = families.scenarios @ self.is_possible > 0
        return families.futures.indices[families.futures.indptr[:-1]][~is_reached].astype(int)

    @cached_property
    def _rare(self) -> tuple[Bools, Ints, Ints]:
        """Whether each of the chances is rare; those that are; and where each future's begin among them."""
        lengths = np.diff(self.chances.indptr)
        is_rare = self.chances.data * np.repeat(lengths, lengths) < _RARE
        entries = np.flatnonzero(is_rare)
        return is_rare, entries, np.searchsorted(entries, self.chances.indptr)

    def draw(self, futures: Ints, uniforms: Floats, lean: Floats | float = 0.0) -> tuple[Ints, Floats]:
        """A scenario after each future, and its weight: how much likelier it is than it was to be drawn.

        With the chance `lean` it is one of the rare ones, if there are any.
        """
        chances, (is_rare, entries, firsts) = self.chances, self._rare
        counts = np.diff(firsts)[futures]
        leans = lean * (counts > 0)
        places = np.searchsorted(np.cumsum(chances.data), futures + (uniforms - leans) / (1 - leans), "right")
        places = np.clip(places, chances.indptr[futures], chances.indptr[futures + 1] - 1)
        own = np.flatnonzero(uniforms < leans)
        places[own] = entries[
            firsts[futures[own]] + (uniforms[own] / leans[own] * counts[own]).astype(int) % counts[own]
        ]
        drawn_by = (1 - leans) * chances.data[places] + leans * is_rare[places] / np.maximum(counts, 1)
        return chances.indices[places].astype(int), chances.data[places] / drawn_by


def _members(family: Ints, families: int) -> sparse.csr_array:
    members = np.flatnonzero(family >= 0)
    return sparse.csr_array((np.ones(len(members)), (family[members], members)), (families, len(family)))
