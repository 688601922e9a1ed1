"""What `changed` is given as `fixed`, `bounds`, `costs` and `rhs`, as a list of edits."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.messages import located, shown
from sdexp.model.changes.portable import Portable
from sdexp.model.labels import as_text
from sdexp.model.names.indices import Indices, stored_label
from sdexp.model.names.lookup import NameLookup
from sdexp.model.names.patterns import WILDCARD
from sdexp.model.types import INFINITY, Floats

# In the order in which they are applied. `rhs` is whichever sides a row has.
KINDS = ("cost", "lower", "upper", "fixed", "rhs", "row_lower", "row_upper")
ROW_KINDS = KINDS[4:]
Argument = Literal["fixed", "bounds", "costs", "rhs", "initial"]
_SIDES = {"bounds": ("lower", "upper"), "rhs": ("row_lower", "row_upper")}
_ACCEPTED = {
    "fixed": "a number",
    "initial": "a number",
    "bounds": "a pair (lower, upper), or a function of each old bound",
    "costs": "a number, or a function of the old one",
    "rhs": "a number, a pair (lower, upper), or a function of the old number",
}
_FAR = 2.0**40  # where a function's slope is measured: so far out that its intercept costs no digit
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Rule:
    """A new number, or a function of the old one. The function is never given an infinite bound."""

    number: float = math.nan
    function: Portable | None = None

    def __call__(self, old: Floats) -> Floats:
        if self.function is None:
            return np.full(old.shape, self.number)
        function, new = self.function.opened(), old.astype(float)
        is_finite = np.isfinite(old)
        distinct, places = np.unique(old[is_finite], return_inverse=True)
        values = [function(each) for each in distinct.tolist()]
        for given, value in zip(distinct, values, strict=True):
            if not (_is_number(value) and math.isfinite(value)):
                raise InputError(
                    f"the function turns {given:g} into {shown(value)}; it must give a finite number"
                )
        new[is_finite] = np.array(values, float)[places]
        return new

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """Its slope and intercept, should it be linear."""
        with suppress(Exception):
            near, far = self(np.array([0.0, _FAR])).tolist()
            return (far - near) / _FAR, near
        return None

    def is_linear_at(self, old: Floats) -> bool:
        """Whether its `line` is right for these numbers."""
        if self.line is None:
            return False
        slope, intercept = self.line
        error = np.abs(self(old) - (slope * old + intercept))
        return bool((error <= _ROUNDING * (np.abs(slope * old) + abs(intercept))).all())


class Edit(NamedTuple):
    """One rule for the numbers of one kind whose rows or columns match a pattern."""

    kind: str
    pattern: str
    rule: Rule
    scope: Hashable | None  # the name of one scenario, or the number of one period; None for all
    where: str  # for messages


class Scopes:
    """The scenarios or the periods that an edit may be confined to, by their names or those as text."""

    def __init__(self, what: str, names: Sequence[Hashable]) -> None:
        self.what = what
        self.names = names
        self._places = {name: place for place, name in enumerate(names)}

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {as_text(name): place for place, name in enumerate(self.names)}

    def get(self, name: Any) -> int | None:
        """Its position."""
        place = self._places.get(name) if isinstance(name, Hashable) else None
        return self._by_text.get(name) if place is None and isinstance(name, str) else place

    def find(self, name: Any) -> int:
        """The position of one that must be there."""
        place = self.get(name)
        if place is None:
            known = ", ".join(map(shown, self.names[:3])) + ", ..." * (len(self.names) > 3)
            raise InputError(f"there is no {self.what} {shown(name)}" + f"; there are {known}" * bool(known))
        return place


class Vocabulary:
    """The names that the edits of one problem may use."""

    def __init__(self, columns: Iterable[str], rows: Iterable[str], scopes: Scopes, indices: Indices) -> None:
        self._indices = indices
        self._names = {"column": list(dict.fromkeys(columns)), "row": list(dict.fromkeys(rows))}
        self._lookups: dict[str, NameLookup] = {}
        self._scopes = scopes

    def _lookup(self, is_row: bool) -> NameLookup:
        what = "row" if is_row else "column"
        if what not in self._lookups:
            self._lookups[what] = NameLookup(what, self._names[what])
        return self._lookups[what]

    def edits(self, given: Mapping[Argument, Any], scope: Hashable | None = None) -> list[Edit]:
        """From the arguments of `changed`."""
        found: list[Edit] = []
        for argument, values in given.items():
            if argument == "fixed" and not hasattr(values, "items"):
                values = getattr(values, "decision", values)
            if values is None:
                continue
            if not hasattr(values, "items"):
                raise InputError(
                    f"{argument} is {shown(values)}; give a mapping from names or patterns, each to "
                    f"{_ACCEPTED[argument]}"
                )
            for pattern, value in values.items():
                if not isinstance(pattern, str) or not pattern:
                    raise InputError(
                        f"{argument} has the key {shown(pattern)}; it takes names and patterns, and a "
                        f"family's members by index as in {argument}={{'size': values}}"
                    )
                where = f"{argument}[{shown(pattern)}]"
                with located(where):
                    found += self._spread(argument, pattern, value, scope, where)
        return found

    def _spread(
        self, argument: Argument, pattern: str, value: Any, scope: Hashable | None, where: str
    ) -> Iterator[Edit]:
        """A mapping, a Series or a DataFrame goes by the family's index, or by scope."""
        if hasattr(value, "dims"):  # a DataArray
            value = self._unstacked(argument, pattern, value.to_series()) if value.dims else value.item()
        if not hasattr(value, "items"):
            yield from (Edit(kind, pattern, rule, scope, where) for kind, rule in _rules(argument, value))
            return
        pairs = self._cells(argument, pattern, value) or list(value.items())
        members = self._members(argument, pattern, [key for key, _ in pairs], scope is None)
        for position, (key, own) in enumerate(pairs):
            if members is None:
                name = self._scopes.names[self._scopes.find(key)]
                yield from self._spread(argument, pattern, own, name, where)
            else:
                yield from self._spread(argument, members[position], own, scope, where)

    def _unstacked(self, argument: Argument, family: str, series: Any) -> Any:
        """A DataArray's values, with the scopes as columns if one dimension has those."""
        levels = range(series.index.nlevels)
        if len(levels) == 1 or self._are_members(argument, family, list(series.index)):
            return series
        scoped = [k for k in levels if None not in map(self._scopes.get, series.index.unique(k))]
        if len(scoped) == 1:
            return series.unstack(scoped[0])
        return series.unstack() if len(levels) == 2 and not scoped else series

    def _cells(self, argument: Argument, family: str, value: Any) -> list[tuple[Any, Any]]:
        """Those of a DataFrame that has the family's indices on both its axes, as `decision_of` gives."""
        for frame in (value, value.T) if hasattr(value, "columns") else ():
            cells = [
                ((*_parts(down), *_parts(across)), cell)
                for across, column in frame.items()
                for down, cell in column.dropna().items()  # NaN stands where there is no member
            ]
            if self._are_members(argument, family, [key for key, _ in cells]):
                return cells
        return []

    def _are_members(self, argument: Argument, family: str, keys: list[Any]) -> bool:
        lookup, names = self._lookup(argument == "rhs"), self._spelt(family, keys, argument == "rhs")
        return not WILDCARD.search(family) and all(
            lookup.get(name, loosely=True) is not None for name in names
        )

    def _members(
        self, argument: Argument, family: str, keys: list[Any], may_be_scopes: bool
    ) -> list[str] | None:
        """The names that these keys are the indices of; None if they are scopes."""
        lookup, scopes = self._lookup(argument == "rhs"), self._scopes
        is_family = not WILDCARD.search(family)
        spelt = self._spelt(family, keys, argument == "rhs")
        places = [lookup.get(name, loosely=True) if is_family else None for name in spelt]
        are_scopes = may_be_scopes and all(scopes.get(key) is not None for key in keys)
        if None in places:
            if are_scopes:
                return None
            if set(places) == {None}:
                lookup.matching(family)  # which may be the fault
            strays = [key for key, place in zip(keys, places, strict=True) if place is None]
            stray = next((key for key in strays if scopes.get(key) is None), strays[0])
            raise InputError(f"{shown(stray)} is neither an index of {shown(family)} nor a {scopes.what}")
        names = [lookup.in_core.names[place] for place in places if place is not None]
        if keys and are_scopes and argument != "fixed":
            size = len(keys)
            with suppress(InputError):  # in PuLP, a family has no name of its own
                size = len(lookup.matching(family))
            if size != len(keys) or size == len(scopes.names):
                raise InputError(
                    f"its keys may be indices of {shown(family)}, or {scopes.what}s. For the first, write "
                    f"names such as {shown(names[0])}; for the second, the pattern {shown(family + '[*]')}"
                )
        return names

    def _spelt(self, family: str, keys: list[Any], is_row: bool) -> Iterator[str]:
        """The members' names. A library that has labels may write them its own way, as linopy does a time."""
        known = {
            repr(labels): member
            for each in self._indices[is_row]
            if each.name == family
            for member, *labels in zip(each.members, *each.labels, strict=True)
        }
        for key in keys:
            parts = _parts(key)
            yield known.get(
                repr(list(map(stored_label, parts))), f"{family}[{','.join(map(as_text, parts))}]"
            )

    def assigned(self, edits: Sequence[Edit]) -> list[tuple[Edit, list[str]]]:
        """Each edit with the names that it changes, in the order in which they are to be applied.

        Where one pattern takes only some of another's names, it is the exception to that one.
        """
        matched: list[dict[str, None]] = []
        for edit in edits:
            lookup = self._lookup(edit.kind in ROW_KINDS)
            with located(edit.where):
                matched.append(dict.fromkeys(lookup.in_core.names[k] for k in lookup.matching(edit.pattern)))
        owners: dict[tuple[str, Hashable, str], int] = {}
        for number in sorted(range(len(edits)), key=lambda number: -len(matched[number])):
            edit, names = edits[number], matched[number]
            others = {owners.get((edit.kind, edit.scope, name), number): name for name in names}
            for other, name in others.items():
                if edits[other].rule != edit.rule and not names.keys() < matched[other].keys():
                    raise InputError(f"{edits[other].where} and {edit.where} both change {shown(name)}")
            owners.update({(edit.kind, edit.scope, name): number for name in names})
        found = [
            (edit, [name for name in names if owners[edit.kind, edit.scope, name] == number])
            for number, (edit, names) in enumerate(zip(edits, matched, strict=True))
        ]
        return sorted(found, key=lambda pair: (pair[0].scope is not None, KINDS.index(pair[0].kind)))


