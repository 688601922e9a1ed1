"""What a run returns: the records of `records.py`, which here learn to show and to store themselves.

The reports are imported when first asked for, since every worker imports this module and none needs them.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from sdexp.errors import CheckpointError
from sdexp.records import EvaluationRecord, PolicyRecord, PolicyValueRecord, ResultRecord, ValueRecord
from sdexp.reports.rows import Described, Description, Detail

_NO_SCENARIOS = (
    "This page is of a stored result, which keeps no scenarios. For the worst of them, and for where the "
    "objective comes from, use sdexp.explain."
)


class Shown:
    """It prints in a dozen lines, and shows itself in a notebook."""

    def __repr__(self: Described) -> str:
        from sdexp.reports.text.plain import as_lines

        return "\n".join(as_lines(self.description(Detail.BRIEF)))

    def _repr_html_(self: Described) -> str:
        from sdexp.reports.html.pages import notebook_view

        return notebook_view(self.description(Detail.BRIEF))


class Evaluation(Shown, EvaluationRecord):
    """The cost of one decision. `objective` and `cost` are None if some outcome leaves it infeasible."""

    # A result that was just made still knows its problem, and can explain its decision for its report. These
    # are no fields, so a copy, a pickle and `result.json` are without them.
    made_for: ClassVar[Any] = None  # if set, the `Problem`
    explainer: ClassVar[Any] = None  # if set, it takes nothing and returns an `Explanation` or None
    warm_start: ClassVar[Any] = None  # if set, what its solve has left for the next

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("made_for", "explainer", "warm_start")
        }

    def description(self, detail: Detail) -> Description:
        """Its rows."""
        from sdexp.reports.reading import as_record
        from sdexp.reports.result_rows import describe

        return describe(as_record(self), detail)

    def decision_of(self, name: str) -> Any:
        """One variable by its own indices: a Series, or a DataFrame if it has two, or a number if none."""
        from sdexp.model.names.families import Families
        from sdexp.reports.labelled import in_own_shape

        return in_own_shape(
            self.decision, Families("first-stage variable", self.decision, self.indices).find(name)
        )

    def policy_bytes(self) -> bytes | None:
        """What `policy.zip` holds. A result of two stages has no such file."""
        return None

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json`, which `load_result` reads, with its tables as CSV and any `policy.zip`.

        A path that ends in .xlsx gets a workbook instead.
        """
        from sdexp.reports.files import is_workbook, save_result

        path = Path(folder).expanduser()
        if is_workbook(path):
            from sdexp.reports.workbook import result_sheets, write_workbook

            write_workbook(path, self.description(Detail.SUMMARY), result_sheets(self))
        else:
            save_result(path, self.to_dict(), self.policy_bytes())

    def write_report(self, path: str | os.PathLike[str] = "report.html") -> None:
        """Write its page. Unless it was loaded, that includes the worst scenarios and the shadow prices."""
        from sdexp.reports.html.pages import write_report
        from sdexp.storage.ownership import require_free_file

        file = Path(path).expanduser()
        require_free_file(file)  # before the work of explaining
        if isinstance(self, PolicyRecord):
            write_report(self, file)
        elif self.explainer is None:
            write_report(replace(self, notes=[*self.notes, _NO_SCENARIOS]), file)
        else:
            write_report(self, file, self.explainer())


class Result(Evaluation, ResultRecord):
    """A decision with bounds on the optimum. A bound that the method cannot give is None."""


class ValueResult(Result, ValueRecord):
    """A result, and what modelling the uncertainty was worth. `vss` and `evpi` are gains in either sense."""


@dataclass(frozen=True)
class StoredPolicy:
    """A policy as bytes, until it is used. A copy keeps its `build`; a pickle, like a file, holds no code."""

    data: bytes | None = None
    opener: Any = None  # takes the data and `build`, and returns the `Policy`
    build: Any = None
    source: str = "the stored policy"
    why_missing: str = "this result has no policy: only those of solve and load_result do"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"build": None}

    def __deepcopy__(self, memo: object) -> StoredPolicy:
        return self

    def open(self) -> Any:
        """The `Policy`, or a `CheckpointError` that says why there is none."""
        if self.data is None:
            raise CheckpointError(self.why_missing)
        try:
            return self.opener(self.data, self.build)
        except CheckpointError as error:
            raise CheckpointError(f"{self.source}: {error}") from error


class PolicyResult(Result, PolicyRecord):
    """A policy for a problem of many periods, with its cost and a bound on the optimum."""

    stored_policy: ClassVar[StoredPolicy] = StoredPolicy()

    @cached_property
    def policy(self) -> Any:
        """The `Policy`. It is no field: it is stored in a file of its own."""
        return self.stored_policy.open()

    def policy_bytes(self) -> bytes | None:
        """What `policy.zip` holds; None if this result was loaded without that file."""
        return self.policy.to_bytes() if "policy" in vars(self) else self.stored_policy.data

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if (policy := state.pop("policy", None)) is not None:
            state["stored_policy"] = StoredPolicy(policy.to_bytes(), type(policy).from_bytes, policy.build)
        return state


class PolicyValueResult(PolicyResult, ValueResult, PolicyValueRecord):
    """A policy, with its gain over the rolling plan as `vss`, and that of foresight over it as `evpi`."""
