"""The last step of every call that gives a result, and the folder in which it ends."""

from __future__ import annotations

import math
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from sdexp.api.calls import Folder
from sdexp.api.decisions import explain
from sdexp.errors import CheckpointError, SdexpError
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.names.indices import gathered
from sdexp.model.problem import Problem
from sdexp.reports.files import write_result
from sdexp.results import Evaluation
from sdexp.runtime.budget import optional, time_limit
from sdexp.settings import Settings
from sdexp.storage.runs import RunFolder, checkpoints, latest
from sdexp.storage.signatures import Kind

if TYPE_CHECKING:
    from sdexp.answers import Explanation

_AnyResult = TypeVar("_AnyResult", bound=Evaluation)
# A report explains as many scenarios as take this share of its run's time, or this long; or so many draws.
_EXPLAINING_SHARE = 0.05
_EXPLAINING_SECONDS = 1.0
_EXPLAINED_SAMPLE = 256
_OVERRUN = 5  # times that plan, after which it is given up
_LATE_SECONDS = 0.5  # that it gets once the run's time limit is spent


class NotSavedError(SdexpError):
    """A run has finished, but its result could not be written to its folder. `result` holds it."""

    result: Evaluation


def claim(folder: Folder, kind: Kind) -> RunFolder | None:
    """The user's `folder`, if a run may end there. None also if the caller has claimed it, and will save."""
    if folder is None or isinstance(folder, RunFolder):
        return None
    path = Path(folder).expanduser().absolute()  # the working directory may change while the run goes on
    run = RunFolder(path, kind)
    if checkpoints(path) or checkpoints(latest(path)):
        raise CheckpointError(
            f"{folder} holds another run's checkpoints. Give this run a new folder; to go on from the "
            "other one, name it as resume"
        )
    return run


def not_saved(result: Evaluation, folder: Path, cause: Exception) -> NotSavedError:
    """The error for a result that cannot be saved. A script that ends on it still leaves a copy."""
    message = f"the result was not saved in {folder}: {cause}"
    with suppress(OSError):
        spare = Path(tempfile.mkdtemp(prefix="sdexp-result-"))
        write_result(spare, result.to_dict(), result.policy_bytes())
        message += f". It is in {spare} instead"
    error = NotSavedError(message)
    error.add_note("The result is also this error's attribute `result`.")
    error.result = result
    return error


def finished(
    result: _AnyResult,
    problem: Problem | MultistageProblem,
    settings: Settings,
    limit: float,
    folder: RunFolder | None,
) -> _AnyResult:
    """Save it if there is a folder, and let it explain its decision when its report is written."""

    def explainer() -> Explanation | None:
        if not isinstance(problem, Problem):
            return None
        wanted = max(_EXPLAINING_SHARE * result.wall_seconds, _EXPLAINING_SECONDS)
        left = max(limit - result.wall_seconds, _LATE_SECONDS)
        is_sampled = result.feasibility is None or not result.feasibility.exact
        # The report is worth having without it, so not even one long LP may hold that up.
        with optional(), suppress(SdexpError), time_limit(math.inf, deadline=min(_OVERRUN * wanted, left)):
            return explain(
                problem,
                result,
                sample_size=_EXPLAINED_SAMPLE if is_sampled and not result.table_note else None,
                seed=settings.seed,
                workers=1,
                time_limit=min(wanted, left / 2),
                recourse_solver=settings.recourse_solver,
            )
        return None

    object.__setattr__(result, "indices", gathered(problem.indices.columns, result.decision))
    object.__setattr__(result, "made_for", problem)
    object.__setattr__(result, "explainer", explainer)
    if folder is not None:
        try:
            write_result(folder.work, result.to_dict(), result.policy_bytes())
            folder.move_up()
        except (OSError, SdexpError) as error:
            raise not_saved(result, folder.folder, error) from error
    return result
