"""A Pyomo model means what Pyomo's solvers take it to mean."""

from functools import partial

import highspy
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import dae, gdp, mpec, network

import sdexp
from sdexp.errors import InfeasibleError, InputError, UnsupportedError
from tests.formats.scenarios.libraries.agreement import NEEDS, assert_agrees, each, optimum, read

POINTS, OUTLAYS = [0, 2, 4, 5.5], [0, 5, 6, 12]


@pytest.fixture
def own_optimum(tmp_path):
    """By Pyomo's LP file, which is what most of its solvers are given."""

    def solve(model):
        model.write(str(tmp_path / "model.lp"))
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / "model.lp"))
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()

    return solve


def shop(change, need):
    m = pyo.ConcreteModel()
    m.ahead, m.own, m.hired = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(0, 5.5)), pyo.Var(bounds=(0, 20))
    m.need = pyo.Constraint(expr=m.own + m.hired >= need)
    m.cost = pyo.Objective(expr=m.ahead + 2 * m.own + 5 * m.hired)
    change(m)
    return m


def row(rule):
    return lambda m: m.add_component("row", pyo.Constraint(rule=rule))


def in_domain(domain, fixed_at=None):
    def change(m):
        m.own.domain = domain
        if fixed_at is not None:
            m.own.fix(fixed_at, skip_validation=True)

    return change


def transformed(change, *transformations):
    return lambda m: [change(m), *(pyo.TransformationFactory(name).apply_to(m) for name in transformations)]


def mutable_parameters(m):
    m.p = pyo.Param(initialize=1, mutable=True)
    m.row = pyo.Constraint(expr=pyo.inequality(-m.p, m.p**2 * m.own - m.hired / m.p, 2 * m.p))
    m.hired.setlb(m.p)
    m.cost.expr += m.p * (m.own + 1)
    m.p = 2


def named_expressions(m):
    m.e = pyo.Expression([1, 2], initialize=0)
    m.row = pyo.Constraint(expr=m.e[1] <= 2 * m.e[2])
    m.e[1], m.e[2] = m.own + 1, m.hired


def fixed_factor(m):
    m.rate = pyo.Var(initialize=3)
    m.rate.fix()
    m.row = pyo.Constraint(expr=(None, m.rate * m.own + pyo.exp(m.rate) * m.rate, 65))


def second_objective(m):
    m.profit = pyo.Objective(expr=7 - m.cost.expr, sense=pyo.maximize)
    m.cost.deactivate()


def quadratic_cost(m):
    m.cost.expr += (m.ahead - 2) ** 2


def deactivated_block(m):
    m.b = pyo.Block([1, 2])
    for most, block in m.b.items():
        block.spare = pyo.Var(bounds=(0, most / 2))
        block.row = pyo.Constraint(expr=m.own <= most)
    m.b[1].deactivate()
    m.row = pyo.Constraint(expr=m.own <= m.b[1].spare + 1)


def referred_rows(m):
    deactivated_block(m)
    m.rows = pyo.Reference(m.b[:].row)


def referred_block(m):
    m.outer = pyo.Block()
    m.outer.inner = pyo.Block()
    m.outer.inner.row = pyo.Constraint(expr=m.own <= 1)
    m.kept = pyo.Reference(m.outer.inner)
    m.outer.deactivate()


def outside_variable(m):
    other = pyo.ConcreteModel()
    other.gift = pyo.Var(bounds=(0, 1.5), domain=pyo.Integers)
    m.others = [other]
    m.row = pyo.Constraint(expr=m.own <= other.gift)


def suffixes(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.need] = 100


def disjunction(m):
    m.small, m.large = gdp.Disjunct(), gdp.Disjunct()
    m.small.row = pyo.Constraint(expr=m.own <= 1)
    m.large.extra = pyo.Var(bounds=(0, 9))
    m.large.row = pyo.Constraint(expr=m.own == 5 + m.large.extra)
    m.either = gdp.Disjunction(expr=[m.small, m.large])
    m.cost.expr += 3 * m.large.binary_indicator_var


