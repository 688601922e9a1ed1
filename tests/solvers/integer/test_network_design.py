"""Network design, whose tree has cut-set inequalities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import sdexp
from sdexp import generators
from tests import network_problems
from tests.problems import optimum


@pytest.mark.parametrize("seed", [*range(16), 21, 73])
def test_random_networks_agree_with_the_extensive_form(seed):
    network_problems.judge(seed)


def test_cut_sets_leave_few_lps_to_solve():
    network = generators.network_design(nodes=10, arcs=4, sinks=4, scenarios=25)
    result = sdexp.solve(network, workers=1)
    assert (result.method, result.status) == ("lshaped", "converged")
    assert result.objective.mean == pytest.approx(optimum(network), rel=1e-4)
    assert result.replications[0].lp_solves < 25 * 25


def test_dear_flows_are_left_to_the_extensive_form():
    network = generators.network_design(nodes=10, arcs=4, sinks=4, scenarios=25)
    cheap_arcs = replace(network, first=replace(network.first, cost=network.first.cost / 100))
    assert sdexp.solve(cheap_arcs, workers=1).method == "extensive"


def test_arcs_of_any_size_are_not_rounded():
    network = generators.network_design(nodes=6, arcs=3, sinks=3, scenarios=6)
    some = np.arange(network.first.columns) % 5 > 0
    mixed = replace(network, first=replace(network.first, integer=some))
    assert sdexp.solve(mixed, "lshaped", workers=1).objective.mean == pytest.approx(optimum(mixed))


@pytest.mark.parametrize("seed", [1149, 1264])
def test_a_huge_bound_on_the_modules_is_as_good_as_none(seed):
    network = network_problems.draw(seed)
    first, second = (replace(s, upper=np.minimum(s.upper, 1e12)) for s in (network.first, network.second))
    result = sdexp.solve(replace(network, first=first, second=second), "lshaped", workers=1)
    assert (result.method, result.status) == ("lshaped", "converged")
    assert result.objective.mean == pytest.approx(optimum(network))


@pytest.mark.parametrize("size", [0.2, 0.005])
def test_many_small_modules_under_a_chance(size):
    network = generators.network_design(nodes=4, arcs=2, sinks=2, scenarios=8)
    sizes = [size if entry.kind == "technology" else 1.0 for entry in network.entries]
    modular = replace(
        network,
        first=replace(network.first, upper=np.floor(network.first.upper / size)),
        loadings=sparse.diags_array(sizes) @ network.loadings,
    ).requiring(sdexp.Chance("balance*", 0.75))
    ours, theirs = (sdexp.solve(modular, method, workers=1) for method in ("lshaped", "extensive"))
    assert (ours.method, ours.status) == ("lshaped", "converged")
    assert ours.objective.mean == pytest.approx(theirs.objective.mean)
