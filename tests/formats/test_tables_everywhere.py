"""One table means the same in every container: its probabilities, its totals and its blanks."""

import dataclasses
import json
from collections import namedtuple
from types import SimpleNamespace

import highspy
import numpy as np
import pandas as pd
import pytest

import sdexp
from sdexp.errors import InputError
from tests.formats.model_file.support import LP, model
from tests.formats.support import newsvendor

pytestmark = pytest.mark.filterwarnings("error::sdexp.errors.SdexpWarning")
DAYS = pd.DataFrame({"load": [30, 50, 90], "prob": [0.5, 0.3, 0.2]})
MEAN = 48
Day = namedtuple("Day", ["load", "prob"])
FrozenDay = dataclasses.make_dataclass("FrozenDay", ["load", "prob"], frozen=True)


def shop(load):
    highs = highspy.Highs()
    highs.silent()
    stock, short = highs.addVariable(obj=1, name="stock"), highs.addVariable(obj=3, name="short")
    highs.addConstr(stock + short >= float(load))
    return highs


def scenarios(given, load=lambda day: day["load"], **options):
    return sdexp.from_scenarios(lambda day: shop(load(day)), given, "stock", **options)


def mean(problem):
    return pytest.approx(problem.distribution.mean[0])


def in_file(frame, folder, ending="csv", long=False, **options):
    if long:
        frame = frame if "name" in frame else frame.assign(name=[f"s{k}" for k in range(len(frame))])
        options["scenario"] = "name"
    (frame.to_csv if ending == "csv" else frame.to_excel)(folder / f"t.{ending}", index=False)
    return model(
        folder, json.dumps({"table": f"t.{ending}", "columns": {"load": {"rhs": "demand"}}} | options)
    )


def in_groups(frame, _, **options):
    halves = pd.concat([frame.assign(load=frame["load"] / 2)] * 2)
    groups = halves.groupby("name", sort=False) if "name" in frame else halves.groupby(level=0)
    return scenarios(groups, lambda group: group["load"].sum(), **options)


WAYS = {
    "rows": lambda frame, _, **options: scenarios(frame, **options),
    "records": lambda frame, _, **options: scenarios(frame.to_dict("records"), **options),
    "mapping": lambda frame, _, **options: scenarios(frame.to_dict("index"), **options),
    "structured": lambda frame, _, **options: scenarios(frame.to_records(index=False), **options),
    "groups": in_groups,
    "arrays": lambda frame, _, **options: sdexp.build_problem(
        [1], [3], [[1]], [[1]], outcomes=frame, columns={"load": 0}, **options
    ),
    "csv": in_file,
    "xlsx": lambda frame, folder, **options: in_file(frame, folder, "xlsx", **options),
    "long": lambda frame, folder, **options: in_file(frame, folder, long=True, **options),
}


@pytest.fixture(params=WAYS)
def read(request, tmp_path):
    return lambda frame, **options: WAYS[request.param](frame, tmp_path, **options)


main_ways = pytest.mark.parametrize("read", ["rows", "records", "groups", "csv", "long"], indirect=True)


# Probabilities


@pytest.mark.parametrize(("header", "scale"), [("prob", 1), (" Probabilities ", 1), ("Probability (%)", 100)])
def test_a_field_of_probabilities_is_used_or_declined(read, header, scale):
    days = pd.DataFrame({"load": DAYS["load"], header: DAYS["prob"] * scale})
    assert mean(read(days)) == MEAN
    assert mean(read(days, probabilities="equal")) == 170 / 3


def test_one_that_misses_1_is_asked_about(read):
    days = DAYS.assign(prob=[5, 3, 2])
    with pytest.raises(InputError, match=r"'prob' sums to 10, not to 1.*equal"):
        read(days)
    assert mean(read(days, probabilities="prob")) == MEAN
    with pytest.raises(InputError, match=r"sum to 0\.73, which misses 1"):
        read(DAYS.assign(prob=[0.5, 0.03, 0.2]), probabilities="prob")


@pytest.mark.parametrize("kind", [Day, FrozenDay, SimpleNamespace])
def test_attributes_are_fields(kind):
    days = [kind(**day) for day in DAYS.to_dict("records")]
    assert mean(scenarios(days, lambda day: day.load)) == MEAN
    with pytest.raises(InputError, match="scenario 1 has no value under 'load'"):
        scenarios([kind(load=5, prob=0.5), kind(load=np.nan, prob=0.5)], lambda day: max(0, day.load))


def test_a_group_may_give_its_probability_row_by_row():
    rows = pd.DataFrame({"day": list("aab"), "load": [10, 20, 70], "prob": [0.5, 0.25, 0.25]})
    assert mean(scenarios(rows.groupby("day"), lambda group: group["load"].sum())) == 40
    with pytest.raises(InputError, match="'prob' is not one number for each scenario"):
        scenarios(rows.assign(prob=[0.4, 0.6, 1]).groupby("day"), lambda group: group["load"].sum())


