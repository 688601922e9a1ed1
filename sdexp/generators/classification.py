"""A linear support vector machine as a two-stage problem: each outcome is one labelled point."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.generators.labelled_points import draw_clouds
from sdexp.generators.points_file import read_points
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem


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
    """Minimise ½‖w‖² + `penalty`·E max(0, 1 − y(w·x + b)) over equally likely points x with labels y = ±1.

    Args:
        path: A CSV file with a header and one point to a row. Without it, the points are generated.
        label: The file's column that holds two classes, of which the one that sorts last is y = +1.
        ignore: The file's columns to leave out. Every other column is a feature.
        penalty: The weight of the mean hinge loss.
        points: How many points to generate, in two unit normal clouds.
        features: How many coordinates each generated point has.
        separation: The distance between the clouds' centres.
        seed: Fixes the generated points.
        name: The problem's name.
    """
    arguments.check_positive(penalty=penalty)
    if path is None:
        data = draw_clouds(points, features, separation, seed)
        note = "Synthetic: two seeded normal clouds of points."
    else:
        data = read_points(Path(str(path)), label=str(label), ignore=_listed_names(ignore))
        note = f"A positive score w·x + b predicts the class {data.positive_class!r}."

    model = Blueprint()
    weight_names = [f"w_{feature}" for feature in data.features]
    classifier = model.first.add_columns([*weight_names, "b"], lower=-np.inf)
    hinge = model.second.add_columns(["hinge"], cost=penalty)

    # y x·w + y b + hinge ≥ 1, so ω is (y x, y).
    margin = model.second.add_rows(["margin"], lower=1.0)
    model.second.put(margin, hinge)
    signed_points = np.column_stack([data.points * data.signs[:, None], data.signs])
    signed_point = model.add_random_variables([Discrete(signed_points)])
    model.make_random("technology", signed_point, rows=margin, columns=classifier)

    norm_of_weights = sparse.diags_array([1.0] * len(weight_names) + [0.0], format="csr")  # b is free
    return model.problem(name, note=note, quadratic=norm_of_weights)


def _listed_names(given: Sequence[str] | int | None) -> list[str]:
    """Names of columns as the command line may give them: a list, one alone, or null; and as numbers."""
    if isinstance(given, str | int):
        return [str(given)]
    return [str(name) for name in given or ()]
