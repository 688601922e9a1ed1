"""Quoting what the user typed, so that paths and names pass through Hydra's grammar as plain text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from sdexp.errors import InputError
from sdexp.settings import Tolerance

_INSTANCE_FILES = ("instance.path", "instance.core", "instance.time", "instance.stoch")
_SWEPT_TEXT = (*_INSTANCE_FILES, "instance.name", "task.decision")
_WHOLE_TEXT = ("resume", "task.folder", "tracking.uri", "tracking.experiment", "parallel.address")
_FOLDER_PATTERNS = ("hydra.run.dir", "hydra.sweep.dir")  # these keep their ${...}


def escape(value: Any) -> Any:
    """Plain data in which OmegaConf finds no interpolation."""
    if isinstance(value, dict):
        return {key: escape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escape(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def split(override: str) -> tuple[str, str]:
    """The key, without `+` or `~`, and the value."""
    key, _, value = override.partition("=")
    return key.lstrip("+~"), value


def _parse(value: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([f"key={value}"])[0]
    except HydraException:
        return None


def unquote(value: str) -> str:
    """The text of a value that the user may have quoted for Hydra."""
    parsed = _parse(value) if value[:1] in "'\"" else None
    return str(parsed.value()) if parsed and not parsed.is_sweep_override() else value


def _on_disk(text: str) -> bool:
    """Whether the text is the path of a file or folder, or the stem of one."""
    path = Path(text)
    try:
        return path.exists() or any(other.name.startswith(f"{path.name}.") for other in path.parent.iterdir())
    except OSError:
        return False


def _is_text(key: str, value: str) -> bool:
    if key in _SWEPT_TEXT or key in _WHOLE_TEXT:
        return True
    # A key of a user's generator may hold a path too.
    if "," in value or "${" in value:
        return _on_disk(value) or (value[0] not in "[{" and "(" not in value and not _parse(value))
    return not value.startswith(("[", "{")) and not _parse(value)


def _text(key: str, value: str, sweeping: bool, absolute: bool) -> str:
    whole = not sweeping or key in _WHOLE_TEXT or _on_disk(value)
    texts = map(unquote, [value] if whole else re.findall(r"""'[^']*'|"[^"]*"|[^,]+""", value))
    quoted = []
    for text in texts:
        if text.startswith("~/"):  # not every shell expands it after an equals sign
            text = str(Path(text).expanduser())
        if absolute and (key == "instance.path" or (key in _INSTANCE_FILES and _on_disk(text))):
            text = str(Path(text).absolute())
        quoted.append(quote(escape(text)))
    return ",".join(quoted)


def _tolerance(value: str) -> list[str]:
    """`tol=0.005` means what it does in Python."""
    try:
        epsilon = float(value)
    except ValueError:
        return [f"tol={value}"]
    return [f"tol.{key}={item}" for key, item in vars(Tolerance.of(epsilon)).items()]


def prepare(typed: list[str], sweeping: bool, absolute: bool = False) -> list[str]:
    """Overrides as Hydra needs them. `absolute` anchors the instance's files to the current directory."""
    prepared = []
    for override in typed:
        key, value = split(override)
        head = override.partition("=")[0]
        if override.startswith("~"):
            prepared.append(override)
        elif not key or "=" not in override:
            raise InputError(
                f"{override!r} is not KEY=VALUE. Quote a value that holds spaces; to read a model, give "
                "instance=smps or instance=model with instance.path=FILE"
            )
        elif not value:
            raise InputError(f"{key} has no value after its equals sign")
        elif key == "tol" and value != "null":
            prepared += _tolerance(value)
        elif override == "experiment=none":
            continue
        elif key in _FOLDER_PATTERNS:
            prepared.append(f"{head}={quote(unquote(value))}")
        elif value != "null" and _is_text(key, value):
            prepared.append(f"{head}={_text(key, value, sweeping, absolute)}")
        else:
            prepared.append(override)
    return prepared
