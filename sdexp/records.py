"""What a run finds, as plain data: the contents of `result.json`, which is all that a report reads.

Every figure is in the problem's own sense and includes the objective constant.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

RESULT_FORMAT = 1


class _StoredText(StrEnum):
    """Members equal, print as, and are stored as their text."""

    def __repr__(self) -> str:
        return repr(self.value)


class Status(_StoredText):
    """How a run ended."""

    CONVERGED = "converged"
    LIMIT = "limit"  # time, samples, iterations or work ran out, or the answer failed a check


class StopReason(_StoredText):
    """Why one replication, or the solve of its sample, ended."""

    IN_SAMPLE_RULE = "in-sample rule"
    GAP_CLOSED = "gap closed"
    OPTIMAL = "optimal"
    ALL_STEPS_TAKEN = "all steps taken"
    TIME_LIMIT = "time limit"
    SAMPLE_LIMIT = "sample limit"
    PASS_LIMIT = "pass limit"  # on passes in all, or on passes in a row that found nothing
    ITERATION_LIMIT = "iteration limit"
    SEARCH_BUDGET = "search budget"
    WORK_BUDGET = "work budget"
    PAUSED = "paused"  # for a checkpoint; no result has this


class Phase(_StoredText):
    """What a run is doing."""

    REPLICATE = "replicate"
    DECIDE = "decide"
    VALIDATE = "validate"
    VALUE = "value"
    EXPLAIN = "explain"
    FOLD = "fold"
    POINT = "point"  # of a frontier
    TRAIN = "train"  # a policy's cuts
    SIMULATE = "simulate"


def _strict(value: Any) -> Any:
    """Plain JSON values only: what is not a finite number becomes null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, StrEnum):
        return value.value
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value.item() if hasattr(value, "item") else value


@dataclass(frozen=True)
class Interval:
    """An estimate with the half-width of its two-sided 95% interval: 0 if exact, None if unknown."""

    mean: float
    half_width: float | None = 0.0


@dataclass(frozen=True)
class Spread:
    """The mean and standard deviation of a figure over the replications."""

    mean: float
    std: float


@dataclass(frozen=True)
class Progress:
    """Passed to a `progress` callback, in the caller's process, whenever a piece of work ends."""

    phase: Phase
    done: int
    total: int | None
    detail: str = ""


