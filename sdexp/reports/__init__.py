"""Pages and tables made from results. A page is one file, with no script and nothing to download."""

from sdexp.reports.comparison import write_comparison
from sdexp.reports.report import write_report

__all__ = ["write_comparison", "write_report"]
