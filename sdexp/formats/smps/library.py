"""Public test problems by name. Their files are not part of sdexp: they are found, or downloaded."""

from __future__ import annotations

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from sdexp.errors import InputError
from sdexp.formats.smps.reader import read_smps
from sdexp.formats.text import read_bytes, unknown, warn
from sdexp.model.problem import Problem

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel has instances/ inside the package; a checkout has it alongside.
INSTANCES = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"
INDEX = INSTANCES / "library.yaml"
_TIMEOUT = 15  # seconds without an answer


def load_library(name: str) -> Problem:
    """A public problem, with its credit and terms in `note`.

    The files are taken from `$SDEXP_DATA/<name>/` if they are there, and else from the user's cache, into
    which they are downloaded once.
    """
    index = yaml.safe_load(INDEX.read_text(encoding="utf-8"))
    names = {known.casefold(): known for known in index["problems"]}
    if str(name).casefold() not in names:
        raise InputError(
            f"{unknown('library problem', name, names.values())} (all: {', '.join(names.values())})"
        )
    name = names[str(name).casefold()]
    entry = index["problems"][name]
    source = index["sources"][entry["source"]]
    core, time, stoch = _local(name, entry) or _cached(name, entry, source["url"])
    problem = read_smps(core=core, time=time, stoch=stoch)
    return replace(problem, name=name, note=f"{source['credit']} {source['terms']}")


def _matches(file: Path, checksum: str) -> bool:
    return hashlib.sha256(read_bytes(file)).hexdigest() == checksum


def _local(name: str, entry: dict[str, Any]) -> list[Path]:
    if not (folder := os.environ.get("SDEXP_DATA")):
        return []
    files = [Path(folder).expanduser().resolve() / name / f"{name}.{ending}" for ending in entry["sha256"]]
    if not all(file.is_file() for file in files):
        return []
    for file, checksum in zip(files, entry["sha256"].values(), strict=True):
        if not _matches(file, checksum):
            warn(f"{file} differs from the published file; it is used as it is")
    return files


def _cached(name: str, entry: dict[str, Any], base: str) -> list[Path]:
    import pooch  # slow to import, and needed only here

    folder = Path(pooch.os_cache("sdexp")) / name
    urls = {ending: f"{base}{entry['path']}.{ending}" for ending in entry["sha256"]}
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        for ending, url in urls.items():
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
            pooch.retrieve(
                url, f"sha256:{entry['sha256'][ending]}", f"{name}.{ending}", folder, downloader=downloader
            )
    except (OSError, ValueError) as error:
        # Errors of the network and of the disk are OSErrors; pooch reports a wrong checksum as a ValueError.
        cause = type(error).__name__ if isinstance(error, OSError) else "a file failed its SHA-256 check"
        listing = "".join(f"\n  {name}.{ending}  from  {url}" for ending, url in urls.items())
        raise InputError(
            f"{name!r} could not be downloaded ({cause}). Put these files in {folder}, "
            f"or in a folder {name}/ under the one that SDEXP_DATA names:{listing}"
        ) from None
    finally:
        logger.disabled = was_disabled
    return [folder / f"{name}.{ending}" for ending in urls]
