"""The pool of dual vertices, for fixed second-stage costs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdexp.engines.recourse import Solutions
from sdexp.model.coupling import Coupling
from sdexp.model.problem import Problem
from sdexp.model.types import Floats, Ints
from sdexp.pools.growing import Growing

_BLOCK = 1 << 17  # scores at a time: they stay in the processor's cache


class Planes(NamedTuple):
    """Affine functions of ω − E ω."""

    heights: Floats
    gradients: Floats  # float32: they only select, or serve as a control

    def highest(self, deviations: Floats) -> tuple[Ints, Floats]:
        index, values = np.empty(len(deviations), np.int64), np.empty(len(deviations))
        single, rows = deviations.astype(np.float32), max(64, _BLOCK // len(self.heights))
        top = self.heights.max()
        relative = (self.heights - top).astype(np.float32)  # small numbers, which single precision keeps well
        for at in range(0, len(single), rows):
            scores = single[at : at + rows] @ self.gradients.T
            scores += relative
            index[at : at + rows] = best = scores.argmax(axis=1)
            values[at : at + rows] = scores[np.arange(len(best)), best]
        return index, values + top


class VertexPool:
    """A vertex is kept as what pricing needs: its value at x = 0 and the mean outcome, and its gradients.

    The bounds of rows and columns are in that value.
    """

    batch_limit = 1024

    def __init__(self, problem: Problem, coupling: Coupling) -> None:
        self._coupling, self._mean = coupling, problem.distribution.mean
        widths = len(self._mean), coupling.width, len(coupling.varying.rows)
        self._heights, self._bases = Growing(), Growing(problem.second.rows, dtype=np.int32)
        self._gradients, self._slopes, self._prices = (Growing(width) for width in widths)
        self._single = Growing(len(self._mean), dtype=np.float32)
        # A vertex is known by one random projection. A clash would only leave a vertex out.
        self._projection = np.random.default_rng(0).uniform(1, 2, 1 + sum(widths))
        self._keys: set[float] = set()

    def __len__(self) -> int:
        return len(self._heights)

    @property
    def bases(self) -> Ints:
        return self._bases.rows

    @property
    def shared_slopes(self) -> Floats | None:
        return self._slopes.rows if self._coupling.fixed else None

    def add(self, solutions: Solutions) -> None:
        coupling, duals = self._coupling, solutions.duals
        gradients = duals @ coupling.rhs_transposed
        heights = solutions.values - np.einsum("ij,ij->i", duals, solutions.shifts) + gradients @ self._mean
        self._keep(
            heights, gradients, coupling.base_slopes(duals), duals[:, coupling.varying.rows], solutions.bases
        )

    def _keep(self, heights: Floats, gradients: Floats, slopes: Floats, prices: Floats, bases: Ints) -> None:
        keys = np.einsum(
            "ij,j->i", np.concatenate([heights[:, None], gradients, slopes, prices], 1), self._projection
        )
        new = []
        for index, key in enumerate(keys.round(8).tolist()):
            if key not in self._keys:
                self._keys.add(key)
                new.append(index)
        if new:
            self._append(heights[new], gradients[new], slopes[new], prices[new], bases[new])

    def _append(
        self, heights: Floats, gradients: Floats, slopes: Floats, prices: Floats, bases: Ints
    ) -> None:
        self._heights.extend(heights)
        self._gradients.extend(gradients)
        self._single.extend(gradients)
        self._slopes.extend(slopes)
        self._prices.extend(prices)
        self._bases.extend(bases)

    def planes(self, x: Floats, start: int = 0, stop: int | None = None) -> Planes:
        """The vertices' prices at x, as functions of the outcome."""
        span = slice(start, stop)
        heights = self._heights.rows[span] + self._slopes.rows[span] @ (self._coupling.link @ x)
        if self._coupling.fixed:
            return Planes(heights, self._single.rows[span])
        extra = self._coupling.varying_gradients(self._prices.rows[span], x)
        return Planes(heights + extra @ self._mean, (self._gradients.rows[span] + extra).astype(np.float32))

    def best(
        self, outcomes: Floats, x: Floats, start: int = 0, stop: int | None = None
    ) -> tuple[Ints, Floats]:
        planes = self.planes(x, start, stop)
        if not len(planes.heights):
            return np.full(len(outcomes), -1), np.full(len(outcomes), -np.inf)
        index, prices = planes.highest(outcomes - self._mean)
        return index + start, prices

    def cuts(self, outcomes: Floats, members: Ints) -> tuple[Floats, Floats]:
        moved = np.einsum("ij,ij->i", self._gradients.rows[members], outcomes - self._mean)
        slopes = self._slopes.rows[members]
        if not self._coupling.fixed:
            slopes += self._coupling.varying_part(self._prices.rows[members], outcomes)
        return self._heights.rows[members] + moved, slopes

    def export(self, members: Ints | slice) -> dict[str, Any]:
        names = ("heights", "gradients", "slopes", "prices", "bases")
        return {name: getattr(self, f"_{name}").rows[members] for name in names}

    def merge(self, exported: dict[str, Any]) -> None:
        self._keep(**exported)

    def state(self) -> dict[str, Any]:
        return {"vertices": self.export(slice(None)), "keys": np.array(sorted(self._keys))}

    def restore(self, state: dict[str, Any]) -> None:
        self._append(**state["vertices"])
        self._keys = set(state["keys"].tolist())
