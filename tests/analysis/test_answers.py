"""`explain`, `compare` and `crossvalidate`, against closed forms and finite differences."""

import csv
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdexp
from sdexp.errors import InputError, UnsupportedError
from sdexp.model.distributions import Discrete, Distribution
from sdexp.sampling.table import tables_of
from tests.disguised import in_other_units
from tests.formats.scenarios import farm
from tests.problems import PROBLEMS, newsvendor, optimum, planning

DEMANDS = np.random.default_rng(0).gamma(9, 10, 40)
HOSTILE = ["<script>alert(1)</script>", "=1+1", "@sum", "\x1b[2J"]


def history(demands=DEMANDS, index=None, **changes):
    return newsvendor(None, random=None, outcomes=pd.DataFrame({0: demands}, index), **changes)


def costs(order, demands=DEMANDS):
    return order + 3 * np.maximum(demands - order, 0)


def the_farm(sign):
    return sdexp.from_scenarios(
        lambda season: farm.in_pyomo(season, sign), farm.SEASONS, "acres", farm.CHANCES
    )


@pytest.mark.parametrize("name", [*PROBLEMS, "farm", "farm for profit"])
def test_totals_and_families_add_up_to_the_objective(name):
    problem = PROBLEMS.get(name) or the_farm(1 if name == "farm" else -1)
    result = sdexp.solve(problem, workers=1)
    explanation = sdexp.explain(problem, result, workers=1)
    scenarios = explanation.scenarios
    assert scenarios["probability"] @ scenarios["total"] == pytest.approx(result.objective.mean)
    assert explanation.families["expected"].sum() == pytest.approx(result.objective.mean)
    x = np.array(list(result.decision.values()))
    for outcome, y in zip(problem.distribution.enumerate()[0], explanation.recourse.to_numpy(), strict=True):
        stage, technology = problem.realise(outcome)
        levels = technology @ x + stage.matrix @ y
        assert (stage.row_lower - 1e-6 <= levels).all() and (levels <= stage.row_upper + 1e-6).all()


@pytest.mark.parametrize(("seed", "engine"), list(enumerate(["auto", "sparse", "highs"] * 2)))
def test_prices_agree_with_finite_differences_in_any_units_and_sense(seed, engine):
    plain = planning({("cost", 0): [0.5, 4.0]}, constant=7.0)
    problem, units, _ = in_other_units(plain, np.random.default_rng(seed), widest=4)
    decision = dict(zip(problem.first.column_names, np.array([27.3, 16.1]) / units, strict=True))

    def explained(problem):
        return sdexp.explain(problem, decision, workers=1, recourse_solver=engine)

    before = explained(problem)
    assert before.prices.to_numpy().any(axis=0).all()
    stage = problem.second
    row_units = [*-problem.technology.diagonal() / units, *problem.random["rhs"].loadings.sum(axis=1)]
    for row, name in enumerate(stage.row_names):
        step = 1e-3 * row_units[row]
        shift = step * (np.arange(stage.rows) == row)
        moved = replace(stage, row_lower=stage.row_lower + shift, row_upper=stage.row_upper + shift)
        slopes = (
            explained(replace(problem, second=moved)).scenarios["total"] - before.scenarios["total"]
        ) / step
        np.testing.assert_allclose(before.prices[name], slopes, atol=1e-5 * np.abs(slopes).max())


def test_scenarios_keep_their_names_and_an_infeasible_one_is_marked():
    problem = history([10.0, 30.0, 99.0], ["low", "mid", "high"], second_bounds=(0, 20), constant=5.0)
    explanation = sdexp.explain(problem, {"x0": 20})
    assert explanation.scenarios["total"].to_dict() == pytest.approx({"low": 25, "mid": 55, "high": np.inf})
    assert explanation.recourse.loc["high"].isna().all()
    assert "no feasible recourse" in str(explanation)


def test_a_day_prints_without_its_time_and_prices_with_their_meaning():
    days = pd.date_range("2025-03-01", periods=3)
    seasons = pd.DataFrame(list(farm.SEASONS.values()), days)
    problem = sdexp.from_scenarios(farm.in_pulp, seasons, "acres*")
    explanation = sdexp.explain(problem, sdexp.solve(problem, workers=1), workers=1)
    assert list(explanation.scenarios.index) == list(days)
    text = str(explanation)
    assert "2025-03-03 " in text and "00:00" not in text
    assert "shadow prices" in text


