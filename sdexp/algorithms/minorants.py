"""SD's model of the sample-average recourse: affine minorants, kept valid as the sample grows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sdexp.model.types import Floats, Ints
from sdexp.pools.growing import Growing
from sdexp.pools.shortlist import Selection


class Minorants:
    """Each minorant is an average of one cut for each outcome.

    For the outcomes that came after it, it uses the *filler*: the outcome's best cut at the incumbent when
    it was drawn, or the constant floor L, which gives the published update (3.7).
    """

    def __init__(self, link: Any) -> None:
        self._link = link
        self.pieces = np.zeros((0, 1 + link.shape[1]))  # intercept, then slope in x
        self.multipliers = np.zeros(0)
        self.incumbent = 0  # which of them was formed at the incumbent
        self._selections: list[tuple[Floats, Ints]] = []
        self._filler_offsets, self._filler_rows = Growing(), Growing(dtype=np.int64)

    def values(self, x: Floats) -> Floats:
        return self.pieces[:, 0] + self.pieces[:, 1:] @ x

    def _total(self, selection: Selection, table: Floats) -> Floats:
        if len(selection.rows) < len(table):
            slope = table[selection.rows].sum(axis=0)
        else:
            slope = np.bincount(selection.rows, minlength=len(table)) @ table
        return np.concatenate([[selection.offsets.sum()], slope @ self._link])

    def extend(self, filler: Selection, table: Floats, floor: float | None) -> None:
        """Make room for new outcomes, with their `filler` cuts or, if one is given, with the `floor`."""
        old, new = len(self._filler_rows), len(filler.rows)
        self.pieces *= old / (old + new)
        if floor is None:
            self.pieces += self._total(filler, table) / (old + new)
        else:
            self.pieces[:, 0] += floor * new / (old + new)
        self._filler_offsets.extend(filler.offsets if floor is None else [floor] * new)
        self._filler_rows.extend(filler.rows if floor is None else [-1] * new)

    def add(self, selection: Selection, table: Floats) -> None:
        self.pieces = np.concatenate([self.pieces, self._total(selection, table)[None] / len(selection.rows)])
        self.multipliers = np.concatenate([self.multipliers, [0.0]])
        self._selections.append((selection.offsets.copy(), selection.rows.astype(np.int32)))

    def replace_incumbent(self, selection: Selection, table: Floats) -> None:
        self.pieces[self.incumbent] = self._total(selection, table) / len(selection.rows)
        self._selections[self.incumbent] = selection.offsets.copy(), selection.rows.astype(np.int32)

    def drop(self, keep: int) -> None:
        """Drop those with the smallest multipliers, oldest first, but never the incumbent's."""
        while len(self.pieces) > keep:
            multipliers = self.multipliers.copy()
            multipliers[self.incumbent] = np.inf
            index = int(multipliers.argmin())
            rest = np.arange(len(multipliers)) != index
            self.pieces, self.multipliers = self.pieces[rest], self.multipliers[rest]
            del self._selections[index]
            self.incumbent -= index < self.incumbent

    def by_outcome(self, multipliers: Floats, table: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """For the minorants with a multiplier: the multipliers, each outcome's term in each at x, and each
        outcome's slope in the tender under the multipliers."""
        active, size = np.flatnonzero(multipliers), len(self._filler_rows)
        offsets, rows = (
            np.tile(self._filler_offsets.rows, (len(active), 1)),
            np.tile(self._filler_rows.rows, (len(active), 1)),
        )
        for k, index in enumerate(active):
            own_offsets, own_rows = self._selections[index]
            offsets[k, : len(own_rows)], rows[k, : len(own_rows)] = own_offsets, own_rows
        values = offsets + np.append(table @ (self._link @ x), 0.0)[rows]  # row −1 is the floor's
        shares = (rows.T >= 0) * multipliers[active]
        starts = np.arange(size + 1) * len(active)
        mixture = sparse.csr_array(
            (shares.ravel(), np.maximum(rows.T, 0).ravel(), starts), (size, len(table))
        )
        return multipliers[active], values, mixture @ table

    def state(self) -> dict[str, Any]:
        return {
            "pieces": self.pieces,
            "multipliers": self.multipliers,
            "incumbent": int(self.incumbent),
            "lengths": np.array([len(rows) for _, rows in self._selections]),
            "selections": [np.concatenate(part) for part in zip(*self._selections, strict=True)],
            "filler": [self._filler_offsets.rows, self._filler_rows.rows],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.pieces, self.multipliers = state["pieces"].copy(), state["multipliers"].copy()
        self.incumbent = state["incumbent"]
        parts = (np.split(part, np.cumsum(state["lengths"])[:-1]) for part in state["selections"])
        self._selections = list(zip(*parts, strict=True))
        self._filler_offsets.extend(state["filler"][0])
        self._filler_rows.extend(state["filler"][1])
