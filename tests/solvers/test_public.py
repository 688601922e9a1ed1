"""The public problems against their reference optima."""

import csv

import pytest

import sdexp
from tests.problems import as_maximisation, brackets, optimum

EXACT = (
    "baa99 cep lands lands2 pgp2 apl1p farmer pltexpA2 fxm2_6 bl42 stocfor1 stocfor2 dim1 pgp2c sgpf5y3_block"
)


@pytest.fixture(scope="module")
def reference(data):
    with (data / "references.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["optimum"]]
    return {row["name"]: (float(row["optimum"]), float(row["uncertainty"])) for row in rows}


@pytest.mark.parametrize(("turn", "name"), list(enumerate(EXACT.split())))
def test_the_exact_methods_give_the_reference(data, reference, turn, name):
    problem, best = sdexp.read_smps(data / name), reference[name][0]
    others = [("lshaped", {"cuts": "single"}), ("lshaped", {"cuts": "multi"}), ("extensive", {})]
    for method, options in [("lshaped", {}), others[turn % 3]]:
        result = sdexp.solve(problem, method, workers=1, **options)
        assert (result.method, result.status) == (method, "converged")
        assert [result.lower_bound.mean, result.upper_bound.mean] == pytest.approx([best, best], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "rcsd") for name in ("dim1", "pgp2c", "transship", "sgsc")),
        ("bl42", "saa"),
        *((name, "sd") for name in ("baa99-20", "lands3", "retail")),
    ],
)
def test_a_sampled_method_brackets_the_reference(data, reference, name, method):
    result = sdexp.solve(sdexp.read_smps(data / name), method, "loose", replications=6, workers=1)
    assert brackets(result, *reference[name])
    assert result.objective.mean == pytest.approx(reference[name][0], rel=0.01)


@pytest.mark.parametrize(("name", "maximise"), [("pgp2", False), ("baa99", True)])
def test_mean_cvar_brackets_an_independent_extensive_form(data, name, maximise):
    problem = sdexp.read_smps(data / name)
    problem = as_maximisation(problem) if maximise else problem
    result = sdexp.solve(problem, "sd", replications=8, workers=1, risk_weight=0.5, risk_level=0.9)
    best = optimum(problem, weight=0.5, level=0.9)
    assert brackets(result, best, slack=1e-5 * abs(best))
    assert result.pessimistic_gap < 0.02 * abs(result.cost.cvar.mean)


def test_the_published_rule_is_not_stopped_early_by_a_penalty_at_the_start(data, reference):
    problem = sdexp.read_smps(data / "4node")
    result = sdexp.solve(problem, "sd", protocol="classic", replications=8, workers=1)
    assert result.upper_bound.mean < 1.0008 * reference["4node"][0]
