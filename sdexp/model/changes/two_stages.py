"""`Problem.changed`: first the scenarios, and then the numbers."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.messages import located, shown
from sdexp.model.changes.affine import FIRST, SECOND
from sdexp.model.changes.draft import Draft, Scenario
from sdexp.model.changes.edits import (
    ROW_KINDS,
    Argument,
    Edit,
    Scopes,
    Vocabulary,
    require_not_built_in,
    require_not_folded,
)
from sdexp.model.changes.origin import Origin
from sdexp.model.changes.scenarios import reweighted, selected
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.labels import Labels
from sdexp.model.limits import Limit, check_share, found_again
from sdexp.model.names.patterns import BINARY_NAME, owners
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.settings import check_number

_LIKE = "like"  # the scenario that an added one is a copy of, but for its own numbers


def changed(
    problem: Problem, given: Mapping[Argument, Any], probabilities: Any, add: Any, drop: Any
) -> Problem:
    """See `Problem.changed`."""
    new, origin = problem, problem.origin
    own_edits: list[Edit] = []
    if any(each is not None for each in (probabilities, add, drop)):
        if origin is None:
            new, own_edits = _with_table(problem, probabilities, add, drop)
        else:
            new, origin = _with_models(problem, origin, probabilities, add, drop)
    names = _names(new) if origin is None else origin.names
    targeted, rhs = _with_targets(problem, given["rhs"])
    edits = _vocabulary(new, names).edits({**given, "rhs": rhs})
    new = _edited(_edited(new, own_edits, origin), edits, origin)
    limits = found_again(targeted, (problem.first, problem.second), new.first, new.second, new.sense)
    new = replace(new, note=problem.note, limits=limits)
    return new.remembering(origin and origin._replace(calls=(*origin.calls, *[edits] * bool(edits))))


def _with_targets(problem: Problem, rhs: Any) -> tuple[list[Limit], Any]:
    """A limit's target is its right-hand side. Also returns the rest of `rhs`."""
    limits = {limit.name: limit for limit in problem.limits}
    if not limits or not isinstance(rhs, Mapping):
        return list(problem.limits), rhs
    rest = {}
    for key, value in rhs.items():
        sides = [f"{key} at least", f"{key} at most"]
        names = [key] if key in limits else sides if limits.keys() >= set(sides) else []
        if not names:
            rest[key] = value
            continue
        where = f"rhs[{shown(key)}]"
        if any(
            key == row or key in owners(row) for row in problem.first.row_names + problem.second.row_names
        ):
            raise InputError(
                f"{where}: both a limit and a row have this name. For the row, write a pattern such as "
                f"{shown(key + '*')}; for the target, give the limit another name"
            )
        targets = _targets(where, [limits[name].target for name in names], value)
        for name, target in zip(names, targets, strict=True):
            if limits[name].kind == "chance":
                check_share(where, target, "(]")
            limits[name] = limits[name].at(float(target))
    return list(limits.values()), rest


def _targets(where: str, old: list[float], value: Any) -> list[float]:
    """A limit with two sides takes what a row with two does."""
    if callable(value):
        new = list(map(value, old))
    elif isinstance(value, tuple | list) and len(value) == len(old) == 2:
        new = [was if side is ... else side for was, side in zip(old, value, strict=True)]
    elif old[0] == old[-1]:
        new = [value] * len(old)
    else:
        raise InputError(f"{where}: this limit has two different sides; give a pair (at_least, at_most)")
    for target in new:
        check_number(where, target, -np.inf)
    if new[0] > new[-1]:
        raise InputError(f"{where}: this change puts the limit's at_least above its at_most")
    return new


def _table_of(law: Distribution) -> int | None:
    """The block that the scenarios' names and probabilities belong to."""
    listed = {number: block for number, block in enumerate(law.blocks) if isinstance(block, Discrete)}
    varying = [number for number, block in enumerate(law.blocks) if block.size != 1] or list(listed)[:1]
    if len(varying) > 1:
        varying = [number for number, block in listed.items() if block.labels is not None]
    return varying[0] if len(varying) == 1 and varying[0] in listed else None


def _names(problem: Problem) -> list[Hashable]:
    """As results have them: scenarios without names of their own count from 0."""
    number = _table_of(problem.distribution)
    if number is None:
        return []
    table = problem.distribution.blocks[number]
    assert isinstance(table, Discrete)
    return list(range(len(table.values))) if table.labels is None else table.labels.names


