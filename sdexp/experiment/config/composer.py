"""Hydra, set up for one command.

This uses Hydra's own driver class and not `hydra.main`, which reads `sys.argv`, prints tracebacks, and
tells its caller nothing about a sweep. The dependency is pinned to the 1.3 series for that reason.
"""

from __future__ import annotations

import secrets
import warnings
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
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

from sdexp.errors import InputError, SdexpWarning
from sdexp.experiment.config.files import CONFIG_FOLDER
from sdexp.experiment.config.overrides import split
from sdexp.experiment.config.schema import unknown_key

_OPEN_GROUPS = ("instance", "method", "task", "parallel")  # their keys differ from option to option
_OPEN_PREFIXES = tuple(f"{group}." for group in _OPEN_GROUPS)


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
def open_hydra(config_dir: str | None) -> Iterator[Hydra]:
    """Within this context, errors of Hydra, OmegaConf and YAML become InputErrors."""
    version.setbase("1.3")
    OmegaConf.register_new_resolver("token", lambda: secrets.token_hex(4), use_cache=True, replace=True)
    search_path = create_config_search_path(str(CONFIG_FOLDER))
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder")
        search_path.prepend("command-line", f"file://{config_dir}", SearchPathQuery("schema"))
        for path in Path(config_dir).glob("*/*.yaml"):
            ours = CONFIG_FOLDER / path.relative_to(config_dir)
            if ours.exists() and not ours.samefile(path):
                message = f"{path} is hidden by the built-in file of that name; rename it"
                warnings.warn(message, SdexpWarning, stacklevel=2)
    try:
        yield Hydra.create_main_hydra2("sdexp", search_path)
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _translate(error) from error
    finally:
        GlobalHydra.instance().clear()


def _with_params(hydra: Hydra, config: DictConfig, overrides: list[str]) -> list[Override]:
    """The overrides of a sweep: the config's own, then the command's, which supersede them."""
    lines = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    return OverridesParser.create(hydra.config_loader).parse_overrides(lines + overrides)


def compose_sweep(hydra: Hydra, config_name: str, overrides: list[str]) -> DictConfig:
    """The configuration of a sweep as a whole, without the keys that depend on a job's choice of options."""
    general = [override for override in overrides if not split(override)[0].startswith(_OPEN_PREFIXES)]
    return hydra.compose_config(config_name, general, RunMode.MULTIRUN)


def with_first_options(hydra: Hydra, config: DictConfig, overrides: list[str]) -> list[str]:
    """Name each swept group's first option ahead of the sweep over it, which then supersedes it.

    Hydra first composes a sweep with the *default* option of such a group, and so would refuse
    `method=saa,saa_lhs method.sample_size=50`, since `sd` has no such key.
    """
    lines = []
    for override in _with_params(hydra, config, overrides):
        key, line = override.get_key_element(), str(override.input_line)
        if key in _OPEN_GROUPS and override.is_sweep_override():
            lines.append(f"{key}={next(iter(override.sweep_string_iterator()))}")
        if key in _OPEN_GROUPS or line in overrides:
            lines.append(line)
    return lines


def planned_runs(hydra: Hydra, config: DictConfig, overrides: list[str]) -> list[list[str]]:
    """Each job's overrides. Empty under a sweeper that chooses its jobs as it goes."""
    if not config.hydra.sweeper._target_.endswith(BasicSweeper.__name__):
        return []
    parsed = _with_params(hydra, config, overrides)
    return BasicSweeper.split_arguments([item for item in parsed if not item.is_hydra_override()], None)[0]
