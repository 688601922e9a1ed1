"""Run benchmarks, print their tables as Markdown, and save them under outputs/benchmarks."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

from benchmarks import (
    accuracy,
    agreement,
    baseline,
    engines,
    field,
    first_answer,
    handing_over,
    heuristics,
    learned_policies,
    limits_under_laws,
    long_runs,
    networks,
    optimality_gaps,
    period_coverage,
    period_laws,
    periods,
    reading,
    variety,
    warm_starts,
)
from benchmarks.support import Effort, print_table
from sdexp.errors import SdexpError

# They give every figure of the manual.
IN_THE_MANUAL = {
    "first_answer": first_answer.first_answer,
    "field": field.field,
    "field_workers": field.field_workers,
    "field_growth": field.field_growth,
    "frontiers": warm_starts.frontiers,
    "warm_starts": warm_starts.warm_starts,
    "warm_agreement": agreement.warm_agreement,
    "networks": networks.networks,
    "model_agreement": agreement.model_agreement,
    "periods": periods.periods,
    "period_scaling": periods.period_scaling,
    "period_risk": periods.period_risk,
    "warm_policies": warm_starts.warm_policies,
    "period_agreement": agreement.period_agreement,
    "limit_agreement": agreement.limit_agreement,
    "limits_under_laws": limits_under_laws.limits_under_laws,
    "period_coverage": period_coverage.period_coverage,
    "period_laws": period_laws.period_laws,
    "learned_policies": learned_policies.learned_policies,
    "default_gaps": optimality_gaps.default_gaps,
    "integer": variety.integer,
    "baseline": baseline.same_gap,
    "gap_coverage": optimality_gaps.gap_coverage,
    "headline": long_runs.headline,
    "certified": accuracy.certified,
    "classic": accuracy.classic,
    "other_methods": variety.other_methods,
    "limits": long_runs.limits,
    "workers": long_runs.workers,
    "scenarios": handing_over.scenarios,
    "scenario_memory": handing_over.scenario_memory,
    "long_table": handing_over.long_table,
    "tables": lambda effort: reading.tables(effort.quick),
    "reading": lambda effort: reading.run(effort.quick),
    "heuristics": heuristics.heuristics,
}
# For those who change the solver. They run only by name.
FOR_TUNING = {
    "field_choice": field.field_choice,
    "chapter5": accuracy.chapter5,
    "random_costs": variety.random_costs,
    "svm": variety.svm,
    "extensive": baseline.same_sample,
    "validation": baseline.validation,
    "engines": engines.engines,
    "growth": engines.growth,
    "resume": long_runs.resume,
    "startup": long_runs.startup,
}
BENCHMARKS = IN_THE_MANUAL | FOR_TUNING


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help=f"by default the manual's: {', '.join(IN_THE_MANUAL)}. Also: {', '.join(FOR_TUNING)}",
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that everything runs")
    parser.add_argument("--replications", type=int, help="instead of each benchmark's own number")
    parser.add_argument(
        "--only", nargs="+", default=(), metavar="INSTANCE", help="leave out the other instances"
    )
    parser.add_argument(
        "--folder",
        type=Path,
        help="more problems for the field benchmarks: subfolders of SMPS files or a model.yaml, "
        "with any optima in the columns 'name' and 'optimum' of its references.csv",
    )
    group = parser.add_argument_group("for some of the benchmarks")
    group.add_argument(
        "--first-seed",
        type=int,
        default=0,
        help="for default_gaps, the agreements, and coverage over periods or limits, "
        "where --replications gives the number of seeds",
    )
    group.add_argument("--methods", nargs="+", default=(), help="for the agreements; by default all")
    group.add_argument("--recourse-solver", default="auto", help="for the agreements")
    group.add_argument("--baseline-seconds", type=float, help="of CPU, for periods; by default 120")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    effort = Effort(
        arguments.quick,
        arguments.replications,
        tuple(arguments.only),
        arguments.folder,
        arguments.first_seed,
        tuple(arguments.methods),
        arguments.recourse_solver,
        arguments.baseline_seconds,
    )
    for name in arguments.names or IN_THE_MANUAL:
        print(f"\n## {name}\n", flush=True)
        began = time.perf_counter()
        try:
            print_table(BENCHMARKS[name](effort), name)
        except SdexpError as error:
            raise SystemExit(f"{name}: {error}") from None
        print(f"\n({time.perf_counter() - began:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
