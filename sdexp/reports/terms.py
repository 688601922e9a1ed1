"""The names that all reports use, and the questions that they all ask of a result."""

from __future__ import annotations

from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from sdexp.records import EvaluationRecord, Interval, PolicyRecord, ResultRecord, ValueRecord

_METHOD_NAMES = {
    "sd": "SD",
    "rcsd": "RCSD",
    "saa": "SAA",
    "saa_lhs": "SAA-LHS",
    "lshaped": "L-shaped",
    "extensive": "extensive form",
    "branch_and_price": "branch and price",
    "sa": "SA",
    "ph": "PH",
    "sddp": "SDDP",
    "nested": "nested Benders",
}
_IN_A_SENTENCE = {
    "lshaped": "the L-shaped method",
    "extensive": "the extensive form",
    "ph": "progressive hedging",
    "nested": "nested Benders decomposition",
}
# These grow their sample until a tolerance is met, so the tolerance is what names a run's effort.
SD_METHODS = ("sd", "rcsd")
# By the keys of `cpu_seconds` and `lp_solves`.
PHASE_NAMES = {
    "solve": "solving",
    "certify": "certifying",
    "compromise": "deciding",
    "validate": "validating",
}


class Side(StrEnum):
    """The side from which a bound approaches the optimum."""

    LOWER = "lower"
    UPPER = "upper"


class ValueName(NamedTuple):
    """What one figure of a `ValueResult` is called."""

    short: str
    long: str
    meaning: str


# By the figure's field in `ValueResult`.
VALUE_NAMES = {
    "ev": ValueName("EV", "mean-value objective (EV)", "the optimum if every random quantity took its mean"),
    "eev": ValueName(
        "EEV", "its decision's true mean (EEV)", "what the decision made for the means really gives"
    ),
    "wait_and_see": ValueName(
        "Wait and see", "wait-and-see value", "if each outcome were known before deciding"
    ),
    "vss": ValueName(
        "VSS", "value of the stochastic solution (VSS)", "the gain from planning for the uncertainty"
    ),
    "evpi": ValueName(
        "EVPI", "value of perfect information (EVPI)", "the further gain from a perfect forecast"
    ),
}
# Where they differ for a policy.
POLICY_VALUE_NAMES = VALUE_NAMES | {
    "eev": ValueName(
        "EEV",
        "the rolling plan's mean (EEV)",
        "what planning again in each period for the means really gives",
    ),
    "wait_and_see": VALUE_NAMES["wait_and_see"]._replace(meaning="if each path were known from the start"),
    "vss": VALUE_NAMES["vss"]._replace(meaning="this policy's gain over the rolling plan"),
}


class OfAProblem(Protocol):
    """A result or an answer."""

    @property
    def instance(self) -> dict[str, Any]: ...


class OfAnObjective(OfAProblem, Protocol):
    """One whose figures depend on the attitude to risk."""

    @property
    def risk(self) -> dict[str, float]: ...


def value_estimates(result: EvaluationRecord) -> dict[str, Interval | None]:
    """The figures of `VALUE_NAMES`, under its keys. Empty unless this is a `ValueResult`."""
    if not isinstance(result, ValueRecord):
        return {}
    return {key: getattr(result, key) for key in VALUE_NAMES}


def method_name(method: str) -> str:
    """A method's name in print. One that a stored result has and sdexp has not keeps its own."""
    return _METHOD_NAMES.get(method, method)


def method_in_a_sentence(method: str) -> str:
    """The words that follow "solved by"."""
    return _IN_A_SENTENCE.get(method, method_name(method))


def is_exact(result: EvaluationRecord) -> bool:
    """Whether the whole distribution was solved as one table. `result.json` has no field that says so."""
    if isinstance(result, PolicyRecord):
        return result.method in ("nested", "extensive")
    if not isinstance(result, ResultRecord) or len(result.replications) != 1:
        return False
    seen = result.feasibility
    if result.method == "ph":  # which samples only a distribution that is larger than its sample
        return seen is not None and seen.exact and seen.outcomes <= result.replications[0].sample_size
    return result.method in ("lshaped", "extensive", "branch_and_price")


def is_replicated(result: EvaluationRecord) -> bool:
    """Whether it comes of independent samples, and so has a protocol, a window and a pessimistic gap."""
    return isinstance(result, ResultRecord) and not isinstance(result, PolicyRecord) and not is_exact(result)


def decision_or_policy(result: EvaluationRecord) -> str:
    """What the result's figures are of."""
    return "policy" if isinstance(result, PolicyRecord) else "decision"


def outcome_or_path(result: EvaluationRecord) -> str:
    """What has one total cost."""
    return "path" if isinstance(result, PolicyRecord) else "outcome"


def minimises(result: OfAProblem) -> bool:
    """Whether the problem, as its user stated it, is a minimisation."""
    return bool(result.instance["sense"] == "min")


def cost_or_profit(result: OfAProblem) -> str:
    """What one outcome's total is called."""
    return "cost" if minimises(result) else "profit"


def risk_weight(result: OfAnObjective) -> float:
    """The weight of the CVaR in the objective; 0 if the objective is the plain expectation."""
    return float(result.risk["weight"])


def objective_name(result: OfAnObjective) -> str:
    """What the objective is called, as in "expected cost" or "risk-adjusted profit"."""
    kind = "risk-adjusted" if risk_weight(result) else "expected"
    return f"{kind} {cost_or_profit(result)}"


def decision_side(result: EvaluationRecord) -> Side:
    """The side from which any feasible decision's objective bounds the optimum."""
    return Side.UPPER if minimises(result) else Side.LOWER


def optimistic_side(result: EvaluationRecord) -> Side:
    """The side of the bound that no decision can beat."""
    return Side.LOWER if minimises(result) else Side.UPPER


def bound(result: EvaluationRecord, side: Side) -> Interval | None:
    """The bound on the optimum from one side. A decision that was only evaluated gives just its own."""
    if isinstance(result, ResultRecord):
        return result.lower_bound if side is Side.LOWER else result.upper_bound
    return result.objective if side is decision_side(result) else None


def is_unsafe(result: EvaluationRecord) -> bool:
    """Whether some outcome leaves the decision no recourse, if only one at a corner of the support."""
    return result.feasibility is not None and result.feasibility.infeasible_share_below is None


def largest_first(decision: dict[str, float]) -> list[str]:
    """The names of the entries by falling absolute value. Ties keep their order."""
    return sorted(decision, key=lambda name: -abs(decision[name]))


def shortened(name: str, longest: int = 30) -> str:
    """A user's name, for where there is little room."""
    return name if len(name) <= longest else f"{name[:longest]}…"
