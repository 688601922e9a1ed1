"""What a command means when it names no method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import yaml

from sdexp.experiment.config.files import CONFIG_FOLDER
from sdexp.experiment.config.overrides import split
from sdexp.settings import AUTO, Settings


def settle_method(values: dict[str, Any], overrides: Sequence[str]) -> None:
    """Make it `sd` if the command sets what is SD's own. `values` are composed, and not yet checked."""
    method = values.get("method")
    typed = {split(override)[0] for override in overrides}
    if not isinstance(method, dict) or method.get("name") != AUTO:
        return
    if typed & {"method", "method.name"} or values.get("resume"):
        return
    defaults = yaml.safe_load((CONFIG_FOLDER / "method" / f"{AUTO}.yaml").read_text(encoding="utf-8"))
    is_typed = any(key == "replications" or key.startswith("method.") for key in typed)
    differs = (  # as a configuration file may have it
        method != defaults
        or values.get("replications") != Settings.replications
        or values.get("protocol") == "classic"
        or values.get("master") != {"solver": Settings.master_solver}
    )
    if is_typed or differs:
        method["name"] = "sd"
