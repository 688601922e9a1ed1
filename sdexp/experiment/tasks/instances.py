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
from sdexp.experiment.context import Origin
from sdexp.formats.model_file.limits import with_limits
from sdexp.formats.model_file.yaml_tree import ConfigNode
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.problem import Problem
from sdexp.model.two_stages import require_two_stages

_SIMULATE_INSTEAD = "To see what a policy costs and decides, solve it, and use task=simulate task.run=FOLDER"


def build_instance(instance: dict[str, Any], origin: Origin, limits: Any) -> Problem | MultistageProblem:
    """Call the function that `instance["_target_"]` names with the other keys, and give it the `limits`."""
    if "_target_" not in instance:
        raise InputError("the instance's YAML file needs `_target_`, the function that returns the problem")
    with _seen_from(origin):
        problem = _build("instance", instance)
    if not isinstance(problem, Problem | MultistageProblem):
        raise InputError(
            f"{instance['_target_']} returned {type(problem).__name__}, not an sdexp.Problem "
            "or an sdexp.MultistageProblem"
        )
    if not limits:
        return problem
    if isinstance(problem, MultistageProblem):
        problem.requiring()  # which refuses them
    return with_limits(problem, ConfigNode.of("limits", limits))


def with_two_stages(problem: Problem | MultistageProblem, task: str) -> Problem:
    """The problem, for a task that takes no other kind."""
    advice = "" if task == "export" else _SIMULATE_INSTEAD
    require_two_stages(problem, f"task={task}", advice)
    assert isinstance(problem, Problem)
    return problem


@contextmanager
def _seen_from(origin: Origin) -> Iterator[None]:
    """Relative paths, and a user's modules, as they were where the instance was first given."""
    directory = origin["directory"]
    if not Path(directory).is_dir():
        directory = str(Path.cwd())
    # These stay on the path: workers may need the module to receive the problem.
    module_folders = (origin["config_dir"], directory)
    sys.path += [folder for folder in module_folders if folder and folder not in sys.path]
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
    return _call(key, node["_target_"], arguments)


def _call(key: str, target: object, arguments: dict[str, Any]) -> Any:
    """Import the target and call it. A wrong name or argument is reported under its config key."""
    try:
        function = resolve_name(str(target))
        signature = inspect.signature(function)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{key}._target_ is {target!r}, which is not a function that can be imported "
            f"({error}). Put its module in the current directory or in --config-dir, or install it"
        ) from error

    parameters = signature.parameters
    takes_any_key = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    if not takes_any_key:
        check_keys(f"{key}.", arguments, parameters)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{key}: {target} is {error}") from error
    return function(**arguments)
