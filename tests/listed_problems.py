"""Small random problems whose integer recourse can be listed, for `auto` against the extensive form.

`python -m tests.listed_problems FIRST LAST` judges that range of seeds.
"""

import sys
from dataclasses import replace

import numpy as np
import pytest

import sdexp
from sdexp.errors import InfeasibleError
from tests.disguised import Draft
from tests.integer_problems import main
from tests.problems import as_maximisation, optimum


def add_block(draft, rng, stem, decisions, numbers):
    """A few integer columns, in rows of every kind. `numbers(low, high)` draws one for each scenario."""
    ys = [f"y{stem}_{k}" for k in range(rng.integers(0 if stem else 1, 4))]
    for name in ys:
        lower, upper = [(0, 1), (0, 1), (0, 3), (-1, 2)][rng.integers(4)]
        draft.column(name, 2, rng.uniform(-6, 4), lower, upper, integer=True)
        if rng.random() < 0.3:
            draft.random.append(("cost", None, name, numbers(-2, 2)))
        if rng.random() < 0.1:
            draft.random.append(("upper", None, name, numbers(-1, 1).round()))
    if len(ys) > 1 and rng.random() < 0.4:
        terms = dict.fromkeys(ys, 1.0)
        if rng.random() < 0.5:
            draft.column(f"rest{stem}", 2, rng.uniform(0, 5), upper=1.0)
            terms[f"rest{stem}"] = 1.0
        draft.row(f"choose{stem}", 2, terms, 1.0, 1.0)
    for k in range(rng.integers(1, 3)):
        row = f"r{stem}_{k}"
        seen = rng.choice(decisions, rng.integers(1, 3), replace=False) if stem or k else decisions[:1]
        terms = {name: rng.choice([-1.0, -1.0, 1.0]) * numbers(0.5, 2)[0] for name in seen}
        if len(seen) == 1 and rng.random() < 0.3:  # a share of it is available, perhaps none
            draft.random.append(("technology", row, seen[0], -terms[seen[0]] * numbers(0, 1).round(1)))
        terms |= {name: numbers(-1, 3)[0] for name in ys}
        sides = [(-np.inf, 1), (-np.inf, 2), (-1, np.inf), (-3, 3), (0, 0)][rng.integers(5)]
        for name, entry in ((f"under{row}", 1.0), (f"over{row}", -2.0)):
            if rng.random() < (0.9 if sides == (0, 0) else 0.4):
                lower, upper = [(0, np.inf), (0, np.inf), (0, 1.5), (-0.5, 3)][rng.integers(4)]
                draft.column(name, 2, rng.choice([0.0, 2.0, 9.0]), lower, upper)
                terms[name] = entry
                if rng.random() < 0.2:
                    draft.random.append(("cost", None, name, numbers(0, 2)))
        draft.row(row, 2, terms, *sides)
        draft.random.append(("rhs", row, None, numbers(-1.5, 1.5)))
        draft.random += [("matrix", row, name, numbers(-1, 1)) for name in ys if rng.random() < 0.3]


def draw(seed):
    """Half of them have round numbers, so that thresholds tie, and fall on the decisions' bounds."""
    rng = np.random.default_rng([4, seed])
    scenarios, digits = rng.integers(2, 9), rng.choice([1, 9])

    def numbers(low, high):
        return rng.uniform(low, high, scenarios).round(digits)

    draft = Draft()
    decisions = [f"x{k}" for k in range(rng.integers(2, 5))]
    for k, name in enumerate(decisions):
        lower, upper = [(0, 4), (-2, 3), (0, 12), (0, np.inf)][rng.integers(4)]
        cost = rng.uniform(0.2 if upper == np.inf else -1, 3)
        draft.column(name, 1, cost, lower, upper, integer=k > 0 and rng.random() < 0.3)
        if rng.random() < 0.4:
            draft.column(f"open{k}", 1, rng.uniform(0, 4), upper=1.0, integer=True)
            draft.row(f"opened{k}", 1, {name: 1.0, f"open{k}": -numbers(1, 6)[0]}, upper=0.0)
    if rng.random() < 0.5:
        draft.row("budget", 1, {name: numbers(0.2, 2)[0] for name in decisions}, upper=numbers(1, 8)[0])
    for stem in range(rng.integers(1, 4)):
        add_block(draft, rng, stem, decisions, numbers)
    problem = replace(draft.problem(rng.uniform(0.1, 3, scenarios)), constant=rng.choice([0.0, 0.0, 40.0]))
    return as_maximisation(problem) if rng.random() < 0.4 else problem


def judge(seed):
    """The method that solved it. Any disagreement is an AssertionError."""
    problem = draw(seed)
    best = optimum(problem)
    if np.isinf(best):
        with pytest.raises(InfeasibleError):
            sdexp.solve(problem, workers=1)
        return "infeasible"
    result = sdexp.solve(problem, target_gap=1e-6, workers=1)
    assert result.status == "converged", result.notes
    near = pytest.approx(best, rel=3e-6, abs=3e-5)
    assert (result.lower_bound.mean, result.upper_bound.mean) == (near, near)
    assert sdexp.evaluate(problem, result.decision, workers=1).objective.mean == near
    return result.method


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), judge)
