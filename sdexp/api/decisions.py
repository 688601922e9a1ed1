"""Questions about given decisions."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from sdexp.api.calls import Callback, Folder, require_problem, seconds_of, working
from sdexp.driver.diagnose import naming_the_recourse_ray
from sdexp.errors import InputError, SdexpError, SdexpWarning
from sdexp.model.problem import Problem
from sdexp.model.table import ScenarioTable, tables_of
from sdexp.results import Evaluation, Result
from sdexp.runtime.deadline import OutOfTimeError, deadline_in
from sdexp.settings import Settings, Tolerance, check_count

if TYPE_CHECKING:
    from sdexp.answers import Comparison, Explanation

Decision = Mapping[str, Any] | Evaluation
_AnyResult = TypeVar("_AnyResult", bound=Evaluation)

# A report explains as many scenarios as take this share of its run's time, or this long; or so many draws.
_EXPLAINING_SHARE = 0.05
_EXPLAINING_SECONDS = 1.0
_EXPLAINED_SAMPLE = 256
_OVERRUN = 5  # times that plan, after which it is given up
_LATE_SECONDS = 0.5  # that it gets once the run's time limit is spent

_CHANCE_OVERLAP = 0.25  # two tables of small whole numbers, named 0, 1, …, may share so much of their rows


def explain(
    problem: Problem,
    decision: Decision,
    *,
    sample_size: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    recourse_solver: str = "auto",
    progress: Callback = None,
) -> Explanation:
    """What a decision leads to in each scenario: its total cost, the second stage's values, the rows' prices.

    A table is listed whole, as are up to 10,000 outcomes of laws. Of more, 1,024 are sampled. `sample_size`
    takes the place of both figures. The other arguments are `evaluate`'s.
    """
    from sdexp.driver.explain import explain_decision  # which needs pandas

    require_problem(problem)
    given = entries_of(decision, problem)
    if sample_size is not None:
        check_count("sample_size", sample_size)
    settings = Settings(seed=seed, recourse_solver=recourse_solver)
    seconds = seconds_of(time_limit)
    with (
        working(workers, address, seconds, progress) as work,
        naming_the_recourse_ray(problem, settings, work.clock),
    ):
        return explain_decision(problem, settings, given, sample_size, *work)


def compare(
    problem: Problem,
    decisions: Mapping[Any, Decision],
    tol: str | float | Tolerance = "nominal",
    *,
    as_sample: bool = False,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    risk_weight: float = 0.0,
    risk_level: float = Settings.risk_level,
    recourse_solver: str = "auto",
    progress: Callback = None,
) -> Comparison:
    """Each named decision's objective, and their differences with paired intervals, on common outcomes.

    Put the one to beat first. At `time_limit` a sample stops growing, and a support that is not yet solved
    gives way to one. The rest is as for `evaluate`.
    """
    from sdexp.driver.compare import compare_decisions  # which needs pandas

    require_problem(problem)
    if not isinstance(decisions, Mapping) or len(decisions) < 2:
        raise InputError("compare takes two or more decisions by name, as in {'present': a, 'new': b}")
    given = {name: entries_of(decision, problem) for name, decision in decisions.items()}
    settings = Settings(
        tolerance=Tolerance.of(tol),
        seed=seed,
        risk_weight=risk_weight,
        risk_level=risk_level,
        recourse_solver=recourse_solver,
    )
    seconds = seconds_of(time_limit)
    with (
        working(workers, address, seconds, progress) as work,
        naming_the_recourse_ray(problem, settings, work.clock),
    ):
        comparison = compare_decisions(problem, settings, given, as_sample, *work)
    for name, decision in decisions.items():
        if as_sample and (seen := _scenarios_seen(decision, problem)):
            comparison.notes.append(
                f"But {name!r} was made for {seen}, which flatter it. Compare on others, "
                "or see what crossvalidate says it loses on unseen ones."
            )
    return comparison


def _scenarios_seen(decision: Decision, problem: Problem) -> str:
    """Those of the problem's table that the decision was made for, in words; empty if they are few."""
    if not isinstance(decision, Result):
        return ""
    if decision.instance["fingerprint"] == problem.fingerprint:
        return "these same scenarios"
    if decision.made_for is None or len(tables_of(decision.made_for.distribution)) != 1:
        return ""
    table = ScenarioTable(problem, "as_sample")
    shared = table.rows_shared_with(ScenarioTable(decision.made_for, "as_sample"))
    rows = len(table.names)
    return f"{shared:,} of these {rows:,} scenarios" if shared > _CHANCE_OVERLAP * rows else ""


def entries_of(decision: Decision, problem: Problem) -> dict[str, float]:
    """Its columns' values, by name."""
    if isinstance(decision, Evaluation):
        return decision.decision
    if not hasattr(decision, "keys"):
        raise InputError("the decision must map the first-stage columns' names to their values")
    quoted = _by_name_without_quotes(problem)
    entries = {}
    members = {}  # of indexed variables
    for name, value in dict(decision).items():
        if hasattr(value, "keys"):
            members.update({_member(name, index): each for index, each in dict(value).items()})
        else:
            entries[quoted.get(name, name)] = value
    return entries | _as_spelt_in(problem, members) if members else entries


def _by_name_without_quotes(problem: Problem) -> dict[str, str]:
    """Pyomo quotes an index that holds a comma or a bracket, which its user need not know."""
    columns = problem.first.column_names
    bare = {column.replace("'", ""): column for column in columns if "'" in column}
    return {name: bare[name] for name in bare.keys() - columns}


def _member(family: str, index: object) -> str:
    """As linopy's columns are named."""
    indices = index if isinstance(index, tuple) else (index,)
    return f"{family}[{','.join(map(str, indices))}]"


def _as_spelt_in(problem: Problem, members: dict[str, float]) -> dict[str, float]:
    """Pyomo quotes some indices, and PuLP joins them with underscores."""
    from sdexp.formats.name_lookup import words_of

    unclaimed = defaultdict(list)
    for column in problem.first.column_names:
        if column not in members:
            unclaimed[words_of(column)].append(column)
    columns = set(problem.first.column_names)

    def spelt(name: str) -> str:
        alike = [] if name in columns else unclaimed[words_of(name)]
        return alike.pop() if len(alike) == 1 else name

    return {spelt(name): value for name, value in members.items()}


def finished(
    result: _AnyResult, problem: Problem, settings: Settings, limit: float, folder: Folder
) -> _AnyResult:
    """Save it if there is a folder, and let it explain its decision when its report is written."""

    def explainer() -> Explanation | None:
        wanted = max(_EXPLAINING_SHARE * result.wall_seconds, _EXPLAINING_SECONDS)
        left = max(limit - result.wall_seconds, _LATE_SECONDS)
        is_sampled = result.feasibility is None or not result.feasibility.exact
        # The report is worth having without it, so not even one long LP may hold that up.
        with suppress(SdexpError, OutOfTimeError), deadline_in(min(_OVERRUN * wanted, left)):
            return explain(
                problem,
                result,
                sample_size=_EXPLAINED_SAMPLE if is_sampled and not result.table_note else None,
                seed=settings.seed,
                workers=1,
                time_limit=min(wanted, left / 2),
                recourse_solver=settings.recourse_solver,
            )
        return None

    object.__setattr__(result, "made_for", problem)
    object.__setattr__(result, "explainer", explainer)
    if folder is not None:
        try:
            result.save(folder)
        except OSError as error:
            warnings.warn(f"the result was not saved: {error}", SdexpWarning, stacklevel=3)
    return result
