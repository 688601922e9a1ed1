"""A few factors of one period's series that forecast the next period's.

The next period's series are clustered into groups, and a lasso finds the factor that forecasts each group.
All is in standard deviations of its own period, which takes out the seasons. Steps between periods with the
same numbers of series may then be pooled.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sdexp.model.types import Floats, Ints

_CONSTANT = 1e-9  # a smaller standard deviation, relative to the mean, is none


class Standard(NamedTuple):
    """Some columns, in their own standard deviations. A constant one is zero."""

    scores: Floats
    mean: Floats
    per_unit: Floats  # 1 / the standard deviation; or 0


class Factors(NamedTuple):
    """Of one step. Over the runs, each factor has a mean of 0, and a variance of 1 unless it is all zero."""

    mean: Floats  # of the earlier period's series
    loadings: Floats  # (those series, groups): the factors are (series − mean) @ loadings
    groups: Ints  # of the later period's series
    components: Floats  # (runs, groups): each group's first principal component

    def at(self, values: Floats) -> Floats:
        return (values - self.mean) @ self.loadings


def standard(values: Floats, weights: Floats) -> Standard:
    """Of (runs, columns) values."""
    mean = weights @ values
    deviation = np.sqrt(weights @ (values - mean) ** 2)
    moves = deviation > _CONSTANT * np.abs(mean)
    per_unit = np.divide(1.0, deviation, out=np.zeros(len(mean)), where=moves)
    return Standard((values - mean) * per_unit, mean, per_unit)


def pools_of(keys: Sequence[Hashable]) -> list[list[int]]:
    """The positions of equal keys."""
    pools = defaultdict(list)
    for position, key in enumerate(keys):
        pools[key].append(position)
    return list(pools.values())


def factors_of(
    steps: Sequence[tuple[Floats, Floats]], pools: list[list[int]], weights: Floats, most: int, positive: bool
) -> list[Factors]:
    """A step is the series of a period, and those of the next. `positive` allows no negative loading."""
    found: dict[int, Factors] = {}
    roots = np.sqrt(weights * len(weights))[:, None]
    for pool in pools:
        before, after = ([standard(steps[k][side], weights) for k in pool] for side in (0, 1))
        inputs, outputs = (np.vstack([roots * each.scores for each in side]) for side in (before, after))
        groups, directions = _groups(outputs, most)
        loadings = _lasso(inputs, outputs @ directions, len(pool) / (weights @ weights), positive)
        for k, own, later in zip(pool, before, after, strict=True):
            scale = standard(own.scores @ loadings, weights).per_unit
            found[k] = Factors(
                own.mean, own.per_unit[:, None] * loadings * scale, groups, later.scores @ directions
            )
    return [found[k] for k in range(len(steps))]


def _groups(outputs: Floats, most: int) -> tuple[Ints, Floats]:
    """Each column's group, and (columns, groups) directions that give components of variance 1."""
    from sklearn.cluster import KMeans

    count = outputs.shape[1]
    groups = np.arange(count) % most
    if 1 < most < count:
        with warnings.catch_warnings(action="ignore"):  # that some columns are equal
            labels = KMeans(most, n_init=2, random_state=0).fit_predict(outputs.T)
        groups = np.unique(labels, return_inverse=True)[1]
    directions = np.zeros((count, groups.max(initial=-1) + 1))
    for group in range(directions.shape[1]):
        _, sizes, axes = np.linalg.svd(outputs[:, groups == group], full_matrices=False)
        if sizes[0]:
            directions[groups == group, group] = axes[0] * np.copysign(
                len(outputs) ** 0.5 / sizes[0], axes[0].sum()
            )
    return groups, directions


def _lasso(inputs: Floats, outputs: Floats, observations: float, positive: bool) -> Floats:
    """The penalty is about the largest correlation that chance gives among so many inputs."""
    from sklearn.linear_model import Lasso

    if not inputs.size or not outputs.size:
        return np.zeros((inputs.shape[1], outputs.shape[1]))
    penalty = np.sqrt(np.log1p(inputs.shape[1]) / observations)
    is_tall = inputs.shape[0] > inputs.shape[1]
    lasso = Lasso(penalty, fit_intercept=False, positive=positive, precompute=is_tall, tol=1e-3)
    with warnings.catch_warnings(action="ignore"):  # a rough solution serves, since the slopes are refitted
        return lasso.fit(inputs, outputs).coef_.reshape(outputs.shape[1], -1).T


def shrunk(correlations: list[Floats], pools: list[list[int]], weights: Floats) -> list[Floats]:
    """Toward their pool's mean, by the share of their spread that is sampling error: empirical Bayes."""
    found = list(correlations)
    for pool in (each for each in pools if len(each) > 1):
        own = np.array([correlations[k] for k in pool])
        mean, spread = own.mean(axis=0), own.var(axis=0, ddof=1).sum()
        noise = ((1 - mean**2) ** 2).sum() * (weights @ weights)
        kept = 1 - noise / spread if spread > noise else 0.0
        for k, each in zip(pool, own, strict=True):
            found[k] = mean + kept * (each - mean)
    return found
