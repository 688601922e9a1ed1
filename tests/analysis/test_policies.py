"""Policies, rolling plans and foresight on common paths, against plain loops over SciPy's LP solver."""

import itertools
import math
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import sdexp
from sdexp.errors import InputError, UnsupportedError
from tests.multistage import cases

PRICES = [2.0, 3.1, 2.3, 4.2]  # of making a unit, by period
HOLDING, LOST, SIZE, RENT, DISCOUNT = 0.37, 9.0, 0.8, 5.0, 0.95
DEMANDS = [[20.0], [10.0, 33.0], [12.0, 41.0], [5.0, 28.0]]
MOVES = [np.array([[0.6, 0.4]]), np.array([[0.8, 0.2], [0.3, 0.7]]), np.array([[0.9, 0.1], [0.25, 0.75]])]
PLANS = {"today": "rolling", "ideal": "foresight"}


def plant(demands=DEMANDS, moves=MOVES, sign=1, lost=LOST, whole=False, **arguments):
    """Its size is chosen in period 0. A period costs `RENT` times its demand, whatever is done."""

    def build(period, demand):
        model = highspy.Highs()
        before, stock, short, size_before, size = (
            model.addVariable(name=name) for name in ("before", "stock", "short", "size_before", "size")
        )
        make = (model.addIntegral if whole else model.addVariable)(name="make")
        model.addConstr(stock - before - make - short == -demand, name="balance")
        model.addConstr(make - size <= 0, name="room")
        if period:
            model.addConstr(size - size_before == 0, name="kept")
        if lost == math.inf:
            model.changeColBounds(short.index, 0, 0)
        cost = PRICES[period] * make + HOLDING * stock + (0 if lost == math.inf else lost) * short
        cost += SIZE * (not period) * size + RENT * demand
        model.setObjective(sign * cost, highspy.ObjSense(sign))
        return model

    states = {"state": {"before": "stock", "size_before": "size"}, "initial": {"before": 3, "size_before": 0}}
    return sdexp.from_periods(build, demands, **states, transitions=moves, discount=DISCOUNT, **arguments)


def plan(first, demands, stock, size=None, lost=LOST, whole=False):
    """From that period on: the cost, and the first period's cost, stock and size. None if infeasible."""
    count = len(demands)
    eye, weights = np.eye(count), DISCOUNT ** np.arange(count)
    costs = np.array([PRICES[first : first + count], [HOLDING] * count, [min(lost, 1e3)] * count]) * weights
    found = linprog(
        np.append(costs, SIZE * (not first)),
        np.hstack([eye, 0 * eye, 0 * eye, -np.ones((count, 1))]),
        np.zeros(count),
        np.hstack([eye, np.eye(count, k=-1) - eye, eye, np.zeros((count, 1))]),
        demands - stock * eye[0],
        [(0, None)] * 2 * count + [(0, None if lost < math.inf else 0)] * count + [(size or 0, size)],
        integrality=[whole] * count + [0] * (2 * count + 1),
    )
    if found.status:
        return None
    now = costs[:, 0] @ found.x[:-1:count] + SIZE * (not first) * found.x[-1] + RENT * demands[0]
    return found.fun + RENT * weights @ demands, now, found.x[count], found.x[-1]


def rolled(path, **arguments):
    """A demand that no scenario has takes the future of the nearest."""
    total, stock, size = 0.0, 3.0, None
    for period, demand in enumerate(path):
        chances = np.eye(len(DEMANDS[period]))[np.abs(np.subtract(DEMANDS[period], demand)).argmin()]
        expected = [demand]
        for moves, demands in zip(MOVES[period:], DEMANDS[period + 1 :], strict=True):
            chances = chances @ moves
            expected.append(chances @ demands)
        tries = (
            plan(period, np.array(expected[:n]), stock, size, **arguments) for n in range(4 - period, 0, -1)
        )
        if (found := next(filter(None, tries), None)) is None:
            return math.inf
        _, cost, stock, size = found
        total += DISCOUNT**period * cost
    return total


def foreseen(path, **arguments):
    return plan(0, np.array(path), 3.0, **arguments)[0]


