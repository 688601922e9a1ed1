"""The joint distributions of a stoch file. Each is gathered line by line, and then added to a `Randomness`.

Each keeps the `mode` of its section, `where` its first line is, for messages, and the `period` that this line
names, if it does and there are more than two.
"""

from __future__ import annotations

from array import array

import numpy as np
from scipy import stats

from sdexp.errors import InputError
from sdexp.formats.assembly.core import Core, Target
from sdexp.formats.assembly.laws import check_variance
from sdexp.formats.assembly.lifted_bounds import as_row, is_lifted_bound, no_bound
from sdexp.formats.assembly.randomness import Affine, Mode, Randomness
from sdexp.model.building.probabilities import sums_to_one
from sdexp.model.distributions import Block, Continuous, Discrete
from sdexp.model.labels import Labels
from sdexp.model.names.positions import Names
from sdexp.model.terms import Terms, Variable
from sdexp.model.types import Floats

MAX_CELLS = 50_000_000  # outcomes times random entries, in one joint distribution
MAX_NORMAL_BLOCK = 2000  # variables; the covariance is factorised as a dense matrix

# An eigenvalue of a correlation matrix that is negative by less than this is put down to rounding.
_NEGATIVE_EIGENVALUE_TOLERANCE = 1e-8
# One that is no larger than this counts as 0, and its direction gets no variable.
_NEGLIGIBLE_EIGENVALUE = 1e-12

_CONSTANT = -1  # in place of a variable of a `LinearJoint`: the part that comes before the first


class DiscreteJoint:
    """Discrete outcomes, each of which lists only how it differs from its parent, or from the core."""

    def __init__(self, core: Core, label: str, mode: Mode, where: str, period: int | None) -> None:
        self.core = core
        self.label = label  # what the probabilities are of, for messages
        self.mode = mode
        self.where = where
        self.period = period
        self.positions: dict[Target, int] = {}  # each target's column in the table of outcomes
        self.last_listed_by: list[int] = []  # by position: an outcome, counted from 1
        # By outcome:
        self.probabilities = array("d")
        self.parents: list[int | None] = []
        self.scenario_names: list[str] = []  # empty unless the outcomes are scenarios
        self.branches: list[int | None] = []  # likewise: the period in which each leaves its parent
        self.starts = array("q")  # where its part of the two arrays below starts
        # By listed value:
        self.listed_positions = array("q")
        self.listed_values = array("d")

    def start_outcome(self, probability: float, parent: int | None = None) -> None:
        """Start an outcome as a copy of the earlier one `parent`, or, if that is None, of the core."""
        self.probabilities.append(probability)
        self.parents.append(parent)
        self.starts.append(len(self.listed_values))

    def put(self, target: Target, value: float) -> None:
        """Give a target its value in the latest outcome."""
        outcome = len(self.parents)
        position = self.positions.setdefault(target, len(self.positions))
        if position == len(self.last_listed_by):
            self.last_listed_by.append(0)
        if self.last_listed_by[position] == outcome:
            raise InputError(f"{self.core.label(target)} is given twice in one outcome")
        self.last_listed_by[position] = outcome
        self.listed_positions.append(position)
        self.listed_values.append(value)

    def add_to(self, randomness: Randomness) -> None:
        """Add the outcomes as one discrete block, with a variable for each target."""
        if not sums_to_one(self.probabilities):
            raise InputError(
                f"the probabilities of {self.label} sum to {sum(self.probabilities):.6g}; "
                "they must sum to 1, but for their rounding"
            )
        if not self.positions:
            return
        self._check_size()
        table = self._table()
        targets = list(self.positions)
        if not np.isfinite(table).all():
            finite = self._made_finite(randomness, table)
            if not finite:
                return
            targets = list(finite)
            table = np.column_stack(list(finite.values()))
        variables = randomness.include(Discrete(table, self.probabilities, self._outcome_labels()))
        for target, variable in zip(targets, variables, strict=True):
            randomness.define(target, variable, self.mode, self.where)

    def _made_finite(self, randomness: Randomness, table: Floats) -> dict[Target, Floats]:
        """The table's columns by target, with a row of the core in place of each bound that is lifted."""
        finite: dict[Target, Floats] = {}
        for target, values in zip(self.positions, table.T, strict=True):
            if np.isfinite(values).all():
                finite[target] = values
            elif self.mode is Mode.REPLACE and is_lifted_bound(target, values):
                randomness.define(target, Affine(no_bound(target), {}), self.mode, self.where)
                finite |= as_row(self.core, target, values)
            elif target.kind in ("lower", "upper"):
                raise InputError(f"{self.core.label(target)} cannot take an infinite value here")
            else:
                label = self.core.label(target)
                raise InputError(f"{label} is not finite in the core, so every outcome must give it")
        return finite

    def _outcome_labels(self) -> Labels:
        if self.scenario_names:
            return Labels.of_scenarios(list(self.scenario_names))
        return Labels("outcome ", np.arange(len(self.parents)) + 1, f" of {self.label}")

    def _check_size(self) -> None:
        outcomes = len(self.parents)
        targets = len(self.positions)
        if outcomes * targets > MAX_CELLS:
            raise InputError(
                f"{outcomes:,} outcomes of {targets:,} entries pass the limit of {MAX_CELLS:,} numbers; "
                "use fewer outcomes, or split them into independent blocks"
            )

    def _neutral_value(self, target: Target) -> float:
        """The value that leaves the target as the core has it."""
        if self.mode is Mode.ADD:
            return 0.0
        if self.mode is Mode.MULTIPLY:
            return 1.0
        return self.core.get(target)

    def _table(self) -> Floats:
        """Every value, listed or inherited: (outcomes, targets)."""
        positions = np.array(self.listed_positions)
        values = np.array(self.listed_values)
        edges = np.append(self.starts, len(values))
        counts = np.diff(edges)

        # First as if no outcome had a parent, which can be done for all at once.
        neutral = np.array([self._neutral_value(target) for target in self.positions])
        table = np.tile(neutral, (len(self.parents), 1))
        outcomes = np.repeat(np.arange(len(table)), counts)
        table[outcomes, positions] = values

        # A parent comes before its children, so it is complete by the time that they inherit from it.
        for outcome, parent in enumerate(self.parents):
            if parent is not None and counts[outcome] < len(neutral):
                own = slice(edges[outcome], edges[outcome + 1])
                table[outcome] = table[parent]
                table[outcome, positions[own]] = values[own]
        return table


