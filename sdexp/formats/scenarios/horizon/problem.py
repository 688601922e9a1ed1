"""From the merged models of the whole horizon to a problem of many periods."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.scenarios.data.fields import copied
from sdexp.formats.scenarios.data.models import merge_into
from sdexp.formats.scenarios.history.learning import learned
from sdexp.formats.scenarios.history.series import with_data
from sdexp.formats.scenarios.horizon.examples import example_of
from sdexp.formats.scenarios.horizon.names import HorizonMerger
from sdexp.formats.scenarios.horizon.rows import pattern_of, refuse_shifting_rows, spans, unwrapped
from sdexp.formats.scenarios.horizon.stages import TIMELESS, Stages
from sdexp.formats.scenarios.horizon.states import handovers
from sdexp.formats.scenarios.horizon.translation import Horizon, horizon_of
from sdexp.formats.scenarios.horizon.tree import as_tree
from sdexp.formats.scenarios.libraries.ordered_sets import are_of_ordered_sets
from sdexp.formats.scenarios.periods.merger import PeriodModel
from sdexp.messages import shown, warn
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.stage import Entry
from sdexp.model.types import Floats, Ints

_CONSTANT_OF_NO_PERIOD = (
    "the objective's constant differs between the runs, and nothing tells which periods make it up. Set a "
    "variable of each period equal to that period's part, and put those in the objective"
)


def check_process(process: Any) -> None:
    """It must be named, since a guess could be silently wrong."""
    if not isinstance(process, str) or process not in ("tree", "history"):
        fault = "stages needs a process" if process is None else f"process is {shown(process)}"
        raise InputError(
            f"{fault}. Say process='tree' if the scenarios are all that can happen, so that those which "
            "agree so far share their decisions; or process='history' if they are past runs, such as years, "
            "of a process that sdexp is to learn from them"
        )


def over_horizon(
    build: Callable[[Any], Any],
    names: Sequence[Hashable],
    data: Sequence[Any],
    weights: Floats,
    stages: Stages,
    process: str,
    name: str,
) -> MultistageProblem:
    """`from_scenarios`, once its arguments are checked."""
    merger = HorizonMerger()
    watched = stages.watching(build)
    merge_into(merger, lambda one: watched(copied(one)), names, data)
    model = merger.model()
    if len(names) > 1 and not model.varying and not np.ptp(model.constants):
        warn(f"all {len(names):,} scenarios give the same model; does build use its data?")
    horizon = replace(staged(model, stages.of_columns(model), process), example=example_of(data))
    if process == "history" and not np.allclose(model.constants, model.constants[0], rtol=1e-10, atol=0.0):
        horizon = replace(horizon, objection_to_risk=_CONSTANT_OF_NO_PERIOD)
    problem = in_periods(model, horizon, names, weights, name, build)
    if process == "history":
        return learned(with_data(problem, data))
    return _with_note_on_foresight(as_tree(problem))


def _with_note_on_foresight(tree: MultistageProblem) -> MultistageProblem:
    """Past years that are taken for a tree part at once, and the policy then knows which it is in."""
    horizon = horizon_of(tree)
    counts = [period.scenarios for period in tree.periods]
    first = next((number for number, count in enumerate(counts) if count > 1), len(counts))
    if horizon is None or first + 1 >= len(counts) or counts[first] < counts[-1]:
        return tree
    note = (
        f"All scenarios differ by period {max(first - horizon.opening, 0)}, so from then on the policy knows "
        "its whole future. If they are past runs, such as years, use process='history'."
    )
    return replace(tree, translations=(replace(horizon, note=note),))


def staged(model: PeriodModel, stages: Ints, process: str, known_from: Ints | None = None) -> Horizon:
    """`stages` are the columns'. A row is of the last that it touches, unless `known_from` is later."""
    program, pattern = model.program, pattern_of(model)
    row_stages = spans(pattern.matrix, stages + 1)[1] - 1
    is_of_start = row_stages == TIMELESS
    for column in np.flatnonzero(pattern.random_columns & (stages == TIMELESS)):
        raise UnsupportedError(
            f"column {program.column_names[column]!r} is of no period, so it is decided before anything is "
            "known, but its cost or a bound differs between the scenarios. Give it the same in all, or move "
            "what differs to a variable of the period in which it becomes known"
        )
    is_random = pattern.random_rows[row_stages == 0].any() or pattern.random_columns[stages == 0].any()
    of_column = unwrapped(model, pattern, np.maximum(stages, 0)) if known_from is None else stages
    has_moved = of_column < stages
    if has_moved.any():
        row_stages = spans(pattern.matrix, np.where(has_moved, 0, stages) + 1)[1] - 1
        is_random |= pattern.random_rows[row_stages == 0].any()
    opening = int(is_random and (stages == TIMELESS).any())
    of_column = np.where(stages == TIMELESS, 0, of_column + opening)
    refuse_shifting_rows(model, pattern, of_column)

    starts, of_row = spans(pattern.matrix, of_column)
    # A row with no column can only be met or not. It tells nothing before the end.
    # Nor does one with capacities alone, which must hold whatever comes.
    of_row = np.where((of_row < 0) | (is_of_start & pattern.random_rows), of_column.max(), of_row)
    of_row = of_row if known_from is None else np.maximum(of_row, known_from)
    binaries = np.flatnonzero(are_of_ordered_sets(program.column_names))
    their_rows = np.unique(pattern.matrix[:, binaries].nonzero()[0])
    return Horizon(
        column_names=list(program.column_names),
        row_names=list(program.row_names),
        of_column=of_column,
        of_row=of_row,
        row_starts=starts,
        domains=np.array([program.lower, program.upper, program.is_integer], float),
        has_steady_bounds=~pattern.random_bounds,
        handovers=handovers(pattern.matrix, pattern.random_entries, of_row, of_column),
        added=[*(program.column_names[k] for k in binaries), *(program.row_names[k] for k in their_rows)],
        opening=opening,
        process=process,
    )


