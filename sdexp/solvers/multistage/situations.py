"""What a policy's arguments mean: which period, which state, and which scenario or model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.horizon.path import Path
from sdexp.formats.scenarios.horizon.translation import finite_value, horizon_of
from sdexp.formats.scenarios.periods.initial import members_of
from sdexp.formats.scenarios.periods.single import period_of_data
from sdexp.messages import located, shown, unknown
from sdexp.model.labels import as_text
from sdexp.model.multistage.law import Law
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.signature import signature_of
from sdexp.model.multistage.translation import Build, translated
from sdexp.model.types import Bools, Floats
from sdexp.presolve.balance import Sizes
from sdexp.presolve.periods import StandardPeriods, scaled, unscaled
from sdexp.sampling.periods import outcomes_of_paths
from sdexp.solvers.multistage.nearest import Scenarios
from sdexp.solvers.multistage.subproblems import Subproblems


class OwnModel(NamedTuple):
    """A period's, for data that no scenario has."""

    period: Period  # in standard units
    sizes: Sizes
    constant: float
    like: int | None = None  # the scenario whose future a translation gives it


class Situation(NamedTuple):
    """What some data mean for a period."""

    scenario: int  # that they are or, if they have a model of their own, whose future they take
    model: OwnModel | None = None


class Situations:
    """Of one policy."""

    def __init__(self, form: StandardPeriods, periods: Subproblems) -> None:
        self._form = form
        self._periods = periods
        tables = zip(form.problem.periods, form.constants, form.problem.probabilities, strict=True)
        self._scenarios = [Scenarios(*each) for each in tables]
        self.horizon = horizon_of(form.problem)
        self.opening = form.problem.opening

    def is_shown(self, name: str) -> bool:
        """Is that column or row the user's own?"""
        return not any(each.hides(name) for each in self._form.problem.translations)

    def period(self, period: Any) -> int:
        """From the user's number. Where the periods repeat, any later one stands for its like."""
        problem = self._form.problem
        count = self._periods.count - self.opening if problem.cycle_start is None else math.inf
        if isinstance(period, bool) or not isinstance(period, int | np.integer) or not 0 <= period < count:
            raise InputError(f"period is {period!r}; it accepts a whole number from 0 to {count - 1}")
        return problem.at_step(int(period) + self.opening)

    @cached_property
    def _entering_anywhere(self) -> set[str]:
        return {name for each in self._form.problem.periods for name in each.entering_names}

    def state(self, period: int, state: Any) -> Floats:
        """In the user's units. A family may be given as `initial` takes it."""
        form = self._form
        names = form.problem.periods[period].entering_names
        for each in form.problem.translations:
            state = each.inner_state(period, state)
        if state is None and not (period and names):
            return form.problem.initial * form.state_units(0) if names else np.zeros(0)
        if not hasattr(state, "items"):
            raise InputError(f"state is {shown(state)}; it maps each entering column to its value")
        given = {}
        for name, value in state.items():
            if name in self._entering_anywhere:
                given[name] = value
            elif members := members_of(str(name), value, names):
                given |= members
            else:
                raise InputError(
                    f"state goes by the columns that enter a period, {self._instead_of(period, name)}"
                )
        return np.array([_value_of(name, given, period) for name in names])

    def _instead_of(self, period: int, name: object) -> str:
        periods = self._form.problem.periods
        before, names = periods[max(period - 1, 0)], periods[period].entering_names
        if name not in before.program.column_names or len(before.leaving) != len(names) or not names:
            return f"but it has an {unknown('column', str(name), names)}"
        place = before.leaving_names.index(name) if name in before.leaving_names else 0
        example = f"{{{names[place]!r}: decision[{before.leaving_names[place]!r}]}}"
        return f"and {name!r} is none. From the last period's decision, pass the like of {example}"

    def named(self, period: int, name: Any) -> int:
        """The scenario of that name. A stored policy keeps a date, or the like, as its text."""
        if self.horizon and (nodes := self.horizon.nodes):
            if as_text(name) not in nodes:
                raise unknown("scenario", as_text(name), nodes)
            return int(nodes[as_text(name)][period])
        names = self._form.problem.periods[period].names
        if isinstance(name, Hashable) and name in names:
            return names.index(name)
        texts = list(map(as_text, names))
        if as_text(name) not in texts:
            raise InputError(f"period {period}: {unknown('scenario', as_text(name), texts)}")
        return texts.index(as_text(name))

    def of(
        self,
        period: int,
        data: Any,
        build: Callable[[], Build | None],
        scenario: Any = None,
        future: int | None = None,
    ) -> Situation:
        """`build` is asked for only if no scenario has the data. The `future` that led here settles a tie."""
        own, scenarios = self._form.problem.periods[period], self._scenarios[period]
        named = None if scenario is None else self.named(period, scenario)
        signature = signature_of(data)
        alike = scenarios.with_signature(signature)
        if named is not None and (data is None or named in alike):
            return Situation(named)
        if alike and named is None:
            return Situation(_likeliest(own, alike, future))
        if data is None:
            if own.scenarios > 1 and (len(own.places) or own.future_after is not None):
                where = self._form.problem.called(period)
                raise InputError(f"{where} has {own.scenarios:,} scenarios, so it needs its data")
            return Situation(0)
        function = translated(build(), self._form.problem.translations)
        if function is None and own.formula and (numbers := own.formula.at(signature)) is not None:
            return Situation(0, self._model_with(period, numbers))
        if function is None:
            if isinstance(data, str | int | np.integer) and not any(own.signatures) and not own.formula:
                return Situation(self.named(period, data))
            raise InputError(
                f"no scenario of period {period} has these data, so the policy needs the function that "
                "builds their model: use load_result(folder, build=build). Or name a scenario, as scenario="
            )

        model = self._model(period, partial(function, period), data)
        alike = scenarios.with_numbers(model.period, model.constant)
        named = model.like if named is None else named
        if named is None and self._periods.futures[period].any() and (signature is not None or not alike):
            named = scenarios.nearest(model.period, signature, self._eligible(period))
        if named is None:
            named = _likeliest(own, alike, future) if alike else 0
        return Situation(named, None if named in alike else model)

    def _eligible(self, period: int) -> Bools:
        """The scenarios whose future the policy knows."""
        has_cuts = self._periods.cuts[period].has_cuts[self._periods.futures[period]]
        return has_cuts | self._periods.chains[period].is_possible

    def required(self, build: Callable[[], Any]) -> Any:
        """The function of a whole-horizon model, which all data need."""
        if (function := build()) is None:
            raise InputError(
                "the policy needs the function that builds the model for these data: use "
                "load_result(folder, build=build). Or name a scenario, as scenario="
            )
        return function

    def along(self, path: Any, build: Callable[[], Any], start: int = 0) -> Iterator[Situation]:
        """Of each period from `start` on. A path lists their data, or is a whole-horizon `Path`."""
        problem = self._form.problem
        if self.horizon and self.horizon.process == "tree":
            yield from itertools.islice(self._down_the_tree(path, self.required(build)), start, None)
            return
        future = None if start else 0
        for step in range(start, self._periods.count if self.horizon else len(path)):
            period = problem.at_step(step)
            situation = self.of(period, path if self.horizon else path[step], build, future=future)
            future = int(problem.futures_of(period)[situation.scenario])
            yield situation

    def _down_the_tree(self, path: Path, build: Any) -> Iterator[Situation]:
        """Each period takes the node that is nearest by all the numbers so far."""
        problem = self._form.problem
        function = translated(build, problem.translations)
        assert function is not None
        distances = np.zeros(1)
        for period, (own, scenarios) in enumerate(zip(problem.periods, self._scenarios, strict=True)):
            model = self._model(period, partial(function, period), path)
            distances = distances[own.chances.tocsc().indices] + scenarios.distances(model.period)
            node = scenarios.least(distances, self._eligible(period))
            alike = scenarios.with_numbers(model.period, model.constant)
            yield Situation(node, None if node in alike else model)

    def drawn(self, period: int, law: Law | None, paths: range, seed: int) -> dict[int, OwnModel]:
        """The models of those paths that are drawn from the period's law, by their places among them."""
        table = law.at(outcomes_of_paths(law, period, paths.stop, seed)[paths]) if law else ()
        return {k: self._model_with(period, values) for k, values in enumerate(table)}

    def _model_with(self, period: int, values: Floats) -> OwnModel:
        """From the random numbers in the user's units. If the constant is one of them, it is the last."""
        form = self._form
        own, sizes = form.problem.periods[period], form.sizes[period]
        users = unscaled(own, sizes, form.cost)
        numbers, count = users.numbers.copy(), len(own.places)
        numbers[own.places] = values[:count]
        model = scaled(users.with_numbers(numbers, values[None, :count]), sizes, form.cost)
        return OwnModel(model, sizes, float(values[-1] if len(values) > count else form.constants[period][0]))

    def _model(self, period: int, build: Callable[[Any], Any], data: Any) -> OwnModel:
        """In the units of the period's own rows and columns."""
        form = self._form
        own, known = form.problem.periods[period], form.sizes[period]
        leaving = [] if form.problem.after(period) is None else own.leaving_names
        model, sense = period_of_data(build, data, own.entering_names, leaving, form.problem.called(period))
        program = model.program
        columns = _units(program.column_names, own.program.column_names, known.columns)
        with located(form.problem.called(period)):
            if program.cost.any() and (sense == "min") != (form.cost > 0):
                raise InputError(f"the model's sense is {sense!r}, unlike the problem's")
            if (program.is_integer & (columns != 1))[model.leaving].any():
                raise InputError("a column that leaves is integer in this model, but not in its scenarios")
        rows = _units(program.row_names, own.program.row_names, known.rows)
        sizes = Sizes(rows, np.where(program.is_integer, 1.0, columns))
        likes = (each.scenario_like(period, program) for each in form.problem.translations)
        like = next((each for each in likes if each is not None), None)
        return OwnModel(scaled(model, sizes, form.cost), sizes, model.constant, like)


def _likeliest(period: Period, alike: list[int], future: int | None) -> int:
    is_open = len(alike) > 1 and future is not None
    return alike[int(period.chances[[future]].toarray()[0, alike].argmax()) if is_open else 0]


def _value_of(name: str, given: dict[str, Any], period: int) -> float:
    if name not in given:
        raise InputError(f"state has no value for {name!r}, which enters period {period}")
    return finite_value(name, given[name], "state")


def _units(names: tuple[str, ...], known_names: tuple[str, ...], known: Floats) -> Floats:
    """A new name gets a typical one."""
    by_name = dict(zip(known_names, known.tolist(), strict=True))
    typical = float(np.sort(known)[len(known) // 2]) if len(known) else 1.0
    return np.array([by_name.get(name, typical) for name in names])
