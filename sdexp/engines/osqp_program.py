"""OSQP, for a sparse convex QP that is solved again and again with another linear cost."""

from __future__ import annotations

from typing import Any

import numpy as np
import osqp
from scipy import sparse

from sdexp.model.extensive import Program
from sdexp.model.types import Floats

_USABLE = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)
_MAX_ITERATIONS = 20_000  # after which it gives up
_ADAPT_EVERY = 50  # OSQP adapts its step size by iterations, and not by the clock, so that runs repeat


def _for_osqp(matrix: Any) -> sparse.csc_matrix:
    """OSQP takes compressed columns with 32-bit indices."""
    matrix = sparse.csc_matrix(matrix)
    matrix.indices = matrix.indices.astype(np.int32)
    matrix.indptr = matrix.indptr.astype(np.int32)
    return matrix


class ProximalProgram:
    """Keeps its factorisation and its last answer between solves. `accuracy` is absolute and relative."""

    def __init__(self, program: Program, accuracy: float) -> None:
        assert program.quadratic is not None
        size = len(program.cost)
        hessian = sparse.csc_matrix(sparse.triu(program.quadratic))
        hessian.resize((size, size))
        bounds_and_rows = sparse.vstack([sparse.eye_array(size), program.matrix])
        self._solver = osqp.OSQP()
        self._solver.setup(
            P=_for_osqp(hessian),
            q=program.cost,
            A=_for_osqp(bounds_and_rows),
            l=np.append(program.lower, program.row_lower),
            u=np.append(program.upper, program.row_upper),
            verbose=False,
            eps_abs=accuracy,
            eps_rel=accuracy,
            max_iter=_MAX_ITERATIONS,
            adaptive_rho_interval=_ADAPT_EVERY,
        )

    def solve(self, cost: Floats) -> tuple[Floats, Floats] | None:
        """The minimiser, and the multipliers of the bounds and then the rows; None if OSQP gave up."""
        self._solver.update(q=cost)
        answer = self._solver.solve(raise_error=False)
        if answer.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # OSQP catches Ctrl-C itself
            raise KeyboardInterrupt
        if answer.info.status_val not in _USABLE:
            return None
        return answer.x.copy(), answer.y.copy()
