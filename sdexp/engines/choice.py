"""Which engine suits a second stage, and the work that one of its solves takes there."""

from __future__ import annotations

from typing import NamedTuple

from sdexp.engines.network.incidence import node_signs
from sdexp.engines.simplex.engine import MAX_ROWS
from sdexp.errors import UnsupportedError
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.model.stage import UNSHIFTED, Stage

_NEEDS = {
    "network": "a network matrix, and with a fixed matrix and bounds",
    "simplex": f"at most {MAX_ROWS} rows, and with a fixed matrix and bounds",
    "sparse": "at least one row",
}


class _Effort(NamedTuple):
    """An engine's work for one solve, in units of the simplex engine's work for one nonzero."""

    per_nonzero: float
    per_solve: int


_EFFORTS = {
    "network": _Effort(per_nonzero=1 / 8, per_solve=100),
    "simplex": _Effort(per_nonzero=1, per_solve=100),
    "sparse": _Effort(per_nonzero=1, per_solve=200),
    "highs": _Effort(per_nonzero=4, per_solve=2000),
}
_MILP_EFFORT = _Effort(per_nonzero=60, per_solve=20_000)

# Beyond these rows, sparse factors beat a dense inverse that has more entries than this for each nonzero.
_FEW_ROWS = 300
_INVERSE_PER_NONZERO = 80
# A table within these is small.
_FEW_SCENARIOS = 400
_FEW_NONZEROS = 5_000  # in all of them


def choose_engine(stage: Stage, solver: str = "auto") -> str:
    """The engine's name: "network", "simplex", "sparse" or "highs". For "auto" it is the first that suits.

    Raises UnsupportedError if `solver` names one that does not fit the stage.
    """
    is_lp = stage.rows > 0 and not stage.integer.any()
    is_fixed = is_lp and not stage.has_random(*UNSHIFTED)
    fits = {
        "network": is_fixed and node_signs(stage.matrix) is not None,
        "simplex": is_fixed and stage.rows <= MAX_ROWS,
        "sparse": is_lp,
        "highs": True,
    }
    if solver == "auto":
        fits["simplex"] &= stage.rows <= _FEW_ROWS or stage.rows**2 <= _INVERSE_PER_NONZERO * stage.matrix.nnz
        return next(name for name, fit in fits.items() if fit)
    if not fits[solver]:
        raise UnsupportedError(
            f"recourse.solver={solver} needs a continuous second stage with {_NEEDS[solver]}; "
            "this one is not. Use recourse.solver=auto"
        )
    return solver


def solver_for_few_passes(problem: Problem, solver: str = "auto") -> str:
    """For "auto", HiGHS if it gets through the problem's table sooner than Numba can even be imported."""
    count = problem.distribution.scenarios
    is_small = count is not None and count <= _FEW_SCENARIOS and not problem.limits
    is_small = is_small and extensive_nonzeros(problem, count or 0) <= _FEW_NONZEROS
    return "highs" if is_small and solver == "auto" else solver


def effort_of(stage: Stage, engine: str) -> int:
    """`Recourse.effort`, for the engine of this name."""
    effort = _EFFORTS[engine]
    return int(effort.per_nonzero * stage.matrix.nnz) + effort.per_solve


def milp_effort(stage: Stage) -> int:
    """In the same units, for one scenario of integer recourse."""
    return int(_MILP_EFFORT.per_nonzero * stage.matrix.nnz) + _MILP_EFFORT.per_solve
