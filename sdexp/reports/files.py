"""Writing text and CSV files that a reader sees whole or not at all."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


def write_whole(path: Path, text: str) -> None:
    """Write `text` beside `path` and then rename it. An error names `path`, and leaves no partial file."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from error


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file in which no text is one that a spreadsheet would run as a formula."""
    # This loads NumPy and SciPy, which a refused command never needs.
    from sdexp.formats.tables.formula_guard import text_cell

    text = io.StringIO()
    writer = csv.writer(text)
    for row in [header, *rows]:
        writer.writerow([text_cell(cell) if isinstance(cell, str) else cell for cell in row])
    write_whole(path, text.getvalue())
