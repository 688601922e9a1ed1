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


def replace_contents(path: Path, data: bytes, *, durable: bool = False) -> None:
    """Leave `path` with either its old contents or all of `data`. An error names `path`.

    `durable` waits for the disk, so that this holds after a power cut too. Checkpoints need that:
    the other files can be made again from them.
    """
    if path.is_char_device() or path.is_fifo():  # such as /dev/stdout, which cannot be replaced
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    if durable:
        _sync_folder(target.parent)
