"""What the methods of a result or an answer call, to show it in a terminal or a notebook, or to store it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from sdexp.reports.digest import digest_of
from sdexp.reports.files import write_result
from sdexp.reports.pages import fill
from sdexp.reports.plain_text import printable, table
from sdexp.results import Evaluation, Shown
from sdexp.storage.ownership import own, require_free_file
from sdexp.storage.runs import RUN_RECORD, RunFolder, checkpoints, mark_of, stored_mark
from sdexp.storage.signatures import Kind

_NO_SCENARIOS = (
    "This page is of a stored result, which keeps no scenarios. For the worst of them, and for where the "
    "objective comes from, use sdexp.explain."
)


def as_text(shown: Shown) -> str:
    """With plain minus signs, so that a figure can be pasted into a program."""
    digest = digest_of(shown)
    lines = [digest.title, *digest.sentences]
    for each in digest.tables:
        rows = [row.cells for row in each.rows]
        lines += [each.title] if each.title else []
        lines += table([each.header, *rows] if each.header else rows)
    lines += [f"note: {note}" for note in digest.notes]
    return "\n".join(printable(line).replace("\n", " ") for line in lines).replace("−", "-")


def as_html(shown: Shown) -> str:
    """A fragment with no script and no style sheet, so that it takes the notebook's own look."""
    return fill("digest.html", digest=digest_of(shown))


def save(result: Evaluation, folder: Path) -> None:
    """The files that `load_result` reads. Another run with checkpoints or a record there is set aside."""
    stored = result.to_dict()
    run = RunFolder(folder, Kind.of_result(stored))
    if stored_mark(folder) == mark_of(stored):  # the other files there are this result's own
        write_result(folder, stored)
        run.drop_unfinished()
        return
    run.begin()
    write_result(run.work, stored)
    run.move_up(keep_earlier=bool(own([folder / RUN_RECORD, *checkpoints(folder)])))


def report(result: Evaluation, path: Path) -> None:
    """Its page, with the scenarios if it still knows its problem."""
    from sdexp.reports.report import write_report

    require_free_file(path)
    if result.explainer is None:
        write_report(replace(result, notes=[*result.notes, _NO_SCENARIOS]), path)
    else:
        write_report(result, path, result.explainer())
