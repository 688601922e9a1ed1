"""Random numbers as weighted sums of the variables of independent blocks, to and from loadings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.model.distributions import Block, Discrete
from sdexp.model.matrices import from_places
from sdexp.model.types import Floats


class Variable(NamedTuple):
    """One random variable: the index of its block, and its position within that block."""

    block: int
    position: int


Terms = dict[Variable, float]  # a weight for each variable


def variables_of(blocks: Sequence[Block]) -> list[Variable]:
    """In the order of ω."""
    return [Variable(index, k) for index, block in enumerate(blocks) for k in range(block.dimension)]


def terms_of(loadings: sparse.csr_array, blocks: Sequence[Block]) -> list[Terms]:
    """Those of each row."""
    variables = map(variables_of(blocks).__getitem__, loadings.indices.tolist())
    pairs = list(zip(variables, loadings.data.tolist(), strict=True))
    return [dict(pairs[start:end]) for start, end in pairwise(loadings.indptr.tolist())]


def loadings_of(rows: Sequence[Terms], variables: Sequence[Variable]) -> sparse.csr_array:
    """(rows, variables)"""
    columns = {variable: column for column, variable in enumerate(variables)}
    weights = {(row, columns[key]): weight for row, terms in enumerate(rows) for key, weight in terms.items()}
    return from_places(weights, (len(rows), len(variables))).tocsr()


def plus(terms: Terms, others: Terms, sign: float = 1.0) -> Terms:
    """terms + sign · others, without the variables that cancel."""
    total = {key: terms.get(key, 0.0) + sign * others.get(key, 0.0) for key in terms | others}
    return {variable: weight for variable, weight in total.items() if weight}


def outcomes_or_ends(block: Block) -> Floats:
    """A row for each outcome, or else for each end of the support."""
    return block.values if isinstance(block, Discrete) else np.array([block.low, block.high])


def by_block(terms: Terms, values_of: Callable[[Variable], Floats]) -> list[Floats]:
    """What each block adds, at these values of its variables."""
    sums: dict[int, Floats] = {}
    for variable, weight in terms.items():
        sums[variable.block] = sums.get(variable.block, 0.0) + weight * values_of(variable)
    return list(sums.values())


def range_of(constant: float, parts: Sequence[Floats]) -> tuple[float, float]:
    """The least and the greatest sum of the constant and one value of each part."""
    least, greatest = (sum(float(end(each)) for each in parts) for end in (np.min, np.max))
    return constant + least, constant + greatest


def extremes(blocks: Sequence[Block], constant: float, terms: Terms) -> tuple[float, float]:
    """The least and the greatest value that constant + terms can take."""
    parts = by_block(terms, lambda variable: outcomes_or_ends(blocks[variable.block])[:, variable.position])
    return range_of(constant, parts)
