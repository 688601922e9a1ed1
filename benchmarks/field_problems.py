"""The problems of the `field` benchmarks: generated ones, and those of a folder."""

from __future__ import annotations

import csv
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sdexp
from benchmarks.limited_problems import LIMITED
from benchmarks.support import Effort
from sdexp import Problem, generators
from sdexp.errors import InputError


@dataclass(frozen=True)
class Case:
    """How to make a problem, in any process: from a family and its arguments, or else from a folder."""

    name: str
    family: str = ""
    arguments: tuple[tuple[str, int], ...] = ()
    path: Path | None = None
    optimum: float | None = None  # if it is known
    limits: str = ""  # a key of `LIMITED`
    is_worst_case: bool = False

    @property
    def risk(self) -> dict[str, Any]:
        """The keywords of `solve`."""
        return {"risk_weight": 1, "risk_level": 1} if self.is_worst_case else {}

    def build(self) -> Problem:
        """The problem itself."""
        if self.path is None:
            problem = getattr(generators, self.family)(**dict(self.arguments))
            return LIMITED[self.limits](problem) if self.limits else problem
        model_file = self.path / "model.yaml"
        return sdexp.read_model(model_file) if model_file.exists() else sdexp.read_smps(self.path)

    def resized(self, **arguments: int) -> Case:
        """A generated case with some of its arguments changed."""
        return replace(self, arguments=tuple((dict(self.arguments) | arguments).items()))


def _generated(name: str, family: str, **arguments: int) -> Case:
    return Case(name, family, tuple(arguments.items()))


def _limited(name: str, family: str, **arguments: int) -> Case:
    return replace(_generated(name, family, **arguments), limits=name)


# Sized so that HiGHS needs seconds for the small ones, and up to some minutes for the large.
GENERATED = (
    _generated("grid_small", "grid", zones=3, hours=72, scenarios=20),
    _generated("grid_large", "grid", zones=3, hours=336, scenarios=16, seed=1),
    _generated("stocking_small", "stocking", items=160, depots=5, scenarios=40),
    _generated("stocking_large", "stocking", items=1000, depots=4, scenarios=16, seed=1),
    _generated("portfolio_small", "portfolio", assets=60, scenarios=5000),
    _generated("portfolio_large", "portfolio", assets=120, scenarios=20_000, seed=1),
    _generated("gas_small", "gas", periods=26, scenarios=16),
    _generated("gas_large", "gas", contracts=12, periods=52, scenarios=30, seed=1),
    _generated(
        "random_lp_small",
        "random_lp",
        columns=120,
        rows=60,
        recourse_columns=30,
        recourse_rows=15,
        scenarios=1000,
    ),
    _generated(
        "random_lp_large",
        "random_lp",
        columns=240,
        rows=120,
        recourse_columns=60,
        recourse_rows=30,
        scenarios=2000,
        seed=1,
    ),
    _generated("svm", "svm"),
    _generated("facility_small", "facility", sites=18, customers=36, scenarios=80),
    _generated("facility_large", "facility", sites=30, customers=60, scenarios=300, seed=1),
    _generated("network_small", "network_design", nodes=10, arcs=4, sinks=4, scenarios=25),
    _generated("network_large", "network_design", nodes=20, arcs=5, sinks=6, scenarios=15, seed=1),
    _generated("servers_small", "server_location", servers=10, clients=35, scenarios=30),
    _generated("servers_large", "server_location", servers=8, clients=45, scenarios=300, seed=1),
    _generated("acquisition_small", "capacity_acquisition", resources=2, tasks=3, periods=3, scenarios=100),
    _generated(
        "acquisition_large", "capacity_acquisition", resources=3, tasks=4, periods=2, scenarios=500, seed=1
    ),
    _limited("service", "facility", sites=6, customers=12, scenarios=300),
    _limited("adequacy", "grid", zones=2, hours=12, scenarios=40),
    _limited("reliability", "network_design", nodes=10, arcs=4, sinks=4, scenarios=80),
    _limited("shortage_cap", "stocking", items=8, depots=4, scenarios=1000, space=2),
    _limited("tail_cap", "facility", sites=8, customers=16, scenarios=1000),
    replace(_generated("worst_case", "grid", zones=3, hours=24, scenarios=100), is_worst_case=True),
)

# What each family's sizes become under `--quick`, and in a warm-up.
_TINY = {
    "grid": {"zones": 2, "hours": 6, "scenarios": 4},
    "stocking": {"items": 4, "depots": 2, "scenarios": 5},
    "portfolio": {"assets": 4, "scenarios": 40},
    "gas": {"markets": 1, "contracts": 2, "storages": 1, "periods": 4, "scenarios": 3},
    "random_lp": {"columns": 8, "rows": 4, "recourse_columns": 6, "recourse_rows": 3, "scenarios": 20},
    "svm": {"points": 40, "features": 2},
    "facility": {"sites": 3, "customers": 4, "scenarios": 5},
    "network_design": {"nodes": 4, "arcs": 2, "sinks": 2, "scenarios": 3},
    "server_location": {"servers": 2, "clients": 4, "scenarios": 3},
    "capacity_acquisition": {"resources": 2, "tasks": 2, "periods": 2, "scenarios": 3},
}


def tiny(case: Case) -> Case:
    """A problem of its kind that any method solves in a moment."""
    return case.resized(**_TINY[case.family]) if case.family else _generated("grid", "grid", **_TINY["grid"])


def chosen_cases(effort: Effort, *prefixes: str) -> list[Case]:
    """The generated cases and then the folder's, as `--quick` and `--only` leave them.

    With `prefixes`, only those whose names start with one of them.
    """
    cases = [tiny(case) if effort.quick else case for case in GENERATED]
    if effort.folder is not None:
        cases += _cases_in(effort.folder)
    if prefixes:
        cases = [case for case in cases if case.name.startswith(prefixes)]
    names = effort.instances(*(case.name for case in cases))
    return [case for case in cases if case.name in names]


def _cases_in(folder: Path) -> list[Case]:
    """One for each subfolder that is not hidden."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    optima = _read_optima(folder / "references.csv")
    paths = sorted(path for path in folder.iterdir() if path.is_dir() and not path.name.startswith("."))
    return [Case(path.name, path=path, optimum=optima.get(path.name)) for path in paths]


def _read_optima(path: Path) -> dict[str, float]:
    """The columns `name` and `optimum`. The file may be missing, and so may any optimum."""
    if not path.exists():
        return {}
    with path.open(encoding="utf-8-sig", newline="") as file:
        try:
            return {row["name"]: float(row["optimum"]) for row in csv.DictReader(file) if row["optimum"]}
        except (KeyError, ValueError):
            raise InputError(f"{path} needs a column 'name', and a column 'optimum' of numbers") from None
