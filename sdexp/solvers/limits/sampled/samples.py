"""The outcomes on which limits are tuned and measured, and the intervals that they give."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sdexp.engines.choice import choose_engine, effort_of, milp_effort
from sdexp.errors import UnsupportedError
from sdexp.estimation.intervals import Estimate, batch_means, skewed_mean_of
from sdexp.model.types import Floats
from sdexp.runtime.executors import Executor
from sdexp.sampling.importance import TRUE_LAW
from sdexp.sampling.samplers import Purpose, Stream, generator
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.stages import Stages
from sdexp.solvers.limits.table import LimitedTable

BATCHES = 32  # of a large sample, each scrambled on its own

_FIRST_BATCH = 1024  # outcomes, unless a pass would then take more than
_PASS_EFFORT = 2e7
_LEAST_BATCH = 64
_WITNESS_WEIGHT = 1e-12  # of an outcome that is in a table only because it must have recourse
_MOST_CELLS = 2e7  # outcomes × their rows, decisions and variables


class Use(IntEnum):
    """Each has outcomes of its own."""

    PILOT = 0
    DECISION = 1
    TUNING = 2
    MEASURE = 3
    BOUND = 4
    SEARCH = 5


class Sample(NamedTuple):
    """Independent batches of equal size, one after another."""

    pricer: Pricer
    weights: Floats  # they add up to 1

    def batch_means(self, values: Floats) -> Floats:
        """Of one value for each outcome."""
        return batch_means(values.reshape(BATCHES, -1), self.weights.reshape(BATCHES, -1))

    def mean_of(self, values: Floats) -> Estimate:
        """Likewise."""
        return skewed_mean_of(self.batch_means(values))


class Source:
    """Where the outcomes of a problem with limits come from, and what has been learnt for later tables.

    A key names a stream of outcomes. If the decision `is_given`, the problem holds it, and the streams are
    other than a solve's.
    """

    def __init__(self, limited: Limited, executor: Executor, sampler: str, is_given: bool = False) -> None:
        _require_some_room(limited)
        stage = limited.problem.second
        self.limited = limited
        self.stages = Stages(limited)
        self.is_given = is_given
        self.effort = milp_effort(stage) if stage.integer.any() else effort_of(stage, choose_engine(stage))
        self.mixture = TRUE_LAW
        self.witnesses = np.zeros((0, stage.distribution.dimension))  # in which a decision had no recourse
        self.start: Floats | None = None  # from which the searches begin, if they get nowhere without one
        self.patience = 1  # with the searches, as a multiple of the usual
        self.failed_starts = 0
        self.spent = np.zeros(2)  # the LPs and the work that no pricer has counted
        self._executor = executor
        self._sampler = sampler
        self._pricers: list[Pricer] = []

    def rng(self, use: Use, *key: int) -> np.random.Generator:
        """The key has a fixed length for each use."""
        return generator(self.limited.settings.seed, Purpose.LIMITS, int(self.is_given), use, *key)

    def draw(self, size: int, use: Use, *key: int) -> tuple[Floats, Floats]:
        """Outcomes, and their likelihood ratios."""
        law = self.limited.problem.distribution
        return Stream(law, self._sampler, self.rng(use, *key), self.mixture).draw_weighted(size)

    def pricer(self, outcomes: Floats, stages: Stages | None = None) -> Pricer:
        """Its work is counted."""
        self._pricers.append(Pricer(stages or self.stages, outcomes, self._executor))
        return self._pricers[-1]

    def table(self, size: int, use: Use, *key: int, limited: Limited | None = None) -> LimitedTable:
        """A small sample, with the witnesses. The problem may be another that has the same law."""
        outcomes, ratios = self.draw(size, use, *key)
        weights = np.append(ratios / ratios.sum(), np.full(len(self.witnesses), _WITNESS_WEIGHT))
        pricer = self.pricer(np.vstack([outcomes, self.witnesses]), Stages(limited) if limited else None)
        return LimitedTable(limited or self.limited, pricer, weights / weights.sum())

    def sample(self, growth: int, use: Use, *key: int) -> Sample:
        """A large one, of `growth` times the first size, as far as the memory allows."""
        problem = self.limited.problem
        width = problem.second.rows + problem.first.columns + problem.distribution.dimension
        size = growth * max(min(_FIRST_BATCH, _PASS_EFFORT / self.effort / BATCHES), _LEAST_BATCH)
        size = 1 << int(np.log2(max(min(size, _MOST_CELLS / width / BATCHES), _LEAST_BATCH)))
        outcomes, ratios = map(
            np.concatenate, zip(*(self.draw(size, use, *key, k) for k in range(BATCHES)), strict=True)
        )
        return Sample(self.pricer(outcomes), ratios / ratios.sum())

    def take_accounts(self) -> tuple[int, float]:
        """The LPs and the work since it was last asked. The samples so far are then forgotten."""
        lp_solves, work = self.spent + np.sum(
            [(0, 0), *((each.lp_solves, each.work) for each in self._pricers)], axis=0
        )
        self._pricers.clear()
        self.spent[:] = 0
        return int(lp_solves), float(work)


def sides_of(limited: Limited) -> Floats:
    """The most that each load may be."""
    return np.append(limited.sides, limited.allowances)


def targets_for(limited: Limited, sides: Floats) -> Floats:
    """The targets that give these sides, in the user's order and units."""
    targets = np.empty(len(sides))
    caps, chances = np.split(sides, [len(limited.caps)])
    targets[limited.caps] = [
        each.offset + each.scale * side for each, side in zip(limited.quantities, caps, strict=True)
    ]
    targets[limited.chances] = 1 - np.clip(chances, 0.0, 1.0)
    return targets


def _require_some_room(limited: Limited) -> None:
    cause = "and no sample can confirm that where the outcomes cannot be listed"
    for limit in limited.limits:
        if limit.kind == "chance" and limit.target == 1:
            raise UnsupportedError(
                f"{limit.name} asks for the probability 1, {cause}. Ask for less, such as 0.99999; "
                "or leave the limit out, and its rows must hold in every outcome"
            )
        if limit.kind == "cvar" and limit.level == 1:
            raise UnsupportedError(
                f"{limit.name} limits the worst outcome, {cause}. Ask for a level below 1, such as 0.999; "
                "or write the limit as a row of the second stage"
            )
    if limited.settings.risk_weight and limited.settings.risk_level == 1:
        raise UnsupportedError(f"risk_level=1 asks for the worst outcome, {cause}. Ask for a level below 1")
