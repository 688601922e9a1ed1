"""The master as a small dense QP: three solvers for it, and the check that each answer must pass."""

from __future__ import annotations

from typing import NamedTuple

import daqp
import numpy as np
from scipy import sparse

from sdexp.engines.highs.model import SolverStatus, solve_program
from sdexp.model.program import Program
from sdexp.model.types import Floats
from sdexp.runtime.native import call_native

_DAQP_EQUALITY = 5  # its flag for a constraint that is always active
_DAQP_PRIMAL_TOLERANCE = 1e-11  # well within what the check allows
_OSQP_ACCURACY = 1e-8  # likewise
_BRIEF_DAQP_COLUMNS = 400  # a QP of up to this many is solved in a moment, and needs no thread for Ctrl-C

# The check. The first two are shares of the multipliers' scale.
_GRADIENT_TOLERANCE = 1e-5  # on the Lagrangian's gradient
_LEAST_BINDING = 1e-7  # a smaller multiplier is rounding, and does not claim that its constraint binds
_BINDING_TOLERANCES = 100  # how many feasibility tolerances of slack a binding constraint may have


class QpAnswer(NamedTuple):
    """What a solver claims is optimal."""

    z: Floats
    multipliers: Floats  # of the columns, and then the rows; positive on an upper bound


class Qp(NamedTuple):
    """Minimise cost·z + ½ z·hessian z. The last column is the epigraph's, and its cost is positive."""

    hessian: Floats
    cost: Floats
    matrix: Floats
    lower: Floats  # of the columns, and then the rows
    upper: Floats

    def is_solved_by(self, answer: QpAnswer, tolerance: float) -> bool:
        """Check feasibility to a relative `tolerance`, then stationarity and complementary slackness."""
        z, multipliers = answer
        levels = np.concatenate([z, self.matrix @ z])
        tolerance *= 1.0 + np.abs(z).max()
        violation = np.maximum(self.lower - levels, levels - self.upper).max()
        if not violation <= tolerance:  # negated, so that a NaN fails
            return False
        sizes = np.abs(multipliers)
        scale = sizes.max() + self.cost[-1]
        columns = len(z)
        gradient = self.hessian @ z + self.cost + multipliers[:columns] + multipliers[columns:] @ self.matrix
        if not np.abs(gradient).max() <= _GRADIENT_TOLERANCE * scale:
            return False
        slack = np.where(multipliers > 0, self.upper - levels, levels - self.lower)
        binding = sizes > _LEAST_BINDING * scale
        return bool(slack[binding].max(initial=0) <= _BINDING_TOLERANCES * tolerance)

    def program(self) -> Program:
        """The same QP in the sparse form that HiGHS and OSQP take."""
        columns = len(self.cost)
        return Program(
            cost=self.cost,
            lower=self.lower[:columns],
            upper=self.upper[:columns],
            matrix=sparse.csr_array(self.matrix),
            row_lower=self.lower[columns:],
            row_upper=self.upper[columns:],
            quadratic=sparse.csr_array(self.hessian),
        )


def solve_by_daqp(qp: Qp, start: Floats | None = None) -> QpAnswer | None:
    """A dual active-set method, warm from the multipliers `start` if there are any. None if it gives up."""
    if len(qp.cost) <= _BRIEF_DAQP_COLUMNS:
        return _call_daqp(qp, start)
    return call_native(lambda: _call_daqp(qp, start))


def _call_daqp(qp: Qp, start: Floats | None) -> QpAnswer | None:
    sense = (qp.lower == qp.upper) * np.intc(_DAQP_EQUALITY)
    z, _, exit_flag, info = daqp.solve(
        qp.hessian,
        qp.cost,
        qp.matrix,
        qp.upper,
        qp.lower,
        sense,
        primal_tol=_DAQP_PRIMAL_TOLERANCE,
        dual_start=start,
    )
    return QpAnswer(np.asarray(z), np.asarray(info["lam"])) if exit_flag > 0 else None


def solve_by_highs(qp: Qp) -> QpAnswer | None:
    """HiGHS's active-set method, cold. None unless it reports an optimum."""
    answer = solve_program(qp.program())
    if answer.status != SolverStatus.OPTIMAL or answer.x is None or answer.row_duals is None:
        return None
    reduced = qp.hessian @ answer.x + qp.cost - answer.row_duals @ qp.matrix
    return QpAnswer(answer.x, -np.append(reduced, answer.row_duals))


def solve_by_osqp(qp: Qp) -> QpAnswer | None:
    """OSQP's first-order method, cold. None if it gives up."""
    # OSQP is slow to import, and rarely chosen here.
    from sdexp.engines.qp.osqp_program import ProximalProgram

    answer = ProximalProgram(qp.program(), _OSQP_ACCURACY).solve(qp.cost)
    return None if answer is None else QpAnswer(*answer)
