"""Text that is safe to print on a terminal, and tables made of it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rich.cells import cell_len

# Every control character but the line feed.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with control characters written as escapes, so that a user's name cannot steer the terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0]).strip("'"), text)


def _padded(cell: str, width: int) -> str:
    """Widths are in the terminal's columns, of which a wide letter takes two."""
    return cell + " " * (width - cell_len(cell))


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned, indented lines. No cell is cut or wrapped, so that they can be copied and searched."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(_padded, row, widths)) for row in cells]
    return [f"  {line}".rstrip() for line in lines]
