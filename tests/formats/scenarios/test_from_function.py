"""A model that is built from random arguments: what is affine is learnt, and the rest is refused."""

import numpy as np
import pandas as pd
import pulp
import pytest
from scipy import stats

import sdexp
from sdexp.errors import InputError, SdexpWarning, UnsupportedError
from tests.formats.scenarios import farm
from tests.problems import optimum


def vendor(needs, price=3.0, crop=1.0, rent=0.0):
    model = pulp.LpProblem("vendor")
    order = model.add_variable("order", 0)
    shorts = [model.add_variable(f"short_{k:02}", 0) for k in range(len(needs))]
    model += order + price * pulp.lpSum(shorts) + rent
    for k, (short, need) in enumerate(zip(shorts, needs, strict=True)):
        model += crop * order + short >= need, f"need_{k:02}"
    return model


def sides(problem):
    """The mean and the covariance of the right-hand sides."""
    law = problem.distribution
    part = problem.random["rhs"]
    loadings = np.zeros((problem.second.rows, law.dimension))
    loadings[part.rows] = part.loadings.toarray()
    return problem.second.row_lower + loadings @ law.mean, (loadings * law.std**2) @ loadings.T


@pytest.mark.parametrize("library", farm.BUILDERS)
def test_laws_give_the_optimum_of_their_table(library):
    def build(corn, price, feed, rent):
        changes = {"corn": corn, "price": 2 * price - 1, "feed": feed + corn, "rent": rent}
        return farm.BUILDERS[library](farm.SEASONS["fair"] | changes, sign=-1)

    laws = {
        "corn": [0.0, 3.0, 4.0],
        "price": [3.0, 5.0],
        "feed": {40: 0.5, 55: 0.5},
        "rent": stats.randint(1, 3),
    }
    table = pd.MultiIndex.from_product(
        [[0.0, 3, 4], [3.0, 5], [40.0, 55], [1.0, 2]], names=list(laws)
    ).to_frame()
    listed = sdexp.from_scenarios(lambda row: build(**row), table, "acres*")
    assert optimum(sdexp.from_function(build, laws, "acres*")) == pytest.approx(optimum(listed))


def test_a_newsvendor_orders_its_quantile():
    problem = sdexp.from_function(lambda demand: vendor([demand]), {"demand": stats.norm(100, 20)}, ["order"])
    result = sdexp.solve(problem, tol="loose", replications=5, workers=1)
    assert result.decision["order"] == pytest.approx(stats.norm(100, 20).ppf(2 / 3), rel=0.01)


@pytest.mark.parametrize(
    ("law", "listed"),
    [
        ([stats.norm(10, 1), stats.norm(20, 2)], list),
        (stats.norm([10, 20], scale=[1, 2]), list),
        (stats.norm([[10], [20]], [[1], [2]]), np.ravel),
        ({"a": stats.norm(10, 1), "b": stats.norm(20, 2)}, lambda needs: [needs["a"], needs["b"]]),
        (
            pd.Series({"a": stats.norm(10, 1), "b": stats.norm(20, 2)}),
            lambda needs: needs[["a", "b"]].tolist(),
        ),
    ],
)
def test_vectors_of_laws(law, listed):
    mean, covariance = sides(
        sdexp.from_function(lambda needs: vendor(listed(needs)), {"needs": law}, "order")
    )
    np.testing.assert_allclose(mean, [10, 20])
    np.testing.assert_allclose(covariance, np.diag([1, 4]))


def test_a_joint_normal_keeps_its_correlation():
    law = stats.multivariate_normal([10, 20], [[4, 3], [3, 9]])
    mean, covariance = sides(sdexp.from_function(vendor, {"needs": law}, "order"))
    np.testing.assert_allclose(mean, law.mean)
    np.testing.assert_allclose(covariance, law.cov)


