"""What the masters share, whose cuts stand for the second stage."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.engines.highs import Model
from sdexp.model.extensive import Program
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats

CUT_ROUNDING = 1e-11  # relative: a cut that raises the model by less is one that it has already

# Tighter than HiGHS's own, because a cut that the master may break by its tolerance cannot close the gap.
TOLERANCE = 1e-9
LOOSE_TOLERANCE = 1e-7  # after HiGHS has failed at that
TRIES = (None, TOLERANCE, LOOSE_TOLERANCE)  # the warm model, and then new ones at these tolerances

UNITS_OF_VALUE = 100  # the incumbent's value, in the master's unit of cost
UNIT_DRIFT = 30  # a value that has changed by this factor gets a new unit

FIRST_REACH = 10  # radii: the half-width of the box round an unbounded master, before its first doubling
LONGEST_REACH = 1e13

MASTER_FAILED = "HiGHS failed on a master problem; look for very large or very small numbers"
NO_INTEGER_DECISION = "the problem is infeasible: no integer first-stage decision is feasible"


def warm_model(program: Program, tolerance: float) -> Model:
    """An LP that will be solved again and again. Presolve would lose its basis."""
    return Model(
        program, primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance, presolve="off"
    )


def grouping(weights: Floats, groups: int) -> tuple[Floats, sparse.csr_array]:
    """For runs of neighbouring outcomes: their weights, and the (groups, outcomes) matrix that averages."""
    outcomes = np.arange(len(weights))
    group_of = outcomes * min(groups, len(weights)) // len(weights)
    group_weights = np.bincount(group_of, weights)
    return group_weights, sparse.csr_array((weights / group_weights[group_of], (group_of, outcomes)))


def with_quadratic_tangent(
    problem: Problem, x: Floats, offsets: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """Some cuts' offsets and slopes in x, and last those of the quadratic cost's tangent at x."""
    curve = problem.quadratic_slope(x)
    return np.append(offsets, -0.5 * curve @ x), np.vstack([slopes, curve])


class SeenCuts:
    """The feasibility cuts that a master has taken from a shrinking region."""

    def __init__(self) -> None:
        self._seen: set[bytes] = set()

    def take_new(self, region: Region) -> Floats:
        """The others, one to a row. From now on they count as seen."""
        cuts = np.array([cut for cut in region.cuts if cut.tobytes() not in self._seen])
        self._seen.update(cut.tobytes() for cut in cuts)
        return cuts
