"""The files of a run's folder."""

from __future__ import annotations

import shutil
from pathlib import Path

from sdexp.reports.files import DECISION, REPLICATIONS, RESULT
from sdexp.results import CHECKPOINTS

REPORT = "report.html"
# All that a finished run may have to show. MLflow keeps a copy of each.
ARTIFACTS = (RESULT, DECISION, REPLICATIONS, REPORT)


def clear_results(folder: Path) -> None:
    """Remove what an earlier run left in a folder that is used again."""
    for name in ARTIFACTS:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / CHECKPOINTS, ignore_errors=True)
