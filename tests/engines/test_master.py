"""Every master solver against SciPy's SLSQP."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, minimize

from sdexp.engines.interior import method as interior
from sdexp.engines.interior.method import solve_multicut
from sdexp.engines.interior.problem import Cuts
from sdexp.engines.interior.step import next_point
from sdexp.engines.qp import master, projection
from sdexp.engines.qp.solvers import QpAnswer
from sdexp.errors import InfeasibleError
from sdexp.model.building.arrays import build_problem
from sdexp.model.region import Region

SIZE = 5
CUTS = 6  # in each group


class Case:
    """Repeated cuts, a repeated equality row, free and fixed columns, and every other time a quadratic."""

    def __init__(self, seed, groups=1):
        rng = np.random.default_rng(seed)
        self.centre = rng.uniform(0, 1, SIZE)
        self.rho = 10 ** rng.uniform(-1, 1)
        rows = rng.normal(size=(3, SIZE))[[0, 0, 1, 2]]
        levels = rows @ self.centre
        self.region = Region(
            cost=np.zeros(SIZE),
            lower=np.array([0, 0, -np.inf, 0, self.centre[4]]),
            upper=np.array([1, np.inf, np.inf, 1, self.centre[4]]),
            matrix=rows,
            row_lower=levels - np.array([0, 0, np.inf, 0.2]),
            row_upper=levels + np.array([0, 0, 0, 0.3]),
            own_rows=len(rows),
        )
        root = rng.normal(size=(2, SIZE)) * (seed % 2)
        self.quadratic = root.T @ root
        self.groups = np.repeat(np.arange(groups), CUTS)
        self.heights = rng.uniform(0, 1, CUTS * groups)
        self.slopes = rng.normal(size=(CUTS * groups, SIZE))
        self.heights[1] = self.heights[0]
        self.slopes[1] = self.slopes[0]
        self.weights = rng.dirichlet(np.ones(groups))

    def expected(self):
        """The best step from the centre."""
        region = self.region.around(self.centre)
        hessian = self.quadratic + self.rho * np.eye(SIZE)

        def room(z):
            """The slack of each cut and inequality. z is the step, and then each group's epigraph."""
            levels = region.matrix @ z[:SIZE]
            cuts = self.heights + self.slopes @ z[:SIZE]
            ends = region.row_upper[2:] - levels[2:], levels[3:] - region.row_lower[3:]
            return np.concatenate([z[SIZE:][self.groups] - cuts, *ends])

        return minimize(
            lambda z: self.weights @ z[SIZE:] + 0.5 * z[:SIZE] @ hessian @ z[:SIZE],
            np.append(np.zeros(SIZE), np.ones(len(self.weights))),
            jac=lambda z: np.append(hessian @ z[:SIZE], self.weights),
            method="SLSQP",
            bounds=[*zip(region.lower, region.upper, strict=True), *[(None, None)] * len(self.weights)],
            constraints=[
                {"type": "ineq", "fun": room},
                {"type": "eq", "fun": lambda z: region.matrix[0] @ z[:SIZE]},
            ],
            tol=1e-13,
        ).x[:SIZE]

    def check(self, solver):
        """Cold and then warm."""
        engine = master.ProximalMaster(SIZE, sparse.csr_array(self.quadratic), solver)
        weights = np.zeros(CUTS)
        expected = self.expected()
        for _ in range(2):
            x, weights = engine.solve(self.region, self.centre, self.rho, self.heights, self.slopes, weights)
            assert x - self.centre == pytest.approx(expected, abs=2e-3)
            assert self.region.violation(x) < 1e-6
            values = self.heights + self.slopes @ (x - self.centre)
            assert weights.min() >= 0
            assert (weights.sum(), weights @ values) == pytest.approx((1, values.max()), abs=1e-5)


@pytest.mark.parametrize("solver", ["daqp", "highs", "osqp"])
def test_each_solver_finds_the_minimiser(solver, caplog):
    caplog.set_level("DEBUG", master.__name__)
    for seed in range(20):
        Case(seed).check(solver)
    assert len(caplog.records) <= 4  # the answers that another solver had to replace


@pytest.mark.parametrize("broken", [["solve_by_daqp"], ["solve_by_daqp", "solve_by_highs"]])
@pytest.mark.parametrize("lies", [False, True])
def test_the_fallbacks_take_over(monkeypatch, caplog, broken, lies):
    def fail(qp, start=None):
        return QpAnswer(np.zeros(len(qp.cost)), np.zeros(len(qp.lower))) if lies else None

    for name in broken:
        monkeypatch.setattr(master, name, fail)
    caplog.set_level("DEBUG", master.__name__)
    for seed in range(8):
        caplog.clear()
        Case(seed).check("auto")
        assert len(caplog.records) >= 2 * len(broken)


def test_the_interior_point_method_with_many_groups():
    for seed in range(20):
        case = Case(seed, groups=4)
        cuts = Cuts(case.groups, case.heights - case.slopes @ case.centre, case.slopes)
        cost = -case.quadratic @ case.centre
        x, multipliers = solve_multicut(
            case.region, cost, case.quadratic, np.eye(SIZE), cuts, case.weights, case.centre, case.rho
        )
        assert x - case.centre == pytest.approx(case.expected(), abs=1e-3)
        values = (cuts.offsets + cuts.slopes @ x).reshape(4, CUTS)
        averages = (multipliers.reshape(4, CUTS) * values).sum(axis=1)
        assert averages == pytest.approx(values.max(axis=1), abs=1e-5)