def test_a_large_distribution_is_sampled():
    problem = newsvendor(stats.norm(100, 20))
    explanation = sdexp.explain(problem, {"x0": 100}, workers=1)
    assert len(explanation.scenarios) == 1024
    assert explanation.scenarios["total"].mean() == pytest.approx(100 + 60 * stats.norm.pdf(0), rel=1e-3)
    part = sdexp.explain(history(), {"x0": 100}, sample_size=10).scenarios
    np.testing.assert_allclose(part["total"], costs(100)[part.index])


@pytest.mark.parametrize("weight", [0.0, 0.6])
@pytest.mark.parametrize("name", ["plain", "maximisation", "integer recourse"])
def test_a_comparison_on_a_small_support_is_exact(name, weight):
    problem = PROBLEMS[name]
    plans = {
        key: dict(zip(problem.first.column_names, x, strict=True))
        for key, x in {"a": (5, 5), "b": (30, 20)}.items()
    }
    comparison = sdexp.compare(
        problem, plans | {"c": plans["b"]}, risk_weight=weight, risk_level=0.8, workers=1
    )
    a, b = (optimum(problem, plan, weight, 0.8) for plan in plans.values())
    assert comparison.costs["mean"].tolist() == pytest.approx([a, b, b])
    assert comparison.differences["mean"].tolist() == pytest.approx([b - a, b - a, 0])
    assert comparison.differences["verdict"].tolist() == ["better", "better", "same"]
    assert not comparison.differences["half_width"].any()


def test_paired_intervals_hold_and_are_far_narrower_than_separate_ones():
    problem = newsvendor(stats.norm(100, 20))

    def true_cost(order):
        score = (order - 100) / 20
        return order + 60 * (stats.norm.pdf(score) - score * stats.norm.sf(score))

    held = 0
    for seed in range(20):
        comparison = sdexp.compare(problem, {"a": {"x0": 100}, "b": {"x0": 101}}, seed=seed, workers=1)
        difference = comparison.differences.loc[("b", "a")]
        held += abs(difference["mean"] - true_cost(101) + true_cost(100)) <= difference["half_width"]
        assert difference["half_width"] < 0.2 * comparison.costs["half_width"].min()
    assert held >= 17


@pytest.mark.parametrize("as_sample", [False, True])
def test_a_difference_that_is_the_same_in_every_outcome_has_no_interval(as_sample):
    problem = history() if as_sample else newsvendor(stats.uniform(50, 50))
    problem = problem.requiring(sdexp.Mean("y0", at_most=1000))
    orders = {"a": 10.1, "b": 10.1003, "c": 400.7}  # the first two are always short, and the last never is
    decisions = {name: {"x0": order} for name, order in orders.items()}
    comparison = sdexp.compare(problem, decisions, as_sample=as_sample, workers=1)
    difference = comparison.differences.loc[("b", "a")]
    assert (difference["mean"], difference["half_width"]) == (pytest.approx(-0.0006), 0)
    assert "'b' is better than 'a' by 0.0006 on the whole" in str(comparison)
    assert "e-1" not in str(comparison)


def test_a_table_as_a_sample_gives_students_intervals():
    def interval(values):
        return pytest.approx((values.mean(), stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)))

    whole = sdexp.evaluate(history(), {"x0": 90})
    assert whole.objective.half_width == 0
    assert "40 scenarios was taken as the whole truth" in str(whole)
    sampled = sdexp.evaluate(history(), {"x0": 90}, as_sample=True)
    assert (sampled.objective.mean, sampled.objective.half_width) == interval(costs(90))
    assert "whole truth" not in str(sampled) and not sampled.feasibility.exact
    comparison = sdexp.compare(history(), {"a": {"x0": 90}, "b": {"x0": 99}}, as_sample=True)
    assert tuple(comparison.differences.iloc[0][["mean", "half_width"]]) == interval(costs(99) - costs(90))


