"""The decision, and its recourse in a few outcomes, must hold in the model as the user wrote it.

The solvers' tolerances apply to scaled rows, and to integers before they are rounded. Here integers are
rounded first, and each row is judged against its own size.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sdexp.engines.workspace import Workspace
from sdexp.errors import SolverError
from sdexp.model.problem import Problem
from sdexp.model.stage import Stage
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.envelope import envelope
from sdexp.runtime.budget import optional, time_share
from sdexp.runtime.executors import INLINE, Executor
from sdexp.sampling.samplers import corner_outcomes
from sdexp.solvers.standard_form import StandardForm

_TOLERANCE = 1e-5  # of a row's size, or of the costs'. The engines forgive a tenth of this
_TERM_ROUNDING = 1e-13  # of a row's largest terms, which a big M makes far larger than its size
_FEASIBILITY = 1e-8  # by which either solver may pass a bound, and so earn or save a penalty
_TAIL = 1e-3  # the quantile that stands for the end of an unbounded variable
# Outcomes are checked as long as this effort lasts, but no more than so many, and at least one.
_EFFORT = 200_000
_MOST_OUTCOMES = 6
_GRACE = 0.5  # seconds
_MILP_FACTOR = 20  # how many LPs a MILP counts as


class UnsoundAnswerError(SolverError):
    """An answer fails in the user's own units. A more thorough presolve may yet give a sound one."""


@dataclass(frozen=True)
class _Rows:
    """One stage's rows at one outcome, over the columns of both stages, with a point to judge."""

    stage: Stage
    matrix: sparse.csr_array
    offset: int  # of these rows, among both stages'
    point: Floats
    integer: Bools
    column_names: tuple[str, ...]

    def blame(self, row: int) -> str:
        """The row and its coefficient that is furthest from the others: an integer's, if that is a big M."""
        entries = self.matrix[[row]].tocoo()
        words = f"row {self.stage.row_names[row]!r}"
        if not entries.nnz:
            return words
        extremeness = np.abs(np.log(np.abs(entries.data)))
        is_big_m = self.integer[entries.col] & (np.abs(entries.data) == np.abs(entries.data).max())
        k = np.argmax(is_big_m) if is_big_m.any() else np.argmax(extremeness)
        return f"{words}, where {self.column_names[entries.col[k]]!r} has the coefficient {entries.data[k]:g}"


@time_share(1.0, _GRACE)
def verify(form: StandardForm, x: Floats, executor: Executor = INLINE, basis: Ints | None = None) -> None:
    """Raise `UnsoundAnswerError` unless both stages hold. Each outcome's LP may start from the `basis`."""
    _verify_first_stage(form, x)
    verify_recourse(form, x, executor, basis)


def _verify_first_stage(form: StandardForm, x: Floats) -> None:
    """The decision as it is reported must keep the first stage's rows."""
    stage = form.given.first
    decision = np.array(list(form.named(x).values()))
    _verify_rows(form, _Rows(stage, stage.matrix, 0, decision, stage.integer, stage.column_names))


def verify_recourse(
    form: StandardForm, x: Floats, executor: Executor = INLINE, basis: Ints | None = None
) -> None:
    """Only the second stage's solutions, in some outcomes, as far as the deadline allows."""
    with optional():
        x = x[: form.given.first.columns]
        outcomes = list(_outcomes(form.given, form.plain.recourse().effort))
        # With no basis to start from, each outcome starts from the last one's.
        parts = [outcomes] if basis is None else [[outcome] for outcome in outcomes]
        for done in executor.map(_solve, form.plain, [(x, part, basis) for part in parts]):
            for outcome, scaled, claimed in done.value:
                _verify_outcome(form, x, outcome, scaled)
                _verify_cost(form, outcome, x, scaled, claimed)


