"""The process that talks to MLflow: one JSON request a line on stdin, one reply a line on stdout.

MLflow takes seconds to load, which here pass while the problem is being solved. A store that hangs cannot
hang the run. And a run that is killed outright is still marked so, because this process outlives it.
"""

from __future__ import annotations

import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdexp.errors import SdexpError
from sdexp.experiment.folder import RunRecord
from sdexp.runtime.imports import importing

_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow's own defaults retry a dead server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
}


def _reason(error: BaseException) -> str:
    """The innermost cause: MLflow and its HTTP libraries wrap it in paragraphs."""
    while not isinstance(error, SdexpError) and (inner := error.__cause__ or error.__context__):
        error = inner
    return str(error).strip().partition("\n")[0][:400] or type(error).__name__


def serve() -> None:
    for kind in (signal.SIGINT, signal.SIGTERM):  # a scheduler signals every process; ours ends with stdin
        signal.signal(kind, signal.SIG_IGN)
    replies, sys.stdout = sys.stdout, sys.stderr
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    with importing():
        from sdexp.experiment.tracking import transfer

    unfinished: dict[str, dict[str, Any]] = {}
    for line in sys.stdin:
        request = json.loads(line)
        try:
            reply = transfer.log(**request) if "folder" in request else transfer.fetch(**request)
        except Exception as error:
            reply = {"error": _reason(error)}
        unfinished.pop(request.get("folder"), None)
        if request.get("status") == "running" and "error" not in reply:
            unfinished[request["folder"]] = request
        with suppress(OSError):  # the run may be dead by now
            print(json.dumps(reply), file=replies, flush=True)
    for folder, request in unfinished.items():
        with suppress(Exception):  # nobody is left to tell
            status = RunRecord.read(Path(folder)).status
            transfer.log(**request | {"status": "killed" if status == "running" else status})


if __name__ == "__main__":
    serve()
    os._exit(0)  # unloading MLflow would take another half second
