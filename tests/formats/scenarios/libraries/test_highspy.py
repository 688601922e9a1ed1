"""A highspy model means what HiGHS takes it to mean."""

from functools import partial

import highspy
import numpy as np
import pytest
from highspy import HighsVarType

from sdexp.errors import InputError, UnsupportedError
from tests.formats.scenarios.libraries.agreement import assert_agrees, each, read


def new_highs():
    highs = highspy.Highs()
    highs.silent()
    return highs


def shop(change, need):
    highs = new_highs()
    highs.addVariable(1, 2, 1, name="ahead")
    own, hired = highs.addVariable(0, 5.5, 2, name="own"), highs.addVariable(0, 20, 5)
    highs.addConstr(own + hired >= need, "need")
    change(highs)
    return highs


def own_optimum(model):
    highs = model
    if not isinstance(model, highspy.Highs):
        highs = new_highs()
        highs.passModel(model)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def added(*weights, is_blended=True):
    def change(highs):
        highs.changeObjectiveOffset(100)
        highs.setMaximize()
        highs.setOptionValue("blend_multi_objectives", is_blended)
        for number, weight in enumerate(weights):
            objective = highspy.HighsLinearObjective()
            objective.weight, objective.offset, objective.priority = weight, 7 + number, number
            objective.coefficients = [1, 3 + number, 1]
            highs.addLinearObjective(objective)

    return change


def of_type(kind):
    return lambda highs: highs.changeColIntegrality(1, kind)


def both(first, second):
    return lambda highs: (first(highs), second(highs))


def hessian(layout):
    def change(highs):
        highs.changeColCost(0, -3)
        highs.passHessian(3, 1, layout, [0, 1, 1, 1], [0], [2.0])

    return change


def row(lower, upper):
    return lambda highs: highs.addRow(lower, upper, 2, [1, 2], [1, -1])


integer = of_type(HighsVarType.kInteger)
FEATURES = {
    "offset": lambda highs: highs.changeObjectiveOffset(11),
    "maximised": lambda highs: highs.setMaximize(),
    "ranged row": row(-1, 1),
    "free row": row(-np.inf, 1e30),
    "rows of one name": both(row(-1, 1), lambda highs: highs.passRowName(1, "need")),
    "deleted row": both(row(-1, 1), lambda highs: highs.deleteRows(1, [1])),
    "by rows": both(row(-1, 1), lambda highs: highs.ensureRowwise()),
    "by columns": both(row(-1, 1), lambda highs: highs.ensureColwise()),
    "integer": integer,
    "implied integer": of_type(HighsVarType.kImplicitInteger),
    "fixed at a solver's value": both(integer, lambda highs: highs.changeColBounds(1, 2 - 1e-7, 2 - 1e-7)),
    "triangular Hessian": hessian(highspy.HessianFormat.kTriangular),
    "square Hessian": hessian(highspy.HessianFormat.kSquare),
    "relaxed": both(integer, lambda highs: highs.setOptionValue("solve_relaxation", True)),
    "solved before": both(integer, own_optimum),
    "added objective": added(2),
    "blended objectives": added(3, -1),
    "blended and solved before": both(added(3, -1), own_optimum),
    "one lexicographic objective": added(2, is_blended=False),
    "one that is maximised": added(-2, is_blended=False),
}


@each(FEATURES)
def test_it_agrees_with_highs(change):
    assert_agrees(partial(shop, change), own_optimum)


@pytest.mark.parametrize("form", ["getModel", "getLp"])
def test_so_do_its_other_forms(form):
    assert_agrees(lambda need: getattr(shop(both(integer, row(-1, 1)), need), form)(), own_optimum)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (of_type(HighsVarType.kSemiContinuous), UnsupportedError, "'own' is of the type kSemiContinuous"),
        (of_type(HighsVarType.kSemiInteger), UnsupportedError, "'own' is of the type kSemiInteger"),
        (added(1, 2, is_blended=False), UnsupportedError, "2 lexicographic objectives"),
        (lambda highs: highs.cbMipDefineLazyConstraints.subscribe(print), UnsupportedError, "lazy"),
        (both(added(1), lambda highs: highs.addVariable()), InputError, "3 numbers in an added objective"),
        (lambda highs: highs.passColName(2, "own"), InputError, "two columns named 'own'"),
    ],
)
def test_the_rest_is_refused_by_name(change, error, message):
    with pytest.raises(error, match=message):
        read(partial(shop, change))


def test_an_lp_that_lacks_an_array_is_refused():
    lp = shop(integer, 1).getLp()
    lp.col_cost_ = []
    with pytest.raises(InputError, match="0 numbers in col_cost_, but the model needs 3"):
        read(lambda _: lp)
