"""A model that holds all its scenarios: the problem that is found in it, and the solution that it gets."""

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import sdexp
from sdexp.engines.choice import choose_engine
from sdexp.errors import InfeasibleError, InputError, UnboundedError, UnsupportedError
from tests.formats.extensive_forms import INF, Draft, own_optimum, supply, worst_fault


def probabilities(problem):
    return np.sort(problem.distribution.enumerate()[1])


def random_kinds(problem):
    return set(sdexp.describe(problem)["random"])


def solved_in_blocks(model, first_stage="size", **settings):
    """It has HiGHS's optimum, and for an LP duals that prove it."""
    optimum = own_optimum(model)
    result = sdexp.solve_model(model, first_stage, workers=1, **settings)
    solution = model.getSolution()
    duals = None if len(model.getLp().integrality_) else np.array(solution.row_dual)
    assert not any("solved whole" in note for note in result.notes)
    assert result.status == "converged"
    assert result.objective.mean == pytest.approx(optimum, rel=1e-6)
    assert worst_fault(model, np.array(solution.col_value), duals) <= 1e-6
    return result


@pytest.mark.parametrize("products", [1, 3])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_it_finds_the_scenarios_and_their_probabilities(products, is_shuffled):
    draft, own = supply(0, scenarios=9, products=products)
    model = draft.highs("max", np.random.default_rng(1) if is_shuffled else None, constant=5.0)
    problem = sdexp.from_model(model, "size")
    assert probabilities(problem) == pytest.approx(np.sort(own))
    assert random_kinds(problem) == {"rhs", "technology"}
    assert choose_engine(problem.second) == "network"
    assert sdexp.solve(problem, workers=1).objective.mean == pytest.approx(own_optimum(model))


def test_the_second_stage_is_named_without_the_scenario():
    problem = sdexp.from_model(supply(0).draft.highs(), "size")
    assert problem.second.column_names[:2] == ("ship[0,0,0]", "ship[0,1,0]")
    assert problem.second.row_names[0] == "demand[0,0]"
    assert problem.first.row_names == ("budget",)


def test_one_random_cost_leaves_the_others_certain():
    draft, own = supply(1)
    for s in range(6):
        draft.column(f"short[s{s},0,0]", own[s] * (30 + s))
    problem = sdexp.from_model(draft.highs(), "size")
    assert probabilities(problem) == pytest.approx(np.sort(own))
    assert sdexp.describe(problem)["random"]["cost"] == 1


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_file_is_a_model(tmp_path, ending):
    draft, own = supply(2, links=["cap"])
    model = draft.highs()
    for column, name in enumerate(draft.columns):
        model.passColName(column, name.replace("[", "(").replace("]", ")"))
    for row, name in enumerate(draft.rows):
        model.passRowName(row, name.replace("[", "(").replace("]", ")"))
    model.writeModel(str(path := tmp_path / f"plants.{ending}"))
    problem = sdexp.from_model(path, "size")
    assert (problem.name, [limit.name for limit in problem.limits]) == ("plants", ["cap"])
    assert probabilities(problem) == pytest.approx(np.sort(own))
    assert random_kinds(problem) == {"rhs", "technology"}
    assert sdexp.solve(problem, workers=1).objective.mean == pytest.approx(own_optimum(model))


@pytest.mark.parametrize(
    ("links", "limits"),
    [
        (["equal"], ["equal at least", "equal at most"]),
        (["cap", "uneven"], ["cap", "uneven"]),
        (["cvar"], ["risk"]),
        (["total"], ["total at least", "total at most"]),
    ],
)
@pytest.mark.parametrize("scenarios", [2, 7])
def test_rows_across_scenarios_are_limits(links, limits, scenarios):
    model = supply(3, scenarios, links=links).draft.highs()
    problem = sdexp.from_model(model, ["size", *["threshold"] * ("cvar" in links)])
    assert [limit.name for limit in problem.limits] == limits
    assert problem.distribution.scenarios == scenarios
    assert sdexp.solve(problem, workers=1).objective.mean == pytest.approx(own_optimum(model))


def test_linking_rows_are_found_without_names():
    model = supply(4, 8, links=["cap", "uneven", "cvar"]).draft.highs("min", np.random.default_rng(0))
    named = {model.getRowByName(name)[1] for name in ("cap", "uneven", "risk")}
    for row in range(model.getNumRow()):
        model.passRowName(row, f"r{row}")
    problem = sdexp.from_model(model, ["size", "threshold"])
    assert {limit.name for limit in problem.limits} == {f"r{row}" for row in named}


