"""Find the rows and columns that a model file names."""

from __future__ import annotations

import fnmatch
import re

from sdexp.formats.core import Core
from sdexp.formats.messages import unknown
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.formats.names import Names

# Pyomo writes a row `demand` as c_l_demand_, and linopy can add #12 to a name.
_DECORATED = re.compile(r"c_[elu]_(.+)_|(.+)#\d+")


def _undecorated(name: str) -> str:
    match = _DECORATED.fullmatch(name)
    if match is None:
        return name
    return match[1] or match[2]


class NameLookup:
    """Rows or columns, by their names in the core or in the modelling library that wrote it."""

    def __init__(self, core: Core, names: Names) -> None:
        self.in_core = Names(names.what)
        self.in_library = Names(names.what)
        for name in map(core.unescaped, names.names):
            self.in_core.add(name)
            self.in_library.add(_undecorated(name))

    def find(self, node: Node) -> int:
        """The position of the row or column that the node names."""
        name = node.text()
        for names in (self.in_core, self.in_library):
            position = names.get(name)
            if position is not None:
                return position
        raise node.error(unknown(self.in_library.what, name, self.in_library.names))

    def matching(self, node: Node) -> list[int]:
        """The positions of all that the node's name or pattern matches, of which there must be some.

        Only * and ? are wildcards, since brackets are common in names. Letter case counts, unless nothing
        then matches.
        """
        pattern = node.text()
        has_wildcard = "*" in pattern or "?" in pattern
        if not has_wildcard or pattern in self.in_core.positions:
            return [self.find(node)]
        expression = fnmatch.translate(pattern.replace("[", "[[]"))
        found = self._search(re.compile(expression)) or self._search(re.compile(expression, re.IGNORECASE))
        if not found:
            fault = unknown(self.in_library.what, pattern, self.in_library.names)
            raise node.error(f"this pattern matches nothing: {fault}")
        return found

    def _search(self, expression: re.Pattern[str]) -> list[int]:
        spellings = zip(self.in_core.names, self.in_library.names, strict=True)
        return [position for position, both in enumerate(spellings) if any(map(expression.match, both))]
