"""Where the YAML files are. `--help` reads this module, so it needs only the standard library."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]

# A wheel has them inside the package, and a checkout beside it.
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def options(group: str) -> list[str]:
    """The built-in options of a config group, such as `loose`, `nominal` and `tight` for `tol`."""
    return sorted(path.stem for path in (CONFIG_FOLDER / group).glob("*.yaml"))


def options_with_key(group: str, key: str) -> list[str]:
    """Those built-in options of a group whose file has the key at its top level."""
    found = []
    for option in options(group):
        lines = (CONFIG_FOLDER / group / f"{option}.yaml").read_text("utf-8").splitlines()
        if any(line.startswith(f"{key}:") for line in lines):
            found.append(option)
    return found
