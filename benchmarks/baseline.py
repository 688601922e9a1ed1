"""Against what people do today: a sampled extensive form, and plain Monte Carlo validation."""

from __future__ import annotations

import tempfile
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import joblib
import numpy as np

import sdexp
from benchmarks.support import Effort, Rows, instance, percent, warm_up
from sdexp.engines.highs.model import SolverStatus, solve_program
from sdexp.engines.recourse import Recourse
from sdexp.estimation.intervals import NORMAL_QUANTILE
from sdexp.model.extensive import extensive_form
from sdexp.model.program import Program
from sdexp.sampling.samplers import Purpose, Stream, generator

_TARGETS = {"retail14": 0.005, "20term": 0.002, "ssn": 0.03}
_PATIENCE = 33  # the baseline is stopped at about this many times our CPU
_SAMPLE_PATIENCE = 25


def same_gap(effort: Effort) -> Rows:
    """The baseline doubles its sample from 200 until its gap meets the target, or its time is up."""
    warm_up()
    for name in effort.instances(*_TARGETS):
        problem, target, count = (
            instance(name),
            _TARGETS[name] * (10 if effort.quick else 1),
            effort.replications(6),
        )
        ours = sdexp.solve(problem, "sd", tol="loose", replications=count, target_gap=target)
        allowed = (1 if effort.quick else _PATIENCE) * ours.cpu_seconds["total"]
        spent, size, best = 0.0, 200, np.inf
        while best > target and spent < allowed:
            theirs = sdexp.solve(
                problem,
                "saa",
                protocol="classic",
                solver="extensive",
                sample_size=size,
                replications=count,
                time_limit=max(1.25 * (allowed - spent) / joblib.cpu_count(), 1.0),
            )
            spent, size = spent + theirs.cpu_seconds["total"], 2 * size
            best = min(best, _gap_with_free_validation(theirs))
        yield {
            "problem": name,
            "target": percent(target),
            "our gap": percent(ours.pessimistic_gap_relative),
            "our CPU s": f"{ours.cpu_seconds['total']:.1f}",
            "baseline's best gap": percent(best if best < np.inf else None),
            "its last sample": size // 2,
            "its CPU s": f"{spent:,.0f}",
            "ratio": ("" if best <= target else "at least ") + f"{spent / ours.cpu_seconds['total']:.0f}",
        }


def _gap_with_free_validation(result: sdexp.Result) -> float:
    """In its favour: as if its decision's cost were known exactly, and its bound not above that."""
    if result.lower_bound is None or result.objective is None:
        return np.inf
    spread = max(result.average_gap or 0.0, 0.0) + (result.lower_bound.half_width or 0.0)
    return spread / abs(result.objective.mean)


def _highs(program: Program, solver: str, seconds: float) -> tuple[float, float | None]:
    began = time.process_time()
    answer = solve_program(
        program, seconds, solver=solver, run_crossover="off", ipm_optimality_tolerance=1e-4
    )
    return time.process_time() - began, answer.objective if answer.status == SolverStatus.OPTIMAL else None


def _scip(problem: sdexp.Problem, size: int, seconds: float) -> str:
    """Its CPU seconds on the same extensive form, once it has read that."""
    if find_spec("pyscipopt") is None:
        return "needs pyscipopt"
    model = import_module("pyscipopt").Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        path = sdexp.write_extensive(problem, Path(folder) / "sample.mps", sample_size=size, sampler="mc")
        model.readProblem(str(path))
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4})
    began = time.process_time()
    model.optimize()
    return ("over " if model.getStatus() == "timelimit" else "") + f"{time.process_time() - began:.1f}"


def same_sample(effort: Effort) -> Rows:
    """One replication of `saa`, against both of HiGHS's LP solvers on the very same outcomes, to 1e-4."""
    warm_up()
    for name, size in (("20term", 450), ("ssn", 1000)):
        problem, size = instance(name), 10 if effort.quick else size
        ours = sdexp.solve(
            problem, "saa", protocol="classic", sample_size=size, replications=1, workers=1, time_limit=60
        )
        seconds = ours.replications[0].cpu_seconds
        outcomes = Stream(problem.distribution, "mc", generator(0, Purpose.REPLICATION, 0)).draw(size)
        program = extensive_form(problem, outcomes, np.full(size, 1 / size))
        allowed = _SAMPLE_PATIENCE * seconds
        runs = joblib.Parallel(2)(
            joblib.delayed(_highs)(program, kind, allowed) for kind in ("simplex", "ipm")
        )
        theirs, value = min(runs, key=lambda run: (run[1] is None, run[0]))
        yield {
            "problem": name,
            "outcomes": size,
            "saa CPU s": f"{seconds:.2f}",
            **{
                f"HiGHS {solver} CPU s": ("over " if run[1] is None else "") + f"{run[0]:.1f}"
                for solver, run in zip(("simplex", "interior point"), runs, strict=True)
            },
            "our bound, HiGHS's optimum": f"{ours.replications[0].bound:.7g}, "
            + ("stopped" if value is None else f"{value:.7g}"),
            "ratio": ("at least " if value is None else "") + f"{theirs / seconds:.0f}",
            "SCIP CPU s": _scip(problem, size, allowed),
        }


def validation(effort: Effort) -> Rows:
    """Plain Monte Carlo needs (1.96 σ / half-width)² LPs. Ours are all counted, the controls' pilots too."""
    for name in ("retail14",) if effort.quick else ("ssn", "retail140"):
        problem = instance(name)
        result = sdexp.solve(problem, "sd", effort.tol(), replications=effort.replications(6))
        assert result.objective is not None and result.objective.half_width
        outcomes = Stream(problem.distribution, "mc", np.random.default_rng(0)).draw(4000)
        spread = Recourse(problem.second).solve(outcomes, np.array([*result.decision.values()])).values.std()
        plain, ours = (
            (NORMAL_QUANTILE * spread / result.objective.half_width) ** 2,
            result.lp_solves["validate"],
        )
        yield {
            "problem": name,
            "half-width": f"{result.objective.half_width:.2g}",
            "our LPs": f"{ours:,}",
            "plain Monte Carlo's": f"{plain:,.0f}",
            "ratio": f"{plain / ours:,.0f}",
        }
