"""The extensive form of a table with limits: a binary for each waiver, and a big M of its own making."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.engines.highs.model import Answer, solve_program
from sdexp.engines.workspace import Table
from sdexp.errors import UnboundedError
from sdexp.model.extensive import extensive_form
from sdexp.model.matrices import entry_owners
from sdexp.model.program import Program
from sdexp.model.types import FAR, Bools, Floats
from sdexp.presolve.envelope import envelope
from sdexp.presolve.implied_bounds import Inequalities, implied_bounds
from sdexp.records import StopReason
from sdexp.runtime.budget import optional
from sdexp.runtime.checkpoints import State
from sdexp.runtime.runner import Monitor
from sdexp.solvers.exact.extensive import TOLERANCES, ExtensiveForm
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.stages import with_held

# For a row that nothing bounds. It is so large that `engines/highs/big_m.py` branches on it instead.
UNBOUNDED_M = 1e12


def limited_extensive_form(limited: Limited, outcomes: Floats, weights: Floats) -> Program:
    """Its columns are a packed `Plan`, and then each scenario's own. Its last rows are the caps."""
    problem, scenarios = limited.problem, len(weights)
    whole = extensive_form(problem, outcomes, weights)
    may_waive = limited.may_waive(weights)
    waivers, budgets = may_waive.size, scenarios * len(limited.budgeted)
    width = problem.first.columns

    def spliced(own: Floats, of_waivers: Floats | float, of_budgets: float) -> Floats:
        middle = np.broadcast_to(of_waivers, may_waive.shape).ravel(), np.full(budgets, of_budgets)
        return np.concatenate([own[:width], *middle, own[width:]])

    def rows(own: object, on_waivers: object = None, on_budgets: object = None) -> sparse.csr_array:
        """`own` is over the columns of the ordinary extensive form."""
        matrix = sparse.csr_array(own)
        given = zip((on_waivers, on_budgets), (waivers, budgets), strict=True)
        middle = [sparse.csr_array((matrix.shape[0], n) if part is None else part) for part, n in given]
        return sparse.hstack([matrix[:, :width], *middle, matrix[:, width:]], format="csr")

    is_named = np.append(np.zeros(problem.first.rows, bool), np.tile(limited.covers.any(axis=0), scenarios))
    held, switches, sides = _switched_rows(limited, whole, may_waive)
    counts, most = limited.waiver_rows(weights)
    quantities = sparse.kron(sparse.eye_array(scenarios), sparse.csr_array(limited.budgeted))
    quantities = sparse.hstack([sparse.csr_array((budgets, width)), quantities])
    # Times the scenarios, since small weights would sink below the solver's tolerance.
    caps = scenarios * np.hstack([limited.first, np.kron(weights, limited.second)])
    blocks: list[tuple[sparse.csr_array, Any, Any]] = [
        (rows(whole.matrix[~is_named]), whole.row_lower[~is_named], whole.row_upper[~is_named]),
        (rows(held, switches), sides, np.inf),
        (rows((len(most), whole.columns), counts), -np.inf, most),
        (rows(quantities, None, -sparse.eye_array(budgets)), 0.0, 0.0),
        (rows(caps), -np.inf, scenarios * limited.sides),
    ]
    row_lower, row_upper = (
        np.concatenate([np.broadcast_to(block[side], block[0].shape[0]) for block in blocks])
        for side in (1, 2)
    )
    return Program(
        cost=spliced(whole.cost, np.outer(weights, limited.waiver_costs), 0.0),
        lower=spliced(whole.lower, 0.0, -np.inf),
        upper=spliced(whole.upper, may_waive, np.inf),
        matrix=sparse.vstack([block[0] for block in blocks], format="csr"),
        row_lower=row_lower,
        row_upper=row_upper,
        integer=spliced(whole.is_integer, 1.0, 0.0) > 0,
        quadratic=whole.quadratic,
    )