def test_a_column_that_feeds_the_model_is_no_probability(tmp_path):
    problem = model(tmp_path, "{table: t.csv, columns: {prob: {rhs: demand}}}", "prob\n0.1\n0.3\n")
    assert mean(problem) == 0.2


def test_a_series_beside_positions():
    turned = DAYS[::-1]
    for days in (DAYS, turned):  # which carry the numbers themselves
        assert mean(scenarios(days.to_dict("records"), probabilities=turned["prob"])) == MEAN
    assert mean(scenarios(DAYS["load"].tolist(), float, probabilities=DAYS["prob"])) == MEAN
    by_load = turned.set_index("load")["prob"]
    assert mean(scenarios(by_load.index, float, probabilities=by_load)) == MEAN
    for loads in (turned["load"].tolist(), turned["load"].to_numpy(), iter(DAYS["load"])):
        with pytest.raises(InputError, match=r"go by position.*tolist"):
            scenarios(loads, float, probabilities=turned["prob"])
    with pytest.raises(InputError, match="in another order"):
        scenarios(turned.to_dict("records"), probabilities=DAYS["prob"])


def with_weights(way, weights, folder):
    loads = [10.0 * 3**k for k in range(len(weights))]
    if way == "list":
        return scenarios(loads, float, probabilities=weights)
    if way == "dictionary":
        return newsvendor(dict(zip(loads, weights, strict=True)))
    if way == "law":
        return model(
            folder, f"{{rhs: demand, distribution: discrete, values: {loads}, probabilities: {weights}}}"
        )
    for k, (load, weight) in enumerate(zip(loads, weights, strict=True)):
        (folder / f"s{k}.lp").write_text(LP.replace(">= 10", f">= {load}"))
        tree = {"scenarioData": {"scenProb": weight}, "treeData": {"nodes": {"ROOT": {"nonAnts": ["x*"]}}}}
        (folder / f"s{k}_nonants.json").write_text(json.dumps(tree))
    return sdexp.read_scenarios(folder)


each_way = pytest.mark.parametrize("way", ["list", "dictionary", "law", "folder"])


@each_way
@pytest.mark.parametrize(
    "weights",
    [[0.33] * 3, [0.166] * 6, [0.333, 0.333, 0.167, 0.0833, 0.0833], [7, 2], [33.3] * 3, [273.75, 91.25]],
)
def test_counts_percentages_and_rounded_fractions_are_normalised(way, weights, tmp_path):
    [law] = with_weights(way, weights, tmp_path).distribution.blocks
    assert law.probabilities == pytest.approx(np.divide(weights, sum(weights)))


@each_way
@pytest.mark.parametrize(
    "weights", [[0.5, 0.3, 0.1], [0.99, 0.001], [0.7, 2.5, 0.05], [70, 2.5, 5], [0.2] * 4, [0.5, 0.51, 0.01]]
)
def test_other_sums_are_refused(way, weights, tmp_path):
    with pytest.raises(InputError, match="by more than rounding"):
        with_weights(way, weights, tmp_path)


def test_a_law_that_is_given_back_to_front_is_refused():
    with pytest.raises(InputError, match="the keys sum to 1"):
        newsvendor({0.7: 30, 0.3: 50})
    with pytest.raises(InputError, match="to_dict"):
        newsvendor(pd.Series([30, 30, 50]).value_counts())


# Totals


def table(text):
    rows = [row.rpartition(" ") for row in text.split(", ")]
    frame = pd.DataFrame({"name": [name or None for name, _, _ in rows], "load": [float(r[2]) for r in rows]})
    return frame.dropna(axis=1, how="all")


@pytest.mark.parametrize(
    "text",
    [
        "Grand total 170, mon 30, tue 50, wed 90",
        "mon 30, tue 50, Week 1 Total 80, wed 90, thu 20, Week 2 Total 110",
        "mon 30, tue 50, wed 90, Summe 400",
        "mon 30, tue 50, wed 90, Mean 56.7",
        "mon 30, Average 57, tue 50, wed 90",
        "low 30, mid 50, high 70, Average 50",
        "mon 30, tue 50, Total of both 80",
        "mon 30, tue 50, wed 90, All 55",
        "mon 30, tue 50, wed 90, W1 170",
        "mon 30, tue 50, wed 90, Max 90, Min 30",
        "mon 30, tue 50, 80",
        "mon 30, tue 50, 80, wed 90, thu 20, 110",
        "mon 30, tue 50, wed 90, 56.67",
    ],
)
@main_ways
def test_a_total_is_no_scenario(read, text):
    with pytest.raises(InputError, match=r"check_totals|is empty|has a blank"):
        read(table(text))


