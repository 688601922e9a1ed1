"""Errors, put into one message."""

from __future__ import annotations

import os
import sys
import traceback

from sdexp.errors import SdexpError
from sdexp.experiment.tracking.passwords import hide_password


def explain(error: BaseException) -> str:
    """One message for any error. With HYDRA_FULL_ERROR=1 the traceback is printed too."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        print(hide_password("".join(traceback.format_exception(error))), end="", file=sys.stderr)
    return hide_password(_message(error))


def _message(error: BaseException) -> str:
    if isinstance(error, SdexpError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory; try fewer workers, or a smaller sample"
    return f"{type(error).__name__}: {error} (set HYDRA_FULL_ERROR=1 to see where it was raised)"
