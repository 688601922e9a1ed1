import csv

import pytest

from sdexp.errors import InputError
from sdexp.records import Interval, Spread, Status
from sdexp.reports import write_comparison
from sdexp.reports.published import published_for
from sdexp.results import Evaluation
from tests.generators.oracle import named
from tests.reports.samples import EXACT, HOSTILE, Page, instance, result


def run(params=(), *kind, **changes):
    return {"name": "run", "params": dict(params), "result": result(*kind, **changes)}


def library(name, **changes):
    params = {"instance._target_": "sdexp.formats.load_library", "instance.name": name}
    return run(params, instance=instance(name=name), **changes)


def saa(size, method="saa", **changes):
    return run({"method.sample_size": size}, method=method, sample_size=Spread(size, 0), **changes)


def compare(runs, folder, title="study"):
    page, sheet, source = write_comparison(runs, folder, title)
    with sheet.open(encoding="utf-8", newline="") as file:
        return Page(page), list(csv.DictReader(file)), source.read_text(encoding="utf-8")


def test_the_three_formats_hold_the_same_figures(tmp_path):
    page, records, source = compare([run(lower_bound=Interval(-99.123456, 1)), saa(50), saa(100)], tmp_path)
    assert page.rows[1] == ["plant", "SD nominal", "-99.1 ± 1.0", "100.00 ± 0.50", "1", "2.5", "2.5%"]
    assert r"plant & SD nominal & $-$99.1 $\pm$ 1.0 & 100.00 $\pm$ 0.50 & 1 & 2.5 & 2.5\% \\" in source
    assert [record["setting"] for record in records] == ["SD nominal", "SAA N=50", "SAA N=100"]
    assert records[0]["lower_bound"] == "-99.123456"
    assert page.charts == ["plant"]
    assert "SAA N=100: upper bound 100.00 ± 0.50" in page.text


def test_exact_runs_have_no_protocol_and_times_are_under_the_fold(tmp_path):
    page, _, source = compare([run(**EXACT)], tmp_path)
    assert "protocol" not in page.text and "a replication" not in page.text
    assert "LP solves" in page.text and "LP solves" in source and "LP solves" not in page.unfolded


def test_runs_are_labelled_by_what_differs(tmp_path):
    other = instance(fingerprint="0" * 64)
    runs = [run({"seed": seed, "instance.size": 7, "workers": 2}) for seed in (0, 1, 1)]
    _, records, _ = compare([*runs, run({"seed": 0, "instance.size": 9}, instance=other)], tmp_path)
    assert [(record["instance"], record["setting"]) for record in records] == [
        ("plant size=7", "SD nominal seed=0"),
        ("plant size=7", "SD nominal seed=1"),
        ("plant size=7", "SD nominal seed=1 #2"),
        ("plant size=9", "SD nominal"),
    ]


def test_times_are_crossed_by_instance_and_setting(tmp_path):
    retail = instance(name="retail", fingerprint=named("retail").fingerprint)
    page, _, _ = compare([run(instance=retail), saa(50, instance=retail), run(status=Status.LIMIT)], tmp_path)
    assert page.rows[-4:] == [
        ["instance", "SD nominal", "SAA N=50"],
        ["retail", "10", "10"],
        ["published", "62.9", "110"],
        ["plant", "10 (limit)", "–"],
    ]


def test_a_published_run_that_was_given_up_shows_when(tmp_path):
    large = instance(name="retail140", fingerprint=named("retail", locations=140).fingerprint)
    page, _, _ = compare([saa(50, instance=large)], tmp_path)
    assert page.rows[-1][1] == "published †"
    assert "over 108,000" in page.rows[-1]


def test_results_of_every_kind_share_a_table(tmp_path):
    risky = run({"risk.weight": 0.5}, risk={"weight": 0.5, "level": 0.95})
    page, records, _ = compare([run({}, Evaluation), saa(50, "sa", lower_bound=None), risky], tmp_path)
    assert page.rows[1][1:4] == ["evaluation", "–", "100.00 ± 0.50"]
    assert ["0.5", "0.95", "100.00 ± 0.50", "140.0 ± 2.0"] in [row[2:6] for row in page.rows]
    assert [record["lower_bound"] for record in records] == ["", "", "99"]


def test_published_rows_follow_ours_with_their_credit_and_caveat(tmp_path):
    page, records, _ = compare([library("ssn"), library("sgsc", method="rcsd")], tmp_path)
    assert page.rows[2][1:] == [
        "published, table 3.2",
        "9.74 ± 0.12",
        "9.927 ± 0.050",
        "0.191",
        "0.359",
        "3.62%",
    ]
    assert page.rows[4][1] == "published, table 4.3 †"
    assert "Y. Liu" in page.text
    assert "† sgsc: This file has the size" in page.text
    assert records[0]["published_lower_bound"] == "9.736"


@pytest.mark.parametrize(
    ("name", "changes", "upper"),
    [
        ("baa99", {}, -236.155),
        ("baa99_20", {}, -318443.504),
        ("baa99_256", {}, -6135521.989),
        ("retail", {}, 154.419),
        ("retail14", {}, 225.617),
        ("retail", {"locations": 140}, 859.425),
        ("retail", {"shortage_cost": 5}, None),
        ("ssn", {}, None),
        ("scft6", {}, None),
    ],
)
def test_published_figures_go_only_with_the_same_problem(name, changes, upper):
    same = instance(name=name, fingerprint=named(name, **changes).fingerprint)
    figures = published_for({"instance.name": name}, result(instance=same))
    assert (figures and figures.upper.mean) == upper


def test_published_figures_go_only_with_the_same_setting():
    def table(**changes):
        given = library("ssn", **changes)
        figures = published_for(given["params"], given["result"])
        return figures and figures.table

    assert table(method="saa_lhs", sample_size=Spread(500, 0)) == "3.1"
    assert table(method="saa", sample_size=Spread(500, 0)) is None
    assert table(tolerance={"name": "nominal", "epsilon": 0.5, "window": 256}) is None
    assert table(risk={"weight": 0.5, "level": 0.95}) is None


def test_names_stay_text_in_every_format(tmp_path):
    runs = [saa(size, instance=instance(name=name, note=name)) for name in HOSTILE for size in (5, 9)]
    page, records, source = compare(runs, tmp_path, HOSTILE[0] + "\n\\input{x}")
    assert page.inert
    assert page.charts == HOSTILE
    assert records[2]["instance"] == "'=1+1"
    assert r"\textbackslash{}input\{x\}\%\$\#\textasciicircum{}\textasciitilde{} &" in source
    assert "\\input" not in source


def test_stored_results_compare_as_their_objects_do(tmp_path):
    runs = [run({}, Evaluation), saa(50), library("ssn")]
    stored = [given | {"result": given["result"].to_dict()} for given in runs]
    from_objects = write_comparison(runs, tmp_path / "objects", "study")
    from_stored = write_comparison(stored, tmp_path / "stored", "study")
    assert [path.read_bytes() for path in from_objects] == [path.read_bytes() for path in from_stored]


def test_nothing_to_compare(tmp_path):
    with pytest.raises(InputError, match="no finished run"):
        write_comparison([], tmp_path, "empty")
