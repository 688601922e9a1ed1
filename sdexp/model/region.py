"""The first stage's feasible set, with the feasibility cuts that the recourse has added to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.model.extensive import Program
from sdexp.model.problem import Stage
from sdexp.model.types import Floats


@dataclass(frozen=True)
class Region:
    lower: Floats
    upper: Floats
    matrix: Floats  # dense: the stage's own rows, then the cuts
    row_lower: Floats
    row_upper: Floats
    own_rows: int

    @classmethod
    def of(cls, stage: Stage) -> Region:
        return cls(
            stage.lower, stage.upper, stage.matrix.toarray(), stage.row_lower, stage.row_upper, stage.rows
        )

    @property
    def cuts(self) -> Floats:
        """One row (a, b) for each cut a·x ≤ b."""
        return np.column_stack([self.matrix[self.own_rows :], self.row_upper[self.own_rows :]])

    def with_cuts(self, cuts: Floats) -> Region:
        """Add cuts whose largest coefficient is 1. Of parallel cuts only the tightest stays."""
        if not len(cuts):
            return self
        cuts = np.vstack([self.cuts, cuts])
        cuts = cuts[np.argsort(cuts[:, -1], kind="stable")]
        cuts = cuts[np.unique(cuts[:, :-1].round(10) + 0.0, axis=0, return_index=True)[1]]
        own = self.own_rows
        return replace(
            self,
            matrix=np.vstack([self.matrix[:own], cuts[:, :-1]]),
            row_lower=np.append(self.row_lower[:own], np.full(len(cuts), -np.inf)),
            row_upper=np.append(self.row_upper[:own], cuts[:, -1]),
        )

    def violation(self, x: Floats) -> float:
        """By how much x breaks its worst bound or row."""
        rows = self.matrix @ x
        gaps = (self.lower - x, x - self.upper, self.row_lower - rows, rows - self.row_upper)
        return float(np.concatenate(gaps).max(initial=0.0))

    def around(self, centre: Floats) -> Region:
        """The same set, as steps from a centre."""
        levels = self.matrix @ centre
        columns = self.lower - centre, self.upper - centre
        return Region(*columns, self.matrix, self.row_lower - levels, self.row_upper - levels, self.own_rows)

    def program(self, cost: Floats) -> Program:
        matrix = sparse.csr_array(self.matrix)
        return Program(cost, self.lower, self.upper, matrix, self.row_lower, self.row_upper)
