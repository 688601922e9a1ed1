"""Words, tables, plots and pages, made from results alone.

A page is one file, with no script and nothing to download.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdexp.reports.comparison import write_comparison as write_comparison
    from sdexp.reports.report import write_report as write_report

# Names load on first use, so that a command does not wait for Jinja and the plots before it solves.
_HOMES = {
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
