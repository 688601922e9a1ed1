"""Small random problems of network design, written in many ways, for the cut-set inequalities.

`python -m tests.network_problems FIRST LAST` judges that range of seeds.
"""

import sys
from itertools import permutations

import numpy as np

import sdexp
from sdexp.errors import InfeasibleError
from tests import integer_problems
from tests.disguised import Draft
from tests.problems import as_maximisation, optimum


def add_arc(draft, rng, flow, build, scenarios, amounts):
    """Its column, and the rows by which the decision `build` lets it carry something."""
    kind = rng.choice(["plain", "two ways", "least", "bounded", "closing"], p=[0.7, 0.08, 0.08, 0.1, 0.04])
    lower = -np.inf if kind == "two ways" else 0.0
    cost = 0.0 if kind == "two ways" else rng.uniform(-0.2, 2)
    draft.column(flow, 2, cost, lower, amounts(2, 8) if kind == "bounded" else np.inf)
    capacity, given = amounts(3, 12), rng.choice([0.0, 0.0, 0.0, 1.0])
    if kind == "closing":
        capacity, given = -capacity, capacity
    factor = rng.choice([1.0, 1.0, -1.0, 2.5])
    terms = {flow: factor, build: -factor * capacity}
    if rng.random() < 0.1:
        draft.column(f"more_{flow}", 1, rng.uniform(2, 9), upper=2.0, integer=rng.random() < 0.7)
        terms[f"more_{flow}"] = -factor * amounts(1, 5)
    draft.row(f"capacity_{flow}", 2, terms, *sorted([factor * given, -factor * np.inf]))
    if rng.random() < 0.6:
        draft.random.append(("technology", f"capacity_{flow}", build, factor * amounts(-2, 2, scenarios)))
    if kind == "two ways":
        draft.row(f"back_{flow}", 2, {flow: 1.0, build: capacity}, lower=0.0)
    elif kind == "least":
        draft.row(f"least_{flow}", 2, {flow: 1.0, build: -0.5}, lower=0.0)
    elif rng.random() < 0.5:
        draft.random.append(("cost", None, flow, rng.uniform(0, 1, scenarios)))


def draw(seed):
    """A problem whose first node is a source."""
    rng = np.random.default_rng([4, seed])
    scenarios, nodes, has_ties = rng.integers(2, 7), rng.integers(3, 7), rng.random() < 0.5

    def amounts(least, most, size=None):
        return np.round(rng.uniform(least, most, size), 0 if has_ties else 6)

    draft, balances = Draft(), [{} for _ in range(nodes)]
    built = set()
    for tail, head in permutations(range(nodes), 2):
        if head != (tail + 1) % nodes and tail and rng.random() < 0.45:
            continue
        flow, build = f"flow_{tail}_{head}", f"build_{tail}_{head}"
        if f"build_{head}_{tail}" in built and rng.random() < 0.3:
            build = f"build_{head}_{tail}"
        else:
            built.add(build)
            upper = rng.choice([1.0, 1.0, 1.0, 3.0, np.inf])
            draft.column(build, 1, amounts(2, 20), float(rng.random() < 0.03), upper, integer=True)
        add_arc(draft, rng, flow, build, scenarios, amounts)
        balances[tail][flow], balances[head][flow] = -1.0, 1.0

    demands = amounts(0, 6, (nodes, scenarios)) * (rng.random((nodes, scenarios)) < 0.8)
    demands *= rng.choice([0.0, 1.0, 1.0, 1.0, -0.5], (nodes, 1))
    demands[0] = -demands[1:].sum(axis=0)
    for node, terms in enumerate(balances):
        if not node and rng.random() < 0.4:
            continue
        if node and rng.random() < 0.1:
            draft.column(f"short{node}", 2, rng.uniform(3, 30), upper=rng.choice([1.0, np.inf]))
            terms[f"short{node}"] = 1.0
        sign, (lower, upper) = (
            rng.choice([1.0, -1.0]),
            [(0, 0), (0, 0), (0, np.inf), (-1, 1)][rng.integers(4)],
        )
        terms = {name: sign * entry for name, entry in terms.items()}
        draft.row(f"balance{node}", 2, terms, *sorted([sign * lower, sign * upper]))
        draft.random.append(("rhs", f"balance{node}", None, sign * demands[node]))
    problem = draft.problem(rng.uniform(1, 3, scenarios))
    return as_maximisation(problem) if rng.random() < 0.3 else problem


def judge(seed):
    """Plain, with risk or with a chance, by turns. Any disagreement is an AssertionError."""
    problem, kind = draw(seed), ["plain", "chance", "risk", "plain"][seed % 4]
    weight = 0.5 * (kind == "risk")
    try:
        if kind == "chance":
            problem = problem.requiring(sdexp.Chance("balance*", 0.6))
            best = sdexp.solve(problem, "extensive", workers=1).objective.mean
        else:
            best = optimum(problem, weight=weight, level=0.5)
    except InfeasibleError:
        best = np.inf
    return kind if integer_problems.agreeing(problem, best, weight, 0.5) else "infeasible"


if __name__ == "__main__":
    integer_problems.main(int(sys.argv[1]), int(sys.argv[2]), judge)
