"""The columns that a name or a pattern of `state` stands for, each with its index."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from sdexp.errors import InputError
from sdexp.formats.scenarios.libraries.references import referred_to
from sdexp.messages import shown, unknown
from sdexp.model.names.lookup import NameLookup
from sdexp.model.names.patterns import WILDCARD, as_in_pulp_3, spellings

_MEMBER = r"((?:[\[(]|\.(?!\d)).*)?"  # what follows the name of a family or a block
_INDEX = re.compile(r"\[([^\[\]]*)\]")


class Family:
    """A member's index is what the wildcards take, and what follows the family's name. A lone column's is "".

    Letter case counts, since `s` and `S` may be the two ends of one state.
    """

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        forms = [*spellings(pattern), as_in_pulp_3(pattern)]
        if not WILDCARD.search(pattern):
            forms.append(f"{as_in_pulp_3(pattern)}_*")  # as PuLP names a family's members
        self._forms = [_expression(form) for form in dict.fromkeys(forms)]

    def may_take(self, name: str) -> bool:
        """Whether the column could be a member, whatever others there are."""
        return any(form.fullmatch(name) for form in self._forms)

    def members(self, names: Collection[str], references: Mapping[str, list[str]]) -> dict[str, str]:
        """Their indices, by name. There may be none."""
        if self.pattern in names:
            return {self.pattern: ""}
        if referred := referred_to(self.pattern, references):
            return {name: ",".join(_INDEX.findall(name)) for name in referred if name in names}
        for form in self._forms:
            if found := {name: _index(match) for name in names if (match := form.fullmatch(name))}:
                return found
        return {}

    def unknown_among(self, names: Collection[str]) -> InputError:
        """The error for one with no members."""
        try:
            found = NameLookup("column", names).matching(self.pattern)
        except InputError as error:
            return error
        if WILDCARD.search(self.pattern):
            return InputError(
                f"{shown(self.pattern)} matches nothing; the nearest is {shown([*names][found[0]])}"
            )
        return unknown("column", self.pattern, {[*names][found[0]].partition("[")[0]})


def _expression(pattern: str) -> re.Pattern[str]:
    """A wildcard stays within its brackets."""
    source = ""
    depth = 0
    for piece in re.findall(r"[*?]+|.", pattern, re.DOTALL):
        depth += (piece == "[") - (piece == "]")
        letter = r"[^\[\]]" if depth > 0 else "."
        if WILDCARD.match(piece):
            source += f"({letter}{{{piece.count('?')}{',' * ('*' in piece)}}})"
        else:
            source += re.escape(piece)
    return re.compile(source + _MEMBER, re.DOTALL)


def _index(match: re.Match[str]) -> str:
    parts = [part for part in match.groups() if part]
    return ",".join(part[1:-1] if re.fullmatch(r"\[[^\[\]]*\]|\([^()]*\)", part) else part for part in parts)
