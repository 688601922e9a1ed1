"""OSQP, for a sparse convex QP that is solved again and again with another linear cost."""

from __future__ import annotations

import numpy as np
import osqp
from scipy import sparse

from sdexp.model.extensive import Program
from sdexp.model.types import Floats

_USABLE = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)


class ProximalProgram:
    """Keeps its factorisation and its last answer between solves."""

    def __init__(self, program: Program, accuracy: float) -> None:
        assert program.quadratic is not None
        size = len(program.cost)
        hessian = sparse.csc_matrix(sparse.triu(program.quadratic))
        hessian.resize((size, size))
        matrix = sparse.csc_matrix(sparse.vstack([sparse.eye_array(size), program.matrix]))
        for part in (hessian, matrix):
            part.indices, part.indptr = part.indices.astype(np.int32), part.indptr.astype(np.int32)
        self._solver = osqp.OSQP()
        self._solver.setup(
            hessian, program.cost, matrix,
            np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper),
            verbose=False, eps_abs=accuracy, eps_rel=accuracy, max_iter=20_000,
            adaptive_rho_interval=50,  # by iterations, not by the clock, so that runs repeat
        )  # fmt: skip

    def solve(self, cost: Floats) -> tuple[Floats, Floats] | None:
        """The minimiser, and the multipliers of the bounds and then the rows; None if OSQP gave up."""
        self._solver.update(q=cost)
        answer = self._solver.solve(raise_error=False)
        if answer.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt
        return (answer.x.copy(), answer.y.copy()) if answer.info.status_val in _USABLE else None
