"""Published figures, for runs on the same problem with the same method and setting."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

import yaml

import sdexp.generators as generators
from sdexp.reports.verdict import Result, risk_weight
from sdexp.settings import TOLERANCES


@cache
def _data() -> dict[str, Any]:
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))


def credit() -> str:
    return str(_data()["credit"])


@cache
def _by_fingerprint() -> dict[str, dict[str, Any]]:
    """A generator's name proves nothing, since its arguments may have been changed."""
    return {
        getattr(generators, problem["family"])(**problem["arguments"]).fingerprint: problem
        for problem in _data()["generated"].values()
    }


def _problem(params: dict[str, str], result: Result) -> dict[str, Any] | None:
    if params.get("instance._target_", "").endswith(".load_library"):
        return _data()["library"].get(params.get("instance.name", "").lower())
    return _by_fingerprint().get(result["instance"]["fingerprint"])


def _setting(result: Result) -> str:
    if result["method"] not in ("sd", "rcsd"):
        return f"{result['method']} {result['sample_size']['mean']:g}"
    used = result["tolerance"]["epsilon"], result["tolerance"]["window"]
    return next((f"sd {name}" for name, tol in TOLERANCES.items() if (tol.epsilon, tol.window) == used), "")


def published_for(params: dict[str, str], result: Result) -> dict[str, Any] | None:
    """The keys of one entry of published.yaml, and the problem's `caveat`."""
    if "method" not in result or risk_weight(result) or not (problem := _problem(params, result)):
        return None
    figures = problem["figures"].get(_setting(result))
    return figures and {**figures, "caveat": problem.get("caveat")}
