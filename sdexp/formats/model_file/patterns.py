"""Names with blanks, such as `need({Site},{Day})`, which a table's cells or headers fill in."""

from __future__ import annotations

import re
from collections.abc import Mapping

from sdexp.formats.tables.reader import normalised

STAR = "*"  # a blank with no name, in a header and in what it feeds
_BLANK = re.compile(r"\{\{|\}\}|\{([^{}]+)\}")  # a doubled brace stands for itself
_BLANK_OR_STAR = re.compile(r"\{([^{}]+)\}|\*")
# Three zeros after the mark may be thousands, so they are left alone.
_PADDED_WHOLE_NUMBER = re.compile(r"(-?)([0-9]+)(?:[.,](?!000$)0+)?")

# What fills each blank, by its normalised name.
Filling = Mapping[str, str]


def blanks(text: str) -> list[str]:
    """Their names, as they were typed."""
    return [match[1] for match in _BLANK.finditer(text) if match[1]]


def filled(text: str, filling: Filling) -> str:
    """A blank that the filling lacks is left as it is."""

    def fill(match: re.Match[str]) -> str:
        return filling.get(normalised(match[1]), match[0]) if match[1] else match[0][0]

    parts = text.split(STAR) if STAR in filling else [text]
    return filling.get(STAR, "").join(_BLANK.sub(fill, part) for part in parts)


def with_plain_numbers(filling: Filling) -> Filling:
    """With 07 and 7.0, as calendars and pandas write them, turned into 7."""

    def plain(text: str) -> str:
        match = _PADDED_WHOLE_NUMBER.fullmatch(text)
        return text if match is None else match[1] + (match[2].lstrip("0") or "0")

    return {blank: plain(text) for blank, text in filling.items()}


def _folded(text: str) -> str:
    """Without letter case, but of the same length: ß stays."""
    return "".join(letter.casefold() if len(letter.casefold()) == 1 else letter for letter in text)


class HeaderPattern:
    """A header such as `load_{hour}` or `load_*`, which stands for all that it matches."""

    def __init__(self, text: str) -> None:
        found = list(_BLANK_OR_STAR.finditer(text))
        self.blanks = [normalised(match[1]) if match[1] else STAR for match in found]
        literals = _BLANK_OR_STAR.split(text)[::2]
        self._literals = [_folded(literal) for literal in literals]

    def match(self, header: str) -> Filling | None:
        """What the header has in the blanks, each of which takes as little as it can."""
        folded = _folded(header)
        first, *middle, last = self._literals
        if not (folded.startswith(first) and folded.endswith(last)):
            return None
        start = len(first)
        end = len(header) - len(last)
        texts = []
        for literal in middle:
            stop = folded.find(literal, start + 1, end)
            if stop < 0:
                return None
            texts.append(header[start:stop])
            start = stop + len(literal)
        if start >= end:
            return None
        return dict(zip(self.blanks, [*texts, header[start:end]], strict=True))
