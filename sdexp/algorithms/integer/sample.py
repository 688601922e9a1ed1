"""An integer or mixed first stage on a frozen sample (§6.3): the search, helped by heuristics.

Its budget counts work, not seconds, so that a seed gives the same answer on any machine. When that runs out,
the bound is the least of the open nodes'.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.compromise import nearest_integer
from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.integer.heuristics import dive, local_search, polish, sketch
from sdexp.algorithms.integer.outlook import Outlook
from sdexp.algorithms.integer.scenario_milps import linking_columns
from sdexp.algorithms.integer.search import Aim, BranchAndCut
from sdexp.algorithms.integer.separation import Candidate, mean_scenarios
from sdexp.algorithms.integer.table import GROUPS
from sdexp.algorithms.scenario_passes import Table
from sdexp.algorithms.start import Start
from sdexp.errors import NoDecisionError
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

# A sample's search may always do the work of so many passes,
_USUAL_PASSES = 200
_WORK_RANGE = (6e6, 6e7)  # within these limits,
_LEAST_PASSES = 20  # unless that is fewer passes than this.
_REACH = 8  # Past that, it goes on while it is likely to end within this many times as much
_UNAIDED_SHARE = 0.15  # of that work, before the first heuristics: most small problems close sooner
_DESPERATE_REACH = 100  # and after this many times as much, it gives up even without a decision

_TAUGHT_IMPROVEMENTS = 5  # only the last few of a local search give the master their cuts
_SWAP_WORK = 1e8  # LPs × their effort, for all local searches together
_LEAST_SWAP_PASSES = 20
_MOST_SWAP_PASSES = 3000


def patience_for(pass_work: int) -> float:
    """The work that a sample's search may do whatever its progress."""
    return max(float(np.clip(_USUAL_PASSES * pass_work, *_WORK_RANGE)), _LEAST_PASSES * pass_work)


def is_hopeless(outlook: Outlook, patience: float) -> bool:
    """Should a sample's search give up?"""
    return outlook.work > patience and outlook.work + outlook.work_left > _REACH * patience


def solve_integer(
    sample: SampleProblem, start: Start, relaxed: Certificate, criteria: StoppingCriteria, clock: Clock
) -> Certificate:
    """Go on from the `relaxed` solve."""
    pass_work = len(sample.weights) * sample.recourse.effort
    aim = Aim(lambda point: start.magnitude(point.total), lambda _, magnitude: criteria.epsilon * magnitude)
    first = sample.evaluate_feasible(relaxed.x)
    table = Table(sample.problem, sample.recourse.name, sample.outcomes, sample.weights)
    means = mean_scenarios(table, GROUPS)
    search = BranchAndCut(sample, start, first, aim, groups=GROUPS, pass_work=pass_work, means=means)
    search.pool.add_pieces(np.array(relaxed.pieces))
    search.tree.start_over(relaxed.bound)
    heuristics = _Heuristics(sample, start, relaxed, criteria, clock)
    try:
        reason = _search(search, heuristics, np.inf if criteria.exact else patience_for(pass_work), clock)
    except OutOfTimeError:
        reason = StopReason.TIME_LIMIT
    heuristics.hand_over(search)

    incumbent = search.incumbent
    if incumbent.value == np.inf and reason == StopReason.TIME_LIMIT:
        raise OutOfTimeError
    if incumbent.value == np.inf:
        raise NoDecisionError(
            "no decision yet: the search reached its limits before any integer decision had feasible "
            "recourse. Try method=lshaped or method=extensive"
        )
    if search.bound >= search.cutoff:
        reason = StopReason.GAP_CLOSED
    values = [incumbent.value]
    return replace(
        relaxed, x=incumbent.x, value=incumbent.value, bound=search.bound, values=values, stop_reason=reason
    )


def _search(search: BranchAndCut, heuristics: _Heuristics, patience: float, clock: Clock) -> StopReason:
    """Search a little, look for a better decision, search on, and look again before giving up."""
    outlook = Outlook()
    steps = _noted(search, outlook, clock)
    for _ in steps:
        if outlook.work > _UNAIDED_SHARE * patience or clock.expired:
            heuristics.improve(search)
            break
    for _ in steps:
        may_stop = search.incumbent.value < np.inf or outlook.work > _DESPERATE_REACH * patience
        if may_stop and (clock.expired or is_hopeless(outlook, patience)):
            heuristics.improve(search)
            return StopReason.TIME_LIMIT if clock.expired else StopReason.SEARCH_BUDGET
    return StopReason.GAP_CLOSED if search.is_closed else StopReason.SEARCH_BUDGET


def _noted(search: BranchAndCut, outlook: Outlook, clock: Clock) -> Iterator[None]:
    for _ in search.iterate():
        search.is_hurried = clock.expired
        outlook.note(search.work, search.cutoff - search.bound)
        yield


class _Heuristics:
    """First guesses, and then swaps and a polish around each new incumbent."""

    def __init__(
        self,
        sample: SampleProblem,
        start: Start,
        relaxed: Certificate,
        criteria: StoppingCriteria,
        clock: Clock,
    ) -> None:
        self._sample = sample
        self._start = start
        self._relaxed: Floats | None = relaxed.x  # until the first guesses have set out from it
        self._criteria = criteria
        self._clock = clock
        self._found = replace(relaxed, value=np.inf, values=[], pieces=list(relaxed.pieces))
        pass_work = len(sample.weights) * sample.recourse.effort
        self._swap_passes = int(np.clip(_SWAP_WORK / pass_work, _LEAST_SWAP_PASSES, _MOST_SWAP_PASSES))

    def improve(self, search: BranchAndCut) -> None:
        """Better the incumbent, if it is new, and give the search the cuts of what was found."""
        found = self._found
        if self._relaxed is None and not search.incumbent.value < found.value:
            return
        found.x = search.incumbent.x
        found.value = search.incumbent.value
        improvements = self._first_guesses()
        if found.value < np.inf:
            passes_before = self._sample.passes
            improvements += local_search(self._sample, found, self._swap_passes, self._clock)
            self._swap_passes -= self._sample.passes - passes_before
            improvements += self._polish(found.x)
        for tangents in improvements[-_TAUGHT_IMPROVEMENTS:]:
            search.pool.add(tangents)
        self.hand_over(search)

    def hand_over(self, search: BranchAndCut) -> None:
        """Offer the search the best decision so far, unless a feasibility cut has ruled it out since."""
        found = self._found
        if found.value < np.inf and search.allows(found.x):
            search.offer(Candidate(found.x, found.value, self._start.magnitude(found.value)))

    def _first_guesses(self) -> list[Tangents]:
        """From the relaxation's solution. A swap breaks a fixed-charge design, so that needs good ones."""
        relaxed = self._relaxed
        self._relaxed = None
        if relaxed is None:
            return []
        sample = self._sample
        linking = linking_columns(sample.problem)
        guesses = []
        if not sample.problem.first.integer[linking].all():
            guesses += self._polish(nearest_integer(sample.problem, sample.region, relaxed, linking))
            guesses += self._polish(sketch(sample))
        return guesses or self._polish(dive(sample, self._start, relaxed, self._clock))

    def _polish(self, x: Floats | None) -> list[Tangents]:
        polished = None if x is None else polish(self._sample, self._start, x, self._criteria, self._clock)
        if polished is None:
            return []
        self._found.offer(polished)
        return [polished]
