"""One decision from the replications' many (§3.3.2).

A replication's *model* of the expected recourse is an array of pieces: an intercept, then a slope in x.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.engines.feasibility import require_feasible
from sdexp.engines.highs import solve_program
from sdexp.engines.interior import solve_multicut
from sdexp.engines.interior_problem import Cuts
from sdexp.engines.projection import project
from sdexp.model.matrices import scatter
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

_ACCURACY = 1e-11  # this master's point is reported as it is, so it is solved as far as it will go
_MOST_NODES = 10_000  # for the nearest integer point, where a near one will do


def model_cost(problem: Problem, models: Sequence[Floats], x: Floats) -> float:
    """The first-stage cost at x, and the average of the models there."""
    heights = [(model[:, 0] + model[:, 1:] @ x).max() for model in models]
    return float(problem.first_cost(x) + np.mean(heights))


def compromise_decision(
    problem: Problem, region: Region, models: Sequence[Floats], average: Floats, rho: float
) -> Floats:
    """(3.22): minimise the models' average, plus ρ/2 times the average squared distance to their incumbents.

    That distance is, up to a constant, the one to the incumbents' `average`.
    """
    require_feasible(region)
    pieces = np.vstack(models)
    owners = np.repeat(np.arange(len(models)), [len(model) for model in models])
    found = solve_multicut(
        region,
        problem.first.cost,
        problem.quadratic,
        sparse.eye_array(len(average), format="csr"),
        Cuts(owners, pieces[:, 0], np.ascontiguousarray(pieces[:, 1:])),
        np.full(len(models), 1 / len(models)),
        average,
        rho,
        accuracy=_ACCURACY,
    )
    return project(region, found.x)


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
