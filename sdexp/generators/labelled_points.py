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
from sdexp.model.types import Floats


def _table(path: Path) -> pd.DataFrame:
    """The cells under the header, indexed by row number in the file. Empty rows are dropped."""
    text = read_text(path.expanduser())
    body = text.lstrip("\n")
    header, _, rows = body.partition("\n")
    separator = max(";\t,", key=header.count)
    if separator != ",":
        rows = re.sub(r",(?=\d)", ".", rows)  # decimal commas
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
    cells.index += 1 + text[: len(text) - len(body)].count("\n")
    cells.columns = pd.Index([name.strip() for name in cells.iloc[0]])
    cells = cells.iloc[1:]
    return cells[(cells.to_numpy() != "").any(axis=1)]


def _column(path: Path, table: pd.DataFrame, key: str, wanted: str) -> str:
    names = list(table.columns)
    matches = [name for name in names if name.casefold() == wanted.casefold()]
    if wanted not in names and len(matches) != 1:
        listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
        raise InputError(f"{path} has no column {wanted!r}; instance.{key} accepts {listed}")
    return wanted if wanted in names else matches[0]


def _numbers(cells: pd.Series) -> Floats:
    """NaN where a cell is no number."""
    try:
        return cells.to_numpy(dtype=float)
    except ValueError:
        return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)


def read_points(path: Path, label: str, ignore: list[str]) -> tuple[list[str], Floats, Floats, str]:
    """The features' names, the (points, features) table, each point's ±1, and the class that is +1."""
    table = _table(path)
    table = table.drop(columns=[_column(path, table, "ignore", name) for name in ignore])
    label = _column(path, table, "label", label)
    name, count = Counter(table.columns).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path} has {count} columns named {name!r}; rename them")
    features = [name for name in table.columns if name != label]
    if not features:
        raise InputError(f"{path} has no column of features beside {label!r}")
    if "" in features:
        raise InputError(f"{path} has a column with no name; name it, or set instance.ignore=['']")
    points = np.column_stack([_numbers(table[name]) for name in features])
    if (bad := ~np.isfinite(points)).any():
        row, column = np.argwhere(bad)[0]
        cell = table[features[column]].iloc[row]
        raise InputError(
            f"{path}, row {table.index[row]}: {features[column]!r} holds {cell!r}, "
            "which is not a finite number; mend it, or list the column in instance.ignore"
        )
    words = table[label].str.strip()
    if (words == "").any():
        raise InputError(f"{path}, row {(words == '').idxmax()}: the label is empty")
    numeric = _numbers(words)
    keys = numeric if np.isfinite(numeric).all() else words.to_numpy(dtype=str)
    classes = np.unique(keys)
    if len(classes) != 2:
        raise InputError(f"{path}: the column {label!r} must hold two classes, but holds {len(classes)}")
    positive = keys == classes[1]
    return features, points, np.where(positive, 1.0, -1.0), words.iloc[positive.argmax()]
