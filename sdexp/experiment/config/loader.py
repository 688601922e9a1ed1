"""Hydra's loader, through which every configuration passes before Hydra can save, pickle or show it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from sdexp.errors import InputError
from sdexp.experiment.config.files import CONFIG_FOLDER
from sdexp.experiment.config.overrides import escape, quote, unquote
from sdexp.experiment.tracking.passwords import conceal, masked

_URI = "tracking.uri"
_BETWEEN_URIS = re.compile(r""",\s*(?=['"]?[\w+]+://)""")


class Loader(ConfigLoaderImpl):
    """Reads the built-in config files and those in `config_dir`, and conceals a password in them."""

    def __init__(self, config_dir: str | None) -> None:
        search_path = create_config_search_path(str(CONFIG_FOLDER))
        if config_dir is not None:
            search_path.prepend("command-line", f"file://{config_dir}", SearchPathQuery("schema"))
        super().__init__(search_path)
        self._config_dir = config_dir

    def load_configuration(self, *arguments: Any, **keywords: Any) -> DictConfig:
        config = super().load_configuration(*arguments, **keywords)
        self._refuse_hidden_files(config)
        _conceal_uri(config)
        swept = config.hydra.sweeper.get("params") or {}
        if _URI in swept:
            uris = _BETWEEN_URIS.split(str(swept[_URI]))
            swept[_URI] = ",".join(quote(conceal(unquote(uri))) for uri in uris)
        return config

    def _refuse_hidden_files(self, config: DictConfig) -> None:
        """Hydra prefers a built-in option to the user's of the same name, and so would run something else."""
        if self._config_dir is None:
            return
        for group, option in config.hydra.runtime.choices.items():
            theirs, ours = (
                Path(folder, group, f"{option}.yaml") for folder in (self._config_dir, CONFIG_FOLDER)
            )
            if theirs.is_file() and ours.is_file() and OmegaConf.load(theirs) != OmegaConf.load(ours):
                raise InputError(f"{theirs} is hidden by the built-in file of that name; rename it")

    def users_files_set(self, key: str, config_name: str, overrides: list[str]) -> bool:
        """Whether a config file other than the built-in ones gives this key a value."""
        for default in self.compute_defaults_list(config_name, overrides, RunMode.RUN).defaults:
            file = self.repository.load_config(str(default.config_path))
            inner_key = key.removeprefix(f"{default.package}.")
            if file and file.provider != "main" and OmegaConf.select(file.config, inner_key) is not None:
                return True
        return False


def _conceal_uri(config: DictConfig) -> None:
    tracking = config.get("tracking")
    if not isinstance(tracking, DictConfig):
        return
    written = str(dict(tracking.items_ex(resolve=False)).get("uri"))
    # One that cannot be resolved yet is left for the run, unless that would leave a password in it.
    uri = OmegaConf.select(config, _URI, throw_on_resolution_failure=masked(written) != written)
    if isinstance(uri, str) and masked(uri) != uri:
        tracking.uri = escape(conceal(uri))