def test_a_model_that_does_not_decompose_names_its_rows():
    model = supply(5, links=["chain"]).draft.highs()
    with pytest.raises(UnsupportedError, match=r"does not decompose: the rows 'ramp\[s1,0,0,0\]'.* 55 more"):
        sdexp.from_model(model, "size")
    optimum = own_optimum(model)
    result = sdexp.solve_model(model, "size")
    solution = model.getSolution()
    assert "solved whole" in result.notes[0]
    assert "'ramp[s1,0,0,0]'" in result.notes[0]
    assert list(result.decision) == ["size[0,0]", "size[0,1]", "size[0,2]"]
    assert result.objective.mean == pytest.approx(optimum)
    assert worst_fault(model, np.array(solution.col_value), np.array(solution.row_dual)) <= 1e-6


def test_a_forgotten_decision_is_named():
    draft = supply(6, scenarios=40).draft
    draft.column("rent", 3.0)
    for s in range(40):
        draft.rows[f"room[s{s},0,0]"][0]["rent"] = -1.0
    with pytest.raises(UnsupportedError, match=r"'room\[s0,0,0\]'.* through 'rent'. Add to first_stage"):
        sdexp.from_model(draft.highs(), "size")


@pytest.mark.parametrize("seed", range(16))
def test_values_and_duals_are_optimal_for_the_whole_model(seed):
    random = np.random.default_rng(seed)
    links = [[], ["cap"], ["equal"], ["range"], ["uneven"], ["cvar"], ["total"], ["cap", "cvar"]][seed % 8]
    draft = supply(seed, 5, 1 + seed % 3, seed >= 8, links, must_serve=seed in (0, 5, 6, 8)).draft
    model = draft.highs(random.choice(["min", "max"]), random, constant=-40.0)
    solved_in_blocks(
        model, ["size", *["threshold"] * ("cvar" in links)], method=["auto", "lshaped"][seed % 2]
    )


@pytest.mark.parametrize("integers", [["first"], ["second"], ["first", "second"]])
@pytest.mark.parametrize("links", [[], ["cap"], ["total"]])
def test_integers(integers, links):
    solved_in_blocks(supply(7, 4, unlike=True, links=links, integers=integers).draft.highs("max"))


def test_what_fits_no_scenario():
    draft = supply(8, links=["cap"]).draft
    draft.column("unused")
    draft.column("bonus", -2.0, upper=3)
    draft.column("one", 1.0, 1, 1)
    draft.row("empty", {}, -1, 1)
    draft.row("free", {f"short[s{s},0,0]": 1.0 for s in range(6)})
    for s in range(6):
        draft.rows[f"demand[s{s},0,1]"][0]["one"] = 2.0
    result = solved_in_blocks(draft.highs())
    assert result.sample_size.mean == 6
    assert [limit.name for limit in result.limits] == ["cap"]


def test_a_scenario_that_has_no_probability_must_still_be_served():
    draft = supply(9, must_serve=True).draft
    for name in draft.columns:
        if "[s0," in name:
            draft.column(name, 0.0)
    draft.row("demand[s0,0,0]", draft.rows["demand[s0,0,0]"][0], 30)
    assert solved_in_blocks(draft.highs(), method="lshaped").sample_size.mean == 6


def test_scenarios_that_are_all_the_same():
    draft = Draft()
    draft.column("size", 1.0)
    for s in range(3):
        draft.row(f"need{s}", {"size": 1.0, draft.column(f"short{s}", 0.5): 1.0}, 4)
    assert solved_in_blocks(draft.highs()).decision == {"size": 4.0}


def test_blocks_of_very_different_sizes():
    draft = supply(10, scenarios=2).draft
    for k in range(30):
        draft.row(f"extra{k}", {"size[0,0]": 1.0, draft.column(f"rented{k}", 0.1 + k / 100): 1.0}, k)
    solved_in_blocks(draft.highs())


@pytest.mark.parametrize("links", [[], ["cap"], ["chain"]])
def test_a_model_with_no_optimum(links):
    draft = supply(11, links=links).draft
    draft.column("short[s2,0,0]", -1.0)
    with pytest.raises(UnboundedError, match="short"):
        sdexp.solve_model(draft.highs(), "size", workers=1)
    draft = supply(11, links=links, must_serve=True).draft
    draft.row("budget", draft.rows["budget"][0], upper=1)
    with pytest.raises(InfeasibleError, match="budget"):
        sdexp.solve_model(draft.highs(), "size", workers=1)


