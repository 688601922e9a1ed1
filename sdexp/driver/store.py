"""A run's checkpoints: one file for each replication, and one for the run's own progress."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sdexp.errors import CheckpointError, SdexpError, SdexpWarning
from sdexp.results import CHECKPOINTS
from sdexp.runtime.checkpoints import decode, write_atomically
from sdexp.storage.ownership import require_free
from sdexp.storage.runs import checkpoints

RUN = "run.ckpt"


def replication_file(index: int) -> str:
    """The name of a replication's checkpoint. Files count from 1."""
    return f"replication-{index + 1:04d}.ckpt"


def stored_method(resume: Path) -> str | None:
    """The method of an earlier run, from the first of its checkpoints that can be read."""
    paths = sorted(checkpoints(resume), key=lambda path: path.name != RUN)
    for path in paths:
        with suppress(CheckpointError, OSError, KeyError, TypeError):
            return str(decode(path.read_bytes())["identity"]["method"])
    return None


def stored_request(resume: Path) -> dict[str, Any]:
    """The tolerance and the options with which an earlier run began."""
    with suppress(CheckpointError, OSError, KeyError, TypeError):
        return dict(decode((resume / CHECKPOINTS / RUN).read_bytes())["request"])
    return {}


def was_steered(resume: Path) -> bool:
    """Did `auto` choose the earlier run's samples?"""
    with suppress(CheckpointError, OSError, AttributeError):
        return bool(decode((resume / CHECKPOINTS / RUN).read_bytes()).get("is_steered"))
    return False


@dataclass(frozen=True)
class Checkpointing:
    """Where checkpoints are written and read, and how often."""

    folder: Path | None  # this run's; None if nothing is to be written
    resume: Path | None  # an earlier run's
    seconds: float  # that a replication works between two


class Checkpoint(NamedTuple):
    """One file, decoded and as it is."""

    record: dict[str, Any]
    data: bytes

    @property
    def form(self) -> dict[str, Any] | None:
        """The mark of the standard form that its arrays belong to."""
        return self.record["identity"].get("form")


class Store:
    """Reads the earlier run's folder, and writes only to this run's.

    `identity` is what must be the same for a checkpoint to serve.
    """

    def __init__(self, checkpointing: Checkpointing, identity: dict[str, Any]) -> None:
        self.identity = identity
        self.form: dict[str, Any] | None = None  # the mark of the standard form that is being solved
        self.interval = checkpointing.seconds
        self.warnings: list[str] = []  # given so far, for the result's notes
        self._has_failed = False
        self._has_read_the_run = False
        self._source = None if checkpointing.resume is None else self._open_earlier(checkpointing.resume)
        self._target = None if checkpointing.folder is None else _open_own(checkpointing.folder)

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        warnings.warn(message, SdexpWarning, stacklevel=2)

    def _open_earlier(self, resume: Path) -> Path:
        source = resume / CHECKPOINTS
        if not checkpoints(resume):
            if not source.is_dir() and not (resume / ".hydra").is_dir():
                raise CheckpointError(
                    f"resume: {resume} is not the folder of an earlier run: it has no checkpoints"
                )
            self._warn(
                f"{resume} was stopped before its first checkpoint, so the run starts from the beginning."
            )
        return source

    @property
    def stamp(self) -> dict[str, Any]:
        """What a checkpoint holds as its `identity`."""
        return self.identity if self.form is None else self.identity | {"form": self.form}

    @property
    def is_writing(self) -> bool:
        """False if the user named no folder."""
        return self._target is not None

    def load(self, name: str) -> Checkpoint | None:
        """The earlier run's checkpoint, if it can be used. It is copied, so this run can be resumed too."""
        if self._source is None or not (self._source / name).exists():
            return None
        path = self._source / name
        try:
            data = path.read_bytes()
            record = decode(data)
            identity = dict(record["identity"])
            if record.get("file", name) != name:  # a copy would count one sample as two
                raise CheckpointError(f"it was written as {record['file']}")
        except (CheckpointError, OSError, KeyError, TypeError) as error:
            self._warn(f"The checkpoint {path} cannot be used ({error}). Only its own work is done again.")
            return None
        if self._has_read_the_run and identity.get("method") != self.identity["method"]:
            return None  # it is from before the run began again, with another method
        self._require_same_run(path, identity)
        self._has_read_the_run |= name == RUN
        self.save(name, data)
        return Checkpoint(record, data)

    def _require_same_run(self, path: Path, theirs: dict[str, Any]) -> None:
        for key, value in self.identity.items():
            if theirs.get(key) == value:
                continue
            if key == "instance":
                raise CheckpointError(
                    f"resume: {path} belongs to a different instance: its data differ from these"
                )
            raise CheckpointError(
                f"resume: {path} was made with {key}={theirs.get(key)}, and this run has {value}"
            )

    def save(self, name: str, data: bytes) -> None:
        """A failure is told once and does not end the run: the results are still in memory."""
        if self._target is None:
            return
        try:
            require_free([self._target / name])
            write_atomically(self._target / name, data)
        except (SdexpError, OSError) as error:
            if not self._has_failed:
                self._warn(
                    f"A checkpoint was not saved ({error}). The run goes on, and earlier ones are intact."
                )
            self._has_failed = True


def _open_own(folder: Path) -> Path:
    target = folder / CHECKPOINTS
    with suppress(OSError):  # it marks a run's folder from the start; `save` tells of a failure
        target.mkdir(parents=True, exist_ok=True)
    return target
