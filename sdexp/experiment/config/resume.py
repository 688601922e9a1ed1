"""An earlier run as the start of a new one: its configuration, and its checkpoints."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from sdexp.errors import InputError, SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.config.overrides import escape
from sdexp.experiment.folder import CHECKPOINTS
from sdexp.experiment.record import RunRecord, run_folders
from sdexp.experiment.recorded_paths import RecordedPaths

# A resumed instance carries its `Origin` under this key, so that choosing another instance drops it.
ORIGIN_KEY = "_origin_"

# Hydra knows the saved configuration, and each of its groups, by this name.
_RESUMED = "resumed"
_SAVED_GROUPS = ("instance", "method", "tol", "task", "tracking", "parallel")


def resume_command(folder: Path) -> str:
    """What to type to go on with the run in this folder."""
    return console.own_command(f"resume={folder}")


def register_earlier_run(folder: Path, config_name: str) -> str:
    """Make the run's saved configuration a primary config, and return its name.

    A folder that was written from Python has no configuration, and then `config_name` stands.
    """
    if RunRecord.exists(folder):
        _register(_saved_configuration(folder))
        return _RESUMED
    if _has_checkpoints(folder):
        return config_name
    runs = run_folders(folder)
    if runs:
        raise InputError(f"resume: {folder} is a sweep; resume its runs one by one, such as {runs[0]}")
    raise InputError(f"resume: {folder} is not the folder of an earlier run")


def _saved_configuration(folder: Path) -> dict[str, Any]:
    """The run's configuration, in a form that means the same from any directory, and after a move."""
    record = RunRecord.read(folder)
    paths = RecordedPaths(folder, record)
    saved: dict[str, Any] = {**record.config, "resume": None}
    saved["instance"] = {**paths.arguments(saved["instance"]), ORIGIN_KEY: paths.origin()}
    saved["task"] = paths.arguments(saved["task"])
    if saved["tracking"]["uri"] and record.store:
        saved["tracking"] = {**saved["tracking"], "uri": paths.store()}
    return saved


def _register(saved: dict[str, Any]) -> None:
    """Each saved group becomes an option of that group, so overrides work on it as they always do."""
    store = ConfigStore.instance()
    top_level = dict(saved)
    defaults: list[Any] = ["config", "_self_"]
    for group in _SAVED_GROUPS:
        store.store(_RESUMED, escape(top_level.pop(group)), group=group)
        defaults.append({f"override {group}": _RESUMED})
    defaults.append({"override protocol": top_level.pop("protocol")})  # this group is only its option's name
    store.store(_RESUMED, {"defaults": defaults, **escape(top_level)})


def checkpoint_source(resume: str) -> Path | None:
    """The folder to go on from. A run that died before its first checkpoint stands for what it resumed."""
    for folder in _lineage(Path(resume)):
        if _has_checkpoints(folder) or not RunRecord.exists(folder):
            return folder
    warnings.warn(f"{resume} holds no checkpoint, so the run starts afresh", SdexpWarning, stacklevel=2)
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
    for earlier in _lineage(resume):
        names = _checkpoint_names(earlier)
        if earlier.exists() and earlier.samefile(folder):
            return not handed_down or not names <= handed_down
        handed_down = handed_down or names
    return False


def _lineage(folder: Path) -> Iterator[Path]:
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
        if _has_checkpoints(folder):  # they serve without it
            return None
        raise
    earlier = RecordedPaths(folder, record).resumed()
    return Path(earlier) if earlier else None


def _checkpoint_names(folder: Path) -> set[str]:
    return {path.name for path in (folder / CHECKPOINTS).glob("[!.]*")}  # hidden files are unfinished writes


def _has_checkpoints(folder: Path) -> bool:
    return bool(_checkpoint_names(folder))
