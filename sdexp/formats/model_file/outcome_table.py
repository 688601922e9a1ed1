"""A model file's entry that gives its variables as the columns of a table, with one outcome to a row."""

from __future__ import annotations

import re

from sdexp.errors import InputError
from sdexp.formats.messages import warn
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.formats.randomness import SILENT_SUM_ERROR
from sdexp.formats.tables.cell_numbers import DECIMAL_MARKS, read_numbers
from sdexp.formats.tables.reader import Table, read_table
from sdexp.formats.tables.sheets import has_no_value
from sdexp.model.distributions import Discrete
from sdexp.model.types import Floats

_WORD_FOR_TOTAL = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt", re.IGNORECASE)


def read_outcome_table(entry: Node, headers: list[str]) -> Discrete:
    """The joint law of the columns with these `headers`, in the entry's `table`.

    The entry may also name a `weight` column, a `sheet` and a `decimal` mark.
    """
    fields = entry.fields()
    weight_header = _optional_text(fields, "weight")
    sheet_name = _optional_text(fields, "sheet")
    mark = _optional_text(fields, "decimal")
    if mark is not None and mark not in DECIMAL_MARKS:
        raise fields["decimal"].error('decimal accepts "." or ","')

    all_headers = headers if weight_header is None else [*headers, weight_header]
    table = read_table(fields["table"].file(), all_headers, sheet_name)
    _check_no_totals(table)
    remedy = f'add decimal: "." or decimal: "," to the entry at {entry}'
    values = read_numbers(table, table.columns, mark, remedy)
    if weight_header is None:
        return Discrete(values, labels=table.labels())
    weights = values[:, -1]
    _check_weights(table, weights)
    return Discrete(values[:, :-1], weights, table.labels())


def _optional_text(fields: dict[str, Node], key: str) -> str | None:
    return fields[key].text() if key in fields else None


def _check_no_totals(table: Table) -> None:
    """A row of totals under the data would pass for one more outcome."""
    last = table.rows[-1]
    word = next((str(cell).strip(" :") for cell in last.cells if cell and not has_no_value(cell)), "")
    if _WORD_FOR_TOTAL.fullmatch(word):
        raise table.error(last, f"{word!r} looks like a sum, not an outcome; remove or rename the row")


def _check_weights(table: Table, weights: Floats) -> None:
    """Weights may be counts, so a sum far from 1 is only warned of."""
    is_negative = weights < 0
    if is_negative.any():
        raise table.error(table.rows[is_negative.argmax()], "the weight is negative")
    total = weights.sum()
    if total == 0:
        raise InputError(f"{table.where}: every weight is 0")
    if abs(total - 1) > SILENT_SUM_ERROR:
        warn(f"{table.where}: the weights sum to {total:.6g}, and were normalised")
