"""Words, tables, plots and pages, about problems, results and answers.

| to get | call | made of |
|---|---|---|
| the terminal's tables | `summary.format_summary` | `plain_text` |
| one run's page | `report.write_report` | `verdict`, `decision_listing`, `plots` |
| what `print` and a notebook show | `display.as_text`, `display.as_html` | `digest`, `answer_tables` |
| a problem's heading, a run's progress | `problem_lines.heading`, `progress` | `plain_text` |
| runs side by side | `comparison.write_comparison` | `compared_runs`, `published`, `comparison_*` |

`reading.as_record` opens a result in any form, and `files` writes one. All share the names in `terms` and the
figures of `numbers`. A page is one file, with no script and nothing to download: `pages` fills a template
with `tables` and `svg` charts.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdexp.reports.comparison import write_comparison as write_comparison
    from sdexp.reports.report import write_report as write_report
    from sdexp.reports.summary import format_summary as format_summary

# Names load on first use, so that a command does not wait for Jinja and the plots before it solves.
_HOMES = {
    "format_summary": "sdexp.reports.summary",
    "write_comparison": "sdexp.reports.comparison",
    "write_report": "sdexp.reports.report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