PATHS = list(itertools.product(*DEMANDS))
CHANCES = np.array(
    [
        math.prod(moves[i, j] for moves, i, j in zip(MOVES, path, path[1:], strict=False))
        for path in itertools.product(*(range(len(each)) for each in DEMANDS))
    ]
)
UNSEEN = {"wet": [22.0, 8.0, 15.0, 30.0], "dry": [18.0, 36.0, 41.0, 20.0], "odd": [20.0, 30.0, 3.0, 9.0]}


@pytest.fixture(scope="module")
def problem():
    return plant()


@pytest.fixture(scope="module")
def result(problem):
    return sdexp.solve(problem, workers=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_tree_is_compared_exactly(sign):
    problem = plant(sign=sign)
    result = sdexp.solve(problem, workers=1)
    found = sdexp.compare(problem, {"policy": result, **PLANS}, workers=1)
    assert sign * found.totals["today"].to_numpy() == pytest.approx(list(map(rolled, PATHS)))
    assert sign * found.totals["ideal"].to_numpy() == pytest.approx(list(map(foreseen, PATHS)))
    assert found.costs["mean"].tolist() == pytest.approx(CHANCES @ found.totals)
    assert found.costs.loc["policy", "mean"] == pytest.approx(result.objective.mean)
    assert not found.costs["half_width"].any()
    assert found.differences["verdict"].tolist() == ["worse", "better", "better"]
    assert "'today' is worse than 'policy'" in str(found)


def test_drawn_paths_are_those_of_simulate_and_intervals_are_paired(problem, result):
    found = sdexp.compare(problem, {"policy": result.policy, **PLANS}, paths=60, seed=4, workers=1)
    simulated = sdexp.simulate(problem, result, 60, seed=4, workers=1)
    assert found.totals["policy"].to_numpy() == pytest.approx(simulated.totals.to_numpy())
    paths = [tuple(DEMANDS[t][k] for t, k in enumerate(row)) for row in simulated.scenarios.to_numpy()]
    by_path = {path: rolled(path) for path in set(paths)}
    assert found.totals["today"].to_numpy() == pytest.approx([by_path[path] for path in paths])
    extra, row = found.totals["today"] - found.totals["policy"], found.differences.loc["today", "policy"]
    assert row["mean"] == pytest.approx(extra.mean())
    assert 2.0 * extra.sem() <= row["half_width"] <= 2.5 * extra.sem()
    in_two = sdexp.compare(problem, {"policy": result, **PLANS}, paths=60, seed=4, workers=2)
    assert in_two.totals.equals(found.totals)


def test_given_paths_need_not_be_scenarios(problem, result, tmp_path):
    found = sdexp.compare(problem, {"policy": result, **PLANS}, paths=UNSEEN, workers=1)
    simulated = sdexp.simulate(problem, result, UNSEEN, workers=1)
    assert found.totals["policy"].to_dict() == pytest.approx(simulated.totals.to_dict())
    assert found.totals["today"].tolist() == pytest.approx(list(map(rolled, UNSEEN.values())))
    assert found.totals["ideal"].tolist() == pytest.approx(list(map(foreseen, UNSEEN.values())))
    assert {path.name for path in found.save(tmp_path)} == {"costs.csv", "differences.csv", "totals.csv"}


def test_one_path_gives_no_interval(problem):
    found = sdexp.compare(problem, PLANS, paths=[UNSEEN["wet"]], workers=1)
    assert found.costs["half_width"].isna().all()
    assert "± ?" in str(found)


@pytest.mark.parametrize(("order", "verdict"), [(1, "better"), (-1, "worse")])
def test_foresight_is_better_however_wide_the_interval(problem, order, verdict):
    plans = dict(list(PLANS.items())[::order])
    found = sdexp.compare(problem, plans, paths=[UNSEEN["wet"], PATHS[0]], workers=1)
    difference = found.differences.iloc[0]
    assert 0 < abs(difference["mean"]) < difference["half_width"]
    assert difference["verdict"] == verdict
    assert "cannot be told" not in str(found)


def test_a_rolling_plan_looks_less_far_ahead_before_it_fails():
    paths = [*PATHS, [20.0, 33.0, 12.0, 5.0], [20.0, 25.0, 27.0, 5.0]]
    expected = [rolled(path, lost=math.inf) for path in paths]
    found = sdexp.compare(plant(lost=math.inf), PLANS, paths=paths, workers=1)
    assert found.totals["today"].tolist() == pytest.approx(expected)
    assert 0 < found.costs.loc["today", "infeasible_share"] == pytest.approx(np.isinf(expected).mean())
    assert "'ideal' is better than 'today', which is not feasible on every path" in str(found)


def test_plans_keep_integers_whole():
    paths = [[20.5, 10.25, 41.5, 5.75], [19.5, 33.25, 12.5, 28.5]]
    found = sdexp.compare(plant(whole=True), PLANS, paths=paths, workers=1)
    assert found.totals["today"].tolist() == pytest.approx([rolled(path, whole=True) for path in paths])
    assert found.totals["ideal"].tolist() == pytest.approx([foreseen(path, whole=True) for path in paths])


def test_another_problems_policy_is_priced_in_this_one(problem, result):
    independent = plant(moves=None)
    foreign = sdexp.solve(independent, workers=1)
    careless = sdexp.solve(plant(lost=3.0), workers=1)
    found = sdexp.compare(problem, {"own": result, "foreign": foreign, "careless": careless}, workers=1)
    simulated = sdexp.simulate(independent, foreign, PATHS, workers=1)
    assert found.totals["foreign"].to_numpy() == pytest.approx(simulated.totals.to_numpy())
    assert careless.objective.mean < result.objective.mean < found.costs.loc["careless", "mean"]
    unseen = sdexp.compare(independent, {"own": foreign, "foreign": result}, paths=UNSEEN, workers=1)
    simulated = sdexp.simulate(problem, result, UNSEEN, workers=1)
    assert unseen.totals["foreign"].to_dict() == pytest.approx(simulated.totals.to_dict())


def test_a_decision_gets_the_best_policy_that_keeps_to_it(problem, result):
    best = result.decision["size"]
    found = sdexp.compare(problem, {"best": {"size": best}, "none": {"size": 0}}, workers=1)
    assert found.costs.loc["best", "mean"] == pytest.approx(result.objective.mean)
    assert found.totals["none"].tolist() == pytest.approx([foreseen(path, size=0) for path in PATHS])
    unseen = sdexp.compare(problem, {"policy": result, "none": {"size": 0}}, paths=UNSEEN, workers=1)
    assert unseen.totals["none"].tolist() == pytest.approx(
        [foreseen(each, size=0) for each in UNSEEN.values()]
    )


def test_what_foresight_hides_of_a_decision_is_measured(problem):
    found = sdexp.compare(problem, {"ideal": "foresight", "plan": {"size": 24}}, workers=1)
    row, hoped = found.costs.loc["plan"], CHANCES @ [foreseen(path, size=24) for path in PATHS]
    assert row["with_foresight"] == pytest.approx(hoped)
    assert row["hidden"] == pytest.approx(row["mean"] - hoped)
    assert row["hidden"] > 1
    assert "Foresight flatters it by" in str(found)


def whole_plant(demands):
    """The same plant, for a whole path."""
    model = highspy.Highs()
    size, before = model.addVariable(name="size"), 3
    cost = SIZE * size
    for t, demand in enumerate(demands):
        make, stock, short = (model.addVariable(name=f"{name}_{t}") for name in ("make", "stock", "short"))
        model.addConstr(stock - before - make - short == -demand, name=f"balance_{t}")
        model.addConstr(make - size <= 0, name=f"room_{t}")
        cost += DISCOUNT**t * (PRICES[t] * make + HOLDING * stock + LOST * short + RENT * demand)
        before = stock
    model.setObjective(cost)
    return model


STAGES = [["size", "*_0"], ["*_1"], ["*_2"], ["*_3"]]


def test_a_two_stage_result_is_run_without_its_foresight(result):
    two = sdexp.solve(sdexp.from_scenarios(whole_plant, PATHS, "size", probabilities=CHANCES), workers=1)
    tree = sdexp.from_scenarios(whole_plant, PATHS, stages=STAGES, process="tree", probabilities=CHANCES)
    found = sdexp.compare(tree, {"policy": sdexp.solve(tree, workers=1), "two": two, **PLANS}, workers=1)
    assert found.totals["today"].to_dict() == pytest.approx(dict(enumerate(map(rolled, PATHS))))
    row = found.costs.loc["two"]
    assert [row["claimed"], row["with_foresight"]] == pytest.approx([two.objective.mean] * 2)
    assert row["claimed"] < result.objective.mean <= row["mean"] + 1e-9
    by_period = sdexp.compare(plant(), {"two": two, **PLANS}, workers=1)
    assert row["mean"] == pytest.approx(by_period.costs.loc["two", "mean"])
    unseen = sdexp.compare(tree, {"two": two, **PLANS}, paths=UNSEEN, workers=1)
    assert unseen.totals["ideal"].tolist() == pytest.approx(list(map(foreseen, UNSEEN.values())))
    hoped = np.mean([foreseen(path, size=two.decision["size"]) for path in UNSEEN.values()])
    assert unseen.costs.loc["two", "with_foresight"] == pytest.approx(hoped)


def persistent_years(count, seed):
    """Each period's demand is nearly that of the one before."""
    rng = np.random.default_rng(seed)
    return 20 + np.column_stack(
        [np.zeros(count), rng.uniform(-12, 12, (count, 1)) + rng.normal(0, 0.01, (count, 3))]
    )


def test_under_a_learned_process_plans_and_policies_go_by_the_data():
    years, others = persistent_years(30, 0), (20 + 0.7 * (persistent_years(4, 1) - 20)).tolist()
    periods = [[20.0], *years.T[1:].tolist()]
    learned, independent = plant(periods, None, process="history"), plant(periods, None)
    assert "autoregression" in learned.summary()["process"]["kind"]
    results = {"learned": sdexp.solve(learned, workers=1), "plain": sdexp.solve(independent, workers=1)}
    alone = {
        name: sdexp.simulate(problem, results[name], others, workers=1).totals.to_numpy()
        for name, problem in (("learned", learned), ("plain", independent))
    }
    for problem in (independent, learned):
        found = sdexp.compare(problem, results | PLANS, paths=others, workers=1)
        assert found.totals["ideal"].tolist() == pytest.approx(list(map(foreseen, others)))
        for name, totals in alone.items():
            assert found.totals[name].to_numpy() == pytest.approx(totals, rel=1e-5)

    # From period 1 on, the rolling plan as good as knows the rest.
    _, first, stock, size = plan(0, years.mean(axis=0), 3.0)
    informed = [first + DISCOUNT * plan(1, np.array(path[1:]), stock, size)[0] for path in others]
    assert found.totals["today"].tolist() == pytest.approx(informed, rel=2e-3)
    drawn = sdexp.compare(learned, results, paths=40, workers=1)
    assert drawn.differences["verdict"].tolist() == ["worse"]
    with pytest.raises(UnsupportedError, match=r"'learned'.*give some as paths"):
        sdexp.compare(independent, results, paths=40, workers=1)


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 8, 9, 11, 13])
def test_on_random_problems_foresight_is_each_paths_optimum_and_rolling_beats_no_policy(seed):
    made = cases.case(seed)
    tree, found = made.tree, sdexp.compare(made.problem(), PLANS, workers=1)
    for path, total in found.totals["ideal"].items():
        stages = [
            replace(stage, lps=[stage.lps[k]], chances=np.ones((1, 1)))
            for stage, k in zip(tree.stages, path, strict=True)
        ]
        assert total / made.cost_unit == pytest.approx(
            replace(tree, stages=stages).optimum(), rel=1e-4, abs=1e-4
        )
    assert not tree.sign * (found.costs.loc["today", "mean"] / made.cost_unit - made.optimum) < -1e-5


