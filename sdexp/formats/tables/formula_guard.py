"""Users' names in CSV cells, kept as text when a spreadsheet opens the file."""

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def _needs_guard(name: str) -> bool:
    # Leading apostrophes are looked through, so that guarding can be undone for every name.
    bare = name.lstrip("'")
    return bare.startswith(("\t", "\r", "\n")) or bare.lstrip().startswith(_STARTS_A_FORMULA)


def text_cell(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{name}" if _needs_guard(name) else name


def cell_text(cell: str) -> str:
    """The name that `text_cell` was given."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell
