import subprocess
import sys

import pytest

from sdexp.reports import format_summary
from sdexp.reports.summary import result_cells
from sdexp.results import Evaluation, Feasibility, Interval, Status, ValueResult
from tests.reports.samples import VALUE, instance, result

FULL_SUMMARY = """\
Result (± is half of a 95% interval)
  status                 converged
  objective              100 ± 0.5
  lower bound            99 ± 1
  upper bound            100 ± 0.5
  pessimistic gap        2.5 (2.5%)
  mean                   100 ± 0.5
  CVaR at 95%            140 ± 2
  feasibility            feasible in all 3,000 sampled outcomes; with 95% confidence fewer than 0.1% fail
  compromise to average  0.8% apart
  sample size            200 (sd 0) in 2 replications
  LP solves              solve 900, validate 3,000
  CPU seconds            10.0 (solve 6.0, certify 2.0, compromise 0.5, validate 1.5)
  wall seconds           6.0
note: Costs are random.

Decision
  north  12.5
  south  -3"""


def words(record):
    """The summary without its alignment."""
    return " ".join(format_summary(record).split())


def test_a_full_summary():
    assert format_summary(result(notes=["Costs are random."])) == FULL_SUMMARY


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"status": Status.LIMIT}, "status limit: stopped before it converged"),
        ({"lower_bound": None}, "lower bound none"),
        ({"lower_bound": Interval(99, None)}, "lower bound 99 (no interval)"),
        ({"lower_bound": Interval(-15498900.4)}, "lower bound -15,498,900 (exact)"),
        ({"feasibility": Feasibility(True, 8, 0.0, 0.0)}, "feasible in all 8 outcomes compromise"),
        ({"feasibility": Feasibility(True, 8, 0.125, None)}, "INFEASIBLE in 12.5% of 8 outcomes"),
        ({"feasibility": Feasibility(False, 64, 0.0, None)}, "INFEASIBLE in an extreme outcome"),
        ({"decision": {f"x{k}": -k for k in range(40)}}, "the 10 largest of 40 entries x39 -39 x38"),
        ({"notes": ["\x1b[2J"]}, r"note: \x1b[2J"),
    ],
)
def test_the_words_fit_the_result(changes, said):
    assert said in words(result(**changes))


def test_an_evaluation_has_quantiles_and_no_bounds():
    text = words(result(Evaluation))
    assert "95% quantile 130" in text
    assert "bound" not in text


def test_a_value_result():
    assert "value of the stochastic solution (VSS) 12 ± 0.3" in words(result(ValueResult, **VALUE))


def test_in_one_row_an_evaluation_bounds_the_optimum_from_its_own_side():
    assert result_cells(result()) == ["99 ± 1", "100 ± 0.5", "2.5%", "200", "10.0"]
    assert result_cells(result(Evaluation))[:2] == ["none", "100 ± 0.5"]
    assert result_cells(result(Evaluation, instance=instance(sense="max")))[:2] == ["100 ± 0.5", "none"]


def test_the_summary_loads_nothing_that_only_pages_need():
    code = "import sys; from sdexp.reports import format_summary; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"jinja2", "yaml", "numpy", "sdexp.reports.plots"} & set(done.stdout.split())
