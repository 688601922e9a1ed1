"""Writing, moving and deleting files, but only those that sdexp wrote and that nobody has changed since.

A folder that sdexp writes to has a hidden record, with a line for each file written: its name, its digest
and its kind. The line is appended before the file takes its name, so neither a kill nor another process can
leave a file of sdexp's unlisted. Whatever the record does not list is the user's, and so is any link.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from sdexp.errors import InputError
from sdexp.storage.atomic import Content, drafted
from sdexp.storage.signatures import Kind, is_checkpoint, released_kind

RECORD = ".sdexp-files"
# A signature cannot show every edit. So a file that is known by that alone is copied here before it goes.
_COPIES = ".sdexp-replaced"
_NEVER_COPIED = ("run.json", ".place.json", ".job.json", ".yaml", ".ckpt")  # some may hold a password


def kind_of(path: Path) -> Kind | None:
    """What sdexp wrote this file for. None if it is missing, or the user's."""
    if path.is_symlink() or not path.is_file():
        return None
    if is_checkpoint(path):
        return Kind.ANY
    versions = _recorded(path)
    if not versions:
        return released_kind(path)
    return Kind.__members__.get(versions.get(_digest(path).encode(), b"").decode())


def require_free(paths: Iterable[Path], kind: Kind = Kind.ANY) -> None:
    """Refuse, unless files of this kind may be written at all these paths."""
    for path in paths:
        if not os.path.lexists(path):
            nearest = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
            if not nearest.is_dir():
                raise InputError(f"{path} cannot be written: {nearest} is not a folder")
            continue
        found = kind_of(path)
        if found is None:
            cause = "has been changed since sdexp wrote it" if _recorded(path) else "is not a file of sdexp's"
            raise InputError(f"{path} {cause}, so it is not replaced. Move or delete it, or write elsewhere")
        if found is not kind and Kind.ANY not in (found, kind):
            raise InputError(
                f"{path} belongs to an earlier {found}, which this {kind} does not replace. "
                "Name another folder"
            )


def write_files(files: Mapping[Path, Content], kind: Kind = Kind.ANY) -> list[Path]:
    """Write all of them, in this order, or none. Folders are made as needed."""
    # A file that already has the very bytes is left alone, whoever wrote it.
    pending = {path: content for path, content in files.items() if kind_of(path) or not _holds(path, content)}
    require_free(pending, kind)
    with ExitStack() as stack:
        drafts = {}
        for path, content in pending.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = stack.enter_context(drafted(path, content))
        for path, draft in drafts.items():
            _copy_if_unrecorded(path)
            _record(path, draft, kind)
        for path, draft in drafts.items():
            draft.replace(path)
    return list(files)


def write_file(path: Path, content: Content) -> None:
    """Write to a path that the user has named, which may be a link, or a device such as /dev/stdout."""
    if _is_stream(path):
        with path.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
    else:
        write_files({_followed(path): content})


def require_free_file(path: Path) -> None:
    """Refuse now what `write_file` would refuse."""
    if not _is_stream(path):
        require_free([_followed(path)])


def own(paths: Iterable[Path]) -> dict[Path, Kind]:
    """Those of the paths that are sdexp's files, with their kinds."""
    return {path: kind for path in paths if (kind := kind_of(path))}


def remove(paths: Iterable[Path]) -> None:
    """Delete those that are sdexp's."""
    for path in own(paths):
        _copy_if_unrecorded(path)
        path.unlink()


def move(paths: Iterable[Path], source: Path, target: Path) -> None:
    """Move those that are sdexp's from below one folder to the same place below another."""
    for path, kind in own(paths).items():
        new = target / path.relative_to(source)
        require_free([new], kind)
        new.parent.mkdir(parents=True, exist_ok=True)
        if not is_checkpoint(path):
            _copy_if_unrecorded(path)
            _record(new, path, kind)
        shutil.move(path, new)


def remove_folder(folder: Path) -> None:
    """Delete sdexp's files below a folder, and then each folder that has no others."""
    if folder.is_symlink() or not folder.is_dir():
        return
    for path in folder.iterdir():
        remove_folder(path)
    remove(folder.iterdir())
    if all(path.name == RECORD for path in folder.iterdir()):
        (folder / RECORD).unlink(missing_ok=True)
        folder.rmdir()


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _followed(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _holds(path: Path, content: Content) -> bool:
    if not isinstance(content, bytes) or path.is_symlink() or not path.is_file():
        return False
    return path.stat().st_size == len(content) and path.read_bytes() == content


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _recorded(path: Path) -> dict[bytes, bytes]:
    """The kind of each file that sdexp has written under this name, by its digest."""
    try:
        record = path.with_name(RECORD).read_bytes()
    except FileNotFoundError:
        return {}
    return dict(re.findall(rb"\n%b (\w+) (\w+);" % re.escape(json.dumps(path.name).encode()), record))


def _record(path: Path, draft: Path, kind: Kind) -> None:
    """A line begins with its break and has an end mark, so one that is cut short spoils no other."""
    with path.with_name(RECORD).open("ab") as record:
        record.write(f"\n{json.dumps(path.name)} {_digest(draft)} {kind.name};".encode())


def _copy_if_unrecorded(path: Path) -> None:
    if path.is_file() and not path.name.endswith(_NEVER_COPIED) and not _recorded(path):
        copy = path.with_name(_COPIES) / _digest(path)[:16] / path.name
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(path, copy)
