"""A table of plain text, and its form in LaTeX. The templates give its form in HTML."""

from __future__ import annotations

from dataclasses import dataclass, field

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # After a row's \\, a bracket or a star would be read as its argument.
        **{character: f"{{{character}}}" for character in "[]*"},
        **{chr(code): " " for code in (*range(32), 127)},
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
    cells: list[str]
    published: bool = False
    opens_group: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[Row]
    labels: int  # the leading columns that hold words; the others hold figures
    notes: list[str] = field(default_factory=list)


def escape_latex(text: str) -> str:
    return text.translate(_LATEX)


def latex(table: Table) -> str:
    def line(cells: list[str], italic: bool = False) -> str:
        escaped = map(escape_latex, cells)
        return " & ".join(rf"\textit{{{cell}}}" if italic and cell else cell for cell in escaped) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [rf"\begin{{longtable}}{{{columns}}}", rf"\caption{{{escape_latex(table.title)}}} \\"]
    lines += [r"\toprule", line(table.header), r"\midrule", r"\endhead"]
    for index, row in enumerate(table.rows):
        lines += [r"\addlinespace"] * (row.opens_group and index > 0) + [line(row.cells, row.published)]
    lines += [r"\bottomrule", r"\end{longtable}"]
    return "\n".join(lines + [rf"\noindent {escape_latex(note)}\par" for note in table.notes])
