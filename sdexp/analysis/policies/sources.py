"""Where the common paths come from: a tree, a draw, or the user's data. Each gives some of its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from sdexp.analysis.paths import Paths, paths_of
from sdexp.analysis.policies.policy_rules import model_of
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats, Ints
from sdexp.sampling.periods import every_path
from sdexp.solvers.multistage.policy import Policy
from sdexp.solvers.multistage.situations import Situation


class Tree(NamedTuple):
    """Every path, under its scenarios' names."""

    names: pd.Index
    scenarios: Ints
    probabilities: Floats

    @classmethod
    def of(cls, problem: MultistageProblem, is_horizon: bool) -> Tree:
        """A path of a whole-horizon tree is one of the user's scenarios, which its last node is named by."""
        paths, probabilities = every_path(problem)
        labels = [period.names for period in problem.periods]
        names = [tuple(own[k] for own, k in zip(labels, path, strict=True)) for path in paths.tolist()]
        index = pd.Index([each[-1] for each in names] if is_horizon else names, tupleize_cols=False)
        return cls(index.rename("path"), paths, probabilities)

    def paths(self, problem: MultistageProblem, policy: Policy, rows: range) -> Paths:
        return Paths(self.names[rows], self.scenarios[rows], [{} for _ in problem.periods])


class Drawn(NamedTuple):
    """Those that `simulate` draws."""

    names: pd.Index
    seed: int

    def paths(self, problem: MultistageProblem, policy: Policy, rows: range) -> Paths:
        return paths_of(problem, policy, rows, self.seed)


class Given(NamedTuple):
    """The user's own."""

    names: pd.Index
    data: Sequence[Any]

    def paths(self, problem: MultistageProblem, policy: Policy, rows: range) -> Paths:
        """The models are the problem's, even where another's policy has a scenario with those data."""
        data, build = [self.data[k] for k in rows], problem.build
        is_foreign = policy.fingerprint != problem.fingerprint
        if is_foreign and build is not None and build is not policy.build and not policy.situations.horizon:
            data = [[_Sealed(each) for each in path] for path in data]
            problem = replace(problem, build=lambda period, sealed: build(period, sealed.data))
        paths = paths_of(problem, policy, (self.names[rows].tolist(), data))
        for number, period in enumerate(problem.periods):
            if period.law is not None and not is_foreign:  # each policy has its own sample of a law
                for k in range(len(rows)):
                    paths.new[number][k] = Situation(0, model_of(policy.form, number, paths.at(k, number)))
                paths.scenarios[:, number] = 0
        return paths


class _Sealed:
    """Data that have no signature, and so are like no scenario's."""

    def __init__(self, data: Any) -> None:
        self.data = data


Source = Tree | Drawn | Given
