"""A table of words and figures, and its form in LaTeX. `templates/parts.html` gives its form in HTML."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

_ASCII_CONTROLS = re.compile(r"[\x00-\x1f\x7f]")
_LATEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # After a row's \\, a bracket or a star would be read as its argument.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "−": "$-$",
        "–": "--",
        "†": r"\dag{}",
    }
)


@dataclass(frozen=True)
class Row:
    """One row of a table, as text that is not yet escaped."""

    cells: list[str]
    published: bool = False  # its figures are quoted, and are set in italics
    opens_group: bool = False  # it is set apart from the rows above


@dataclass(frozen=True)
class Table:
    """A table with its title, and the notes that are printed under it."""

    title: str
    header: list[str]
    rows: list[Row]
    label_columns: int  # how many leading columns hold words; the others hold figures
    notes: list[str] = field(default_factory=list)


def latex_fragment(title: str, tables: list[Table], notes: list[str]) -> str:
    r"""The tables and then the notes, in small type, for `\input`. The title is only a comment."""
    opening = [f"% {_escaped(title)}", r"% Needs \usepackage{booktabs,longtable}.", r"{\footnotesize"]
    parts = ["\n".join(opening), *map(_latex_table, tables), *map(_latex_note, notes), "}\n"]
    return "\n\n".join(parts)


def _escaped(text: str) -> str:
    """`text` on one line, with nothing that LaTeX would read as a command."""
    return _ASCII_CONTROLS.sub(" ", text).translate(_LATEX_ESCAPES)


def _latex_note(note: str) -> str:
    return rf"\noindent {_escaped(note)}\par"


def _latex_row(row: Row) -> str:
    cells = [_escaped(cell) for cell in row.cells]
    if row.published:
        cells = [rf"\textit{{{cell}}}" if cell else "" for cell in cells]
    return " & ".join(cells) + r" \\"


def _latex_table(table: Table) -> str:
    figure_columns = len(table.header) - table.label_columns
    alignment = "l" * table.label_columns + "r" * figure_columns
    lines = [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{_escaped(table.title)}}} \\",
        r"\toprule",
        _latex_row(Row(table.header)),
        r"\midrule",
        r"\endhead",
    ]
    for index, row in enumerate(table.rows):
        if row.opens_group and index > 0:
            lines.append(r"\addlinespace")
        lines.append(_latex_row(row))
    lines += [r"\bottomrule", r"\end{longtable}"]
    lines += map(_latex_note, table.notes)
    return "\n".join(lines)
