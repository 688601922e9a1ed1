"""An earlier run as the start of a new one: its configuration, and its checkpoints."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from sdexp.errors import InputError, SdexpWarning
from sdexp.experiment.config.overrides import escape
from sdexp.experiment.folder import CHECKPOINTS, RunRecord, run_folders

_NAME = "resumed"
_GROUPS = ("instance", "method", "tol", "task", "tracking", "parallel")


def _has_checkpoints(folder: Path) -> bool:
    return any((folder / CHECKPOINTS).glob("[!.]*"))  # hidden files are unfinished writes


def register_earlier(folder: Path, config_name: str) -> str:
    """Make the run's saved configuration a primary config, and return its name.

    Each saved group becomes an option of that group, so overrides work on it as they always do.
    """
    if not RunRecord.exists(folder):
        if _has_checkpoints(folder):  # written from Python, which saves no configuration
            return config_name
        if jobs := run_folders(folder):
            raise InputError(f"resume: {folder} is a sweep; resume its runs one by one, such as {jobs[0]}")
        raise InputError(f"resume: {folder} is not the folder of an earlier run")
    record = RunRecord.read(folder)
    saved: dict[str, Any] = {**record.config, "resume": None}
    saved["instance"] = {**saved["instance"], "_origin_": record.origin}
    if saved["tracking"]["uri"] and record.store:
        saved["tracking"] = {**saved["tracking"], "uri": record.store}
    store = ConfigStore.instance()
    for group in _GROUPS:
        store.store(_NAME, escape(saved.pop(group)), group=group)
    choices = {**dict.fromkeys(_GROUPS, _NAME), "protocol": saved.pop("protocol")}
    defaults = ["config", "_self_", *({f"override {group}": name} for group, name in choices.items())]
    store.store(_NAME, {"defaults": defaults, **escape(saved)})
    return _NAME


def checkpoint_source(resume: str) -> Path | None:
    """The folder to go on from. A run that died before its first checkpoint stands for what it resumed."""
    folder: Path | None = Path(resume)
    seen = set()
    while folder is not None and folder not in seen:
        if _has_checkpoints(folder) or not RunRecord.exists(folder):
            return folder
        seen.add(folder)
        earlier = RunRecord.read(folder).resumed
        folder = Path(earlier) if earlier else None
    warnings.warn(f"{resume} holds no checkpoint, so the run starts afresh", SdexpWarning, stacklevel=2)
    return None
