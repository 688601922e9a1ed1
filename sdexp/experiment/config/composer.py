"""Hydra, set up for one command.

This uses Hydra's own driver class and not `hydra.main`, which reads `sys.argv`, prints tracebacks, and
tells its caller nothing about a sweep. The dependency is pinned to the 1.3 series for that reason.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra import version
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

from sdexp.errors import InputError
from sdexp.experiment.config.files import CONFIG_FOLDER
from sdexp.experiment.config.schema import unknown_key


def _translate(error: Exception) -> InputError:
    """Hydra's complaint, without its advice to add keys with `+` or its list of search paths."""
    cause = error.__cause__ or error
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        hint = ""
        if group == "hydra/launcher" and option.startswith("submitit"):
            hint = ". The submitit launchers come with the extra `slurm`"
        return InputError(f"{group} is {option!r}; it accepts {', '.join(error.options)}{hint}")
    if isinstance(cause, ConfigAttributeError | ConfigKeyError) and isinstance(cause.parent_node, DictConfig):
        return unknown_key(str(cause.full_key), [str(key) for key in cause.parent_node])
    if isinstance(error, OverrideParseException):
        return InputError(f"cannot read {error.override!r}; write KEY=VALUE, or KEY=\"'VALUE'\" for text")
    text = str(error).partition("\nConfig search path")[0].partition("\nSearch path")[0].strip()
    if isinstance(cause, OmegaConfBaseException):
        detail = f"{cause.full_key}: {str(cause).splitlines()[0]}".removeprefix(": ")
        text = detail if cause is error or not text else f"{text}: {detail}"
    return InputError(text)


@contextmanager
def composer(config_dir: str | None) -> Iterator[Hydra]:
    """Within this context, errors of Hydra, OmegaConf and YAML become InputErrors."""
    version.setbase("1.3")
    OmegaConf.register_new_resolver("token", lambda: secrets.token_hex(4), use_cache=True, replace=True)
    search_path = create_config_search_path(str(CONFIG_FOLDER))
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder")
        # Before our own files, so that a user's instance/ssn.yaml is not hidden by ours.
        search_path.prepend("command-line", f"file://{Path(config_dir).absolute()}", SearchPathQuery("main"))
    try:
        yield Hydra.create_main_hydra2("sdexp", search_path)
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _translate(error) from error
    finally:
        GlobalHydra.instance().clear()


def planned_jobs(hydra: Hydra, config: DictConfig, overrides: list[str]) -> list[list[str]]:
    """Each job's overrides. Empty under a sweeper that chooses its jobs as it goes."""
    sweeper = config.hydra.sweeper
    if not sweeper._target_.endswith(BasicSweeper.__name__):
        return []
    lines = [f"{key}={value}" for key, value in (sweeper.params or {}).items()] + overrides
    parsed = OverridesParser.create(hydra.config_loader).parse_overrides(lines)
    return BasicSweeper.split_arguments([item for item in parsed if not item.is_hydra_override()], None)[0]
