"""Running policies and plans on common paths, where the luck of the draw cancels in their differences."""

from __future__ import annotations

import time
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from sdexp.analysis.compare import Costs
from sdexp.analysis.paths import Paths
from sdexp.analysis.policies.fixing import Fixed
from sdexp.analysis.policies.following import Report, Rule, discounts_along, follow
from sdexp.analysis.policies.plans import Planner, plan_efforts, rolling_steps, with_foresight
from sdexp.analysis.policies.policy_rules import ForeignRule, PolicyRule, needs_data
from sdexp.analysis.policies.sources import Drawn, Given, Source, Tree
from sdexp.errors import InputError, NoDecisionError
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats
from sdexp.presolve.periods import StandardPeriods
from sdexp.presolve.scaling import Units
from sdexp.records import Phase
from sdexp.runtime.budget import OutOfTimeError, has_time_limit, seconds_left, time_share
from sdexp.runtime.executors import Executor, in_threads
from sdexp.runtime.ledger import Ledger
from sdexp.sampling.periods import with_outcomes
from sdexp.solvers.multistage.policy import Policy
from sdexp.solvers.multistage.subproblems import Subproblems

_EFFORT = 5e9  # of the plans, where the number of paths is not given
_TREE_EFFORT = 2 * _EFFORT  # an exact answer is worth more
_ONE_BY_ONE = 4  # a policy's step in a model of its own takes as long as so many plans of one period
_PATHS = (20, 1000)  # at least and at most
_LISTED_PATHS = 10_000
_MOST_SITUATIONS = 20_000_000  # paths times periods
_TREE_SHARE = 0.6  # of a time limit, after which a tree gives way to a sample
_FIRST_ROUND = 2  # paths, which show the pace
_GRACE = 2.5  # seconds past the time limit


class Rolling(NamedTuple):
    """A new plan in each period, for the expected future."""


class Foresight(NamedTuple):
    """One plan for each whole path."""

    fixed: Fixed = ()


class Decided(NamedTuple):
    """A two-stage decision, with the best policy that keeps to it."""

    fixed: Fixed
    policy: Policy | None  # None if no policy is feasible
    claimed: float  # the objective of its own result, or NaN
    notes: list[str]


Contender = Policy | Decided | Rolling | Foresight
PLANS: dict[str, Contender] = {"rolling": Rolling(), "foresight": Foresight()}


class Trial(NamedTuple):
    """What some contenders cost on common paths."""

    costs: Costs  # NaN for one that could not be run
    index: pd.Index  # of the paths
    units: Units
    note: str  # on which paths those are