def in_periods(
    model: PeriodModel,
    horizon: Horizon,
    names: Sequence[Hashable],
    weights: Floats,
    name: str,
    build: Callable[[Any], Any] | None = None,
) -> MultistageProblem:
    """Each period's table has a row for every scenario, under its name, and the periods are independent.

    The objective's constant is in the last, so that it tells nothing early.
    """
    count = len(horizon.handovers)
    varying: list[dict[Entry, Floats]] = [{} for _ in range(count)]
    for entry, values in model.varying.items():
        is_of_column = entry.kind in ("cost", "lower", "upper")
        varying[horizon.of_column[entry.column] if is_of_column else horizon.of_row[entry.row]][entry] = (
            values
        )
    whole = replace(model.program, matrix=sparse.csr_array(model.program.matrix))
    periods = []
    for number in range(count):
        rows, carried = np.flatnonzero(horizon.of_row == number), horizon.carried[number]
        row_at, column_at = (
            {-1: -1} | {place: k for k, place in enumerate(each.tolist())}
            for each in (rows, np.append(carried, horizon.own_columns[number]))
        )
        own = {Entry(kind, row_at[i], column_at[j]): each for (kind, i, j), each in varying[number].items()}
        period = Period.of(
            horizon.part(whole, rows, number),
            own,
            entering=np.arange(len(carried)),
            leaving=horizon.leaving(number),
            chances=weights,
            constants=model.constants if number + 1 == count else 0.0,
            names=names,
        )
        periods.append(period)
    sense = model.sense or "min"
    return MultistageProblem(
        name,
        tuple(periods),
        np.zeros(0),
        sense,
        build=build,
        translations=(horizon,),
        indices=model.indices,
        folded=model.folded,
    )
