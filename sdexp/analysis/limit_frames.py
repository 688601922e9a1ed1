"""The levels of limits, and the scenarios that are given up, as an answer's DataFrames."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from sdexp.analysis.under_limits import Operated
from sdexp.records import LimitLevel


def levels_frame(levels: Sequence[LimitLevel]) -> pd.DataFrame:
    """By limit. A figure that is not known is NaN."""
    rows = [
        {
            "kind": level.kind,
            "side": level.side,
            "target": level.target,
            "achieved": level.achieved and level.achieved.mean,
            "half_width": level.achieved and level.achieved.half_width,
            "met": level.met,
            "given_up": len(level.given_up),
            "given_up_share": level.given_up_share,
        }
        for level in levels
    ]
    frame = pd.DataFrame(rows, pd.Index([level.name for level in levels], name="limit"))
    return frame.astype({"achieved": float, "half_width": float})


def given_up_frame(run: Operated) -> pd.DataFrame:
    """By chance, and each scenario in which it is waived."""
    limited, outcomes = run.table.limited, run.outcomes
    chances, scenarios = np.nonzero(run.settled.plan.waived.T)
    keys = {
        "limit": [limited.limits[place].name for place in limited.chances[chances]],
        "scenario": [outcomes.names[scenario] for scenario in scenarios.tolist()],
    }
    index = pd.MultiIndex.from_arrays(
        [pd.Index(each, name=key, tupleize_cols=False) for key, each in keys.items()]
    )
    columns = {
        "probability": outcomes.weights[scenarios],
        "can_hold": run.settled.can_hold[scenarios, chances],
    }
    return pd.DataFrame(columns, index)


def by_decision(names: Sequence[Hashable], frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame, whose index begins with the decision. A name may itself be a tuple."""
    joined = pd.concat(frames)
    own = [name for name, frame in zip(names, frames, strict=True) for _ in range(len(frame))]
    keys = [joined.index.get_level_values(level) for level in range(joined.index.nlevels)]
    return joined.set_axis(
        pd.MultiIndex.from_arrays([pd.Index(own, name="decision", tupleize_cols=False), *keys])
    )
