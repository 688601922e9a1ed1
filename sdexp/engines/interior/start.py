"""Where the interior-point method begins: cold, or from what the last master of a series has left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdexp.engines.interior.problem import Point, StepProblem
from sdexp.model.types import Floats

# A cold start.
_FIRST_REACH = 0.1  # the step is guessed to be at most this share of the centre's typical entry
_LEAST_RHO = 1e-300  # in place of ρ = 0, as a divisor
_LEAST_ROW_SHARE = 0.1  # the rows' first duals are as large as if their share were at least this

# A warm start. Only a wide master takes the duals: a narrow one's iterations are too cheap to risk a stall.
_GAINS_PER_RISE = 3  # the cuts' first slacks are this many times what the last master gained
_ROW_RISES = 10  # and the rows together start with a gap this many times wider, as their duals are guesses
_MOST_OFF_PATH = 10  # a row's slack × dual may start at this many times its share


@dataclass
class WarmStart:
    """What one master of a series leaves for the next. `solve_multicut` reads it, and then overwrites it."""

    row_duals: Floats | None = None  # μ; None before the first
    prices: Floats | None = None  # y
    gain: float = 0.0  # how far the model fell from the centre to the answer

    def take_from(self, problem: StepProblem, answer: Point) -> None:
        """Keep what the next master can use."""
        self.gain = abs(problem.gain(answer.step))
        if problem.is_wide:
            self.row_duals = answer.dual[problem.rows]
            self.prices = answer.prices


def warm_point(problem: StepProblem, last: WarmStart, accuracy: float) -> Point | None:
    """No step, and the last duals, with a gap about as wide as the last gain; None if those do not fit."""
    constraints = problem.constraints
    if last.row_duals is None or last.prices is None:
        return None
    if len(last.row_duals) != len(constraints.floors) or len(last.prices) != len(constraints.targets):
        return None
    rise = max(_GAINS_PER_RISE * last.gain, accuracy)
    cut_slack, cut_dual = _cuts_start(problem, rise)

    # A row that binds at the centre gets the slack that puts its last dual on the path.
    least_share = _ROW_RISES / max(len(problem.weights), len(constraints.floors))
    on_path = rise * np.maximum(problem.shares[problem.rows], least_share)
    likely_dual = np.maximum(last.row_duals, np.sqrt(on_path * problem.steepness))
    row_slack = np.maximum(-constraints.floors, on_path / likely_dual)
    row_dual = np.clip(last.row_duals, on_path / row_slack, _MOST_OFF_PATH * on_path / row_slack)
    step = np.zeros(len(problem.cost))
    return Point(step, last.prices, np.append(cut_slack, row_slack), np.append(cut_dual, row_dual))


def starting_point(problem: StepProblem, centre: Floats, rho: float, likely_gain: float = np.inf) -> Point:
    """No step; slacks as large as a likely step would change them by; and duals that satisfy (2).

    `likely_gain` is how far the objective is expected to fall, if anything is known of that.
    """
    constraints = problem.constraints
    proximal_reach = problem.steepness / max(rho, _LEAST_RHO)
    reach = min(_FIRST_REACH * max(np.abs(centre).mean(), 1.0), proximal_reach)
    reach = min(reach, _GAINS_PER_RISE * likely_gain / problem.steepness)
    reach = max(reach, problem.violation)
    rise = problem.steepness * reach  # of the objective, over such a step
    cut_slack, cut_dual = _cuts_start(problem, rise)
    row_slack = np.maximum(-constraints.floors, reach)
    row_dual = problem.shares[problem.rows] / row_slack
    row_dual *= rise * max(1.0, _LEAST_ROW_SHARE / problem.shares[-1])
    step, prices = np.zeros(len(centre)), np.zeros(len(constraints.targets))
    return Point(step, prices, np.append(cut_slack, row_slack), np.append(cut_dual, row_dual))


def _cuts_start(problem: StepProblem, rise: float) -> tuple[Floats, Floats]:
    """The cuts' slacks, with each epigraph column `rise` above its group; and duals that satisfy (2)."""
    slack = rise - problem.heights
    dual = problem.shares[problem.cuts] / slack
    return slack, dual * (problem.weights / problem.group_sums(dual))[problem.groups]
