"""The manual's examples run, its links lead somewhere, and its table of methods is the code's."""

import re
import runpy
import shlex
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from sdexp.experiment.cli import main
from sdexp.solvers.methods import METHODS, Feature
from tests.experiment.fixtures import empty_directory, empty_store  # noqa: F401

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture
def checkout(tmp_path):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, checkout):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert set(names) > {"__builtins__"}


def reservoir_costs_to_go(demands, inflows):
    """By month and storage, by dynamic programming. The data are whole numbers, so the best storages are."""
    levels = np.arange(251)
    costs = [80.0 * (150 - levels)]
    for demand, month in zip(demands[::-1], inflows[::-1], strict=True):
        released = np.reshape(month, (-1, 1, 1)) + levels[:, None] - levels
        fuel = np.interp(demand - np.minimum(released, 100), [0, 25, 50, 150], [0, 1000, 3250, 28250])
        costs.insert(0, np.where(released >= 0, fuel + costs[0], np.inf).min(axis=2).mean(axis=0))
    return costs


def test_the_reservoir_tutorial_agrees_with_dynamic_programming():
    names = runpy.run_path(str(ROOT / "docs" / "reservoir_pictures.py"))["run_tutorial"]()
    result, history = names["result"], names["history"]
    exact = reservoir_costs_to_go(names["DEMAND"], [[30], *(history[month] for month in range(1, 12))])
    assert result.status == "converged"
    assert result.lower_bound.mean <= exact[0][150] <= result.lower_bound.mean + result.optimality_gap
    for level in (100, 150, 200):
        value, slopes = result.policy.value(5, {"stored_before": level})
        assert value == pytest.approx(exact[5][level], rel=0.01)
        assert slopes["stored_before"] == pytest.approx(exact[5][level + 1] - exact[5][level], rel=0.1)


def test_the_script_draws_the_reservoir_tutorials_pictures(tmp_path):
    runpy.run_path(str(ROOT / "docs" / "reservoir_pictures.py"))["draw"](tmp_path)
    shown = re.findall(r"\((\S+\.png)\)", (ROOT / "docs" / "reservoir.md").read_text(encoding="utf-8"))
    assert sorted(path.name for path in tmp_path.glob("*.png")) == sorted(shown)


@pytest.mark.usefixtures("empty_store")
def test_every_command_of_the_tutorial_runs(checkout, capsys):
    lines = "".join(blocks(ROOT / "docs" / "tutorial.md", "sh")).replace("\\\n", "").splitlines()
    commands = [line.removeprefix("python -m sdexp") for line in lines if line.startswith("python -m sdexp")]
    for command in commands:
        assert main(shlex.split(command, comments=True)) == 0, command + capsys.readouterr().err
    assert list(checkout.glob("outputs/*/report.html"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_table_of_methods_is_the_codes():
    text = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    features = re.search(r"^\| method \| (.*) \|$", text, re.M)[1].split(" | ")
    assert set(features) <= set(get_args(Feature))
    for name, method in METHODS.items():
        cells = ["no" if feature in method.refuses else "yes" for feature in features]
        assert f"| `{name}` | {' | '.join(cells)} |" in text


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/(?:[\w/]+(?:\.py|\.yaml|/))?)`", text)
    assert paths
    homes = [ROOT, ROOT / "sdexp"]
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []
