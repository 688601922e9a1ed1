"""Find the rows and columns that a user names."""

from __future__ import annotations

import fnmatch
import re
from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property

from sdexp.errors import InputError
from sdexp.formats.core import Core
from sdexp.formats.messages import shown, unknown
from sdexp.formats.names import Names

# Pyomo writes a row `demand` as c_l_demand_, and linopy can add #12 to a name.
_DECORATED = re.compile(r"c_[elu]_(.+)_|(.+)#\d+")
_FAMILY = re.compile(r"[\[(]")  # its name ends here
_WILDCARD = re.compile(r"[*?]")
_OTHER_BRACKETS = str.maketrans("[]()", "()[]")
_WORD = re.compile(r"(?:(?<![^\W_])-(?=\d))?[^\W_]+")  # a negative number keeps its sign


def words_of(name: str) -> str:
    """A name without its punctuation and letter case, which each library changes."""
    return " ".join(_WORD.findall(name.casefold()))


def undecorated(name: str) -> str:
    """A name in a file, without what the library that wrote it has added."""
    match = _DECORATED.fullmatch(name)
    if match is None:
        return name
    return match[1] or match[2]


class _Prefixes:
    """Texts in order, each with a position, so that those with one beginning are found without a scan."""

    def __init__(self, texts: Iterable[tuple[str, int]]) -> None:
        self._sorted = sorted(texts)

    def span(self, prefix: str) -> range:
        """Where in the order the texts that begin so are."""
        start = bisect_left(self._sorted, (prefix,))
        stop = bisect_left(self._sorted, True, lo=start, key=lambda item: not item[0].startswith(prefix))
        return range(start, stop)

    def positions(self, span: range) -> list[int]:
        return sorted({self._sorted[index][1] for index in span})


class NameLookup:
    """Rows or columns, by their names in the core or in the modelling library that wrote it."""

    def __init__(self, core: Core, names: Names) -> None:
        self.in_core = Names(names.what)
        self.in_library = Names(names.what)
        for name in map(core.unescaped, names.names):
            self.in_core.add(name)
            self.in_library.add(undecorated(name))

    def find(self, name: str, loosely: bool = False) -> int:
        """The position of the row or column of this name.

        With `loosely`, its punctuation need not be the core's, since each library changes that.
        """
        position = self.get(name, loosely)
        if position is None:
            raise unknown(self.in_library.what, name, self.in_library.names)
        return position

    def get(self, name: str, loosely: bool) -> int | None:
        """As `find`, but None for an unknown name."""
        for names in (self.in_core, self.in_library):
            position = names.get(name)
            if position is not None:
                return position
        return self._by_words.get(words_of(undecorated(name))) if loosely else None

    @cached_property
    def _by_words(self) -> dict[str, int | None]:
        """None where several names differ only in their punctuation."""
        found: dict[str, int | None] = {}
        for position, name in enumerate(self.in_library.names):
            words = words_of(name)
            found[words] = None if words in found else position
        return found

    def matching(self, pattern: str) -> list[int]:
        """The positions of all that a name or pattern matches, of which there must be some.

        Only * and ? are wildcards, since brackets are common in names. Letter case and the kind of brackets
        count, unless nothing then matches. A family's own name stands for all of its members.
        """
        if _WILDCARD.search(pattern) and pattern not in self.in_core.positions:
            found = self._matches(pattern) or self._matches(pattern.translate(_OTHER_BRACKETS))
            if not found:
                fault = unknown(self.in_library.what, pattern, self.in_library.names)
                raise InputError(f"this pattern matches nothing: {fault}")
            return found
        position = self.get(pattern, loosely=False)
        if position is not None and self._begins_with(position, pattern):
            return [position]
        members = self._matches(f"{pattern}[*") or self._matches(f"{pattern}(*")
        # The family `q` comes before a lone `Q`.
        if members and (position is None or self._begins_with(members[0], pattern)):
            return members
        if position is not None or pattern.endswith((")", "]")):
            return [self.find(pattern, loosely=True)]
        # A hint at one member would lead the user to leave out the rest of its family.
        if self._matches(f"{pattern}_*"):
            raise InputError(
                f"unknown {self.in_library.what} {shown(pattern)}; "
                f"for all whose names begin so, write {shown(pattern + '_*')}"
            )
        families = dict.fromkeys(_FAMILY.split(name)[0] or name for name in self.in_library.names)
        raise unknown(self.in_library.what, pattern, families)

    def _begins_with(self, position: int, text: str) -> bool:
        return any(names.names[position].startswith(text) for names in (self.in_core, self.in_library))

    def _matches(self, pattern: str) -> list[int]:
        expression = fnmatch.translate(pattern.replace("[", "[[]"))
        candidates = self._candidates(pattern)
        found = self._search(re.compile(expression), candidates)
        return found or self._search(re.compile(expression, re.IGNORECASE), candidates)

    def _search(self, expression: re.Pattern[str], candidates: list[int]) -> list[int]:
        return [
            position
            for position in candidates
            if expression.match(self.in_core.names[position])
            or expression.match(self.in_library.names[position])
        ]

    def _candidates(self, pattern: str) -> list[int]:
        """Those that begin as the pattern does, or those that end so, whichever are fewer.

        A model may list a pattern for each of its products, and trying each on every name is quadratic.
        """
        beginning, *_, ending = _WILDCARD.split(pattern.casefold())
        forward, backward = self._by_beginning_and_ending
        beginning_so = forward.span(beginning)
        ending_so = backward.span(ending[::-1])
        if len(beginning_so) <= len(ending_so):
            return forward.positions(beginning_so)
        return backward.positions(ending_so)

    @cached_property
    def _by_beginning_and_ending(self) -> tuple[_Prefixes, _Prefixes]:
        spellings = {
            (name.casefold(), position)
            for names in (self.in_core, self.in_library)
            for position, name in enumerate(names.names)
        }
        return _Prefixes(spellings), _Prefixes((name[::-1], position) for name, position in spellings)
