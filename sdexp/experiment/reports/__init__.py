"""Pages and tables made from results. A page is one file, with no script and nothing to download."""

from sdexp.experiment.reports.comparison import write_comparison
from sdexp.experiment.reports.report import write_report

__all__ = ["write_comparison", "write_report"]
