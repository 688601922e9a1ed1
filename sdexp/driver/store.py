"""A run's checkpoints: one file for each replication, and one for the run's own progress."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdexp.errors import CheckpointError
from sdexp.runtime.checkpoints import decode, write_atomically

RUN = "run.ckpt"


def replication_file(index: int) -> str:
    return f"replication-{index + 1:04d}.ckpt"


class Store:
    """Reads the earlier run's folder, and writes only to this run's."""

    def __init__(
        self, folder: Path | None, resume: Path | None, identity: dict[str, Any], warn: Callable[[str], None]
    ) -> None:
        self.identity, self._warn, self._failed = identity, warn, False
        self._target = None if folder is None else folder / "checkpoints"
        self._source = None if resume is None else resume / "checkpoints"
        if resume is not None and not any((resume / "checkpoints").glob("*.ckpt")):
            if not any((resume / name).is_dir() for name in ("checkpoints", ".hydra")):
                raise CheckpointError(
                    f"resume: {resume} is not the folder of an earlier run: it has no checkpoints"
                )
            warn(f"{resume} was stopped before its first checkpoint, so the run starts from the beginning.")
        if self._target is not None and any(self._target.glob("*.ckpt")):
            raise CheckpointError(
                f"{folder} holds another run's checkpoints. Give this run a new folder; to go on from the "
                "other one, name it as resume"
            )
        if self._target is not None:
            with suppress(OSError):  # it marks a run's folder from the start; `save` tells of a failure
                self._target.mkdir(parents=True, exist_ok=True)

    @property
    def is_writing(self) -> bool:
        return self._target is not None

    def load(self, name: str) -> tuple[dict[str, Any], bytes] | None:
        """An earlier checkpoint, decoded and as it is. It is copied, so this run can be resumed too."""
        if self._source is None or not (path := self._source / name).exists():
            return None
        try:
            record = decode(data := path.read_bytes())
            theirs = dict(record["identity"])
            if record.get("file", name) != name:  # a copy would count one sample as two
                raise CheckpointError(f"it was written as {record['file']}")
        except (CheckpointError, OSError, KeyError, TypeError) as error:
            self._warn(f"The checkpoint {path} cannot be used ({error}). Only its own work is done again.")
            return None
        for key, value in self.identity.items():
            if theirs.get(key) != value:
                if key == "instance":
                    raise CheckpointError(
                        f"resume: {path} belongs to a different instance: its data differ from these"
                    )
                raise CheckpointError(
                    f"resume: {path} was made with {key}={theirs.get(key)}, and this run has {value}"
                )
        self.save(name, data)
        return record, data

    def save(self, name: str, data: bytes) -> None:
        """A failure is told once and does not end the run: the results are still in memory."""
        if self._target is None:
            return
        try:
            write_atomically(self._target / name, data)
        except (CheckpointError, OSError) as error:
            if not self._failed:
                self._warn(
                    f"A checkpoint was not saved ({error}). The run goes on, and earlier ones are intact."
                )
            self._failed = True