@pytest.mark.parametrize("steepness", [1, 1e5])
def test_cuts_that_differ_in_few_tenders_or_in_many_give_the_minimum_of_the_lp(steepness):
    rng = np.random.default_rng(0)
    size, count = 24, 60
    groups = np.repeat(np.arange(count), rng.integers(1, 8, count))
    shares = rng.choice([0, 0.05, 0.15, 1], (len(groups), 1))  # of the tenders, in which a cut differs
    changes = rng.normal(size=(len(groups), size)) * (rng.random((len(groups), size)) < shares)
    cuts = Cuts(groups, rng.normal(size=len(groups)), rng.normal(size=(count, size))[groups] + changes)
    steep = np.flatnonzero(np.diff(groups) == 0)[0]  # and the highest of its group at the centre
    cuts.slopes[steep] *= steepness
    cuts.offsets[steep] = 9 * steepness
    first = build_problem(np.zeros(size), [1], np.ones((1, size)), [[1]], first_bounds=(-2, 2)).first
    weights = rng.dirichlet(np.ones(count))
    zero = np.zeros(size)

    x, multipliers = solve_multicut(Region.of(first), zero, None, np.eye(size), cuts, weights, zero, 1e-12)

    rows = np.hstack([cuts.slopes, -np.eye(count)[groups]])
    bounds = [(-2, 2)] * size + [(None, None)] * count
    least = linprog(np.append(zero, weights), rows, -cuts.offsets, bounds=bounds).fun
    heights = cuts.offsets + cuts.slopes @ x
    assert weights @ [heights[groups == group].max() for group in range(count)] == pytest.approx(least)
    duals = multipliers * weights[groups]
    assert duals @ cuts.offsets - 2 * np.abs(duals @ cuts.slopes).sum() == pytest.approx(least)


def test_a_master_is_rough_only_if_it_gains_enough():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(200), 4)
    cuts = Cuts(groups, rng.normal(size=800), rng.normal(size=(800, SIZE)))
    first = build_problem(np.zeros(SIZE), [1], np.ones((1, SIZE)), [[1]], first_bounds=(-9, 9)).first
    centre = np.full(SIZE, 2.0)

    def model(x):
        return (cuts.offsets + cuts.slopes @ x).reshape(200, 4).max(axis=1).mean()

    def gain(enough):
        terms = (Region.of(first), first.cost, None, np.eye(SIZE), cuts, np.full(200, 1 / 200))
        return model(centre) - model(solve_multicut(*terms, centre, 1e-9, enough_gain=enough).x)

    most = gain(np.inf)
    assert gain(1.01 * most) == most
    assert 0.1 * most < gain(0.1 * most) < most


class ManyGroups:
    """The mean of thousands of random convex functions, over a box that binds and an equation."""

    groups = 2000
    columns = 12

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        members = np.repeat(np.arange(self.groups), 3)
        slopes = rng.standard_t(3, (len(members), self.columns))
        self.cuts = Cuts(members, rng.normal(size=len(members)), slopes)
        self.weights = rng.dirichlet(np.full(self.groups, 2.0))
        self.cost = rng.normal(0, 0.3, self.columns)
        ones = np.ones(self.columns)
        self.region = Region(self.cost, -ones, ones, ones[None], np.ones(1), np.ones(1), own_rows=1)

    def value_and_bound(self):
        """The objective at the answer, and the least that its multipliers allow."""
        cuts = self.cuts
        centre = np.full(self.columns, 1 / self.columns)
        x, multipliers = solve_multicut(
            self.region, self.cost, None, np.eye(self.columns), cuts, self.weights, centre, 1e-12, 1e-7
        )
        assert self.region.violation(x) < 1e-8
        heights = (cuts.offsets + cuts.slopes @ x).reshape(self.groups, 3).max(axis=1)
        shares = multipliers * self.weights[cuts.groups]
        assert shares.min() >= 0
        least = linprog(self.cost + shares @ cuts.slopes, A_eq=self.region.matrix, b_eq=[1], bounds=(-1, 1))
        return self.cost @ x + self.weights @ heights, shares @ cuts.offsets + least.fun


@pytest.fixture
def steps(monkeypatch):
    """Whether each iteration was bold."""
    taken = []

    def counted(*arguments):
        taken.append(arguments[-1])
        return next_point(*arguments)

    monkeypatch.setattr(interior, "next_point", counted)
    return taken


def test_bold_steps_reach_the_optimum(steps):
    for seed in range(5):
        value, bound = ManyGroups(seed).value_and_bound()
        assert value == pytest.approx(bound, abs=2e-7)
    assert set(steps) == {True}


def test_plain_steps_take_over_from_bold_ones_that_do_not_finish(monkeypatch):
    def stalling(problem, point, residuals, accuracy, is_bold):
        return point if is_bold else next_point(problem, point, residuals, accuracy, is_bold)

    monkeypatch.setattr(interior, "next_point", stalling)
    value, bound = ManyGroups(0).value_and_bound()
    assert value == pytest.approx(bound, abs=2e-7)


def test_projection_and_an_empty_region():
    simplex = Region(*np.zeros((2, 3)), np.full(3, np.inf), np.ones((1, 3)), *np.ones((2, 1)), own_rows=1)
    assert projection.project(simplex, np.array([2.0, 1.5, -1.0])) == pytest.approx([0.75, 0.25, 0])
    with pytest.raises(InfeasibleError, match="no first-stage decision"):
        projection.project(simplex.with_cuts(np.array([[1, 1, 1, 0.5]])), np.ones(3))
