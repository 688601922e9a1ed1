"""Write a file so that a reader, or a crash, finds it whole or not at all."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

Content = bytes | Iterable[bytes]  # whole, or in pieces


def temporary_name(folder: Path) -> Path:
    """A hidden path in the folder, at which there is nothing."""
    return folder / f".{uuid.uuid4().hex}.tmp"


@contextmanager
def drafted(path: Path, content: Content, *, durable: bool = False) -> Iterator[Path]:
    """A file with this content beside `path`, for the caller to rename. An error names `path`."""
    draft = temporary_name(path.parent)
    try:
        with draft.open("xb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        yield draft
    except OSError as error:
        if error.filename not in (None, str(draft)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_durably(path: Path, data: bytes) -> None:
    """Leave `path` with either its old contents or all of `data`, even after a power cut."""
    with drafted(path, data, durable=True) as draft:
        draft.replace(path)
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
