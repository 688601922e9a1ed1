"""Building the problem that the `instance` group describes."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from sdexp.errors import InputError
from sdexp.experiment.config.schema import check_keys
from sdexp.model.problem import Problem


@contextmanager
def _seen_from(origin: dict[str, Any]) -> Iterator[None]:
    """Relative paths, and a user's modules, as they were where the instance was first given."""
    directory = origin["directory"] if Path(origin["directory"]).is_dir() else str(Path.cwd())
    # These stay on the path: workers may need the module to receive the problem.
    sys.path += [folder for folder in (origin["config_dir"], directory) if folder and folder not in sys.path]
    with chdir(directory):
        yield


def _build(key: str, node: Any) -> Any:
    """Call each `_target_`, innermost first. Hydra's `instantiate` would read `${` in a path again."""
    if isinstance(node, list):
        return [_build(key, item) for item in node]
    if not isinstance(node, dict):
        return node
    arguments = {name: _build(f"{key}.{name}", item) for name, item in node.items() if name != "_target_"}
    if "_target_" not in node:
        return arguments
    try:
        function = resolve_name(str(node["_target_"]))
        signature = inspect.signature(function)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{key}._target_ is {node['_target_']!r}, which is not a function that can be imported "
            f"({error}). Put its module in the current directory or in --config-dir, or install it"
        ) from error
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        check_keys(f"{key}.", arguments, signature.parameters)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{key}: {node['_target_']} is {error}") from error
    return function(**arguments)


def build_instance(instance: dict[str, Any], origin: dict[str, Any]) -> Problem:
    if "_target_" not in instance:
        raise InputError("the instance's YAML file needs `_target_`, the function that returns the problem")
    with _seen_from(origin):
        problem = _build("instance", instance)
    if not isinstance(problem, Problem):
        raise InputError(f"{instance['_target_']} returned {type(problem).__name__}, not an sdexp.Problem")
    return problem
