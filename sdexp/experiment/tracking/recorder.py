"""The run's side of the recorder process."""

from __future__ import annotations

import json
import os
import queue
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdexp.errors import SdexpError, SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.folder import RunRecord
from sdexp.experiment.tracking.content import hide_password
from sdexp.experiment.tracking.location import sqlite_path, viewing_line

# Seconds to wait for a reply. A file is slow only on a busy machine, while a server may never answer.
_FILE_WAIT, _SERVER_WAIT, _INTERRUPTED_WAIT, _FETCH_WAIT = 180.0, 45.0, 10.0, 600.0


class TrackingError(SdexpError):
    """MLflow could not be reached, or refused a request."""


class Recorder:
    """Starts its process on first use. One serves all the jobs that run one after another."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._replies: queue.Queue[str] = queue.Queue()
        self._unanswered = 0

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def start(self) -> None:
        if self._process is not None:
            return
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sdexp.experiment.tracking.recorder_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self._replies, self._unanswered = queue.Queue(), 0
        threading.Thread(target=self._listen, args=(self._process, self._replies), daemon=True).start()

    @staticmethod
    def _listen(process: subprocess.Popen[str], replies: queue.Queue[str]) -> None:
        assert process.stdout is not None
        with process.stdout:
            for line in process.stdout:
                replies.put(line)
        replies.put("")

    def _send(self, **request: str) -> None:
        if self._process is not None and self._process.poll() is not None:
            self.close()
        self.start()
        assert self._process is not None and self._process.stdin is not None
        self._unanswered += 1
        with suppress(OSError):  # a dead process shows as the end of its replies
            print(json.dumps(request), file=self._process.stdin, flush=True)

    def _ask(self, wait: float, **request: str) -> dict[str, Any]:
        """The reply to this request. Those to earlier ones, which nobody waited for, are dropped."""
        self._send(**request)
        reply: dict[str, Any] = {}
        while self._unanswered:
            try:
                reply = json.loads(self._replies.get(timeout=wait))
                self._unanswered -= 1
            except (queue.Empty, ValueError) as error:
                silent = isinstance(error, queue.Empty)
                reply = {"error": f"no answer in {wait:g} s" if silent else "its process ended early"}
                self.close(patience=0)
        if "error" in reply:
            raise TrackingError(hide_password(f"MLflow at {request['uri']}: {reply['error']}"))
        return reply

    def begin(self, folder: Path, record: RunRecord) -> None:
        """Show the run as running, without waiting. If that fails, `finish` starts over."""
        if record.store is not None:
            self._send(uri=record.store, experiment=record.experiment, folder=str(folder), status="running")

    def log(self, folder: Path, status: str, uri: str, experiment: str, hurry: bool = False) -> str:
        """Log an ended run, and return how to look at it."""
        wait = _INTERRUPTED_WAIT if hurry else _FILE_WAIT if sqlite_path(uri) else _SERVER_WAIT
        reply = self._ask(wait, uri=uri, experiment=experiment, folder=str(folder), status=status)
        return viewing_line(uri, reply["experiment_id"])

    def finish(self, folder: Path, record: RunRecord) -> str | None:
        """Like `log`, for a run's own store; a failure is only a warning."""
        if record.store is None:
            return None
        try:
            return self.log(folder, record.status, record.store, record.experiment, record.status == "killed")
        except TrackingError as error:
            command = console.own_command("task=log", f"task.folder={folder}")
            message = f"the run was not tracked ({error}). Its files are on disk; to log them later:"
            warnings.warn(f"{message}\n  {command}", SdexpWarning, stacklevel=2)
            return None

    def fetch(self, uri: str, experiment: str) -> list[dict[str, Any]]:
        """The experiment's finished runs, as `write_comparison` takes them."""
        reply = self._ask(_FETCH_WAIT, uri=uri, experiment=experiment)
        for reason in reply["skipped"]:
            warnings.warn(reason, SdexpWarning, stacklevel=2)
        return list(reply["runs"])

    def close(self, patience: float = _INTERRUPTED_WAIT) -> None:
        """End the process; if it still has requests to serve, after at most `patience` seconds."""
        process, self._process = self._process, None
        unanswered, self._unanswered = self._unanswered, 0
        if process is not None and process.stdin is not None:
            with suppress(OSError):
                process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(patience if unanswered else 0)
            process.kill()
            process.wait()


RECORDER = Recorder()
