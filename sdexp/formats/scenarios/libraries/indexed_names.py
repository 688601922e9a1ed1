"""The names of a family's members, such as `ship[north,3]`."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any


class IndexedNames:
    """Spelling the names out costs as much as building the model, so each family's last are kept."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[list[Any], list[str]]] = {}

    def of(self, family: Hashable, indices: list[Any], spell: Callable[[], list[str]]) -> list[str]:
        """`spell` is called only if the family's `indices` are not those of last time."""
        last = self._last.get(family)
        if last is None or last[0] != indices:
            last = self._last[family] = (indices, spell())
        return last[1]
