"""Long tables, and patterns that fill names from a table's cells or its headers."""

import datetime

import numpy as np
import pandas as pd
import pytest

import sdexp
from sdexp.errors import InputError

NAMES = ["need(North,1)", "need(North,2)", "need(New_York,1)", "need(New_York,2)"]
LONG = pd.DataFrame(
    [
        (week, site, day, 100.0 * number + 10 * place + day + 0.5, 3.0 + number + day, chance)
        for number, (week, chance) in enumerate([("calm", 0.25), ("busy", 0.75)])
        for place, site in enumerate(["North", "New York"])
        for day in (1, 2)
    ],
    columns=["Week", "Site", "Day", "Load", "Price", "Chance"],
)
LOADS = {"calm": [1.5, 2.5, 11.5, 12.5], "busy": [101.5, 102.5, 111.5, 112.5]}
USE = 'scenario: week, columns: {Load: {rhs: "need({Site},{Day})"}}'


@pytest.fixture
def read(tmp_path):
    def read(frame, entry=USE, names=NAMES, file="t.csv", **options):
        rows = "".join(f" {name}: order + short_{k % 2 + 1} >= 1\n" for k, name in enumerate(names))
        (tmp_path / "core.lp").write_text(
            f"Minimize\n order + 3 short_1 + 3 short_2\nSubject To\n{rows}End\n", encoding="utf-8"
        )
        (frame.to_csv if file.endswith("csv") else frame.to_excel)(tmp_path / file, index=False, **options)
        (tmp_path / "m.yaml").write_text(
            f"core: core.lp\nfirst_stage: order\nrandom: [{{table: {file}, {entry}}}]"
        )
        return sdexp.read_model(tmp_path / "m.yaml")

    return read


def stages(problem):
    [block] = problem.distribution.blocks
    return {name: problem.realise(row)[0] for name, row in zip(block.labels.names, block.values, strict=True)}


def loads(problem):
    return {name: stage.row_lower.tolist() for name, stage in stages(problem).items()}


@pytest.mark.parametrize(
    "options",
    [{}, {"sep": ";", "decimal": ","}, {"file": "t.xlsx", "startrow": 3}],
    ids=["csv", "commas", "xlsx"],
)
def test_rows_in_any_order_make_named_scenarios(read, options):
    assert loads(read(LONG.sample(frac=1, random_state=1), **options)) == LOADS


@pytest.mark.parametrize("form", ["c_l_need({}_{})_", "need_{}_{}", "need({},{})#7"])
def test_a_librarys_own_punctuation_is_seen_through(read, form):
    names = [form.format(site, day) for site in ("North", "New_York") for day in (1, 2)]
    assert loads(read(LONG, names=names)) == LOADS


@pytest.mark.parametrize("file", ["t.csv", "t.xlsx"])
def test_an_accent_may_be_stored_apart_from_its_letter(read, file):
    sites = ["Su\u0308d", *LONG["Site"][1:].replace("North", "S\u00fcd")]
    names = [name.replace("North", "S\u00fcd") for name in NAMES]
    assert loads(read(LONG.assign(Site=sites), names=names, file=file)) == LOADS


def test_a_sign_is_no_punctuation(read):
    with pytest.raises(InputError, match=r"unknown row 'need\(North,-1\)'"):
        read(LONG.assign(Day=-LONG["Day"]))


@pytest.mark.parametrize("form", ["{}.0", "0{}", "{},00"])
def test_a_whole_number_may_be_padded(read, form):
    assert loads(read(LONG.assign(Day=LONG["Day"].map(form.format)))) == LOADS


def test_thousands_are_no_padding(read):
    with pytest.raises(InputError, match=r"unknown row 'need\(North,1,000\)'"):
        read(LONG.assign(Day=LONG["Day"].map("{},000".format)))


def test_dates_are_keys_too(read):
    days = [datetime.datetime(2024, 3, day) for day in LONG["Day"]]
    names = [name.replace(",", ",2024_03_0") for name in NAMES]
    assert loads(read(LONG.assign(Day=days), names=names, file="t.xlsx")) == LOADS


