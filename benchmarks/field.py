"""Planners' models with a table of scenarios, solved with no method named."""

from __future__ import annotations

import heapq
from collections import defaultdict
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.field_problems import Case, chosen_cases
from benchmarks.isolation import Unfinished
from benchmarks.support import Effort, Rows
from benchmarks.timed_highs import TimedHighs, timed_highs
from benchmarks.timed_solve import TimedSolve, timed_solve
from sdexp import Interval, Result
from sdexp.records import Status

# HiGHS is stopped at this multiple of our CPU, since a longer wait would tell little more, but within limits.
_HIGHS_MULTIPLE = 20
_HIGHS_LEAST_SECONDS = 2.0
_HIGHS_LONG_SECONDS = 600.0  # after which a smaller multiple is enough
_HIGHS_LONG_MULTIPLE = 10

_GROWTH = 10  # the factor on the number of scenarios
_RIVALS = ("lshaped", "extensive")
_GOOD_CHOICE = 2.0  # a choice is good if it takes at most this multiple of the best method's time
# A run keeps part of its time limit for its last phases, which a very short limit would not leave it.
_RIVAL_LEAST_SECONDS = 1.0

_FIELD_COLUMNS = (
    "problem",
    "method",
    "lower",
    "upper",
    "gap",
    "lower's error",
    "upper's error",
    "CPU s",
    "MB",
    "HiGHS's solver",
    "HiGHS's CPU s",
    "HiGHS's MB",
    "times faster",
)
_LONG_SECONDS = 2.0  # on one worker: briefer solves are left out of that table
_MANY_CORES = (16, 64)
_WORKERS_COLUMNS = (
    "problem",
    "method",
    "one worker, wall s",
    "two, wall s",
    "speed-up",
    "same numbers",
    "serial share",
    *(f"forecast for {cores}" for cores in _MANY_CORES),
)
_GROWTH_COLUMNS = (
    "problem",
    "scenarios",
    "method",
    "CPU s",
    "times the CPU",
    "MB",
    "times the memory",
    "MB above an idle process",
)
_CHOICE_COLUMNS = (
    "problem",
    "method",
    "CPU s",
    *(f"{rival}, CPU s" for rival in _RIVALS),
    "over the best",
    "within twice",
)


class _Ratio(NamedTuple):
    """HiGHS's time over ours."""

    value: float
    at_least: bool  # HiGHS was stopped

    def __str__(self) -> str:
        return _figure(self.value, self.at_least)


def field(effort: Effort) -> Rows:
    """Against HiGHS on the extensive form. The last rows are geometric means, by group of problems."""
    groups: dict[str, list[_Ratio]] = defaultdict(list)
    left_out = []
    for case in chosen_cases(effort):
        ours = timed_solve(case)
        if isinstance(ours, Unfinished):
            left_out.append(case.name)
            yield _row(_FIELD_COLUMNS, case.name, ours.reason)
            continue
        most = max(_HIGHS_LONG_SECONDS, _HIGHS_LONG_MULTIPLE * ours.cpu_seconds)
        seconds = min(max(_HIGHS_MULTIPLE * ours.cpu_seconds, _HIGHS_LEAST_SECONDS), most)
        highs = timed_highs(case, seconds, linear=not (ours.integer or ours.quadratic))
        if isinstance(highs, Unfinished):
            left_out.append(case.name)
            yield _row(_FIELD_COLUMNS, case.name, *_our_cells(ours, case.optimum), highs.reason)
            continue
        optimum = highs.optimum if case.optimum is None else case.optimum
        ratio = _Ratio(highs.cpu_seconds / ours.cpu_seconds, highs.stopped)
        groups[_group(case, ours)].append(ratio)
        yield _row(_FIELD_COLUMNS, case.name, *_our_cells(ours, optimum), *_highs_cells(highs), ratio)

    for group, ratios in groups.items():
        mean = _Ratio(geometric_mean(each.value for each in ratios), any(each.at_least for each in ratios))
        yield _row(_FIELD_COLUMNS, f"geometric mean of {len(ratios)} {group}") | {"times faster": mean}
    if left_out:
        yield _row(_FIELD_COLUMNS, f"in no mean: {', '.join(left_out)}")


def field_workers(effort: Effort) -> Rows:
    """One worker against two, on the longer solves, and what more would give."""
    for case in chosen_cases(effort, *["grid"] * effort.quick):
        one = timed_solve(case)
        if isinstance(one, TimedSolve) and one.wall_seconds < _LONG_SECONDS and not effort.quick:
            continue
        two = timed_solve(case, workers=2)
        if isinstance(one, Unfinished) or isinstance(two, Unfinished):
            yield _row(_WORKERS_COLUMNS, case.name, f"{_how(one)}; {_how(two)}")
            continue
        yield _row(
            _WORKERS_COLUMNS,
            case.name,
            _how(two),
            _figure(one.wall_seconds),
            _figure(two.wall_seconds),
            _figure(one.wall_seconds / two.wall_seconds),
            _yes_or_no(_numbers(one.result) == _numbers(two.result)),
            f"{_serial_seconds(two) / _forecast(two, 1):.0%}",
            *(f"{_forecast(two, 1) / _forecast(two, cores):.1f}" for cores in _MANY_CORES),
        )


