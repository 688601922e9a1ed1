"""The runs of a comparison, grouped by problem and labelled by what sets them apart."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from sdexp.reports.published import published_for
from sdexp.reports.verdict import METHOD_NAMES, Result, minimises

_IN_THE_LABEL = ("method.name", "method.sample_size", "tol.")
_BESIDE_THE_POINT = (
    "instance.",
    "tracking.",
    "task.name",
    "resume",
    "checkpoint_seconds",
    "parallel.address",
)


@dataclass
class Run:
    name: str
    params: dict[str, str]
    result: Result
    published: dict[str, Any] | None
    series: str = ""  # runs that differ only in how many outcomes they use
    setting: str = ""  # unique among the runs of one problem

    @property
    def method(self) -> str:
        method = str(self.result.get("method", "evaluation"))
        return METHOD_NAMES.get(method, method)

    @property
    def sample_size(self) -> float | None:
        return self.result.get("sample_size", {}).get("mean")

    def bound(self, side: str) -> dict[str, Any] | None:
        """An evaluated decision bounds the optimum from one side."""
        own = side == ("upper" if minimises(self.result) else "lower")
        return self.result.get(f"{side}_bound", self.result["objective"] if own else None)


def _differences(run: Run, others: list[Run], keys: list[str]) -> list[str]:
    varied = [
        key
        for key in keys
        if any(other.params.get(key, run.params[key]) != run.params[key] for other in others)
    ]
    return [f"{key.removeprefix('instance.')}={run.params[key]}" for key in varied]


def _effort(run: Run, siblings: list[Run]) -> list[str]:
    """The sample size where it is fixed, and the tolerance where it matters."""
    size = run.params.get("method.sample_size")
    words = [] if size is None else [f"N={size}"]
    tolerance = run.result.get("tolerance")
    varied = any(other.result.get("tolerance") != tolerance for other in siblings)
    if tolerance and (varied or run.result["method"] in ("sd", "rcsd")):
        namesakes = [
            o.result["tolerance"] for o in siblings if o.result["tolerance"]["name"] == tolerance["name"]
        ]
        clear = tolerance["name"] != "custom" and all(other == tolerance for other in namesakes)
        words.append(tolerance["name"] if clear else f"tol={tolerance['epsilon']:g}/{tolerance['window']}")
    return words


def _numbered(labels: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
    return unique


def _label(runs: list[Run]) -> None:
    settings = []
    for run in runs:
        siblings = [other for other in runs if other.method == run.method]
        keys = sorted(key for key in run.params if not key.startswith(_IN_THE_LABEL + _BESIDE_THE_POINT))
        extras = _differences(run, siblings, [key for key in keys if key.startswith("method.")])
        extras += _differences(run, runs, [key for key in keys if not key.startswith("method.")])
        run.series = " ".join([run.method, *extras])
        settings.append(" ".join([run.method, *_effort(run, siblings), *extras]))
    for run, setting in zip(runs, _numbered(settings), strict=True):
        run.setting = setting


def by_problem(given: list[dict[str, Any]]) -> dict[str, list[Run]]:
    """Problems are told apart by fingerprint, and come in order of first appearance."""
    groups: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for item in given:
        params, result = {key: str(value) for key, value in item["params"].items()}, item["result"]
        run = Run(item["name"], params, result, published_for(params, result))
        groups[result["instance"]["name"], result["instance"]["fingerprint"]].append(run)
    labels = []
    for (name, _), runs in groups.items():
        _label(runs)
        namesakes = [others[0] for (other, _), others in groups.items() if other == name]
        keys = sorted(key for key in runs[0].params if key.startswith("instance."))
        words = [word.replace("_target_=sdexp.", "") for word in _differences(runs[0], namesakes, keys)]
        labels.append(" ".join([name, *words]))
    return dict(zip(_numbered(labels), groups.values(), strict=True))