@pytest.mark.parametrize("way", ["rows", "records", "arrays", "csv"])
@pytest.mark.parametrize(
    "text", ["30, 170, 50, 90", "30, 50, 90, 56.67", "30, 50, 90, 170, 56.7", "31, 50, 81, 90, 22, 112"]
)
def test_nor_in_a_table_without_labels(way, text, tmp_path):
    with pytest.raises(InputError, match=r"it is the (sum|average) of"):
        WAYS[way](table(text), tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "low 30, average 50, high 70",
        "low 20, average 50, high 60, extreme 70",
        "average 50, good 70, bad 30",
        "very dry year 10, dry year 30, average year 50, wet year 70, very wet year 90",
        "1990 30, 1991 50, average year 45, 1992 90",
        "storm 30, strike 50, Total outage 200",
        "none 0, partial 50, total 100",
        "none 0, east 30, west 50, all 80",
        "mon 10, tue 20, wed 30, thu 60",
        "1, 2, 3",
        "10, 20, 30, 40, 50",
        "1.2345, 1.1111, 1.3579, 1.0345, 1.4345",
    ],
)
@main_ways
def test_what_only_resembles_one_is_a_scenario(read, text):
    assert mean(read(table(text))) == table(text)["load"].mean()


def test_the_user_may_say_that_it_is_one(read):
    days = table("mon 30, tue 50, total 80")
    assert mean(read(days, check_totals=False)) == 160 / 3
    assert mean(read(days.assign(prob=[0.6, 0.3, 0.1]))) == 41


def test_a_total_within_a_group_is_refused():
    rows = pd.concat(
        [table(text).assign(day=text[5]) for text in ("east 3, west 5", "east 4, west 5, Total 9")]
    )
    with pytest.raises(InputError, match="scenario '4', row 2: it is labelled 'Total'"):
        scenarios(rows.groupby("day"), lambda group: group["load"].sum())


# Blanks


@pytest.mark.parametrize(
    ("days", "load"),
    [
        (pd.DataFrame({"note": [None, None], "load": [5, np.nan]}), lambda day: max(0, day["load"])),
        (pd.DataFrame({"load": [5, None]}, dtype="Int64"), lambda day: day.sum()),
        (pd.DataFrame({"heat": [5, np.nan]}), lambda day: 9 if day["heat"] > 30 else 4),
        (pd.DataFrame({"sky": ["wet", None]}), lambda day: 9 if day["sky"] == "wet" else 4),
        (pd.DataFrame({"on": pd.to_datetime(["2020-01-04", None])}), lambda day: 4 + (day["on"].day > 2)),
        (pd.DataFrame({"k": [0, 1, 1], "load": [5, 6, None]}).groupby("k"), lambda rows: rows["load"].sum()),
        ([{"site": {"load": 5}}, {"site": {"load": None}}], lambda day: day["site"]["load"] or 0),
        ([{"load": 5}, {"load": None}], lambda day: 2 * day["load"]),
        ([[5, 6], [7, np.nan]], max),
        (np.array([[5, 6], [7, np.nan]]), np.nansum),
        (np.ma.masked_equal([[5, 6], [7, -1]], -1), np.sum),
        ([5, np.nan], lambda load: max(0, load)),
    ],
)
def test_a_blank_that_the_model_depends_on_is_refused(days, load):
    with pytest.raises(InputError, match=r"scenario 1.* no value(?! under 'note')"):
        scenarios(days, load)


def test_other_blanks_are_passed_over():
    days = DAYS.assign(note=["wet", None, None], wind=[np.nan, 3, 4], unit=np.nan)
    assert mean(scenarios(days)) == MEAN
    assert mean(scenarios(days.to_dict("records"), lambda day: day.pop("load"))) == MEAN
    assert mean(scenarios(days.groupby(level=0), lambda group: group["load"].sum())) == MEAN
    named = pd.DataFrame({"note": ["wet", "dry", None], "load": [10, 20, 30]}, index=["a", "b", "c"])
    assert mean(scenarios(named)) == 20
    settings = [{"load": load, "scale": None, "module": np, "seed": 2**2000} for load in (30, 50)]
    assert mean(scenarios(settings, lambda day: day["load"] * (day["scale"] or 1))) == 40


@pytest.mark.parametrize("dropna", [True, False])
def test_a_blank_key_is_refused_unless_its_row_is_empty(dropna):
    rows = pd.DataFrame({"day": ["a", None, "b"], "load": [30, 5, 50]})
    with pytest.raises(InputError, match="row 1 has a blank where the table is grouped"):
        scenarios(rows.groupby("day", dropna=dropna), lambda group: group["load"].sum())
    rows.loc[1, "load"] = np.nan
    assert mean(scenarios(rows.groupby("day", dropna=dropna), lambda group: group["load"].sum())) == 40


def test_integers_stay_so_beside_floats():
    assert mean(scenarios(DAYS, lambda day: len(range(day["load"])))) == MEAN
    assert mean(scenarios(DAYS, lambda day: np.sqrt(day[["load"]] ** 2).sum())) == MEAN
