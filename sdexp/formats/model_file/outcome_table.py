"""A model file's entry that gives its variables in a table: wide, with an outcome to a row, or long."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from sdexp.formats.model_file.long_table import LongTable
from sdexp.formats.model_file.patterns import Filling
from sdexp.formats.model_file.sources import Source, find_sources, key_headers
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.formats.randomness import check_weights
from sdexp.formats.tables.cell_numbers import DECIMAL_MARKS, read_numbers
from sdexp.formats.tables.reader import Table, normalised, sheets_in, table_in
from sdexp.formats.tables.sheets import has_no_value
from sdexp.model.distributions import Discrete
from sdexp.model.labels import Labels
from sdexp.model.types import Floats

_WORD_FOR_TOTAL = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt", re.IGNORECASE)


class Feed(NamedTuple):
    """One use of one variable. `filling` is None unless the use's names have blanks to fill."""

    variable: int
    use: Node
    filling: Filling | None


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
    sources = find_sources(path, sheets, uses_by_header, reserved, is_long=scenario is not None)
    numeric = [source.header for source in sources] + ([] if weight is None else [weight])
    keys = (
        []
        if scenario is None
        else _distinct([key for each in sources for key in key_headers(each, *each.uses)])
    )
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
    table: Table, sources: list[Source], values: Floats, weights: Floats | None
) -> tuple[Discrete, list[Feed]]:
    scenario, *keys = table.columns[values.shape[1] :]
    by_header = {normalised(column.header): column for column in keys}
    long = LongTable(table, scenario, keys)
    blocks = []
    feeds: list[Feed] = []
    for source, column in zip(sources, values.T, strict=False):
        for use in source.uses:
            own_keys = [by_header[normalised(key)] for key in _distinct(key_headers(source, use))]
            block, fillings = long.variables(source.header, column, own_keys)
            blocks.append(block)
            for filling in fillings:
                feeds.append(Feed(len(feeds), use, {**(source.filling or {}), **filling}))
    if weights is not None:
        weights = long.variables(table.columns[len(sources)].header, weights, [])[0][:, 0]
    return Discrete(np.hstack(blocks), _normalisable(table, weights), Labels.of_scenarios(long.names)), feeds


def _optional_text(fields: dict[str, Node], key: str) -> str | None:
    return fields[key].text() if key in fields else None


def _distinct(headers: list[str]) -> list[str]:
    return list({normalised(header): header for header in headers}.values())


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
    if weights is not None:
        check_weights(weights, f"{table.where}: the weights")
    return weights
