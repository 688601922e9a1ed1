"""What `compare` runs on a problem of many periods."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from sdexp.analysis.policies.common_paths import PLANS, Contender, Decided
from sdexp.analysis.policies.compare import compare_on_paths
from sdexp.analysis.policies.fixing import by_period, fixed_problem, own_columns
from sdexp.analysis.policies.policy_rules import lacking_state, needs_data
from sdexp.answers import Comparison
from sdexp.api.calls import Work, require_an_end
from sdexp.api.decision_names import is_labelled, named_entries
from sdexp.api.simulating import checked_paths
from sdexp.errors import InfeasibleError, InputError, UnsupportedError
from sdexp.formats.scenarios.horizon.translation import horizon_of
from sdexp.messages import located, shown
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.records import Status
from sdexp.reports.numbers import percent
from sdexp.results import Evaluation, PolicyResult
from sdexp.runtime.budget import time_share
from sdexp.settings import AUTO, Settings
from sdexp.solvers.checkpoints import Checkpointing
from sdexp.solvers.multistage.policy import Policy
from sdexp.solvers.multistage.solve import find_policy
from sdexp.solvers.selector.periods import choose_for_periods

_TRAINING_SHARE = 0.6  # of a time limit, for all the policies that two-stage decisions need


def compare_contenders(
    problem: MultistageProblem, settings: Settings, given: Mapping[Hashable, Any], paths: Any, work: Work
) -> Comparison:
    """Every argument is checked before any policy is trained."""
    require_an_end(problem, "compare")
    if settings.risk_weight:
        raise UnsupportedError(
            "over many periods, compare takes expected values; its .totals show the bad paths"
        )
    paths = None if paths is None else checked_paths(problem, paths)
    contenders = {}
    for name, each in given.items():
        with located(f"contender {name!r}"):
            contenders[name] = _contender(problem, each, has_data=isinstance(paths, tuple))
    untrained = {name: each for name, each in contenders.items() if isinstance(each, Decided)}
    with time_share(_TRAINING_SHARE):
        for place, (name, each) in enumerate(untrained.items()):
            with time_share(1 / (len(untrained) - place)):
                contenders[name] = _trained(problem, settings, name, each, work)
    return compare_on_paths(problem, settings, contenders, paths, *work)


def _contender(problem: MultistageProblem, given: Any, has_data: bool) -> Contender:
    if isinstance(given, str) and given in PLANS:
        return PLANS[given]
    if isinstance(given, PolicyResult | Policy):
        policy: Policy = given.policy if isinstance(given, PolicyResult) else given
        if policy.fingerprint != problem.fingerprint:
            _check_foreign(problem, policy, has_data)
        return policy
    if isinstance(given, Evaluation):
        is_expected = given.objective and not given.risk["weight"]
        claim = given.objective if is_expected else given.cost and given.cost.mean
        return Decided(by_period(problem, given.decision), None, claim.mean if claim else math.nan, [])
    if not is_labelled(given):
        raise InputError(
            f"it is {shown(given)}; give a policy or its result, 'rolling', 'foresight', "
            "or a two-stage result or decision"
        )
    first, *later = (list(own_columns(period)) for period in problem.periods)
    decision = named_entries(given, first, [name for names in later for name in names], problem.indices)
    return Decided(by_period(problem, decision), None, math.nan, [])


def _check_foreign(problem: MultistageProblem, policy: Policy, has_data: bool) -> None:
    """Refuse another problem's policy, unless it can run on this one's paths."""
    own = policy.form
    require_an_end(own.problem, "compare")
    if len(own.problem.periods) != len(problem.periods):
        counts = [each.summary()["periods"] for each in (own.problem, problem)]
        raise InputError(
            "its policy is for {:,} periods, not {:,}".format(*counts)
            if counts[0] != counts[1]
            else "its policy is for other stages"
        )
    if (own.cost > 0) != (problem.sense == "min"):
        raise InputError(f"its policy is for a problem whose sense is not {problem.sense!r}")
    if (name := lacking_state(policy, problem)) is not None:
        raise InputError(f"its policy has the state {name!r}, which this problem has not")
    if needs_data(policy, problem) and not has_data:
        raise UnsupportedError(
            "its policy was made for another process, and reads a path's data in its own way. Drawn paths "
            "have no data, so give some as paths"
        )
    if needs_data(policy, problem) and (horizon_of(problem) is None) != (policy.situations.horizon is None):
        raise InputError(
            "its policy and this problem take different data: of the whole horizon, and by period"
        )


def _trained(
    problem: MultistageProblem, settings: Settings, name: Hashable, decided: Decided, work: Work
) -> Decided:
    held, asked = fixed_problem(problem, decided.fixed), replace(settings, method=AUTO)
    try:
        result = find_policy(
            held, asked, choose_for_periods(held, asked), Checkpointing(None, None, math.inf), *work
        )
    except InfeasibleError as error:
        why = str(error).splitlines()[0]
        return decided._replace(notes=[f"With the decision of {name!r}, no policy serves every path: {why}"])
    if result.status == Status.CONVERGED:
        return decided._replace(policy=result.policy)
    gap = result.optimality_gap_relative
    note = f"The policy for {name!r} has not converged" + (
        "." if gap is None else f": its gap is {percent(gap)}."
    )
    return decided._replace(policy=result.policy, notes=[note])