def _vocabulary(problem: Problem, names: Sequence[Hashable]) -> Vocabulary:
    first, second = problem.first, problem.second
    columns = [name for name in first.column_names + second.column_names if not BINARY_NAME.fullmatch(name)]
    return Vocabulary(columns, first.row_names + second.row_names, Scopes("scenario", names), problem.indices)


def _with_scenarios(problem: Problem, values: Floats, weights: Floats, labels: Labels) -> Problem:
    number = _table_of(problem.distribution)
    assert number is not None
    draft = Draft(problem)
    draft.set_table(number, Discrete(values, weights, labels))
    return draft.problem(number)


def _with_models(
    problem: Problem, origin: Origin, probabilities: Any, add: Any, drop: Any
) -> tuple[Problem, Origin]:
    """Only if the table lacks a scenario is it made again, from the models that have been built."""
    old, models = Scopes("scenario", origin.names), origin.models
    added = [] if add is None else models.names_of(add)
    if added is None:
        add = list(add.iter_rows(named=True) if hasattr(add, "iter_rows") else add)
        added = _counted_on(origin.names, len(add))
    selection = selected(old, origin.weights, drop, added)
    were_equal = np.ptp(origin.weights) == 0
    weights = reweighted(selection, probabilities, were_equal)  # before the time is spent on building
    rows = np.append(origin.rows, len(models) + np.arange(len(added)))[selection.rows]
    if added:
        models, has_probabilities = models.extended(add, added)
        if has_probabilities:
            weights = reweighted(selection, probabilities, were_equal=False)

    # An edit for one scenario goes when that one does, even if another takes its name.
    staying = {None, *(origin.names[row] for row in selection.rows.tolist() if row < len(origin.names))}
    calls = tuple([edit for edit in edits if edit.scope in staying] for edits in origin.calls)
    new = Origin(models, rows, selection.names, weights, calls)
    is_present = origin.weights > 0
    places = np.append(np.where(is_present, np.cumsum(is_present) - 1, -1), [-1] * len(added)).astype(int)
    places = places[selection.rows]
    is_made_again = bool((places[weights > 0] < 0).any())
    if is_made_again:
        problem, places = models.problem(problem.name), rows
    if problem.distribution.blocks:
        values = problem.distribution.enumerate()[0][places]
        problem = _with_scenarios(problem, values, weights, Labels.of_scenarios(new.names))
    for edits in calls if is_made_again else ():
        problem = _edited(problem, edits, new)
    return problem, new


def _counted_on(names: Sequence[Hashable], count: int) -> list[Hashable]:
    numbers = [name for name in names if isinstance(name, int | np.integer)]
    if len(numbers) < len(names):
        raise InputError("add: these scenarios have names, so give a mapping of each new name to its data")
    return [int(max(numbers)) + 1 + k for k in range(count)]


def _with_table(problem: Problem, probabilities: Any, add: Any, drop: Any) -> tuple[Problem, list[Edit]]:
    """With no `build`, a new scenario is given by its numbers. They are returned as edits."""
    number = _table_of(problem.distribution)
    if number is None:
        raise UnsupportedError(
            f"probabilities, add and drop need one table of scenarios, and {problem.name!r} has "
            f"{'independent laws' if problem.distribution.blocks else 'nothing random'}"
        )
    table, old = problem.distribution.blocks[number], Scopes("scenario", _names(problem))
    assert isinstance(table, Discrete)
    if add is not None and not isinstance(add, Mapping):
        if not isinstance(add, list | tuple | np.ndarray):
            raise InputError(
                f"add is {shown(add)}; give a mapping of each new scenario's name to its numbers"
            )
        add = dict(zip(_counted_on(old.names, len(add)), add, strict=True))
    selection = selected(old, table.probabilities, drop, list(add or {}))
    weights = reweighted(selection, probabilities, were_equal=np.ptp(table.probabilities) == 0)
    vocabulary = _vocabulary(problem, selection.names)
    outcomes, edits = [table.values], []
    for name, numbers in (add or {}).items():
        with located(f"add[{shown(name)}]"):
            outcomes.append(_outcome(table, old, numbers))
            if isinstance(numbers, Mapping):
                own = {key: value for key, value in numbers.items() if key != _LIKE}
                edits += vocabulary.edits(own, selection.names[Scopes("", selection.names).find(name)])
    if table.labels is None:
        labels = Labels.of_scenarios(selection.names)
    else:
        labels = table.labels.followed_by(list(add or {})).at(selection.rows)
    return _with_scenarios(problem, np.vstack(outcomes)[selection.rows], weights, labels), edits


