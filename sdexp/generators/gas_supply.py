"""A gas supplier's year: sign contracts and book storage and pipelines, then trade period by period.

It is written as such models often are, and so is badly scaled on purpose. Shares below one stand beside
volumes in the millions, and prices are entries of accounting rows that add up to hundreds of millions.
"""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, ring_links
from sdexp.generators.gas_markets import BASE_PRICE, Markets, draw_markets
from sdexp.model.problem import Problem
from sdexp.model.types import Ints

# A pair is the range of a uniform draw. Prices and fees are for a MWh.
_TARIFF = 1.5 * BASE_PRICE  # what customers pay
_SHORTAGE_COST = 6000.0

_OFFERED = (1.2, 2.4)  # the contracts on offer, as a multiple of the usual demand
_RESERVATION_FEES = (0.4, 1.4)
_INDEX_FACTORS = (0.85, 1.05)  # a contract's price, over the index
_SWINGS = (1.1, 1.6)  # the most that is taken in a period, over the contract's even rate
_RAMP = 0.25  # the most that the take changes between periods, likewise
_TAKE_OR_PAY = (0.7, 0.9)  # this share of the yearly volume is paid for in any case, at the base price

_STORAGE_OFFERED = 0.4  # of the usual yearly demand, in all
_STORAGE_FEES = (2.0, 5.0)
_YEARLY_TURNS = (2.5, 8.0)  # how often a storage could be filled in a year at its greatest rate
_WITHDRAWAL_SPEED = 2.0  # over the rate of injection
_RATCHET = 0.6  # the share of the rate that is lost in filling a full storage, or drawing on an empty one
_INJECTION_EFFICIENCY = 0.985
_HANDLING_COST = 0.15

_PIPELINE_FEES = (0.1, 0.4)  # for each period's capacity
_SPOT_DEPTH = 0.3  # the most that is bought or sold in a period, over the market's usual demand
_SPOT_BID = 0.96  # a sale's price, over a purchase's

_COLUMNS_A_MARKET_AND_PERIOD = 6
_COLUMNS_A_STORAGE_AND_PERIOD = 3
_SERIES_A_MARKET = 4


def gas(
    *,
    markets: int = 3,
    contracts: int = 8,
    storages: int = 4,
    periods: int = 52,
    scenarios: int = 20,
    seed: int = 0,
    name: str = "gas",
) -> Problem:
    """Choose contracts, storage and pipelines so that a gas supplier's expected profit is greatest.

    Demand is a random right-hand side. Prices and the pipelines' fuel are random in the recourse matrix.

    Args:
        markets: The number of markets, in a ring of pipelines.
        contracts: How many take-or-pay contracts are on offer. They deliver to the markets in turn.
        storages: How many storages are on offer, likewise.
        periods: How many periods the year is cut into.
        scenarios: The number of equally likely courses of demand and prices.
        seed: Fixes the offers and the scenarios.
        name: The problem's name.
    """
    arguments.check_counts(
        markets=markets, contracts=contracts, storages=storages, periods=periods, scenarios=scenarios
    )
    arguments.check_counts(least=0, seed=seed)
    width = _COLUMNS_A_MARKET_AND_PERIOD * markets + _COLUMNS_A_STORAGE_AND_PERIOD * storages + contracts
    arguments.check_size(width * periods)
    arguments.check_table(scenarios, _SERIES_A_MARKET * markets * periods)
    offer_rng, market_rng = np.random.default_rng(seed).spawn(2)

    model = _Supplier(offer_rng, draw_markets(market_rng, scenarios, markets, periods))
    model.add_customers()
    model.add_spot_trade()
    model.add_contracts(contracts)
    model.add_storages(storages)
    model.add_pipelines()
    return model.problem(name, note="Synthetic: seeded offers, demand and prices.", sense="max")


