"""Names: which columns a pattern takes, which are matched between scenarios, and which a plan means."""

import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pytest
import xarray as xr

import sdexp
from sdexp.api.decision_names import entries_of
from sdexp.errors import InputError
from tests.problems import optimum


def covering(names, need):
    """Each column costs more than the last, and has room for one unit."""
    model = highspy.Highs()
    model.silent()
    columns = [model.addVariable(0, 1, 1 + k, name=name) for k, name in enumerate(names)]
    model.addConstr(sum(columns) + model.addVariable(obj=50, name="lost") >= need, "need")
    return model


def with_columns(names, first_stage):
    return sdexp.from_scenarios(lambda need: covering(names, need), [1, 2], first_stage)


PLANTS = ["mill[1].size", "mill[1].kit[a]", "mill[1].line[2].size", "mill[10].size", "mills"]


@pytest.mark.parametrize(
    ("names", "patterns", "taken"),
    [
        (PLANTS, ["mill[*]"], [0, 1, 2, 3]),
        (PLANTS, ["mill[1]"], [0, 1, 2]),
        (PLANTS, ["mill[:].size"], [0, 3]),
        (PLANTS, ["mill[*].line", "mill[*].kit"], [1, 2]),
        (PLANTS, ["mill", "!mill[*].line"], [0, 1, 3]),
        (["mill(1)_size", "mill(1)_kit(a)", "mill(2)_size"], ["mill[1]"], [0, 1]),
        (["mill(1)_size", "mill(1)_kit(a)", "mill(2)_size"], ["mill[*].size"], [0, 2]),
        (["b['[0, 5)'].x", "b[a) z].x", "b[1].y"], ["b[*].x"], [0, 1]),
        (["site.size", "site.kit[a]", "sites"], ["site"], [0, 1]),
        (["gas_cap[a]", "line_cap", "gas_cap_use"], ["*_cap"], [0, 1]),
        (["x_1", "x_1.5", "x_11"], ["x*_1"], [0]),
        # None of these is a twin.
        (["x1", "x2", "X_total"], ["x*"], [0, 1]),
        (["p_gas", "P_gas", "P_shed"], ["p_*"], [0]),
        (["build_a", "rebuild_cost", "builder", "build"], ["build_*"], [0]),
        (["build[a]", "build_total", "Build"], ["build[*]"], [0]),
        (["b", "B"], ["b"], [0]),
        (["co_a", "co2"], ["co_*"], [0]),
        (["at_1_12_a", "at_11_2_a"], ["at_1_12_*"], [0]),
        # These are settled.
        (["build_a", "Build_b"], ["build_*", "Build_b"], [0, 1]),
        (["build_a", "Build_b"], ["build_*", "!Build_*"], [0]),
    ],
)
def test_what_a_pattern_takes(names, patterns, taken):
    assert with_columns(names, patterns).first.column_names == tuple(names[k] for k in taken)


@pytest.mark.parametrize(
    ("pattern", "taken", "twin"),
    [
        ("build_*", "build_a", "Build_b"),
        ("build_*", "build_a", "build-new-york"),
        ("build_*", "build_a", "buildB"),
        ("new_site*", "new_site_a", "newsite_b"),
        ("*_open", "a_open", "b_OPEN"),
        ("x_*", "x_1", "X_2"),
        ("build", "build[a]", "Build[b]"),
    ],
)
def test_a_near_twin_is_asked_about(pattern, taken, twin):
    with pytest.raises(InputError) as raised:
        with_columns([taken, twin], pattern)
    assert f"Add {twin!r} if it is decided beforehand, or '!{twin}'" in str(raised.value)


def store(labels, tag=""):
    """A store that carries its level from one label to the next, at each of two sites."""
    model = pulp.LpProblem("store")
    size = model.add_variable("size", 0)
    cost = 3 * size
    for site in (1, 2):
        before = 0
        for k, label in enumerate(labels):
            level, buy = (model.add_variable(f"{what}{tag}_{site}_{label}", 0) for what in ("level", "buy"))
            cost += (1 + 4 * (k % 2)) * buy
            model += (
                before + buy - level == site + len(str(labels[0])) + len(labels) - 1,
                f"flow{tag}_{site}_{label}",
            )
            model += level <= size, f"room{tag}_{site}_{label}"
            before = level
    model += cost
    return model


def days(start, count):
    return pd.date_range(start, periods=count).tolist()


@pytest.mark.parametrize(
    "scenarios",
    [
        [(days("2003-02-27", 4),), (days("2004-02-27", 5),), (days("2005-02-27", 3),)],
        [(days("2003-12-29", 4),), (days("2003-12-30", 4),), (days("2003-12-31", 5),)],
        [([8, 9, 10, 11],), ([9, 10, 11, 12],), ([98, 99, 100, 101, 102],)],
        {"dry": ([1, 2, 3, 4], "_dry"), "very wet": ([1, 2, 3, 4, 5], "_very wet")},
        [([1, 2, 3, 4], "_dry"), ([1, 2, 3, 4, 5], "_wet")],
    ],
    ids=["years", "windows", "numbers", "own names", "names in the data"],
)
def test_scenarios_with_their_own_labels_are_matched_by_position(scenarios):
    problem = sdexp.from_scenarios(lambda data: store(*data), scenarios, "size")
    assert (problem.second.columns, problem.second.rows) == (20, 20)
    listed = list(scenarios.values()) if isinstance(scenarios, dict) else scenarios
    apart = pulp.LpProblem("apart")
    size = apart.add_variable("size", 0)
    cost = 3 * size
    for number, (labels, *_) in enumerate(listed):
        for site in (1, 2):
            need = site + len(str(labels[0])) + len(labels) - 1
            for k in range(0, len(labels) - 1, 2):  # what is stored on a cheap day saves 4 on the next
                cost -= 4 / len(listed) * (kept := apart.add_variable(f"kept_{number}_{site}_{k}", 0, need))
                apart += kept <= size
            cost += need * sum(1 + 4 * (k % 2) for k in range(len(labels))) / len(listed)
    apart += cost
    apart.solve(pulp.HiGHS(msg=False))
    assert optimum(problem) == pytest.approx(pulp.value(apart.objective))
    assert sum(entry.kind == "matrix" for entry in problem.entries) <= 16  # those of the last two days