def decided_disjunction(m):
    disjunction(m)
    m.small.indicator_var.fix(True)
    m.large.indicator_var.fix(False)


def logic(m):
    disjunction(m)
    m.rule = pyo.LogicalConstraint(expr=m.large.indicator_var.implies(m.small.indicator_var))


def complementarity(m):
    m.pair = mpec.Complementarity(expr=mpec.complements(m.own >= 0, m.hired >= 0))


def arc(m):
    m.out, m.into = network.Port(initialize={"flow": m.own}), network.Port(initialize={"flow": m.hired})
    m.pipe = network.Arc(source=m.out, destination=m.into)


def derivative(m):
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time, bounds=(0, 2))
    m.rise = dae.DerivativeVar(m.level)
    m.row = pyo.Constraint(m.time, rule=lambda m, t: m.rise[t] == m.own)


def piecewise(form, side="EQ"):
    def change(m):
        m.outlay = pyo.Var()
        m.curve = pyo.Piecewise(
            m.outlay, m.own, pw_pts=POINTS, f_rule=OUTLAYS, pw_constr_type=side, pw_repn=form
        )
        m.cost.expr += m.outlay

    return change


FEATURES = {
    "ranged": row(lambda m: (1, m.own - m.hired + 2, 3)),
    "one side of a range": row(lambda m: (None, m.own, 2)),
    "endless side": row(lambda m: m.own <= np.inf),
    "equation as a pair": row(lambda m: (m.own, 2 * m.hired)),
    "variables on both sides": row(lambda m: -(m.own - 3) / 2 >= np.float64(0.5) * (m.own - m.hired)),
    "skipped": row(lambda m: pyo.Constraint.Skip),
    "always true": row(lambda m: pyo.Constraint.Feasible),
    "deactivated row": lambda m: [row(lambda m: m.own <= 1)(m), m.row.deactivate()],
    "integer": in_domain(pyo.NonNegativeIntegers),
    "binary": in_domain(pyo.Binary),
    "fraction": in_domain(pyo.PercentFraction),
    "range of integers": in_domain(pyo.RangeSet(4, 9)),
    "fixed": in_domain(pyo.Reals, 1.25),
    "fixed past its bound": in_domain(pyo.Reals, 6),
    "fixed at a solver's value": in_domain(pyo.Binary, 1 + 7e-7),
    "integer fixed at a fraction": in_domain(pyo.Binary, 0.5),
    "relaxed": transformed(in_domain(pyo.Binary), "core.relax_integer_vars"),
    "big M": transformed(disjunction, "gdp.bigm"),
    "hull": transformed(disjunction, "gdp.hull"),
    "fixed disjuncts": transformed(decided_disjunction, "gdp.fix_disjuncts"),
    "logic": transformed(logic, "gdp.bigm"),
    "complementarity": transformed(complementarity, "mpec.simple_disjunction", "gdp.bigm"),
    "arc": transformed(arc, "network.expand_arcs"),
    "derivative": transformed(derivative, "dae.finite_difference"),
    **{f"piecewise {form}": piecewise(form) for form in ("CC", "DCC", "MC", "INC")},
} | {
    change.__name__: change
    for change in (
        mutable_parameters,
        named_expressions,
        fixed_factor,
        second_objective,
        quadratic_cost,
        deactivated_block,
        referred_rows,
        referred_block,
        outside_variable,
        suffixes,
    )
}


@each(FEATURES)
def test_it_agrees_with_pyomo(change, own_optimum):
    assert_agrees(partial(shop, change), own_optimum)


@pytest.mark.parametrize("side", ["EQ", "LB"])
def test_the_default_piecewise_agrees_with_one_that_has_binaries(side, own_optimum):
    expected = np.mean([own_optimum(shop(piecewise("CC", side), need)) for need in NEEDS])
    assert optimum(partial(shop, piecewise("SOS2", side))) == pytest.approx(expected)


def test_a_row_that_cannot_hold_is_infeasible():
    with pytest.raises(InfeasibleError):
        optimum(partial(shop, row(lambda m: m.own - m.own >= 1)))