class LinearJoint:
    """Constants plus a linear map of independent variables."""

    def __init__(self, core: Core, mode: Mode, where: str, period: int | None) -> None:
        self.core = core
        self.mode = mode
        self.where = where
        self.period = period
        self.variables: list[Block] = []
        self.weights: dict[Target, dict[int, float]] = {}  # by index in `variables`, or `_CONSTANT`

    def start_variable(self, law: Block) -> None:
        """Add a variable, whose weights `put` gives next."""
        self.variables.append(law)

    def put(self, target: Target, weight: float) -> None:
        """Give a target its weight on the latest variable or, before there is any, its constant."""
        latest = len(self.variables) - 1 if self.variables else _CONSTANT
        weights = self.weights.setdefault(target, {})
        if latest in weights:
            raise InputError(f"{self.core.label(target)} is given twice for one variable")
        weights[latest] = weight

    def add_to(self, randomness: Randomness) -> None:
        """Add a block for each variable, and each target as its weighted sum of them."""
        parts = {_CONSTANT: Affine(1.0, {})}
        for index, law in enumerate(self.variables):
            [parts[index]] = randomness.include(law)
        for target, weights in self.weights.items():
            weighted = [parts[index].times(weight) for index, weight in weights.items()]
            constant = sum(part.constant for part in weighted)
            terms: Terms = {}
            for part in weighted:
                terms |= part.terms  # no two parts share a variable
            randomness.define(target, Affine(constant, terms), self.mode, self.where)


class NormalJoint:
    """A multivariate normal block, which becomes a linear map of independent standard normals."""

    def __init__(self, mode: Mode, where: str, period: int | None) -> None:
        self.mode = mode
        self.where = where
        self.period = period
        self.pair_code = ""  # CV once covariances follow, CR once correlations do
        self.names = Names("variable")
        self.targets: list[Target] = []
        self.means: list[float] = []
        self.covariance: dict[tuple[int, int], float] = {}  # its lower triangle

    def add_variable(self, target: Target, mean: float, variance: float, name: str) -> None:
        """Make a target normal. `add_pair` knows it by its short `name`, or by its position from 1."""
        check_variance(variance)
        if len(self.means) == MAX_NORMAL_BLOCK:
            raise InputError(
                f"MVNORMAL takes at most {MAX_NORMAL_BLOCK} variables a block; use LINTR for more"
            )
        position = self.names.add(name)
        self.targets.append(target)
        self.means.append(mean)
        self.covariance[position, position] = variance

    def add_pair(self, one: str, other: str, value: float) -> None:
        """Give two variables their covariance or their correlation, as `pair_code` says."""
        low, high = sorted((self._position(one), self._position(other)))
        if self.pair_code == "CR":
            value *= (self.covariance[low, low] * self.covariance[high, high]) ** 0.5
        first_given = self.covariance.setdefault((high, low), value)
        if not np.isclose(first_given, value, atol=0):
            raise InputError(f"the covariance of {one!r} and {other!r} differs from the one given before")

    def _position(self, name: str) -> int:
        is_numbered = self.names.get(name) is None and name.isdecimal()
        if is_numbered and 1 <= float(name) <= len(self.means):  # int() refuses very long numerals
            return int(float(name)) - 1
        return self.names.find(name)

    def add_to(self, randomness: Randomness) -> None:
        """Add independent standard normals z, and the targets as mean + F z, where F Fᵀ is the covariance."""
        if not self.means:
            return
        covariance = np.zeros((len(self.means), len(self.means)))
        for (row, column), value in self.covariance.items():
            covariance[row, column] = value
            covariance[column, row] = value
        factor = _square_root(covariance)
        standard_normal = Continuous(stats.norm())
        variables: list[Variable] = []
        for _ in range(factor.shape[1]):
            [included] = randomness.include(standard_normal)
            variables.extend(included.terms)
        for target, mean, weights in zip(self.targets, self.means, factor.tolist(), strict=True):
            terms = dict(zip(variables, weights, strict=True))
            randomness.define(target, Affine(mean, terms), self.mode, self.where)


def _square_root(covariance: Floats) -> Floats:
    """F, of shape (variables, rank), with F Fᵀ = covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        std = np.sqrt(np.diag(covariance))
    divisor = np.where(std > 0, std, 1.0)
    correlation = covariance / np.outer(divisor, divisor)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < -_NEGATIVE_EIGENVALUE_TOLERANCE:
        raise InputError("the block's covariance matrix is not positive semidefinite")
    kept = eigenvalues > _NEGLIGIBLE_EIGENVALUE
    return std[:, None] * eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])


Joint = DiscreteJoint | LinearJoint | NormalJoint
