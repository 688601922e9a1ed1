"""What a command means when it names no method."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sdexp.experiment.config.files import CONFIG_FOLDER
from sdexp.experiment.config.overrides import split
from sdexp.settings import AUTO, Settings, unnamed_method

_DECIDING_KEYS = ("method", "replications", "protocol", "master", "resume")


def settle_method(values: dict[str, Any], overrides: Sequence[str]) -> None:
    """Put in the `unnamed_method`, if the command names none. `values` are composed, and not yet checked."""
    method = values.get("method")
    typed = {split(override)[0] for override in overrides}
    if not isinstance(method, dict) or method.get("name") != AUTO or typed & {"method", "method.name"}:
        return
    defaults = yaml.safe_load((CONFIG_FOLDER / "method" / f"{AUTO}.yaml").read_text(encoding="utf-8"))
    master = values.get("master")
    # A key is set if it is typed, or if a configuration file has changed it.
    method["name"] = unnamed_method(
        sets_replications="replications" in typed or values.get("replications") != Settings.replications,
        sets_options=any(key.startswith("method.") for key in typed) or method != defaults,
        protocol=values.get("protocol"),
        master_solver=master.get("solver") if isinstance(master, dict) else master,
        resumes=bool(values.get("resume")),
    )


def with_method_named(config: DictConfig, overrides: list[str]) -> list[str]:
    """The overrides that `config` was composed from, and one more if settling changes its method.

    It is for showing a configuration, which may still lack values that a run needs.
    """
    try:
        values = {key: _plain(OmegaConf.select(config, key)) for key in _DECIDING_KEYS}
    except OmegaConfBaseException:  # an interpolation that only a run can resolve
        return overrides
    composed = deepcopy(values)
    settle_method(values, overrides)
    if values == composed:
        return overrides
    return [*overrides, f"method.name={values['method']['name']}"]


def _plain(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node
