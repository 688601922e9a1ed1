"""The joint distributions of a stoch file, gathered line by line."""

from __future__ import annotations

from array import array

import numpy as np
from scipy import stats

from sdexp.errors import InputError
from sdexp.formats.core import Core, Target
from sdexp.formats.randomness import MAX_CELLS, Randomness, Terms, check_probabilities
from sdexp.formats.text import Names
from sdexp.model.distributions import Block, Continuous, Discrete
from sdexp.model.types import Floats

MAX_NORMAL_BLOCK = 2000  # variables; the covariance is factorised as a dense matrix


class Outcomes:
    """Discrete outcomes, each of which lists only how it differs from its parent, or from the core."""

    def __init__(self, core: Core, label: str, mode: str, where: str) -> None:
        self.core, self.label, self.mode, self.where = core, label, mode, where
        self.probabilities = array("d")
        self.parents: list[int | None] = []
        self.targets: dict[Target, int] = {}
        self.last_outcome: list[int] = []  # by target: the last outcome to have listed it
        self.starts, self.positions, self.values = array("q"), array("q"), array("d")

    def begin(self, probability: float, parent: int | None = None) -> None:
        self.probabilities.append(probability)
        self.parents.append(parent)
        self.starts.append(len(self.values))

    def put(self, target: Target, value: float) -> None:
        position = self.targets.setdefault(target, len(self.targets))
        if position == len(self.last_outcome):
            self.last_outcome.append(0)
        if self.last_outcome[position] == len(self.parents):
            raise InputError(f"{self.core.label(target)} is given twice in one outcome")
        self.last_outcome[position] = len(self.parents)
        self.positions.append(position)
        self.values.append(value)

    def apply(self, randomness: Randomness) -> None:
        check_probabilities(self.probabilities, self.label, self.where)
        if not self.targets:
            return
        if len(self.parents) * len(self.targets) > MAX_CELLS:
            raise InputError(
                f"{len(self.parents):,} outcomes of {len(self.targets):,} entries pass the limit of "
                f"{MAX_CELLS:,} numbers; use fewer outcomes, or split them into independent blocks"
            )
        table = self._table()
        for target, values in zip(self.targets, table.T, strict=True):
            if not np.isfinite(values).all():
                raise InputError(
                    f"{self.core.label(target)} is not finite in the core, so every outcome must give it"
                )
        randomness.add(list(self.targets), Discrete(table, self.probabilities), self.mode, self.where)

    def _table(self) -> Floats:
        unchanged = {"ADD": 0.0, "MULTIPLY": 1.0}
        root = np.array([unchanged.get(self.mode, self.core.get(target)) for target in self.targets])
        table = np.tile(root, (len(self.parents), 1))
        positions, values = np.array(self.positions), np.array(self.values)
        ends = np.append(self.starts, len(values))
        table[np.repeat(np.arange(len(table)), np.diff(ends)), positions] = values
        for outcome, parent in enumerate(self.parents):
            if parent is not None and ends[outcome + 1] - ends[outcome] < len(root):
                own = slice(ends[outcome], ends[outcome + 1])
                table[outcome] = table[parent]
                table[outcome, positions[own]] = values[own]
        return table


class Linear:
    """Constants plus a linear map of independent variables."""

    def __init__(self, core: Core, mode: str, where: str) -> None:
        self.core, self.mode, self.where = core, mode, where
        self.variables: list[Block] = []
        self.weights: dict[Target, dict[int, float]] = {}  # by variable; -1 is the constant

    def begin(self, variable: Block) -> None:
        self.variables.append(variable)

    def put(self, target: Target, weight: float) -> None:
        weights = self.weights.setdefault(target, {})
        if len(self.variables) - 1 in weights:
            raise InputError(f"{self.core.label(target)} is given twice for one variable")
        weights[len(self.variables) - 1] = weight

    def apply(self, randomness: Randomness) -> None:
        parts: list[tuple[float, Terms]] = [randomness.include(variable)[0] for variable in self.variables]
        parts.append((1.0, {}))
        for target, weights in self.weights.items():
            constant = sum(weight * parts[at][0] for at, weight in weights.items())
            terms = {key: weight * w for at, weight in weights.items() for key, w in parts[at][1].items()}
            randomness.define(target, constant, terms, self.mode, self.where)


class Normal:
    """A multivariate normal block, which becomes a linear map of independent standard normals."""

    def __init__(self, mode: str, where: str) -> None:
        self.mode, self.where = mode, where
        self.pairing = ""  # CV once covariances follow, CR once correlations do
        self.names = Names("variable")
        self.means: list[tuple[Target, float]] = []
        self.covariance: dict[tuple[int, int], float] = {}

    def put(self, target: Target, mean: float, variance: float, name: str) -> None:
        if variance < 0:
            raise InputError(f"the variance {variance:g} is negative")
        if len(self.means) == MAX_NORMAL_BLOCK:
            raise InputError(
                f"MVNORMAL takes at most {MAX_NORMAL_BLOCK} variables a block; use LINTR for more"
            )
        position = self.names.add(name)
        self.means.append((target, mean))
        self.covariance[position, position] = variance

    def _position(self, name: str) -> int:
        if self.names.get(name) is None and name.isdecimal() and 1 <= float(name) <= len(self.means):
            return int(float(name)) - 1
        return self.names.find(name)

    def pair(self, one: str, other: str, value: float) -> None:
        low, high = sorted((self._position(one), self._position(other)))
        if self.pairing == "CR":
            value *= (self.covariance[low, low] * self.covariance[high, high]) ** 0.5
        if not np.isclose(self.covariance.setdefault((high, low), value), value, atol=0):
            raise InputError(f"the covariance of {one!r} and {other!r} differs from the one given before")

    def apply(self, randomness: Randomness) -> None:
        if not self.means:
            return
        covariance = np.zeros((len(self.means),) * 2)
        for (row, column), value in self.covariance.items():
            covariance[row, column] = covariance[column, row] = value
        factor = _factor(covariance)
        standard = Continuous(stats.norm())
        variables = [next(iter(randomness.include(standard)[0][1])) for _ in factor.T]
        for (target, mean), weights in zip(self.means, factor.tolist(), strict=True):
            randomness.define(target, mean, dict(zip(variables, weights, strict=True)), self.mode, self.where)


def _factor(covariance: Floats) -> Floats:
    """F with F Fᵀ = covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        spread = np.sqrt(np.diag(covariance))
        unit = np.where(spread > 0, spread, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    if values[0] < -1e-8:
        raise InputError("the block's covariance matrix is not positive semidefinite")
    return spread[:, None] * vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])


Joint = Outcomes | Linear | Normal
