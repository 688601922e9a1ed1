"""A linear support vector machine as a two-stage problem: each outcome is one labelled point."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem
from sdexp.model.types import Floats


def _clouds(points: int, features: int, separation: float, seed: int) -> tuple[list[str], Floats, Floats]:
    """Two unit normal clouds whose centres lie `separation` apart, away from the origin."""
    arguments.check_counts(2, points=points)
    arguments.check_counts(features=features)
    arguments.check_counts(0, seed=seed)
    arguments.check_not_negative(separation=separation)
    if points * features > 2e8:
        raise InputError("instance.points times instance.features may be at most 200 million")
    rng = np.random.default_rng(seed)
    direction = rng.normal(size=features)
    direction /= np.sqrt((direction**2).sum())
    signs = np.resize([1.0, -1.0], points)
    table = rng.normal(size=(points, features)) + np.outer(signs * separation / 2 + 0.5, direction)
    return [str(j + 1) for j in range(features)], table, signs


def svm(
    *,
    path: str | os.PathLike[str] | None = None,
    label: str = "label",
    ignore: Sequence[str] = (),
    penalty: float = 10.0,
    points: int = 2000,
    features: int = 10,
    separation: float = 2.5,
    seed: int = 0,
    name: str = "svm",
) -> Problem:
    """Minimise ½‖w‖² + `penalty`·E max(0, 1 − y(w·x + b)).

    With `path`, the points are the rows of a CSV file: the column `label` holds two classes, of which the
    one that sorts last is y = +1, and every other column not in `ignore` is a feature. Otherwise they are
    generated from `points`, `features`, `separation` and `seed`.
    """
    arguments.check_positive(penalty=penalty)
    if path is None:
        names, table, signs = _clouds(points, features, separation, seed)
        note = "Synthetic: two seeded normal clouds of points."
    else:
        from sdexp.generators.labelled_points import read_points  # pandas is slow to import

        ignored = [ignore] if isinstance(ignore, str | int) else ignore or ()
        names, table, signs, positive = read_points(Path(str(path)), str(label), [str(n) for n in ignored])
        note = f"A positive score w·x + b predicts the class {positive!r}."

    plan = Blueprint()
    weights = plan.first.columns([*(f"w_{feature}" for feature in names), "b"], lower=-np.inf)
    margin = plan.second.rows(["margin"], lower=1.0)
    plan.second.put(margin, plan.second.columns(["hinge"], penalty))
    signed = plan.variables([Discrete(np.column_stack([table * signs[:, None], signs]))])
    plan.feed("technology", signed, margin, weights)
    return plan.problem(name, note, sparse.diags_array([1.0] * len(names) + [0.0], format="csr"))
