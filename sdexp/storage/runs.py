"""A run's folder, in which a result gives way only to a finished one of the same kind.

A run whose folder holds an earlier one works in the subfolder `.unfinished`, and moves up when it is done.
As long as that subfolder is there, it is what the folder stands for: so a run that failed, or was killed,
is never taken for its forerunner.
"""

from __future__ import annotations

import hashlib
import json
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.storage import ownership
from sdexp.storage.atomic import temporary_name
from sdexp.storage.signatures import CHECKPOINT_NAME, Kind

CHECKPOINTS = "checkpoints"  # the folder that holds them
RESULT = "result.json"
DECISION = "decision.csv"
REPLICATIONS = "replications.csv"
LIMITS = "limits.csv"
POLICY = "policy.zip"
REPORT = "report.html"
RUN_RECORD = "run.json"
PLACE = ".place.json"
HYDRA_FILES = ("config.yaml", "hydra.yaml", "overrides.yaml")

_UNFINISHED = ".unfinished"
_EARLIER = "earlier"  # with a number, the name of a subfolder to which a run's files are set aside
_SET_ASIDE = re.compile(rf"{_EARLIER}-\d+|\.\w+\.tmp")
_COMMAND_FILES = (RUN_RECORD, PLACE, *(f".hydra/{name}" for name in HYDRA_FILES))
_PAGE_MARK = re.compile(r"<!-- result \w+ -->")


def result_files(kind: Kind, with_policy: bool = False, with_limits: bool = False) -> tuple[str, ...]:
    """The names of a saved result's files."""
    common = (RESULT, DECISION, *[LIMITS] * with_limits)
    return common if kind is Kind.EVALUATION else (*common, REPLICATIONS, *[POLICY] * with_policy)


def latest(folder: Path) -> Path:
    """Where the files are of the last run that was started in this folder."""
    return folder / _UNFINISHED if (folder / _UNFINISHED).is_dir() else folder


def is_set_aside(folder: Path) -> bool:
    """Whether the run in this folder had to make way for another."""
    return bool(_SET_ASIDE.fullmatch(folder.name)) and folder.with_name(ownership.RECORD).exists()


def checkpoints(folder: Path) -> list[Path]:
    """The files in the folder's `checkpoints/` that have a checkpoint's name."""
    return sorted(path for path in (folder / CHECKPOINTS).glob("*") if CHECKPOINT_NAME.fullmatch(path.name))


def holds_run(folder: Path) -> bool:
    """Whether there is a result in it, or checkpoints."""
    names = result_files(Kind.SOLVE, with_policy=True)
    return bool(ownership.own(folder / name for name in names) or checkpoints(folder))


def mark_of(result: Mapping[str, Any]) -> str:
    """What a report ends with, to tell which result it shows."""
    digest = hashlib.sha256(json.dumps([result.get("wall_seconds"), result.get("decision")]).encode())
    return f"<!-- result {digest.hexdigest()[:16]} -->"


def stored_mark(folder: Path) -> str | None:
    """The mark of the result in the folder, if sdexp has left one there."""
    return mark_of(json.loads((folder / RESULT).read_bytes())) if ownership.kind_of(folder / RESULT) else None


def finished_file(folder: Path, name: str) -> Path:
    """Where the last run in this folder has left a file of its result. Refused if it did not finish."""
    place = latest(folder)
    if (place / name).is_file():
        return place / name
    record: dict[str, Any] = {}
    with suppress(OSError, TypeError, ValueError):
        record = dict(json.loads((place / RUN_RECORD).read_bytes()))
    message = f"there is no {folder / name}"
    if record.get("status") == "failed":
        message = f"the last run in {folder} failed: {record.get('error')}"
    elif place != folder or (place / CHECKPOINTS).is_dir():
        message = f"the last run in {folder} has not finished, and has no {name}; it can be resumed"
    if (folder / name).is_file():
        message += f". {folder / name} is the run's before it: name that file, or delete {place} to go back"
    raise InputError(message)


def set_aside(folder: Path, paths: Iterable[Path]) -> Path | None:
    """Move those of the folder's files that are sdexp's to a new subfolder, and return that."""
    files = ownership.own(paths)
    if not files:
        return None
    aside = _unused_subfolder(folder)
    ownership.move(files, folder, aside)
    return aside


