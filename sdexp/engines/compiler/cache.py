"""Machine code on disk: one file for each kernel, named after all that its code depends on.

Numba's own cache is of no use where it is read-only, as in an image, and two processes that add to it at
once can spoil it.
"""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

from sdexp.storage.atomic import replace_durably
from sdexp.storage.turns import in_turn


def folders() -> Iterator[Path]:
    """Those to look in. The user's own follows only if the first is read-only."""
    given = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    first = Path(given, "sdexp") if given else Path(__file__).with_name("__pycache__")
    yield first
    if not _is_writable(first):
        yield Path(user_cache_dir("sdexp", appauthor=False), "kernels")


def writable_folder() -> Path | None:
    """Where new files go, if anywhere."""
    return next(filter(_is_writable, folders()), None)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK)  # noqa: PTH112, which raises no error


class CachedFile(caching.NullCache):
    """What a dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, name: str) -> None:
        self._name = f"{name}.kernel"

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Of several processes that lack it, one compiles and the others then load."""
        folder = writable_folder()
        if folder is None or any(os.path.exists(each / self._name) for each in folders()):  # noqa: PTH110
            yield
        else:
            with in_turn(folder / f"{self._name}.lock"):
                yield

    def load_overload(self, kinds: Any, context: Any) -> Any:
        for folder in folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                return CompileResult._rebuild(context, *pickle.loads((folder / self._name).read_bytes()))
        return None

    def save_overload(self, kinds: Any, compiled: Any) -> None:
        """A solve goes on without, if the disk is full."""
        if folder := writable_folder():
            with suppress(OSError):
                replace_durably(folder / self._name, serialize.dumps(compiled._reduce()))