def _parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _is_number(value: object) -> bool:
    return isinstance(value, Real | np.bool_)


def _rules(argument: Argument, value: Any) -> Iterator[tuple[str, Rule]]:
    """In a pair, None is no bound, and `...` leaves a side as it is."""
    is_pair = isinstance(value, tuple | list | np.ndarray) and np.shape(value) == (2,)
    if argument in _SIDES and is_pair:
        for kind, side, missing in zip(_SIDES[argument], value, (-math.inf, math.inf), strict=True):
            if side is not ...:
                yield kind, _rule(argument, missing if side is None else side, missing)
    elif argument == "bounds" and callable(value):
        yield from dict.fromkeys(_SIDES[argument], _rule(argument, value)).items()
    elif argument == "bounds":
        raise InputError(f"it is {shown(value)}; give {_ACCEPTED[argument]}")
    else:
        yield {"costs": "cost", "initial": "fixed"}.get(argument, argument), _rule(argument, value)


def _rule(argument: Argument, value: Any, infinity: float | None = None) -> Rule:
    if callable(value) and argument not in ("fixed", "initial"):
        return Rule(function=Portable.as_now(value, f"a function in {argument}"))
    if _is_number(value) and abs(float(value)) < INFINITY:
        return Rule(float(value))
    if _is_number(value) and infinity is not None and value * infinity > 0:
        return Rule(infinity)
    hint = "; for no limit, write (None, None)" * (argument == "rhs" and _is_number(value) and value == value)
    raise InputError(f"it is {shown(value)}; give {_ACCEPTED[argument]}{hint}")