def _unused_subfolder(folder: Path) -> Path:
    names = (folder / f"{_EARLIER}-{number}" for number in count(1))
    return next(path for path in names if not path.exists() and not path.is_symlink())


class RunFolder:
    """A folder that one run is about to write to. As a path, it is where that run works.

    Making one changes no file, and refuses a folder in which the run could not end: one that has a file of
    the user's, or a result of another kind, under a name of the result's or among `others`.
    """

    def __init__(self, folder: Path, kind: Kind, others: Iterable[str] = ()) -> None:
        self.folder = folder
        self.kind = kind
        self._others = tuple(others)
        self._require_room()
        self.has_begun = False
        self.replaces_another = holds_run(folder)
        self.work = folder / _UNFINISHED if self.replaces_another else folder

    def __fspath__(self) -> str:
        return str(self.work)

    def expect(self, *, policy: bool, limits: bool) -> None:
        """Refuse now if these could not be written. A run without them leaves files of their names alone."""
        names = [POLICY] * policy + [LIMITS] * limits
        ownership.require_free([self.folder / name for name in names], self.kind)

    def _require_room(self) -> None:
        folder = self.folder
        ownership.require_free(
            [folder / name for name in (*result_files(self.kind), *self._others)], self.kind
        )
        if self.kind is not Kind.EVALUATION:
            ownership.require_free([folder / CHECKPOINTS / "run.ckpt", *checkpoints(folder)])
        elif checkpoints(folder):
            raise InputError(f"{folder} holds the checkpoints of a solve. Give the evaluation another folder")

    def begin(self) -> None:
        """From here on the folder stands for this run. Refused if it cannot be written to."""
        if self.has_begun:
            return
        try:
            self.drop_unfinished()
            self.work.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.work).close()
        except OSError as error:
            raise InputError(f"{self.folder} cannot be written to: {error.strerror}") from error
        ownership.remove(self.work / name for name in _COMMAND_FILES)
        self.has_begun = True

    def drop_unfinished(self) -> None:
        """Clear away a run that never moved up. If it had saved any work, that is set aside."""
        unfinished = self.folder / _UNFINISHED
        if any(path.name != "run.ckpt" for path in checkpoints(unfinished)) or (unfinished / RESULT).exists():
            unfinished.rename(_unused_subfolder(self.folder))
        elif unfinished.is_dir():
            ownership.remove_folder(unfinished.rename(temporary_name(self.folder)))

    def move_up(self, *, keep_earlier: bool = False) -> Path | None:
        """Take the earlier run's place. Its files are deleted, or set aside in the subfolder returned."""
        folder, work = self.folder, self.work
        if work == folder:
            return None
        self._require_room()  # which the user may have taken since
        files = ownership.own(path for path in work.rglob("*") if path.parent != work / CHECKPOINTS)
        copies = {path: folder / path.relative_to(work) for path in files}
        self.expect(policy=work / POLICY in files, limits=work / LIMITS in files)
        earlier = dict.fromkeys([*self._earlier_files(), *copies.values()])
        aside = set_aside(folder, earlier) if keep_earlier else None
        ownership.remove(earlier)
        for path, copy in copies.items():  # copied, so that the run is whole where it is until the last step
            ownership.write_files({copy: path.read_bytes()}, files[path])
        ownership.move(checkpoints(work), work, folder)
        self.work = folder
        ownership.remove_folder(work.rename(temporary_name(folder)))
        return aside

    def _earlier_files(self) -> list[Path]:
        """A report that is marked as that of some other result is no part of the earlier run."""
        folder = self.folder
        has_limits = ownership.kind_of(folder / LIMITS) is self.kind
        names = [*result_files(self.kind, with_policy=True, with_limits=has_limits), *_COMMAND_FILES]
        if ownership.kind_of(folder / REPORT):
            mark = _PAGE_MARK.search((folder / REPORT).read_text(encoding="utf-8", errors="replace"))
            if mark is None or mark[0] == stored_mark(folder):
                names.append(REPORT)
        return [*(folder / name for name in names), *checkpoints(folder)]
