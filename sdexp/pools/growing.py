"""An array that rows can be appended to in amortised constant time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sdexp.model.types import Floats


class Growing:
    def __init__(self, *shape: int, dtype: DTypeLike = float) -> None:
        self._store = np.empty((16, *shape), dtype)
        self.rows: Floats = self._store[:0]

    def __len__(self) -> int:
        return len(self.rows)

    def extend(self, rows: Any) -> None:
        old, new = len(self.rows), len(self.rows) + len(rows)
        if new > len(self._store):
            self._store = np.empty((new + new // 2, *self._store.shape[1:]), self._store.dtype)
            self._store[:old] = self.rows
        self._store[old:new] = rows
        self.rows = self._store[:new]
