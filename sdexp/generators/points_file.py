"""Read the points of a two-class problem from a CSV file."""

from __future__ import annotations

import io
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from sdexp.errors import InputError
from sdexp.formats.text import read_text
from sdexp.generators.labelled_points import LabelledPoints
from sdexp.model.types import Bools, Floats

# The one that the header holds most often separates the cells. A tie goes to the earlier.
_SEPARATORS = ";\t,"
_DECIMAL_COMMA = re.compile(r",(?=\d)")
# A message lists this many of the file's columns.
_COLUMNS_SHOWN = 20


def read_points(path: Path, label: str, ignore: list[str]) -> LabelledPoints:
    """Read one point from each row. The column `label` holds its class, and all but `ignore` its features."""
    table = _read_table(path)
    ignored = [_find_column(path, table, name, argument="ignore") for name in ignore]
    table = table.drop(columns=ignored)
    label = _find_column(path, table, label, argument="label")
    features = _feature_names(path, table, label)
    points = _coordinates(path, table, features)
    classes = table[label].str.strip()
    positive = _is_positive(path, classes, label)
    return LabelledPoints(
        features=features,
        points=points,
        signs=np.where(positive, 1.0, -1.0),
        positive_class=classes.iloc[positive.argmax()],
    )


def _read_table(path: Path) -> pd.DataFrame:
    """The cells under the header, as text, indexed by row number in the file. Empty rows are dropped."""
    text = read_text(path.expanduser())
    body = text.lstrip("\n")
    lines_above_header = len(text) - len(body)
    header, _, rows = body.partition("\n")
    separator = max(_SEPARATORS, key=header.count)
    if separator != ",":
        rows = _DECIMAL_COMMA.sub(".", rows)
    try:
        cells = pd.read_csv(
            io.StringIO(f"{header}\n{rows}"),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path} is not a CSV table: {str(error).strip()}") from None
    cells.index += 1 + lines_above_header
    cells.columns = pd.Index([name.strip() for name in cells.iloc[0]])
    cells = cells.iloc[1:]
    filled = (cells.to_numpy() != "").any(axis=1)
    return cells[filled]


def _find_column(path: Path, table: pd.DataFrame, wanted: str, argument: str) -> str:
    """The column named `wanted`, or else the only one that differs from that just in case."""
    names = list(table.columns)
    if wanted in names:
        return wanted
    matches = [name for name in names if name.casefold() == wanted.casefold()]
    if len(matches) == 1:
        return matches[0]
    shown = ", ".join(map(repr, names[:_COLUMNS_SHOWN]))
    if len(names) > _COLUMNS_SHOWN:
        shown += ", ..."
    raise InputError(f"{path} has no column {wanted!r}; instance.{argument} accepts {shown}")


def _feature_names(path: Path, table: pd.DataFrame, label: str) -> list[str]:
    commonest, count = Counter(table.columns).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path} has {count} columns named {commonest!r}; rename them")
    features = [name for name in table.columns if name != label]
    if not features:
        raise InputError(f"{path} has no column of features beside {label!r}")
    if "" in features:
        raise InputError(f"{path} has a column with no name; name it, or set instance.ignore=['']")
    return features


def _coordinates(path: Path, table: pd.DataFrame, features: list[str]) -> Floats:
    points = np.column_stack([_numbers(table[name]) for name in features])
    faults = np.argwhere(~np.isfinite(points))
    if len(faults):
        row, column = faults[0]
        feature = features[column]
        raise InputError(
            f"{path}, row {table.index[row]}: {feature!r} holds {table[feature].iloc[row]!r}, "
            "which is not a finite number; mend it, or list the column in instance.ignore"
        )
    return points


def _is_positive(path: Path, classes: pd.Series, label: str) -> Bools:
    """Which points are of the class that sorts last: as numbers if all labels are, and else as text."""
    empty = classes == ""
    if empty.any():
        raise InputError(f"{path}, row {empty.idxmax()}: the label is empty")
    numbers = _numbers(classes)
    keys = numbers if np.isfinite(numbers).all() else classes.to_numpy(dtype=str)
    distinct = np.unique(keys)
    if len(distinct) != 2:
        raise InputError(f"{path}: the column {label!r} must hold two classes, but holds {len(distinct)}")
    return keys == distinct[-1]


def _numbers(cells: pd.Series) -> Floats:
    """The cells as floats, with NaN where one is no number."""
    try:
        return cells.to_numpy(dtype=float)
    except ValueError:
        return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