class CommonPaths:
    """One problem, on whose paths contenders are run."""

    def __init__(
        self, problem: MultistageProblem, contenders: Sequence[Contender], executor: Executor, ledger: Ledger
    ) -> None:
        self._problem, self._contenders = problem, contenders
        self._executor, self._ledger = executor, ledger
        own = (each for each in contenders if isinstance(each, Policy) and self._is_own(each))
        # It says what the paths' data mean. If no contender is the problem's own, one without cuts does.
        self._reference = next(own, None) or _without_cuts(problem)
        means = (
            period if period.law is None else with_outcomes(period, period.law.distribution.mean[None])
            for period in problem.periods
        )
        self.planner = Planner(
            self._reference.form.of_sample(replace(problem, periods=tuple(means), build=None))
        )

    def _is_own(self, policy: Policy) -> bool:
        return policy.fingerprint == self._problem.fingerprint

    def _is_foreign(self, contender: Contender) -> TypeGuard[Policy]:
        return isinstance(contender, Policy) and not self._is_own(contender)

    def run(self, paths: int | tuple[Sequence[Hashable], Sequence[Any]] | None, seed: int) -> Trial:
        """By default on the whole tree, if that is small."""
        if isinstance(paths, tuple):
            index = pd.Index(paths[0], name="path", tupleize_cols=False)
            return self._in_rounds(Given(index, paths[1]), "given")
        tree_effort, path_effort = self._efforts()
        is_listed = self._problem.paths <= _LISTED_PATHS and not self._problem.has_laws
        if paths is None and is_listed and tree_effort <= _TREE_EFFORT:
            horizon = self._reference.situations.horizon
            tree = Tree.of(self._problem, horizon is not None and horizon.process == "tree")
            with suppress(OutOfTimeError), time_share(_TREE_SHARE, _GRACE / 2):
                totals = self._totals(tree, range(len(tree.names)))
                note = f"All {len(tree.names):,} paths were followed, so the figures are exact."
                return self._trial(totals, tree.probabilities, "support", tree.names, note)
        count = paths or int(np.clip(_EFFORT / max(path_effort, 1.0), *_PATHS))
        if count * len(self._problem.periods) > _MOST_SITUATIONS:
            raise InputError(f"{count:,} paths have over {_MOST_SITUATIONS:,} periods in all; take fewer")
        return self._in_rounds(Drawn(pd.RangeIndex(count, name="path"), seed), "sampled")

    def _efforts(self) -> tuple[float, float]:
        """For the whole tree, and for one path."""
        problem, efforts = self._problem, plan_efforts(self._problem)
        nodes = np.array([each.sum() for each in problem.nodes]).clip(max=1e100)
        rolls, foresees = (
            sum(isinstance(each, plan) for each in self._contenders) for plan in (Rolling, Foresight)
        )
        policies = len(self._contenders) - rolls - foresees
        one_by_one = policies if problem.has_laws else sum(map(self._is_foreign, self._contenders))
        by_period = rolls * efforts + _ONE_BY_ONE * one_by_one * efforts[-1]
        return nodes @ by_period + foresees * nodes[-1] * efforts[0], by_period.sum() + foresees * efforts[0]

    def _in_rounds(self, source: Drawn | Given, kind: str) -> Trial:
        """Under a time limit, a round has as many paths as the pace allows for, and at most doubles them."""
        count = len(source.names)
        totals = np.zeros((len(self._contenders), 0))
        more = _FIRST_ROUND if has_time_limit() else count
        with suppress(OutOfTimeError), time_share(1.0, _GRACE):
            while more > 0:
                began, done = time.monotonic(), totals.shape[1]
                totals = np.hstack([totals, self._totals(source, range(done, min(done + more, count)))])
                affordable = more * seconds_left() / max(time.monotonic() - began, 1e-9)
                more = int(min(affordable, totals.shape[1], count - totals.shape[1]) if affordable > 0 else 0)
        done = totals.shape[1]
        if not done:
            raise NoDecisionError("the time limit came before the first paths were followed to their end")
        note = f"The figures are from the same {done:,} {kind} path{'s' * (done > 1)}, with 95% intervals."
        if done < count:
            note += f" The time limit allowed no more of the {count:,}."
        return self._trial(totals, np.full(done, 1 / done), "paths", source.names[:done], note)

    def _trial(self, totals: Floats, weights: Floats, kind: str, index: pd.Index, note: str) -> Trial:
        costs = Costs(totals, totals, weights, kind, [False] * len(totals))
        return Trial(costs, index, replace(self._reference.form.units, constant=0.0), note)

    def _totals(self, source: Source, rows: range) -> Floats:
        """(contenders, paths)"""
        count, everyone = len(source.names), len(self._contenders)

        def report(place: int, share: float) -> None:
            done = rows.start + int(len(rows) * (place + share) / everyone)
            self._ledger.report(Phase.SIMULATE, done, count)

        report(0, 0.0)
        paths = source.paths(self._problem, self._reference, rows)
        discounts = discounts_along(self._problem, paths)
        totals = []
        for place, contender in enumerate(self._contenders):
            own, progress = paths, partial(report, place)
            if self._is_foreign(contender) and needs_data(contender, self._problem):
                own = source.paths(self._problem, contender, rows)
            totals.append(self._along(contender, own, discounts, progress))
        return np.array(totals)

    def _along(self, contender: Contender, paths: Paths, discounts: Floats, report: Report) -> Floats:
        if isinstance(contender, Foresight):
            return with_foresight(self.planner, self._executor, contender.fixed, paths, discounts, report)
        if isinstance(contender, Rolling):
            rule = partial(rolling_steps, self.planner, self._executor)
            return follow(rule, self._reference.form.problem.initial, paths, discounts, report)
        policy = contender.policy if isinstance(contender, Decided) else contender
        if policy is None:
            return np.full(len(paths.scenarios), np.nan)
        with in_threads(self._executor) as threads, policy.periods.workers.using(threads):
            fixed = contender.fixed if isinstance(contender, Decided) else ()
            return follow(*self._rule(policy, fixed), paths, discounts, report)

    def _rule(self, policy: Policy, fixed: Fixed) -> tuple[Rule, Floats]:
        """With the state that it starts from."""
        problem, form = self._problem, self._reference.form
        if fixed or self._is_own(policy):
            return PolicyRule(policy, form, form.cost, fixed), problem.initial
        if not needs_data(policy, problem):
            return ForeignRule(policy, form), problem.initial
        initial = dict(zip(problem.periods[0].entering_names, problem.initial, strict=True))
        names = policy.form.problem.periods[0].entering_names
        return PolicyRule(policy, policy.form, form.cost), np.array([initial[name] for name in names])


def _without_cuts(problem: MultistageProblem) -> Policy:
    form = StandardPeriods.of(problem)
    return Policy(form, Subproblems(form.problem), problem.fingerprint)
