"""The last step of every call that gives a result."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from sdexp.api.calls import Folder
from sdexp.api.decisions import explain
from sdexp.errors import SdexpError, SdexpWarning
from sdexp.model.problem import Problem
from sdexp.results import Evaluation
from sdexp.runtime.deadline import OutOfTimeError, deadline_in
from sdexp.settings import Settings

if TYPE_CHECKING:
    from sdexp.answers import Explanation

_AnyResult = TypeVar("_AnyResult", bound=Evaluation)
# A report explains as many scenarios as take this share of its run's time, or this long; or so many draws.
_EXPLAINING_SHARE = 0.05
_EXPLAINING_SECONDS = 1.0
_EXPLAINED_SAMPLE = 256
_OVERRUN = 5  # times that plan, after which it is given up
_LATE_SECONDS = 0.5  # that it gets once the run's time limit is spent


def finished(
    result: _AnyResult, problem: Problem, settings: Settings, limit: float, folder: Folder
) -> _AnyResult:
    """Save it if there is a folder, and let it explain its decision when its report is written."""

    def explainer() -> Explanation | None:
        wanted = max(_EXPLAINING_SHARE * result.wall_seconds, _EXPLAINING_SECONDS)
        left = max(limit - result.wall_seconds, _LATE_SECONDS)
        is_sampled = result.feasibility is None or not result.feasibility.exact
        # The report is worth having without it, so not even one long LP may hold that up.
        with suppress(SdexpError, OutOfTimeError), deadline_in(min(_OVERRUN * wanted, left)):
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

    object.__setattr__(result, "made_for", problem)
    object.__setattr__(result, "explainer", explainer)
    if folder is not None:
        try:
            result.save(folder)
        except OSError as error:
            warnings.warn(f"the result was not saved: {error}", SdexpWarning, stacklevel=3)
    return result