def test_an_infeasible_or_faulty_decision_is_named():
    problem = history(second_bounds=(0, 50))
    comparison = sdexp.compare(problem, {"lean": {"x0": 50}, "safe": {"x0": 200}})
    assert comparison.costs.loc["lean", "infeasible_share"] == pytest.approx((DEMANDS > 100).mean())
    assert "'safe' is better than 'lean', which is not feasible" in str(comparison)
    with pytest.raises(InputError, match="decision 'odd': the decision names 'x'"):
        sdexp.compare(problem, {"safe": {"x0": 200}, "odd": {"x": 1}})


def test_crossvalidation_agrees_with_one_done_by_hand():
    validation = sdexp.crossvalidate(history(), folds=5, workers=1)
    fold_of = validation.scenarios["fold"].to_numpy()
    assert np.bincount(fold_of).tolist() == [8] * 5
    orders = np.array([np.quantile(DEMANDS[fold_of != k], 2 / 3, method="inverted_cdf") for k in range(5)])
    np.testing.assert_allclose(validation.decisions["x0"], orders)
    seen = np.mean([costs(order)[fold_of != k].mean() for k, order in enumerate(orders)])
    unseen = costs(orders[fold_of]).mean()
    found = (validation.seen.mean, validation.unseen.mean, validation.excess.mean)
    assert found == pytest.approx((seen, unseen, unseen - seen))
    assert 0 < validation.excess.half_width < 0.2 * validation.unseen.half_width


@pytest.mark.parametrize("sign", [1, -1])
def test_each_fold_is_solved_for_its_own_costs_and_the_excess_is_a_loss_in_either_sense(sign):
    validation = sdexp.crossvalidate(the_farm(sign), folds=3, shuffle=False, workers=1)
    rest = {name: farm.SEASONS[name] for name in ("fair", "wet")}
    without_dry = sdexp.from_scenarios(
        lambda season: farm.in_pyomo(season, sign), rest, "acres", [5 / 8, 3 / 8]
    )
    assert validation.folds["seen"][0] == pytest.approx(optimum(without_dry))
    assert validation.excess.mean == pytest.approx(sign * (validation.unseen.mean - validation.seen.mean))
    assert validation.excess.mean > 0


def test_a_table_beside_a_law_is_folded_and_a_law_alone_is_not():
    table = pd.DataFrame({0: DEMANDS})
    problem = newsvendor(None, random={("cost", 0): {2: 0.5, 4: 0.5}}, outcomes=table)
    assert sdexp.crossvalidate(problem).excess.mean == pytest.approx(
        sdexp.crossvalidate(history()).excess.mean
    )
    with pytest.raises(UnsupportedError, match="needs one table of scenarios"):
        sdexp.crossvalidate(newsvendor(stats.poisson(5)))
    with pytest.raises(InputError, match="only 40 scenarios"):
        sdexp.crossvalidate(history(), folds=41)


def test_a_row_that_only_foresight_survives_is_reported():
    validation = sdexp.crossvalidate(history([10.0, 11, 12, 90], second_bounds=(0, 5)), folds=4)
    assert validation.unseen is None and validation.folds["infeasible"].sum() == 1
    assert "In 1 of 4 scenarios" in str(validation)