def sides_of_rhs(name: str, rule: Rule, has_lower: bool, has_upper: bool, is_equation: bool) -> list[str]:
    """Those of a row that its `rhs` stands for."""
    if rule.function is None and has_lower == has_upper and not is_equation:
        raise InputError(
            f"row {name!r} has {'two different sides' if has_lower else 'no side'}; give a pair "
            "(lower, upper), in which ... leaves a side as it is"
        )
    return ["row_lower"] * has_lower + ["row_upper"] * has_upper


def fixed_value(name: str, value: float, lower: float, upper: float, is_integer: bool) -> float:
    """It may be a solver's, and so a little off. A column that is fixed already has no bounds to keep."""
    slack = 1e-6 * max(1.0, abs(value))
    if is_integer and abs(value - round(value)) > 1e-5:
        raise InputError(f"column {name!r} is integer, so it cannot be fixed at {value:g}")
    if lower != upper and not lower - slack <= value <= upper + slack:
        raise InputError(
            f"{value:g} is outside the bounds of column {name!r}, which allow {lower:g} to {upper:g}; "
            "to go beyond them, change its bounds too"
        )
    return float(round(value)) if is_integer else value


def require_ordered(what: str, name: str, excess: float, size: float) -> None:
    """`excess` is the most by which a lower bound passes the upper."""
    if excess > _ROUNDING * max(1.0, size):
        raise InputError(f"this change puts the lower bound of {what} {name!r} above its upper")


def require_not_built_in(edit: Edit, names: Collection[str], members: set[str], are_implied: bool) -> None:
    """A special ordered set's big Ms were taken from its `members`' bounds, or else from the rows."""
    if edit.kind in ("cost", "fixed"):
        return
    for name in names if are_implied else members.intersection(names):
        raise UnsupportedError(
            f"a special ordered set was written with binary columns, whose rows may rest on the bounds of "
            f"{name!r}; build the model again with this change"
        )


def require_not_folded(edit: Edit, name: str, folded: Collection[str], value: float) -> None:
    """Such a column's cost is in the objective's constant. It may only stay at its `value`."""
    if name in folded and (value if edit.kind == "cost" else edit.rule(np.array([value]))[0] != value):
        raise UnsupportedError(
            f"column {name!r} was fixed in the model, so Pyomo took it for a number; leave it free in the "
            "model, and fix it with changed(fixed=...)"
        )
