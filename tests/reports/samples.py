"""Results with known figures, and a reader of the pages made from them."""

from dataclasses import fields
from html.parser import HTMLParser

from sdexp import results
from sdexp.records import (
    CostProfile,
    Feasibility,
    Interval,
    Milestone,
    Replication,
    Spread,
    StateProfile,
    Status,
)

HOSTILE = ["<script>alert(1)</script>", "=1+1", "仓库_Ω & {{ 7*7 }}", '"><img src=x>', r"\input{x}%$#^~"]
VALUE = {
    "ev": Interval(90),
    "eev": Interval(112, 1),
    "wait_and_see": Interval(95, 0.4),
    "vss": Interval(12, 0.3),
    "evpi": Interval(5, 0.6),
    "mean_value_decision": {"north": 10.0, "south": 0.0},
}
EXACT = {
    "method": "lshaped",
    "objective": Interval(100),
    "lower_bound": Interval(100),
    "upper_bound": Interval(100),
    "cost": None,
    "feasibility": Feasibility(True, 8, 0.0, 0.0),
    "pessimistic_gap": 0.0,
    "replications": [Replication(8, 100, 4.0, "gap closed", 450)],
}


def instance(**changes):
    return {
        "name": "plant",
        "sense": "min",
        "random_variables": 2,
        "first_stage": {"columns": 2, "rows": 0},
        "second_stage": {"columns": 7, "rows": 4},
        "fingerprint": "f" * 64,
        "note": "",
    } | changes


def result(kind=results.Result, **changes):
    """A converged run of SD, with `changes` to its fields. A `ValueResult` needs those of `VALUE`."""
    decision = changes.get("decision", {"north": 12.5, "south": -3.0})
    trace = {"sample_size": [1, 50, 200], "estimate": [80, 97, 99], "stability": [0.5, float("nan"), 1]}
    quantiles = {"0.01": 60, "0.05": 70, "0.25": 90, "0.5": 99, "0.75": 110, "0.95": 130, "0.99": 150}
    values = {
        "status": Status.CONVERGED,
        "instance": instance(),
        "protocol": "certified",
        "objective": Interval(100, 0.5),
        "decision": decision,
        "cost": CostProfile(
            Interval(100, 0.5), 0.95, Interval(140, 2), quantiles, [50, 100, 160], [0.6, 0.4]
        ),
        "feasibility": Feasibility(False, 3000, 0.0, 0.001),
        "lp_solves": {"solve": 900, "validate": 3000},
        "cpu_seconds": {"total": 10.0, "solve": 6.0, "certify": 2.0, "compromise": 0.5, "validate": 1.5},
        "wall_seconds": 6.0,
        "notes": [],
        "method": "sd",
        "tolerance": {"name": "nominal", "epsilon": 1e-3, "window": 256},
        "seed": 0,
        "risk": {"weight": 0.0, "level": 0.95},
        "engine": "highs",
        "lower_bound": Interval(99, 1),
        "upper_bound": Interval(100, 0.5),
        "average_gap": 1.0,
        "pessimistic_gap": 2.5,
        "pessimistic_gap_relative": 0.025,
        "sample_size": Spread(200, 0),
        "replications": [Replication(200, bound, 4.0, "converged", 450, trace) for bound in (98.9, 99.1)],
        "compromise_decision": decision,
        "average_decision": changes.get("decision", {"north": 12.4, "south": -3.0}),
        "compromise_distance": 0.008,
    } | changes
    return kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})


def state(name, periods=range(12)):
    """Its level is 50 + period ± 20 nine times in ten, and its price is a tenth of that below zero."""
    offsets = {"0.05": -20, "0.25": -8, "0.5": 0, "0.75": 8, "0.95": 20}
    levels = {level: [50.0 + t + offset for t in periods] for level, offset in offsets.items()}
    prices = {level: [(offset - 50.0 - t) / 10 for t in periods] for level, offset in offsets.items()}
    return StateProfile(name, list(periods), levels, prices)


def policy_result(sense="min", **changes):
    """A converged run of SDDP, whose first bound and first cost were far off. It has no policy."""
    largest = {"columns": 9, "rows": 4, "integer": 0, "states": 2, "scenarios": 20, "random_numbers": 2}
    summary = {"name": "valley", "sense": sense, "periods": 12, "largest_period": largest, "paths": 20.0**11}
    costs = {1: Interval(1e7, 1e6), 20: Interval(101, 1), 40: Interval(100, 0.5)}
    history = [
        Milestone(8 * k, k / 5, k / 10, 100 - 12 / k if k > 1 else -1e30, costs.get(k)) for k in range(1, 41)
    ]
    values = {
        "instance": summary | {"is_markov": False, "fingerprint": "e" * 64, "note": ""},
        "method": "sddp",
        "lower_bound": Interval(99.7),
        "optimality_gap": 0.4,
        "optimality_gap_relative": 0.004,
        "cpu_seconds": {"total": 8.0, "solve": 6.0, "validate": 2.0},
        "wall_seconds": 4.0,
        "sample_size": Spread(320, 0),
        "replications": [Replication(320, 99.7, 6.0, "gap closed", 900)],
        "compromise_decision": None,
        "average_decision": None,
        "compromise_distance": None,
        "history": history,
        "states": [state("upper_before"), state("lower_before")],
        "cuts": 1234,
    }
    return result(results.PolicyResult, **values | changes)


class Page(HTMLParser):
    """A written page: its `text`, the part of that `unfolded`, the `rows` of its tables, and its `charts`."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.elements = []
        self.rows = []
        self._pieces = []
        self._unfolded = []
        self._folds = 0
        self._open = None  # the cell or the style sheet that is being read
        self.feed(self.source)
        self.tags = {tag for tag, _ in self.elements}
        self.text = " ".join(" ".join(self._pieces).split())
        self.unfolded = " ".join(" ".join(self._unfolded).split())
        self.charts = [attrs["aria-label"] for _, attrs in self.elements if "aria-label" in attrs]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._folds += tag == "details"
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
        if tag in ("td", "th", "style"):
            self._open = tag

    def handle_endtag(self, tag):
        self._folds -= tag == "details"
        if tag == self._open:
            self._open = None

    def handle_data(self, data):
        if self._open != "style":
            self._pieces.append(data)
            self._unfolded.append("" if self._folds else data)
        if self._open in ("td", "th"):
            self.rows[-1][-1] += data

    @property
    def inert(self):
        """Nothing on it runs, or is fetched."""
        attributes = {name for _, attrs in self.elements for name in attrs}
        return not (
            {"script", "img", "link"} & self.tags or {"src", "href"} & attributes or "url(" in self.source
        )
