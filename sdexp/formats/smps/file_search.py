"""Find the three files of an SMPS problem from whatever the user has named.

A file's *role* is "core", "time" or "stoch", and its ending tells which.
"""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from sdexp.errors import InputError
from sdexp.formats.text import PathLike, check_is_file, plain_name, read_text

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".sce"),
}
_CANDIDATES_SHOWN = 8  # in the message that asks the user to choose

_ByRole = dict[str, Path]


class SmpsFiles(NamedTuple):
    """The files of one problem, all of which exist."""

    core: Path
    time: Path
    stoch: Path


def find_files(
    path: PathLike | None, *, core: PathLike | None, time: PathLike | None, stoch: PathLike | None
) -> SmpsFiles:
    """The files that `read_smps` was asked for, given its arguments."""
    given = {"core": core, "time": time, "stoch": stoch}
    named = {role: Path(file).expanduser() for role, file in given.items() if file is not None}
    try:
        files = _from_names(named) if path is None else _from_path(Path(path).expanduser(), named)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}") from None
    return SmpsFiles(core=files["core"], time=files["time"], stoch=files["stoch"])


def _from_names(named: _ByRole) -> _ByRole:
    """With no path to go by, a bare name may lie beside another of the named files."""
    if not named:
        raise InputError("give the path of an SMPS problem, or its core, time and stoch files")
    folder = next((file.parent for file in named.values() if file.is_file()), Path())
    files = {role: file if file.is_file() else folder / file for role, file in named.items()}
    for file in files.values():
        check_is_file(file)
    return _completed(files, folder, stem=None)


def _from_path(path: Path, named: _ByRole) -> _ByRole:
    """`path` is a folder, a file or a stem. A named file is looked for in its folder first."""
    folder = path if path.is_dir() else path.parent
    files = {role: folder / file if (folder / file).is_file() else file for role, file in named.items()}
    if path.is_file():
        files = _given_by_file(path, core_is_named="core" in files) | files
    elif _role(path) and not path.is_dir():
        raise InputError(f"{path} does not exist")
    for file in files.values():
        check_is_file(file)
    if not folder.is_dir():
        raise InputError(f"{path} does not exist")
    stem = None if path.exists() else path.name.lower()
    return _completed(files, folder, stem)


def _role(path: Path) -> str | None:
    for role, endings in _ENDINGS.items():
        if plain_name(path).suffix in endings:
            return role
    return None


def _given_by_file(path: Path, core_is_named: bool) -> _ByRole:
    """What an existing file stands for: the three that it lists, or itself."""
    if plain_name(path).suffix == ".smps":
        return _listed_in(path)
    role = _role(path)
    if role is not None:
        return {role: path}
    if core_is_named:
        return {}
    endings = " ".join(ending for endings in _ENDINGS.values() for ending in endings)
    raise InputError(
        f"{path} has none of SMPS's endings ({endings} .smps); name core, time and stoch one by one"
    )


def _listed_in(path: Path) -> _ByRole:
    """The files in a `.smps` list: by their endings if those tell all three roles, and else in order."""
    lines = [line.strip() for line in read_text(path).split("\n")]
    files = [path.parent / line for line in lines if line and not line.startswith(("*", "#"))]
    if len(files) != len(_ENDINGS):
        raise InputError(f"{path} must list three files, one to a line: the core, time and stoch files")
    by_ending = {role: file for file in files if (role := _role(file))}
    if len(by_ending) == len(_ENDINGS):
        return by_ending
    return dict(zip(_ENDINGS, files, strict=True))


def _completed(known: _ByRole, folder: Path, stem: str | None) -> _ByRole:
    """The `known` files, and one from the folder for each role that is still open."""
    files = dict(known)
    for role in _ENDINGS:
        if role not in files:
            known_stems = [plain_name(file).stem for file in files.values()]
            files[role] = _search(folder, role, stem, known_stems)
    return files


def _search(folder: Path, role: str, stem: str | None, known_stems: list[str]) -> Path:
    """The file for this role: of the stem that was asked for, else of a known file's, else the only one."""
    visible = [file for file in sorted(folder.iterdir()) if not file.name.startswith(".")]
    candidates = [file for file in visible if _role(file) == role]
    if stem is not None:
        candidates = _of_first_stem(candidates, [stem])
    else:
        candidates = _of_first_stem(candidates, known_stems) or candidates
    # An exported extensive form may lie beside the core.
    candidates = [file for file in candidates if plain_name(file).suffix != ".mps"] or candidates
    if not candidates:
        of_stem = f" named {stem!r}" if stem else ""
        raise InputError(f"{folder} holds no {role} file{of_stem} (ending in {', '.join(_ENDINGS[role])})")
    if len(candidates) > 1:
        names = ", ".join(file.name for file in candidates[:_CANDIDATES_SHOWN])
        raise InputError(f"{folder} holds {len(candidates)} {role} files ({names}); choose one with `{role}`")
    return candidates[0]


def _of_first_stem(files: list[Path], stems: list[str]) -> list[Path]:
    """The files of the first of the stems that has any."""
    for stem in stems:
        matching = [file for file in files if plain_name(file).stem == stem]
        if matching:
            return matching
    return []
