"""Solving a user's own model in place of its library's solver."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.api.whole_models import solve_in_blocks
from sdexp.errors import InfeasibleError, NoDecisionError, UnboundedError
from sdexp.formats.scenarios.blocks.marks import marks_of
from sdexp.formats.scenarios.libraries import ModelReader, from_pypsa
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.formats.scenarios.libraries.writers.outcome import Ending, Outcome
from sdexp.records import Status, StopReason
from sdexp.results import Result

_ENDINGS = {
    InfeasibleError: Ending.INFEASIBLE,
    UnboundedError: Ending.UNBOUNDED,
    NoDecisionError: Ending.TIME_LIMIT,
}


def solve_model(
    model: Any, first_stage: Any = None, *, scenario: str | None = None, **settings: Any
) -> Result:
    """Solve a model that holds all its scenarios, and leave in it what its library's own solve would.

    That is the status, the objective, every variable's value and, for an LP, every row's dual. If there is no
    solution, the model gets that status, and `InfeasibleError`, `UnboundedError` or `NoDecisionError` is
    raised.

    Args:
        model: of linopy, Pyomo, PuLP or highspy; or a PyPSA `Network` with scenarios, which needs neither of
            the next two.
        first_stage: the names or patterns of the variables that are decided beforehand.
        scenario: instead, the scenarios' dimension in linopy, or their set in Pyomo. The first stage is then
            whatever lacks it.
        settings: those of `solve`. A network also takes those of its `optimize()` that shape the model.
    """
    if not from_pypsa.is_network(model):
        return _solve(model, first_stage, scenario, settings)
    with from_pypsa.model_of(model, **from_pypsa.take_keywords(model, settings)) as made:
        return _solve(made, first_stage, scenario or from_pypsa.SCENARIO, settings)


def _solve(model: Any, first_stage: Any, scenario: str | None, settings: dict[str, Any]) -> Result:
    reading = ModelReader().read_to_solve(model)
    program, write = reading.program, reading.write or (lambda outcome: None)
    marks = marks_of(model, reading, first_stage, scenario)
    _relax_settled_integers(reading)
    try:
        whole = solve_in_blocks(reading, marks, **settings)
    except tuple(_ENDINGS) as error:
        write(Outcome(program, next(end for kind, end in _ENDINGS.items() if isinstance(error, kind))))
        raise
    ending = _ending(whole.result)
    is_lp = program.quadratic is None and not reading.program.is_integer.any()
    if ending == Ending.OPTIMAL and is_lp and whole.duals is None:  # it has met a loose target for its gap
        ending = Ending.OTHER_LIMIT
    write(Outcome(program, ending, whole.objective, whole.values, whole.duals, whole.reduced_costs))
    return whole.result


def _relax_settled_integers(reading: Reading) -> None:
    """Integers that are all fixed, as is done to get prices, or that nothing uses, leave an LP with duals."""
    program = reading.program
    if not program.is_integer.any():
        return
    is_used = program.cost != 0
    is_used[program.matrix.col] = True
    if program.quadratic is not None:
        is_used[program.quadratic.nonzero()[0]] = True
    is_whole = (program.lower == np.round(program.lower)) & (program.upper == np.round(program.upper))
    if (is_whole & ((program.lower == program.upper) | ~is_used))[program.is_integer].all():
        reading.program = replace(program, integer=None)


def _ending(result: Result) -> Ending:
    if result.status == Status.CONVERGED:
        return Ending.OPTIMAL
    is_timed_out = any(StopReason.TIME_LIMIT in each.stop_reason for each in result.replications)
    return Ending.TIME_LIMIT if is_timed_out else Ending.OTHER_LIMIT
