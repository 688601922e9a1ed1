"""Pyomo's references: other names for families of columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

References = Mapping[str, list[str]]  # the columns of each


def referred_to(pattern: str, references: References) -> list[str]:
    """The name of a reference, alone or before `[*]` or `[:]`, stands for its members."""
    return references.get(re.sub(r"\[[*:]\]$", "", pattern), [])


def without_references(patterns: Iterable[str], references: References) -> list[str]:
    """With the members of each reference in its place. They keep its `!`, if it has one."""
    spelt = []
    for pattern in patterns:
        name = pattern.removeprefix("!")
        spelt += [pattern.removesuffix(name) + each for each in referred_to(name, references)] or [pattern]
    return spelt


def chosen(names: Iterable[str], references: References, is_chosen: Callable[[str], bool]) -> set[str]:
    """The columns that are chosen by their own name, or by that of a reference to them."""
    referred = (members for family, members in references.items() if is_chosen(family))
    return set(filter(is_chosen, names)).union(*referred)
