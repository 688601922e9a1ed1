"""A PuLP problem means what PuLP's solvers take it to mean, in each version from 2.7 on."""

from decimal import Decimal
from functools import partial

import pulp
import pytest

import sdexp
from sdexp.errors import InfeasibleError, InputError
from tests.formats.scenarios.libraries.agreement import NEEDS, assert_agrees, each, optimum, read

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
IS_FOURTH = hasattr(pulp.LpProblem, "add_sos_group")
before_the_fourth = pytest.mark.skipif(IS_FOURTH, reason="PuLP 4 has no such feature")


def variable(model, *arguments):
    return getattr(model, "add_variable", pulp.LpVariable)(*arguments)


def add_set(model, kind, weights):
    if IS_FOURTH:
        model.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{kind}"), None, weights)
    else:
        sets = model.sos1 if kind == 1 else model.sos2
        sets[len(sets)] = weights


def shop(change, need, cat="Continuous"):
    model = pulp.LpProblem("shop")
    ahead, own, hired = (
        variable(model, "ahead", 1, 2),
        variable(model, "own", 0, 5.5, cat),
        variable(model, "hired", 0),
    )
    model += ahead + 2 * own + 5 * hired
    model += own + hired >= need, "need"
    change(model, own, hired)
    return model


def unchanged(model, own, hired):
    pass


def own_optimum(model):
    model.solve(pulp.HiGHS(msg=False) if IS_FOURTH else pulp.PULP_CBC_CMD(msg=False))
    return pulp.value(model.objective)


def constants(model, own, hired):
    model.setObjective(model.objective + 11)
    model += own + 1 <= 2 * hired - 3 + 0.5 * own


def maximised(model, own, hired):
    model.sense = pulp.LpMaximize
    model.setObjective(4 - model.objective)


def free_and_negative(model, own, hired):
    free, debt = variable(model, "free"), variable(model, "debt", None, -1)
    model += free == debt - own
    model.setObjective(model.objective - free)


def fixed_value(model, own, hired):
    own.setInitialValue(1.25)
    own.fixValue()


def fixed_at_a_solvers_value(model, own, hired):
    own.cat = "Integer"
    own.setInitialValue(2 - 1e-8)
    own.fixValue()


def changed_side(model, own, hired):
    row = own <= 9
    model += row, "most"
    (model.get_constraint_by_name("most") if IS_FOURTH else row).changeRHS(2)


def empty_row(model, own, hired):
    model += pulp.lpSum([]) <= 1


def awkward_names(model, own, hired):
    own.name, hired.name = "own [north-east]", "hired/3+"
    model += own <= 2, "at most [two]"


def decimals(model, own, hired):
    own.upBound = Decimal("2.5")


def solved_before(model, own, hired):
    empty_row(model, own, hired)
    own_optimum(model)


@each(
    [
        constants,
        maximised,
        free_and_negative,
        fixed_value,
        fixed_at_a_solvers_value,
        changed_side,
        empty_row,
        awkward_names,
        decimals,
        solved_before,
    ]
)
def test_it_agrees_with_pulp(change):
    assert_agrees(partial(shop, change), own_optimum)


@pytest.mark.parametrize("cat", ["Continuous", "Integer", "Binary", "continuous", "integer", "binary"])
def test_a_category_is_what_pulp_takes_it_for(cat):
    assert_agrees(partial(shop, unchanged, cat=cat), own_optimum)


@before_the_fourth
def test_an_elastic_constraint():
    def elastic(model, own, hired):
        model.extend((own == 2).makeElasticSubProblem(penalty=2, proportionFreeBound=0.25))

    assert_agrees(partial(shop, elastic), own_optimum)


@before_the_fourth
def test_a_model_that_is_built_by_columns():
    def build(need):
        model = pulp.LpProblem("columns")
        cost, row = pulp.LpConstraintVar("cost"), pulp.LpConstraintVar("need", pulp.LpConstraintGE, need)
        model.setObjective(cost)
        model += row
        pulp.LpVariable("ahead", 1, 2, e=1 * cost)
        pulp.LpVariable("own", 0, e=3 * cost + 2 * row)
        return model

    assert_agrees(build, own_optimum)


def test_without_an_objective_any_feasible_decision_is_best():
    def build(need):
        model = pulp.LpProblem("feasible")
        model += variable(model, "ahead", 0, 7) + variable(model, "own", 0, 0.25) >= need
        return model

    result = sdexp.solve(read(build), workers=1)
    assert (result.objective.mean, result.decision) == (0, {"ahead": pytest.approx(7)})


def test_a_row_without_variables_can_be_infeasible():
    with pytest.raises(InfeasibleError):
        optimum(partial(shop, lambda model, *_: model.addConstraint(pulp.lpSum([]) >= 1)))


def test_special_ordered_sets():
    def exclusive(model, own, hired):
        model += hired <= 20
        add_set(model, 1, {own: 1, hired: 2})

    def apart(model, own, hired):  # a member that no row holds still stands between the others
        hired.upBound = 20
        add_set(model, 2, {own: 1, hired: 3, variable(model, "between", 0, 1): 2})

    for change in (exclusive, apart):
        assert optimum(partial(shop, change)) == pytest.approx(1 + (2 * NEEDS[0] + 5 * NEEDS[1]) / 2)


def test_a_decision_has_the_variables_own_names():
    def build(need):
        model = pulp.LpProblem("named")
        ahead = variable(model, "ahead[north-east 1]", 0)
        build.name = ahead.name
        model += ahead + 0
        model += ahead + variable(model, "own", 0, 1) >= need
        return model

    result = sdexp.solve(sdexp.from_scenarios(build, NEEDS, "ahead*"), workers=1)
    assert result.decision == {build.name: pytest.approx(max(NEEDS) - 1)}


@pytest.mark.parametrize("name", ["own_[north-east]", "own__north_east_"], ids=["PuLP 4", "PuLP 3"])
def test_either_versions_spelling_serves_in_patterns_and_plans(name):
    for pattern in (name, name[:-3] + "*"):
        problem = sdexp.from_scenarios(partial(shop, awkward_names), NEEDS, pattern)
        cost = sdexp.evaluate(problem, {name: 1}, workers=1).objective.mean
        assert cost == pytest.approx(1 + 2 + 5 * (sum(NEEDS) / 2 - 1))


def twins(model, own, hired):
    model += variable(model, "New York", 0) + variable(model, "New_York", 0) >= 1


def wordy_sense(model, own, hired):
    model.sense = "max"


def made_binary_later(model, own, hired):
    own.cat = "Binary"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (twins, "two columns named 'New_York'"),
        (wordy_sense, "sense is 'max'"),
        pytest.param(made_binary_later, "cat of 'own' was changed", marks=before_the_fourth),
    ],
)
def test_what_has_no_one_meaning_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        read(partial(shop, change))
