"""The proximal bundle method, which solves a sample. Between its passes, the pool gives cuts for nothing."""

from __future__ import annotations

import numpy as np

from sdexp.cuts.cutting_planes import CuttingPlanes
from sdexp.cuts.masters.interior import InteriorMaster
from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.pools.pool import exact_cuts
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.stabilisers import Proximal
from sdexp.cuts.start import Start
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import optional, seconds_left
from sdexp.runtime.runner import iteration_limit, run_solver
from sdexp.sampling.samplers import Purpose, generator

# A result without a finite bound is worth little, so the search for one may overrun its limits by this much.
_OVERRUN_PASSES = 10
_OVERRUN_SECONDS = 5

# A search that stops at the sample's noise takes few passes. With many tenders, some then have cuts on one
# side only: the model's minimum lies far out along those, and its bound is weak. So a share of the outcomes
# is also solved at points all round the first.
_MANY_TENDERS = 64
_SCATTERED_SHARE = 1 / 8
_SCATTERED_POINTS = 16
_SCATTERED_DISTANCE = 0.1  # of the start's radius


def solve_by_bundle(
    oracle: Oracle, start: Start, x: Floats, tolerance: GapTolerance, passes: int
) -> Solution:
    """Search from x. Once one pass is done, the deadline too leaves a decision and a valid bound."""
    first = oracle.evaluate_feasible(x)
    master = InteriorMaster(oracle, first, start)
    proximal = Proximal(master, start)
    search = CuttingPlanes(oracle, master, proximal, first, start, tolerance)
    search.add_pool_cuts(start.x)
    is_plain = not (oracle.problem.has_integers or len(oracle.region.cuts))
    if is_plain and tolerance.noise and oracle.link.shape[0] >= _MANY_TENDERS:
        with optional():  # these cuts lie a little below the model at the first point, and are kept
            master.add(_scattered_cuts(oracle, first, start), first.x, -start.steepness * start.radius)
    solution = run_solver(search, iteration_limit(passes, StopReason.PASS_LIMIT))
    for _ in range(_OVERRUN_PASSES):
        if solution.bound > -np.inf or seconds_left() < -_OVERRUN_SECONDS:
            break
        proximal.widen()
        solution = run_solver(search, iteration_limit(0, StopReason.PASS_LIMIT))
    return solution


def _scattered_cuts(oracle: Oracle, first: Tangents, start: Start) -> Tangents:
    """For the first outcomes, each a group of its own. A cut holds everywhere, wherever it was taken."""
    recourse = oracle.table.recourse()
    rng = generator(0, Purpose.PILOT)
    move = _SCATTERED_DISTANCE * start.radius / np.sqrt(len(first.x))  # of each column
    offsets = np.full(len(first.offsets), -np.inf)
    slopes = np.zeros(first.slopes.shape)
    each = int(_SCATTERED_SHARE * len(offsets) / _SCATTERED_POINTS)
    for point in range(_SCATTERED_POINTS if each else 0):
        part = slice(point * each, (point + 1) * each)
        x = np.clip(
            first.x + move * rng.choice([-1, 1], len(first.x)), oracle.region.lower, oracle.region.upper
        )
        solutions = recourse.solve(oracle.table.outcomes[part], x, oracle.bases[part])
        oracle.lp_solves += each
        if np.isinf(solutions.values).any():
            break
        offsets[part], slopes[part] = exact_cuts(recourse, solutions, x)
    return first._replace(offsets=offsets, slopes=slopes)
