"""Where the YAML files are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]

# A wheel has them inside the package, and a checkout beside it.
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def options(group: str, with_key: str | None = None) -> list[str]:
    """The group's own options; or only those of them that have a key."""
    paths = (CONFIG_FOLDER / group).glob("*.yaml")
    return sorted(
        path.stem for path in paths if not with_key or f"\n{with_key}:" in "\n" + path.read_text("utf-8")
    )
