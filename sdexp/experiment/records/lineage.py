"""The chain of runs that have resumed one another, and where along it the checkpoints are."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from sdexp.errors import InputError
from sdexp.experiment import console
from sdexp.experiment.records.paths import RecordedPaths
from sdexp.experiment.records.record import RunRecord
from sdexp.messages import warn
from sdexp.storage.runs import checkpoints, latest


def resume_command(folder: Path) -> str:
    """What to type to go on with the run in this folder."""
    return console.own_command(f"resume={folder}")


def checkpoint_source(resume: str) -> Path | None:
    """The folder to go on from. A run that died before its first checkpoint stands for what it resumed."""
    for folder in lineage(Path(resume)):
        if has_checkpoints(folder) or not RunRecord.exists(folder):
            return folder
    warn(f"{resume} holds no checkpoint, so the run starts afresh")
    return None


def require_another_folder(resume: str | None, own: Path, key: str) -> None:
    """Refuse a run's `own` folder, which `key` names, if the run would replace what it goes on from."""
    if resume and _rests_on(Path(resume), own):
        raise InputError(f"resume leaves {own} as it is, so {key} must be another folder")


def _rests_on(resume: Path, folder: Path) -> bool:
    """Is `folder` on the way to the checkpoints, or has it some that were never handed down to `resume`?

    A run copies its forerunner's checkpoints one by one, so one that died early has only some of them.
    """
    if not folder.exists():
        return False
    handed_down: set[str] = set()
    for earlier in lineage(resume):
        names = _checkpoint_names(earlier)
        if earlier.exists() and earlier.samefile(folder):
            return not handed_down or not names <= handed_down
        handed_down = handed_down or names
    return False


def lineage(folder: Path) -> Iterator[Path]:
    """The folder, that of the run which it resumed, and so on back."""
    seen = set()
    while folder not in seen:
        yield folder
        seen.add(folder)
        earlier = _forerunner(folder)
        if earlier is None:
            return
        folder = earlier


def _forerunner(folder: Path) -> Path | None:
    """The folder that this one's run resumed."""
    if not RunRecord.exists(folder):
        return None
    try:
        record = RunRecord.read(folder)
    except InputError:
        if has_checkpoints(folder):  # they serve without it
            return None
        raise
    earlier = RecordedPaths(folder, record).resumed()
    return Path(earlier) if earlier else None


def _checkpoint_names(folder: Path) -> set[str]:
    return {path.name for path in checkpoints(latest(folder))}


def has_checkpoints(folder: Path) -> bool:
    return bool(_checkpoint_names(folder))