@pytest.mark.parametrize(("mix", "most_builds"), [(lambda needs: 2 * needs[::-1] + 1, 30), (np.cumsum, 100)])
def test_many_laws_need_few_builds_unless_they_mix(mix, most_builds):
    builds = []
    means = np.arange(60.0)
    laws = {"needs": stats.norm(means, 2)}
    problem = sdexp.from_function(lambda needs: builds.append(1) or vendor(mix(needs)), laws, "order")
    slopes = np.transpose([mix(unit) - mix(0 * unit) for unit in np.eye(60)])
    mean, covariance = sides(problem)
    np.testing.assert_allclose(mean, mix(means), atol=1e-9)
    np.testing.assert_allclose(covariance, 4 * slopes @ slopes.T)
    assert len(builds) <= most_builds


@pytest.mark.parametrize(
    ("build", "culprit"),
    [
        (lambda a, b: vendor([a * b]), "the right-hand side of row 'need_00'"),
        (lambda a, b: vendor([a, max(b - 6, 0)]), "the right-hand side of row 'need_01'"),
        (lambda a, b: vendor([a], crop=1 / b), "the entry of column 'order' in row 'need_00'"),
        (lambda a, b: vendor([a], price=round(b)), "the cost of column 'short_00'"),
        (lambda a, b: vendor([a], rent=b**2), "the objective's constant"),
        (lambda a, b: vendor([a, b] if b > 14 else [a]), "column 'short_01'"),
    ],
)
def test_what_is_not_affine_is_refused_by_its_coefficient(build, culprit):
    with pytest.raises(UnsupportedError, match="use from_scenarios") as raised:
        sdexp.from_function(build, {"a": stats.uniform(5, 5), "b": stats.norm(10, 1)}, "order")
    assert culprit in str(raised.value)


def test_a_rare_listed_value_is_tried_too():
    with pytest.raises(UnsupportedError, match="at a = 2 it is 7"):
        laws = {"a": {0: 0.499, 2: 0.002, 5: 0.499}}
        sdexp.from_function(lambda a: vendor([7 if a == 2 else a]), laws, "order")


@pytest.mark.parametrize(
    ("laws", "message"),
    [
        ([stats.norm()], "must map build's arguments"),
        ({"needs": "normal"}, "needs is a str"),
        ({"needs": [stats.norm(), stats.cauchy()]}, r"needs\[1\]: .* finite mean"),
        ({"needs": pd.Series([4.0, 6.0])}, "needs is a Series of numbers"),
        ({"needs": pd.DataFrame([[4.0, 6.0]])}, "use from_scenarios"),
        ({"needs": stats.dirichlet([1, 2])}, "only multivariate_normal"),
    ],
)
def test_what_is_no_law_is_refused(laws, message):
    with pytest.raises(InputError, match=message):
        sdexp.from_function(vendor, laws, "order")


def test_a_law_that_moves_nothing_is_warned_of():
    joint_outcomes = np.arange(10.0).reshape(5, 2)
    with pytest.warns(SdexpWarning, match=r"does not depend on needs\[2\], nor on 2 more"):
        sdexp.from_function(lambda needs: vendor(needs[:2]), {"needs": joint_outcomes}, "order")


def test_mixing_up_the_two_ways_in_gets_a_hint():
    laws = {"demand": stats.norm(100, 20)}
    with pytest.raises(InputError, match=r"pass lambda \*\*data"):
        sdexp.from_function(lambda day: vendor([day["demand"]]), laws, "order")
    with pytest.raises(InputError, match="from_function takes those"):
        sdexp.from_scenarios(lambda day: vendor([day]), laws, "order")


def test_a_sum_of_two_laws_is_not_taken_for_one_that_never_varies():
    laws = {"needs": [stats.norm(10 * k, 2) for k in range(1, 10)]}
    laws["needs"][2] = [5]
    problem = sdexp.from_function(lambda needs: vendor([needs[0] + needs[1], *needs[2:]]), laws, "order")
    mean, covariance = sides(problem)
    assert mean[:2] == pytest.approx([30, 5])
    assert covariance[0, 0] == pytest.approx(8)


def test_rows_without_names_are_numbered_as_pulp_numbers_them():
    def build(need):
        model = vendor([need])
        model += model.variables()[0] + model.variables()[1] >= 1
        return model

    assert sdexp.from_function(build, {"need": [2, 3]}, "order").second.row_names == ("need_00", "_C1")