def _forecast(run: TimedSolve, cores: int) -> float:
    """Its seconds, if each task had gone to the first of so many cores that was free."""
    seconds = _serial_seconds(run)
    for each in run.rounds:
        ends = [0.0] * cores
        for task in each.task_seconds:
            heapq.heapreplace(ends, ends[0] + task)
        seconds += max(ends)
    return seconds


def _serial_seconds(run: TimedSolve) -> float:
    return run.wall_seconds - sum(each.wall_seconds for each in run.rounds)


def field_growth(effort: Effort) -> Rows:
    """Time and memory with ten times the scenarios."""
    for case in chosen_cases(effort, "grid_small", "random_lp_small"):
        if case.path is not None:
            continue
        scenarios = dict(case.arguments)["scenarios"]
        base = timed_solve(case)
        for count in (scenarios, _GROWTH * scenarios):
            run = timed_solve(case.resized(scenarios=count))
            if isinstance(base, Unfinished) or isinstance(run, Unfinished):
                yield _row(_GROWTH_COLUMNS, case.name, f"{count:,}", _how(run))
                continue
            yield _row(
                _GROWTH_COLUMNS,
                case.name,
                f"{count:,}",
                _how(run),
                _figure(run.cpu_seconds),
                _figure(run.cpu_seconds / base.cpu_seconds),
                f"{run.peak_megabytes:,.0f}",
                _figure(run.peak_megabytes / base.peak_megabytes),
                f"{run.peak_megabytes - run.idle_megabytes:,.0f}",
            )


def field_choice(effort: Effort) -> Rows:
    """No method named, against each exact method. Those are stopped once they are the slower."""
    cases = chosen_cases(effort)
    good_choices = 0
    for case in cases:
        ours = timed_solve(case)
        if not _converged(ours):
            yield _row(_CHOICE_COLUMNS, case.name, _how(ours)) | {"within twice": "no"}
            continue
        assert isinstance(ours, TimedSolve)
        limit = max(ours.wall_seconds, _RIVAL_LEAST_SECONDS)
        rivals = [timed_solve(case, rival, time_limit=limit) for rival in _RIVALS]
        best = min(run.cpu_seconds for run in (ours, *rivals) if _converged(run))
        good = ours.cpu_seconds <= _GOOD_CHOICE * best
        good_choices += good
        yield _row(
            _CHOICE_COLUMNS,
            case.name,
            _how(ours),
            _figure(ours.cpu_seconds),
            *map(_rival_cell, rivals),
            _figure(ours.cpu_seconds / best),
            _yes_or_no(good),
        )
    if cases:
        share = f"{good_choices} of {len(cases)} ({good_choices / len(cases):.0%})"
        yield _row(_CHOICE_COLUMNS, "all") | {"within twice": share}


def _row(columns: tuple[str, ...], *cells: object) -> dict[str, object]:
    """The first columns hold the cells, and the rest are blank."""
    return dict.fromkeys(columns, "") | dict(zip(columns, cells, strict=False))


def _group(case: Case, run: TimedSolve) -> str:
    """Which geometric mean a problem counts in."""
    if case.limits or case.is_worst_case:
        return "with limits or the worst case"
    source = "generated" if case.path is None else "from the folder"
    return f"{source}, with integers" if run.integer else source


def _our_cells(run: TimedSolve, optimum: float | None) -> list[str]:
    result = run.result
    bounds = (result.lower_bound, result.upper_bound)
    gap = result.pessimistic_gap_relative
    return [
        _how(run),
        *map(_bound, bounds),
        "none" if gap is None else f"{gap:.1e}",
        *(_error(bound, optimum) for bound in bounds),
        _figure(run.cpu_seconds),
        f"{run.peak_megabytes:,.0f}",
    ]


def _highs_cells(run: TimedHighs) -> list[str]:
    megabytes = "" if run.peak_megabytes is None else f"{run.peak_megabytes:,.0f}"
    return [run.solver, _figure(run.cpu_seconds, run.stopped), megabytes]


def _rival_cell(run: TimedSolve | Unfinished) -> str:
    if isinstance(run, Unfinished):
        return run.reason
    return _figure(run.cpu_seconds, at_least=not _converged(run))


def _converged(run: TimedSolve | Unfinished) -> bool:
    return isinstance(run, TimedSolve) and run.result.status == Status.CONVERGED


def _how(run: TimedSolve | Unfinished) -> str:
    """The method that ran, and how it ended unless it converged."""
    if isinstance(run, Unfinished):
        return run.reason
    return run.result.method if _converged(run) else f"{run.result.method}, {run.result.status}"


def _numbers(result: Result) -> tuple[object, ...]:
    """What must not depend on the workers."""
    return result.method, result.decision, result.objective, result.lower_bound, result.upper_bound


def _bound(bound: Interval | None) -> str:
    """With enough digits to show an error of 1e-7."""
    if bound is None:
        return "none"
    return f"{bound.mean:,.10g}" + (f" ± {bound.half_width:.2g}" if bound.half_width else "")


def _error(bound: Interval | None, optimum: float | None) -> str:
    """Signed, so that a bound on the wrong side shows. It is relative unless the optimum is zero."""
    if bound is None or optimum is None:
        return "unknown"
    return f"{(bound.mean - optimum) / (abs(optimum) or 1.0):+.1e}"


def _figure(value: float, at_least: bool = False) -> str:
    digits = f"{value:.2g}" if value < 1 else f"{value:,.2f}"
    return f"at least {digits}" if at_least else digits


def _yes_or_no(truth: bool) -> str:
    return "yes" if truth else "no"
