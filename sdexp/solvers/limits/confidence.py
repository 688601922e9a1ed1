"""A chance with a `confidence`: the table is a sample, and the level is to hold beyond it.

A decision that is fitted to the rows does better on them than on others, and the more so, the more ways it
has to fit them. Those are the *sides* of the set of decisions that let a scenario's rows hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdexp.engines.qp.projection import project
from sdexp.errors import InfeasibleError, InputError, UnsupportedError
from sdexp.estimation.shares import best_probability, effective_rows, least_rows, most_failures
from sdexp.model.coupling import linking_columns
from sdexp.model.limits import Limit
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.records import LimitLevel
from sdexp.sampling.samplers import Purpose, generator
from sdexp.sampling.table import ScenarioTable, tables_of
from sdexp.solvers.limits.feasibility import HOLDS
from sdexp.solvers.limits.stages import Ask
from sdexp.solvers.limits.table import LimitedTable

_SPREADS = (0.0, 1.0, 1.0, 10.0, 100.0)  # of the decisions from which sides are sought, in standard units
_MOST_PASSES = 100  # from each
_DECIMALS = 6  # to which the normals of one side agree


class TooFewRowsError(InputError):
    """No level on this table would show the target with its confidence."""


@dataclass(frozen=True)
class Tightening:
    """The levels that a table must show, so that the user's own hold beyond it."""

    limits: tuple[Limit, ...]  # as the user stated them
    weights: Floats  # of the table's rows
    sides: dict[int, int]  # by the place of each limit that is tightened

    @classmethod
    def of(cls, problem: Problem, table: LimitedTable, is_unseen: bool = False) -> Tightening:
        """`is_unseen` says that the decision was made without these rows, and so is not fitted to them."""
        if not _takes_a_sample(problem):
            return cls(problem.limits, np.ones(1), {})
        weights = ScenarioTable(problem, "a Chance with a confidence").weights
        places = [place for place, limit in enumerate(problem.limits) if limit.confidence and len(limit.rows)]
        return cls(
            problem.limits, weights, {place: 1 if is_unseen else _sides(table, place) for place in places}
        )

    @property
    def rows(self) -> int:
        """Uneven ones count as fewer."""
        return effective_rows(self.weights)

    @property
    def targets(self) -> list[float]:
        """Of all the limits. Where the table is too short, it is 1."""
        return [
            1 - max(self._failures(place), 0) / self.rows if place in self.sides else limit.target
            for place, limit in enumerate(self.limits)
        ]

    def require_enough_rows(self) -> None:
        """Or else say how many it would take."""
        for place in self.sides:
            if self._failures(place) < 0:
                raise TooFewRowsError(self._sentence(place))

    def stated(self, levels: list[LimitLevel]) -> list[LimitLevel]:
        """Levels that were judged at the `targets`, with the user's own."""
        return [
            replace(level, target=self.limits[place].target, met=level.met and self._failures(place) >= 0)
            if place in self.sides
            else level
            for place, level in enumerate(levels)
        ]

    def notes(self) -> list[str]:
        """What each confidence has done."""
        return [
            f"{self._sentence(place)}."
            if place in self.sides
            else f"The confidence of {limit.name} changes nothing, since it rests on no table of scenarios."
            for place, limit in enumerate(self.limits)
            if limit.confidence
        ]

    def _failures(self, place: int) -> int:
        limit = self.limits[place]
        assert limit.confidence is not None
        return most_failures(self.rows, limit.target, limit.confidence, self.sides[place])

    def _sentence(self, place: int) -> str:
        limit, sides = self.limits[place], self.sides[place]
        assert limit.confidence is not None
        aim = f"To reach {100 * limit.target:g}% beyond the table with {100 * limit.confidence:g}% confidence"
        if self._failures(place) >= 0:
            return f"{aim}, {limit.name} must hold in {100 * self.targets[place]:.6g}% of the table"
        needs = "more rows than any table has"
        if limit.target < 1:
            needs = f"{least_rows(limit.target, limit.confidence, sides):,} rows"
        best = math.floor(1000 * best_probability(self.rows, limit.confidence, sides)) / 10
        enough = f", which are enough for {best:g}%" if best else ""
        has = "This table has" if self.rows == len(self.weights) else "This table's uneven rows count as"
        return f"{aim}, {limit.name} needs {needs}. {has} {self.rows:,}{enough}"


def refuse_a_sampled_table(problem: Problem) -> None:
    """For outcomes that are drawn from the whole distribution, which takes its table for the truth."""
    if _takes_a_sample(problem):
        name = next(limit.name for limit in problem.limits if limit.confidence)
        raise UnsupportedError(
            f"the confidence of {name} needs a list of all outcomes, and here they would be sampled. If "
            "there are laws beside the table, put a draw of each into its rows; if not, use method=lshaped"
        )


def _takes_a_sample(problem: Problem) -> bool:
    """Laws are the truth. A lone outcome is a table of one row, which `ScenarioTable` refuses."""
    law = problem.distribution
    return any(limit.confidence for limit in problem.limits) and (bool(tables_of(law)) or law.scenarios == 1)


def _sides(table: LimitedTable, place: int) -> int:
    """How many there are; or if that is less, the dimension of their normals and one for the objective."""
    plain = table.limited.plain
    most = len(linking_columns(plain)) + 1
    if plain.second.integer.any():
        return most
    normals = np.zeros((0, plain.first.columns))
    sides = 1
    for found in _normals(table, place):
        if found is None:
            return most
        normals = np.unique(np.vstack([normals, found.round(_DECIMALS) + 0.0]), axis=0)
        sides = min(len(normals), int(np.linalg.matrix_rank(normals, tol=10.0 ** (1 - _DECIMALS))) + 1)
        if sides >= most:
            return most
    return sides


def _normals(table: LimitedTable, place: int) -> Iterator[Floats | None]:
    """Of the feasibility cuts on the way from a few decisions to where all scenarios hold.

    It yields None if that way is too long to follow.
    """
    first = table.limited.plain.first
    chances = table.limited.chances
    rng = generator(0, Purpose.PILOT)
    is_free = first.lower < first.upper
    for spread in _SPREADS:
        region = Region.of(first)
        start = spread * rng.standard_normal(first.columns)
        x, among = project(region, start), np.arange(len(table.weights))
        for _ in range(_MOST_PASSES):
            held = chances == place
            values, slopes, _ = table.pricer.price(Ask.OWN_SHORTFALL, x, held[None], among=among)
            is_stuck = np.isinf(values)  # rows that no chance names come first
            if is_stuck.any():
                own = table.pricer.price(Ask.OWN_SHORTFALL, x, np.zeros((1, len(held)), bool), among=among)
                values, slopes = own.values, own.slopes
            slopes = slopes * is_free
            sizes = np.abs(slopes).max(axis=1, initial=0.0)
            fails = np.flatnonzero(np.isfinite(values) & (values > HOLDS) & (sizes > HOLDS))
            if not len(fails):
                break
            normals, depths = slopes[fails] / sizes[fails, None], values[fails] / sizes[fails]
            if not is_stuck.any():
                yield normals
            cuts = np.column_stack([normals, normals @ x - depths])
            for tried in (cuts, cuts[[depths.argmax()]]):
                try:
                    x = project(region.with_cuts(tried), start)
                except InfeasibleError:
                    continue
                region = region.with_cuts(tried)
                break
            else:  # the deepest cannot hold with the others
                among = np.delete(among, fails[depths.argmax()])
        else:
            yield None
