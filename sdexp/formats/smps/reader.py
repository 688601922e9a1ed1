"""Find the three files of an SMPS problem, and read them."""

from __future__ import annotations

from pathlib import Path

from sdexp.errors import InputError
from sdexp.formats.lp_mps.mps_reader import read_mps
from sdexp.formats.smps.stoch_reader import read_stoch
from sdexp.formats.smps.time_reader import read_time
from sdexp.formats.stages import assemble
from sdexp.formats.text import PathLike, read_text
from sdexp.model.problem import Problem

_ENDINGS = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".sce")}


def read_smps(
    path: PathLike | None = None,
    *,
    core: PathLike | None = None,
    time: PathLike | None = None,
    stoch: PathLike | None = None,
) -> Problem:
    """Read a two-stage problem in SMPS.

    `path` is a folder, a stem, any one of the three files, or a `.smps` file that lists them.
    `core`, `time` and `stoch` name files one by one, and take precedence over what `path` finds.
    """
    named = {"core": core, "time": time, "stoch": stoch}
    try:
        files = _locate(
            None if path is None else Path(path).expanduser(),
            {role: Path(file).expanduser() for role, file in named.items() if file is not None},
        )
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}") from None
    model = read_mps(files["core"])
    periods = read_time(files["time"], model)
    randomness = read_stoch(files["stoch"], model, periods.names)
    return assemble(randomness, periods.second_rows, periods.second_columns, files["core"])


def _parts(path: Path) -> tuple[str, str]:
    """The stem and the ending, in lower case and without `.gz`."""
    name = Path(path.name.lower().removesuffix(".gz"))
    return name.stem, name.suffix


def _role(path: Path) -> str | None:
    return next((role for role, endings in _ENDINGS.items() if _parts(path)[1] in endings), None)


def _locate(path: Path | None, named: dict[str, Path]) -> dict[str, Path]:
    if path is None and not named:
        raise InputError("give the path of an SMPS problem, or its core, time and stoch files")
    if path is not None:
        folder = path if path.is_dir() else path.parent
        named = {role: folder / file if (folder / file).is_file() else file for role, file in named.items()}
        if path.is_file():
            named = (_listed(path) if _parts(path)[1] == ".smps" else _alone(path, named)) | named
        elif _role(path) and not path.is_dir():
            raise InputError(f"{path} does not exist")
    else:
        # A bare name may lie beside another of the named files.
        folder = next((file.parent for file in named.values() if file.is_file()), Path())
        named = {role: file if file.is_file() else folder / file for role, file in named.items()}
    for file in named.values():
        if not file.is_file():
            raise InputError(f"{file} {'is not a file' if file.exists() else 'does not exist'}")
    if not folder.is_dir():
        raise InputError(f"{path} does not exist")
    stem = path.name.lower() if path is not None and not path.exists() else None
    for role in _ENDINGS:
        if role not in named:
            named[role] = _search(folder, role, stem, [_parts(file)[0] for file in named.values()])
    return named


def _alone(path: Path, named: dict[str, Path]) -> dict[str, Path]:
    role = _role(path)
    if role is None and "core" in named:
        return {}
    if role is None:
        endings = " ".join(ending for endings in _ENDINGS.values() for ending in endings)
        raise InputError(
            f"{path} has none of SMPS's endings ({endings} .smps); name core, time and stoch one by one"
        )
    return {role: path}


def _listed(path: Path) -> dict[str, Path]:
    lines = [line.strip() for line in read_text(path).split("\n")]
    files = [path.parent / line for line in lines if line and not line.startswith(("*", "#"))]
    if len(files) != 3:
        raise InputError(f"{path} must list three files, one to a line: the core, time and stoch files")
    by_ending = {role: file for file in files if (role := _role(file))}
    return by_ending if len(by_ending) == 3 else dict(zip(_ENDINGS, files, strict=True))


def _search(folder: Path, role: str, stem: str | None, known_stems: list[str]) -> Path:
    """The file for this role: of the stem that was asked for, else of a known file's, else the only one."""
    files = [
        file for file in sorted(folder.iterdir()) if _role(file) == role and not file.name.startswith(".")
    ]
    for wanted in known_stems if stem is None else [stem]:
        matching = [file for file in files if _parts(file)[0] == wanted]
        if matching or stem is not None:
            files = matching
            break
    # An exported extensive form may lie beside the core.
    files = [file for file in files if _parts(file)[1] != ".mps"] or files
    if not files:
        of_stem = f" named {stem!r}" if stem else ""
        raise InputError(f"{folder} holds no {role} file{of_stem} (ending in {', '.join(_ENDINGS[role])})")
    if len(files) > 1:
        names = ", ".join(file.name for file in files[:8])
        raise InputError(f"{folder} holds {len(files)} {role} files ({names}); choose one with `{role}`")
    return files[0]
