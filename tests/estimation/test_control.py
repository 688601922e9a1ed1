"""Thinning out a control variate's planes, and finding its mean."""

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from sdexp import build_problem
from sdexp.cuts.pools.vertices import Planes, VertexPool
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import Simulator
from sdexp.estimation.control import Control, build_control
from sdexp.estimation.control_mean import ControlMean
from sdexp.runtime.executors import INLINE


@threadpool_limits.wrap(limits=1)
def test_a_rare_dear_plane_outlasts_many_that_differ_little():
    """Each set of products that are short has a vertex. The last product is short once in a million."""
    size = 14
    laws = dict.fromkeys(range(size - 1), stats.uniform(0, 2)) | {size - 1: {0: 1 - 1e-6, 2: 1e-6}}
    prices = np.append(np.ones(size - 1), 1000)
    workspace = Workspace(
        build_problem(np.ones(size), prices, np.eye(size), np.eye(size), random=laws), "auto"
    )
    recourse, x = workspace.recourse(), np.ones(size)
    outcomes = np.random.default_rng(0).uniform(0, 2, (4096, size)) * (prices == 1)
    pool = VertexPool(workspace.problem.second, recourse.coupling)
    for batch in np.split(outcomes, 16):
        pool.add(recourse.solve(batch, x))

    control = build_control(Simulator(workspace, INLINE, 0), x, [pool.export(np.arange(len(pool)))])

    assert len(control.planes.heights) < 0.7 * len(pool)
    assert control.price(np.full((1, size), 2.0))[1] > 1000
    costs = np.maximum(outcomes - x, 0) @ prices
    assert np.abs(costs - control.price(outcomes)[1]).mean() < 0.05 * costs.mean()


@threadpool_limits.wrap(limits=1)
def test_the_mean_of_a_control_with_many_planes_counts_them_all():
    """The planes are the 1,024 sums of some of ten variables, so the highest is Σ max(ω, 0)."""
    size = 10
    laws = dict.fromkeys(range(size), stats.uniform(-1, 2))
    problem = build_problem(np.ones(size), np.ones(size), np.eye(size), np.eye(size), random=laws)
    gradients = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(np.float32)
    zero = np.zeros(size)
    control = Control(Planes(np.zeros(2**size), gradients), np.zeros((0, size)), zero, zero, lp_solves=0)
    mean = ControlMean(Simulator(Workspace(problem, "auto"), INLINE, 0), control)
    first = mean.estimate
    assert mean.refine() and mean.refine()
    assert mean.estimate.half_width < first.half_width < 1e-3
    assert abs(mean.estimate.mean - size / 4) < 2 * mean.estimate.half_width