@pytest.mark.parametrize("patterns", [["spares"], ["spares[*]"], ["spares", "own", "!owned"]])
def test_a_reference_names_its_members_as_the_first_stage(patterns):
    def change(m):
        deactivated_block(m)
        m.spares, m.owned = pyo.Reference(m.b[:].spare), pyo.Reference(m.own)

    problem = sdexp.from_scenarios(partial(shop, change), NEEDS, patterns)
    assert problem.first.column_names == ("b[1].spare", "b[2].spare")


def in_kernel(need, form="cc"):
    b = pmo.block()
    b.ahead = pmo.variable(lb=1, ub=2)
    b.own = pmo.variable_list([pmo.variable(lb=0, ub=5.5), pmo.variable(domain=pmo.Binary)])
    b.site = pmo.block_dict({"north": pmo.block(), "shut": pmo.block()})
    north = b.site["north"]
    north.hired, north.gift = pmo.variable(pmo.IntegerSet, lb=0), pmo.variable(value=0.25, fixed=True)
    b.site["shut"].row = pmo.constraint(north.hired >= 9)
    b.site["shut"].deactivate()
    b.need = pmo.parameter(need)
    b.supply = pmo.expression(sum(b.own) + north.hired + north.gift)
    b.rows = pmo.constraint_list([pmo.constraint(b.supply >= b.need), pmo.constraint((1, b.own[0] + 1, 6))])
    b.linear = pmo.linear_constraint([b.own[0], north.hired], [1, -2], ub=2.5)
    b.matrix = pmo.matrix_constraint(np.array([[1.0, 1.0]]), ub=4.75, x=list(b.own))
    b.outlay = pmo.variable()
    b.curve = pmo.piecewise(POINTS, OUTLAYS, input=b.own[0], output=b.outlay, repn=form)
    b.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    b.cost = pmo.objective(b.ahead + b.outlay + b.own[1] + 5 * north.hired + 3)
    return b


def test_the_kernel_agrees_too(own_optimum):
    assert_agrees(in_kernel, own_optimum)
    assert optimum(partial(in_kernel, form="sos2")) == pytest.approx(optimum(in_kernel))
    assert "site[north].hired" in read(in_kernel).second.column_names


def test_a_cone_of_the_kernel_is_refused():
    def build(need):
        b = in_kernel(need)
        b.cone = pmo.conic.quadratic(b.own[0], [b.outlay])
        return b

    with pytest.raises(UnsupportedError, match="'cone' is not linear"):
        read(build)


def lone_disjunct(m):
    m.maybe = gdp.Disjunct()
    m.maybe.row = pyo.Constraint(expr=m.own <= 1)


def lone_logic(m):
    m.on = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=~m.on)


def sets_by_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.own] = m.sosno[m.hired] = 1


def listed_domain(m):
    m.sizes = pyo.Set(initialize=[1, 2, 5])
    m.own.domain = m.sizes


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (disjunction, UnsupportedError, "'small' is of the type Disjunct; .*gdp.bigm"),
        (lone_disjunct, UnsupportedError, "'maybe' is of the type Disjunct"),
        (lone_logic, UnsupportedError, "'rule' is of the type LogicalConstraint"),
        (complementarity, UnsupportedError, "'pair' is of the type Complementarity"),
        (arc, UnsupportedError, "'pipe' is of the type Arc"),
        (derivative, UnsupportedError, r"'rise\[0\]' is of the type DerivativeVar"),
        (sets_by_suffix, UnsupportedError, "suffix 'sosno'"),
        (listed_domain, UnsupportedError, "domain of 'own'"),
        (row(lambda m: m.own * m.hired <= 1), UnsupportedError, "'row' is not linear"),
        (row(lambda m: abs(m.own) <= 1), UnsupportedError, "'row' is not linear"),
        (lambda m: m.cost.deactivate(), InputError, "0 active objectives"),
        (lambda m: m.own.fix(None), InputError, "'own' is fixed, but has no value"),
    ],
)
def test_the_rest_is_refused_by_name(change, error, message):
    with pytest.raises(error, match=message):
        read(partial(shop, change))
