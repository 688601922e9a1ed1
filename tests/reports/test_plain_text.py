from sdexp.reports.plain_text import table


def test_tables_align_wide_letters():
    assert table([("倉庫", "1"), ("a", "2")]) == ["  倉庫  1", "  a     2"]


def test_a_cell_cannot_steer_the_terminal_or_break_its_line():
    assert table([("\x1b[2J", "two\nlines")]) == [r"  \x1b[2J  two lines"]
