"""An integer or mixed first stage (§6.3): Benders from the relaxation's cuts, helped by heuristics.

The budgets count work, not seconds, so that a seed gives the same answer on any machine. When one runs
out, the bound is the best of the relaxation's and the masters' dual bounds.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.algorithms.benders import BendersMaster, benders_iteration
from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.integer_heuristics import dive, local_search, polish
from sdexp.algorithms.start import Start
from sdexp.errors import NoDecisionError
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

_GROUPS = 4  # of outcomes, each with a cut of its own: more save rounds, and make each MILP dearer
_EMBEDDED_NONZEROS = 5000  # of second stages that a master takes in
_MASTER_NODES = 200  # in one master
_MOST_ROUNDS = 300
_CUT_OFF = 1e-6  # an incumbent further than this outside the region has been cut off

# Past this much work in masters, the search goes on only while the gap closes briskly:
_MASTER_WORK = 3e6
_STALL_ROUNDS = 10  # over this many rounds,
_BRISK_SHARE = 0.6  # to less than this share of what it was.

_HEURISTIC_ROUNDS = 5  # between heuristics: most small problems close sooner, and need none
_TAUGHT_IMPROVEMENTS = 5  # only the last few of a local search give the master their cuts
_SWAP_WORK = 1e8  # LPs × their effort, for all local searches together
_LEAST_SWAP_PASSES = 20
_MOST_SWAP_PASSES = 3000


def solve_integer(
    sample: SampleProblem, start: Start, relaxed: Certificate, criteria: StoppingCriteria, clock: Clock
) -> Certificate:
    """Go on from the `relaxed` solve. With `criteria.exact`, the only limits are its passes and the clock."""
    found = replace(relaxed, value=np.inf, values=[], pieces=list(relaxed.pieces))
    found.stop_reason = StopReason.SEARCH_BUDGET
    master = _first_master(sample, start, relaxed, criteria)
    heuristics = _Heuristics(sample, start, relaxed.x, criteria, clock)
    try:
        _search(sample, start, found, master, heuristics, criteria, clock)
    except OutOfTimeError:
        found.stop_reason = StopReason.TIME_LIMIT

    if found.value == np.inf and found.stop_reason == StopReason.TIME_LIMIT:
        raise OutOfTimeError
    if found.value == np.inf:
        raise NoDecisionError(
            "no decision yet: the search reached its limits before any integer decision had feasible "
            "recourse. Try method=lshaped with a larger method.max_iterations, or method=extensive"
        )
    found.bound = min(found.bound, found.value)
    return found


def _search(
    sample: SampleProblem,
    start: Start,
    found: Certificate,
    master: BendersMaster,
    heuristics: _Heuristics,
    criteria: StoppingCriteria,
    clock: Clock,
) -> None:
    """Improve `found` in place, and set its reason for stopping."""
    gaps: list[float] = []
    for number in range(1, (criteria.passes if criteria.exact else _MOST_ROUNDS) + 1):
        # Solve the MILP master, evaluate its decision, and cut.
        learnt = benders_iteration(master, sample, found, clock)
        if sample.region.violation(found.x) > _CUT_OFF:
            found.value = np.inf
            heuristics.start_over()
        gaps.append(found.value - found.bound)
        out_of_budget = clock.expired or (not criteria.exact and _has_stalled(gaps, master.work))

        # Now and then, and before giving up, look for a better decision near the incumbent.
        is_due = number % _HEURISTIC_ROUNDS == 0 or out_of_budget or not learnt
        if is_due and not found.is_closed(criteria.epsilon, start):
            heuristics.improve(found, master)

        # Test the gap. A budget ends the search only once some decision is feasible.
        if found.is_closed(criteria.epsilon, start):
            found.stop_reason = StopReason.GAP_CLOSED
            break
        if not learnt or (out_of_budget and found.value < np.inf):
            found.stop_reason = StopReason.TIME_LIMIT if clock.expired else StopReason.SEARCH_BUDGET
            break


def _first_master(
    sample: SampleProblem, start: Start, relaxed: Certificate, criteria: StoppingCriteria
) -> BendersMaster:
    """A MILP master that knows what the relaxation learnt."""
    limits = {} if criteria.exact else {"mip_max_nodes": _MASTER_NODES}
    first = sample.evaluate_feasible(relaxed.x)
    master = BendersMaster(sample, start, first, _GROUPS, mip_rel_gap=criteria.epsilon / 2, **limits)
    master.add_pieces(np.array(relaxed.pieces))
    # Cuts teach a master slowly what fixed charges do. A small sample goes into it whole; of a larger one,
    # the mean outcome does, whose recourse cost is no more than the mean's by Jensen's inequality.
    nonzeros = sample.problem.second.matrix.nnz + sample.problem.technology.nnz
    if len(sample.weights) * nonzeros <= _EMBEDDED_NONZEROS:
        master.embed(sample.outcomes, sample.weights)
    elif nonzeros <= _EMBEDDED_NONZEROS and not sample.problem.has_random("cost", "matrix"):
        master.embed((sample.weights @ sample.outcomes)[None], np.ones(1))
    return master


def _has_stalled(gaps: list[float], master_work: int) -> bool:
    if master_work <= _MASTER_WORK or len(gaps) <= _STALL_ROUNDS:
        return False
    return not gaps[-1] < _BRISK_SHARE * gaps[-1 - _STALL_ROUNDS]


class _Heuristics:
    """One dive from the relaxation, and then swaps and a polish around each new incumbent."""

    def __init__(
        self, sample: SampleProblem, start: Start, relaxed: Floats, criteria: StoppingCriteria, clock: Clock
    ) -> None:
        self._sample = sample
        self._start = start
        self._relaxed = relaxed
        self._criteria = criteria
        self._clock = clock
        pass_work = len(sample.weights) * sample.recourse.effort
        self._swap_passes = int(np.clip(_SWAP_WORK / pass_work, _LEAST_SWAP_PASSES, _MOST_SWAP_PASSES))
        self._searched = np.inf  # the value of the last incumbent that was searched around

    def start_over(self) -> None:
        self._searched = np.inf

    def improve(self, found: Certificate, master: BendersMaster) -> None:
        """Better the incumbent, if it is new, and give the master the cuts of what was found."""
        if not found.value < self._searched:
            return
        if self._searched == np.inf:
            self._dive(found, master)

        passes_before = self._sample.passes
        improvements = local_search(self._sample, found, self._swap_passes, self._clock)
        self._swap_passes -= self._sample.passes - passes_before

        polished = polish(self._sample, self._start, found.x, self._criteria, self._clock)
        if polished is not None:
            found.offer(polished)
            improvements.append(polished)
        for tangents in improvements[-_TAUGHT_IMPROVEMENTS:]:
            master.add_cuts(tangents)
        self._searched = found.value

    def _dive(self, found: Certificate, master: BendersMaster) -> None:
        x = dive(self._sample, self._start, self._relaxed, self._clock)
        if x is None:
            return
        polished = polish(self._sample, self._start, x, self._criteria, self._clock)
        if polished is not None:
            found.offer(polished)
            master.add_cuts(polished)
