"""The run's side of the recorder process."""

from __future__ import annotations

import json
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sdexp.errors import SdexpError
from sdexp.experiment import console
from sdexp.experiment.records.record import RunRecord, RunStatus
from sdexp.experiment.tracking.location import sqlite_path, viewing_line
from sdexp.experiment.tracking.messages import FetchRequest, LogRequest, Request, encode
from sdexp.experiment.tracking.passwords import is_lacking, masked, reveal
from sdexp.messages import warn

# Seconds to wait for a reply. A file is slow only on a busy machine, so it is worth a long wait.
_FILE_WAIT = 180.0
# A server may never answer.
_SERVER_WAIT = 45.0
# Whoever interrupts a run wants it to end soon.
_INTERRUPTED_WAIT = 10.0
# But a file does answer, and giving it up while MLflow is still loading leaves its runs running for ever.
_INTERRUPTED_FILE_WAIT = 90.0
# A fetch downloads the result of every run of an experiment.
_FETCH_WAIT = 600.0

_LACKING = ". Its password is never stored: give the whole URI as tracking.uri, or in MLFLOW_TRACKING_URI"


class TrackingError(SdexpError):
    """MLflow could not be reached, or refused a request."""


class Recorder:
    """Sends requests to the recorder process, which it starts on first use.

    One serves all the runs that follow one another in this process.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._replies: queue.Queue[str] = queue.Queue()
        self._unanswered = 0  # requests whose reply has not been taken from the queue

    @property
    def pid(self) -> int | None:
        """The id of the recorder process; None while there is none."""
        return self._process.pid if self._process else None

    def start(self) -> None:
        """Start the process, if there is none, without waiting for it to load MLflow."""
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
        self._replies = queue.Queue()
        self._unanswered = 0
        threading.Thread(target=_queue_replies, args=(self._process, self._replies), daemon=True).start()

    def begin(self, folder: Path, record: RunRecord) -> None:
        """Show the run as running, without waiting. If that fails, `finish` starts over."""
        if record.store is None:
            return
        request = LogRequest(
            uri=record.store, experiment=record.experiment, folder=str(folder), status=RunStatus.RUNNING
        )
        self._send(request)

    def finish(self, folder: Path, record: RunRecord) -> str | None:
        """Like `log`, for a run's own store. None if it has none, or after a failure, which only warns."""
        if record.store is None:
            return None
        try:
            return self.log(
                folder,
                status=record.status,
                uri=record.store,
                experiment=record.experiment,
                hurry=record.status is RunStatus.KILLED,
            )
        except TrackingError as error:
            command = console.own_command("task=log", f"task.folder={folder}")
            message = f"the run was not tracked ({error}). Its files are on disk; to log them later:"
            warn(f"{message}\n  {command}")
            return None

    def log(self, folder: Path, *, status: RunStatus, uri: str, experiment: str, hurry: bool = False) -> str:
        """Log an ended run, and return how to look at it. With `hurry`, a slow store is given up sooner."""
        if sqlite_path(uri):
            wait = _INTERRUPTED_FILE_WAIT if hurry else _FILE_WAIT
        else:
            wait = _INTERRUPTED_WAIT if hurry else _SERVER_WAIT
        reply = self._ask(LogRequest(uri=uri, experiment=experiment, folder=str(folder), status=status), wait)
        return viewing_line(uri, reply["experiment_id"])

    def fetch(self, uri: str, experiment: str) -> list[dict[str, Any]]:
        """The experiment's finished runs, as `write_comparison` takes them."""
        reply = self._ask(FetchRequest(uri=uri, experiment=experiment), _FETCH_WAIT)
        for reason in reply["skipped"]:
            warn(reason)
        return list(reply["runs"])

    def close(self, patience: float = _INTERRUPTED_WAIT) -> None:
        """End the process; if it still has requests to serve, after at most `patience` seconds."""
        process = self._process
        wait = patience if self._unanswered else 0
        self._process = None
        self._unanswered = 0
        if process is None or process.stdin is None:
            return
        with suppress(OSError):
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(wait)
        process.kill()
        process.wait()

    def _send(self, request: Request) -> None:
        has_died = self._process is not None and self._process.poll() is not None
        if has_died:
            self.close()
        self.start()
        assert self._process is not None and self._process.stdin is not None
        self._unanswered += 1
        with suppress(OSError):  # a dead process shows as the end of its replies
            print(encode(replace(request, uri=reveal(request.uri))), file=self._process.stdin, flush=True)

    def _ask(self, request: Request, wait: float) -> dict[str, Any]:
        """The reply to this request. Those to earlier ones, which nobody waited for, are dropped."""
        self._send(request)
        reply: dict[str, Any] = {}
        while self._unanswered:
            reply = self._next_reply(wait)
        if "error" in reply:
            advice = _LACKING if is_lacking(request.uri) else ""
            raise TrackingError(f"MLflow at {masked(request.uri)}: {reply['error']}{advice}")
        return reply

    def _next_reply(self, wait: float) -> dict[str, Any]:
        """If none comes within `wait` seconds, the process is given up with all its requests."""
        try:
            reply = json.loads(self._replies.get(timeout=wait))
        except queue.Empty:
            self.close(patience=0)
            return {"error": f"no answer in {wait:g} s"}
        except ValueError:
            self.close(patience=0)
            return {"error": "its process ended early"}
        self._unanswered -= 1
        return reply


def _queue_replies(process: subprocess.Popen[str], replies: queue.Queue[str]) -> None:
    """Pass the process's lines to a queue, where a wait can have a time limit. An empty one marks the end."""
    assert process.stdout is not None
    with process.stdout:
        for line in process.stdout:
            replies.put(line)
    replies.put("")


RECORDER = Recorder()
