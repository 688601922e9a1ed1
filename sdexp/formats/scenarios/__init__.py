"""Problems from a user's ordinary deterministic model, built once for each scenario.

`libraries/` reads one model into a `Snapshot`, and `merger.py` finds what differs between many.
"""

from sdexp.formats.scenarios.folder import read_scenarios
from sdexp.formats.scenarios.function import from_function
from sdexp.formats.scenarios.table import from_scenarios

__all__ = ["from_function", "from_scenarios", "read_scenarios"]
