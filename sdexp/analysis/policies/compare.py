"""The `Comparison` of policies and plans."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from sdexp.analysis.compare import Costs, tables_of
from sdexp.analysis.paths import Given
from sdexp.analysis.policies.common_paths import CommonPaths, Contender, Decided, Foresight, Trial
from sdexp.answers import Comparison
from sdexp.errors import UnboundedError
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats
from sdexp.records import Interval
from sdexp.reports.numbers import interval
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Ledger
from sdexp.settings import Settings
from sdexp.solvers.multistage.policy import Policy


def compare_on_paths(
    problem: MultistageProblem,
    settings: Settings,
    contenders: Mapping[Hashable, Contender],
    paths: int | Given | None,
    executor: Executor,
    ledger: Ledger,
) -> Comparison:
    """A two-stage decision is also run with foresight, as its own model would run it."""
    names, count = list(contenders), len(contenders)
    decided = {name: each for name, each in contenders.items() if isinstance(each, Decided)}
    everyone = [*contenders.values(), *(Foresight(each.fixed) for each in decided.values())]
    trial = CommonPaths(problem, everyone, executor, ledger).run(paths, settings.seed)
    totals, foreseen = np.split(trial.costs.totals, [count])
    for place, path in np.argwhere(np.isneginf(totals))[:1]:
        where = f"on path {trial.index.tolist()[path]!r}"
        raise UnboundedError(f"{where}, the objective of {names[place]!r} improves without end")
    costs = Costs(totals, totals, trial.costs.weights, trial.costs.kind, [False] * count)
    tables = tables_of(trial.units, names, costs)
    _favour_foresight(tables["differences"], list(contenders.values()), costs)

    notes = [trial.note]
    if problem.record is not None and not isinstance(paths, tuple):
        notes[0] += " They are the fitted process's paths; give real ones, to judge the fit too."
    notes += [
        f"{name!r} was made to weigh risk, but is compared here by its expected value."
        for name, each in contenders.items()
        if isinstance(each, Policy) and each.periods.risk.weight
    ]
    rows: list[dict[str, float]] = [{} for _ in names]
    for (name, each), own in zip(decided.items(), foreseen, strict=True):
        rows[names.index(name)], note = _what_foresight_hides(trial, totals[names.index(name)], own)
        rows[names.index(name)]["claimed"] = each.claimed
        notes += [f"{name!r} {note}"] * bool(note) + each.notes
    if decided:
        columns = ["claimed", "with_foresight", "hidden", "hidden_half_width"]
        tables["costs"][columns] = pd.DataFrame(rows, columns=columns, dtype=float).to_numpy()
    if problem.has_integers and any(isinstance(each, Foresight) for each in everyone):
        notes.append("With integers, a figure with foresight is a proven bound on each path's optimum.")
    tables["totals"] = pd.DataFrame(trial.units.cost * totals.T + 0.0, trial.index, tables["costs"].index)
    return Comparison(instance=problem.summary(), risk=settings.risk, notes=notes, **tables)


def _favour_foresight(differences: pd.DataFrame, contenders: list[Contender], costs: Costs) -> None:
    """It loses on no path, seen or not, so a gain on one path shows that it is better on the whole."""
    verdicts = differences["verdict"].tolist()
    for row, pair in enumerate(costs.pairs()):
        if verdicts[row] == "unclear" and all(map(costs.is_feasible, pair)):
            later, earlier = (isinstance(contenders[each], Foresight) for each in pair)
            verdicts[row] = "better" if later else "worse" if earlier else "unclear"
    differences["verdict"] = verdicts


def _what_foresight_hides(trial: Trial, real: Floats, foreseen: Floats) -> tuple[dict[str, float], str]:
    """Of one decision, in figures and in words."""
    if not np.isfinite(foreseen).all():
        return {}, ""
    figures = {"with_foresight": trial.units.objective(trial.costs.estimate(foreseen).mean)}
    if not np.isfinite(real).all():
        return figures, ""
    gain, scale = trial.costs.difference(real, foreseen), abs(trial.units.cost)
    mean, width = scale * gain.mean + 0.0, scale * gain.half_width
    amount = interval(Interval(mean, None if math.isnan(width) else width))
    effect = f"Foresight flatters it by {amount}." if mean else "Foresight would gain it nothing."
    note = f"keeps its decision, and then follows the best policy for it. {effect}"
    return figures | {"hidden": mean, "hidden_half_width": width}, note
