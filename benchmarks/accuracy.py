"""Bounds, gaps and sample sizes beside the dissertation's."""

from __future__ import annotations

import math
import statistics
from typing import Any

import sdexp
from benchmarks.support import Effort, Rows, bounds, generated, instance, interval, percent, times, warm_up
from sdexp import Interval, Result
from sdexp.experiment.reports.published import published_for

TABLE_3_5 = "baa99 baa99-20 cep lands lands2 lands3 pgp2 retail storm 4node 20term ssn"
CHAPTER_5 = "baa99 baa99_20 retail retail14 scft6 retail140 baa99_256 scft46"


def _published(name: str, result: Result) -> dict[str, Any]:
    """The nominal figures of a public problem, whatever tolerance quick mode used."""
    record = result.to_dict() | {"tolerance": {"epsilon": 1e-3, "window": 256}}
    figures = published_for({"instance._target_": "sdexp.load_library", "instance.name": name}, record)
    assert figures is not None
    return figures


def certified(effort: Effort) -> Rows:
    warm_up()
    factors = []
    for name in effort.instances(*TABLE_3_5.split()):
        result = sdexp.solve(instance(name), tol=effort.tol(), replications=effort.replications())
        figures = _published(name, result)
        (lower, below), (upper, above) = figures["lower"], figures["upper"]
        gap = (upper + above - lower + below) / abs(upper)
        factors.append(min(gap / max(result.pessimistic_gap_relative or 0.0, 1e-12), 100))
        row = {"problem": name, **bounds(result), "published gap": percent(gap)}
        row |= {"times narrower (at most 100)": f"{factors[-1]:.0f}", **times(result)}
        yield row
    mean = f"{statistics.geometric_mean(factors):.0f}"
    yield dict.fromkeys(row, "") | {"problem": "geometric mean", "times narrower (at most 100)": mean}


def _overlap(ours: Interval | None, theirs: list[float]) -> bool:
    return ours is not None and abs(ours.mean - theirs[0]) <= (ours.half_width or math.nan) + theirs[1]


def classic(effort: Effort) -> Rows:
    warm_up()
    for name in effort.instances(*TABLE_3_5.split()):
        result = sdexp.solve(
            instance(name), tol=effort.tol(), protocol="classic", replications=effort.replications()
        )
        figures = _published(name, result)
        agree = _overlap(result.lower_bound, figures["lower"]) and _overlap(
            result.upper_bound, figures["upper"]
        )
        yield {
            "problem": name,
            "lower": interval(result.lower_bound),
            "published lower": interval(Interval(*figures["lower"])),
            "upper": interval(result.upper_bound),
            "published upper": interval(Interval(*figures["upper"])),
            "both overlap": "yes" if agree else "no",
            "outcomes": f"{result.sample_size.mean:,.0f}",
            "published outcomes": f"{figures['sample_size']:,.0f}",
            "CPU s": times(result)["CPU s"],
        }


def chapter5(effort: Effort) -> Rows:
    """Each tolerance is a fresh run. `headline` gives retail140 at `tight`."""
    warm_up()
    for name in effort.instances(*CHAPTER_5.split()):
        for tol in ("loose",) if effort.quick else ("loose", "nominal", "tight"):
            if (name, tol) != ("retail140", "tight"):
                result = sdexp.solve(generated(name), tol=tol, replications=effort.replications())
                yield {
                    "instance": name,
                    "tol": tol,
                    "replications": len(result.replications),
                    **bounds(result),
                    **times(result),
                }