class _Supplier(Blueprint):
    """The model in the making. Each part adds its terms to the markets' balances, and to the accounts."""

    def __init__(self, rng: np.random.Generator, markets: Markets) -> None:
        super().__init__()
        self._rng = rng
        self._usual_demand = markets.usual_demand
        self._markets = markets.demand.shape[1]
        self._periods = markets.demand.shape[2]
        self._shape = (self._markets, self._periods)
        self._links = ring_links(self._markets)
        self._demand, self._spot_price, self._index_price, self._fuel_share = self.add_scenarios(
            markets.demand, markets.spot_price, markets.index_price, markets.fuel_share[:, self._links[0]]
        )
        self._balance = self.second.add_row_table("balance", self._shape, lower=0.0, upper=0.0)

    def add_customers(self) -> None:
        """Demand is served at the tariff, or else at a great loss. So every decision has recourse."""
        second = self.second
        served = second.add_column_table("served", self._shape)
        short = second.add_column_table("short", self._shape)
        demand_rows = second.add_row_table("demand", self._shape, lower=0.0, upper=0.0)
        second.put(demand_rows, served)
        second.put(demand_rows, short)
        self.make_random("rhs", self._demand, rows=demand_rows)
        second.put(self._balance, served, -1.0)
        account = self._add_accounts("customers", self._markets)
        second.put(account, served, _TARIFF)
        second.put(account, short, -_SHORTAGE_COST)

    def add_spot_trade(self) -> None:
        """Each market buys and sells a little at its own price."""
        depth = _SPOT_DEPTH * self._usual_demand[:, None]
        bought = self.second.add_column_table("buy", self._shape, upper=depth)
        sold = self.second.add_column_table("sell", self._shape, upper=depth)
        self.second.put(self._balance, bought)
        self.second.put(self._balance, sold, -1.0)
        account = self._add_accounts("spot", self._markets)
        self.make_random("matrix", self._spot_price, rows=account, columns=bought, loadings=-1.0)
        self.make_random("matrix", self._spot_price, rows=account, columns=sold, loadings=_SPOT_BID)

    def add_contracts(self, count: int) -> None:
        """The decision is the share of each offer that is signed."""
        each = (count, 1)
        rate = self._rng.uniform(*_OFFERED, size=each) * self._usual_demand.sum() / count
        volume = rate * self._periods
        fee = self._rng.uniform(*_RESERVATION_FEES, size=each) * volume
        signed = self.first.add_column_table("contract", (count,), cost=-fee[:, 0], upper=1.0)[:, None]

        second = self.second
        taken = second.add_column_table("take", (count, self._periods))
        second.put(self._balance[np.arange(count) % self._markets], taken)
        self.add_limit("swing", taken, signed, self._rng.uniform(*_SWINGS, size=each) * rate)
        for stem, higher, lower in (
            ("ramp_up", taken[:, 1:], taken[:, :-1]),
            ("ramp_down", taken[:, :-1], taken[:, 1:]),
        ):
            second.put(self.add_limit(stem, higher, signed, _RAMP * rate), lower, -1.0)

        yearly = second.add_row_table("yearly", (count,), upper=0.0)[:, None]
        second.put(yearly, taken)
        self.technology.put(yearly, signed, -volume)

        untaken = second.add_column_table("untaken", (count,))[:, None]
        minimum = second.add_row_table("take_or_pay", (count,), lower=0.0)[:, None]
        second.put(minimum, taken)
        second.put(minimum, untaken)
        self.technology.put(minimum, signed, -self._rng.uniform(*_TAKE_OR_PAY, size=each) * volume)

        account = self._add_accounts("contract", count)
        factor = self._rng.uniform(*_INDEX_FACTORS, size=each)
        self.make_random("matrix", self._index_price, rows=account, columns=taken, loadings=-factor)
        second.put(account, untaken, -BASE_PRICE)

    def add_storages(self, count: int) -> None:
        """The decision is the space that is booked, in MWh. A storage ends the year as full as it began."""
        offered = _STORAGE_OFFERED * self._usual_demand.sum() * self._periods / count
        fee = self._rng.uniform(*_STORAGE_FEES, size=count)
        space = self.first.add_column_table("storage", (count,), cost=-fee, upper=offered)[:, None]

        second = self.second
        shape = (count, self._periods)
        injected = second.add_column_table("inject", shape)
        withdrawn = second.add_column_table("withdraw", shape)
        level = second.add_column_table("level", shape)
        opening = np.roll(level, 1, axis=1)
        balance = self._balance[np.arange(count) % self._markets]
        second.put(balance, injected, -1.0)
        second.put(balance, withdrawn)
        second.put(self._add_accounts("storage", count), injected, -_HANDLING_COST)

        carried = second.add_row_table("carried", shape, lower=0.0, upper=0.0)
        second.put(carried, level)
        second.put(carried, opening, -1.0)
        second.put(carried, injected, -_INJECTION_EFFICIENCY)
        second.put(carried, withdrawn)
        self.add_limit("space", level, space)

        # Injection slows as the storage fills, and withdrawal as it empties.
        rate_in = self._rng.uniform(*_YEARLY_TURNS, size=(count, 1)) / self._periods
        rate_out = _WITHDRAWAL_SPEED * rate_in
        injection = self.add_limit("injection", injected, space, rate_in)
        withdrawal = self.add_limit("withdrawal", withdrawn, space, (1 - _RATCHET) * rate_out)
        second.put(injection, opening, _RATCHET * rate_in)
        second.put(withdrawal, opening, -_RATCHET * rate_out)

    def add_pipelines(self) -> None:
        """The decision is each pipeline's capacity, in MWh a period and either way."""
        start, end = self._links
        fee = self._rng.uniform(*_PIPELINE_FEES, size=len(start)) * self._periods
        capacity = self.first.add_column_table("pipeline", (len(start),), cost=-fee)[:, None]
        for stem, source, sink in (("forward", start, end), ("backward", end, start)):
            flow = self.second.add_column_table(stem, (len(start), self._periods))
            self.add_limit(f"{stem}_limit", flow, capacity)
            self.second.put(self._balance[source], flow, -1.0)
            self.second.put(self._balance[sink], flow)
            self.make_random(
                "matrix", self._fuel_share, rows=self._balance[sink], columns=flow, loadings=-1.0
            )

    def _add_accounts(self, stem: str, count: int) -> Ints:
        """(count, 1) rows. What is put in one is income, and a free column takes its sum to the objective."""
        income = self.second.add_column_table(f"{stem}_income", (count,), cost=1.0, lower=-np.inf)
        accounts = self.second.add_row_table(f"{stem}_account", (count,), lower=0.0, upper=0.0)
        self.second.put(accounts, income, -1.0)
        return accounts[:, None]
