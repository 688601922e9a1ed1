"""Refusing a level of the CVaR that would change nothing."""

from __future__ import annotations

from omegaconf import DictConfig, OmegaConf

from sdexp.errors import InputError
from sdexp.experiment.config.loader import Loader
from sdexp.experiment.config.overrides import split
from sdexp.experiment.context import Origin
from sdexp.settings import Settings

_TASKS_THAT_CHOOSE = ("solve", "value", "crossvalidate", "compare")


def require_weight_with_level(config: DictConfig, origin: Origin) -> None:
    """`config` is one run's. A weight of 0 that was typed, or is in a file of the user's, is a choice."""
    task, weight, level, resume = (
        OmegaConf.select(config, key, throw_on_resolution_failure=False)
        for key in ("task.name", "risk.weight", "risk.level", "resume")
    )
    if task not in _TASKS_THAT_CHOOSE or weight != 0:
        return
    overrides = list(map(str, OmegaConf.to_container(config.hydra.overrides.task) or []))
    typed = " ".join(override for override in overrides if split(override)[0].startswith("risk"))
    sets_level = "level" in typed or (level != Settings.risk_level and not resume)
    if not sets_level or "weight" in typed:
        return
    loader = Loader(origin["config_dir"])
    if resume or not loader.users_files_set("risk.weight", config.hydra.job.config_name, overrides):
        raise InputError(
            f"risk.level={level} does not change the objective without risk.weight. Give the CVaR a weight, "
            "such as risk.weight=0.5; or risk.weight=0 to only report it at that level"
        )