def _switched_rows(
    limited: Limited, whole: Program, may_waive: Bools
) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """Each side of a chance's row in each scenario, as terms·columns + switches·waivers ≥ sides."""
    first, second = limited.problem.first, limited.problem.second
    scenarios, chances = may_waive.shape
    named_by, named = np.nonzero(limited.covers)
    numbers = np.arange(scenarios)[:, None]
    places = (first.rows + numbers * second.rows + named).ravel()
    waivers = np.tile((numbers * chances + named_by).ravel(), 2)
    sides = np.append(whole.row_lower[places], -whole.row_upper[places])
    has_side = np.isfinite(sides)
    terms = sparse.vstack([whole.matrix[places], -whole.matrix[places]], format="csr")[has_side]
    sides, waivers = sides[has_side], waivers[has_side]
    if not len(sides):
        return terms, sparse.csr_array((0, may_waive.size)), sides

    lower, upper = _column_bounds(limited, whole, scenarios)
    terms.eliminate_zeros()
    least_terms = terms.data * np.where(terms.data > 0, lower[terms.indices], upper[terms.indices])
    least = np.bincount(entry_owners(terms.indptr), least_terms, len(sides))
    sizes = np.clip(sides - least, 0.0, UNBOUNDED_M) * may_waive.ravel()[waivers]
    switches = sparse.csr_array((sizes, (np.arange(len(sides)), waivers)), (len(sides), may_waive.size))
    return terms, switches, sides


def _column_bounds(limited: Limited, whole: Program, scenarios: int) -> tuple[Floats, Floats]:
    """Those that the rows imply which no chance can drop."""
    problem = limited.problem
    model = envelope(
        replace(problem, second=with_held(limited, problem.second, (False,) * len(limited.chances)))
    )
    box = implied_bounds(model, Inequalities.of(model), movable=np.zeros(model.columns, bool))
    width = problem.first.columns
    lower, upper = (np.append(ends[:width], np.tile(ends[width:], scenarios)) for ends in box)
    return np.maximum(lower, whole.lower), np.minimum(upper, whole.upper)


class LimitedExtensiveForm(ExtensiveForm):
    """Its table's problem is `limited.problem`, and its solution's x is a packed `Plan`."""

    def __init__(
        self,
        limited: Limited,
        table: Table,
        tolerance: GapTolerance,
        known: Solution,
        state: State | None,
        monitor: Monitor,
        nodes: int | None = None,
        only_highs: bool = False,
    ) -> None:
        self._limited = limited
        self._last: Answer | None = None
        super().__init__(table, tolerance, known, state, monitor, nodes, only_highs)

    def _whole(self) -> tuple[Program, int]:
        table, limited = self._table, self._limited
        program = limited_extensive_form(limited, table.outcomes, table.weights)
        return program, program.columns - len(table.weights) * limited.problem.second.columns

    def _begin_from(self, x: Floats) -> None:
        """A plan is no whole point, so HiGHS only has its value to beat."""

    def _priced_rows(self) -> range:
        return range(self._program.rows - len(self._limited.caps), self._program.rows)

    def _scenario_costs(self, answer: Answer) -> None:
        """Those of a plan are settled afterwards."""

    def _require_answer(self, answer: Answer) -> None:
        super()._require_answer(answer)
        if answer.x is not None and -answer.objective > FAR * self._scale and np.abs(answer.x).max() > FAR:
            raise UnboundedError("the problem is unbounded")  # only a big M holds it
        self._last = answer

    def answer(self, reason: StopReason) -> Solution:
        """With the caps' multipliers, for which a MILP is solved again with its integers held."""
        solution = super().answer(reason)
        caps, program, last = len(self._limited.caps), self._program, self._last
        if not caps or last is None or last.x is None:
            return solution
        duals = None if program.is_integer.any() else last.row_duals
        if duals is None:
            lower, upper = (
                np.where(program.is_integer, last.x.round(), end) for end in (program.lower, program.upper)
            )
            held = replace(program, integer=None, lower=lower, upper=upper)
            with optional():
                duals = solve_program(held, **TOLERANCES).row_duals
        return replace(solution, multipliers=None if duals is None else np.maximum(-duals[-caps:], 0.0))
