"""Small random problems with integers in either stage, for decomposition against the extensive form.

`python -m tests.integer_problems FIRST LAST` judges that range of seeds.
"""

import sys
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import sdexp
from sdexp.errors import InfeasibleError
from tests.disguised import Draft
from tests.problems import as_maximisation, optimum

_NEAR = {"rel": 2e-6, "abs": 2e-5}


def add_sites(draft, rng, switches, scenarios):
    """A site for each integer column, which serves some customers. Its rows are written in many ways."""
    customers = range(rng.integers(1, 5))
    lowest = {name: lower for name, _, _, lower, _, _ in draft.columns}
    for switch in switches:
        terms = {f"ship_{switch}_{j}": rng.choice([1.0, 1.0, 0.6, 2.0]) for j in customers}
        for name in terms:
            lower, upper = [(0, np.inf), (0, np.inf), (0, 1.5), (-0.5, 4)][rng.integers(4)]
            draft.column(name, 2, rng.uniform(-1, 4), lower, upper)
        if rng.random() < 0.3:
            draft.column(f"overflow_{switch}", 2, rng.uniform(4, 9), upper=rng.choice([1.0, np.inf]))
            terms[f"overflow_{switch}"] = -1.0
        capacity = rng.uniform(2, 12)
        side = rng.choice([0.0, 0.0, 1.0]) - capacity * lowest[switch]
        if rng.random() < 0.2:  # the switch shuts the site
            side, capacity = capacity * (lowest[switch] + 1), -capacity
        terms[switch] = -capacity
        row = f"capacity_{switch}"
        if rng.random() < 0.5:
            draft.row(row, 2, terms, upper=side)
        else:
            draft.row(row, 2, {name: -entry for name, entry in terms.items()}, lower=-side)
        for kind, of_row, column in (("technology", row, switch), ("cost", None, f"ship_{switch}_0")):
            if rng.random() < 0.2:
                draft.random.append((kind, of_row, column, rng.uniform(-1, 1, scenarios)))
    for j in customers:
        terms = {f"ship_{switch}_{j}": rng.choice([1.0, 1.0, 0.8]) for switch in switches}
        draft.column(f"short{j}", 2, rng.uniform(4, 12))
        sides = [(0, np.inf), (0, 0), (0, 1)][rng.integers(3)]
        draft.row(f"demand{j}", 2, terms | {f"short{j}": 1.0}, *sides)
        draft.random.append(("rhs", f"demand{j}", None, rng.uniform(-0.5, 5, scenarios)))


def draw(seed):
    """A problem, and the settings of its risk."""
    rng = np.random.default_rng([2, seed])
    scenarios = rng.integers(2, 7)
    has_integer_recourse = rng.random() < 0.55
    draft = Draft()

    def terms(names, density):
        signs = rng.choice([-1.0, 1.0], len(names)) * (rng.random(len(names)) < density)
        return dict(zip(names, signs * rng.uniform(0.3, 4, len(names)).round(1), strict=True))

    whole = [f"z{k}" for k in range(rng.integers(1, 7))]
    for name in whole:
        lower, upper = [(0, 1), (0, 1), (0, 1), (0, 3), (-2, 2), (0, np.inf)][rng.integers(6)]
        draft.column(name, 1, rng.uniform(0.5 if upper == np.inf else -3, 6), lower, upper, integer=True)
    continuous = [f"x{k}" for k in range(rng.choice([0, 0, 1, 3]))]
    for name in continuous:
        draft.column(name, 1, rng.uniform(-2, 3), upper=6.0)
        draft.row(f"switch_{name}", 1, {name: 1.0, rng.choice(whole): -rng.uniform(1, 8)}, upper=0.5)
    for k in range(rng.integers(3)):
        draft.row(f"budget{k}", 1, terms(whole + continuous, 0.7), upper=rng.uniform(0, 5))

    ys = [f"y{k}" for k in range(rng.integers(1, 5))]
    for k, name in enumerate(ys):
        is_integer = has_integer_recourse and (k == 0 or rng.random() < 0.6)
        draft.column(name, 2, rng.uniform(-3, 4), upper=rng.choice([1.0, 3.0, 6.0]), integer=is_integer)
    seen = whole if has_integer_recourse else whole + continuous
    for i in range(rng.integers(1, 5)):
        row = terms(seen + ys, 0.6)
        most = np.inf if rng.random() < 0.6 else rng.uniform(0, 3)  # if it is finite, recourse can fail
        for name, sign in ((f"under{i}", 1.0), (f"over{i}", -1.0)):
            draft.column(name, 2, rng.uniform(2, 12), upper=most)
            row[name] = sign
        draft.row(f"r{i}", 2, row, *[(0, 0), (0, np.inf), (-np.inf, 0), (0, 1.5)][rng.integers(4)])
        if i == 0 or rng.random() < 0.6:
            draft.random.append(("rhs", f"r{i}", None, rng.uniform(-4, 4, scenarios)))
    for kind, row, name in (("technology", "r0", whole[0]), ("matrix", "r0", ys[0]), ("cost", None, ys[0])):
        if rng.random() < 0.2:
            draft.random.append((kind, row, name, rng.uniform(-1, 1, scenarios)))
    sites = np.random.default_rng([3, seed])
    if sites.random() < 0.4:
        bounded = [name for name, _, _, _, upper, _ in draft.columns if name in whole and upper < np.inf]
        add_sites(draft, sites, bounded, scenarios)

    problem = replace(draft.problem(rng.uniform(1, 3, scenarios)), constant=rng.choice([0.0, 0.0, 40.0]))
    risk = {"weight": rng.choice([0.0, 0.0, 0.4, 1.0]), "level": rng.choice([0.5, 0.8])}
    return (as_maximisation(problem) if rng.random() < 0.4 else problem), risk


def agreeing(problem, best, weight, level):
    """The tree's result, whose bounds must be at `best`. If that is infinite, it must prove so instead."""
    settings = {"risk_weight": weight, "risk_level": level, "workers": 1}
    if np.isinf(best):
        with pytest.raises(InfeasibleError):
            sdexp.solve(problem, "lshaped", **settings)
        return None
    result = sdexp.solve(problem, "lshaped", **settings)
    assert (result.method, result.status) == ("lshaped", "converged"), result.notes
    assert (result.lower_bound.mean, result.upper_bound.mean) == pytest.approx((best, best), **_NEAR)
    return result


def judge(seed):
    """What kind of problem it was. Any disagreement is an AssertionError."""
    problem, risk = draw(seed)
    best = optimum(problem, **risk)
    result = agreeing(problem, best, **risk)
    if result is None:
        return "infeasible"
    assert optimum(problem, result.decision, **risk) == pytest.approx(best, **_NEAR)
    return "integer recourse" if problem.second.integer.any() else "continuous recourse"


def main(first, last, judge=judge):
    warnings.simplefilter("error", RuntimeWarning)
    tally = Counter()
    for seed in range(first, last):
        try:
            verdict = judge(seed)
        except (Exception, pytest.fail.Exception) as error:
            verdict = "FAILS"
            print(seed, repr(error)[:300], flush=True)
        tally[verdict] += 1
    print(f"seeds {first} to {last - 1}: {dict(tally)}")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
