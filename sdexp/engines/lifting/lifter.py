"""A stage in the lifting kernel's form, and the call that lifts a batch of its cuts."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.engines.lifting.arrays import Columns, Gates, Items
from sdexp.engines.lifting.kernel import lift_cuts
from sdexp.model.coupling import Coupling
from sdexp.model.stage import Stage
from sdexp.model.types import Floats


class Lifter:
    """Lifts the cuts of a stage that has these gates."""

    def __init__(self, stage: Stage, coupling: Coupling, gates: Gates) -> None:
        self._coupling = coupling
        self._gates = gates
        matrix = sparse.csc_array(stage.matrix)
        self._columns = Columns(
            start=matrix.indptr.astype(int),
            row=matrix.indices.astype(int),
            entry=matrix.data,
            cost=stage.cost.copy(),
            random=stage.random["cost"].columns,
        )
        self._items = Items(*np.zeros((2, np.diff(gates.start).max())))
        self._lowest = np.zeros(len(stage.state.names))  # every switch at its lower bound
        self._lowest[gates.switch] = stage.state.lower[gates.switch]

    def lift(
        self, outcomes: Floats, costs: Floats, x: Floats, values: Floats, duals: Floats
    ) -> tuple[Floats, Floats]:
        """From the LPs' values and duals at x, the lifted cuts' heights and gradients in the shift.

        `costs` are the outcomes' random ones. Where a switch is whole, its gate adds nothing to the height.
        """
        low = self._coupling.shifts(outcomes, self._lowest)
        high = self._coupling.shifts(outcomes, self._lowest + 1)
        positions = (x - self._lowest)[self._gates.switch]
        heights = values.copy()
        gradients = duals.copy()
        lift_cuts(
            self._gates, self._columns, self._items, costs, low, high, positions, duals, heights, gradients
        )
        return heights, gradients
