"""The type of every configuration key, and the check of a composed configuration against them.

Defaults live in the YAML files. Hydra lets `+key=value` add any key, so the check comes after composition.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, fields, is_dataclass
from difflib import get_close_matches
from typing import Any, get_type_hints

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, ValidationError

from sdexp.errors import InputError
from sdexp.experiment.config.files import options
from sdexp.experiment.config.overrides import escape
from sdexp.settings import (
    SAMPLERS,
    TOLERANCES,
    Settings,
    Tolerance,
    check_choice,
    check_count,
    check_number,
)

_TASK_KEYS = {
    "solve": (),
    "describe": (),
    "evaluate": ("decision",),
    "export": ("format", "sample_size", "sampler"),
    "value": (),
    "report": (),
    "log": ("folder",),
}
_TYPES = {"Integer": "a whole number", "Float": "a number"}


@dataclass
class Tol:
    name: str
    epsilon: float
    window: int

    def tolerance(self) -> Tolerance:
        """A profile whose figures were changed no longer goes by its name."""
        tolerance = Tolerance(self.epsilon, self.window, self.name)
        changed = TOLERANCES.get(self.name, tolerance) != tolerance
        return Tolerance(self.epsilon, self.window) if changed else tolerance


@dataclass
class Task:
    name: str
    decision: str = ""
    folder: str = ""
    format: str = "smps"
    sample_size: int = 200
    sampler: str = "sobol"


@dataclass
class Tracking:
    name: str
    uri: str | None
    experiment: str


@dataclass
class Parallel:
    name: str
    address: str | None = None


@dataclass
class Risk:
    weight: float
    level: float


@dataclass
class Engine:
    solver: str


@dataclass
class Config:
    instance: dict[str, Any]  # `_target_` and that function's arguments
    method: dict[str, Any]  # `name` and that method's options
    tol: Tol
    protocol: str
    task: Task
    tracking: Tracking
    parallel: Parallel
    replications: int
    seed: int
    workers: int | None
    time_limit: float | None
    target_gap: float | None
    resume: str | None
    checkpoint_seconds: float
    risk: Risk
    master: Engine
    recourse: Engine

    @property
    def method_options(self) -> dict[str, Any]:
        return {key: value for key, value in self.method.items() if key != "name"}


def unknown_key(key: str, known: Collection[str]) -> InputError:
    """`known` are the keys that the last part of `key` could have been."""
    group, dot, name = key.rpartition(".")
    hidden = ("hydra", "name") if group != "instance" else ()
    names = sorted(other for other in known if not other.startswith("_") and other not in hidden)
    guess = "".join(f" (did you mean {group}{dot}{near}?)" for near in get_close_matches(name, names, 1))
    message = (
        f"unknown key {key}{guess}; here {group or 'the top level'} accepts {', '.join(names) or 'no keys'}"
    )
    if group and (owners := options(group, with_key=name)):
        message += f". It goes with {' or '.join(f'{group}={owner}' for owner in owners)}"
    return InputError(message)


def check_keys(prefix: str, given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise unknown_key(f"{prefix}{key}", known)


def plain(config: DictConfig) -> dict[str, Any]:
    """The job's configuration as plain data, with interpolations resolved."""
    job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    try:
        values = OmegaConf.to_container(job, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is needed: add {error.full_key}=... to the command") from error
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def _check_shape(values: dict[str, Any]) -> None:
    check_keys("", values, [field.name for field in fields(Config)])
    for group, kind in get_type_hints(Config).items():
        if is_dataclass(kind) or group in ("instance", "method"):
            if not isinstance(values.get(group), dict):
                raise InputError(f"{group} is {values.get(group)!r}, but is a group of keys; see --help")
            if is_dataclass(kind) and kind is not Task:
                check_keys(f"{group}.", values[group], [field.name for field in fields(kind)])
    task = values["task"]
    check_choice("task", task.get("name"), _TASK_KEYS)
    check_keys("task.", task, ["name", *_TASK_KEYS[task["name"]]])


def _check_values(config: Config) -> None:
    Settings(
        tolerance=config.tol.tolerance(),
        protocol=config.protocol,
        replications=config.replications,
        seed=config.seed,
        target_gap=config.target_gap,
        risk_weight=config.risk.weight,
        risk_level=config.risk.level,
        master_solver=config.master.solver,
        recourse_solver=config.recourse.solver,
    )
    if config.workers is not None:
        check_count("workers", config.workers)
    if config.time_limit is not None:
        check_number("time_limit", config.time_limit, 0)
    check_number("checkpoint_seconds", config.checkpoint_seconds, 0, ends="[)")
    check_choice("task.format", config.task.format, ("smps", "mps"))
    check_count("task.sample_size", config.task.sample_size)
    check_choice("task.sampler", config.task.sampler, SAMPLERS)
    check_choice("tracking", config.tracking.name, ("mlflow", "none"))
    check_choice("parallel", config.parallel.name, ("local", "dask"))
    if (config.parallel.name == "dask") != bool(config.parallel.address):
        raise InputError("parallel=dask and parallel.address go together: give both, or neither")
    if config.resume is not None and config.task.name == "log":
        raise InputError("task=log takes its run from task.folder, not from resume")


def check(values: dict[str, Any]) -> Config:
    """The typed configuration, or an InputError that names the key and what it accepts."""
    _check_shape(values)
    try:
        config = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Config), escape(values)))
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is needed, and cannot be removed") from error
    except ValidationError as error:
        wanted = re.search(r"converted to (\w+)", str(error))
        accepted = _TYPES.get(wanted[1], "text") if wanted else "one value, and not null"
        raise InputError(f"{error.full_key} is {error.value!r}; it accepts {accepted}") from error
    assert isinstance(config, Config)
    _check_values(config)
    return config
