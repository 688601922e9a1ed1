"""A given decision's cost in each of some outcomes, from which comparisons are made."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.analysis.given_decision import within_rounding
from sdexp.errors import UnsupportedError
from sdexp.estimation.batches import BATCHES, CHUNK, Simulator, measure_all
from sdexp.estimation.validation import RecourseCost
from sdexp.model.problem import Problem
from sdexp.model.risk import mean_cvar_parts
from sdexp.model.types import Floats
from sdexp.runtime.budget import OutOfTimeError
from sdexp.sampling.table import ScenarioTable
from sdexp.settings import Settings
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.verify import verify_recourse


class Priced(NamedTuple):
    """In standard units."""

    x: Floats  # as it was given, or moved by a rounding error
    totals: Floats  # in each outcome; inf where it has no recourse


def price(form: StandardForm, simulator: Simulator, given: Floats, outcomes: Floats) -> Priced:
    """`given` is in the user's units. `outcomes` may have any shape before its last axis."""
    flat = outcomes.reshape(int(np.prod(outcomes.shape[:-1])), outcomes.shape[-1])
    x = given / form.units.columns
    totals = _totals(simulator.on(form.plain), x, flat)
    moved = within_rounding(form.plain, x, flat[np.isinf(totals)])
    if moved is not None:
        x = moved
        totals = _totals(simulator.on(form.plain), x, flat)
    verify_recourse(form, x)
    return Priced(x, totals.reshape(outcomes.shape[:-1]))


def _totals(simulator: Simulator, x: Floats, outcomes: Floats) -> Floats:
    is_dear = simulator.problem.second.integer.any() or len(outcomes) < CHUNK * BATCHES
    chunk = max(-(-len(outcomes) // BATCHES), BATCHES) if is_dear else CHUNK
    measured = measure_all(simulator, RecourseCost(x), outcomes, chunk)
    if measured is None:
        raise OutOfTimeError
    return simulator.problem.first_cost(x) + measured[:, 0]


def with_risk(totals: Floats, weights: Floats, settings: Settings) -> Floats:
    """Each outcome's part in the mean-CVaR objective. The threshold is the value at risk under `weights`."""
    if not settings.risk_weight or np.isinf(totals[weights > 0]).any():
        return totals
    return mean_cvar_parts(totals, weights, settings.risk_weight, settings.risk_level)


def table_as_sample(problem: Problem, settings: Settings) -> ScenarioTable:
    """The problem's table, where the user takes it for a sample of the future."""
    if settings.risk_level == 1:
        raise UnsupportedError(
            "as_sample excludes the worst case (risk_level=1), since a sample's worst is not the future's. "
            "Give a risk_level below 1, or see with crossvalidate how unseen scenarios fare"
        )
    return ScenarioTable(problem, "as_sample")


class TableCosts:
    """Prices decisions on every row of a table."""

    def __init__(
        self, form: StandardForm, settings: Settings, simulator: Simulator, table: ScenarioTable
    ) -> None:
        self._form = form
        self._settings = settings
        self._simulator = simulator
        self.outcomes, self.companion_weights = table.outcomes(settings.seed)

    def price(self, given: Floats) -> Priced:
        """Its totals are (rows, outcomes of the other blocks)."""
        return price(self._form, self._simulator, given, self.outcomes)

    def by_row(self, totals: Floats, row_weights: Floats) -> Floats:
        """Each row's part in the objective of someone who takes these weights for the truth."""
        weights = np.outer(row_weights, self.companion_weights)
        return with_risk(totals, weights, self._settings) @ self.companion_weights
