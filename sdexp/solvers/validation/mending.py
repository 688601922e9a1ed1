"""A decision that validation finds infeasible in some outcomes is cut off, and another takes its place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.engines.highs.model import solve_program
from sdexp.engines.qp.projection import project
from sdexp.engines.workspace import Workspace
from sdexp.model.matrices import scatter
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import optional, time_is_up, time_share
from sdexp.solvers.validation.cost import TIME_BEFORE_VALIDATION

MOST_DECISIONS = 12  # that are tried in turn
CUT_OFF = 1e-6  # a decision further than this outside the region has been cut off
_MOST_NODES = 10_000  # for the nearest integer point, where a near one will do


def mended_region(workspace: Workspace, region: Region, x: Floats, failures: Floats) -> Region | None:
    """The region, cut by the outcomes in which x has failed; None if no other decision is to be tried."""
    if not len(failures) or time_is_up():
        return None
    if workspace.problem.second.integer.any():  # integer recourse gives no feasibility cuts
        return None
    with optional(), time_share(*TIME_BEFORE_VALIDATION):
        return region.with_cuts(feasibility_cuts(workspace.recourse(), failures, x))
    return None


def nearest_decision(problem: Problem, region: Region, x: Floats) -> Floats | None:
    """The decision x itself, unless it is cut off. None if no integer one is found."""
    if not problem.first.integer.any():
        return project(region, x)
    return x if region.violation(x) <= CUT_OFF else nearest_integer(problem, region, x)


def nearest_integer(
    problem: Problem, region: Region, x: Floats, columns: Ints | None = None
) -> Floats | None:
    """The integer-feasible point of the region nearest to x; None if none was found.

    Distance is in the 1-norm, over these `columns` or else all.
    """
    size = len(x)
    measured = np.arange(size) if columns is None else columns
    count = len(measured)
    eye = sparse.eye_array(count)
    program = region.program(np.zeros(size))
    program = replace(  # the new columns are how far each entry lies below x, and then above it
        program,
        cost=np.append(program.cost, np.ones(2 * count)),
        lower=np.append(program.lower, np.zeros(2 * count)),
        upper=np.append(program.upper, np.full(2 * count, np.inf)),
        matrix=sparse.block_array([[program.matrix, None, None], [scatter(measured, size), eye, -eye]]),
        row_lower=np.append(program.row_lower, x[measured]),
        row_upper=np.append(program.row_upper, x[measured]),
        integer=np.append(problem.first.integer, np.zeros(2 * count, bool)),
    )
    found = solve_program(program, mip_max_nodes=_MOST_NODES).x
    if found is None:
        return None
    return problem.first.rounded(found[:size])