@pytest.mark.parametrize("links", [[], ["chain"]])
def test_settings(tmp_path, links):
    model = supply(12, links=links).draft.highs()
    with pytest.raises(InputError, match="did you mean time_limit"):
        sdexp.solve_model(model, "size", timelimit=5)
    with pytest.raises(InputError, match="risk_weight would change the objective"):
        sdexp.solve_model(model, "size", risk_weight=0.5)
    result = sdexp.solve_model(model, "size", folder=tmp_path / "run", time_limit=60, workers=1)
    assert sdexp.load_result(tmp_path / "run").decision == result.decision
    again = sdexp.solve_model(model, "size", start=result, workers=1)
    assert again.objective.mean == pytest.approx(result.objective.mean)
    result.write_report(tmp_path / "report.html")
    assert "size[0,0]" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("links", [[], ["cap"], ["cvar"]])
def test_a_solve_that_is_cut_short_gives_feasible_values(links):
    model = supply(13, 30, links=links).draft.highs()
    first_stage = ["size", *["threshold"] * ("cvar" in links)]
    optimum = own_optimum(model)
    result = sdexp.solve_model(model, first_stage, method="lshaped", target_gap=0.05, workers=1)
    values = np.array(model.getSolution().col_value)
    assert worst_fault(model, values) <= 1e-6
    assert model.getLp().col_cost_ @ values == pytest.approx(result.objective.mean)
    assert result.lower_bound.mean - 1e-6 <= optimum <= result.objective.mean + 1e-6


@pytest.mark.parametrize(("scenarios", "integers"), [(4, []), (400, []), (4, ["first"])])
def test_a_quadratic_first_stage(scenarios, integers):
    """Each scenario's shortage costs 12 in all, so a size x costs x² + 12 (10 − x), which is least at 6."""
    draft = Draft()
    draft.column("size", upper=10, integer=bool(integers))
    for s in range(scenarios):
        terms = {draft.column(f"short{s}_{k}", (12 + k) / scenarios): 1.0 for k in range(55)}
        draft.row(f"need{s}", terms | {"size": 1.0}, 10 + s % 2)
    model = draft.highs()
    starts = np.append(0, np.ones(model.getNumCol() - 1)).astype(np.int32)
    model.passHessian(len(starts), 1, highspy.HessianFormat.kTriangular, starts, np.zeros(1, np.int32), [2.0])
    result = sdexp.solve_model(model, "size", workers=1)
    assert result.objective.mean == pytest.approx(36 + 12 * 4.5, rel=1e-6)
    assert result.decision["size"] == pytest.approx(6, abs=1e-2)
    if integers:  # and whole, where HiGHS alone would not take it
        assert sdexp.solve_model(model, "*").objective.mean == pytest.approx(36 + 12 * 4.5, rel=1e-6)


def test_a_total_keeps_its_value():
    result = solved_in_blocks(supply(3, links=["cvar"]).draft.highs(), ["size", "threshold"])
    assert result.decision["cvar"] >= result.decision["threshold"] > 0
    assert sdexp.evaluate(result.made_for, result, workers=1).objective.mean == pytest.approx(
        result.objective.mean
    )


def test_scenarios_that_share_no_pattern_are_solved_whole():
    random, draft = np.random.default_rng(0), Draft()
    draft.column("size", 1.0)
    for s in range(8):
        columns = [draft.column(f"make{s}_{k}", random.uniform(1, 2) / 800) for k in range(400)]
        for k in range(100):
            draft.row(f"need{s}_{k}", dict.fromkeys(random.choice(columns, 30), 1.0) | {"size": 0.1}, 5)
    model = draft.highs()
    optimum = own_optimum(model)
    result = sdexp.solve_model(model, "size")
    assert "too little in common" in result.notes[0]
    assert result.objective.mean == pytest.approx(optimum)


