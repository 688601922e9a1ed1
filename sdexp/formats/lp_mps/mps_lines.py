"""The lines of an MPS-style file, split into fields."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from sdexp.errors import InputError
from sdexp.formats.text import read_text, warn

_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)


def _fixed_fields(line: str) -> list[str]:
    """The fields by position, where a name may hold spaces. A line that is not so laid out is split."""
    if "\t" in line or line[61:72].strip() or any(line[gap : gap + 1].strip() for gap in _GAPS):
        return line.split()
    return [field for start, end in _FIELDS if (field := line[start:end].strip())]


class Cards:
    """Iterates over (fields, starts in column 1) up to ENDATA, and prints as the file and current line."""

    def __init__(self, path: Path, fixed: bool = False) -> None:
        self.path, self.fixed = path, fixed
        self.text = read_text(path)
        self.line = 0

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"

    def __iter__(self) -> Iterator[tuple[list[str], bool]]:
        split = _fixed_fields if self.fixed else str.split
        lines = enumerate(self.text.removesuffix("\n").split("\n"), 1)
        for self.line, line in lines:
            fields = split(line)
            if not fields or line[0] == "*" or fields[0] == "*":
                continue
            if len(fields) <= 2 and fields[0].upper() in ("ENDATA", "ENDDATA"):
                break
            yield fields, not line[0].isspace()
        else:
            cause = "ends without ENDATA, so it may be cut short" if self.text.strip() else "is empty"
            raise InputError(f"the file {cause}")
        for after, line in lines:
            if line.strip() and not line.lstrip().startswith("*"):
                warn(f"{self.path}, line {after}: the text after ENDATA is not read")
                break