def test_names_stay_text_in_every_page_and_file(tmp_path):
    names = {"first_names": HOSTILE[:1], "second_names": HOSTILE[1:2], "row_names": HOSTILE[2:3]}
    problem = history([10.0, 20, 30, 40], HOSTILE, name=HOSTILE[0], **names)
    result = sdexp.solve(problem, workers=1)
    plans = {name: {HOSTILE[0]: 10 * k} for k, name in enumerate(HOSTILE)}
    answers = [sdexp.explain(problem, result), sdexp.compare(problem, plans), sdexp.crossvalidate(problem, 2)]
    result.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        title in page for title in ("The worst scenarios", "Where the expected cost goes", "shadow prices")
    )
    for html in [page, *(shown._repr_html_() for shown in [result, *answers])]:
        assert "<script" not in html and "&lt;script&gt;" in html
    assert not any("\x1b" in str(shown) for shown in answers)
    paths = [path for k, answer in enumerate(answers) for path in answer.save(tmp_path / str(k))]
    cells = {
        cell
        for path in paths
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@sum", HOSTILE[0]} <= cells
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_result_prints_in_a_dozen_lines_and_is_loaded_as_it_was(tmp_path):
    result = sdexp.value(sdexp.generators.stocking(items=10, scenarios=5), workers=1, folder=tmp_path)
    assert len(repr(result).splitlines()) <= 12 and len(repr(result)) < 1200
    assert sdexp.load_result(tmp_path) == result == pickle.loads(pickle.dumps(result))
    assert sdexp.read_decision(tmp_path) == result.decision
    with pytest.raises(InputError, match=r"there is no .*result\.json"):
        sdexp.load_result(tmp_path / "checkpoints")


def test_every_released_result_is_loaded_and_shown(tmp_path):
    files = list((Path(__file__).parents[1] / "release" / "stored").glob("*/result.json"))
    assert files
    for file in files:
        result = sdexp.load_result(file.parent)
        assert len(str(result).splitlines()) <= 12
        result.write_report(tmp_path / "report.html")


def test_progress_can_just_be_true(capsys):
    sdexp.solve(history(), workers=1, progress=True)
    printed = capsys.readouterr()
    assert "Solving" in printed.err and not printed.out


def test_independent_outages_are_laws_and_no_tables():
    outage = Discrete([0.0, 5.0], [0.04, 0.96], labels=["outcome 1", "outcome 2"])
    days = Discrete([1.0, 2.0, 4.0], labels=["a", "b", "c"])
    assert tables_of(Distribution([outage, outage, days])) == [2]
    assert tables_of(Distribution([outage])) == [0]


def test_a_decision_may_list_an_indexed_variables_members():
    problem = the_farm(1)
    flat = sdexp.solve(problem, workers=1).decision
    nested = {"acres": {name.removeprefix("acres[")[:-1]: value for name, value in flat.items()}}
    assert sdexp.evaluate(problem, nested, workers=1).decision == flat


def test_a_comparison_shows_the_worst_case_and_warns_of_flattery():
    problem = history()
    result = sdexp.solve(problem, workers=1)
    comparison = sdexp.compare(problem, {"old": {"x0": 50}, "new": result}, as_sample=True, workers=1)
    assert comparison.costs["worst"]["old"] == pytest.approx(costs(50).max())
    assert "'new' was made for these same scenarios" in comparison.notes[-1]
    others = sdexp.compare(
        history(DEMANDS + 1), {"old": {"x0": 50}, "new": result}, as_sample=True, workers=1
    )
    assert len(others.notes) == 1


def test_a_comparison_warns_of_tables_that_overlap():
    result = sdexp.solve(history(), workers=1)
    mixed = np.append(DEMANDS[:6], DEMANDS[6:10] + 0.5)
    comparison = sdexp.compare(history(mixed), {"old": {"x0": 50}, "new": result}, as_sample=True, workers=1)
    assert "'new' was made for 6 of these 10 scenarios" in comparison.notes[-1]


def test_one_scenario_is_no_sample():
    with pytest.raises(UnsupportedError, match="has only one scenario"):
        sdexp.evaluate(history(DEMANDS[:1]), {"x0": 50}, as_sample=True, workers=1)


def test_a_decision_may_leave_out_pyomos_quotes():
    problem = history()
    problem = replace(problem, first=replace(problem.first, column_names=("buy['a, b']",)))
    assert sdexp.evaluate(problem, {"buy[a, b]": 50}, workers=1).decision == {"buy['a, b']": 50}


def test_a_decision_is_told_of_a_second_stage_column():
    problem = history()
    with pytest.raises(InputError, match="it is chosen in each scenario"):
        sdexp.evaluate(problem, {"x0": 50, problem.second.column_names[0]: 1}, workers=1)


def test_a_results_folder_may_be_named_like_a_file(tmp_path):
    result = sdexp.solve(history(), workers=1)
    result.save(tmp_path / "run.json")
    assert sdexp.load_result(tmp_path / "run.json").decision == result.decision


def test_a_stored_results_report_says_what_it_lacks(tmp_path):
    sdexp.solve(history(), workers=1).save(tmp_path)
    sdexp.load_result(tmp_path).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "keeps no scenarios" in page
    assert "the bounds on the optimum meet" in page
