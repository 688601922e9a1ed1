"""One decision from the replications' many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.engines.highs import solve_program
from sdexp.engines.interior import Cuts, solve_multicut
from sdexp.engines.master import project, require_feasible
from sdexp.methods.base import Finding
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats


def average_decision(findings: Sequence[Finding]) -> Floats:
    return np.mean([finding.x for finding in findings], axis=0)


def _models(findings: Sequence[Finding]) -> list[Floats]:
    return [finding.pieces for finding in findings if finding.pieces is not None]


def model_cost(problem: Problem, findings: Sequence[Finding], x: Floats) -> float:
    """The average of the replications' models at x."""
    heights = [(model[:, 0] + model[:, 1:] @ x).max() for model in _models(findings)]
    return float(problem.first_cost(x) + np.mean(heights))


def compromise_decision(problem: Problem, region: Region, findings: Sequence[Finding]) -> Floats:
    """(3.22): minimise the average of the models, plus ρ̄/2 times the average squared distance to their
    incumbents. That distance is, up to a constant, the one to the average decision."""
    average, models = average_decision(findings), _models(findings)
    require_feasible(region)
    pieces, groups = np.vstack(models), np.repeat(np.arange(len(models)), [len(model) for model in models])
    found = solve_multicut(
        region,
        problem.first.cost,
        None if problem.quadratic is None else problem.quadratic.toarray(),
        sparse.eye_array(len(average), format="csr"),
        Cuts(groups, pieces[:, 0], np.ascontiguousarray(pieces[:, 1:])),
        np.full(len(models), 1 / len(models)),
        average,
        float(np.mean([finding.rho for finding in findings])),
        accuracy=1e-11,
    )
    return project(region, found.x)


def nearest_integer(problem: Problem, region: Region, x: Floats) -> Floats | None:
    """The integer-feasible point of the region nearest to x, in the 1-norm."""
    size, program = len(x), region.program(np.zeros(len(x)))
    eye = sparse.eye_array(size)
    program = replace(
        program,
        cost=np.append(program.cost, np.ones(2 * size)),
        lower=np.append(program.lower, np.zeros(2 * size)),
        upper=np.append(program.upper, np.full(2 * size, np.inf)),
        matrix=sparse.block_array([[program.matrix, None, None], [eye, eye, -eye]]),
        row_lower=np.append(program.row_lower, x),
        row_upper=np.append(program.row_upper, x),
        integer=np.append(problem.first.integer, np.zeros(2 * size, bool)),
    )
    found = solve_program(program, mip_max_nodes=10_000).x
    return None if found is None else np.where(problem.first.integer, found[:size].round(), found[:size])