def test_under_laws_a_rolling_plan_goes_by_their_true_means():
    laws = [[20.0], *(stats.poisson(mean) for mean in (19.3, 30.7, 12.1))]
    paths = [[20.0, 19.0, 31.0, 12.0], [20.0, 22.0, 28.0, 10.0]]
    found = sdexp.compare(plant(laws, None), {"none": {"size": 0}, **PLANS}, "loose", paths=paths, workers=1)
    assert found.totals["none"].tolist() == pytest.approx([foreseen(path, size=0) for path in paths])
    on_means = plant([[20.0], [19.3], [30.7], [12.1]], None)
    expected = sdexp.compare(on_means, PLANS, paths=paths, workers=1).totals
    assert found.totals[list(PLANS)].to_numpy() == pytest.approx(expected.to_numpy())


def test_a_decision_that_no_policy_can_keep_to_is_infeasible():
    found = sdexp.compare(plant(lost=math.inf), {"ideal": "foresight", "small": {"size": 18}}, workers=1)
    assert found.costs["feasible"].tolist() == [True, False]
    assert "no policy serves every path" in str(found)


@pytest.mark.parametrize(
    ("contender", "arguments", "message"),
    [
        ("roling", {}, "contender 'x'.*'rolling', 'foresight'"),
        ({"sise": 3}, {}, "unknown column 'sise'.*size"),
        ({"size": -3}, {}, "'size' the value -3"),
        ({"size": "big"}, {}, "needs a finite number"),
        ("rolling", {"paths": 0}, "paths"),
        ("rolling", {"paths": 10**9}, "take fewer"),
        ("rolling", {"paths": [[1.0, 2.0]]}, "each of the 4 periods"),
        ("rolling", {"as_sample": True}, "two stages"),
        ("rolling", {"risk_weight": 0.5}, "expected values"),
    ],
)
def test_bad_arguments_are_refused(problem, contender, arguments, message):
    with pytest.raises((InputError, UnsupportedError), match=message):
        sdexp.compare(problem, {"ideal": "foresight", "x": contender}, workers=1, **arguments)


