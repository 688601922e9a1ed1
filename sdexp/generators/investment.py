"""A portfolio of least CVaR, in the linear form of Rockafellar and Uryasev."""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.settings import check_number

# Returns are in per cent. Each asset's figures are uniform between these.
_MARKET_EXPOSURES = (0.3, 1.5)
_SECTOR_EXPOSURES = (0.2, 0.9)
_OWN_SPREADS = (0.6, 2.0)
_PREMIUMS = (0.04, 0.16)  # the mean return for each unit of market exposure
_SECTORS = 6
_TAIL_DEGREES = 5  # of Student's t: tails heavy enough that CVaR and variance choose differently


def portfolio(
    *,
    assets: int = 40,
    scenarios: int = 1000,
    level: float = 0.95,
    ambition: float = 0.25,
    seed: int = 0,
    name: str = "portfolio",
) -> Problem:
    """Share a budget among assets so that the CVaR of the loss is least, for a required mean return.

    The CVaR is the least, over `threshold`, of threshold + E max(0, loss − threshold) / (1 − `level`).
    There are no short sales. The returns are a random row of the technology matrix.

    Args:
        assets: The number of assets.
        scenarios: The number of equally likely draws of the returns.
        level: The CVaR is the mean of the worst 1 − `level` of the losses.
        ambition: Places the required return between that of equal shares, at 0, and the best asset's, at 1.
        seed: Fixes the returns.
        name: The problem's name.
    """
    arguments.check_counts(assets=assets, scenarios=scenarios)
    arguments.check_counts(least=0, seed=seed)
    check_number("instance.level", level, 0, 1, "[)")
    arguments.check_not_negative(most=1.0, ambition=ambition)
    arguments.check_size(assets)
    arguments.check_table(scenarios, assets)

    returns = _draw_returns(np.random.default_rng(seed), scenarios, assets)
    mean_returns = returns.mean(axis=0)
    required = (1 - ambition) * mean_returns.mean() + ambition * mean_returns.max()

    model = Blueprint()
    first = model.first
    shares = first.add_column_table("share", (assets,))
    threshold = first.add_columns(["threshold"], cost=1.0, lower=-np.inf)
    first.put(first.add_equations(["budget"], rhs=1.0), shares)
    first.put(first.add_rows(["mean_return"], lower=required), shares, mean_returns)

    # excess ≥ loss − threshold, where the loss is −returns·shares.
    excess = model.second.add_columns(["excess"], cost=1 / (1 - level))
    tail = model.second.add_rows(["tail"], lower=0.0)
    model.second.put(tail, excess)
    model.technology.put(tail, threshold)
    (variables,) = model.add_scenarios(returns)
    model.make_random("technology", variables, rows=tail, columns=shares)
    return model.problem(name, note="Synthetic: seeded returns from a factor model.")


def _draw_returns(rng: np.random.Generator, scenarios: int, assets: int) -> Floats:
    """(scenarios, assets) returns, each moved by the market, by its sector and by itself."""
    market_exposure = rng.uniform(*_MARKET_EXPOSURES, size=assets)
    sector_exposure = rng.uniform(*_SECTOR_EXPOSURES, size=assets)
    own_spread = rng.uniform(*_OWN_SPREADS, size=assets)
    mean = market_exposure * rng.uniform(*_PREMIUMS, size=assets)
    sector = np.arange(assets) % _SECTORS

    market = rng.standard_t(_TAIL_DEGREES, size=(scenarios, 1))
    sectors = rng.standard_t(_TAIL_DEGREES, size=(scenarios, _SECTORS))
    own = rng.standard_t(_TAIL_DEGREES, size=(scenarios, assets))
    return mean + market_exposure * market + sector_exposure * sectors[:, sector] + own_spread * own
