"""The columns of numbers that a model file's entry names in a table, by header or by pattern."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from sdexp.formats.model_file.long_table import cell_as_text
from sdexp.formats.model_file.patterns import Filling, HeaderPattern, blanks
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.formats.tables.reader import normalised, top_rows
from sdexp.formats.tables.sheets import Sheet, has_no_value


class Source(NamedTuple):
    """A column of numbers."""

    header: str
    uses: list[Node]
    filling: Filling | None  # from its header, if a pattern has matched that


def key_headers(source: Source, *uses: Node) -> list[str]:
    """The headers that fill the blanks in these uses, where the source's own header does not."""
    named = [blank for use in uses for value in use.fields().values() for blank in blanks(value.text())]
    return [blank for blank in named if normalised(blank) not in (source.filling or {})]


def find_sources(
    path: Path, sheets: list[Sheet], uses_by_header: dict[str, Node], reserved: list[str], is_long: bool
) -> list[Source]:
    """A header with blanks stands for all that it matches, unless the table has it letter for letter."""
    listed = [Source(header, uses.items() or [uses], None) for header, uses in uses_by_header.items()]
    patterns = {source.header: HeaderPattern(source.header) for source in listed}
    if not any(pattern.blanks for pattern in patterns.values()):
        return listed

    taken = {normalised(header) for header in [*uses_by_header, *reserved]}
    for source in listed if is_long else []:
        unmatched = set(map(normalised, key_headers(source, *source.uses))) - set(
            patterns[source.header].blanks
        )
        taken |= unmatched

    def expanded(headers: list[str]) -> list[list[Source]]:
        present = set(map(normalised, headers))
        free = [header for header in headers if normalised(header) not in taken]
        return [
            [source]
            if normalised(source.header) in present
            else _matches(patterns[source.header], source, free)
            for source in listed
        ]

    def likeness(headers: list[str]) -> tuple[int, int, int]:
        """A pattern can match data too, so the headers that are named letter for letter count first."""
        found = expanded(headers)
        return len(taken & set(map(normalised, headers))), sum(map(bool, found)), sum(map(len, found))

    rows = (row.cells for sheet in sheets for row in top_rows(sheet))
    candidates = ([cell_as_text(cell) for cell in cells if not has_no_value(cell)] for cells in rows)
    best = expanded(max(candidates, key=likeness, default=[]))
    for source, found in zip(listed, best, strict=True):
        if not found and patterns[source.header].blanks:
            raise uses_by_header[source.header].error(f"no header of {path} matches {source.header!r}")
    return [each for source, found in zip(listed, best, strict=True) for each in found or [source]]


def _matches(pattern: HeaderPattern, source: Source, headers: list[str]) -> list[Source]:
    fillings = ((header, pattern.match(header)) for header in headers if pattern.blanks)
    return [Source(header, source.uses, filling) for header, filling in fillings if filling is not None]