def test_a_policy_for_other_periods_is_refused(result):
    with pytest.raises(InputError, match="for 4 periods, not 3"):
        sdexp.compare(plant(DEMANDS[:3], MOVES[:2]), {"policy": result, **PLANS}, workers=1)


def test_periods_without_an_end_are_refused():
    endless = plant(moves=None, cyclic=True)
    with pytest.raises(UnsupportedError, match="compare needs a last period"):
        sdexp.compare(endless, PLANS)
    with pytest.raises(UnsupportedError, match="value needs a last period"):
        sdexp.value(endless)


def test_a_time_limit_keeps_the_first_paths(problem):
    steps = []
    found = sdexp.compare(problem, PLANS, paths=10**6, time_limit=0.3, workers=1, progress=steps.append)
    assert 2 <= len(found.totals) < 10**6
    assert "time limit" in found.notes[0]
    assert steps[-1].done >= len(found.totals)
    assert found.totals[:2].equals(sdexp.compare(problem, PLANS, paths=2, workers=1).totals)


@pytest.mark.parametrize("sign", [1, -1])
def test_value_gives_both_differences_and_is_stored(sign, tmp_path):
    problem = plant(sign=sign)
    found = sdexp.value(problem, workers=1, folder=tmp_path)
    ours = sign * found.objective.mean
    eev, wait_and_see = (CHANCES @ list(map(each, PATHS)) for each in (rolled, foreseen))
    assert sign * found.ev.mean == pytest.approx(foreseen(CHANCES @ np.array(PATHS)))
    assert [sign * found.eev.mean, sign * found.wait_and_see.mean] == pytest.approx([eev, wait_and_see])
    assert [found.vss.mean, found.evpi.mean] == pytest.approx([eev - ours, ours - wait_and_see])
    assert found.vss.half_width == found.evpi.half_width == 0

    loaded = sdexp.load_result(tmp_path)
    assert isinstance(loaded, sdexp.PolicyResult) and isinstance(loaded, sdexp.ValueResult)
    assert loaded.to_dict() == found.to_dict()
    assert loaded.policy.decide(0, None) == found.policy.decide(0, None)
    assert "gain over the rolling plan" in str(loaded)
    loaded.write_report(tmp_path / "page.html")
    assert "the rolling plan&#39;s mean" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_value_says_that_a_rolling_plan_fails():
    found = sdexp.value(plant(lost=math.inf), workers=1)
    assert found.eev is found.vss is None
    assert found.evpi.mean > 0
    assert "The rolling plan is infeasible on" in str(found)
