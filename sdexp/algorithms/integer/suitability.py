"""Which integer problems suit a tree over cuts, and which suit HiGHS on the extensive form."""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.integer.scenario_milps import linking_columns
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem

# With fewer nonzeros than this for each integer decision, the work lies in the combinations and not in the
# scenarios. HiGHS's own cuts and heuristics then count for more than cheap nodes do.
_NONZEROS_PER_INTEGER = 400
_FEW_STEPS = 8  # of a column that integer recourse sees: decisions are appraised one by one


def is_searchable(problem: Problem) -> bool:
    """Integer recourse is, if it sees only integer columns: holding those then makes it a constant."""
    return not problem.second.integer.any() or bool(problem.first.integer[linking_columns(problem)].all())


def has_too_many_tenders(problem: Problem) -> bool:
    """Does integer recourse see a decision that can take more than a few values?"""
    if not problem.second.integer.any():
        return False
    stage = problem.first
    ranges = (stage.upper - stage.lower)[linking_columns(problem)]
    return not is_searchable(problem) or bool(ranges.max(initial=0.0) > _FEW_STEPS)


def is_mostly_integers(problem: Problem, outcomes: int) -> bool:
    """Is the extensive form over so many outcomes small, beside the number of integer decisions?"""
    integers = int(np.count_nonzero(problem.first.integer))
    return extensive_nonzeros(problem, outcomes) <= _NONZEROS_PER_INTEGER * integers