def _outcome(table: Discrete, scenarios: Scopes, numbers: Any) -> Floats:
    """What a new scenario starts from."""
    keys = ("fixed", "bounds", "costs", "rhs", _LIKE)
    if isinstance(numbers, Mapping) and numbers and set(numbers) <= set(keys):
        return table.values[scenarios.find(numbers[_LIKE])] if _LIKE in numbers else table.mean
    is_row = isinstance(numbers, list | tuple | np.ndarray | int | float)
    if is_row and np.asarray(numbers).dtype.kind in "iuf" and np.size(numbers) == table.dimension:
        return np.array(numbers, float).ravel()
    raise InputError(
        f"this problem has no build function, so give the scenario's own numbers under {', '.join(keys[:-1])}"
        f", as in {{'rhs': {{'demand': 120}}, 'like': {shown(scenarios.names[0])}}}; or give an outcome of "
        f"its table, which has {table.dimension} variables"
    )


def _edited(problem: Problem, edits: list[Edit], origin: Origin | None) -> Problem:
    if not edits:
        return problem
    draft, table = Draft(problem), _table_of(problem.distribution)
    if table is None and origin and any(edit.scope is not None for edit in edits):  # all are alike so far
        table, zeros = 0, np.zeros(len(origin.names))
        draft.set_table(table, Discrete(zeros, origin.weights, Labels.of_scenarios(origin.names)))
    names = (
        _names(problem)
        if origin is None
        else [n for n, w in zip(origin.names, origin.weights, strict=True) if w]
    )
    scenarios, in_sets = Scopes("scenario", names), _members_of_ordered_sets(problem)
    assigned = _vocabulary(problem, names).assigned(edits)
    complete = _given_in_all(assigned, scenarios)
    for edit, taken in assigned:
        at = None
        if edit.scope is not None:
            place = scenarios.get(edit.scope)
            if place is None or table is None:  # its probability is 0
                continue
            at = (table, place)
        with located(edit.where):
            require_not_built_in(edit, taken, *in_sets)
            for name in taken:
                if at is not None and (edit.kind, name) in complete:
                    draft.close(name, edit.kind, complete.pop((edit.kind, name)))
                _apply(draft, edit, name, at, problem.folded)
    return draft.problem(table)


def _given_in_all(
    assigned: list[tuple[Edit, list[str]]], scenarios: Scopes
) -> dict[tuple[str, str], list[float]]:
    """By kind and name, the finite numbers that are given for every scenario, one by one."""
    given: dict[tuple[str, str], list[float]] = {}
    for edit, taken in assigned:
        if edit.scope is not None and scenarios.get(edit.scope) is not None and np.isfinite(edit.rule.number):
            for name in taken:
                given.setdefault((edit.kind, name), []).append(edit.rule.number)
    return {key: values for key, values in given.items() if len(values) == len(scenarios.names)}


def _apply(draft: Draft, edit: Edit, name: str, at: Scenario | None, folded: Collection[str]) -> None:
    is_row = edit.kind in ROW_KINDS
    for stage in (FIRST, SECOND):
        place = (draft.row_places if is_row else draft.column_places)[stage].get(name)
        if place is None:
            continue
        if not is_row:
            require_not_folded(edit, name, folded, draft.stages[stage].lower[place])
            draft.change_column(stage, place, edit.kind, edit.rule, at)
        elif stage == FIRST or name == edit.pattern or place not in draft.rows_for_bounds:
            draft.change_row(stage, place, edit.kind, edit.rule, at)


def _members_of_ordered_sets(problem: Problem) -> tuple[set[str], bool]:
    """Their names, and whether one lacks a bound of its own."""
    second = problem.second
    is_binary = np.array([bool(BINARY_NAME.fullmatch(name)) for name in second.column_names])
    rows = np.union1d(
        np.flatnonzero(abs(second.matrix) @ is_binary),
        second.random["matrix"].rows[is_binary[second.random["matrix"].columns]],
    )
    members = [
        (stage.column_names[column], np.isinf([stage.lower[column], stage.upper[column]]).any())
        for stage, matrix in ((problem.first, second.technology), (second, second.matrix))
        for column in np.unique(matrix[rows].indices)
    ]
    return {name for name, _ in members}, any(is_open for _, is_open in members)