def _solve(
    plain: Workspace, task: tuple[Floats, list[Floats], Ints | None]
) -> list[tuple[Floats, Floats, float]]:
    """The outcomes that have recourse, each with HiGHS's solution, and another engine's cost or NaN."""
    x, outcomes, basis = task
    recourse = plain.recourse()
    solved = []
    for outcome in outcomes:
        # A MILP's point need not be the best to show a fault, and proving that it is can take long.
        y = recourse.quick_search(outcome, x).x if recourse.stage.integer.any() else None
        y = recourse.primal(outcome, x, basis) if y is None else y
        if y is not None:  # or else it is validation's to find
            claimed = np.nan if recourse.name == "highs" else recourse.solve(outcome[None], x).values[0]
            solved.append((outcome, y, float(claimed)))
    return solved


def _verify_outcome(form: StandardForm, x: Floats, outcome: Floats, scaled: Floats) -> None:
    given = form.given
    stage, technology = given.realise(outcome)
    y = scaled[: stage.columns] * form.units.second_columns
    y = np.clip(stage.rounded(y), stage.lower, stage.upper)
    rows = _Rows(
        stage=stage,
        matrix=sparse.hstack([technology, stage.matrix], "csr"),
        offset=given.first.rows,
        point=np.append(x * form.units.columns, y),
        integer=np.append(given.first.integer, stage.integer),
        column_names=given.first.column_names + stage.column_names,
    )
    _verify_rows(form, rows)


def _outcomes(problem: Problem, effort: int) -> Iterator[Floats]:
    """All variables high, then all low, then mixtures: where the rows are under most strain."""
    if problem.second.integer.any():
        effort *= _MILP_FACTOR
    corners = corner_outcomes(problem.distribution, _TAIL)
    count = min(max(_EFFORT // effort, 1), _MOST_OUTCOMES)
    yield from corners[1:2]
    yield from np.delete(corners, slice(1, 2), axis=0)[: count - (len(corners) > 1)]


def _verify_rows(form: StandardForm, rows: _Rows) -> None:
    stage = rows.stage
    levels = rows.matrix @ rows.point
    terms = abs(rows.matrix) @ np.abs(rows.point)
    continuous_terms = abs(rows.matrix) @ np.abs(rows.point * ~rows.integer)
    sizes = np.maximum(form.sizes.rows[rows.offset :][: stage.rows], continuous_terms)
    violations = np.maximum(stage.row_lower - levels, levels - stage.row_upper)
    shares = violations / (_TOLERANCE * sizes + _TERM_ROUNDING * terms)
    if shares.max(initial=0.0) > 1:
        row = int(shares.argmax())
        raise UnsoundAnswerError(
            f"no sound answer was found: in the model's own units, the solvers' answer is off by "
            f"{violations[row]:.3g} in {rows.blame(row)}. Bring that coefficient nearer to the row's others"
        )


def _verify_cost(form: StandardForm, outcome: Floats, x: Floats, y: Floats, claimed: float) -> None:
    """In standard units."""
    problem = form.plain.problem
    prices = problem.second.vectors_at(outcome)["cost"]
    size = np.abs(prices * y).sum() + abs(problem.first_cost(x)) + 1.0
    rounding = _FEASIBILITY * np.abs(prices).max()
    if np.isfinite(claimed) and abs(prices @ y - claimed) > _TOLERANCE * size + rounding:
        raise UnsoundAnswerError(
            f"no sound answer was found: two solvers disagree on an outcome's cost. Look at {suspect(form)}"
        )


def suspect(form: StandardForm) -> str:
    """The model's coefficient that is furthest from its row's and column's natural sizes, in words."""
    given = form.given
    model = envelope(given)
    sizes = form.sizes
    columns = given.first.column_names + given.second.column_names
    prices = model.cost.size * sizes.columns
    dearest = int(prices.argmax())
    price_ratio = prices[dearest] / np.min(prices[prices > 0], initial=np.inf)
    entries = model.entries.size * sizes.columns[model.entry_columns] / sizes.rows[model.entry_rows]
    ratios = np.maximum(entries, 1 / entries)
    if price_ratio >= ratios.max(initial=0.0):
        cost = given.sign * model.cost.mean[dearest]
        return f"the objective, where {columns[dearest]!r} has the cost {cost:g}"
    k = ratios.argmax()
    row = (given.first.row_names + given.second.row_names)[model.entry_rows[k]]
    column = columns[model.entry_columns[k]]
    return f"row {row!r}, where {column!r} has the coefficient {model.entries.mean[k]:g}"
