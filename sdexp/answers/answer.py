"""What all answers share: their tables, their report, and the ways to save them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sdexp.model.names.indices import NO_INDICES, Indices
from sdexp.reports.files import is_workbook, write_frames
from sdexp.reports.labelled import Labelled, family_in
from sdexp.reports.rows import Description, Detail
from sdexp.results import Shown
from sdexp.storage.ownership import write_file
from sdexp.storage.runs import REPORT
from sdexp.storage.signatures import Kind

if TYPE_CHECKING:
    from sdexp.reports.html.svg import Chart

_OF_LIMITS = ("limits", "given_up")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Answer(Shown):
    """Some tables, and what to know before using them."""

    instance: dict[str, Any]  # as in a result
    notes: list[str]
    # If the problem has limits. By limit: kind, side, target, achieved, half_width, met, given_up (a count)
    limits: pd.DataFrame | None = None  # and given_up_share
    # By chance and scenario in which it is waived: its probability, and whether the rows can_hold there.
    given_up: pd.DataFrame | None = None
    indices: Indices = NO_INDICES  # the problem's

    @classmethod
    def file_names(cls) -> dict[str, str]:
        """Of each table that it may have. Those of limits say whose they are, since a result has one too."""
        names = [each.name for each in fields(cls) if str(each.type).startswith("pd.")]
        own = {name: f"{name}.csv" for name in names if name not in _OF_LIMITS}
        return own | {name: f"{cls.__name__.lower()}_{name}.csv" for name in _OF_LIMITS}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their attributes. A Series is a table of one column."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: pd.DataFrame(value)
            for name, value in values.items()
            if isinstance(value, pd.DataFrame | pd.Series)
        }

    def write_files(self, folder: Path, pages: Mapping[Path, bytes]) -> list[Path]:
        """Its tables as CSV files, with these pages. An earlier answer's other tables are removed."""
        tables = self.tables
        frames = {folder / file: tables.get(name) for name, file in self.file_names().items()}
        return write_frames(frames, self.kind(), pages)

    @classmethod
    def kind(cls) -> Kind:
        """That of its files."""
        return Kind[cls.__name__.upper()]

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each table as a CSV file, or as a sheet if the path ends in .xlsx, and return the paths.

        No name in them can run as a formula.
        """
        path = Path(folder).expanduser()
        if not is_workbook(path):
            return self._save_files(path)
        from sdexp.reports.workbook import write_workbook

        write_workbook(path, self.description(Detail.PAGE), self._sheets())
        return [path]

    def write_report(self, path: str | os.PathLike[str] = REPORT) -> None:
        """Write its page: one file, with no script."""
        write_file(Path(path).expanduser(), self.page())

    def page(self) -> bytes:
        """What `write_report` writes."""
        from sdexp.reports.html.pages import page

        return page(self.description(Detail.PAGE), self._charts())

    def description(self, detail: Detail) -> Description:
        """Its rows."""
        raise NotImplementedError

    def _charts(self) -> list[Chart]:
        return []

    def _sheets(self) -> list[tuple[str, pd.DataFrame]]:
        return list(self.tables.items())

    def _save_files(self, folder: Path) -> list[Path]:
        return self.write_files(folder, {})

    def _variable_in(self, table: pd.DataFrame, name: str) -> Labelled:
        return family_in(table, "variable", name, self.indices.columns)

    def _constraint_in(self, table: pd.DataFrame, name: str) -> Labelled:
        return family_in(table, "constraint", name, self.indices.rows)