@pytest.mark.parametrize(
    "own",
    [
        [["line_2", "line_3"], ["line_1", "line_3"], ["line_1", "line_2"]],
        [["fix_1", "fix_2"], ["fix_3", "fix_4"]],
        [["spot_north"], ["spot_south"]],
        [["flood[1]"], ["fire[1]"]],
    ],
)
def test_scenarios_that_merely_lack_columns_are_matched_by_name(own):
    usual = ["x", *(f"gas_{hour}" for hour in range(6))]
    problem = sdexp.from_scenarios(lambda names: covering(usual + names, 9), own, "x")
    assert set(problem.second.column_names) == {"lost", *usual[1:]}.union(*own)


def test_the_first_stage_is_never_matched_by_position():
    def build(year):
        return covering([f"{what}[{day}]" for what in "xy" for day in days(f"{year}-01-01", 2)], 3)

    with pytest.raises(InputError, match=r"scenario 1 has no first-stage column 'x\[2001-01-01"):
        sdexp.from_scenarios(build, [2001, 2002], "x")


GRID = pd.DataFrame(
    [[0.1, 0.2], [0.3, np.nan]], pd.Index(["n y", "la"], name="site"), pd.Index([1, -1], name="t")
)
SPELLINGS = {
    "brackets": ["make[n y,1]", "make[n y,-1]", "make[la,1]"],
    "quotes": ["make['n y',1]", "make['n y',-1]", "make[la,1]"],
    "underscores": ["make_n_y_1", "make_n_y__1", "make_la_1"],
    "dashes": ["make_n_y_1", "make_n_y_-1", "make_la_1"],
    "tuples": ["make_('n_y',_1)", "make_('n_y',__1)", "make_('la',_1)"],
}


@pytest.mark.parametrize("names", SPELLINGS.values(), ids=list(SPELLINGS))
def test_a_plan_may_be_any_labelled_container(names):
    problem = with_columns(names, "make*")
    nested = {"n y": {1: 0.1, -1: 0.2}, "la": {1: 0.3}}
    array = xr.DataArray(GRID, name="make")
    members = [nested, GRID, GRID.T, GRID.stack(), GRID.stack().to_frame("solution"), array, array.T]
    for plan in [*({"make": each} for each in members), array, array.to_dataset(), array.to_dataframe()]:
        assert entries_of(plan, problem) == dict(zip(names, [0.1, 0.2, 0.3], strict=True))


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"make": GRID.rename({"la": "sf"})}, r"names 'make\[sf,1\]'"),
        ({"make": GRID.iloc[:1]}, r"no value for 'make\[la,1\]'"),
        ({"make": GRID.replace(0.3, np.nan)}, r"value for 'make\[la,1\]' is nan"),
        ({"make": GRID, "make[la,1]": 0.5}, r"two values for 'make\[la,1\]'"),
    ],
)
def test_a_wrong_label_is_refused_by_name(plan, message):
    with pytest.raises(InputError, match=message):
        sdexp.evaluate(with_columns(SPELLINGS["brackets"], "make"), plan, workers=1)


def test_linopys_solution_is_a_plan():
    def build(need):
        model = linopy.Model()
        size = model.add_variables(0, 2, coords=[pd.date_range("2030", periods=2, name="day")], name="size")
        spare, short = model.add_variables(0, 1, name="spare"), model.add_variables(0, name="short")
        model.add_constraints(size.sum() + spare + short >= need)
        model.add_objective(size.sum() + 2 * spare + 10 * short)
        return model

    usual = build(5)
    usual.solve("highs", output_flag=False)
    problem = sdexp.from_scenarios(build, [5, 7], ["size", "spare"])
    assert sdexp.evaluate(problem, usual.solution, workers=1).objective.mean == pytest.approx(6 + 10)


def test_a_model_file_asks_about_a_twin_too(tmp_path):
    covering(["build_a", "Build_b"], 1).writeModel(str(tmp_path / "core.mps"))
    text = "core: core.mps\nfirst_stage: [{}]\nrandom: [{{rhs: need, distribution: poisson, mean: 2}}]\n"
    (tmp_path / "m.yaml").write_text(text.format("'build_*'"))
    with pytest.raises(InputError, match=r"line 2.* but not 'Build_b'"):
        sdexp.read_model(tmp_path / "m.yaml")
    (tmp_path / "m.yaml").write_text(text.format("'build_*', '!Build_b'"))
    assert sdexp.read_model(tmp_path / "m.yaml").first.column_names == ("build_a",)
