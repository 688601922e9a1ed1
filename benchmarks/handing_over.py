"""What it costs to hand a planner's own model over: through `from_scenarios`, or as a long table."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pandas as pd

import sdexp
from benchmarks.support import Effort, Rows

_PRODUCTS = 500  # each with two rows
_SITES = 100  # of the long table, and as many days
_MEGABYTE = 1e6


def _in_pulp(demands: np.ndarray) -> Any:
    import pulp

    model = pulp.LpProblem("stock")
    each = range(len(demands))
    order, sell, short = (
        [model.add_variable(f"{stem}_{k}", 0) for k in each] for stem in ("order", "sell", "short")
    )
    model += pulp.lpSum(order[k] - 2 * sell[k] + 3 * short[k] for k in each)
    for k in each:
        model += sell[k] + short[k] == demands[k], f"need_{k}"
        model += sell[k] <= 0.9 * order[k] + 0.1 * order[k - 1], f"stock_{k}"
    return model


def _in_pyomo(demands: np.ndarray) -> Any:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    count = len(demands)
    model.each = pyo.RangeSet(0, count - 1)
    for stem in ("order", "sell", "short"):
        model.add_component(stem, pyo.Var(model.each, domain=pyo.NonNegativeReals))
    model.cost = pyo.Objective(
        expr=sum(model.order[k] - 2 * model.sell[k] + 3 * model.short[k] for k in model.each)
    )
    model.need = pyo.Constraint(model.each, rule=lambda m, k: m.sell[k] + m.short[k] == demands[k])
    model.stock = pyo.Constraint(
        model.each, rule=lambda m, k: m.sell[k] <= 0.9 * m.order[k] + 0.1 * m.order[(k - 1) % count]
    )
    return model


def _in_linopy(demands: np.ndarray) -> Any:
    import linopy

    model = linopy.Model()
    each = pd.RangeIndex(len(demands), name="product")
    order, sell, short = (
        model.add_variables(0, coords=[each], name=stem) for stem in ("order", "sell", "short")
    )
    model.add_objective((order - 2 * sell + 3 * short).sum())
    model.add_constraints(sell + short == pd.Series(demands, each), name="need")
    model.add_constraints(sell - 0.9 * order - 0.1 * order.roll(product=1) <= 0, name="stock")
    return model


def _in_highspy(demands: np.ndarray) -> Any:
    model = highspy.Highs()
    model.silent()
    each = range(len(demands))
    order, sell, short = (
        [model.addVariable(obj=cost, name=f"{stem}_{k}") for k in each]
        for stem, cost in (("order", 1), ("sell", -2), ("short", 3))
    )
    for k in each:
        model.addConstr(sell[k] + short[k] == demands[k], f"need_{k}")
        model.addConstr(sell[k] <= 0.9 * order[k] + 0.1 * order[k - 1], f"stock_{k}")
    return model


_LIBRARIES = {"PuLP": _in_pulp, "Pyomo": _in_pyomo, "linopy": _in_linopy, "highspy": _in_highspy}


def scenarios(effort: Effort) -> Rows:
    """The whole of `from_scenarios` on a model of 1,000 rows, against the calls of `build` within it."""
    count = 10 if effort.quick else 1000
    table = np.random.default_rng(0).uniform(10, 90, (count, _PRODUCTS))
    for library, build in _LIBRARIES.items():
        build(table[0])  # imports the library
        building, whole = _timed(build, table)
        yield {
            "library": library,
            "scenarios": f"{count:,}",
            "build, CPU s": f"{building:.1f}",
            "from_scenarios with it, CPU s": f"{whole:.1f}",
            "ratio": f"{whole / building:.2f}",
        }


def _timed(build: Callable[[np.ndarray], Any], table: np.ndarray) -> tuple[float, float]:
    building = 0.0

    def timed_build(demands: np.ndarray) -> Any:
        nonlocal building
        began = time.process_time()
        model = build(demands)
        building += time.process_time() - began
        return model

    began = time.process_time()
    sdexp.from_scenarios(timed_build, table, "order*")
    return building, time.process_time() - began


def scenario_memory(effort: Effort) -> Rows:
    """The most that `from_scenarios` allocates at once, as more of that model's right-hand sides differ."""
    count = 10 if effort.quick else 1000
    model = _in_highspy(np.ones(_PRODUCTS))
    for differing in (5, _PRODUCTS):
        rows = 2 * np.arange(differing)

        def build(demands: np.ndarray, rows: np.ndarray = rows) -> Any:
            model.changeRowsBounds(len(rows), rows, demands, demands)
            return model

        table = np.random.default_rng(0).uniform(10, 90, (count, differing))
        tracemalloc.start()
        sdexp.from_scenarios(build, table, "order*")
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield {
            "scenarios": f"{count:,}",
            "numbers that differ": differing,
            "their table, MB": f"{table.nbytes / _MEGABYTE:.2f}",
            "peak, MB": f"{peak / _MEGABYTE:.1f}",
        }


def long_table(effort: Effort) -> Rows:
    """The whole of `read_model`, with ten times the scenarios in a shuffled long table."""
    sites = 10 if effort.quick else _SITES
    seconds = []
    for count in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            model = _write_long_model(Path(folder), count, sites)
            began = time.process_time()
            sdexp.read_model(model)
            seconds.append(time.process_time() - began)
        yield {
            "rows": f"{count * sites**2:,}",
            "CPU s": f"{seconds[-1]:.2f}",
            "ratio": f"{seconds[-1] / seconds[0]:.1f}",
        }


def _write_long_model(folder: Path, count: int, sites: int) -> Path:
    keys = pd.MultiIndex.from_product(
        [range(count), range(sites), range(sites)], names=["Year", "Site", "Day"]
    )
    loads = pd.DataFrame({"Load": np.random.default_rng(0).uniform(0, 99, len(keys)).round(2)}, keys)
    loads.sample(frac=1, random_state=0).to_csv(folder / "loads.csv")
    pairs = [(site, day) for site in range(sites) for day in range(sites)]
    costs = "".join(f" + 3 short({site},{day})\n" for site, day in pairs)
    rows = "".join(f" need({site},{day}): size + short({site},{day}) >= 1\n" for site, day in pairs)
    (folder / "core.lp").write_text(f"Minimize\n size\n{costs}Subject To\n{rows}End\n")
    entry = '{table: loads.csv, scenario: Year, columns: {Load: {rhs: "need({Site},{Day})"}}}'
    (folder / "model.yaml").write_text(f"core: core.lp\nfirst_stage: size\nrandom: [{entry}]\n")
    return folder / "model.yaml"
