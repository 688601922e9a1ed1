"""A model file's entry that gives its variables in a table: wide, with an outcome to a row, or long."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.messages import warn
from sdexp.formats.model_file.long_table import LongTable, cell_as_text
from sdexp.formats.model_file.patterns import Filling, HeaderPattern, blanks
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.formats.randomness import SILENT_SUM_ERROR
from sdexp.formats.tables.cell_numbers import DECIMAL_MARKS, read_numbers
from sdexp.formats.tables.reader import Table, normalised, sheets_in, table_in, top_rows
from sdexp.formats.tables.sheets import Sheet, has_no_value
from sdexp.model.distributions import Discrete
from sdexp.model.labels import Labels
from sdexp.model.types import Floats

_WORD_FOR_TOTAL = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt", re.IGNORECASE)


class Feed(NamedTuple):
    """One use of one variable. `filling` is None unless the use's names have blanks to fill."""

    variable: int
    use: Node
    filling: Filling | None


class _Source(NamedTuple):
    """A column of numbers."""

    header: str
    uses: list[Node]
    filling: Filling | None  # from its header, if a pattern has matched that


def read_outcome_table(entry: Node) -> tuple[Discrete, list[Feed]]:
    """The joint law of the entry's `columns`, in its `table`, and what each variable feeds.

    The entry may also name a `scenario` column, a `weight` column, a `sheet` and a `decimal` mark.
    """
    fields = entry.fields()
    weight = _optional_text(fields, "weight")
    scenario = _optional_text(fields, "scenario")
    mark = _optional_text(fields, "decimal")
    if mark is not None and mark not in DECIMAL_MARKS:
        raise fields["decimal"].error('decimal accepts "." or ","')
    uses_by_header = fields["columns"].mapping()
    if not uses_by_header:
        raise fields["columns"].error("columns must map at least one header to what it makes random")

    path = fields["table"].file()
    sheets = sheets_in(path, _optional_text(fields, "sheet"))
    reserved = [header for header in (weight, scenario) if header is not None]
    sources = _sources(path, sheets, uses_by_header, reserved, is_long=scenario is not None)
    numeric = [source.header for source in sources] + ([] if weight is None else [weight])
    keys = [] if scenario is None else _distinct([key for each in sources for key in _keys(each, *each.uses)])
    table = table_in(path, sheets, numeric + ([] if scenario is None else [scenario, *keys]))
    _check_no_totals(table)
    remedy = f'add decimal: "." or decimal: "," to the entry at {entry}'
    values = read_numbers(table, table.columns[: len(numeric)], mark, remedy)
    weights = None if weight is None else _not_negative(table, values[:, -1])

    if scenario is not None:
        return _from_long_table(table, sources, values, weights)
    feeds = [Feed(k, use, source.filling) for k, source in enumerate(sources) for use in source.uses]
    return Discrete(values[:, : len(sources)], _normalisable(table, weights), table.labels()), feeds


def _from_long_table(
    table: Table, sources: list[_Source], values: Floats, weights: Floats | None
) -> tuple[Discrete, list[Feed]]:
    scenario, *keys = table.columns[values.shape[1] :]
    by_header = {normalised(column.header): column for column in keys}
    long = LongTable(table, scenario, keys)
    blocks = []
    feeds: list[Feed] = []
    for source, column in zip(sources, values.T, strict=False):
        for use in source.uses:
            own_keys = [by_header[normalised(key)] for key in _distinct(_keys(source, use))]
            block, fillings = long.variables(source.header, column, own_keys)
            blocks.append(block)
            for filling in fillings:
                feeds.append(Feed(len(feeds), use, {**(source.filling or {}), **filling}))
    if weights is not None:
        weights = long.variables(table.columns[len(sources)].header, weights, [])[0][:, 0]
    return Discrete(np.hstack(blocks), _normalisable(table, weights), Labels.of_scenarios(long.names)), feeds


def _optional_text(fields: dict[str, Node], key: str) -> str | None:
    return fields[key].text() if key in fields else None


def _keys(source: _Source, *uses: Node) -> list[str]:
    """The headers that fill the blanks in these uses, where the source's own header does not."""
    named = [blank for use in uses for value in use.fields().values() for blank in blanks(value.text())]
    return [blank for blank in named if normalised(blank) not in (source.filling or {})]


def _distinct(headers: list[str]) -> list[str]:
    return list({normalised(header): header for header in headers}.values())


def _sources(
    path: Path, sheets: list[Sheet], uses_by_header: dict[str, Node], reserved: list[str], is_long: bool
) -> list[_Source]:
    """A header with blanks stands for all that it matches, unless the table has it letter for letter."""
    listed = [_Source(header, uses.items() or [uses], None) for header, uses in uses_by_header.items()]
    patterns = {source.header: HeaderPattern(source.header) for source in listed}
    if not any(pattern.blanks for pattern in patterns.values()):
        return listed

    taken = {normalised(header) for header in [*uses_by_header, *reserved]}
    for source in listed if is_long else []:
        unmatched = set(map(normalised, _keys(source, *source.uses))) - set(patterns[source.header].blanks)
        taken |= unmatched

    def expanded(headers: list[str]) -> list[list[_Source]]:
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


def _matches(pattern: HeaderPattern, source: _Source, headers: list[str]) -> list[_Source]:
    fillings = ((header, pattern.match(header)) for header in headers if pattern.blanks)
    return [_Source(header, source.uses, filling) for header, filling in fillings if filling is not None]


def _check_no_totals(table: Table) -> None:
    """A row of totals under the data would pass for one more outcome."""
    last = table.rows[-1]
    word = next((str(cell).strip(" :") for cell in last.cells if cell and not has_no_value(cell)), "")
    if _WORD_FOR_TOTAL.fullmatch(word):
        raise table.error(last, f"{word!r} looks like a sum, not an outcome; remove or rename the row")


def _not_negative(table: Table, weights: Floats) -> Floats:
    is_negative = weights < 0
    if is_negative.any():
        raise table.error(table.rows[is_negative.argmax()], "the weight is negative")
    return weights


def _normalisable(table: Table, weights: Floats | None) -> Floats | None:
    """Weights may be counts, so a sum far from 1 is only warned of."""
    if weights is None:
        return None
    total = weights.sum()
    if total == 0:
        raise InputError(f"{table.where}: every weight is 0")
    if abs(total - 1) > SILENT_SUM_ERROR:
        warn(f"{table.where}: the weights sum to {total:.6g}, and were normalised")
    return weights
