"""An integer or mixed first stage on a sample (§6.3): the search, helped by heuristics.

Its budget counts work, not seconds, so that a seed gives the same answer on any machine. When that runs out,
the bound is the least of the open nodes'.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.start import Start
from sdexp.errors import NoDecisionError
from sdexp.model.coupling import linking_columns
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, optional, time_is_up
from sdexp.runtime.runner import Bounds, run_solver
from sdexp.solvers.integer.heuristics import local_search, polish, sketch
from sdexp.solvers.integer.search import BranchAndCut
from sdexp.solvers.integer.separation import Candidate
from sdexp.solvers.integer.solver import TreeSearch
from sdexp.solvers.selector.forecasts import hopeless_on_a_sample, patience_for
from sdexp.solvers.validation.mending import nearest_integer

# Of the work that the search may do whatever its progress.
_UNAIDED_SHARE = 0.15  # before the first heuristics: most small problems close sooner
_DESPERATE_MULTIPLE = 100  # after which it gives up even without a decision

_TAUGHT_IMPROVEMENTS = 5  # only the last few of a local search give the master their cuts
_SWAP_WORK = 1e8  # LPs × their effort, for all local searches together
_LEAST_SWAP_PASSES = 20
_MOST_SWAP_PASSES = 3000


def solve_integer(oracle: Oracle, start: Start, relaxed: Solution, tolerance: GapTolerance) -> Solution:
    """From the `relaxed` solve: search a little, look for a better decision, search on, and look again."""
    tolerance = replace(tolerance, noise=0.0)  # the polish is to be as close as the tree
    tree = TreeSearch(oracle, start, relaxed.x, tolerance)
    tree.search.pool.add_pieces(np.array(relaxed.pieces))
    tree.search.tree.start_over(relaxed.bound)
    heuristics = _Heuristics(oracle, start, relaxed, tolerance)
    patience = patience_for(oracle.pass_work)
    is_hopeless = hopeless_on_a_sample(patience, _DESPERATE_MULTIPLE)

    def needs_help(bounds: Bounds) -> StopReason | None:
        is_due = is_hopeless(bounds) or bounds.work > _UNAIDED_SHARE * patience or time_is_up()
        return StopReason.SEARCH_BUDGET if is_due else None

    for rule in (needs_help, is_hopeless):
        reason = run_solver(tree, rule).stop_reason
        if reason in (StopReason.GAP_CLOSED, StopReason.PASS_LIMIT):
            break
        with optional():
            heuristics.improve(tree.search)
    heuristics.hand_over(tree.search)

    if reason != StopReason.GAP_CLOSED:
        reason = StopReason.TIME_LIMIT if time_is_up() else StopReason.SEARCH_BUDGET
    found = tree.answer(reason)
    if not found.is_decision and found.ran_out_of_time:
        raise OutOfTimeError
    if not found.is_decision:
        raise NoDecisionError(
            "no decision yet: the search reached its limits before any integer decision had feasible "
            "recourse. Try method=lshaped or method=extensive"
        )
    return replace(found, values=[found.value], pieces=relaxed.pieces)


class _Heuristics:
    """First guesses, and then swaps and a polish around each new incumbent."""

    def __init__(self, oracle: Oracle, start: Start, relaxed: Solution, tolerance: GapTolerance) -> None:
        self._oracle = oracle
        self._start = start
        self._relaxed: Floats | None = relaxed.x  # until the first guesses have set out from it
        self._tolerance = tolerance
        self._found = Solution(relaxed.x, pieces=list(relaxed.pieces))
        self._swap_passes = int(np.clip(_SWAP_WORK / oracle.pass_work, _LEAST_SWAP_PASSES, _MOST_SWAP_PASSES))

    def improve(self, search: BranchAndCut) -> None:
        """Better the incumbent, if it is new, and give the search the cuts of what was found."""
        found = self._found
        if self._relaxed is None and not search.primal.incumbent.value < found.value:
            return
        found.x = search.primal.incumbent.x
        found.value = search.primal.incumbent.value
        improvements = self._first_guesses()
        if found.value < np.inf:
            passes_before = self._oracle.passes
            improvements += local_search(self._oracle, found, self._swap_passes)
            self._swap_passes -= self._oracle.passes - passes_before
            improvements += self._polish(found.x)
        for tangents in improvements[-_TAUGHT_IMPROVEMENTS:]:
            search.pool.add_pass(tangents)
        self.hand_over(search)

    def hand_over(self, search: BranchAndCut) -> None:
        """Offer the search the best decision so far, unless a feasibility cut has ruled it out since."""
        found = self._found
        if found.value < np.inf and search.primal.allows(found.x):
            search.primal.offer(Candidate(found.x, found.value, self._start.magnitude(found.value)))

    def _first_guesses(self) -> list[Tangents]:
        """From the relaxation's solution. A swap breaks a fixed-charge design, so that needs good ones."""
        relaxed = self._relaxed
        self._relaxed = None
        if relaxed is None:
            return []
        oracle = self._oracle
        linking = linking_columns(oracle.problem)
        guesses = self._polish(nearest_integer(oracle.problem, oracle.region, relaxed, linking))
        if not oracle.problem.first.integer[linking].all():
            guesses += self._polish(sketch(oracle))
        return guesses

    def _polish(self, x: Floats | None) -> list[Tangents]:
        polished = None if x is None else polish(self._oracle, self._start, x, self._tolerance)
        if polished is None:
            return []
        if polished.total < self._found.value:
            self._found.x, self._found.value = polished.x, polished.total
        return [polished]
