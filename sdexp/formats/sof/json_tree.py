"""A JSON document whose parts know where they are, so that an error can say."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Collection
from numbers import Real
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.formats.text import read_text
from sdexp.messages import located, shown, unknown
from sdexp.model.names.positions import counting_order
from sdexp.model.types import INFINITY


class Json:
    """One value. It prints as its place, such as `a.sof.json, nodes.dry.realizations[2]`, for `located`."""

    __slots__ = ("key", "parent", "value")

    def __init__(self, value: Any, key: str | int, parent: Json | None = None) -> None:
        self.value = value
        self.key = key  # within its parent; or, if it has none, what the whole is called
        self.parent = parent

    def __str__(self) -> str:
        if self.parent is None:
            return str(self.key)
        if self.parent.parent is None:
            return f"{self.parent}, {self.key}"
        is_plain = isinstance(self.key, str) and self.key.isidentifier()
        return f"{self.parent}.{self.key}" if is_plain else f"{self.parent}[{shown(self.key)}]"

    def fault(self, message: object) -> InputError:
        """The error for something that is wrong here."""
        return InputError(f"{self}: {message}")

    def _of_type(self, kind: Any, words: str) -> Any:
        if not isinstance(self.value, kind) or isinstance(self.value, bool):
            found = {dict: "an object", list: "a list", type(None): "null"}.get(type(self.value))
            raise self.fault(f"expected {words}, but found {found or shown(self.value)}")
        return self.value

    def __getitem__(self, key: str) -> Json:
        if key not in self._of_type(dict, "an object"):
            raise self.fault(f"{shown(key)} is missing")
        return Json(self.value[key], key, self)

    def get(self, key: str, default: Any) -> Json:
        """A field that may be left out, or be null."""
        value = self._of_type(dict, "an object").get(key)
        return Json(default if value is None else value, key, self)

    def fields(self) -> dict[str, Json]:
        """Of an object. They are sorted, since the order of its keys means nothing."""
        return {key: self[key] for key in sorted(self._of_type(dict, "an object"), key=counting_order)}

    def items(self) -> list[Json]:
        """Of a list."""
        return [Json(value, index, self) for index, value in enumerate(self._of_type(list, "a list"))]

    def allow(self, what: str, keys: Collection[str]) -> None:
        """Refuse any other field, since one that is misspelt would be taken as left out."""
        for key in self._of_type(dict, "an object"):
            if key not in keys:
                raise self.fault(unknown(what, key, keys))

    def text(self) -> str:
        return self._of_type(str, "text")

    def name(self, what: str, known: Collection[str]) -> str:
        """Text that must be one of the `known`."""
        if self.text() not in known:
            raise self.fault(unknown(what, self.value, known))
        return self.value

    def number(self) -> float:
        """A finite one."""
        if not abs(self._of_type(float | Real, "a number")) < INFINITY:
            raise self.fault(f"{shown(self.value)} must be finite (below {INFINITY:g} in size)")
        return float(self.value)

    def bound(self, side: int) -> float:
        """A lower (-1) or an upper one (+1). Julia writes an infinite number as null."""
        if self.value is None or side * self._of_type(Real, "a number") >= INFINITY:
            return side * math.inf
        return self.number()

    def probability(self) -> float:
        if not 0 <= self.number() <= 1 + 1e-9:
            raise self.fault(f"the probability {self.value} is not between 0 and 1")
        return self.number()


def read_json(path: Path) -> Json:
    """The whole of a file."""
    text = read_text(path)
    with located(path):
        try:
            value = json.loads(text, object_pairs_hook=_without_repeats)
            if "\\ud" in text or "\\uD" in text:  # half of such a pair is no character, and cannot be shown
                json.dumps(value, ensure_ascii=False).encode()
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid JSON: {error}") from None
    return Json(value, str(path))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"one object has the key {shown(key)} twice")
    return fields
