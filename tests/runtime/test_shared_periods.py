"""A period's work, split among threads or over a cluster."""

import pytest

import sdexp
from sdexp.generators import hydro, storage
from sdexp.runtime.executors.local import LocalExecutor
from sdexp.runtime.executors.scheduling import Executor
from tests.solvers.multistage.models import numbers


@pytest.fixture
def splits(monkeypatch):
    """The kinds of executor that have split some work. Any work is long enough for that."""
    kinds = []

    def counted(split):
        return lambda self, *given: kinds.append(type(self)) or split(self, *given)

    for kind in (Executor, LocalExecutor):
        monkeypatch.setattr(kind, "least_task_seconds", 1e-9)
        monkeypatch.setattr(kind, "map", counted(kind.map))
    return kinds


def run(problem, **where):
    return sdexp.solve(problem, "sddp", 1e-9, max_iterations=3, **where)


@pytest.mark.parametrize("family", [hydro, storage])
def test_two_workers_give_the_numbers_of_one(family, cold_start, splits):
    problem = family(periods=8)
    results = [run(problem, workers=workers) for workers in (1, 2)]
    assert LocalExecutor in splits
    assert numbers(results[0]) == numbers(results[1])
    one, two = (sdexp.simulate(problem, results[0], 500, workers=workers) for workers in (1, 2))
    assert one.values.equals(two.values)


def test_a_cluster_gives_the_numbers_of_one_worker(empty_cluster, splits):
    empty_cluster.add_workers(2)
    problem = hydro(periods=4)
    assert numbers(run(problem, address=empty_cluster.address)) == numbers(run(problem, workers=1))
    assert set(splits) - {LocalExecutor}
