"""Cross-validation, which both solves and evaluates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from sdexp.api.calls import Callback, require_problem, seconds_of, showing, working
from sdexp.api.simulating import simulate
from sdexp.api.solving import solve
from sdexp.errors import InputError
from sdexp.formats.scenarios.history.learning import learned
from sdexp.formats.scenarios.history.record import only, paths_of, runs_of
from sdexp.messages import located
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.problem import Problem
from sdexp.model.two_stages import SIMULATE_INSTEAD
from sdexp.model.types import Ints
from sdexp.records import Phase, Progress
from sdexp.sampling.table import ScenarioTable
from sdexp.settings import Settings, check_count

if TYPE_CHECKING:
    from sdexp.answers import CrossValidation


def crossvalidate(
    problem: Problem | MultistageProblem,
    folds: int = 5,
    *,
    shuffle: bool = True,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    recourse_solver: str = "auto",
    progress: Callback = None,
    **settings: Any,
) -> CrossValidation:
    """How much worse the decision is on scenarios of the table that it has not seen.

    The problem is solved without each fold in turn, in an equal share of `time_limit`. Without `shuffle`,
    neighbouring rows share a fold, which suits a table in order of time. The other arguments are `solve`'s.

    With `process="history"`, each fold learns its own process, and its policy is run on the real past runs.
    """
    from sdexp.analysis.crossvalidate import folds_of, judge_folds, judge_policies  # which needs pandas

    record = problem.record if isinstance(problem, MultistageProblem) else None
    if record is None:
        require_problem(
            problem, "crossvalidate", f"It takes many only with process='history'. {SIMULATE_INSTEAD}"
        )
    for key in {"folder", "resume"} & set(settings):
        raise InputError(f"crossvalidate takes no {key}; write its answer with .save(folder)")
    check_count("seed", seed, 0)
    common: dict[str, Any] = {"seed": seed, "recourse_solver": recourse_solver}
    where: dict[str, Any] = {"workers": workers, "address": address}

    def by_fold(fold_of: Ints, without: Callable[[Ints], Any]) -> Iterator[tuple[Any, Any]]:
        each = None if time_limit is None else seconds_of(time_limit) / folds
        with showing(progress) as show_progress:
            for fold in range(folds):
                show_progress(Progress(Phase.FOLD, fold, folds))
                seen = without(np.flatnonzero(fold_of != fold))
                has_limits = isinstance(seen, Problem) and seen.limits  # which fewer rows may fail to meet
                with located(f"without fold {fold}") if has_limits else nullcontext():
                    result = solve(seen, time_limit=each, **where, **common, **settings)
                yield seen, result
            show_progress(Progress(Phase.FOLD, folds, folds))

    if isinstance(problem, MultistageProblem):
        assert record is not None
        runs = runs_of(record)
        fold_of = folds_of(runs.scenarios, folds, shuffle, seed)
        solved = [
            (result, simulate(seen, result, paths_of(record), **where).totals)
            for seen, result in by_fold(fold_of, lambda kept: learned(only(record, kept)))
        ]
        policies, totals = zip(*solved, strict=True)
        return judge_policies(problem, runs, fold_of, np.array(totals), policies)

    table = ScenarioTable(problem, "crossvalidate")
    fold_of = folds_of(len(table.weights), folds, shuffle, seed)
    results = [result for _, result in by_fold(fold_of, table.only)]
    risk = results[0].risk
    judging = Settings(risk_weight=risk["weight"], risk_level=risk["level"], **common)
    with working(workers, address, math.inf, None) as work:
        return judge_folds(problem, judging, fold_of, results, work.executor)