def test_a_number_with_fewer_keys_is_repeated_and_must_agree(read):
    entry = USE[:-1] + ', Price: {cost: "short_{day}"}}, weight: Chance'
    problem = read(LONG, entry)
    assert {name: stage.cost.tolist() for name, stage in stages(problem).items()} == {
        "calm": [4, 5],
        "busy": [5, 6],
    }
    assert problem.distribution.blocks[0].probabilities.tolist() == [0.25, 0.75]
    for header in ("Price", "Chance"):
        with pytest.raises(InputError, match=rf"row 9: '{header}' is 9 for scenario 'busy' .* in row [67]"):
            read(LONG.assign(**{header: [*LONG[header][:-1], 9]}), entry)


@pytest.mark.parametrize(
    ("frame", "entry", "message"),
    [
        (
            LONG.drop(5),
            USE,
            "scenario 'busy' has no row for Site 'North', Day '2', as row 3 is for scenario 'calm'",
        ),
        (
            LONG.assign(Site=["Nroth", *LONG["Site"][1:]]),
            USE,
            "no row for Site 'North', Day '1', .*; its row 2 has Site 'Nroth', Day '1', which no other",
        ),
        (
            pd.concat([LONG, LONG[2:3]]),
            USE,
            "row 10: scenario 'calm' with Site 'New York', Day '1' .* in row 4",
        ),
        (LONG.assign(Site=[*LONG["Site"][:-1], ""]), USE, "row 9: the cell under 'Site' is empty"),
        (
            LONG.replace("North", "Nord"),
            USE,
            r"unknown row 'need\(Nord,1\)'; the nearest is 'need\(North,1\)'",
        ),
        (LONG, USE.replace("{Day}", "{Dya}"), "unknown column 'Dya'; the nearest is 'Day'"),
        (LONG, USE.replace("scenario: week,", ""), "only from a table with `scenario: HEADER`"),
        (
            LONG,
            USE.replace("{Site},{Day}", "North,1"),
            "row 3: scenario 'calm' was given before.* tell them apart",
        ),
    ],
)
def test_a_fault_is_refused_by_its_place(read, frame, entry, message):
    with pytest.raises(InputError, match=message):
        read(frame, entry)


def test_a_turned_sign_is_refused(read):
    with pytest.raises(InputError, match="factor: -1"):
        read(LONG.assign(Load=-LONG["Load"]))


WIDE = pd.DataFrame(LOADS, [f"Load {site} d{day}" for site in ("North", "New York") for day in (1, 2)]).T
WIDE = WIDE.rename_axis("Week").reset_index()


@pytest.mark.parametrize("options", [{}, {"sep": ";"}, {"file": "t.xlsx", "startrow": 2}])
def test_one_pattern_maps_many_headers(read, options):
    entry = 'scenario: Week, columns: {"load {site} d{day}": {rhs: "need({site},{day})"}}'
    assert loads(read(WIDE, entry, **options)) == LOADS


def test_a_star_does_too(read):
    frame = pd.DataFrame(list(LOADS.values()), columns=[f"x {name[5:-1]}" for name in NAMES]).assign(Note="a")
    assert list(loads(read(frame, 'columns: {"x *": {rhs: "need(*)"}}')).values()) == list(LOADS.values())
    with pytest.raises(InputError, match=r"no header of .* matches 'y \*'"):
        read(frame, 'columns: {"y *": {rhs: "need(*)"}}')


def test_a_pattern_may_hold_a_letter_that_folds_to_two(read):
    frame = pd.DataFrame(list(LOADS.values()), columns=[f"Größe {name[5:-1]}" for name in NAMES])
    assert list(loads(read(frame, 'columns: {"größe *": {rhs: "need(*)"}}')).values()) == list(LOADS.values())


def test_a_table_may_be_long_in_one_key_and_wide_in_another(read):
    frame = LONG.pivot(index=["Week", "Day"], columns="Site", values="Load").reset_index()
    assert loads(read(frame, 'scenario: Week, columns: {"{site}": {rhs: "need({site},{Day})"}}')) == LOADS


def test_a_header_that_looks_like_a_pattern_is_still_itself(read):
    frame = pd.DataFrame({"a*": [5.0, 6.0], "ab": [7.0, 8.0]})
    found = loads(read(frame, 'columns: {"a*": {rhs: "need(North,1)"}}'))
    np.testing.assert_array_equal(list(found.values()), [[5, 1, 1, 1], [6, 1, 1, 1]])
