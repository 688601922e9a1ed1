"""The cutting-plane loop, with each master and each stabiliser, against exact values."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sdexp
from sdexp.cuts.chunks import chunks_of
from sdexp.cuts.cutting_planes import CuttingPlanes
from sdexp.cuts.masters.interior import InteriorMaster
from sdexp.cuts.masters.simplex import SimplexMaster
from sdexp.cuts.oracle import Oracle
from sdexp.cuts.pools.pool import make_pool
from sdexp.cuts.solution import GapTolerance
from sdexp.cuts.stabilisers import Proximal, TrustRegion, Unstabilised
from sdexp.engines.qp.projection import project
from sdexp.engines.recourse import Recourse
from sdexp.model.region import Region
from sdexp.runtime.executors import InlineExecutor
from sdexp.runtime.runner import iteration_limit, run_solver
from tests.problems import PROBLEMS, optimum
from tests.runs import table_of

STABILISERS = {
    "none": Unstabilised,
    "box": lambda master, start: TrustRegion(master, np.full(len(start.x), 0.1 * start.radius)),
    "proximal": Proximal,
}
LOOPS = [(master, name) for master in (SimplexMaster, InteriorMaster) for name in STABILISERS]
LOOPS.remove((SimplexMaster, "proximal"))  # which is no LP


@cache
def standardised(name):
    return *table_of(PROBLEMS[name]), optimum(PROBLEMS[name])


def loop_on(oracle, start, master, stabiliser):
    first = oracle.evaluate_feasible(start.x)
    master = master(oracle, first, start)
    stabiliser = STABILISERS[stabiliser](master, start)
    return CuttingPlanes(oracle, master, stabiliser, first, start, GapTolerance(1e-7))


def assert_below(cuts, oracle, points):
    """Each cut, against its group's mean cost by HiGHS. That is infinite where a scenario has no recourse."""
    table = oracle.table
    firsts = np.arange(0, len(table.weights), -(-len(table.weights) // len(cuts.floors)))
    judge = Recourse(table.problem.second, "highs")
    for x in (project(Region.of(table.problem.first), point) for point in points):
        costs = table.weights * judge.solve(table.outcomes, x).values
        exact = np.add.reduceat(costs, firsts) / np.add.reduceat(table.weights, firsts)
        assert (cuts.values(oracle.link @ x) <= exact + 1e-7 * (1 + np.abs(exact))).all()


@pytest.mark.parametrize(("master", "stabiliser"), LOOPS)
@pytest.mark.parametrize(
    ("name", "groups", "has_pool"),
    [
        ("plain", 1, False),
        ("maximisation", 4, True),
        ("random costs", 100, True),
        ("random matrix", 4, False),
        ("infeasible recourse", 100, False),
        ("infeasible recourse", 1, True),
        ("free and negative columns", 4, False),
        ("unbounded first master", 1, False),
    ],
)
def test_cuts_lie_below_the_exact_value_and_lead_to_the_optimum(name, groups, has_pool, master, stabiliser):
    table, start, units, best = standardised(name)
    oracle = Oracle(table, pool=make_pool(table.recourse()) if has_pool else None)
    oracle.take(len(table.weights), groups)
    loop = loop_on(oracle, start, master, stabiliser)
    seen = []

    solution = run_solver(loop, seen.append, iteration_limit(200))

    assert solution.is_finished
    assert (units.objective(solution.bound), units.objective(solution.value)) == pytest.approx((best, best))
    assert all(bounds.lower <= solution.value + 1e-9 * abs(solution.value) for bounds in seen)
    elsewhere = solution.x * np.random.default_rng(0).uniform(0, 2, (3, len(start.x)))
    assert_below(loop.master.value_function, oracle, [start.x, solution.x, *elsewhere])


def newsvendors(size, scenarios):
    """Side by side, on one table of demands. Also returns the optimum."""
    demands = np.random.default_rng(0).uniform(0, 10, (scenarios, size))
    eye = sparse.eye_array(size)
    problem = sdexp.build_problem(
        np.ones(size), np.full(size, 3.0), eye, eye, outcomes=pd.DataFrame(demands), first_bounds=(0, 10)
    )
    orders = np.sort(demands, axis=0)[2 * scenarios // 3]
    return *table_of(problem), orders.sum() + 3 * np.maximum(demands - orders, 0).mean(axis=0).sum()


@pytest.mark.parametrize(("master", "stabiliser"), [(SimplexMaster, "none"), (InteriorMaster, "box")])
def test_dropping_idle_cuts_loses_nothing(master, stabiliser):
    table, start, units, best = newsvendors(size=20, scenarios=150)
    loop = loop_on(Oracle(table), start, master, stabiliser)
    counts = []
    for x in start.x * np.random.default_rng(0).uniform(
        0, 2, (14, 20)
    ):  # far more cuts than there is room for
        loop.master.add(loop.oracle.evaluate(x), start.x, 0.0)
        loop.master.minimise(start.x, 0.1 * start.x, 1e-6)
        counts.append(len(loop.master.value_function))
    assert np.diff(counts).min() < 0
    solution = run_solver(loop)
    assert (units.objective(solution.bound), units.objective(solution.value)) == pytest.approx((best, best))


def test_scenarios_share_their_cuts_where_the_tender_is_wide_and_the_bound_holds():
    table, start, units, best = newsvendors(size=1100, scenarios=225)
    loop = loop_on(Oracle(table), start, InteriorMaster, "proximal")
    solution = run_solver(loop, iteration_limit(1))
    cuts = loop.master.value_function
    assert len(cuts.floors) < 225
    assert_below(cuts, loop.oracle, [solution.x])
    assert 0 < units.objective(solution.bound) <= best <= units.objective(solution.value)


class Backwards(InlineExecutor):
    """Three workers, whose tasks end in the opposite order."""

    workers = 3
    most_tasks = 0

    def run(self, function, shared, next_task):
        tasks = list(iter(next_task, None))
        self.most_tasks = max(self.most_tasks, len(tasks))
        return super().run(function, shared, lambda: tasks.pop() if tasks else None)


def test_a_pass_does_not_depend_on_how_its_chunks_are_dealt_out(dear_lps):
    table, start, _ = table_of(PROBLEMS["infeasible recourse"])
    workers = Backwards()
    alone, spread = Oracle(table), Oracle(table, workers)
    for x in (start.x, 3 * start.x, 2.5 * start.x):
        for ours, theirs in zip(alone.evaluate(x), spread.evaluate(x), strict=True):
            np.testing.assert_array_equal(ours, theirs)
    assert workers.most_tasks > 1
    assert alone.region.rows > alone.region.own_rows  # so that a pass could end early
    assert alone.lp_solves == spread.lp_solves


@pytest.mark.parametrize("effort", [1, 300, 9_000, 400_000])
@pytest.mark.parametrize("count", [1, 2, 3, 7, 50, 129, 10_000])
def test_chunks_hold_every_scenario_once(count, effort):
    chunks = [range(count)[part] for part in chunks_of(count, effort)]
    assert [number for chunk in chunks for number in chunk] == list(range(count))
    assert all(chunks)