def test_a_dimension_of_linopy():
    linopy = pytest.importorskip("linopy")
    years, hours = pd.Index(["dry", "mild", "wet"], name="year"), pd.RangeIndex(2, name="hour")
    model = linopy.Model()
    size = model.add_variables(lower=0, name="size")
    bought = model.add_variables(lower=0, coords=[hours, years], name="bought")
    demand = pd.DataFrame([[9, 5, 2], [7, 4, 1]], hours, years)
    model.add_constraints(bought + size >= demand, name="need")
    model.add_objective(3 * size + (4 * bought * pd.Series([0.2, 0.5, 0.3], years)).sum())
    problem = sdexp.from_model(model, scenario="year")
    result = sdexp.solve(problem, workers=1)
    assert problem.second.column_names == ("bought[0]", "bought[1]")
    assert problem.distribution.blocks[0].labels.names == list(years)
    assert problem.distribution.blocks[0].probabilities == pytest.approx([0.2, 0.5, 0.3])
    assert result.objective.mean == pytest.approx(3 * 5 + 4 * 0.2 * 6)
    with pytest.raises(InputError, match="unknown dimension 'yaer'; the nearest is 'year'"):
        sdexp.from_model(model, scenario="yaer")


def test_a_set_of_pyomo():
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.years = pyo.Set(initialize=[2030, 2031, 2032])
    model.size = pyo.Var(bounds=(0, INF))
    model.year = pyo.Block(model.years)
    for year, demand in zip(model.years, [9, 5, 2], strict=True):
        model.year[year].bought = bought = pyo.Var(bounds=(0, INF))
        model.year[year].need = pyo.Constraint(expr=bought + model.size >= demand)
    mean = sum(p * model.year[year].bought for year, p in zip(model.years, [0.2, 0.5, 0.3], strict=True))
    model.cap = pyo.Constraint(expr=mean <= 0.4)
    model.cost = pyo.Objective(expr=3 * model.size + 4 * mean)
    problem = sdexp.from_model(model, scenario="years")
    assert problem.second.column_names == ("year.bought",)
    assert sdexp.solve(problem, workers=1).decision == {"size": pytest.approx(7)}


def test_slips():
    model = supply(0).draft.highs()
    with pytest.raises(InputError, match="name the decisions that are taken beforehand"):
        sdexp.from_model(model)
    with pytest.raises(InputError, match="give first_stage instead"):
        sdexp.from_model(model, scenario="year")
    with pytest.raises(InputError, match="the model is a dict; it must be a model of PuLP"):
        sdexp.from_model({}, "size")
    with pytest.raises(UnsupportedError, match="every variable is of the first stage"):
        sdexp.from_model(model, "*")


@pytest.mark.parametrize(("prices", "weights"), [([9, 9, 9], [1, 1, 1]), ([9, 12, 7], [0.2, 0.3, 0.5])])
def test_one_cost_and_one_row_across_scenarios_are_not_blended(prices, weights):
    own = [0.2, 0.3, 0.5]
    model = pyo.ConcreteModel()
    model.day = pyo.Set(initialize=range(3))
    model.size, model.buy = pyo.Var(bounds=(0, None)), pyo.Var(model.day, bounds=(0, None))
    model.need = pyo.Constraint(model.day, rule=lambda m, k: m.size + m.buy[k] >= 10 * k)
    model.cap = pyo.Constraint(expr=sum(weights[k] * model.buy[k] for k in model.day) <= 2)
    model.cost = pyo.Objective(
        expr=5 * model.size + sum(own[k] * prices[k] * model.buy[k] for k in model.day)
    )
    assert probabilities(sdexp.from_model(model, scenario="day")) == pytest.approx(own)


@pytest.mark.parametrize(
    "labels",
    [
        ["high_wet", "high_dry", "low_wet"],
        ["high_wet", "usual_wet", "low_wet"],
        ["base", "base_cold", "low, wet"],
        [0.5, -1.0, 1.5],
        [(1, "low"), (1, "high"), (2, "low")],
    ],
)
def test_a_label_of_several_words_leaves_the_names(labels):
    model = pyo.ConcreteModel()
    model.case = pyo.Set(initialize=labels)
    model.size, model.buy = pyo.Var(bounds=(0, None)), pyo.Var(["gas_oil"], model.case, bounds=(0, None))
    model.part = pyo.Block(model.case)
    for label, need in zip(labels, [10, 20, 30], strict=True):
        model.part[label].need = pyo.Constraint(expr=model.size + model.buy["gas_oil", label] >= need)
    model.cost = pyo.Objective(expr=2.5 * model.size + sum(model.buy.values()))
    problem = sdexp.from_model(model, scenario="case")
    changed = problem.changed(rhs={"part.need": {labels[2]: 50}}, costs={"buy[gas_oil]": 1.5})
    assert sdexp.solve(changed, workers=1).objective.mean == pytest.approx(0.5 * (10 + 20 + 50))
