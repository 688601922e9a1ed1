"""The names that all reports use, and the questions that they all ask of a result."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from sdexp.results import Evaluation, Interval, Result, ValueResult

if TYPE_CHECKING:
    from sdexp.answers import Comparison, CrossValidation, Explanation

_METHOD_NAMES = {
    "sd": "SD",
    "rcsd": "RCSD",
    "saa": "SAA",
    "saa_lhs": "SAA-LHS",
    "lshaped": "L-shaped",
    "extensive": "extensive form",
    "sa": "SA",
    "ph": "PH",
}
# These grow their sample until a tolerance is met, so the tolerance is what names a run's effort.
SD_METHODS = ("sd", "rcsd")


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
    "ev": ValueName(
        short="EV",
        long="mean-value objective (EV)",
        meaning="The optimum if every random quantity took its mean.",
    ),
    "eev": ValueName(
        short="EEV",
        long="its decision's true mean (EEV)",
        meaning="What the decision made for those means really gives.",
    ),
    "wait_and_see": ValueName(
        short="Wait and see",
        long="wait-and-see value",
        meaning="The result if each outcome were known before deciding.",
    ),
    "vss": ValueName(
        short="VSS",
        long="value of the stochastic solution (VSS)",
        meaning="The gain from planning for the uncertainty.",
    ),
    "evpi": ValueName(
        short="EVPI",
        long="value of perfect information (EVPI)",
        meaning="The further gain from a perfect forecast.",
    ),
}


def value_estimates(result: Evaluation) -> dict[str, Interval | None]:
    """The figures of `VALUE_NAMES`, under its keys. Empty unless this is a `ValueResult`."""
    if not isinstance(result, ValueResult):
        return {}
    return {key: getattr(result, key) for key in VALUE_NAMES}


def method_name(method: str) -> str:
    """A method's name in print. A user's own method keeps the name that it was given."""
    return _METHOD_NAMES.get(method, method)


def minimises(result: Evaluation | Explanation | Comparison | CrossValidation) -> bool:
    """Whether the problem, as its user stated it, is a minimisation."""
    return bool(result.instance["sense"] == "min")


def cost_or_profit(result: Evaluation | Explanation | Comparison | CrossValidation) -> str:
    """What one outcome's total is called."""
    return "cost" if minimises(result) else "profit"


def risk_weight(result: Evaluation | Comparison | CrossValidation) -> float:
    """The weight of the CVaR in the objective; 0 if the objective is the plain expectation."""
    return float(result.risk["weight"])


def objective_name(result: Evaluation | Comparison | CrossValidation) -> str:
    """What the objective is called, as in "expected cost" or "risk-adjusted profit"."""
    kind = "risk-adjusted" if risk_weight(result) else "expected"
    return f"{kind} {cost_or_profit(result)}"


def decision_side(result: Evaluation) -> Side:
    """The side from which any feasible decision's objective bounds the optimum."""
    return Side.UPPER if minimises(result) else Side.LOWER


def optimistic_side(result: Evaluation) -> Side:
    """The side of the bound that no decision can beat."""
    return Side.LOWER if minimises(result) else Side.UPPER


def bound(result: Evaluation, side: Side) -> Interval | None:
    """The bound on the optimum from one side. A decision that was only evaluated gives just its own."""
    if isinstance(result, Result):
        return result.lower_bound if side is Side.LOWER else result.upper_bound
    return result.objective if side is decision_side(result) else None


def is_unsafe(result: Evaluation) -> bool:
    """Whether some outcome leaves the decision no recourse, if only one at a corner of the support."""
    return result.feasibility is not None and result.feasibility.infeasible_share_below is None


def largest_first(decision: dict[str, float]) -> list[str]:
    """The names of the entries by falling absolute value. Ties keep their order."""
    return sorted(decision, key=lambda name: -abs(decision[name]))