@dataclass(frozen=True)
class Replication:
    """One independent run of the method, on a sample of its own."""

    sample_size: int
    bound: float | None  # on that sample's optimum
    cpu_seconds: float
    stop_reason: str  # a `StopReason`'s text; for certified SD, its own and then its certification's
    lp_solves: int = 0
    # Equally long series, at most a few hundred points: "sample_size", "estimate" (of the objective at the
    # incumbent) and, for SD, "stability" (the vertex ratio) and "pool" (its size). May be empty.
    trace: dict[str, list[float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Feasibility:
    """What validation saw of outcomes that leave the decision without recourse."""

    exact: bool  # the whole support was enumerated
    outcomes: int  # how many were solved
    infeasible_share: float  # their probability if exact, else their share of the sample
    # None were seen in a sample: with 95% confidence their probability is below this. 0 if exact.
    infeasible_share_below: float | None


@dataclass(frozen=True)
class CostProfile:
    """The distribution of a decision's total cost (or profit) over the outcomes."""

    mean: Interval
    level: float
    cvar: Interval  # the mean of the worst 1 − level of outcomes
    quantiles: dict[str, float]  # keys "0.01", "0.05", "0.25", "0.5", "0.75", "0.95", "0.99"
    histogram_edges: list[float]
    histogram_shares: list[float]


@dataclass(frozen=True)
class LimitLevel:
    """How a decision fares against one of the problem's limits."""

    name: str
    kind: str  # "chance", "mean" or "cvar"
    side: str  # "at_most" or "at_least"
    target: float
    # A chance's is the probability that its rows can hold, also where they are dropped only to save cost.
    achieved: Interval | None
    met: bool  # on a table; or else with 95% confidence
    shadow_price: float | None = None  # what one more unit of the target adds to the objective
    given_up: list[str] = field(default_factory=list)  # a table's scenarios in which a chance is waived
    given_up_share: float = 0.0  # the probability of that


@dataclass(frozen=True)
class FamilyIndex:
    """What the members of an indexed variable or constraint are called in its modelling library."""

    name: str
    dimensions: list[str | None]  # their names, where they have any
    members: list[str]
    labels: list[list[Any]]  # by dimension and member, as `model/names/indices.py` stores them


@dataclass(frozen=True, kw_only=True)
class EvaluationRecord:
    """The fields of an `Evaluation`."""

    status: Status
    instance: dict[str, Any]  # name, sense, random_variables, first_stage, second_stage, fingerprint, note
    protocol: str
    risk: dict[str, float]  # weight, level
    objective: Interval | None
    decision: dict[str, float]
    cost: CostProfile | None
    feasibility: Feasibility | None
    lp_solves: dict[str, int]  # solve, validate
    cpu_seconds: dict[str, float]  # total, solve, certify, compromise, validate
    wall_seconds: float
    notes: list[str]  # sentences that the user should read
    table_note: str = ""  # one more, if a table of scenarios was taken as the whole truth
    # With 95% confidence the decision is at most this much worse than the best; and that over |objective|.
    optimality_gap: float | None = None
    optimality_gap_relative: float | None = None
    limits: list[LimitLevel] = field(default_factory=list)  # in the order of the problem's
    indices: list[FamilyIndex] = field(default_factory=list, compare=False)  # of the decision's variables

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return {"format": RESULT_FORMAT, **_strict(asdict(self))}


@dataclass(frozen=True, kw_only=True)
class ResultRecord(EvaluationRecord):
    """The fields of a `Result`. An exact solve has one entry in `replications`, for its one table."""

    method: str
    tolerance: dict[str, Any]  # name, epsilon, window: the last one used
    seed: int
    engine: str  # the recourse engine that was used
    lower_bound: Interval | None
    upper_bound: Interval | None
    average_gap: float | None
    pessimistic_gap: float | None
    pessimistic_gap_relative: float | None
    sample_size: Spread
    replications: list[Replication]
    # Where a compromise was formed: it, the replications' plain average, the average's cost (validated under
    # `classic` only), and the largest difference between the two, relative to the largest entry.
    compromise_decision: dict[str, float] | None = None
    average_decision: dict[str, float] | None = None
    average_objective: Interval | None = None
    compromise_distance: float | None = None
    # Whether the two were tried on common outcomes to choose between them. None if that is not recorded.
    compromise_compared: bool | None = None


@dataclass(frozen=True, kw_only=True)
class ValueRecord(ResultRecord):
    """The fields of a `ValueResult`."""

    ev: Interval | None  # the mean-value problem's objective
    eev: Interval | None  # the true expected objective of its decision; None if that is infeasible
    wait_and_see: Interval | None
    vss: Interval | None
    evpi: Interval | None
    mean_value_decision: dict[str, float] | None


@dataclass(frozen=True)
class Milestone:
    """Where a policy's training stood after one of its passes."""

    paths: int  # that it has been trained on
    cpu_seconds: float
    wall_seconds: float
    bound: float | None  # on the optimum
    objective: Interval | None  # of the policy as it was then, if that was measured


@dataclass(frozen=True)
class StateProfile:
    """How one state fares under a policy. Each list has an entry for each period in `periods`."""

    name: str  # of the column that enters
    periods: list[int]
    # Of its value as it enters, by level: "0.05", "0.25", "0.5", "0.75" and "0.95".
    quantiles: dict[str, list[float]]
    # Likewise of its shadow price: what one more unit of it adds to the objective, in that period's money.
    prices: dict[str, list[float]]


@dataclass(frozen=True, kw_only=True)
class PolicyRecord(ResultRecord):
    """The fields of a `PolicyResult`. Its `instance` is `MultistageProblem.summary`.

    `decision` holds the columns of the first period that do not depend on its scenario. The one entry of
    `replications` has the paths of the training for its sample. On a finite tree the bound on the optimum
    is proven, and the objective has a half-width of 0 if the policy was followed through all of it.
    """

    history: list[Milestone]
    states: list[StateProfile]
    cuts: int  # that the policy keeps
    objective_is_bound: bool = False  # under risk, on a large tree: the policy does at least as well


@dataclass(frozen=True, kw_only=True)
class PolicyValueRecord(PolicyRecord, ValueRecord):
    """The fields of a `PolicyValueResult`. `eev` is the rolling plan's, and gains are from this policy."""
