"""Write a file so that a reader, or a crash, finds it whole or not at all."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from pathlib import Path


def _sync_folder(folder: Path) -> None:
    """Make a renaming in this folder survive a power cut."""
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_contents(path: Path, data: bytes) -> None:
    """Whatever happens, `path` holds either its old contents or all of `data`. An error names `path`."""
    if path.is_char_device() or path.is_fifo():  # such as /dev/stdout, which cannot be replaced
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_folder(target.parent)
