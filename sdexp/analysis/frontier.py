"""The results along a frontier, as tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sdexp.answers import Frontier
from sdexp.model.limits import Limit
from sdexp.model.names.indices import Indices
from sdexp.records import Interval
from sdexp.reports import terms
from sdexp.results import Result


def frontier_of(
    limit: Limit | None,
    values: Sequence[float],
    results: Mapping[float, Result | None],
    failure: Exception | None,
) -> Frontier:
    """A value that is not among the `results` cannot be met, and one whose result is None ran out of time."""
    index = pd.Index(sorted(values), name="risk_weight" if limit is None else "target")
    solved = {value: result for value in index if (result := results.get(value))}
    points = pd.DataFrame.from_dict({key: _figures(each, limit) for key, each in solved.items()}, "index")
    if limit is not None and limit.kind == "chance" and len(points) > 1:
        points["shadow_price"] = np.gradient(points["objective"], points.index)
    points = points.astype(float).reindex(index)
    points["status"] = [
        str(solved[value].status) if value in solved else "limit" if value in results else "infeasible"
        for value in index
    ]
    decisions = pd.DataFrame.from_dict({value: each.decision for value, each in solved.items()}, "index")
    last = list(solved.values())[-1]
    notes = [] if failure is None else [str(failure)]
    return Frontier(
        instance=last.instance,
        indices=Indices(last.indices),
        notes=notes + [last.table_note] * bool(last.table_note),
        risk_level=last.risk["level"],
        limit=None if limit is None else limit.facts(),
        points=points,
        decisions=decisions.reindex(index),
        results=solved,
    )


def _figures(result: Result, limit: Limit | None) -> dict[str, float | None]:
    figures = {
        "objective": _mean(result.objective),
        "half_width": None if result.objective is None else result.objective.half_width,
        "bound": _mean(terms.bound(result, terms.optimistic_side(result))),
        "mean": _mean(result.cost.mean if result.cost else None),
        "cvar": _mean(result.cost.cvar if result.cost else None),
    }
    if limit is not None:
        (level,) = (each for each in result.limits if each.name == limit.name)
        figures |= {"achieved": _mean(level.achieved), "shadow_price": level.shadow_price}
    return figures


def _mean(figure: Interval | None) -> float:
    return math.nan if figure is None else figure.mean
