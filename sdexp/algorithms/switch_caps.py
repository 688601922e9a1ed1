"""A big M that no implied bound lowers, lowered on trial to far more than its row was seen to need.

With every such row left out, the LP relaxation shows how large its terms want to be. A cap well above that
keeps the solvers' tolerance on integers harmless. It is not proved to leave the optimum in, so the result
says so, and `driver/verify.py` checks that the decision and its recourse stay clear of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdexp.engines.highs import SolverStatus, solve_program
from sdexp.model.balance import Sizes, natural_sizes
from sdexp.model.big_m import Switches, find_switches, with_switches
from sdexp.model.envelope import Envelope, envelope
from sdexp.model.extensive import extensive_form
from sdexp.model.implied_bounds import Inequalities
from sdexp.model.problem import Problem, Stage
from sdexp.model.samplers import corner_outcomes
from sdexp.model.scaling import rescale, without_far_bounds
from sdexp.model.types import Bools, Floats

_HARMFUL = 1e5  # times its row's size: with a larger M, an integer's tolerance of 1e-9 shows in the answer
_TAIL = 1e-6  # the quantile that stands for the end of an unbounded variable
_TRIAL_NONZEROS = 100_000  # of the second stages in the relaxation


@dataclass(frozen=True)
class Caps:
    """The switches that were lowered on trial, as the user wrote them, and the size that each was given."""

    switches: Switches
    sizes: Floats


def with_capped_switches(problem: Problem, headroom: float) -> tuple[Problem, Caps | None]:
    """Lower each harmful M to `headroom` times what its row needs; None if there was none to lower."""
    if not problem.has_integers:
        return problem, None
    model = envelope(problem)
    sizes = natural_sizes(model)
    switches, _ = find_switches(model, Inequalities.of(model))
    switches = switches.take(np.abs(switches.coefficients) > _HARMFUL * sizes.rows[switches.rows])
    if not len(switches.rows):
        return problem, None
    levels = _levels_when_open(problem, sizes, np.isin(np.arange(model.rows), switches.rows))
    if levels is None:  # then some M is a real limit
        return problem, None

    needs = _needs(model, switches, np.maximum(levels, sizes.columns))[switches.rows]
    too_large = np.abs(switches.coefficients) > max(_HARMFUL, headroom) * needs
    if not too_large.any():
        return problem, None
    caps = Caps(switches.take(too_large), headroom * needs[too_large])
    return with_switches(problem, caps.switches, caps.sizes), caps


def _needs(model: Envelope, switches: Switches, levels: Floats) -> Floats:
    """For each row with switches: its other terms at these levels, and its side at the anchors."""
    cells = model.entry_rows * model.columns + model.entry_columns
    is_other = ~np.isin(cells, switches.rows * model.columns + switches.columns)
    terms = model.entries.size * levels[model.entry_columns] * is_other
    sides = np.where(np.isfinite(model.row_upper.mean), model.row_upper.mean, model.row_lower.mean)
    sides = sides - np.bincount(switches.rows, switches.coefficients * switches.anchors, model.rows)
    return np.bincount(model.entry_rows, terms, model.rows) + np.abs(sides) + model.row_upper.std


def _opened(stage: Stage, open_rows: Bools) -> Stage:
    return replace(
        without_far_bounds(stage),
        row_lower=np.where(open_rows, -np.inf, stage.row_lower),
        row_upper=np.where(open_rows, np.inf, stage.row_upper),
    )


def _levels_when_open(problem: Problem, sizes: Sizes, open_rows: Bools) -> Floats | None:
    """Each column's largest magnitude in the relaxation without those rows; None if it has no optimum."""
    scaled, _ = rescale(problem, sizes)
    first = _opened(scaled.first, open_rows[: problem.first.rows])
    second = _opened(scaled.second, open_rows[problem.first.rows :])
    outcomes = np.vstack([problem.distribution.mean, corner_outcomes(problem.distribution, _TAIL)])
    outcomes = outcomes[: max(_TRIAL_NONZEROS // (second.matrix.nnz + problem.technology.nnz + 1), 1)]
    weights = np.full(len(outcomes), 1 / len(outcomes))
    program = extensive_form(replace(scaled, first=first, second=second), outcomes, weights)

    prices = np.abs(program.cost[program.cost != 0])
    unit = float(np.median(prices)) if len(prices) else 1.0
    quadratic = None if program.quadratic is None else program.quadratic / unit
    answer = solve_program(replace(program, cost=program.cost / unit, quadratic=quadratic, integer=None))
    if answer.status != SolverStatus.OPTIMAL or answer.x is None:
        return None
    x = np.abs(answer.x[: first.columns])
    y = np.abs(answer.x[first.columns :]).reshape(len(outcomes), -1).max(axis=0)
    return np.append(x, y) * sizes.columns
