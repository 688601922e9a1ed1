"""Problems from a user's ordinary deterministic model, built once for each scenario.

`libraries/` reads one model, and `merging/` finds what differs between many. The scenarios come from `data/`,
from `laws/`, or from the files of a `folder`. `periods/` does the same for each of many periods, `horizon/`
cuts a model of the whole horizon into periods, and `history/` learns how those depend on each other.
`blocks/` cuts up a model that holds all its scenarios.
"""

from sdexp.formats.scenarios.blocks.problem import from_model
from sdexp.formats.scenarios.data.table import from_scenarios
from sdexp.formats.scenarios.folder import read_scenarios
from sdexp.formats.scenarios.laws.function import from_function
from sdexp.formats.scenarios.periods.problem import from_periods

__all__ = ["from_function", "from_model", "from_periods", "from_scenarios", "read_scenarios"]
